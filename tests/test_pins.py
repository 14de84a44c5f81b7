import re
import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
LOCK = (ROOT / "requirements.lock").read_text()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NOT_IN_JOBS = {"rich", "snakemake", "snakemake-executor-plugin-slurm", "typer"}


def locked_versions():
    pins = map(Requirement, re.findall(r"^(\w.*?) \\$", LOCK, re.MULTILINE))
    python = {"python_full_version": "3.11.0", "python_version": "3.11"}
    return {p.name: str(p.specifier)[2:] for p in pins if not p.marker or p.marker.evaluate(python)}


def test_the_lock_satisfies_the_project_and_holds_no_address():
    locked = locked_versions()
    for wanted in map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]):
        assert locked[canonicalize_name(wanted.name)] in wanted.specifier
    assert "://" not in LOCK


def test_the_rules_environment_has_the_locked_libraries():
    locked = locked_versions()
    needed = {canonicalize_name(Requirement(line).name) for line in PROJECT["dependencies"]} - NOT_IN_JOBS
    listed = yaml.safe_load((ROOT / "envs" / "stages.yaml").read_text())["dependencies"][-1]["pip"]
    assert set(listed) == {f"{name}=={locked[name]}" for name in needed}
