"""What a rule's shell command runs: one stage of one sample, from file to file.

It imports neither Snakemake nor the command line's libraries, which a rule's conda environment lacks.
"""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from adductspec import stages
from adductspec.batch.layout import STAGES, Layout
from adductspec.config import Settings
from adductspec.errors import AdductspecError
from adductspec.io.results import write_results
from adductspec.io.stagefile import read_stage, write_stage
from adductspec.model import Deconvolved, Picked, Result
from adductspec.provenance import origins


def _report(source: Path, sample_json: str, layout: Layout) -> None:
    from adductspec.batch.expected import Expected
    from adductspec.batch.members import Member
    from adductspec.service import judge_sample

    sample = json.loads(sample_json)
    expected = [Expected.model_validate(values) for values in sample.pop("expected")]
    judge_sample(Member(**sample), expected, read_stage(source, Result), layout, with_report=True)
    origins.note_results(origins.stage_origin(source), sample["name"], expected, layout)


def run_stage(stage: str, source: Path, target: Path, settings_json: str) -> None:
    layout, sample = Layout.around(target)
    if stage == "report_sample":
        _report(source, settings_json, layout)
        return
    settings = Settings.model_validate_json(settings_json)
    if stage == "pick_peaks":
        with origins.reading(source, sample, layout) as origin:
            picked = stages.pick_peaks(source, settings.peaks)
        write_stage(target, picked)
    elif stage == "deconvolve":
        picked, origin = read_stage(source, Picked), origins.stage_origin(source)
        write_stage(target, stages.deconvolve(picked, settings.charge))
    else:
        deconvolved, origin = read_stage(source, Deconvolved), origins.stage_origin(source)
        result = stages.rank_formulas(stages.infer_adducts(deconvolved, settings.adducts), settings.formula)
        result = stages.match_clusters(result, settings.clusters)
        write_stage(target, result)
        layout.origin(sample).unlink(missing_ok=True)
        write_results(result, layout.results(sample))
    used = settings.model_dump(mode="json", include=settings.model_fields_set)
    origins.note_stage(target, origins.after(origin, [stage], used))


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage", choices=(*STAGES, "report_sample"))
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path, help="the file to write, in its place in the output")
    parser.add_argument("settings", help="the stage's own settings, as JSON")
    args = parser.parse_args(argv)
    layout, sample = Layout.around(args.target)
    layout.failure(sample).unlink(missing_ok=True)
    try:
        run_stage(args.stage, args.source, args.target, args.settings)
    except AdductspecError as error:
        print(error, file=sys.stderr)
        layout.record_failure(sample, str(error))
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
