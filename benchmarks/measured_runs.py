"""CPU time, memory and disk on measured runs, beside OpenMS and asari with khipu.

python benchmarks/measured_runs.py --peers-python PYTHON [--repeats 3] [--only PART...]

PYTHON is the interpreter of an environment with the peers. Each tool goes from mzML to a table of molecules
in a new process, and its time is the least of its repeats. A peer's fair threshold is the highest at which it
finds as many of the known compounds as at any other. The long run repeats measured profile scans.
"""

import argparse
import gzip
import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from peer_runner import HERE, parse_options

# isort: split
import numpy as np

from adductspec.io.results.tables import read_tsv
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.io.spectra.reading import read_spectra
from adductspec.model import Floats

THRESHOLDS, USUAL_THRESHOLD = (1e6, 1e5, 1e4, 1e3, 1e2), 1e4
PATIENCE_S = 45.0  # a peer that takes longer on a short run is not tried at lower thresholds
LONG_RUN, LONG_BYTES = "lipid_tg.mzML.gz", 1e9
NO_FORMULAS = ("--set", "formula.enabled=false")
# An installed package has its bytecode, so the first pass may write it.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


@dataclass(frozen=True)
class Timed:
    wall_s: float
    cpu_s: float
    peak_mb: float
    disk_mb: float
    molecules: Floats  # rows of mass and apex time


def timed(command: Sequence[object], repeats: int = 1, patience_s: float | None = None) -> Timed | None:
    """Run the command in an empty folder, and read the table that it leaves. None if it fails."""
    passes = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as name:
            folder, watched = Path(name), [sys.executable, HERE / "stopwatch.py", "cost", *map(str, command)]
            quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
            process = subprocess.Popen(watched, cwd=folder, env=ENVIRONMENT, start_new_session=True, **quiet)
            try:
                process.wait(patience_s)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
            if process.wait():
                return None
            tables = [*folder.glob("molecules.tsv"), *folder.glob("out/samples/*/molecules.tsv")]
            rows = [(row["neutral_mass"], row["rt_s"] or "nan") for each in tables for row in read_tsv(each)]
            disk_mb = sum(each.stat().st_size for each in folder.rglob("*") if each.is_file()) / 1e6
            costs = map(float, (folder / "cost").read_text("utf-8").split())
            passes.append(Timed(*costs, disk_mb, np.array(rows, float).reshape(-1, 2)))
    return min(passes, key=lambda each: each.cpu_s)


def ours(*arguments: object, cores: int = 1) -> list[object]:
    return [sys.executable, "-m", "adductspec", *arguments, "-o", "out", "--cores", cores]


def reach_da(compound: dict) -> float:
    tolerance = compound["tolerance"]
    return max(tolerance.get("da", 0), tolerance.get("ppm", 0) * 1e-6 * compound["neutral_mass"])


def peer(name: str, path: Path, threshold: float, case: dict, args: argparse.Namespace) -> list[object]:
    ppm = float(np.median([1e6 * reach_da(each) / each["neutral_mass"] for each in case["compounds"]]))
    script = HERE / "peers" / "whole_run.py"
    return [args.peers_python.absolute(), script, name, path, threshold, ppm, case["polarity"][0]]


def count_found(done: Timed, case: dict) -> int:
    mass_da, rt_s = done.molecules.T
    return sum(
        bool(
            np.any(
                (abs(mass_da - c["neutral_mass"]) <= reach_da(c))
                & (abs(rt_s - c["rt_s"]) <= c["rt_tolerance_s"])
            )
        )
        for c in case["compounds"]
    )


def show(label: str, done: Timed | None, case: dict) -> None:
    cells = "failed, or was given up"
    if done:
        costs = (
            f"{done.cpu_s:7.2f} CPU s{done.wall_s:7.2f} s{done.peak_mb:6.0f} MB{done.disk_mb:7.1f} MB on disk"
        )
        known = f"{count_found(done, case)} of {len(case['compounds'])} known"
        cells = f"{costs}{len(done.molecules):7} rows, {known}"
    print(f"{case['id']:24}{label:28}{cells}", flush=True)


def time_ours(path: Path, case: dict, args: argparse.Namespace) -> None:
    settings = [word for each in case.get("set", ()) for word in ("--set", each)]
    for label, options in (("adductspec, no formulas", NO_FORMULAS), ("adductspec", ())):
        show(label, timed(ours("analyze", path, *settings, *options), args.repeats), case)


def time_peer(name: str, path: Path, case: dict, args: argparse.Namespace) -> None:
    tried: dict[float, Timed] = {}
    for threshold in THRESHOLDS:
        if done := timed(peer(name, path, threshold, case, args), 1, PATIENCE_S):
            tried[threshold] = done
        if threshold <= USUAL_THRESHOLD and (not done or count_found(done, case) == len(case["compounds"])):
            break
    fair = max(tried, key=lambda threshold: (count_found(tried[threshold], case), threshold), default=0.0)
    for label, threshold in (("usual", USUAL_THRESHOLD), ("fair", fair)):
        done = tried.get(threshold)
        if done and args.repeats > 1:
            done = timed(peer(name, path, threshold, case, args), args.repeats)
        show(f"{name}, {label} {threshold:.0e}", done, case)


def repeated(source: Path, target: Path, copies: int) -> Path:
    scans = list(read_spectra(source))
    period_s = (scans[-1].rt_s - scans[0].rt_s) * len(scans) / (len(scans) - 1)
    spectra = (
        replace(scan, rt_s=scan.rt_s + k * period_s, id=f"scan={k * len(scans) + i + 1}")
        for k in range(copies)
        for i, scan in enumerate(scans)
    )
    write_mzml(target, spectra, description=f"{copies} copies of the scans of {source.name}")
    return target


def time_long_run(source: Path, folder: Path, case: dict, args: argparse.Namespace) -> None:
    tenth = int(np.ceil(LONG_BYTES / 10 / repeated(source, folder / "once.mzML", 1).stat().st_size))
    show(
        "a tenth", timed(ours("analyze", repeated(source, folder / "tenth.mzML", tenth), *NO_FORMULAS)), case
    )
    path = repeated(source, folder / "long.mzML", 10 * tenth)
    for cores in (1, 2):
        show(f"1 GB, {cores} cores", timed(ours("analyze", path, *NO_FORMULAS, cores=cores)), case)
    show("1 GB, the workflow", timed(ours("run", path)), case)
    for name in ("OpenMS", "asari"):
        show(f"1 GB, {name}", timed(peer(name, path, USUAL_THRESHOLD, case, args), 1, 10 * PATIENCE_S), case)


def main() -> None:
    parts = ("adductspec", "OpenMS", "asari", "cores", "long")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    args = parse_options(parser, "runs/cases.json")
    cases = json.loads((args.data / "runs/cases.json").read_text("utf-8"))
    with tempfile.TemporaryDirectory() as name:
        paths = [Path(name, case["file"]).with_suffix("") for case in cases]
        for case, path in zip(cases, paths, strict=True):
            path.write_bytes(gzip.decompress((args.data / "runs" / case["file"]).read_bytes()))
            if "adductspec" in args.only:
                time_ours(path, case, args)
            for each in ("OpenMS", "asari"):
                if each in args.only:
                    time_peer(each, path, case, args)
            if "long" in args.only and case["file"] == LONG_RUN:
                time_long_run(path, Path(name), case, args)
        for cores in (1, 2) if "cores" in args.only else ():
            show(
                f"{cores} cores",
                timed(ours("analyze", *paths, cores=cores)),
                {"id": "all runs", "compounds": []},
            )


if __name__ == "__main__":
    main()
