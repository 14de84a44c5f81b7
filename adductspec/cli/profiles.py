"""How Snakemake is to run, from the profiles, the variable and the arguments that the user gave.

Snakemake's own parser reads them, so that they mean here what they will mean to it. Loading it is slow, and
a plain local run does without.
"""

import io
import logging
import os
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from adductspec.errors import InputError, SettingsError
from adductspec.workflow.cluster import WORKFLOW_PROFILE, profile_options
from adductspec.workflow.launch import Launch, snakefile

VARIABLE = "SNAKEMAKE_PROFILE"
NO_PROFILE = "none"
LOCAL_EXECUTORS = (None, "local", "dryrun", "touch")


def plan_launch(cores: int | None, all_cores: int, names: Sequence[str], arguments: Sequence[str]) -> Launch:
    """`names` are the values of --profile, and `arguments` are those after `--`."""
    if names or any(each.partition("=")[0] == "--profile" for each in arguments):
        profile = [] if list(names) == [NO_PROFILE] else [_shipped(name) or _own(name) for name in names]
    else:
        profile = [_own(name, f" in {VARIABLE}") for name in _names_in_variable()]
    os.environ.pop(VARIABLE, None)  # Snakemake is given the outcome, and must not choose again
    if not (profile or arguments or WORKFLOW_PROFILE.exists()):
        return Launch(cores or all_cores)

    settings = _parse([*profile_options(profile), *arguments])
    is_limited = settings.cores is not None or settings.jobs is not None
    submits = settings.executor not in LOCAL_EXECUTORS
    return Launch(cores if is_limited else cores or all_cores, profile, arguments, submits)


def _names_in_variable() -> list[str]:
    if not os.environ.get(VARIABLE):
        return []
    from snakemake.cli import get_argument_parser

    names = get_argument_parser().parse_args([]).profile or []  # the variable may hold a list, as in [a, b]
    names = [names] if isinstance(names, str) else names  # an older Snakemake takes only one
    return [] if names == [NO_PROFILE] else names


def _shipped_profiles() -> dict[str, Path]:
    return {path.name: path for path in sorted((snakefile().parent / "workflow" / "profiles").iterdir())}


def _shipped(name: str) -> Path | None:
    """A shipped profile comes before the user's of that name, which `./slurm` or its path then selects."""
    shipped = _shipped_profiles().get(name)
    if shipped and (hidden := _search(name)) and hidden != shipped:
        message = "--profile %s is the profile shipped with adductspec. For your own, give --profile %s."
        logging.getLogger("adductspec").warning(message, name, hidden)
    return shipped


def _own(name: str, origin: str = "") -> Path:
    shipped = _shipped_profiles()
    if found := _search(name) or shipped.get(name):
        return found
    raise InputError(
        f"{name!r}{origin}",
        "is not a Snakemake profile",
        f"Give {' or '.join(shipped)}, a folder that holds a config.yaml, the name of such a folder in "
        f"~/.config/snakemake, or {NO_PROFILE} alone.",
    )


def _search(name: str) -> Path | None:
    """The file or the folder that Snakemake takes the name for."""
    from snakemake.cli import get_profile_dir

    try:
        found = get_profile_dir(name) if name else None
    except OSError as error:
        raise InputError(name, f"cannot be read ({error.strerror})", "Check its permissions.") from error
    if not found:
        return None
    folder, file = found
    return (file if file.name == Path(name).name else folder).absolute()


def _parse(arguments: list[str]) -> Any:
    from snakemake.cli import parse_args

    printed = io.StringIO()
    try:
        with redirect_stderr(printed):
            return parse_args(["--snakefile", str(snakefile()), *arguments])[1]
    except SystemExit as stop:
        if not stop.code:  # after --help
            raise
        cause = printed.getvalue().rpartition("rror: ")[2]  # what follows the long summary of usage
    except Exception as error:  # it has no one type for a bad value
        cause = str(error)
    raise SettingsError(
        f"Snakemake refused the arguments or the profile in `{' '.join(arguments)}`: "
        f"{' '.join(cause.split()).rstrip('.')}. See `snakemake --help`."
    )
