"""The work of `adductspec run` and `adductspec demo`."""

from collections.abc import Sequence
from pathlib import Path

from adductspec.cli.display import Status, print_outcome
from adductspec.config import Config
from adductspec.folder.layout import Layout
from adductspec.folder.lock import holding
from adductspec.folder.ownership import refuse_losses_of_run
from adductspec.sheet.samples import refuse_bad_names, samples_from_paths
from adductspec.sheet.table import read_sheet
from adductspec.workflow.launch import Launch, run_workflow


def run_batch(
    inputs: Sequence[Path],
    sheet: Path | None,
    config: Config,
    output: Path,
    launch: Launch,
    config_file: Path | None = None,
) -> int:
    """Returns the exit status."""
    layout, named_by_file = Layout(output), samples_from_paths(inputs)
    samples = [*(read_sheet(sheet) if sheet else []), *named_by_file]
    refuse_bad_names(samples)
    layout.refuse_taken_names(named_by_file)
    read = [sheet, config_file, *(each.file for each in samples)]
    refuse_losses_of_run(
        layout, [each.name for each in samples], read, not launch.arguments, [each.group for each in samples]
    )
    layout.create()
    with holding(layout) as lock, Status("Running the workflow", shown=not launch.arguments) as status:
        outcome = run_workflow(
            samples,
            config,
            layout,
            launch,
            lock=lock,
            on_step=status.set_done,
            keep_earlier=not sheet,
            failed={},
        )
    print_outcome(outcome, layout)
    return outcome.exit_status


def run_demo(output: Path, launch: Launch) -> int:
    """Returns the exit status."""
    from adductspec.simulate.demo import demo_simulations, write_demo_files

    refuse_losses_of_run(Layout(output), list(demo_simulations()), [], with_log=True)
    print(f"These spectra are simulated, not measured. Writing them to {output / 'simulated'}", flush=True)
    return run_batch(write_demo_files(output / "simulated"), None, Config(), output, launch)
