"""The commands and their options. Each imports what it needs when called, so that `--help` is quick."""

import json
import os
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adductspec._version import __version__
from adductspec.cli.calc.commands import calc
from adductspec.errors import InputError, SettingsError

if TYPE_CHECKING:
    from adductspec.workflow.launch import Launch

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 for success, 2 for a problem with an input or a setting, 1 for a bug.",
)
app.add_typer(calc, name="calc")


class Polarity(StrEnum):
    positive = "positive"
    negative = "negative"


INPUT_HELP = "mzML, other open formats, text spectra, feature tables or vendors' files, or folders of them."

# Paths are not checked here: one unreadable file must not stop the other samples.
File = Annotated[Path, typer.Argument(metavar="FILE", readable=False, help="A file of spectra.")]
Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="OUT", help="Results go to OUT/samples/NAME/.")
]
PolarityOption = Annotated[
    Polarity | None,
    typer.Option("--polarity", help="For files that state none, which are otherwise positive."),
]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="Settings in YAML. None are needed.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="One setting, as in charge.mode=resolved. Repeatable."),
]
Cores = Annotated[
    int | None, typer.Option("--cores", "-c", min=1, metavar="N", help="Jobs at once. Default: all cores.")
]
Profile = Annotated[
    list[str] | None,
    typer.Option(
        metavar="slurm|NAME|PATH",
        help="Run on Slurm, or with your own Snakemake profile. Repeatable. Default: $SNAKEMAKE_PROFILE.",
    ),
]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"adductspec {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the neutral molecules in mass spectra, and each ion's charge, adduct and partner ions.

    Try `adductspec demo`, then `adductspec run FILE.mzML -o results`.
    """


@app.command()
def run(
    context: typer.Context,
    output: Output,
    inputs: Annotated[
        list[Path] | None, typer.Argument(metavar="INPUT", readable=False, help=INPUT_HELP)
    ] = None,
    samples: Annotated[
        Path | None, typer.Option(metavar="SHEET", help="A TSV, CSV, xlsx or SDRF sample sheet.")
    ] = None,
    polarity: PolarityOption = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
    cores: Cores = None,
    profile: Profile = None,
) -> None:
    """Run the workflow on files, folders or a sample sheet.

    Samples run in parallel, and a second call redoes only what has changed. Arguments after `--` go to
    Snakemake, as in `adductspec run data/ -o results -- --dry-run`.
    """
    from adductspec.cli.run import run_batch
    from adductspec.io.config_file import load_config

    settings = load_config(config, overrides or ()).with_polarity(polarity and polarity.value)
    if not (inputs or samples):
        if settings.samples is None:
            raise SettingsError("There is nothing to run. Name files or a folder, or give --samples SHEET.")
        samples = Path(settings.samples)
    raise typer.Exit(
        run_batch(inputs or [], samples, settings, output, _launch(cores, profile, context.obj), config)
    )


@app.command()
def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", readable=False, help=INPUT_HELP)],
    output: Output,
    polarity: PolarityOption = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
    report: Annotated[
        bool, typer.Option("--report", help="Also write the pages, the batch's tables and the exports.")
    ] = False,
    expected: Annotated[
        str, typer.Option(metavar="MOLECULES", help="What every file should hold, as in a sheet's column.")
    ] = "",
    cores: Cores = None,
) -> None:
    """Write the same tables as `run`, without Snakemake.

    The quicker way for a first look, or for a thousand small files.
    """
    from adductspec.cli.analyze import analyze_batch
    from adductspec.io.config_file import load_config

    settings = load_config(config, overrides or ()).with_polarity(polarity and polarity.value)
    raise typer.Exit(analyze_batch(files, settings, output, report, config, expected, cores or _cores()))


@app.command()
def rerun(
    context: typer.Context,
    earlier: Annotated[
        Path, typer.Argument(metavar="OLD", readable=False, help="An output folder, or its provenance.json.")
    ],
    output: Output,
    inputs: Annotated[
        list[Path] | None,
        typer.Option(metavar="FOLDER", help="Where to look for inputs that have moved. Repeatable."),
    ] = None,
    cores: Cores = None,
    profile: Profile = None,
    converter: Annotated[
        str,
        typer.Option(metavar="COMMAND", help="For vendors' files. The recorded one is never run unasked."),
    ] = "",
) -> None:
    """Repeat a run from its record, and report what differs.

    An input that is missing or has changed is refused. Arguments after `--` go to Snakemake.
    """
    from adductspec.cli.rerun import rerun_batch

    raise typer.Exit(
        rerun_batch(earlier, output, inputs or [], _launch(cores, profile, context.obj), converter)
    )


@app.command()
def inspect(
    file: File,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Describe a file's MS1 spectra, or a feature table, as stored, and the instrument that made them."""
    from adductspec.cli.display import print_facts
    from adductspec.io.config_file import load_config
    from adductspec.stages import inspect

    facts = inspect(file, load_config(config, overrides or ()).peaks)
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        print_facts(facts)


@app.command()
def centroid(
    file: File,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A .mzML or .tsv file.")],
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Centroid each MS1 scan of a file."""
    from adductspec.cli.centroiding import write_centroids
    from adductspec.io.config_file import load_config

    if output.suffix.lower() not in (".mzml", ".tsv"):
        raise InputError(output, "has no format that centroids are written in", "End it in .mzML or .tsv.")
    write_centroids(file, output, load_config(config, overrides or ()).peaks, config)


@app.command()
def demo(output: Output = Path("demo"), cores: Cores = None) -> None:
    """Simulate three samples and run the workflow on them.

    They are a protein with sodium adducts, an antibody with glycoforms, and an LC-MS run of metabolites.
    """
    from adductspec.cli.run import run_demo

    raise typer.Exit(run_demo(output, _launch(cores)))


def _launch(
    cores: int | None, profile: list[str] | None = None, arguments: list[str] | None = None
) -> "Launch":
    from adductspec.cli.profiles import plan_launch

    return plan_launch(cores, _cores(), profile or (), arguments or ())


def _cores() -> int:
    # On a shared node, a process may use fewer cores than there are.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
