"""What the shell command of a sample's rule runs, from file to file.

It imports neither Snakemake nor the command line's libraries, which a rule's conda environment lacks.
"""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TypeVar

from adductspec import service, stages
from adductspec.config import ReportSettings, Settings
from adductspec.errors import AdductspecError, InputError, out_of_memory
from adductspec.folder.layout import STAGES, Layout
from adductspec.folder.members import Member
from adductspec.io.results.stagefile import read_stage, write_stage
from adductspec.model import Deconvolved, Picked, Result
from adductspec.provenance import origins
from adductspec.provenance.record import Origin, store
from adductspec.provenance.software import this_software
from adductspec.runtime.process import prepare_process
from adductspec.sheet.expected import Expected

T = TypeVar("T")

# A stage file that passes both is emptied once it is used, and made again if it is needed.
MAX_KEPT_BYTES, MAX_KEPT_SHARE = 20_000_000, 0.05


def convert(source: Path, target: Path, command_json: str, _recipe: Sequence[str]) -> None:
    layout, sample = Layout.around(target)
    with origins.reading(source, sample, layout) as origin:
        store(Layout.stage_note(target), origin)  # first, since it marks the mzML as ours
        origin = origins.convert(source, json.loads(command_json), target, origin)
    store(Layout.stage_note(target), origin)


def pick_peaks(source: Path, target: Path, settings_json: str, _recipe: Sequence[str]) -> None:
    layout, sample = Layout.around(target)
    settings = Settings.model_validate_json(settings_json)
    is_converted = source.resolve() == layout.converted(sample).resolve()
    noted = (
        nullcontext(origins.stage_origin(source)) if is_converted else origins.reading(source, sample, layout)
    )
    with noted as origin:
        picked = stages.pick_peaks(source, settings.peaks)
    write_stage(target, picked)
    origins.note_stage(target, origin, settings)


def deconvolve(source: Path, target: Path, settings_json: str, recipe: Sequence[str]) -> None:
    settings = Settings.model_validate_json(settings_json)
    picked, origin = _earlier_stage(source, Picked, recipe)
    write_stage(target, stages.deconvolve(picked, settings.charge))
    origins.note_stage(target, origin, settings)
    _empty_if_large(source, origin)


def infer_adducts(source: Path, target: Path, settings_json: str, recipe: Sequence[str]) -> None:
    settings = Settings.model_validate_json(settings_json)
    deconvolved, origin = _earlier_stage(source, Deconvolved, recipe)
    write_stage(target, stages.find_molecules(deconvolved, settings))
    origins.note_stage(target, origin, settings)
    _empty_if_large(source, origin)


def report_sample(source: Path, target: Path, sample_json: str, recipe: Sequence[str]) -> None:
    layout, sample = Layout.around(target)
    row = json.loads(sample_json)
    expected = [Expected.model_validate(values) for values in row.pop("expected")]
    sign_off = row.pop("report")
    result, origin = _earlier_stage(source, Result, recipe)
    judged = service.finish_sample(Member(**row), expected, result, layout, ReportSettings(**sign_off))
    origins.note_results(origins.after(origin, [], {"report": sign_off}), sample, judged, layout)
    _empty_if_large(source, origin)


JOBS = {job.__name__: job for job in (convert, pick_peaks, deconvolve, infer_adducts, report_sample)}


def _empty_if_large(used: Path, origin: Origin) -> None:
    """Its first line stays, to mark it as ours, and its date, so that Snakemake sees no change."""
    state = used.stat()
    if origin.input and state.st_size > max(MAX_KEPT_BYTES, MAX_KEPT_SHARE * origin.input.size_bytes):
        with used.open("r+b") as handle:
            handle.truncate(len(handle.readline()))
        os.utime(used, ns=(state.st_atime_ns, state.st_mtime_ns))


def _earlier_stage(path: Path, kind: type[T], recipe: Sequence[str]) -> tuple[T, Origin]:
    """Read a stage file. One that is unreadable, or that other code wrote, is first made again.

    Snakemake cannot see damage, and sees a change of code only while it has its own records.
    `recipe` is the raw file, and then the settings of each stage up to this one.
    """
    raw, stage = Path(recipe[0]), path.stem
    with suppress(InputError):
        origin = origins.stage_origin(path)
        writer = origin.software.get(stage)
        if (writer and writer.code_hash == this_software().code_hash) or not raw.exists():
            return read_stage(path, kind), origin
    print(f"{path} is emptied, unreadable or outdated, and is made again.", file=sys.stderr)
    layout, sample = Layout.around(path)
    sources = [raw, *(layout.stage_file(sample, each) for each in STAGES)]
    JOBS[stage](sources[STAGES.index(stage)], path, recipe[-1], recipe[:-1])
    return read_stage(path, kind), origins.stage_origin(path)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rule", choices=JOBS)
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path, help="the file to write, in its place in the output")
    parser.add_argument("parameters", help="a stage's own settings, or the report's sample, as JSON")
    parser.add_argument("recipe", nargs="*", help="the raw file, and the settings of each earlier stage")
    args = parser.parse_args(argv)
    layout, sample = Layout.around(args.target)
    layout.failure(sample).unlink(missing_ok=True)
    try:
        JOBS[args.rule](args.source, args.target, args.parameters, args.recipe)
    except AdductspecError as error:
        message = str(error)
    except MemoryError:
        message = str(out_of_memory(args.source))
    else:
        return 0
    print(message, file=sys.stderr)
    layout.record_failure(sample, message)
    return 2


if __name__ == "__main__":
    prepare_process()
    sys.exit(main())
