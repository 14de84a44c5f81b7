"""Large molecules beside IsoDec on resolved spectra and UniDec on unresolved ones: time, and the strict rule.

python benchmarks/large_peers.py --peers-python PYTHON [--data FOLDER] [--repeats 3] [--only PEER...]

PYTHON is the interpreter of an environment with unidec==9.0.0 and isodec==2.0.5. Both sides get the same
arrays, which for several scans are the sums over our strongest time windows. Both are timed from those arrays
to masses, on one thread, as the fastest pass of a warm process. Our time includes the adducts, which neither
peer names. A peer's masses are all taken as believed, but none as sure, which the rule could hold against it.
"""

import argparse
import json
import runpy
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from peer_runner import HERE, parse_options

# isort: split
import numpy as np

from adductspec import stages
from adductspec.config import Settings
from adductspec.io.config_file import load_config
from adductspec.io.spectra.reading import read_spectra
from adductspec.model import Spectrum

# The type of mass that each reports, its bins in Da, and whether its ranges are set from the answers.
PEERS = {
    "IsoDec": ("monoisotopic", None, False),
    "UniDec": ("average", 10.0, False),
    "UniDec-1Da": ("average", 1.0, False),
    "UniDec-set": ("average", 10.0, True),
    "UniDec-set-1Da": ("average", 1.0, True),
}
MASS_MARGIN, CHARGE_MARGIN = 0.1, 3  # left each side of the answers in UniDec's ranges
MAX_WINDOWS = 12
SAME_MASS = 5e-6  # a peer's masses from several windows are summed within this share


def case_spectra(path: Path, settings: Settings) -> tuple[list[Spectrum], bool]:
    """The spectra that both sides are given, and whether they are profiles."""
    windows = [w for channel in stages.pick_peaks(path, settings.peaks).channels for w in channel.windows]
    windows = sorted(windows, key=lambda window: -window.peaks.height.sum())[:MAX_WINDOWS]
    arrays = [
        (w.profile.mz, w.profile.intensity) if w.profile else (w.peaks.mz, w.peaks.height) for w in windows
    ]
    if len(scans := list(read_spectra(path))) == 1:
        arrays = [(scans[0].mz, scans[0].intensity)]
    return [Spectrum(mz, np.maximum(y, 0.0, dtype=float)) for mz, y in arrays], windows[0].profile is not None


def our_time_s(spectra: list[Spectrum], settings: Settings) -> float:
    start_s = time.process_time()
    for spectrum in spectra:
        ions = stages.deconvolve(stages.pick_peaks(spectrum, settings.peaks), settings.charge)
        stages.infer_adducts(ions, settings.adducts)
    return time.process_time() - start_s


def prepared(case: dict, folder: Path, repeats: int) -> dict:
    """The peers' job for a case, with our own time."""
    settings = load_config(None, case.get("set", ())).with_polarity(case["polarity"])
    spectra, is_profile = case_spectra(case["path"], settings)
    paths = [folder / f"{case['id']}_{k}.npy" for k in range(len(spectra))]
    for path, spectrum in zip(paths, spectra, strict=True):
        np.save(path, np.column_stack([spectrum.mz, spectrum.intensity]))
    masses_da = [species["mass"] for species in case["species"]]
    charges = [abs(z) for species in case["species"] for z in species.get("charges", ())]
    return {
        "spectra": list(map(str, paths)),
        "is_profile": is_profile,
        "polarity": 1 if case["polarity"] == "positive" else -1,
        "mass_range_da": [min(masses_da) * (1 - MASS_MARGIN), max(masses_da) * (1 + MASS_MARGIN)],
        "charge_range": [max(min(charges) - CHARGE_MARGIN, 1), max(charges) + CHARGE_MARGIN],
        "ours_s": min(our_time_s(spectra, settings) for _ in range(repeats + 1)),
    }


def as_tables(masses: list[list[float]], mass_type: str) -> tuple[list[dict], list[dict]]:
    kept: list[list[float]] = []
    for mass_da, height in sorted(masses, key=lambda row: -row[1]):
        if same := next((row for row in kept if abs(row[0] - mass_da) < SAME_MASS * mass_da), None):
            same[1] += height
        else:
            kept.append([mass_da, height])
    shared = {"mass_type": mass_type, "confidence": "0.5", "alternatives": "", "adduct_shift_da": "0"}
    rows = [
        {"molecule_id": k, "neutral_mass": mass_da, "average_mass": mass_da, "intensity": height, **shared}
        for k, (mass_da, height) in enumerate(sorted(kept, key=lambda row: -row[1]))
    ]
    return rows, rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PEERS, default=PEERS)
    args = parse_options(parser, "large/cases.json")
    judge = runpy.run_path(str(args.data.parent / "score.py"))["judge_strictly"]
    cases = [
        case | {"path": args.data / name / case["file"]}
        for name in ("large", "large_more")
        for case in json.loads((args.data / name / "cases.json").read_text("utf-8"))
    ]
    with tempfile.TemporaryDirectory() as name:
        folder, jobs = Path(name), {}
        for peer in args.only:
            mass_type, bin_da, is_set = PEERS[peer]
            own = [case for case in cases if case["mass_type"] == mass_type]
            jobs |= {
                case["id"]: prepared(case, folder, args.repeats) for case in own if case["id"] not in jobs
            }
            given = [
                jobs[c["id"]] | {"bin_da": bin_da, "is_set": is_set, "repeats": args.repeats} for c in own
            ]
            (folder / "jobs.json").write_text(json.dumps(given), "utf-8")
            command = [args.peers_python.absolute(), HERE / "peers" / "deconvolution.py"]
            subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)
            results = json.loads((folder / "results.json").read_text("utf-8"))
            solved = [
                judge(c, *as_tables(r["masses"], mass_type))["solved"]
                for c, r in zip(own, results, strict=True)
            ]
            pairs = [(job["ours_s"], r["cpu_s"]) for job, r in zip(given, results, strict=True) if r["cpu_s"]]
            ours_s, theirs_s = map(median, zip(*pairs, strict=True))
            print(
                f"{peer}: {sum(solved)} of {len(own)} solved, and {len(own) - len(pairs)} ended in an error."
            )
            print(
                f"  Median CPU s: ours {ours_s:.3f}, its {theirs_s:.3f}, a ratio of {ours_s / theirs_s:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
