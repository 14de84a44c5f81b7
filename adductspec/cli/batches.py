"""The work of `adductspec run` and `adductspec analyze`. Each returns the exit status."""

import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path

from adductspec import service
from adductspec.batch.layout import STAGES, Layout
from adductspec.batch.lock import holding, taking_turns
from adductspec.batch.members import Member
from adductspec.batch.outcome import Outcome
from adductspec.batch.samples import Sample, name_problems, samples_from_paths
from adductspec.batch.sheet import read_sheet
from adductspec.cli.display import Status, print_outcome
from adductspec.config import Config, Settings, mistakes_in
from adductspec.errors import AdductspecError
from adductspec.provenance import origins
from adductspec.provenance.assemble import this_command
from adductspec.workflow.launch import run_workflow


def run_batch(
    inputs: Sequence[Path],
    sheet: Path | None,
    config: Config,
    output: Path,
    cores: int | None,
    snakemake_args: Sequence[str],
    profile: Path | None = None,
) -> int:
    layout = Layout(output)
    samples = _gather(inputs, sheet, layout)
    with holding(layout) as lock, Status("Running the workflow", shown=not snakemake_args) as status:
        outcome = run_workflow(
            samples, config, layout, cores, snakemake_args, status.set_done, not sheet, lock, {}, profile
        )
    print_outcome(outcome, layout)
    return outcome.exit_status


def analyze_batch(inputs: Sequence[Path], settings: Settings, output: Path, with_report: bool) -> int:
    layout = Layout(output)
    samples = _gather(inputs, None, layout)
    with holding(layout, shared=True):
        outcome = analyze_samples(samples, settings, layout, with_report, True, {})
    print_outcome(outcome, layout)
    return outcome.exit_status


def analyze_samples(
    samples: Sequence[Sample],
    settings: Settings,
    layout: Layout,
    with_report: bool,
    keep_earlier: bool,
    failed: Mapping[str, str],
) -> Outcome:
    """As `run_workflow`, in this process."""
    outcome = Outcome(refused=dict(failed))
    with_report = with_report or layout.overview.exists()  # pages of earlier results must not outlive them
    with Status("Analyzing") as status:
        for done, sample in enumerate(samples):
            if sample.name in failed:
                continue
            status.begin(sample.name)
            status.set_done(done, len(samples))
            try:
                _analyze_sample(sample, sample.settings(settings), layout, with_report, status)
            except AdductspecError as error:
                outcome.refused[sample.name] = str(error)
            except Exception:  # a bug that one sample meets must not cost the others
                outcome.crashed[sample.name] = traceback.format_exc()
            else:
                outcome.finished.append(sample.name)
    failures = dict.fromkeys(outcome.crashed, service.UNFINISHED) | outcome.refused
    with taking_turns(layout):
        members = [Member.of(sample, failures.get(sample.name, "")) for sample in samples]
        members = service.enrol(members, layout, keep_earlier)
        if with_report:
            layout.batch_done.unlink(missing_ok=True)
            service.summarise_batch(members, layout)
        service.record_run(members, layout, this_command("adductspec"), "analyze", with_report)
    return outcome


def _analyze_sample(
    sample: Sample, settings: Settings, layout: Layout, with_report: bool, status: Status
) -> None:
    from adductspec.api import analyze, write_results

    with origins.reading(sample.file, sample.name, layout) as origin:
        result = analyze(sample.file, settings, on_scan=status.count_scan)
    # Otherwise a later `run` would take these tables for its own, whatever their settings.
    layout.stage_file(sample.name, STAGES[-1]).unlink(missing_ok=True)
    layout.origin(sample.name).unlink(missing_ok=True)
    write_results(result, layout.results(sample.name))
    service.judge_sample(Member.of(sample), sample.expected, result, layout, with_report)
    used = settings.model_dump(mode="json", include=set(Settings.model_fields))
    origins.note_results(origins.after(origin, STAGES, used), sample.name, sample.expected, layout)
    layout.record_source(sample)
    layout.failure(sample.name).unlink(missing_ok=True)


def _gather(inputs: Sequence[Path], sheet: Path | None, layout: Layout) -> list[Sample]:
    """The samples of the call, once their names are known to be safe in the output folder."""
    named_by_file = samples_from_paths(inputs)
    samples = [*(read_sheet(sheet) if sheet else []), *named_by_file]
    if problems := name_problems(samples):
        raise mistakes_in("sample names", problems.values())
    layout.refuse_taken_names(named_by_file)
    layout.create()
    return samples
