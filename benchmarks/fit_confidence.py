"""Fit the confidence of large molecules, and measure it with each laboratory left out in turn.

python benchmarks/fit_confidence.py [--data ../shared/data] [--count 400] [--write]

The rows are the candidates of simulated mixtures, those of measured spectra that match a listed species, and
those of the same spectra made null, which are all false. An unlisted row of a measured spectrum may be real
or not, and is left out. A laboratory is the repository that a file came from. The seeds are none that
`mixtures.py` and `null_spectra.py` use by default.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from mixtures import CONFIDENCE_BINS, is_real, is_right, realistic_mixture
from null_spectra import ROOT, Case, measured_cases, null_spectrum, picked_case
from scipy.optimize import minimize
from scipy.special import expit

from adductspec import stages
from adductspec.chem.adduct_table import adduct_table
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.chem.sources import SOURCES
from adductspec.config import Settings
from adductspec.inference.large.confidence import Traits, Weights, probability
from adductspec.inference.large.molecules import large_molecule
from adductspec.inference.large.run import candidates
from adductspec.model import Floats, Molecule, Picked

TABLE = ROOT / "adductspec/inference/large/confidence.tsv"
HEADER = """\
# The weights of the confidence of large molecules. Written by benchmarks/fit_confidence.py; do not edit.
# `resolved` and `unresolved` give the log odds that a molecule is there, and `offset` and `centre` those
# that its mass is then placed rightly. confidence.py defines the traits.
model\ttrait\tweight
"""
_OF_BEING = ("constant", "score", "q_value", "forms", "kinship", "share", "explained", "shadow")
MODELS = {
    "resolved": (*_OF_BEING, "misfit"),
    "unresolved": _OF_BEING,
    "offset": ("constant", "offset_odds", "misfit", "intensity", "shadow"),
    "centre": ("constant", "score", "intensity", "shadow"),
}
FIRST_SEED, NULL_REPEATS = 100_000, 8
MAX_ROWS = 20  # a spectrum counts for no more, so that no crowded one sets the weights
MEASURED_WEIGHT = 3.0  # of a listed species against any other row, as they are few and the only real proof
# More evidence must never lower a confidence, so these weights are negative and the others positive.
DOUBTS = ("q_value", "shadow", "misfit")
RIDGE = 0.5
SIMULATED = "simulated"


@dataclass(frozen=True)
class Row:
    source: str  # a laboratory, or SIMULATED
    spectrum: str
    is_resolved: bool
    traits: Traits
    own: float  # the probability of its charge and carrier, which is not fitted
    is_real: bool
    is_right: bool


def _candidates(picked: Picked) -> Iterator[tuple[Molecule, bool, Traits]]:
    for channel in stages.deconvolve(picked, Settings().charge).channels:
        source = SOURCES[channel.instrument.source]
        for placed, traits in candidates(channel, adduct_table(channel.polarity, source=source)):
            if (is_resolved := placed.main.series.ions[0].is_resolved) or not source.matrices:
                yield large_molecule(placed, channel, 1.0, 1.0), is_resolved, traits


def simulated_rows(seed: int) -> list[Row]:
    simulation, rows = realistic_mixture(seed), []
    (spectrum,) = simulation.spectra()
    truths = [
        (*pair, simulation.instrument) for pair in zip(simulation.truth, simulation.species, strict=True)
    ]
    for molecule, is_resolved, traits in _candidates(stages.pick_peaks(spectrum, Settings().peaks)):
        real, right = (any(test(molecule, *truth) for truth in truths) for test in (is_real, is_right))
        rows.append(Row(SIMULATED, str(seed), is_resolved, traits, molecule.confidence or 0.0, real, right))
    return rows


def measured_rows(case: Case) -> list[Row]:
    picked, laboratory, rows = picked_case(case), case["origin"].get("repo") or "other", []
    listed = [(s["mass"], s["tolerance_da"]) for s in case["species"] if "adduct_of" not in s]
    true_da, reach_da = np.reshape(listed, (-1, 2)).T
    true_da *= 1 + case["calibration_offset_ppm"] * 1e-6
    slips_da = ISOTOPE_STEP_DA * np.arange(-2, 3)[:, None] * (case["mass_type"] == "monoisotopic")
    for molecule, is_resolved, traits in _candidates(picked):
        is_match = np.abs(molecule.neutral_mass_da - true_da - slips_da) <= reach_da
        if is_match.any() and molecule.mass_type == case["mass_type"]:
            own = molecule.confidence or 0.0
            rows.append(Row(laboratory, case["id"], is_resolved, traits, own, True, bool(is_match[2].any())))
    for seed in range(FIRST_SEED, FIRST_SEED + NULL_REPEATS):
        for molecule, is_resolved, traits in _candidates(null_spectrum(picked, seed)):
            own = molecule.confidence or 0.0
            rows.append(Row(laboratory, f"{case['id']} {seed}", is_resolved, traits, own, False, False))
    return rows


def _logistic(x: Floats, y: Floats, weight: Floats, names: tuple[str, ...]) -> Floats:
    def loss(w: Floats) -> tuple[float, Floats]:
        log_odds = x @ w
        value = weight @ (np.logaddexp(0, log_odds) - y * log_odds) + RIDGE * w @ w
        return value, x.T @ (weight * (expit(log_odds) - y)) + 2 * RIDGE * w

    bounds = [
        (None, None) if name == "constant" else (None, 0) if name in DOUBTS else (0, None) for name in names
    ]
    return minimize(loss, np.zeros(x.shape[1]), jac=True, method="L-BFGS-B", bounds=bounds).x


def fit(rows: list[Row]) -> Weights:
    names, counts = np.unique([row.spectrum for row in rows], return_counts=True)
    share = dict(zip(names.tolist(), np.minimum(MAX_ROWS / counts, 1.0).tolist(), strict=True))
    labelled = {
        "resolved": [(row, row.is_real) for row in rows if row.is_resolved],
        "unresolved": [(row, row.is_real) for row in rows if not row.is_resolved and row.own > 0.5],
        "centre": [(row, row.is_right) for row in rows if not row.is_resolved and row.is_real],
        "offset": [(row, row.is_right) for row in rows if row.is_resolved and row.is_real],
    }
    weights = {}
    for model, own in labelled.items():
        x = np.array([[row.traits[name] for name in MODELS[model]] for row, _ in own])
        weight = [
            share[r.spectrum] * (MEASURED_WEIGHT if r.source != SIMULATED and r.is_real else 1)
            for r, _ in own
        ]
        fitted = _logistic(x, np.array([label for _, label in own], float), np.array(weight), MODELS[model])
        weights |= {
            (model, name): round(w, 3) for name, w in zip(MODELS[model], fitted.tolist(), strict=True)
        }
    return weights


def confidence(row: Row, weights: Weights) -> float:
    models = ("resolved", "offset") if row.is_resolved else ("unresolved", "centre")
    return row.own * float(np.prod([probability(model, row.traits, weights) for model in models]))


def print_calibration(title: str, judged: list[tuple[float, bool]]) -> None:
    stated, right = np.array(judged).T
    bins = np.digitize(stated, CONFIDENCE_BINS) - 1
    print(title)
    for k in np.unique(bins):
        own = bins == k
        mean, share = stated[own].mean(), right[own].mean()
        print(f"  from {CONFIDENCE_BINS[k]}: mean {mean:.3f}, right {share:.3f} of {own.sum()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data")
    parser.add_argument("--count", type=int, default=400, help="of simulated mixtures")
    parser.add_argument("--write", action="store_true", help="replace the package's table")
    args = parser.parse_args()
    with Pool(2) as pool:
        found = pool.map(measured_rows, measured_cases(args.data), 1)
        found += pool.map(simulated_rows, range(FIRST_SEED, FIRST_SEED + args.count), 1)
    rows, left_out = [row for each in found for row in each], []
    for laboratory in sorted({row.source for row in rows} - {SIMULATED}):
        weights = fit([row for row in rows if row.source != laboratory])
        left_out += [(confidence(row, weights), row) for row in rows if row.source == laboratory]
    print_calibration(
        "listed species, by left-out laboratory", [(p, r.is_right) for p, r in left_out if r.is_real]
    )
    print_calibration(
        "null spectra, by left-out laboratory", [(p, False) for p, r in left_out if not r.is_real]
    )
    lines = [f"{model}\t{trait}\t{weight}\n" for (model, trait), weight in fit(rows).items()]
    print("".join(lines))
    if args.write:
        TABLE.write_text(HEADER + "".join(lines), "utf-8")


if __name__ == "__main__":
    main()
