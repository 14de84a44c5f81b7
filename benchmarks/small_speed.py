"""Warm CPU time for small molecules: beside khipu on single spectra, and beside OpenMS from a run to a table.

python benchmarks/small_speed.py --peers-python PYTHON [--data FOLDER] [--repeats 3] [--every 10]
                                 [--only spectra|runs]

PYTHON is the interpreter of an environment with khipu-metabolomics and pyopenms==3.6.0. Each side runs on one
thread, and its time is the fastest of the passes that follow a warm-up. A ratio is our time over the peer's.
Both sides get the same peak lists, or read the same file and write a table of molecules. OpenMS runs
PeakPickerHiRes on profiles, MassTraceDetection at the run's listed tolerance, ElutionPeakDetection,
FeatureFindingMetabo, and MetaboliteFeatureDeconvolution at 10 ppm. Our stages are timed in a further pass.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from peer_runner import parse_options, run_peer

# isort: split
import numpy as np

import adductspec
from adductspec import stages
from adductspec.config import Settings
from adductspec.io.results.tables import molecule_rows, write_tsv
from adductspec.model import Floats, Spectrum

ROW = "{:24}" + "{:>9}" * 3 + "{:>12}" * 3 + "{:>9}{:>13}"
NO_FORMULAS = {"formula": {"enabled": False}}  # as the peers rank none
STAGES = ("pick peaks", "deconvolve", "adducts")


def fastest(run: Callable[[], int], repeats: int) -> tuple[float, int]:
    """The least CPU seconds of `run` after a warm-up, and the number of molecules that it returns."""
    count, times_s = run(), []
    for _ in range(repeats):
        start_s = time.process_time()
        run()
        times_s.append(time.process_time() - start_s)
    return min(times_s), count


def stage_times_s(source: Path | Spectrum, settings: Settings) -> Floats:
    clock_s = [time.process_time()]
    picked = stages.pick_peaks(source, settings.peaks)
    clock_s.append(time.process_time())
    deconvolved = stages.deconvolve(picked, settings.charge)
    clock_s.append(time.process_time())
    stages.infer_adducts(deconvolved, settings.adducts)
    return np.diff([*clock_s, time.process_time()])


def print_row(name: str, times_s: Floats, counts: tuple[int | str, ...] = ("", "")) -> None:
    ours, peer, *parts = (f"{1e3 * seconds:.1f}" for seconds in times_s)
    print(
        ROW.format(name, ours, peer, f"{times_s[0] / times_s[1]:.2f}", *parts, *counts).rstrip(), flush=True
    )


def analyze_spectra(spectra: list[tuple[Floats, Floats, str]]) -> int:
    results = (adductspec.analyze_spectrum(mz, y, NO_FORMULAS, polarity=sign) for mz, y, sign in spectra)
    return sum(len(result.molecules) for result in results)


def tabulate_run(path: Path, table: Path) -> int:
    rows = list(molecule_rows(adductspec.analyze(path, NO_FORMULAS)))
    write_tsv(table, list(rows[0]) if rows else [], rows)
    return len(rows)


def compare_spectra(args: argparse.Namespace, folder: Path) -> None:
    print(ROW.format("CPU ms a spectrum", "ours", "khipu", "ratio", *STAGES, "masses", "peer masses"))
    total_s, count = np.zeros(5), 0
    for path in sorted((args.data / "small").glob("*.jsonl")):
        cases = [json.loads(line) for line in path.read_text("utf-8").splitlines()[:: args.every]]
        spectra = [(*np.array(sorted(case["peaks"]), float).T.copy(), case["polarity"]) for case in cases]
        ours_s, masses = fastest(partial(analyze_spectra, spectra), args.repeats)
        parts_s = sum(
            stage_times_s(Spectrum(mz, y), Settings().with_polarity(sign)) for mz, y, sign in spectra
        )
        job = {"peer": "khipu", "spectra": cases, "repeats": args.repeats}
        theirs = run_peer(args.peers_python, "time_small.py", job, folder, path.name)
        times_s = np.array([ours_s, theirs["cpu_s"], *parts_s])
        print_row(f"{path.stem} ({len(cases)})", times_s / len(cases), (masses, theirs["masses"]))
        total_s, count = total_s + times_s, count + len(cases)
    if count:
        print_row(f"all ({count})", total_s / count)


def compare_runs(args: argparse.Namespace, folder: Path) -> None:
    print(ROW.format("CPU ms a run", "ours", "OpenMS", "ratio", *STAGES, "masses", "peer masses"))
    rows, settings = [], Settings()
    for case in json.loads((args.data / "lcms/cases.json").read_text("utf-8")):
        if case["kind"] != "lcms_run":
            continue
        path = (args.data / "lcms" / case["file"]).absolute()
        ours_s, masses = fastest(partial(tabulate_run, path, folder / "molecules.tsv"), args.repeats)
        job = {
            "peer": "OpenMS",
            "file": str(path),
            "is_profile": stages.pick_peaks(path, settings.peaks).notes.choices["spectrum_type"].value
            == "profile",
            "ppm": case["compounds"][0]["tolerance"]["ppm"],
            "repeats": args.repeats,
        }
        theirs = run_peer(args.peers_python, "time_small.py", job, folder, path.name)
        rows.append([ours_s, theirs["cpu_s"], *stage_times_s(path, settings)])
        print_row(path.stem, np.array(rows[-1]), (masses, theirs["masses"]))
    if rows:
        print_row("mean", np.mean(rows, axis=0))


def main() -> None:
    parts = {"spectra": compare_spectra, "runs": compare_runs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=10, help="take one spectrum in this many")
    parser.add_argument("--only", choices=parts)
    args = parse_options(parser, "lcms/cases.json")
    if args.every < 1:
        parser.error("--every must be 1 or more")
    with tempfile.TemporaryDirectory() as name:
        for part in [args.only] if args.only else parts:
            parts[part](args, Path(name))
            print()


if __name__ == "__main__":
    main()
