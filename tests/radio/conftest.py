import pytest

from peakran.radio.blockage_fit import fit_blockage
from peakran.radio.settings import BlockageSettings
from peakran.schema import Heights


@pytest.fixture(scope="session")
def fit():
    return fit_blockage(BlockageSettings(), Heights())
