"""The rules under `--sdm conda`: with real conda, and in a bare virtual environment that needs none."""

import json
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import openpyxl
import pytest
from command import DOXORUBICIN_DA, ROOT, call, contents, write_text_spectrum
from packaging.utils import canonicalize_name
from test_pins import pinned_versions, skip_unless_installed

from adductspec.errors import InputError
from adductspec.folder.layout import STAGES
from adductspec.io.results.tables import read_tsv
from adductspec.provenance.record import Record
from adductspec.simulate.demo import write_demo_files
from adductspec.workflow.conda import LINKS, conda_python
from adductspec.workflow.plan import PACKAGE

# Snakemake calls conda even for a dry run. So the flag is on only while the rules are read, which fixes their
# commands, and Snakemake then runs those as plain jobs, in the virtual environment.
SNAKEFILE = """
from snakemake.settings.types import DeploymentMethod

workflow.deployment_settings.deployment_method = {{DeploymentMethod.CONDA}}
include: {snakefile!r}
workflow.deployment_settings.deployment_method = set()
shell.prefix("set -eo pipefail; source bare/bin/activate; export PYTHONHOME=host; ")

rule probe:
    log: "probe.json"
    shell: plan.command("-c {{PROBE:q}}")

PROBE = {probe!r}
for each in workflow.rules:
    if each.shellcmd and each.name != "probe":
        assert each.shellcmd.startswith(plan.command("@").partition("@")[0]), each.name
        print("has a command:", each.name)
"""
PROBE = """
import json, sys, adductspec
from importlib import metadata, util
print(json.dumps(dict(
    prefix=sys.prefix,
    package=adductspec.__file__,
    versions=[(each.name, each.version) for each in metadata.distributions()],
    importable=[name for name in ("numpy", "snakemake", "typer", "rich", "leak") if util.find_spec(name)],
    user_site=not sys.flags.no_user_site,
)))
"""


def make_bare_environment(folder, names):
    """Links to the installed files of exactly these distributions."""
    venv.create(folder, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    for distribution in map(metadata.distribution, names):
        for file in distribution.files:
            if file.parts[0] != "..":  # a console script, which would start the host's Python
                (site / file).parent.mkdir(parents=True, exist_ok=True)
                (site / file).symlink_to(file.locate())


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A finished run of every rule. The host offers `leak` by PYTHONPATH and in the working folder."""
    pinned = pinned_versions("stages.yaml")
    skip_unless_installed(pinned)
    folder = tmp_path_factory.mktemp("conda") / "at 12:00"
    make_bare_environment(folder.with_name("bare"), pinned)
    write_text_spectrum(folder / "drug.txt")
    (folder / "bare").symlink_to(folder.with_name("bare"))
    (folder / "leak.py").touch()
    (folder.parent / "leak.py").touch()
    book = openpyxl.Workbook()
    book.active.append(["sample", "file", "expected"])
    book.active.append(["drug", "drug.txt", "C27H29NO11"])
    book.active.append(["simulated", "resources/simulated/simulated_metabolites.mzML"])
    book.save(folder / "samples.xlsx")
    (folder / "Snakefile").write_text(SNAKEFILE.format(snakefile=str(ROOT / "Snakefile"), probe=PROBE))
    command = [sys.executable, "-m", "snakemake", "all", "probe", "--cores", "1"]
    done = subprocess.run(
        [*command, "--config", "samples=samples.xlsx"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}{folder.parent}"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr + "".join(
        log.read_text() for log in folder.rglob("logs/**/*.log")
    )
    return folder, done


def test_every_rule_runs_with_only_what_its_environment_lists(run):
    folder, done = run
    rules = set(re.findall(r"has a command: (\w+)", done.stdout))
    assert {"simulate_examples", "pick_peaks", "summarise_batch"} <= rules
    assert rules - {"convert"} <= set(re.findall(r"Finished jobid: \d+ \(Rule: (\w+)\)", done.stderr))
    best = next(read_tsv(folder / "results/samples/drug/molecules.tsv"))
    assert float(best["neutral_mass"]) == pytest.approx(DOXORUBICIN_DA, abs=0.002)
    assert list(read_tsv(folder / "results/samples/simulated/molecules.tsv"))


def test_a_job_sees_this_code_and_nothing_of_the_host(run):
    folder, _ = run
    seen = json.loads((folder / "probe.json").read_text())
    assert Path(seen["prefix"]).samefile(folder / "bare")
    assert (folder / seen["package"]).samefile(PACKAGE / "__init__.py")
    assert {canonicalize_name(name): v for name, v in seen["versions"]} == pinned_versions("stages.yaml")
    assert seen["importable"] == ["numpy"]
    assert not seen["user_site"]


@pytest.mark.skipif("CONDA_CHECK_ENVS" not in os.environ, reason="`make test-conda` gets conda and runs this")
def test_real_conda_runs_the_jobs_and_gives_the_tables_of_pip(tmp_path):
    """On a simulated protein, antibody and LC-MS run."""
    files = write_demo_files(tmp_path / "simulated")
    with_pip, with_conda = tmp_path / "pip", tmp_path / "conda"
    done = call(tmp_path, "analyze", *files, "-o", with_pip, "--report")
    assert done.returncode == 0, done.stderr
    deployment = ("--sdm", "conda", "--conda-prefix", os.environ["CONDA_CHECK_ENVS"])
    done = call(tmp_path, "run", *files, "-o", with_conda, "--", *deployment)
    assert done.returncode == 0, done.stderr

    # Each job records the Python and the libraries that it sees. Outside, Snakemake is among them.
    (address,) = set(re.findall(r"Activating conda environment: (.*)", done.stderr))
    environment = with_conda / address
    assert (environment / "conda-meta").is_dir()
    python = subprocess.check_output([environment / "bin" / "python", "--version"], text=True).split()[1]
    outside, inside = (
        Record.model_validate_json((each / "provenance.json").read_bytes()) for each in (with_pip, with_conda)
    )
    assert "snakemake" in outside.software[outside.batch_software].libraries
    (software,) = inside.software.values()
    assert software.python == python
    assert "numba" in software.libraries
    assert software.libraries.items() <= pinned_versions("stages.yaml").items()
    assert [set(STAGES) <= sample.software.keys() for sample in inside.samples] == [True] * len(files)

    for file in files:
        results = Path("samples", file.stem)
        assert list(read_tsv(with_conda / results / "molecules.tsv"))
        assert contents(with_conda / results) == contents(with_pip / results)
    assert contents(with_conda / "batch") == contents(with_pip / "batch")
    dated = {"quality.mzQC": b""}  # its format asks for the time of writing
    assert contents(with_conda / "exports") | dated == contents(with_pip / "exports") | dated


def link_in_each(folders, barrier):
    try:
        for folder in folders:
            os.chdir(folder)
            barrier.wait()
            conda_python(PACKAGE)
            (link,) = LINKS.glob("*/*")
            assert (link / "__init__.py").exists()
    except BaseException:
        barrier.abort()
        raise


def test_jobs_that_parse_the_workflow_at_once_do_not_race_on_the_link(tmp_path):
    folders = [tmp_path / str(index) for index in range(200)]
    for folder in folders:
        folder.mkdir()
    context = multiprocessing.get_context("fork")
    barrier = context.Barrier(8)
    jobs = [context.Process(target=link_in_each, args=(folders, barrier)) for _ in range(barrier.parties)]
    for job in jobs:
        job.start()
    for job in jobs:
        job.join()
    assert [job.exitcode for job in jobs] == [0] * len(jobs)


def test_another_install_leaves_the_link_of_running_jobs_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    other = tmp_path.resolve() / "other" / PACKAGE.name
    other.mkdir(parents=True)
    assert conda_python(PACKAGE) != conda_python(other)
    assert {link.resolve() for link in LINKS.glob("*/*")} == {PACKAGE, other}


def test_a_copy_in_place_of_the_link_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    package = tmp_path.resolve() / PACKAGE.name
    package.mkdir()
    conda_python(package)
    shutil.copytree(".snakemake", "copy/.snakemake")
    monkeypatch.chdir("copy")
    with pytest.raises(InputError, match="is not a link"):
        conda_python(package)
