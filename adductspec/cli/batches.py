"""The work of `adductspec run` and `adductspec analyze`. Each returns the exit status."""

import traceback
from collections.abc import Sequence
from pathlib import Path

from adductspec.batch.layout import STAGES, Layout
from adductspec.batch.members import Member
from adductspec.batch.outcome import Outcome
from adductspec.batch.samples import Sample, name_problems, samples_from_paths
from adductspec.batch.sheet import read_sheet
from adductspec.cli.display import Status, print_outcome
from adductspec.config import Config, Settings, mistakes_in
from adductspec.errors import AdductspecError
from adductspec.workflow.launch import run_workflow


def run_batch(
    inputs: Sequence[Path],
    sheet: Path | None,
    config: Config,
    output: Path,
    cores: int,
    snakemake_args: Sequence[str],
) -> int:
    layout = Layout(output)
    samples = _gather(inputs, sheet, layout)
    with Status("Running the workflow", shown=not snakemake_args) as status:
        outcome = run_workflow(samples, config, layout, cores, snakemake_args, status.set_done, not sheet)
    print_outcome(outcome, layout)
    return outcome.exit_status


def analyze_batch(inputs: Sequence[Path], settings: Settings, output: Path, with_report: bool) -> int:
    from adductspec import service
    from adductspec.api import analyze, write_results

    layout = Layout(output)
    samples = _gather(inputs, None, layout)
    outcome = Outcome()
    with_report = with_report or layout.overview.exists()  # pages of earlier results must not outlive them
    with Status("Analyzing") as status:
        for done, sample in enumerate(samples):
            status.begin(sample.name)
            status.set_done(done, len(samples))
            try:
                result = analyze(sample.file, settings, on_scan=status.count_scan)
                # Otherwise a later `run` would take these tables for its own, whatever their settings.
                layout.stage_file(sample.name, STAGES[-1]).unlink(missing_ok=True)
                write_results(result, layout.results(sample.name))
                service.judge_sample(Member.of(sample), (), result, layout, with_report)
                layout.record_source(sample)
                layout.failure(sample.name).unlink(missing_ok=True)
            except AdductspecError as error:
                outcome.refused[sample.name] = str(error)
            except Exception:  # a bug that one sample meets must not cost the others
                outcome.crashed[sample.name] = traceback.format_exc()
            else:
                outcome.finished.append(sample.name)
    failures = dict.fromkeys(outcome.crashed, service.UNFINISHED) | outcome.refused
    members = service.enrol([Member.of(s, failures.get(s.name, "")) for s in samples], layout, True)
    if with_report:
        layout.batch_done.unlink(missing_ok=True)
        service.summarise_batch(members, layout)
    print_outcome(outcome, layout)
    return outcome.exit_status


def _gather(inputs: Sequence[Path], sheet: Path | None, layout: Layout) -> list[Sample]:
    """The samples of the call, once their names are known to be safe in the output folder."""
    named_by_file = samples_from_paths(inputs)
    samples = [*(read_sheet(sheet) if sheet else []), *named_by_file]
    if problems := name_problems(samples):
        raise mistakes_in("sample names", problems.values())
    layout.refuse_taken_names(named_by_file)
    layout.create()
    return samples
