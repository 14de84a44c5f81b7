"""The work of `adductspec analyze`."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from adductspec import service
from adductspec.api import analyze
from adductspec.cli.display import Status, print_outcome
from adductspec.config import Config, Settings, mistakes_in
from adductspec.errors import AdductspecError, out_of_memory
from adductspec.folder.layout import STAGES, Layout
from adductspec.folder.lock import holding, taking_turns
from adductspec.folder.members import Member, enrol
from adductspec.folder.outcome import Outcome
from adductspec.folder.ownership import analysis_marks, group_marks, has_overview
from adductspec.io.ownership import refuse_losses
from adductspec.io.vendors import converter_for
from adductspec.provenance import origins
from adductspec.provenance.assemble import this_command
from adductspec.runtime.threads import using_cores
from adductspec.runtime.workers import in_processes
from adductspec.sheet.expected_syntax import parse_expected
from adductspec.sheet.samples import Sample, refuse_bad_names, samples_from_paths


def analyze_batch(
    inputs: Sequence[Path],
    settings: Config,
    output: Path,
    with_report: bool,
    config_file: Path | None = None,
    expected: str = "",
    cores: int = 1,
) -> int:
    """Returns the exit status."""
    layout, samples = Layout(output), samples_from_paths(inputs)
    refuse_bad_names(samples)
    molecules, problems = parse_expected(expected, Path.cwd())
    if problems:
        raise mistakes_in("--expected", problems)
    samples = [replace(sample, expected=molecules) for sample in samples]
    layout.refuse_taken_names(samples)
    refuse_losses_of_analysis(samples, layout, with_report, config_file)
    layout.create()
    with holding(layout, shared=True):
        outcome = analyze_samples(
            samples, settings, layout, with_report, keep_earlier=True, failed={}, cores=cores
        )
    print_outcome(outcome, layout)
    return outcome.exit_status


def refuse_losses_of_analysis(
    samples: Sequence[Sample], layout: Layout, with_report: bool, other_input: Path | None
) -> None:
    # A call that shares the folder may be halfway through the batch's files.
    with taking_turns(layout) if layout.state.is_dir() else nullcontext():
        marks = analysis_marks(layout, [each.name for each in samples], with_report or has_overview(layout))
        marks |= group_marks(layout, [each.group for each in samples])
        refuse_losses(marks, [other_input, *(each.file for each in samples)])


def analyze_samples(
    samples: Sequence[Sample],
    settings: Config,
    layout: Layout,
    with_report: bool,
    *,
    keep_earlier: bool,
    failed: Mapping[str, str],
    cores: int = 1,
) -> Outcome:
    """As `run_workflow`, without Snakemake."""
    outcome = Outcome(refused=dict(failed))
    with_report = with_report or has_overview(layout)  # pages of earlier results must not outlive them
    wanted = [sample for sample in samples if sample.name not in failed]
    n_workers, status = max(min(cores, len(wanted)), 1), Status("Analyzing")
    attempt = partial(_attempt, settings, layout, with_report, cores // n_workers)
    with ExitStack() as stack:
        if n_workers > 1:
            results = stack.enter_context(in_processes(attempt, wanted, n_workers))
        else:
            results = (attempt(sample, status.count_scan) for sample in wanted)
        stack.enter_context(status)
        for done, sample in enumerate(wanted):
            status.begin(sample.name)
            status.set_done(done, len(wanted))
            own = next(results) or Outcome(refused={sample.name: str(out_of_memory(sample.file))})
            outcome.finished += own.finished
            outcome.refused |= own.refused
            outcome.crashed |= own.crashed
    failures = dict.fromkeys(outcome.crashed, service.UNFINISHED) | outcome.refused
    with taking_turns(layout):
        members = [Member.of(sample, failures.get(sample.name, "")) for sample in samples]
        members = enrol(members, layout, keep_earlier)
        service.finish_batch(members, layout, this_command("adductspec"), "analyze", with_report)
    return outcome


def _attempt(
    settings: Config,
    layout: Layout,
    with_report: bool,
    cores: int,
    sample: Sample,
    on_scan: Callable[[], None] | None = None,
) -> Outcome:
    try:
        with using_cores(cores):
            _analyze_sample(sample, sample.settings(settings), layout, with_report, on_scan)
    except AdductspecError as error:
        return Outcome(refused={sample.name: str(error)})
    except MemoryError:
        return Outcome(refused={sample.name: str(out_of_memory(sample.file))})
    except Exception:  # a bug that one sample meets must not cost the others
        return Outcome(crashed={sample.name: traceback.format_exc()})
    return Outcome(finished=[sample.name])


def _analyze_sample(
    sample: Sample, settings: Config, layout: Layout, with_report: bool, on_scan: Callable[[], None] | None
) -> None:
    with origins.reading(sample.file, sample.name, layout) as origin, ExitStack() as stack:
        file = sample.file
        if command := converter_for(file, settings.converter):
            file = Path(stack.enter_context(TemporaryDirectory(dir=layout.state)), f"{sample.name}.mzML")
            origin = origins.convert(sample.file, command, file, origin)
        result = analyze(file, settings, on_scan=on_scan)
    # Otherwise a later `run` would take these tables for its own, whatever their settings.
    layout.stage_file(sample.name, STAGES[-1]).unlink(missing_ok=True)
    sign_off = settings.report if with_report else None
    judged = service.finish_sample(Member.of(sample), sample.expected, result, layout, sign_off)
    used = settings.model_dump(mode="json", include=set(Settings.model_fields))
    origins.note_results(origins.after(origin, STAGES, used), sample.name, judged, layout)
    layout.record_source(sample)
    layout.failure(sample.name).unlink(missing_ok=True)
