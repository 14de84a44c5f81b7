"""Every file that a command may replace in an output folder, and how to tell that it is ours.

A file must bear the mark of its kind. Where the folder's notes hold its checksum, that decides instead, which
also protects a result that the user has edited. The marks must keep matching what past releases wrote.
"""

import json
import re
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from adductspec.folder.layout import CONVERT_RULE, REPORT_RULE, SAMPLE_RULES, STAGES, Layout
from adductspec.io.ownership import Mark, keyed, matching, refuse_losses, sha256
from adductspec.io.results.files import RESULT_FILES, RESULT_MARKS, SUMMARY
from adductspec.verdicts.verdict import VERDICTS


def _is_workbook(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return b">adductspec</dc:creator>" in archive.read("docProps/core.xml")


PAGE = matching(rb'<!doctype html>.*<meta name="generator" content="adductspec ')
DATED_EXPORT = "exports/quality.mzQC"  # the only file of a batch that the same results do not reproduce
GNPS_EDGES = matching(rb"ID1,ID2,EdgeType,Score,Annotation\n")  # as MZmine writes it too
BATCH_MARKS: dict[str, Mark] = {
    "index.html": PAGE,
    "batch/samples.tsv": matching(rb"sample\tfile\trole\tgroup\tstatus\tmessage\tneeds_look\t"),
    "batch/matrix.tsv": matching(rb"row_id\tneutral_mass\tmass_type\tpolarity\trt_s\tadducts\t"),
    "batch/members.tsv": matching(rb"row_id\tsample\tmolecule_id\tneutral_mass\tintensity\tflags\t"),
    "batch/composition.tsv": matching(rb"sample\texpected\tfigure\tpart\tvalue\n"),
    "exports/results.xlsx": _is_workbook,
    "exports/results.mzTab": matching(rb"MTD\t.*\nMTD\tmzTab-ID\tadductspec-"),
    DATED_EXPORT: matching(rb'\{\s*"mzQC".*"description": "A quantification data point is an ion'),
    "exports/adductspec_mqc.tsv": matching(rb'# id: "adductspec"'),
    "exports/gnps_features.csv": matching(
        rb"row ID,row m/z,row retention time,correlation group ID,annotation network number,best ion,"
    ),
    "exports/gnps_edges.csv": lambda path: GNPS_EDGES(path) and _was_used(Layout(path.parents[1])),
}
VERDICT_TABLE = matching(rb"expected\tverdict\tcause\tmass_type\texpected_mass\t")
RECORD = keyed("format_version", "written_utc", "batch_outputs")
NOTE = matching(rb'\{.*"format_version"')
STAGE = matching(rb"adductspec stage file ")
BENCHMARK = matching(rb"\Z|s\th:m:s\t")
MESSAGE = matching(rb"[^\n]+: [^\n]+\. [A-Z][^\n]+\n\Z")  # the file, the cause and the remedy
EMPTY = matching(rb"\Z")
# Nothing, the notice of compiling, or a warning or traceback that names one of our modules.
JOB_OUTPUT = matching(rb"\Z|Compiling for this machine|.*adductspec[/.]\w+[/.]\w")
SNAKEMAKE_OUTPUT = matching(
    rb"\Z|.*([Ss]nakemake[./:]|Assuming unrestricted|Building DAG|Using \w* ?profile)"
)


def analysis_marks(layout: Layout, samples: Sequence[str], with_report: bool) -> dict[Path, Mark]:
    """The files that `analyze` writes or deletes for these samples."""
    marks = {layout.provenance: RECORD, layout.members: matching(rb'\[\s*(\]|\{\s*"name")')}
    for sample in samples:
        recorded = _sample_checksums(layout, sample)
        results = {layout.results(sample) / name: mark for name, mark in RESULT_MARKS.items()}
        results[layout.results(sample) / VERDICTS] = VERDICT_TABLE
        marks |= {path: _as_recorded(recorded.get(path), mark) for path, mark in results.items()}
        if with_report:
            page = layout.report(sample)
            marks[page] = partial(_is_report, recorded.get(page))
        marks |= {
            layout.stage_file(sample, STAGES[-1]): STAGE,
            layout.failure(sample): partial(_is_failure, layout, sample),
            layout.origin(sample): NOTE,
            layout.attempt(sample): NOTE,
            layout.source_record(sample): matching(rb"/|\\\\|\w:"),
        }
    if with_report:
        recorded_batch = _batch_checksums(layout)
        for name, mark in BATCH_MARKS.items():
            marks[layout.root / name] = _as_recorded(recorded_batch.get(name), mark)
        marks[layout.batch_done] = EMPTY
    return marks


def group_marks(layout: Layout, groups: Iterable[str]) -> dict[Path, Mark]:
    """The overviews of these groups, and of those that the folder holds already."""
    recorded = _batch_checksums(layout)
    pages = {layout.group_overview(group) for group in groups if group} | set(_group_overviews(layout))
    return {page: _as_recorded(recorded.get(f"groups/{page.name}"), PAGE) for page in sorted(pages)}


def _group_overviews(layout: Layout) -> list[Path]:
    return [page for page in sorted((layout.root / "groups").glob("*.html")) if page.is_file() and PAGE(page)]


def remove_group_overviews(layout: Layout) -> None:
    """A group may have gone, and its page must not outlive its results. A renamed copy stays."""
    for page in _group_overviews(layout):
        if matching(rb'.*<meta name="page" content="%s">' % re.escape(page.name).encode(errors="replace"))(
            page
        ):
            page.unlink()


def workflow_marks(layout: Layout, samples: Sequence[str]) -> dict[Path, Mark]:
    """The files that the rules write. Snakemake deletes a rule's outputs and its log before the job."""
    marks = analysis_marks(layout, samples, with_report=True)
    for sample in samples:
        outputs = {stage: layout.stage_file(sample, stage) for stage in STAGES}
        for stage_file in outputs.values():
            marks |= {stage_file: STAGE, layout.stage_note(stage_file): NOTE}
        # `analyze` writes reports too, but leaves no last stage file.
        outputs[REPORT_RULE] = layout.report(sample) if outputs[STAGES[-1]].exists() else outputs[STAGES[-1]]
        outputs[CONVERT_RULE] = converted = layout.converted(sample)
        marks |= {converted: _is_noted, layout.stage_note(converted): NOTE}
        for rule, output in outputs.items():
            benchmark = layout.benchmark(sample, rule)
            traces = (benchmark.parent, layout.failure(sample))
            marks |= {benchmark: BENCHMARK, layout.log(sample, rule): job_log(layout, output, traces)}
    marks[layout.batch_benchmark] = BENCHMARK
    marks[layout.batch_log] = job_log(layout, layout.batch_done, [layout.batch_benchmark.parent])
    return marks


def refuse_losses_of_run(
    layout: Layout,
    samples: Sequence[str],
    inputs: Iterable[Path | None],
    with_log: bool,
    groups: Iterable[str] = (),
) -> None:
    """Check all that a command writes through the workflow. `with_log` if it keeps Snakemake's output."""
    marks = (
        workflow_marks(layout, samples)
        | group_marks(layout, groups)
        | {
            layout.sheet: matching(rb"sample\tfile\trole\tgroup\tpolarity\texpected"),
            layout.invocation: NOTE,
            layout.state / "config.json": matching(rb'\Z|\{\s*"peaks"'),
        }
    )
    if with_log:
        marks[layout.root / "logs" / "snakemake.log"] = lambda path: (
            EMPTY(path) or (_was_used(layout) and SNAKEMAKE_OUTPUT(path))
        )
    refuse_losses(marks, inputs)


def has_overview(layout: Layout) -> bool:
    """Whether the folder's `index.html` is one of ours."""
    with suppress(OSError):
        return layout.overview.is_file() and PAGE(layout.overview)
    return False


def job_log(layout: Layout, output: Path, traces: Sequence[Path]) -> Mark:
    """Any text can reach a log. It is ours if its job left a trace, and had not ended when it was written."""

    def mark(log: Path) -> bool:
        if JOB_OUTPUT(log):
            return True
        if not (_was_used(layout) and any(trace.exists() for trace in traces)):
            return False
        return not output.exists() or log.stat().st_mtime_ns <= output.stat().st_mtime_ns

    return mark


def _was_used(layout: Layout) -> bool:
    """Either shows it: a run that was killed has no record, and a copy may lack the hidden folder."""
    return layout.state.exists() or layout.provenance.exists()


def _is_failure(layout: Layout, sample: str, path: Path) -> bool:
    """Worded as our errors are, or else beside the logs of a sample whose job left no output."""
    if _was_used(layout) and MESSAGE(path):
        return True
    has_log = any(layout.log(sample, rule).exists() for rule in SAMPLE_RULES)
    return has_log and not layout.is_finished(sample)


def _is_noted(converted: Path) -> bool:
    """Another program wrote it, so only our note beside it shows that it was at our request."""
    return NOTE(Layout.stage_note(converted))


def _is_report(checksum: str | None, page: Path) -> bool:
    """`analyze` notes the checksum of a page that it finds, so that alone does not prove it ours."""
    return PAGE(page) and _as_recorded(checksum, PAGE)(page)


def _as_recorded(checksum: str | None, mark: Mark) -> Mark:
    return mark if checksum is None else lambda path: sha256(path) == checksum


def _sample_checksums(layout: Layout, sample: str) -> dict[Path, str]:
    """Those of the sample's note, less any that an interrupted job or `write_results` has outdated."""
    recorded = {layout.root / name: checksum for name, checksum in _noted_outputs(layout, sample).items()}
    folder = layout.results(sample)

    def differs(name: str) -> bool:
        with suppress(OSError):
            return (folder / name).is_file() and sha256(folder / name) != recorded.get(folder / name)
        return False

    if not recorded or (differs(SUMMARY) and any(differs(n) for n in RESULT_FILES if n != SUMMARY)):
        return {}
    if layout.report(sample) in recorded and not layout.report(sample).exists():
        recorded.pop(folder / VERDICTS, None)  # they are written just before the page
    return recorded


def _batch_checksums(layout: Layout) -> dict[str, str]:
    """Those of the record, unless a call that was interrupted may have rewritten the batch since."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        record = json.loads(layout.provenance.read_bytes())
        recorded, samples = dict(record["batch_outputs"]), record["samples"]
        if layout.batch_done.exists():
            return recorded
        members = json.loads(layout.members.read_bytes()) if layout.members.exists() else samples
        if all(_is_unchanged(layout, *pair) for pair in zip(members, samples, strict=True)):
            return {name: checksum for name, checksum in recorded.items() if name != DATED_EXPORT}
    return {}


def _is_unchanged(layout: Layout, member: dict[str, Any], recorded: dict[str, Any]) -> bool:
    same_row = all(recorded[key] == value for key, value in member.items() if value or key != "failure")
    return same_row and _noted_outputs(layout, member["name"]) == recorded["outputs"]


def _noted_outputs(layout: Layout, sample: str) -> dict[str, str]:
    with suppress(OSError, ValueError, LookupError, TypeError):
        return dict(json.loads(layout.origin(sample).read_bytes())["outputs"])
    return {}
