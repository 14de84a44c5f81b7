"""Write the conda environments from requirements.lock. `make lock` runs this."""

import re
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
PYTHON = "3.11"
# The platform whose needs are pinned. On another, pip adds the few that it lacks.
PLATFORM = {
    "python_version": PYTHON,
    "python_full_version": f"{PYTHON}.0",
    "sys_platform": "linux",
    "platform_machine": "x86_64",
}
NOT_IN_JOBS = {"rich", "snakemake", "snakemake-executor-plugin-slurm", "typer"}
TEMPLATE = """\
# {purpose}
# Written by envs/pin.py from requirements.lock. The pins come from pip: conda-forge lags behind several.
{name}channels:
  - conda-forge
dependencies:
{conda}  - pip:
{pip}"""


def pins(direct: set[str]) -> list[str]:
    """The locked versions of some libraries and of all that they need, by the lock's `via` comments."""
    versions, needed_by = {}, {}
    for entry in re.split(r"\n(?=\w)", (ROOT / "requirements.lock").read_text())[1:]:
        pin = Requirement(entry.partition(" \\")[0])
        if not pin.marker or pin.marker.evaluate(PLATFORM):
            versions[pin.name] = pin.specifier
            needed_by[pin.name] = set(entry.partition("# via")[2].split())
    names = set(direct)
    while more := {name for name, users in needed_by.items() if users & names} - names:
        names |= more
    return [f"{name}{versions[name]}" for name in sorted(names)]


def environment(purpose: str, conda: list[str], pip: list[str], name: str = "") -> str:
    return TEMPLATE.format(
        purpose=purpose,
        name=f"name: {name}\n" if name else "",
        conda="".join(f"  - {each}\n" for each in (f"python={PYTHON}", "pip", *conda)),
        pip="".join(f"      - {each}\n" for each in pip),
    )


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    # With the extra, since a user cannot add it to an environment that Snakemake builds.
    needs = project["dependencies"] + [
        line for extra in ("blosc", "thermo") for line in project["optional-dependencies"][extra]
    ]
    direct = {str(canonicalize_name(Requirement(line).name)) for line in needs}
    purpose = "The libraries of the rules. The workflow adds adductspec itself, through PYTHONPATH."
    (ROOT / "envs" / "stages.yaml").write_text(environment(purpose, [], pins(direct - NOT_IN_JOBS)))
    purpose = "The whole tool, from this clone (`..`), with the conda that Snakemake needs for `--sdm conda`."
    whole = environment(purpose, ["conda>=24.7.1"], [*pins(direct), ".."], project["name"])
    (ROOT / "envs" / "adductspec.yaml").write_text(whole)


if __name__ == "__main__":
    main()
