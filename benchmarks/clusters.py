"""How often background is flagged in measured small-molecule spectra, and on ladders that cannot exist.

Run as `python benchmarks/clusters.py ../shared/data/small`.
"""

import json
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from adductspec import stages
from adductspec.config import Settings
from adductspec.inference.background.molecules import split_background
from adductspec.model import Spectrum

# Whole numbers keep each ion's mass defect, and so the crowding that chance matches come from.
DECOY_SHIFTS_MZ = (-13, -11, -9, -7, -3, 3, 5, 7)


def main(folder: Path) -> None:
    counts: Counter[str] = Counter()
    for line in (line for path in sorted(folder.glob("*.jsonl")) for line in path.read_text().splitlines()):
        case = json.loads(line)
        settings, (mz, height) = Settings().with_polarity(case["polarity"]), np.array(sorted(case["peaks"])).T
        picked = stages.pick_peaks(Spectrum(mz.copy(), height.copy()), settings.peaks)
        (channel,) = stages.deconvolve(picked, settings.charge).channels
        _, flagged = split_background(channel, settings.adducts)
        counts["spectra"] += 1
        counts.update({molecule.background for molecule in flagged})
        taken_mz = [each.ion.mz for molecule in flagged for each in molecule.ions]
        counts["analyte ions flagged"] += sum(
            abs(a - b) < 1e-3 for a in case["adducts"].values() for b in taken_mz
        )
        for shift in DECOY_SHIFTS_MZ:
            small = tuple(replace(ion, mz=ion.mz + shift) for ion in channel.small)
            counts["shifted spectra"] += 1
            counts["shifted spectra flagged"] += bool(
                split_background(replace(channel, small=small, series=()), settings.adducts)[1]
            )
    for name, count in sorted(counts.items()):
        print(f"{name:24} {count:6}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
