"""The Monte Carlo of nomadic blockers: oriented boxes as screens of TR 38.901's Model B.

The user stands at the origin and the transmitter on the x axis; y runs across the ray.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakran.radio.settings import BlockageSettings

SPEED_OF_LIGHT_M_S = 3e8  # as in TR 38.901
_BOXES_PER_BATCH = 100_000


@dataclass(frozen=True, eq=False)
class Screens:
    """For each box between the two ends: its trial, its stretch along the ray and its width."""

    trial: np.ndarray
    near_m: np.ndarray
    far_m: np.ndarray
    left_m: np.ndarray
    right_m: np.ndarray


def box_screens(
    trial: np.ndarray,
    centre_xy: tuple[np.ndarray, np.ndarray],
    angle: np.ndarray,
    distance_m: float,
    settings: BlockageSettings,
) -> Screens:
    """A screen is as wide as its box's outline, and stands where the ray meets the footprint.

    A box beside the ray has its screen at the corner nearest to the ray.
    """
    x, y = centre_xy
    cos, sin = np.cos(angle), np.sin(angle)
    half_length, half_width = settings.length_m / 2, settings.width_m / 2
    reach = half_length * np.abs(sin) + half_width * np.abs(cos)

    # The footprint is the overlap of two slabs, and the ray crosses each in one interval.
    with np.errstate(divide="ignore", invalid="ignore"):
        long_ends = (y * sin + np.array([[-half_length], [half_length]])) / cos
        wide_ends = (-y * cos + np.array([[-half_width], [half_width]])) / sin
    enter = x + np.maximum(long_ends.min(axis=0), wide_ends.min(axis=0))
    leave = x + np.minimum(long_ends.max(axis=0), wide_ends.max(axis=0))
    corner = x - np.sign(y) * (half_length * cos * np.sign(sin) - half_width * sin * np.sign(cos))

    crossed = np.abs(y) < reach
    near, far = np.where(crossed, enter, corner), np.where(crossed, leave, corner)
    keep = (far >= 0) & (near <= distance_m)
    return Screens(
        trial[keep],
        np.maximum(near[keep], 0),
        np.minimum(far[keep], distance_m),
        (y - reach)[keep],
        (y + reach)[keep],
    )


def drop_blockers(
    rng: np.random.Generator, trials: int, distance_m: float, settings: BlockageSettings
) -> Screens:
    """Poisson boxes of uniform orientation, in a corridor along the ray."""
    overhang_m, half_width_m, mean_count = _corridor(distance_m, settings)
    trial = np.repeat(np.arange(trials), rng.poisson(mean_count, trials))
    x = rng.uniform(-overhang_m, distance_m + overhang_m, trial.size)
    y = rng.uniform(-half_width_m, half_width_m, trial.size)
    angle = rng.uniform(0, 2 * np.pi, trial.size)
    return box_screens(trial, (x, y), angle, distance_m, settings)


def screen_loss_db(
    screens: Screens,
    distance_m: float,
    transmitter_m: float,
    user_m: float,
    settings: BlockageSettings,
) -> np.ndarray:
    """Knife-edge loss of each screen (TR 38.901, 7.6.4.2), at its box's end under the lower ray."""
    wavelength_m = SPEED_OF_LIGHT_M_S / (settings.frequency_ghz * 1e9)
    along = screens.near_m if transmitter_m >= user_m else screens.far_m

    def edge(offset: np.ndarray | float, start: float, end: float) -> np.ndarray:
        """F of an edge in one view, with the sign of the side of the ray that it lies on."""
        detour = (
            np.sqrt(along**2 + (offset - start) ** 2)
            + np.sqrt((distance_m - along) ** 2 + (offset - end) ** 2)
            - np.hypot(distance_m, end - start)
        )
        side = np.sign(offset - start - (end - start) * along / distance_m)
        return side * np.arctan(np.pi / 2 * np.sqrt(np.pi / wavelength_m * detour.clip(0))) / np.pi

    # Edges on opposite sides of the ray add; on one side, the nearer is taken from the further.
    across = edge(screens.right_m, 0, 0) - edge(screens.left_m, 0, 0)
    upright = edge(settings.height_m, user_m, transmitter_m) - edge(0, user_m, transmitter_m)
    return -20 * np.log10(1 - across * upright)


def simulate_losses_db(
    rng: np.random.Generator,
    distance_m: float,
    transmitters_m: Sequence[float],
    user_m: float,
    settings: BlockageSettings,
) -> np.ndarray:
    """The summed loss in each trial, a row for each transmitter height, all on the same boxes."""
    mean_count = _corridor(distance_m, settings)[2]
    batch = max(1, int(_BOXES_PER_BATCH / max(mean_count, 1)))
    losses = np.empty((len(transmitters_m), settings.trials))
    for start in range(0, settings.trials, batch):
        trials = min(batch, settings.trials - start)
        screens = drop_blockers(rng, trials, distance_m, settings)
        for row, height_m in enumerate(transmitters_m):
            each = screen_loss_db(screens, distance_m, height_m, user_m, settings)
            losses[row, start : start + trials] = np.bincount(screens.trial, each, trials)
    return losses


def _corridor(distance_m: float, settings: BlockageSettings) -> tuple[float, float, float]:
    """Where box centres fall: the overhang at each end, the half width, and their mean count."""
    overhang_m = float(np.hypot(settings.length_m, settings.width_m)) / 2
    half_width_m = settings.corridor_m + overhang_m
    area_m2 = (distance_m + 2 * overhang_m) * 2 * half_width_m
    return overhang_m, half_width_m, settings.density_per_m2 * area_m2
