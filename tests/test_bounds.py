"""No setting and no spectrum makes a kernel step outside its arrays, which would corrupt memory."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import adductspec

CASES = 250
FOUND_FAULTS = """
import numpy as np, adductspec
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

(spectrum,) = Simulation((Species(ChargeEnvelope(390, 9), mass_da=2e6),), Instrument(3000)).spectra()
most = {"charge": {"charge_range": [1, 400]}}
result = adductspec.analyze_spectrum(spectrum.mz, spectrum.intensity, most, polarity="positive")
assert abs(result.molecules[0].neutral_mass_da / 2e6 - 1) < 1e-3

index = np.arange(8)  # a peak near m/z 0, where a log axis overflows
height = np.exp(-0.5 * (index - 4) ** 2)
adductspec.analyze_spectrum((index + 0.5) * 1e-4, height, polarity="positive")
"""
OVERRUN = """
import numpy as np
from adductspec.peaks.profiles.smoothing import boxcar
boxcar(np.ones(9), np.ones(9, bool), np.ones(3, np.int64))
"""


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """Runs Python with bounds checks. Its kernels stay out of the package's cache."""
    cache = tmp_path_factory.mktemp("checked_kernels")
    variables = {**os.environ, "NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(cache)}

    def run(*arguments):
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=Path(__file__).parent, env=variables, capture_output=True, text=True
        )

    return run


def test_kernels_stay_within_their_arrays(checked):
    """One test, so that parallel workers do not each compile the kernels."""
    assert "IndexError" in checked("-c", OVERRUN).stderr
    done = checked("-c", FOUND_FAULTS)
    assert done.returncode == 0, done.stderr
    done = checked("extremes.py", "0", str(CASES))
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    assert [line for line in lines if "FAILED" in line] == []
    assert len(lines) == CASES
    assert Counter(line.split()[1] for line in lines)["found"] > CASES / 4


@pytest.mark.parametrize(("mz", "intensity"), [(1e300, 1.0), (100.0, 1e300)])
def test_arrays_are_held_to_the_limits_of_files(mz, intensity):
    with pytest.raises(adductspec.AdductspecError, match="passes the limit"):
        adductspec.analyze_spectrum([mz], [intensity], polarity="positive")
