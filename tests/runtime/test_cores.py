"""More cores change no byte, and a long run is stored in brief. All data are simulated."""

import os

import numpy as np
import pytest
from command import call, contents, write_text_spectrum

from adductspec import api
from adductspec.charge.fit import window
from adductspec.config import Settings
from adductspec.errors import InputError
from adductspec.folder.layout import STAGES, Layout
from adductspec.runtime.threads import mapped, read_ahead, using_cores
from adductspec.runtime.workers import in_processes
from adductspec.simulate.demo import write_demo_files
from adductspec.workflow import job


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_demo_files(tmp_path_factory.mktemp("demo"))


def test_samples_in_processes_and_windows_in_threads_give_the_same_bytes(files, tmp_path):
    for cores in (1, 2, 6):
        assert call(tmp_path, "analyze", *files, "-o", cores, "--cores", cores).returncode == 0
    for file in files:
        one, *more = (contents(tmp_path / str(cores) / "samples" / file.stem) for cores in (1, 2, 6))
        assert more == [one, one]


def test_threads_keep_the_order_and_pass_on_errors():
    def damaged():
        yield from range(30)
        raise InputError("a", "is cut off", "Copy it again.")

    with using_cores(3):
        assert list(mapped(abs, read_ahead(range(0, -99, -1)))) == list(range(99))
        with pytest.raises(InputError):
            list(read_ahead(damaged()))


def killed_at_two(number):
    return os._exit(9) if number == 2 else -number


def test_a_killed_process_fails_its_own_sample_alone():
    with in_processes(killed_at_two, [1, 2, 3, 4], 2) as results:
        assert list(results) == [-1, None, -3, -4]


def test_fits_beyond_the_limit_are_the_tallest_sticks_and_change_no_molecule(files, tmp_path, monkeypatch):
    whole = api.analyze(files[-1])
    monkeypatch.setattr(window, "MAX_WHOLE_POINTS", 1)
    monkeypatch.setattr(window, "KEPT_STICKS", 3)
    brief = api.analyze(files[-1])
    assert sum(len(fit.mz) > 3 for fit in brief.fits) == 1 < len(brief.fits)
    for name, result in (("whole", whole), ("brief", brief)):
        api.write_results(result, tmp_path / name)
    assert contents(tmp_path / "whole")["molecules.tsv"] == contents(tmp_path / "brief")["molecules.tsv"]
    with np.load(tmp_path / "whole/fit.npz") as before, np.load(tmp_path / "brief/fit.npz") as after:
        assert list(before) == list(after)


def test_a_large_stage_file_is_emptied_once_used_and_made_again_when_needed(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "MAX_KEPT_BYTES", 0)
    write_text_spectrum(raw := tmp_path / "a.txt")
    (layout := Layout(tmp_path / "out")).create()
    picked, deconvolved = (layout.stage_file("a", stage) for stage in STAGES[:2])
    picked.parent.mkdir(parents=True, exist_ok=True)
    settings = Settings().model_dump_json()
    job.pick_peaks(raw, picked, settings, [])
    date, made = picked.stat().st_mtime_ns, []
    for _ in range(2):
        job.deconvolve(picked, deconvolved, settings, [str(raw), settings])
        assert picked.stat().st_size < 50
        made.append((deconvolved.read_bytes(), picked.stat().st_mtime_ns))
    assert made[0] == (made[1][0], date)
