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


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes as one file, and gives its path."""

    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
