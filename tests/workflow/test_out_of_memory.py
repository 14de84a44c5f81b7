"""Running out of memory is told as that, costs only its sample, and is retried on a cluster."""

import pytest
from command import write_text_spectrum

from adductspec import service, stages
from adductspec.cli.analyze import analyze_batch
from adductspec.cli.run import run_batch
from adductspec.config import Config
from adductspec.folder.layout import STAGES, Layout
from adductspec.sheet.samples import samples_from_paths
from adductspec.workflow import batch_job, job, launch
from adductspec.workflow.cluster import ATTEMPTS

LOCAL = launch.Launch(1, arguments=["--quiet"])
CLUSTER = launch.Launch(1, arguments=["--executor", "slurm"], submits=True)  # Snakemake is never started


def exhaust(*_):
    raise MemoryError


@pytest.fixture
def spectrum(tmp_path):
    write_text_spectrum(tmp_path / "a.txt")
    return tmp_path / "a.txt"


def finish(layout):
    for path in (layout.report("a"), *(layout.stage_file("a", stage) for stage in STAGES)):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()


def assert_told(text, name):
    assert f"{name}: adductspec ran out of memory" in text
    assert "more memory" in text
    assert "bug" not in text and "Traceback" not in text


def test_analyze_finishes_the_other_samples(tmp_path, spectrum, monkeypatch, capsys):
    write_text_spectrum(large := tmp_path / "large.txt")
    pick = stages.pick_peaks
    monkeypatch.setattr(
        stages, "pick_peaks", lambda file, *rest: (exhaust if file == large else pick)(file, *rest)
    )
    assert analyze_batch([large, spectrum], Config(), tmp_path / "out", with_report=False) == 2
    assert_told(capsys.readouterr().err, "large.txt")
    assert [path.name for path in (tmp_path / "out/samples").iterdir()] == ["a"]


@pytest.mark.parametrize(("how", "attempts"), [(LOCAL, 1), (CLUSTER, ATTEMPTS)])
def test_a_job_is_retried_only_on_a_cluster(tmp_path, spectrum, monkeypatch, capsys, how, attempts):
    layout, asked = Layout(tmp_path / "out"), []

    def snakemake(command, _lock):
        asked.append(int(command[command.index("--attempt") + 1]))
        assert job.main(["pick_peaks", str(spectrum), str(layout.stage_file("a", "pick_peaks")), "{}"]) == 2
        capsys.readouterr()
        return 1

    monkeypatch.setattr(stages, "pick_peaks", exhaust)
    monkeypatch.setattr(launch, "_call_shown", snakemake)
    assert run_batch([spectrum], None, Config(), layout.root, how) == 2
    assert asked == list(range(1, attempts + 1))
    assert_told(capsys.readouterr().err, "a.txt")


def test_the_batchs_job_is_retried_and_is_no_bug(tmp_path, spectrum, monkeypatch, capsys):
    layout, statuses = Layout(tmp_path / "out"), []

    def snakemake(_command, _lock):
        finish(layout)
        statuses.append(batch_job.main([str(layout.sheet), str(layout.overview)]))
        layout.batch_log.parent.mkdir(exist_ok=True)
        layout.batch_log.write_text(capsys.readouterr().err)
        return 1

    monkeypatch.setattr(service, "finish_batch", exhaust)
    monkeypatch.setattr(launch, "_call_shown", snakemake)
    layout.create()
    outcome = launch.run_workflow(
        samples_from_paths([spectrum]),
        Config(),
        layout,
        CLUSTER,
        lock=0,
        on_step=print,
        keep_earlier=False,
        failed={},
    )
    assert statuses == [2] * ATTEMPTS
    assert outcome.exit_status == 2
    assert_told(outcome.refused["the batch"], "index.html")
