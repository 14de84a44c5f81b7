"""The work of `adductspec run`."""

from collections.abc import Sequence
from pathlib import Path

from adductspec.batch.layout import Layout
from adductspec.batch.lock import holding
from adductspec.batch.samples import refuse_bad_names, samples_from_paths
from adductspec.batch.sheet import read_sheet
from adductspec.cli.display import Status, print_outcome
from adductspec.config import Config
from adductspec.workflow.launch import Launch, run_workflow


def run_batch(
    inputs: Sequence[Path], sheet: Path | None, config: Config, output: Path, launch: Launch
) -> int:
    """Returns the exit status."""
    layout, named_by_file = Layout(output), samples_from_paths(inputs)
    samples = [*(read_sheet(sheet) if sheet else []), *named_by_file]
    refuse_bad_names(samples)
    layout.refuse_taken_names(named_by_file)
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
