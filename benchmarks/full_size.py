"""Speed, memory and accuracy on two simulated full-size runs, beside the peers.

python benchmarks/full_size.py --peers-python PYTHON [--runs FOLDER] [--repeats 3] [--only PART...]

PYTHON is the interpreter of an environment with pyopenms==3.6.0, asari-metabolomics and khipu-metabolomics.
The runs, 1.3 GB in all, are built in FOLDER and kept there. Everything runs on one thread. Centroiding is
timed inside the process, in CPU seconds. The other parts time whole processes by the clock, so leave the
machine idle. Each time is the fastest of its repeats, and a ratio is the peer's time over ours.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from peer_runner import HERE, parse_options, run_peer

# isort: split
import numpy as np
import simulated_runs as simulated

from adductspec.arrays import nearest
from adductspec.io.results.tables import read_tsv
from adductspec.io.spectra import codec
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.io.spectra.reading import read_spectra
from adductspec.io.spectra.stored import MAX_POINTS
from adductspec.model import Floats
from adductspec.peaks.profiles.centroid import centroids
from adductspec.simulate import demo

SEED = 0
RUNS = {
    "metabolites": (simulated.metabolite_run, simulated.METABOLITES),
    "proteins": (simulated.protein_run, simulated.PROTEINS),
}
MEASURED_PROFILES = ("centroids/orbitrap_velos_pro.profile.mzML", "extra/qtof_profile.mzML")
MATCH_PPM, MATCH_S = 10.0, 10.0
LONG_S = 60.0  # a process that takes longer is not repeated
COMMAND = (sys.executable, "-m", "adductspec")
NO_FORMULAS = ("--set", "formula.enabled=false")
# An installed package has its bytecode, so the first pass may write it.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


@dataclass(frozen=True)
class Timed:
    wall_s: float
    peak_mb: float
    molecules: Floats  # rows of mass and apex time


def run_file(folder: Path, name: str, shortening: int = 1) -> Path:
    path = folder / (f"{name}.mzML" if shortening == 1 else f"{name}_{shortening}th.mzML")
    if not path.exists():
        make, design = RUNS[name]
        # Instruments record intensities in single precision, which decides how well they compress.
        spectra = (
            replace(scan, intensity=scan.intensity.astype(np.float32).astype(np.float64))
            for scan in make(SEED, design.shortened(shortening)).spectra
        )
        folder.mkdir(parents=True, exist_ok=True)
        write_mzml(path, spectra, description=f"Simulated {name}, not measured")
    return path.absolute()


def timed(command: Sequence[object], repeats: int, **variables: str) -> Timed:
    """Run the command in an empty folder, and read the table of molecules that it leaves there."""
    passes: list[Timed] = []
    while len(passes) < repeats and not (passes and passes[-1].wall_s > LONG_S):
        with tempfile.TemporaryDirectory() as name:
            watched = [sys.executable, HERE / "stopwatch.py", "cost", *map(str, command)]
            done = subprocess.run(
                watched, cwd=name, env=ENVIRONMENT | variables, capture_output=True, check=False
            )
            if done.returncode:
                sys.exit(f"{command} failed:\n{done.stderr.decode(errors='replace')[-3000:]}")
            wall_s, peak_mb = map(float, (Path(name) / "cost").read_text("utf-8").split())
            tables = [*Path(name).glob("molecules.tsv"), *Path(name).glob("out/samples/*/molecules.tsv")]
            rows = [
                (row["neutral_mass"], row["rt_s"] or "nan") for table in tables for row in read_tsv(table)
            ]
        passes.append(Timed(wall_s, peak_mb, np.array(rows, float).reshape(-1, 2)))
    return min(passes, key=lambda each: each.wall_s)


def analyze(path: Path, *options: str) -> list[object]:
    return [*COMMAND, "analyze", path, "-o", "out", *options]


def has_match(rows: Floats, others: Floats) -> np.ndarray:
    """For each row of mass and time, whether one of the others lies there."""
    return np.array(
        [
            np.any(
                (np.abs(others[:, 0] / mass_da - 1) <= MATCH_PPM * 1e-6)
                & (np.abs(others[:, 1] - rt_s) <= MATCH_S)
            )
            for mass_da, rt_s in rows.tolist()
        ]
    )


def compare_run(name: str, peers: Sequence[str], args: argparse.Namespace) -> None:
    """Found is the share of the compounds above ten times the threshold, and right the share of the rows."""
    path, (make, design) = run_file(args.runs, name), RUNS[name]
    mass_da, apex_s, height = make(SEED, design).compounds()
    truth = np.column_stack([mass_da, apex_s])
    visible = truth[height > simulated.VISIBLE_HEIGHT]
    print(
        f"Simulated {name}: {design.scans} scans, {path.stat().st_size / 1e6:.0f} MB, {len(visible)} visible"
    )
    print(f"{'':28}{'seconds':>9}{'ratio':>7}{'peak MB':>9}{'rows':>7}{'found':>8}{'right':>8}")
    short = timed(analyze(run_file(args.runs, name, 10), *NO_FORMULAS), args.repeats + 1)  # warms up too
    commands = {"adductspec, no formulas": analyze(path, *NO_FORMULAS), "adductspec": analyze(path)}
    script = HERE / "peers" / "whole_run.py"
    commands |= {peer: [args.peers_python.absolute(), script, peer, path, "."] for peer in peers}
    ours_s = 0.0
    for label, command in commands.items():
        done = timed(command, args.repeats)
        ours_s = ours_s or done.wall_s
        found, right = has_match(visible, done.molecules).mean(), has_match(done.molecules, truth).mean()
        costs = f"{done.wall_s:9.2f}{done.wall_s / ours_s:7.2f}{done.peak_mb:9.0f}"
        print(f"{label:28}{costs}{len(done.molecules):7}{found:8.1%}{right:8.1%}", flush=True)
    print(f"A tenth of the scans takes {short.wall_s:.2f} s, and all {ours_s / short.wall_s:.1f} times that")


def cpu_s(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def our_centroiding_s(path: Path) -> tuple[float, float, int]:
    """CPU seconds to read and centroid, those to centroid alone, and the number of points."""
    start_s, picking_s, points = time.process_time(), 0.0, 0
    for scan in read_spectra(path):
        picking_s, points = (
            picking_s + cpu_s(partial(centroids, scan.mz, scan.intensity, True)),
            points + len(scan.mz),
        )
    return time.process_time() - start_s, picking_s, points


def decoding_s(path: Path) -> float:
    """The floor: base64 and zlib of every array, with the text already in memory."""
    texts = (match[1].decode() for match in re.finditer(rb"<binary>([^<]+)<", path.read_bytes()))
    return sum(
        cpu_s(lambda text=text: codec.inflate(codec.decode_base64(text), 8 * MAX_POINTS)) for text in texts
    )


def compare_centroiding(args: argparse.Namespace) -> None:
    measured = [args.data / name for name in MEASURED_PROFILES if (args.data / name).exists()]
    print(f"{'Centroiding':34}{'million points/s':>24}{'read and centroid, s':>32}")
    print(
        f"{'':34}"
        + "".join(f"{c:>8}" for c in ("ours", "OpenMS", "ratio", "ours", "OpenMS", "ratio", "floor"))
    )
    with tempfile.TemporaryDirectory() as name:
        peer = partial(
            run_peer, args.peers_python, "time_centroiding.py", folder=Path(name), subject="a profile"
        )
        true_mz, height = np.random.default_rng(SEED).uniform([[500], [3]], [[2000], [6]], (2, 5000))
        scan = simulated.profile_scan(true_mz, 10**height, simulated.ORBITRAP.grid(499.0, 2001.0), 0.0)
        write_mzml(known := Path(name) / "known.mzML", [scan])
        found = {"ours": centroids(scan.mz, scan.intensity, True)[0]}
        found["OpenMS"] = np.array(peer({"peer": "OpenMS", "file": str(known), "repeats": 1})["mz"])
        for path in (run_file(args.runs, "proteins"), *measured):
            repeats = args.repeats * (5 if path in measured else 1)  # they take milliseconds
            whole_s, picking_s, points = np.min([our_centroiding_s(path) for _ in range(repeats)], axis=0)
            theirs = peer({"peer": "OpenMS", "file": str(path.absolute()), "repeats": repeats})
            their_s, rates = (
                theirs["load_s"] + theirs["pick_s"],
                points / 1e6 / np.array([picking_s, theirs["pick_s"]]),
            )
            times = f"{whole_s:8.3f}{their_s:8.3f}{their_s / whole_s:8.2f}{decoding_s(path):8.3f}"
            print(
                f"{path.name:34}{rates[0]:8.1f}{rates[1]:8.1f}{rates[0] / rates[1]:8.2f}{times}", flush=True
            )
    for label, mz in found.items():
        error_ppm = np.abs(mz[nearest(mz, true_mz)] / true_mz - 1) * 1e6
        accuracy = f"{np.mean(error_ppm < 1):.1%} within 1 ppm, median error {np.median(error_ppm):.4f} ppm"
        print(f"{len(true_mz)} simulated peaks, {label}: {accuracy}")


def time_start(args: argparse.Namespace) -> None:
    print(f"--help: {timed([*COMMAND, '--help'], 3 * args.repeats).wall_s:.2f} s")
    with tempfile.TemporaryDirectory() as name:
        paths = demo.write_demo_files(Path(name))
        for label, files in ({path.name: [path] for path in paths} | {"files together": paths}).items():
            command = [*COMMAND, "analyze", *files, "-o", "out"]
            warm_s = timed(command, args.repeats + 1).wall_s
            cold_s = timed(command, 1, NUMBA_CACHE_DIR=f"{name}/kernels for {label}").wall_s
            print(f"analyze the demo's {label}: {warm_s:.2f} s, and {cold_s - warm_s:.1f} s more to compile")


def main() -> None:
    parts = {
        "centroiding": compare_centroiding,
        "metabolites": partial(
            compare_run, "metabolites", ("OpenMS", "OpenMS, told the threshold", "asari with khipu")
        ),
        "proteins": partial(compare_run, "proteins", ("OpenMS with FLASHDeconv",)),
        "start": time_start,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path(tempfile.gettempdir()) / "adductspec-full-size")
    parser.add_argument("--only", nargs="+", choices=parts, metavar="PART", help=", ".join(parts))
    args = parse_options(parser)
    for part in args.only or parts:
        parts[part](args)
        print()


if __name__ == "__main__":
    main()
