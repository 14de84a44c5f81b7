"""`analyze`, `inspect`, `calc` and the API, in a Python that lacks what Python lacks on Windows."""

import json
import subprocess
import sys

import pytest
from command import DOXORUBICIN_DA, HEIGHTS, MZ, call, contents

from adductspec.errors import InputError
from adductspec.folder.layout import Layout
from adductspec.folder.lock import holding
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import Spectrum

MODULES = "fcntl grp pwd resource termios tty pty syslog readline curses"
ATTRIBUTES = {
    "os": "getuid geteuid getgid getegid getgroups getpgid getpgrp setsid killpg fork register_at_fork "
    "forkpty wait wait3 wait4 waitid nice uname sysconf confstr pathconf statvfs getloadavg chown "
    "fchown lchown fchmod mkfifo pread pwrite lockf fdatasync sync sendfile posix_fadvise posix_fallocate "
    "O_NOFOLLOW O_NONBLOCK O_DIRECTORY O_CLOEXEC sched_getaffinity",
    "signal": "SIGKILL SIGHUP SIGQUIT SIGPIPE SIGALRM SIGUSR1 SIGUSR2 SIGCHLD SIGSTOP SIGCONT SIGWINCH alarm "
    "setitimer pthread_sigmask",
}
PRELUDE = f"""
import sys
sys.modules.update(dict.fromkeys({MODULES.split()}))
__import__("os").environ["NUMPY_MADVISE_HUGEPAGE"] = "1"  # or numpy calls uname, on Linux alone
for module, names in {ATTRIBUTES}.items():
    for name in names.split():
        vars(__import__(module)).pop(name, None)
"""
COMMAND = "from adductspec.cli import main; main()"


def without_posix(folder, program, *arguments):
    command = [sys.executable, "-c", PRELUDE + program, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The usual run comes first, so that the kernels are compiled under their lock."""
    folder = tmp_path_factory.mktemp("posix")
    write_mzml(folder / "a.mzML", [Spectrum(MZ, HEIGHTS, polarity=1)])
    assert call(folder, "analyze", "a.mzML", "-o", "with", "--report").returncode == 0
    return folder


def test_analyze_writes_the_same_tables(folder):
    without_posix(folder, COMMAND, "analyze", "a.mzML", "-o", "without", "--report")
    assert contents(folder / "without/samples/a") == contents(folder / "with/samples/a")
    assert (folder / "without/exports/results.xlsx").exists()


def test_inspect_and_calc(folder):
    assert json.loads(without_posix(folder, COMMAND, "inspect", "a.mzML", "--json"))["ms1_points"] == len(MZ)
    assert "544.181" in without_posix(folder, COMMAND, "calc", "mz", "C27H29NO11")


def test_the_api(folder):
    program = (
        "import adductspec; result = adductspec.analyze('a.mzML'); adductspec.write_results(result, 'out');"
        "print(result.molecules[0].neutral_mass_da)"
    )
    assert float(without_posix(folder, program)) == pytest.approx(DOXORUBICIN_DA, abs=0.001)
    assert (folder / "out/molecules.tsv").exists()


def test_without_shared_locks_one_call_at_a_time_holds_a_folder(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)  # filelock has its own by now, as it has on Windows
    layout = Layout(tmp_path)
    layout.create()
    with (
        holding(layout, shared=True),
        pytest.raises(InputError, match="in use"),
        holding(layout, shared=True),
    ):
        pass
