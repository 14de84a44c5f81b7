"""The work of `adductspec rerun`."""

from collections.abc import Sequence
from pathlib import Path

from adductspec.cli.analyze import analyze_samples, refuse_losses_of_analysis
from adductspec.cli.display import Status, print_outcome
from adductspec.config import Config, validate
from adductspec.errors import InputError
from adductspec.exports.run import MZQC
from adductspec.folder.layout import Layout
from adductspec.folder.lock import holding
from adductspec.folder.outcome import Outcome
from adductspec.folder.ownership import refuse_losses_of_run
from adductspec.io.atomic import atomic_path
from adductspec.provenance.record import Record, load
from adductspec.provenance.repeat import changed_outputs, changed_versions, samples_to_repeat
from adductspec.review.file import read_review
from adductspec.workflow.launch import Launch, run_workflow

NO_RECORD = "Name the output folder of a finished run, or its provenance.json."


def rerun_batch(
    earlier: Path, output: Path, folders: Sequence[Path], launch: Launch, converter: str = ""
) -> int:
    """Returns the exit status."""
    layout = Layout(output)
    path = Layout(earlier).provenance if earlier.is_dir() else earlier
    old = load(path, Record, NO_RECORD)
    if layout.provenance.resolve() == path.resolve():
        raise InputError(output, "holds the run that is to be repeated", "Choose a new output folder.")
    samples, config = samples_to_repeat(old, path, folders)
    config = validate(Config, config.model_dump() | {"converter": converter}, "--converter")
    failed = {each.name: each.failure for each in old.samples if each.failure}
    layout.refuse_taken_names(samples)
    # A sheet checks each setting alone, and those of the clusters are valid only together.
    fits_a_sheet = not any(key.startswith("clusters.") for each in samples for key, _ in each.overrides)
    by_workflow = launch.arguments or launch.profile or (old.engine == "workflow" and fits_a_sheet)
    if by_workflow:
        read = [path, *(each.file for each in samples)]
        refuse_losses_of_run(
            layout,
            [each.name for each in samples],
            read,
            not launch.arguments,
            [each.group for each in samples],
        )
    else:
        refuse_losses_of_analysis(samples, layout, bool(old.batch_outputs), path)
    _restore_reviews(old, layout)
    layout.create()
    with holding(layout) as lock:
        stamp = _written_ns(layout)
        if by_workflow:
            with Status("Running the workflow", shown=not launch.arguments) as status:
                outcome = run_workflow(
                    samples,
                    config,
                    layout,
                    launch,
                    lock=lock,
                    on_step=status.set_done,
                    keep_earlier=False,
                    failed=failed,
                )
        else:
            outcome = analyze_samples(
                samples, config, layout, bool(old.batch_outputs), keep_earlier=False, failed=failed
            )
    refused = {name: message for name, message in outcome.refused.items() if name not in failed}
    outcome = Outcome(outcome.finished, refused, outcome.crashed)
    print_outcome(outcome, layout)
    for name in failed:
        print(f"{name} failed in the recorded run, and is listed as failed again.")
    # Snakemake's arguments may have asked for a dry run, which leaves nothing new to compare.
    if _written_ns(layout) not in (None, stamp if launch.arguments else None):
        _print_differences(old, load(layout.provenance, Record, NO_RECORD))
    return outcome.exit_status


def _restore_reviews(record: Record, layout: Layout) -> None:
    reviews = {layout.review(each.name): each for each in record.samples if each.review}
    for path, sample in reviews.items():
        if read_review(path, sample.name) not in (None, sample.review):
            raise InputError(path, "is another review than the recorded one", "Choose a new output folder.")
    for path, sample in reviews.items():
        if sample.review and not path.exists():
            with atomic_path(path) as temporary:
                temporary.write_text(sample.review.model_dump_json(indent=1), encoding="utf-8")


def _written_ns(layout: Layout) -> int | None:
    return layout.provenance.stat().st_mtime_ns if layout.provenance.exists() else None


def _print_differences(old: Record, new: Record) -> None:
    versions = list(changed_versions(old, new))
    print("These versions differ:" if versions else "The versions are those of the record.")
    for line in versions:
        print(f"  {line}")
    changed = changed_outputs(old, new)
    print(f"{len(old.outputs()) - len(changed)} of {len(old.outputs())} recorded outputs are identical.")
    for path, fate in changed.items():
        print(
            f"  {path} {fate}" + " (it holds the time of its writing)" * (path == MZQC and fate == "differs")
        )
    now = {each.name: each for each in new.samples}
    finished = [(each, now[each.name]) for each in old.samples if not each.failure]
    if any(before.file != after.file for before, after in finished):
        print("Inputs have moved, and the batch's list of samples, overview and exports hold their paths.")
    for before, after in finished:
        if after.input and before.input != after.input:
            raise InputError(
                after.file, "changed after it was checked", "Restore it, and repeat the command."
            )
