import os
from pathlib import Path

import pytest

os.environ["DVC_NO_ANALYTICS"] = "1"


@pytest.fixture(scope="session")
def shared():
    """The reference material beside the checkout, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cells").is_dir():
        pytest.skip("../shared is absent")
    return folder
