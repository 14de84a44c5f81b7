"""A batch on a real Slurm. The spectra are simulated."""

import html
import shutil
import sys
from pathlib import Path

import numpy as np
from command import HEIGHTS, MZ, assert_refused, call, contents, write_text_spectrum
from numba.core.caching import UserProvidedCacheLocator
from slurm import running_slurm

import adductspec
from adductspec.runtime.compile_cache import LOCK_NAME
from adductspec.workflow import cluster

PACKAGE = Path(adductspec.__file__).resolve().parent
SAMPLES = ("a", "b (pH=7 #2)", "large")
QUICK_POLLS = ("--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1)
RUN_PATIENCE_S = 900


def write_batch(folder):
    folder.mkdir()
    for shift, name in enumerate(SAMPLES):
        np.savetxt(folder / f"{name}.txt", np.column_stack([MZ + 14.0157 * shift, HEIGHTS]), fmt="%.4f")
    with (folder / "large.txt").open("a") as handle:
        handle.write((" " * 99 + "\n") * 6000)
    (folder / "broken.mzML").write_text("<mzML><run><spectrumList")


def copy_compiled_kernels(cache):
    """Spares the jobs a minute of compiling."""
    for file in PACKAGE.glob("*/__pycache__/*.nb[ic]"):
        folder = cache / UserProvidedCacheLocator.get_suitable_cache_subpath(str(file.parent))
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, folder)


def test_slurm_gives_the_local_tables_from_a_read_only_install(tmp_path):
    inputs, local, remote, log = (tmp_path / name for name in ("in $x", "local", "on slurm", "run.log"))
    cache = tmp_path / "cache" / "adductspec"
    with running_slurm(read_only=PACKAGE) as slurm:
        write_batch(inputs)
        assert_refused(call(tmp_path, "analyze", inputs, "-o", local, "--report"), "broken.mzML")
        copy_compiled_kernels(cache)
        command = (sys.executable, "-m", "adductspec", "run", inputs, "-o", remote.name, "--profile", "slurm")
        variables = {"XDG_CACHE_HOME": str(cache.parent), "NUMBA_CACHE_DIR": ""}
        with slurm.started(*command, "--", *QUICK_POLLS, log=log, cwd=tmp_path, variables=variables) as run:
            # The large sample's job is ended from outside, as one is that outgrows its limits.
            large = slurm.wait_until(lambda: [job for job in slurm.jobs() if job[2] == "2003M"] or run.poll())
            assert run.poll() is None, log.read_text()
            slurm.ask("scancel", large[0][0])
            assert run.wait(RUN_PATIENCE_S) == 2, log.read_text()
        jobs = [job[1:] for job in slurm.jobs()]

    assert sorted(jobs[:4]) == [
        ("CANCELLED", "2003M", "40:00"),
        ("COMPLETED", "2001M", "40:00"),
        ("COMPLETED", "2001M", "40:00"),
        ("FAILED", "2001M", "40:00"),
    ]
    retry, batch = jobs[4:]  # and no second job for the broken file
    assert retry == ("COMPLETED", "4006M", "1:20:00")
    assert batch[0] == "COMPLETED"

    for name in SAMPLES:
        assert contents(remote / "samples" / name) == contents(local / "samples" / name)
    assert b"543.17" in contents(remote / "samples" / "a")["molecules.tsv"]
    assert contents(remote / "batch") == contents(local / "batch")
    refusal = (remote / "logs" / "broken" / "failure.txt").read_text().strip()
    assert "broken.mzML" in refusal
    assert refusal.rpartition("broken.mzML")[2] in html.unescape((remote / "index.html").read_text())
    assert (cache / LOCK_NAME).exists()


def test_requests_follow_the_input_and_the_attempt():
    for request in (cluster.memory_mb, cluster.runtime_min):
        assert 0 < request(0, 1) < request(500, 1) < request(5000, 1) < request(5000, 2) < request(5000, 3)


def test_a_name_with_a_comma_is_refused_on_a_cluster(tmp_path):
    write_text_spectrum(tmp_path / "2,4-D.txt")
    done = call(tmp_path, "run", "2,4-D.txt", "-o", "out", "--profile", "slurm", "--", "--dry-run")
    assert_refused(done, "2,4-D.txt", "comma")


def test_an_unknown_profile_is_refused_before_any_work(tmp_path):
    write_text_spectrum(tmp_path / "a.txt")
    assert_refused(call(tmp_path, "run", "a.txt", "-o", "out", "--profile", "slrum"), "slrum", "slurm")
    assert not (tmp_path / "out").exists()
