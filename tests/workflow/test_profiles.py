"""A profile means to `adductspec run` what it means to Snakemake, however it is named."""

import shlex
from pathlib import Path

import pytest
from command import call, write_text_spectrum
from snakemake.cli import parse_args
from typer.testing import CliRunner

from adductspec.cli import commands
from adductspec.errors import AdductspecError
from adductspec.folder.layout import Layout
from adductspec.sheet.table import read_sheet
from adductspec.workflow import launch
from adductspec.workflow.cluster import ATTEMPTS

CLUSTER = "executor: slurm\njobs: 50\n"
PROFILES = {
    "user/snakemake/mine/config.yaml": CLUSTER,
    "user/snakemake/slurm/config.yaml": "executor: slurm\njobs: 7\n",
    "user/snakemake/laptop/config.yaml": "executor: local\ncores: 5\n",
    "user/snakemake/patient/config.yaml": "# jobs: 50\nlatency-wait: 9\n",
    "user/snakemake/versions/config.yaml": "executor: local\n",
    "user/snakemake/versions/config.v9+.yaml": CLUSTER,
    "user/snakemake/versions/config.v99+.yaml": "executor: local\n",
    "site/snakemake/group/config.yaml": CLUSTER,
    "folder/config.yaml": '{"executor": "slurm", "jobs": 50}',
    "template/config.yaml": "__use_yte__: true\nexecutor: ?'SLURM'.lower()\njobs: 50\n",
    "file.yaml": CLUSTER,
    "broken/config.yaml": "jobs: [",
    "misspelt/config.yaml": "executor: slrum\n",
}
SHIPPED_JOBS = 100
ALL_CORES = 3


def save(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "user"))
    monkeypatch.setenv("XDG_CONFIG_DIRS", str(tmp_path / "site"))
    for name, text in PROFILES.items():
        save(name, text)
    for name in ("a.txt", "2,4-D.txt"):
        write_text_spectrum(tmp_path / name)
    return tmp_path


@pytest.fixture
def attempts(monkeypatch):
    """Runs with a Snakemake that always fails. Gives the last attempt's settings and samples."""

    def run(line, variable=""):
        seen = []

        def fail(command, _lock, log=None, _on_step=None):
            seen.append(command)
            if log:
                save(log, "")
            return 1

        monkeypatch.setenv("SNAKEMAKE_PROFILE", variable)
        monkeypatch.setattr(commands, "_cores", lambda: ALL_CORES)
        monkeypatch.setattr(launch, "_call_shown", fail)
        monkeypatch.setattr(launch, "_call_logged", fail)
        options, _, arguments = map(shlex.split, f" {line} ".partition(" -- "))
        words = ["run", "a.txt", "2,4-D.txt", "-o", "out", *options]
        CliRunner().invoke(commands.app, words, obj=arguments, catch_exceptions=False)
        settings = parse_args(seen[-1][3:])[1]
        assert settings.attempt == len(seen)
        return settings, [sample.name for sample in read_sheet(Layout(Path("out")).sheet)]

    return run


def assert_submits(seen, jobs):
    settings, samples = seen
    assert (settings.executor, settings.jobs, settings.attempt, samples) == ("slurm", jobs, ATTEMPTS, ["a"])


@pytest.mark.parametrize(
    ("line", "variable", "jobs"),
    [
        ("--profile slurm", "", SHIPPED_JOBS),
        ("--profile mine", "", 50),
        ("--profile group", "", 50),
        ("--profile versions", "", 50),
        ("--profile folder/", "", 50),
        ("--profile template", "", 50),
        ("--profile file.yaml", "", 50),
        ("--profile user/snakemake/slurm", "", 7),
        ("--profile slurm --profile mine --profile patient", "", 50),
        ("--profile mine --cores 7", "", 7),
        ("--profile mine", "laptop", 50),
        ("", "mine", 50),
        ("", "folder", 50),
        ("", "slurm", 7),
        ("", "[laptop, mine]", 50),
        ("-- --profile mine", "laptop", 50),
        ("-- --profile=mine", "missing", 50),
        ("-- --workflow-profile folder", "", 50),
        ("-- --jobs 9 -eslurm", "", 9),
        ("-- --executor=slurm", "", ALL_CORES),
    ],
)
def test_any_way_to_name_a_cluster_gets_the_retries_and_the_name_check(attempts, line, variable, jobs):
    assert_submits(attempts(line, variable), jobs)


@pytest.mark.parametrize(
    ("line", "variable", "cores"),
    [
        ("", "", ALL_CORES),
        ("", "none", ALL_CORES),
        ("", "laptop", 5),
        ("--cores 7", "laptop", 7),
        ("--profile patient", "mine", ALL_CORES),
        ("--profile none", "mine", ALL_CORES),
        ("-- --profile none", "mine", ALL_CORES),
        ("--profile mine --profile laptop", "", 5),
        ("--cores 2 -- --executor local", "mine", 2),
    ],
)
def test_a_local_run_is_tried_once_with_every_name(attempts, line, variable, cores):
    settings, samples = attempts(line, variable)
    assert settings.attempt == 1
    assert (settings.executor or "local", settings.cores, samples) == ("local", cores, ["a", "2,4-D"])


def test_the_default_workflow_profile_counts(attempts):
    save("profiles/default/config.yaml", CLUSTER)
    assert_submits(attempts(""), 50)


def test_a_folder_named_default_is_no_profile(attempts):
    save("default/index.html", "")
    assert attempts("")[0].attempt == 1


def test_a_users_profile_may_share_a_shipped_ones_name(attempts, caplog):
    save("slurm/config.yaml", CLUSTER)
    assert_submits(attempts("--profile ./slurm"), 50)
    assert not caplog.text
    assert_submits(attempts("--profile slurm"), SHIPPED_JOBS)
    assert f"--profile {Path('slurm').absolute()}" in caplog.text


def test_the_variable_falls_back_on_a_shipped_profile(attempts):
    Path("user/snakemake/slurm/config.yaml").unlink()
    assert_submits(attempts("", "slurm"), SHIPPED_JOBS)


@pytest.mark.parametrize(
    ("line", "variable", "message"),
    [
        ("", "missing", "'missing' in SNAKEMAKE_PROFILE: is not a Snakemake profile"),
        ("--profile ''", "", "is not a Snakemake profile"),
        ("--profile none --profile mine", "", "none alone"),
        ("--profile broken", "", "broken.*Couldn't parse"),
        ("--profile misspelt", "", "misspelt.*invalid choice: 'slrum'"),
        ("-- --profile missing", "", r"\(missing\)"),
        ("-- --dry-walk", "", "unrecognized arguments: --dry-walk"),
        ("-- --cores many", "", "must be integer"),
    ],
)
def test_a_mistake_is_refused_before_any_work(attempts, line, variable, message):
    with pytest.raises(AdductspecError, match=message):
        attempts(line, variable)
    assert not Path("out").exists()


def test_snakemake_itself_takes_a_profile_from_the_home_folder(folder, monkeypatch):
    save(".config/snakemake/preview/config.yaml", f"{CLUSTER}dry-run: true\n")
    monkeypatch.delenv("XDG_CONFIG_HOME")
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("SNAKEMAKE_PROFILE", "preview")
    done = call(folder, "run", "a.txt", "2,4-D.txt", "-o", "out")
    assert done.returncode == 2
    assert "comma" in done.stderr
    assert "dry-run" in Path("out/logs/snakemake.log").read_text()
