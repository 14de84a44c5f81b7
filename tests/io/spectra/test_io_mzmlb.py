"""mzMLb needs hdf5plugin only for the compressions that h5py lacks."""

import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from command import HEIGHTS, MZ, assert_refused, call

from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import Spectrum

WITHOUT_PLUGIN = "import sys; sys.modules['hdf5plugin'] = None; from adductspec.cli import main; main()"


def write_mzmlb(folder, **compression):
    write_mzml(folder / "a.mzML", [Spectrum(MZ, HEIGHTS, polarity=1)])
    with h5py.File(folder / "a.mzMLb", "w") as file:
        file.create_dataset("mzML", data=np.fromfile(folder / "a.mzML", "i1"), **compression)


def inspect_without_plugin(folder):
    command = [sys.executable, "-c", WITHOUT_PLUGIN, "inspect", "a.mzMLb", "--json"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_zlib_needs_no_plugin(tmp_path):
    write_mzmlb(tmp_path, compression="gzip", shuffle=True, fletcher32=True)
    assert json.loads(inspect_without_plugin(tmp_path).stdout)["ms1_points"] == len(MZ)


def test_blosc_is_read_with_the_plugin_and_refused_with_its_command_without(tmp_path):
    write_mzmlb(tmp_path, **pytest.importorskip("hdf5plugin").Blosc())
    assert json.loads(call(tmp_path, "inspect", "a.mzMLb", "--json").stdout)["ms1_points"] == len(MZ)
    assert_refused(inspect_without_plugin(tmp_path), "a.mzMLb", "with blosc", "-m pip install hdf5plugin")
