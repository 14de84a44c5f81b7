"""pyproject.toml, the lock file, the conda environments and the conda recipe agree."""

import ast
import re
import sys
import tomllib
from importlib import metadata

import pytest
import yaml
from command import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from adductspec import __version__

LOCK = (ROOT / "requirements.lock").read_text()
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT = PYPROJECT["project"]
NEEDS = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["blosc"]  # conda has no extras
ONLY_FROM_PIP = PROJECT["optional-dependencies"]["thermo"]
DIRECT = {canonicalize_name(Requirement(line).name) for line in NEEDS + ONLY_FROM_PIP}
NOT_IN_JOBS = {"rich", "snakemake", "snakemake-executor-plugin-slurm", "typer"}
CONDA_NAMES = {"isal": "python-isal", "snakemake": "snakemake-minimal"}
LINUX = {"sys_platform": "linux", "platform_system": "Linux", "platform_machine": "x86_64"}
PLATFORM = {"python_full_version": "3.11.0", "python_version": "3.11", **LINUX}


def locked_versions():
    pins = map(Requirement, re.findall(r"^(\w.*?) \\$", LOCK, re.MULTILINE))
    return {p.name: str(p.specifier)[2:] for p in pins if not p.marker or p.marker.evaluate(PLATFORM)}


def environment(name):
    """The conda packages of an environment file, and its lines for pip."""
    *conda, pip = yaml.safe_load((ROOT / "envs" / name).read_text())["dependencies"]
    return conda, pip["pip"]


def pinned_versions(name):
    return dict(line.split("==") for line in environment(name)[1] if line != "..")


def skip_unless_installed(versions):
    installed = {canonicalize_name(each.name): each.version for each in metadata.distributions()}
    locked = locked_versions()
    if others := [name for name in versions if installed.get(name) != locked[name]]:
        pytest.skip(f"not installed at the locked version: {', '.join(others)}")


def with_dependencies(names):
    """By the installed libraries' own metadata, where envs/pin.py goes by the lock's comments."""
    seen, waiting = set(), [(name, "") for name in names]
    while waiting:
        name, extra = entry = waiting.pop()
        if entry not in seen:
            seen.add(entry)
            for need in map(Requirement, metadata.requires(name) or ()):
                if not need.marker or need.marker.evaluate(PLATFORM | {"extra": extra}):
                    waiting += [(canonicalize_name(need.name), each) for each in ("", *need.extras)]
    return {name for name, _ in seen}


def test_the_lock_satisfies_the_project_and_holds_no_address():
    locked = locked_versions()
    for wanted in map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]):
        assert locked[canonicalize_name(wanted.name)] in wanted.specifier
    assert "://" not in LOCK


@pytest.mark.parametrize(
    ("name", "direct"), [("stages.yaml", DIRECT - NOT_IN_JOBS), ("adductspec.yaml", DIRECT)]
)
def test_an_environment_pins_all_that_it_needs_as_the_lock_does(name, direct):
    pinned = pinned_versions(name)
    assert pinned.items() <= locked_versions().items(), "run envs/pin.py"
    assert direct <= pinned.keys(), "run envs/pin.py"
    assert f"python={PROJECT['requires-python'].removeprefix('>=')}" in environment(name)[0]
    skip_unless_installed(pinned)
    # The lock does not say whose extra asked for a library: Selenium's gives urllib3 pysocks.
    assert pinned.keys() - {"pysocks"} == with_dependencies(direct)


@pytest.mark.parametrize("name", ["stages.yaml", "adductspec.yaml"])
def test_an_environment_names_only_conda_forge(name):
    """conda 26.7 takes `nodefaults` for a channel, and fails to find it."""
    assert yaml.safe_load((ROOT / "envs" / name).read_text())["channels"] == ["conda-forge"]


def test_only_the_whole_tool_installs_the_clone():
    assert ".." in environment("adductspec.yaml")[1]
    assert ".." not in environment("stages.yaml")[1]


def test_all_but_the_command_line_imports_only_what_the_rules_environment_lists():
    """Covers the late imports, such as a format's reader, that no single run reaches."""
    imported = set()
    for path in set((ROOT / "adductspec").rglob("*.py")) - set((ROOT / "adductspec" / "cli").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    libraries = {name.partition(".")[0] for name in imported} - sys.stdlib_module_names - {"adductspec"}
    providers = metadata.packages_distributions()
    needed = {canonicalize_name(providers[library][0]) for library in libraries}
    assert "numpy" in needed
    assert needed <= pinned_versions("stages.yaml").keys()


def test_the_recipe_repeats_the_project():
    def as_conda(lines):
        return {(CONDA_NAMES.get(r.name, r.name), r.specifier) for r in map(Requirement, lines)}

    recipe = yaml.safe_load((ROOT / "conda-recipe" / "meta.yaml").read_text())
    python = f"python {PROJECT['requires-python']}"
    needs = recipe["requirements"]
    assert recipe["package"] == {"name": PROJECT["name"], "version": __version__}
    assert as_conda(needs["run"]) == as_conda([python, *NEEDS])
    assert as_conda(needs["host"]) == as_conda([python, "pip", *PYPROJECT["build-system"]["requires"]])
    assert recipe["build"]["entry_points"] == [" = ".join(each) for each in PROJECT["scripts"].items()]
    assert recipe["about"]["license"] == PROJECT["license"]
    assert recipe["about"]["summary"] == PROJECT["description"]
