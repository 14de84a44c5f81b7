"""Fit the scoring table of small molecules, and measure it with each instrument left out in turn.

python benchmarks/fit_scoring.py [--nominal] [--data ../shared/data] [--write]

The model is a conditional logit over the readings of each spectrum. While an instrument is left out, so is
every spectrum of a formula that it measured. With --nominal it fits the table for unit resolution, starting
from the other.
"""

import argparse
import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from adductspec import stages
from adductspec.arrays import tallest
from adductspec.chem.adduct_table import Entry, adduct_table, default_entries
from adductspec.config import Settings
from adductspec.inference.polarities import NO_WITNESSES
from adductspec.inference.run import infer_run, may_be_cluster
from adductspec.inference.small import grouping, readings, scoring
from adductspec.inference.small.ion_table import IonTable, tabulate
from adductspec.inference.small.molecules import small_entries
from adductspec.model import Deconvolved, Floats, Spectrum
from adductspec.runtime.kernels import kernel

find_readings, score_readings = kernel(readings.find_readings), kernel(grouping.score_readings)
best_reading, rivals_of, overshadowing = map(
    kernel, (grouping.best_reading, grouping.rivals_of, grouping.overshadowing)
)

ROOT = Path(__file__).resolve().parents[1]
TABLES = ROOT / "adductspec/inference/small"
HEADER = """\
# The scores of small ions: see docs/methods/small-molecules.md. Written by benchmarks/fit_scoring.py.
# Fitted on spectra of known compounds from MassBank (Noble Foundation, NAIST and RIKEN depositors) and from
# InterpretMSSpectrum (Jaeger and Lisec). An adduct's weight is that of its kind plus its own.
term\tsubject\tvalue
"""
NOMINAL_HEADER = """\
# The scores of small ions at unit resolution. Written by benchmarks/fit_scoring.py --nominal, with
# scoring.tsv
# as the prior. Fitted on quadrupole spectra from MassBank (Waters and RIKEN NPDepo depositors) and PyParse.
term\tsubject\tvalue
"""
# Standard deviations of the normal priors. An adduct's own weight is held close to that of its kind.
KIND_SPREAD, OWN_SPREAD, TRAIT_SPREAD = 0.1, 0.3, 2.0
# The spectra hold hardly a lipid, so chemistry and not the data gives this weight its start.
EXPECTED = {("trait", "carriers_without_proton"): 5.0}
MISLABELLED = 0.02  # the share of spectra that no reading could get right: their pull on the fit is limited
FIRST_FREQUENCY, LEAST_FREQUENCY = 0.1, 0.02
PRIOR_SPECTRA = 20  # at the first frequency, so that an adduct of a polarity seldom fitted keeps a chance
ENTRIES = [entry for entry in default_entries() if entry.on_small]
KEYS = [
    *((term, kind) for kind in dict.fromkeys(e.kind for e in ENTRIES) for term in scoring.ADDUCT_TERMS),
    *(("trait", name) for name in scoring.TRAITS),
    *((term, entry.adduct.name) for entry in ENTRIES for term in scoring.ADDUCT_TERMS),
]
COLUMNS = {key: column for column, key in enumerate(KEYS)}
Weights = dict[tuple[str, str], float]


@dataclass
class Case:
    truth: dict[str, Any]
    deconvolved: Deconvolved
    entries: list[Entry]
    ions: IonTable | None

    def is_right(self, mass_da: Floats) -> Floats:
        truth, tolerance = self.truth, self.truth["tolerance"]
        reach_da = max(truth["neutral_mass"] * tolerance["ppm"] * 1e-6, tolerance["da"])
        masses_da = [truth["neutral_mass"], truth["alt_neutral_mass"] or np.inf]
        return (np.abs(np.subtract.outer(mass_da, masses_da)) <= reach_da).any(axis=-1)

    def read(self, weights: Weights) -> tuple[scoring.Model, scoring.Readings]:
        assert self.ions is not None
        model, free = scoring.scoring_model(self.entries, weights), np.ones(len(self.ions.mz), bool)
        seed, shifts_mz = int(tallest(self.ions.height, 1)[0]), np.zeros(len(self.entries))
        self.ions.standing[:] = 1
        readings.weigh_standing(self.ions, model)
        return model, find_readings(self.ions, model, free, seed, True, shifts_mz, 0.0)


def prepare(truth: dict[str, Any], deconvolved: Deconvolved) -> Case:
    (channel,) = deconvolved.channels
    ions = [*channel.small, *(ion for s in channel.series if may_be_cluster(s) for ion in s.ions)]
    table = (
        tabulate(sorted(ions, key=lambda ion: ion.mz), np.full(len(ions), -1), channel.instrument)
        if ions
        else None
    )
    return Case(
        truth,
        deconvolved,
        small_entries(adduct_table(channel.polarity), channel.instrument, Settings().adducts),
        table,
    )


def load(folder: Path) -> list[Case]:
    cases = []
    for path in sorted(folder.glob("*.jsonl")):
        for truth in map(json.loads, path.read_text("utf-8").splitlines()):
            settings = Settings().with_polarity(truth["polarity"])
            picked = stages.pick_peaks(Spectrum(*np.array(sorted(truth["peaks"])).T.copy()), settings.peaks)
            cases.append(prepare(truth, stages.deconvolve(picked, settings.charge)))
    return cases


def frequencies(cases: list[Case]) -> Weights:
    """How often each adduct is seen for the true mass, each match weighted by its probability."""
    weights = {("frequency", entry.adduct.name): FIRST_FREQUENCY for entry in ENTRIES}
    seen, tried = Counter(), Counter()
    for case in cases:
        _, found = case.read(weights)
        for row in np.flatnonzero(case.is_right(found.mass_da))[:1]:
            for entry, ion, odds in zip(case.entries, found.members[row], found.odds[row], strict=True):
                tried[entry.adduct.name] += 1
                seen[entry.adduct.name] += 1 / (1 + 1 / odds) if ion >= 0 else 0
    prior = PRIOR_SPECTRA * FIRST_FREQUENCY
    return {k: max((seen[k[1]] + prior) / (tried[k[1]] + PRIOR_SPECTRA), LEAST_FREQUENCY) for k in weights}


def design(case: Case, found: scoring.Readings) -> sparse.csr_array:
    """One row a reading, and one column for each of KEYS."""
    assert case.ions is not None
    rows = np.arange(len(found.mass_da))
    belongs = np.where(found.members >= 0, 1 - 1 / (1 + found.odds), 0.0)
    height = case.ions.height[found.members]
    root = np.sqrt(np.minimum(height / height[rows, found.anchor][:, None], 1))
    is_anchor = found.anchor[:, None] == np.arange(len(case.entries))
    matrix = np.zeros((len(rows), len(KEYS)))
    for term, values in zip(scoring.ADDUCT_TERMS, (belongs, belongs * root, is_anchor), strict=True):
        for k in np.flatnonzero(values.any(axis=0)):
            matrix[:, COLUMNS[term, case.entries[k].kind]] += values[:, k]
            matrix[:, COLUMNS[term, case.entries[k].adduct.name]] += values[:, k]
    matrix[:, [COLUMNS["trait", name] for name in scoring.TRAITS]] = found.traits
    return sparse.csr_array(matrix)


def fit_ranking(cases: list[Case], prior: Weights) -> Weights:
    """At unit resolution chance matches inflate the frequencies, so a prior keeps its own."""
    weights, blocks, labels = dict(prior) or frequencies(cases), [], []
    centre = np.array([(prior or EXPECTED).get(key, 0.0) for key in KEYS])
    for case in cases:
        _, found = case.read(weights)
        if (is_right := case.is_right(found.mass_da)).any():
            blocks.append(design(case, found))
            labels.append(is_right)
    matrix, right = sparse.vstack(blocks).tocsr(), np.concatenate(labels)
    spectrum = np.repeat(np.arange(len(labels)), [len(label) for label in labels])
    spread = np.array(
        [TRAIT_SPREAD if t == "trait" else OWN_SPREAD if "[" in s else KIND_SPREAD for t, s in KEYS]
    )

    def cost(values: Floats) -> tuple[float, Floats]:
        odds = np.exp(np.clip(matrix @ (centre + values), -200, 200))
        total, wanted = np.bincount(spectrum, odds), np.bincount(spectrum, odds * right)
        likelihood = wanted / total + MISLABELLED
        pull = (odds * (wanted / total)[spectrum] - odds * right) / (total * likelihood)[spectrum]
        return ((values / spread) ** 2).sum() / 2 - np.log(
            likelihood
        ).sum(), matrix.T @ pull + values / spread**2

    fitted = minimize(cost, np.zeros(len(KEYS)), jac=True, method="L-BFGS-B", options={"ftol": 1e-7}).x
    return weights | dict(zip(KEYS, (centre + fitted).tolist(), strict=True))


def fit(cases: list[Case], prior: Weights) -> Weights:
    cases = [case for case in cases if case.ions]
    weights, rows, right = fit_ranking(cases, prior), [], []
    for case in cases:
        model, found = case.read(weights)
        scores = score_readings(case.ions, model, found, NO_WITNESSES)
        best = best_reading(case.ions, model, found, scores, False)
        members = found.members[best]
        shadow = overshadowing(case.ions, members[found.anchor[best]], members, found.mass_da[best])
        rows.append((rivals_of(found, scores, best)[best], shadow, (members >= 0).sum()))
        right.append(case.is_right(found.mass_da[best]))
    terms, sign = scoring.confidence_terms(*np.array(rows).T), np.where(right, 1.0, -1.0)
    start = np.zeros(terms.shape[1])
    fitted = minimize(lambda w: np.logaddexp(0, -sign * (terms @ w)).sum() + w @ w / 8, start).x
    weights |= {("confidence", name): w for name, w in zip(scoring.CONFIDENCE_TERMS, fitted, strict=True)}
    return {key: round(float(value), 3) + 0.0 for key, value in weights.items()}


def judge(cases: list[Case], weights: Weights) -> Floats:
    """For each case: right first, right among three, hard, and the stated confidence."""
    rows = []
    for case in cases:
        molecules = infer_run(case.deconvolved, Settings().adducts, weights).molecules
        masses_da = [molecule.neutral_mass_da for molecule in molecules[:3]]
        masses_da[1:1] = [mass_da for molecule in molecules[:1] for mass_da, _ in molecule.alternatives[:1]]
        hits, confidence = case.is_right(np.array(masses_da[:3])), molecules[0].confidence if molecules else 0
        rows.append((hits[:1].any(), hits.any(), case.truth["hard"], confidence))
    return np.array(rows, float)


def report(label: str, rows: Floats) -> None:
    first, three, hard, confidence = rows.T
    sure = first[np.argsort(-confidence, kind="stable")[: len(rows) // 2]]
    print(
        f"{label:36} n {len(rows):4}  top-1 {first.mean():6.1%}  top-3 {three.mean():6.1%}"
        f"  hard {first[hard > 0].mean():6.1%}  confident half {sure.mean():6.1%}"
        f"  mean confidence {confidence.mean():.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data")
    parser.add_argument("--nominal", action="store_true", help="fit the table for unit resolution")
    parser.add_argument("--write", action="store_true", help="replace the package's table")
    args = parser.parse_args()
    cases, held_out = load(args.data / ("unit" if args.nominal else "small")), []
    prior = dict(scoring.fitted_weights()) if args.nominal else {}
    for instrument in sorted({case.truth["instrument"] for case in cases}):
        test = [case for case in cases if case.truth["instrument"] == instrument]
        formulas = {case.truth["formula"] for case in test}
        held_out.append(
            judge(test, fit([case for case in cases if case.truth["formula"] not in formulas], prior))
        )
        report(instrument[:36], held_out[-1])
    rows = np.concatenate(held_out)
    report("each instrument left out", rows)
    for low, high in ((0, 0.5), (0.5, 0.8), (0.8, 0.95), (0.95, 1.01)):
        right, _, _, stated = rows[(rows[:, 3] >= low) & (rows[:, 3] < high)].T
        print(f"  confidence from {low}: mean {stated.mean():.2f}, right {right.mean():.2f} of {len(right)}")
    weights = fit(cases, prior)
    report("fitted on all", judge(cases, weights))
    if args.write:
        lines = (f"{term}\t{subject}\t{value:.3f}\n" for (term, subject), value in weights.items() if value)
        name, header = ("scoring_nominal.tsv", NOMINAL_HEADER) if args.nominal else ("scoring.tsv", HEADER)
        (TABLES / name).write_text(header + "".join(lines), "utf-8")


if __name__ == "__main__":
    main()
