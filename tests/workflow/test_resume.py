"""After Ctrl-C or a kill, the same command finishes with the same tables."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest
from command import assert_refused, call, contents, write_text_spectrum
from test_provenance import RULES, record_of

from adductspec.errors import InputError
from adductspec.folder.layout import Layout
from adductspec.folder.lock import holding

OPTIONS = ("a.txt", "--polarity", "positive")
RUN = ("run", *OPTIONS, "-o", "out", "--cores", "1")
PATIENCE_S = 600  # only ends a test that hangs


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_free(layout):
    with (layout.state / "lock").open("rb") as handle, suppress(BlockingIOError):
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False


@contextmanager
def running(folder, rule):
    """The command, in a process group of its own, once the job of `rule` has begun."""
    layout = Layout(folder / "out")
    log = layout.batch_log if rule == "summarise_batch" else layout.log("a", rule)
    log.unlink(missing_ok=True)
    with subprocess.Popen(
        [sys.executable, "-m", "adductspec", *RUN],
        cwd=folder,
        start_new_session=True,
        # A test run in the background would pass on that Ctrl-C is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: log.exists() or process.poll() is not None)
            assert process.poll() is None
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    wait_until(lambda: is_free(layout))


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    write_text_spectrum(folder / "a.txt")
    assert call(folder, "analyze", *OPTIONS, "-o", "out", "--report").returncode == 0
    return folder / "out"


@pytest.mark.parametrize(
    ("number", "rules"),
    [(signal.SIGINT, ("deconvolve", "summarise_batch")), (signal.SIGKILL, RULES)],
    ids=["SIGINT", "SIGKILL"],
)
def test_a_stopped_run_finishes_with_the_same_tables(tmp_path, undisturbed, number, rules):
    write_text_spectrum(tmp_path / "a.txt")
    out = tmp_path / "out"
    for rule in rules:
        with running(tmp_path, rule) as process:
            os.killpg(process.pid, number)
            assert process.wait(PATIENCE_S) != 0
        assert not Layout(out).batch_done.exists()
        if number == signal.SIGKILL:
            assert list(out.glob(".snakemake/locks/*"))
    (out / "samples" / ".partial-0123456789ab").mkdir()
    (out / "stages" / "a" / ".partial-0123456789ab.stage").touch()

    done = call(tmp_path, *RUN)
    assert done.returncode == 0, done.stderr
    assert not list(out.rglob(".partial-*"))
    assert contents(out / "samples" / "a") == contents(undisturbed / "samples" / "a")
    for table in ("matrix.tsv", "members.tsv"):
        assert contents(out / "batch")[table] == contents(undisturbed / "batch")[table]
    resumed, whole = (record_of(each)["samples"][0] | {"file": ""} for each in (out, undisturbed))
    assert resumed == whole


def test_a_live_snakemake_keeps_the_folder_even_if_the_command_was_killed(tmp_path):
    write_text_spectrum(tmp_path / "a.txt")
    with running(tmp_path, "pick_peaks") as process:
        os.killpg(process.pid, signal.SIGSTOP)  # so that it cannot finish first
        process.kill()
        # Not reaped yet, so the group's id stays ours.
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        assert_refused(call(tmp_path, *RUN), "in use by another run")
        assert list(tmp_path.glob("out/.snakemake/locks/*"))


@pytest.fixture
def layout(tmp_path):
    layout = Layout(tmp_path)
    layout.create()
    return layout


def test_calls_of_analyze_share_a_folder_with_each_other_but_not_with_run(layout):
    draft = layout.root / ".partial-0123456789ab.html"
    with holding(layout, shared=True):
        draft.touch()
        with holding(layout, shared=True):
            assert draft.exists()
        with pytest.raises(InputError, match="in use"), holding(layout):
            pass
    (layout.root / ".partial-notes").touch()
    with holding(layout):
        assert [path.name for path in layout.root.glob(".partial-*")] == [".partial-notes"]
        with pytest.raises(InputError, match="in use"), holding(layout, shared=True):
            pass


def test_nothing_is_cleared_on_a_file_system_without_locks(layout, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    (layout.root / ".snakemake" / "locks").mkdir(parents=True)
    layout.invocation.touch()
    with holding(layout):
        assert (layout.root / ".snakemake" / "locks").exists()


def test_the_locks_of_another_workflow_are_kept(tmp_path):
    layout, theirs = Layout(tmp_path), tmp_path / ".snakemake" / "locks" / "0.input.lock"
    layout.create()
    theirs.parent.mkdir(parents=True)
    theirs.touch()
    with holding(layout):
        assert theirs.exists()
