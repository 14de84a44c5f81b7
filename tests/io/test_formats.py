"""A format is one module and one line of the registry."""

import sys
from types import SimpleNamespace

import numpy as np
from command import DOXORUBICIN_DA, HEIGHTS, MZ

import adductspec
from adductspec.io import formats
from adductspec.io.spectra.stored import StoredScan


def test_a_registered_format_is_listed_named_detected_and_read(tmp_path, monkeypatch):
    def read(path, tally):
        with path.open("rb") as handle:
            yield StoredScan(*np.load(handle), id="1", polarity=1)

    added = formats.Format("NumPy", "spectra.npy", (".npy",), magic=b"\x93NUMPY")
    monkeypatch.setitem(sys.modules, "adductspec.io.spectra.npy", SimpleNamespace(read=read))
    monkeypatch.setattr(formats, "FORMATS", (added, *formats.FORMATS))
    np.save(path := tmp_path / "drug.npy", [MZ, HEIGHTS])

    assert formats.is_spectrum_file(path)
    assert formats.sample_name(path) == "drug"
    result = adductspec.analyze(path)
    assert result.notes.read["format"] == "NumPy"
    assert abs(result.molecules[0].neutral_mass_da - DOXORUBICIN_DA) < 0.002
