"""Warm CPU time of deconvolution, beside IsoDec on resolved spectra and hand-set UniDec on unresolved ones.

python benchmarks/deconvolution_speed.py --peers-python PYTHON [--data FOLDER] [--repeats 3] [CASE...]

PYTHON is the interpreter of an environment with unidec==9.0.0 and isodec==2.0.5. Both sides get the same
arrays, which for several scans are the sums over our time windows. Both are timed from those arrays to
masses, peak picking included, on one thread, as the fastest of the runs that follow a warm-up. Neither peer
names adducts, so our time with that stage is shown apart. IsoDec runs at its defaults. UniDec is given mass
and charge ranges around the known answer, and skips its peak scores.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path
from statistics import median

from peer_runner import parse_options, run_peer

# isort: split
import numpy as np

from adductspec import stages
from adductspec.config import Settings
from adductspec.io.spectra.reading import Tally, read_spectra
from adductspec.model import Spectrum

PEERS = {"monoisotopic": "IsoDec", "average": "UniDec"}
MASS_MARGIN = 0.1  # of the listed masses, left each side in UniDec's range
CHARGE_MARGIN = 3
ROW = "{:18}{:>8}{:>9}{:>9}{:>7}{:>14}{:>7}{:>8}{:>13}"


def case_spectra(path: Path, settings: Settings) -> tuple[list[Spectrum], bool]:
    """The spectra that both sides are given, and whether they are profiles."""
    windows = [w for channel in stages.pick_peaks(path, settings.peaks).channels for w in channel.windows]
    scans = list(read_spectra(path, Tally()))
    if len(scans) == 1:
        arrays = [(scans[0].mz, scans[0].intensity)]
    else:
        arrays = [
            (w.profile.mz, w.profile.intensity) if w.profile else (w.peaks.mz, w.peaks.height)
            for w in windows
        ]
    return [Spectrum(mz, np.maximum(y, 0.0)) for mz, y in arrays], windows[0].profile is not None


def time_ours(spectra: list[Spectrum], settings: Settings) -> tuple[float, float, int]:
    """CPU seconds to masses, the same with adducts named, and the number of molecules."""
    start_s = time.process_time()
    found = [stages.deconvolve(stages.pick_peaks(s, settings.peaks), settings.charge) for s in spectra]
    masses_s = time.process_time() - start_s
    count = sum(len(stages.infer_adducts(ions, settings.adducts).molecules) for ions in found)
    return masses_s, time.process_time() - start_s, count


def time_peer(python: Path, case: dict, spectra: list[Spectrum], is_profile: bool, repeats: int) -> dict:
    masses_da = [species["mass"] for species in case["species"]]
    charges = [abs(z) for species in case["species"] for z in species.get("charges", ())]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        paths = [folder / f"spectrum{k}.npy" for k in range(len(spectra))]
        for path, spectrum in zip(paths, spectra, strict=True):
            np.save(path, np.column_stack([spectrum.mz, spectrum.intensity]))
        job = {
            "peer": PEERS[case["mass_type"]],
            "spectra": list(map(str, paths)),
            "is_profile": is_profile,
            "polarity": 1 if case["polarity"] == "positive" else -1,
            "mass_range_da": [min(masses_da) * (1 - MASS_MARGIN), max(masses_da) * (1 + MASS_MARGIN)],
            "charge_range": [max(min(charges) - CHARGE_MARGIN, 1), max(charges) + CHARGE_MARGIN],
            "repeats": repeats,
        }
        return run_peer(python, "time_deconvolution.py", job, folder, case["id"])


def print_row(name: str, points: int | str, times_s: list[float], counts: tuple[int | str, ...]) -> None:
    ours_s, whole_s, peer_s = times_s
    cells = (
        f"{ours_s:.3f}",
        f"{peer_s:.3f}",
        f"{ours_s / peer_s:.2f}",
        f"{whole_s:.3f}",
        f"{whole_s / peer_s:.2f}",
    )
    print(ROW.format(name, points, *cells, *counts).rstrip(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="ids in large/cases.json; all by default")
    args = parse_options(parser, "large/cases.json")
    listing = args.data / "large/cases.json"
    cases = {case["id"]: case for case in json.loads(listing.read_text("utf-8"))}
    if unknown := set(args.cases) - set(cases):
        parser.error(f"{listing} has no case {', '.join(sorted(unknown))}")
    for mass_type, peer in PEERS.items():
        chosen = [cases[name] for name in args.cases or cases if cases[name]["mass_type"] == mass_type]
        if not chosen:
            continue
        print(
            ROW.format(
                "CPU s", "points", "ours", peer, "ratio", "with adducts", "ratio", "masses", "peer masses"
            )
        )
        rows = []
        for case in chosen:
            settings = Settings().with_polarity(case["polarity"])
            spectra, is_profile = case_spectra(listing.parent / case["file"], settings)
            _, *warm = (time_ours(spectra, settings) for _ in range(args.repeats + 1))
            ours_s, whole_s, count = map(min, zip(*warm, strict=True))
            theirs = time_peer(args.peers_python, case, spectra, is_profile, args.repeats)
            rows.append([ours_s, whole_s, theirs["cpu_s"]])
            print_row(case["id"], sum(len(s.mz) for s in spectra), rows[-1], (count, theirs["masses"]))
        print_row("median", "", [median(column) for column in zip(*rows, strict=True)], ("", ""))
        print()


if __name__ == "__main__":
    main()
