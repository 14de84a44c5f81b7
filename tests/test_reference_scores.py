import os
import shlex
import subprocess
import sys

import pytest


@pytest.mark.parametrize("suite", ["first", "centroids", "large", "small", "lcms", "formula", "formats"])
def test_measured_spectra_meet_the_bar(shared, suite):
    done = subprocess.run(
        [sys.executable, shared / "score.py", suite],
        env={**os.environ, "ADDUCTSPEC": shlex.join([sys.executable, "-m", "adductspec"])},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
