"""The whole workflow runs without the network."""

import os
import subprocess
import sys

from command import HEIGHTS, MZ

from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import Spectrum

# Python loads this into every process of the run. It refuses the network, and notes who asked for it.
GUARD = """
import os, sys

def guard(event, arguments):
    is_lookup = event in ("socket.getaddrinfo", "socket.gethostbyname", "urllib.Request")
    if is_lookup or (event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple)):
        with open(os.environ["ASKED"], "a") as log:
            print(event, sys.argv, file=log)
        raise OSError("there is no network")

sys.addaudithook(guard)
with open(os.environ["GUARDED"], "a") as log:
    print(*sys.orig_argv, file=log)
"""


def test_no_process_of_a_run_asks_for_the_network(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(GUARD)
    write_mzml(tmp_path / "a.mzML", [Spectrum(MZ, HEIGHTS, polarity=1)])
    asked, guarded = tmp_path / "asked", tmp_path / "guarded"
    search_path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    environment = {**os.environ, "PYTHONPATH": search_path, "ASKED": str(asked), "GUARDED": str(guarded)}

    def python(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True
        )

    done = python("-m", "adductspec", "run", "a.mzML", "-o", "out")
    assert done.returncode == 0, done.stderr
    assert not asked.exists(), asked.read_text()
    assert all(job in guarded.read_text() for job in ("pick_peaks", "report_sample", "batch_job"))

    assert python(
        "-c", "import socket; socket.getaddrinfo('localhost', 1)"
    ).returncode  # the guard does refuse
    assert asked.exists()
