"""How often a measured spectrum that was made null still gives a confident mass.

python benchmarks/null_spectra.py [--data ../shared/data] [--repeats 6] [--first-seed 0] [--verbose]

A smooth random warp of the m/z axis destroys the charge series, and a random shift of each peak destroys the
isotope spacing. Heights, widths and the local density of peaks stay.
"""

import argparse
import json
from dataclasses import replace
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np

from adductspec import stages
from adductspec.config import Settings
from adductspec.io.config_file import load_config
from adductspec.model import FWHM_SIGMAS, Peaks, Picked, Profile, Window

ROOT = Path(__file__).resolve().parents[1]
# In log m/z: the distance between knots, and the most that one moves. The first warp parts the narrow charge
# states of a complex. The second outreaches a salty protein's humps, which are themselves a charge series.
WARPS = ((0.02, 0.007), (0.08, 0.03))
SHIFT_MZ, SHIFT_FWHM = 1.0, 2.0  # the most that a peak moves, whichever is more
SURE = 0.9

Case = dict[str, Any]


def measured_cases(data: Path) -> list[Case]:
    return [
        {**case, "path": data / folder / case["file"]}
        for folder in ("large", "large_more")
        for case in json.loads((data / folder / "cases.json").read_text("utf-8"))
    ]


def picked_case(case: Case) -> Picked:
    given = [
        *case.get("set", ()),
        *[f"peaks.polarity={case['polarity']}"] * (".txt" in case["path"].suffixes),
    ]
    return stages.pick_peaks(case["path"], load_config(None, given).peaks)


def _drawn(peaks: Peaks, original: Profile) -> Profile:
    mz = np.unique(peaks.mz[:, None] + peaks.fwhm_mz[:, None] * np.linspace(-2, 2, 13))
    intensity = np.zeros(len(mz))
    for centre, height, fwhm in zip(
        peaks.mz.tolist(), peaks.height.tolist(), peaks.fwhm_mz.tolist(), strict=True
    ):
        own = slice(*np.searchsorted(mz, (centre - 2 * fwhm, centre + 2 * fwhm)))
        intensity[own] += height * np.exp(-0.5 * ((mz[own] - centre) * FWHM_SIGMAS / fwhm) ** 2)
    return Profile(mz, intensity, np.interp(mz, original.mz, original.noise))


def null_spectrum(picked: Picked, seed: int) -> Picked:
    """The strongest window of a sample, made null."""
    pairs = [(channel, window) for channel in picked.channels for window in channel.windows]
    channel, window = max(pairs, key=lambda pair: pair[1].peaks.height.sum())
    peaks, random = window.peaks, np.random.default_rng((seed, len(window.peaks)))
    log_mz = np.log(np.maximum(peaks.mz, 1.0))
    for apart, most in WARPS:
        knots = np.arange(log_mz[0], log_mz[-1] + apart, apart)
        log_mz += np.interp(log_mz, knots, random.uniform(-most, most, len(knots)))
    mz = np.exp(log_mz)
    mz += np.fmax(SHIFT_FWHM * peaks.fwhm_mz, SHIFT_MZ) * random.uniform(-1, 1, len(mz))
    order = np.argsort(mz)
    moved = Peaks(*(each[order] for each in (mz, peaks.height, peaks.fwhm_mz, peaks.area, peaks.snr)))
    null = Window(moved, window.profile and _drawn(moved, window.profile))
    return Picked((replace(channel, windows=(null,), scans=None, features=None),), picked.notes)


def sure_masses(case: Case, seeds: range) -> list[list[str]]:
    """For each null spectrum of a case, its confident rows."""
    picked, settings, found = picked_case(case), Settings(), []
    for seed in seeds:
        ions = stages.deconvolve(null_spectrum(picked, seed), settings.charge)
        found.append(
            [
                f"{case['id']}, seed {seed}: {m.neutral_mass_da:.2f} {m.ions[0].adduct}, {len(m.ions)} ions, "
                f"confidence {m.confidence:.2f}, q {m.q_value}"
                for m in stages.infer_adducts(ions, settings.adducts).molecules
                if (m.confidence or 0) >= SURE
            ]
        )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data")
    parser.add_argument("--repeats", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="list each confident row")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.repeats)
    with Pool(2) as pool:
        by_case = pool.map(partial(sure_masses, seeds=seeds), measured_cases(args.data), 1)
    spectra = [rows for case in by_case for rows in case]
    if args.verbose:
        print(*(row for rows in spectra for row in rows), sep="\n")
    print(f"{sum(map(bool, spectra))} of {len(spectra)} null spectra give a mass with a confidence of {SURE}")


if __name__ == "__main__":
    main()
