"""Link budgets of direct, RIS and NCR paths. Every array has an entry for each link.

An access path is described by its margins: for each MCS, the most loss that the user's hop can
take before that MCS fails. Unlike an SNR, this also captures a repeater's two hops and its gain.
"""

from dataclasses import dataclass

import numpy as np

from peakran.radio.blockers import SPEED_OF_LIGHT_M_S
from peakran.radio.rates import thresholds_db
from peakran.radio.settings import DeviceRadio, RadioSettings, Transceiver

_ENVIRONMENT_M = 1.0
_LOWEST_ANTENNA_M = 1.5  # TR 38.901 goes no lower; at 1 m its breakpoint would vanish
_SHORTEST_M = 1.0


@dataclass(frozen=True, eq=False)
class Ends:
    """One end of many links. `floor_dbm` is the noise, less the receive gain."""

    xyz: np.ndarray
    eirp_dbm: np.ndarray
    floor_dbm: np.ndarray
    is_donor: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Ends":
        return Ends(self.xyz[rows], self.eirp_dbm[rows], self.floor_dbm[rows], self.is_donor[rows])


def noise_dbm(radio: RadioSettings) -> float:
    return radio.noise_dbm_per_hz + 10 * float(np.log10(radio.bandwidth_mhz * 1e6))


def receive_gain_db(end: Transceiver) -> float:
    return 10 * float(np.log10(np.prod(end.array) * end.efficiency))


def panel_gain_db(ncr: DeviceRadio) -> float:
    return 10 * float(np.log10(np.prod(ncr.array))) + ncr.element_gain_db


def station_ends(xyz: np.ndarray, is_donor: np.ndarray, radio: RadioSettings) -> Ends:
    eirp_dbm = np.where(is_donor, radio.donor.eirp_dbm, radio.node.eirp_dbm)
    floor_dbm = np.where(is_donor, _floor_dbm(radio.donor, radio), _floor_dbm(radio.node, radio))
    return Ends(xyz, eirp_dbm, floor_dbm, is_donor)


def user_ends(xyz: np.ndarray, radio: RadioSettings) -> Ends:
    each = np.ones(len(xyz))
    return Ends(xyz, each * radio.user.eirp_dbm, each * _floor_dbm(radio.user, radio), each < 0)


def ground_distance_m(a_xyz: np.ndarray, b_xyz: np.ndarray) -> np.ndarray:
    return np.hypot(a_xyz[:, 0] - b_xyz[:, 0], a_xyz[:, 1] - b_xyz[:, 1])


def angle_at(apex_xyz: np.ndarray, a_xyz: np.ndarray, b_xyz: np.ndarray) -> np.ndarray:
    """The angle between the bearings of a and b, from 0 to pi."""
    a, b = a_xyz - apex_xyz, b_xyz - apex_xyz
    turn = np.arctan2(a[:, 0], a[:, 1]) - np.arctan2(b[:, 0], b[:, 1])
    return np.abs((turn + np.pi) % (2 * np.pi) - np.pi)


def path_loss_db(
    a_xyz: np.ndarray, b_xyz: np.ndarray, macro: np.ndarray | bool, frequency_ghz: float
) -> np.ndarray:
    """Line-of-sight loss of TR 38.901 Table 7.4.1-1: UMa where `macro`, else UMi street canyon."""
    ground_m, rise_m = ground_distance_m(a_xyz, b_xyz), a_xyz[:, 2] - b_xyz[:, 2]
    lg_distance = np.log10(np.maximum(np.hypot(ground_m, rise_m), _SHORTEST_M))
    a_m, b_m = (np.maximum(xyz[:, 2], _LOWEST_ANTENNA_M) - _ENVIRONMENT_M for xyz in (a_xyz, b_xyz))
    breakpoint_m = 4 * a_m * b_m * frequency_ghz * 1e9 / SPEED_OF_LIGHT_M_S
    near = np.where(macro, 22, 21) * lg_distance
    far = 40 * lg_distance - np.where(macro, 9, 9.5) * np.log10(breakpoint_m**2 + rise_m**2)
    base = np.where(macro, 28, 32.4) + 20 * np.log10(frequency_ghz)
    return base + np.where(ground_m <= breakpoint_m, near, far)


def direct_snr_db(sender: Ends, receiver: Ends, radio: RadioSettings) -> np.ndarray:
    macro = sender.is_donor | receiver.is_donor
    loss_db = path_loss_db(sender.xyz, receiver.xyz, macro, radio.frequency_ghz)
    return sender.eirp_dbm - loss_db - receiver.floor_dbm


def direct_margins_db(
    station: Ends, user: Ends, radio: RadioSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Downlink and uplink margins, with a column for each MCS."""
    down, up = direct_snr_db(station, user, radio), direct_snr_db(user, station, radio)
    return down[:, None] - thresholds_db(radio), up[:, None] - thresholds_db(radio)


def can_orient(device: DeviceRadio, angle: np.ndarray) -> np.ndarray:
    """Whether some orientation serves a user at this angle from the device's controller."""
    view = np.radians(device.field_of_view_deg)
    return angle <= view if device.kind == "ris" else angle >= (np.pi - view) / 2


def device_margins_db(
    station: Ends, via_xyz: np.ndarray, user: Ends, device: DeviceRadio, radio: RadioSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Downlink and uplink margins of the path through a device, with a column for each MCS."""
    if device.kind == "ncr":
        return _ncr_margins_db(station, via_xyz, user, device, radio)
    gain_db = ris_gain_db(station.xyz, via_xyz, user.xyz, device, radio)
    down = station.eirp_dbm + gain_db - user.floor_dbm
    up = user.eirp_dbm + gain_db - station.floor_dbm
    return down[:, None] - thresholds_db(radio), up[:, None] - thresholds_db(radio)


def ris_gain_db(
    a_xyz: np.ndarray,
    ris_xyz: np.ndarray,
    b_xyz: np.ndarray,
    ris: DeviceRadio,
    radio: RadioSettings,
) -> np.ndarray:
    """(A / (4 pi d1 d2))^2 cos cos, for an upright surface that faces the bearings' bisector."""
    spacing_m = ris.spacing_wavelengths * SPEED_OF_LIGHT_M_S / (radio.frequency_ghz * 1e9)
    area_m2 = np.prod(ris.array) * spacing_m**2
    gain = (area_m2 / (4 * np.pi) * np.cos(angle_at(ris_xyz, a_xyz, b_xyz) / 2)) ** 2
    for end in (a_xyz, b_xyz):
        ground_m, rise_m = ground_distance_m(end, ris_xyz), end[:, 2] - ris_xyz[:, 2]
        distance_m = np.maximum(np.hypot(ground_m, rise_m), radio.ris_min_distance_m)
        gain = gain * np.cos(np.arctan2(rise_m, ground_m)) / distance_m**2
    return _db(gain) - ris.loss_db


def _ncr_margins_db(
    station: Ends, ncr_xyz: np.ndarray, user: Ends, ncr: DeviceRadio, radio: RadioSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Solve 1/SNR = 1/SNR1 + 1/SNR2 for the loss on the user's hop, at each threshold.

    The gain runs from the power at an isotropic antenna to the EIRP, so it includes both panels.
    """
    feeder_db = path_loss_db(station.xyz, ncr_xyz, station.is_donor, radio.frequency_ghz)
    last_db = path_loss_db(ncr_xyz, user.xyz, False, radio.frequency_ghz)
    ncr_floor_dbm = noise_dbm(radio) + ncr.noise_figure_db - panel_gain_db(ncr)
    allowed = 10 ** (-thresholds_db(radio) / 10)

    def inverse(snr_db: np.ndarray) -> np.ndarray:
        return 10 ** (-snr_db[:, None] / 10)

    input_dbm = station.eirp_dbm - feeder_db
    output_dbm = np.minimum(input_dbm + ncr.max_gain_db, ncr.eirp_dbm)
    first = inverse(input_dbm - ncr_floor_dbm)
    down = (allowed - first) / inverse(output_dbm - last_db - user.floor_dbm)

    # Going up, the loss lowers the input, and the output too once the gain is at its limit.
    input_dbm = user.eirp_dbm - last_db
    first = inverse(input_dbm - ncr_floor_dbm)
    at_cap = inverse(ncr.eirp_dbm - feeder_db - station.floor_dbm)
    at_full_gain = inverse(input_dbm + ncr.max_gain_db - feeder_db - station.floor_dbm)
    up = np.minimum((allowed - at_cap) / first, allowed / (first + at_full_gain))
    return _db(down), _db(up)


def _floor_dbm(end: Transceiver, radio: RadioSettings) -> float:
    return noise_dbm(radio) + end.noise_figure_db - receive_gain_db(end)


def _db(ratio: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.maximum(ratio, 0))
