"""No job runs more threads than the one that its rule declares, whatever the user's shell allows."""

import json
import os
import sys

import pytest
from command import HEIGHTS, MZ, ROOT, call

from adductspec.folder.layout import SAMPLE_RULES
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import Spectrum
from adductspec.runtime.process import THREAD_VARIABLES

# Python loads this into every process of the run. A library's pool of threads lasts until the end, and
# Python's own threads are noted as they start.
COUNTER = """
import atexit, json, os, sys, threading

started, start = [], threading.Thread.start
threading.Thread.start = lambda thread: started.append(thread) or start(thread)

@atexit.register
def count():
    numba = sys.modules.get("numba")
    seen = len(os.listdir("/proc/self/task")) + len(started)
    threads = max(seen, numba.config.NUMBA_NUM_THREADS if numba else 1)
    with open(os.environ["COUNTED"], "a") as log:
        print(json.dumps([sys.orig_argv[2:4], threads]), file=log)
"""
CALLS = {
    "adductspec": ("run", "--samples", "sheet.csv", "-o", "out"),
    "snakemake": ("--snakefile", ROOT / "Snakefile", "--config", "samples=sheet.csv"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="threads are counted in /proc")
@pytest.mark.parametrize("program", CALLS)
def test_every_job_has_one_thread(tmp_path, monkeypatch, program):
    (tmp_path / "sitecustomize.py").write_text(COUNTER)
    write_mzml(tmp_path / "a.mzML", [Spectrum(MZ, HEIGHTS, polarity=1)])
    (tmp_path / "sheet.csv").write_text("sample,file\na,a.mzML\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("COUNTED", str(tmp_path / "counted"))
    for name in THREAD_VARIABLES:
        monkeypatch.setenv(name, "4")
    done = call(tmp_path, *CALLS[program], "--cores", 2, module=program)
    assert done.returncode == 0, done.stderr

    counted = map(json.loads, (tmp_path / "counted").read_text().splitlines())
    threads = {" ".join(arguments): count for arguments, count in counted}
    rules = set(SAMPLE_RULES) - {"convert"}
    assert [threads[f"adductspec.workflow.job {rule}"] for rule in rules] == [1] * len(rules)
    assert [count for job, count in threads.items() if "batch_job" in job] == [1]
    assert max(threads.values()) > 1  # Snakemake's own, so the counter does see threads
