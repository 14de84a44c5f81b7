import json

import numpy as np
import pytest
from psims.controlled_vocabulary.controlled_vocabulary import obo_cache
from pyteomics import mzml

from adductspec import analyze, write_results
from adductspec.errors import InputError
from adductspec.io.spectra.reading import inspect_file, read_spectra


def test_every_reference_file_is_described_and_analyzed_or_refused(shared, tmp_path):
    folder = shared / "data" / "formats"
    for case in json.loads((folder / "cases.json").read_text(encoding="utf-8")):
        path, expected = folder / case["file"], case["expected"]
        if "error" in expected or "or_error" in expected:
            with pytest.raises(InputError, match=expected.get("or_error", "cut off")):
                inspect_file(path)
        else:
            found = inspect_file(path)
            for key, value in expected.items():
                close = pytest.approx(value, rel=1e-4) if isinstance(value, float) else value
                assert found[key] == close, (path.name, key)
            if expected["ms1_spectra"]:
                write_results(analyze(path), tmp_path)
            else:
                with pytest.raises(InputError, match="no MS1 spectra"):
                    analyze(path)


@pytest.mark.parametrize(
    "name",
    [
        "bruker_diapasef.mzML",
        "d_int32.mzML",
        "d_numpress_then_zlib_openms.mzML",
        "mixed_precision.mzML",
        "sciex_tripletof.mzML",
        "thermo_faims.mzML",
        "thermo_ltqft_profile.mzML",
        "waters_lockmass_centroid.mzML",
    ],
)
def test_arrays_equal_those_of_pyteomics(shared, monkeypatch, name):
    monkeypatch.setattr(obo_cache, "use_remote", False)
    path = shared / "data" / "formats" / name
    with mzml.MzML(str(path), use_index=False) as reader:
        theirs = [spectrum for spectrum in reader if spectrum.get("ms level") == 1]
    assert theirs
    # The decoded points are compared, so those of a mobility frame stay unmerged.
    monkeypatch.setattr("adductspec.io.spectra.reading.merge_jitter", lambda mz, intensity: (mz, intensity))
    for ours, other in zip(read_spectra(path), theirs, strict=True):
        mz, place = np.unique(other["m/z array"], return_inverse=True)
        assert ours.id == other["id"]
        np.testing.assert_array_equal(ours.mz, mz)
        np.testing.assert_array_equal(ours.intensity, np.bincount(place, other["intensity array"]))
