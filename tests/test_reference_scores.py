import os
import shlex
import subprocess
import sys

import pytest


# `large` and `formats` start a process for each file, so test_altered_spectra and test_io_reference_files
# make their checks in one.
@pytest.mark.parametrize("suite", ["first", "centroids", "small", "lcms", "formula"])
def test_measured_spectra_meet_the_bar(shared, suite):
    done = subprocess.run(
        [sys.executable, shared / "score.py", suite],
        env={**os.environ, "ADDUCTSPEC": shlex.join([sys.executable, "-m", "adductspec"])},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
