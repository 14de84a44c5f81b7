from pathlib import Path

import pytest
from browser import browser  # noqa: F401

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of measured reference spectra, which cannot be redistributed."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the reference spectra are not beside the checkout, in ../shared")
    return SHARED
