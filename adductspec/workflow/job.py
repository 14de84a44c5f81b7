"""What the shell command of a sample's rule runs, from file to file.

It imports neither Snakemake nor the command line's libraries, which a rule's conda environment lacks.
"""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from adductspec import service, stages
from adductspec.batch.expected import Expected
from adductspec.batch.layout import Layout
from adductspec.batch.members import Member
from adductspec.config import Settings
from adductspec.errors import AdductspecError, out_of_memory
from adductspec.io.results import write_results
from adductspec.io.stagefile import read_stage, write_stage
from adductspec.model import Deconvolved, Picked, Result
from adductspec.process import prepare_process
from adductspec.provenance import origins


def pick_peaks(source: Path, target: Path, settings_json: str) -> None:
    layout, sample = Layout.around(target)
    settings = Settings.model_validate_json(settings_json)
    with origins.reading(source, sample, layout) as origin:
        picked = stages.pick_peaks(source, settings.peaks)
    write_stage(target, picked)
    origins.note_stage(target, origin, settings)


def deconvolve(source: Path, target: Path, settings_json: str) -> None:
    settings = Settings.model_validate_json(settings_json)
    picked, origin = read_stage(source, Picked), origins.stage_origin(source)
    write_stage(target, stages.deconvolve(picked, settings.charge))
    origins.note_stage(target, origin, settings)


def infer_adducts(source: Path, target: Path, settings_json: str) -> None:
    layout, sample = Layout.around(target)
    settings = Settings.model_validate_json(settings_json)
    deconvolved, origin = read_stage(source, Deconvolved), origins.stage_origin(source)
    result = stages.find_molecules(deconvolved, settings)
    write_stage(target, result)
    layout.origin(sample).unlink(missing_ok=True)
    write_results(result, layout.results(sample))
    origins.note_stage(target, origin, settings)


def report_sample(source: Path, target: Path, sample_json: str) -> None:
    layout, sample = Layout.around(target)
    row = json.loads(sample_json)
    expected = [Expected.model_validate(values) for values in row.pop("expected")]
    layout.origin(sample).unlink(missing_ok=True)
    service.judge_sample(Member(**row), expected, read_stage(source, Result), layout, with_report=True)
    origins.note_results(origins.stage_origin(source), sample, expected, layout)


JOBS = {job.__name__: job for job in (pick_peaks, deconvolve, infer_adducts, report_sample)}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rule", choices=JOBS)
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path, help="the file to write, in its place in the output")
    parser.add_argument("parameters", help="a stage's own settings, or the report's sample, as JSON")
    args = parser.parse_args(argv)
    layout, sample = Layout.around(args.target)
    layout.failure(sample).unlink(missing_ok=True)
    try:
        JOBS[args.rule](args.source, args.target, args.parameters)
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
