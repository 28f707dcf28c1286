"""Self-blockage against a turning user, and the 16 states against the paper's table."""

import numpy as np
import pytest

from peakran.radio.settings import RadioSettings
from peakran.radio.states import body_probabilities, self_blockage, state_probabilities

ANGLES = np.radians(np.arange(0, 181, 15.0))


@pytest.mark.parametrize(("share", "portrait", "landscape"), [(0.5, 120, 160), (0.2, 30, 180)])
def test_corrected_forms_match_a_user_who_turns(share, portrait, landscape):
    radio = RadioSettings(
        portrait_share=share, portrait_sector_deg=portrait, landscape_sector_deg=landscape
    )
    facing = np.arange(0.5, 360)
    for angle, found in zip(ANGLES, body_probabilities(ANGLES, radio), strict=True):
        counted = np.zeros((2, 2))
        for weight, sector in ((share, portrait), (1 - share, landscape)):
            direct, indirect = facing < sector, (facing + np.degrees(angle)) % 360 < sector
            np.add.at(counted, (indirect.astype(int), direct.astype(int)), weight / 360)
        assert found == pytest.approx(counted)


def test_printed_forms_are_an_option():
    angles = np.radians([0, 60, 180])
    a, b, c = self_blockage(angles, RadioSettings(self_blockage_formulas="printed"))
    assert a == pytest.approx(140 / 360)
    assert b == pytest.approx([1, (60 / 120 + 100 / 160) / 2, 0])
    assert c == pytest.approx([1, (180 / 240 + 140 / 200) / 2, 0.175])
    assert self_blockage(angles, RadioSettings())[2][2] == pytest.approx(0.364, abs=5e-4)


@pytest.mark.parametrize("formulas", ["corrected", "printed"])
def test_states_are_numbered_as_in_the_paper_and_sum_to_one(formulas):
    radio = RadioSettings(self_blockage_formulas=formulas)
    d, e = np.random.default_rng(0).random((2, ANGLES.size))
    found = state_probabilities(body_probabilities(ANGLES, radio), d, e)
    a, b, c = self_blockage(ANGLES, radio)
    expected = {
        1: c * (1 - a) * (1 - e) * (1 - d),
        2: c * (1 - a) * (1 - e) * d,
        3: (1 - b) * a * (1 - e) * (1 - d),
        5: c * (1 - a) * e * (1 - d),
        8: (1 - b) * a * e * d,
        9: (1 - c) * (1 - a) * (1 - e) * (1 - d),
        11: b * a * (1 - e) * (1 - d),
        14: (1 - c) * (1 - a) * e * d,
        15: b * a * e * (1 - d),
    }
    for state, probability in expected.items():
        assert found[:, state - 1] == pytest.approx(probability)
    assert found.sum(axis=1) == pytest.approx(1)
    assert found.min() >= -1e-15
