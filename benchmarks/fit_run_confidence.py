"""Fit the confidence of small molecules in runs, and check it with each laboratory left out.

python benchmarks/fit_run_confidence.py [--data ../shared/data] [--write]

A case is a molecule whose tallest ion is a listed ion of a known compound, and it is right if it has that
compound's mass. The lists hold no unlisted fragment, so the fit starts from the confidence of single spectra,
which do, and is held near it.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize

from adductspec import stages
from adductspec.chem.adduct_table import adduct_table
from adductspec.config import Settings
from adductspec.inference.polarities import NO_WITNESSES
from adductspec.inference.run import may_be_cluster
from adductspec.inference.small import scoring
from adductspec.inference.small.ion_table import tabulate
from adductspec.inference.small.molecules import small_entries
from adductspec.inference.small.passes import group_ions
from adductspec.model import POLARITY_NAMES, ChannelIons, Floats

ROOT = Path(__file__).resolve().parents[1]
HEADER = """\
# The confidence of small molecules in runs. Written by benchmarks/fit_run_confidence.py, from the known
# compounds of public LC-MS runs and feature tables.
term\tsubject\tvalue
"""
SPREAD = 0.7  # of the normal prior about the weights of single spectra


def cases(channel: ChannelIons, compounds: list[dict[str, Any]]) -> Iterator[list[float]]:
    """The terms of the confidence, and last whether the mass is right."""
    light = (ion for series in channel.series if may_be_cluster(series) for ion in series.ions)
    ions = sorted((*channel.small, *light), key=lambda ion: ion.mz)
    table = tabulate(ions, np.full(len(ions), -1), channel.instrument, channel.error_s)
    entries = small_entries(adduct_table(channel.polarity), channel.instrument, Settings().adducts)
    model = scoring.scoring_model(entries, scoring.fitted_weights(channel.instrument.is_nominal))
    grouping = group_ions(table, model, NO_WITNESSES)[0]
    terms = scoring.confidence_terms(grouping.probability, grouping.overshadowing, grouping.sizes())
    for true in (each for each in compounds if each["polarity"] == POLARITY_NAMES[channel.polarity]):
        reach = max(true["tolerance"]["ppm"] * 1e-6 * true["neutral_mass"], true["tolerance"]["da"])
        for mz in true["adducts"].values():
            is_near = (np.abs(table.mz - mz) <= reach) & (
                np.abs(table.apex_s - true["rt_s"]) <= true["rt_tolerance_s"]
            )
            i = int((table.height * is_near).argmax())
            if (
                is_near[i]
                and table.height[i] == table.height[grouping.molecule == grouping.molecule[i]].max()
            ):
                mass_da = entries[grouping.adduct[i]].adduct.neutral_mass_da(table.mz[i])
                yield [*terms[grouping.molecule[i]], abs(mass_da - true["neutral_mass"]) <= 3 * reach]


def fit(rows: Floats) -> Floats:
    start = np.array([scoring.fitted_weights()["confidence", name] for name in scoring.CONFIDENCE_TERMS])
    signed = rows[:, :-1] * (2 * rows[:, -1:] - 1)
    return minimize(
        lambda w: np.logaddexp(0, -signed @ w).sum() + ((w - start) ** 2).sum() / 2 / SPREAD**2, start
    ).x


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data")
    parser.add_argument("--write", action="store_true", help="replace the package's table")
    args = parser.parse_args()
    found, laboratories = [], []
    for folder in (args.data / "lcms", args.data / "runs"):
        for case in json.loads((folder / "cases.json").read_text("utf-8")):
            if case.get("set"):  # EI has a method of its own
                continue
            settings = Settings().with_polarity(
                case["polarity"][0] if case["kind"] == "feature_table" else None
            )
            picked = stages.pick_peaks(folder / case["file"], settings.peaks)
            for channel in stages.deconvolve(picked, settings.charge).channels:
                found += (own := list(cases(channel, case["compounds"])))
                laboratories += [case["id"].split("_")[0]] * len(own)
    rows, laboratory, stated = np.array(found), np.array(laboratories), np.empty(len(found))
    for own in (laboratory == name for name in set(laboratories)):
        stated[own] = 1 / (1 + np.exp(-rows[own, :-1] @ fit(rows[~own])))
    for low, high in ((0, 0.5), (0.5, 0.8), (0.8, 0.95), (0.95, 1.01)):
        own = (stated >= low) & (stated < high)
        print(
            f"confidence from {low}: mean {stated[own].mean():.2f},",
            f"right {rows[own, -1].mean():.2f} of {own.sum()}",
        )
    if args.write:
        lines = (
            f"confidence\t{name}\t{w:.3f}\n"
            for name, w in zip(scoring.CONFIDENCE_TERMS, fit(rows), strict=True)
        )
        (ROOT / "adductspec/inference/small/run_confidence.tsv").write_text(HEADER + "".join(lines), "utf-8")


if __name__ == "__main__":
    main()
