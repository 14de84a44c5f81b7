"""Fit the prior of formulas to known compounds, and measure it on compounds that the fit did not see.

python benchmarks/fit_formulas.py [--data ../shared/data] [--write]

The model is a conditional logit: each known formula against the others at its mass and at two masses nearby.
The measured spectra of `small` are judged with all of their formulas left out. They hold few synthetic
compounds, so a tenth of the list is left out too, and judged as simulated [M+H]+ ions.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from adductspec import stages
from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.chem.search.formulas import ELEMENTS, MASSES_DA, Counts, counts_of, formula_of, rdbe
from adductspec.chem.search.plausible import plausible_formulas
from adductspec.config import Settings
from adductspec.inference.formulas import prior as model
from adductspec.inference.formulas.prior import LEVELS, STARTS, TERMS, Prior
from adductspec.inference.formulas.ranking import add_formulas
from adductspec.model import Floats, Ints, Spectrum
from adductspec.runtime.kernels import kernel

ROOT = Path(__file__).resolve().parents[1]
HEADER = """\
# The prior of formulas: see prior.py. Written by benchmarks/fit_formulas.py, from the formulas of MassBank's
# records (the MassBank consortium and its depositors). Values are log odds, for levels 0, 1, 2 and so on.
term\trow\tvalues
"""
WINDOW_DA, NEARBY_DA, MAX_RIVALS = 0.002, 15.0, 250
SPREAD, STEP_SPREAD = 0.5, 0.5  # of the normal priors on a pair's weight, and between neighbouring levels
MAX_MASS_DA, JUDGED_MASS_DA = 1200.0, 500.0
SIMULATED_PPM, SIMULATED_ISOTOPE_ERROR = 2.0, 0.08
HALOGENS = ("F", "Cl", "Br", "I")


def known_counts(path: Path) -> Counts:
    formulas = [Formula.parse(line) for line in path.read_text("utf-8").split() if line[0] == "C"]
    counts = np.array([counts_of(f) for f in formulas if {s for s, _ in f.counts} <= set(ELEMENTS)])
    is_usable = (rdbe(counts) % 1 == 0) & (rdbe(counts) >= 0) & (counts @ MASSES_DA < MAX_MASS_DA)
    return counts[is_usable & (counts[:, 0] > 0)]


def rarity(counts: Counts) -> dict[str, Floats]:
    costs = {}
    for symbol, most in model.MOST_ATOMS.items():
        seen = np.bincount(np.minimum(counts[:, ELEMENTS.index(symbol)], most), minlength=most + 1) + 0.5
        costs[symbol] = np.round(np.log(seen.max() / seen), 1)
    return costs


@kernel
def pull_on(cells: np.ndarray, share: Floats, size: int) -> Floats:
    pull = np.zeros(size)
    for row in range(len(cells)):
        for cell in cells[row]:
            pull[cell] += share[row]
    return pull


def rivals(counts: Counts, prior: Prior) -> tuple[np.ndarray, Floats, Ints]:
    """Cells, the log of how many formulas each row stands for, and the compound. Its own row is the first."""
    random, blocks, log_weights = np.random.default_rng(0), [], []
    for own in counts:
        masses_da = own @ MASSES_DA + np.append(0.0, random.uniform(-NEARBY_DA, NEARBY_DA, 2))
        found = np.concatenate(
            [plausible_formulas(m, WINDOW_DA, prior.cores(True)).counts.copy() for m in masses_da]
        )
        found = found[(found != own).any(axis=1)]
        # The rivals that the fit so far likes best are all kept, and the others are sampled.
        odds = np.exp(prior.log_odds(found) / 2)
        chance = np.minimum(MAX_RIVALS * odds / odds.sum(), 1.0)
        kept = random.random(len(found)) < chance
        blocks.append(model.cells_of(np.vstack([own, found[kept]])))
        log_weights.append(np.append(0.0, -np.log(chance[kept])))
    owner = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    return np.concatenate(blocks), np.concatenate(log_weights), owner


def fit_weights(counts: Counts, prior: Prior) -> Floats:
    cells, log_weight, owner = rivals(counts, prior)
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    is_single = np.repeat([not second for _, second in TERMS], np.diff(STARTS))
    is_step = is_single[1:] & ~np.isin(np.arange(1, STARTS[-1]), STARTS)
    precision = np.where(is_single, 0.01, SPREAD**-2)

    def cost(weights: Floats) -> tuple[float, Floats]:
        score = model.summed(cells, weights) + log_weight
        odds = np.exp(score - np.maximum.reduceat(score, first)[owner])
        share = odds / np.bincount(owner, odds)[owner]
        loss = -np.log(share[first] + 1e-300).sum()
        share[first] -= 1
        steps = np.diff(weights) * is_step / STEP_SPREAD
        pull = pull_on(cells, share, len(weights)) + precision * weights
        pull -= np.diff(steps, prepend=0, append=0) / STEP_SPREAD
        return loss + (precision @ weights**2 + steps @ steps) / 2, pull

    return minimize(cost, prior.weights, jac=True, method="L-BFGS-B", options={"maxiter": 150}).x


def fit(counts: Counts) -> Prior:
    prior = Prior(np.zeros(STARTS[-1]), rarity(counts))
    for _ in range(2):  # the second round meets the rivals that the first has learnt to fear
        prior.weights[:] = fit_weights(counts, prior)
    random, scale = np.random.default_rng(0), prior.weights[STARTS[-2] :]
    scale[:] = 0
    for level in range(len(scale)):
        masses_da = (level + random.random(400)) * model.MASS_STEP_DA
        found = (plausible_formulas(m, 0.005, prior.cores(True)).counts for m in masses_da)
        scale[level] = -np.log(np.mean([np.exp(prior.log_odds(each)).sum() for each in found]) / 0.01)
    prior.weights[:] = np.round(prior.weights, 2) + 0.0
    return prior


def judge(prior: Prior, spectrum: Spectrum, polarity: str, truth: Formula) -> tuple[int, float, bool] | None:
    """The rank of the true formula and the first one's probability, if the mass is rightly read."""
    settings = Settings().with_polarity(polarity)
    ions = stages.deconvolve(stages.pick_peaks(spectrum, settings.peaks), settings.charge)
    molecules = add_formulas(stages.infer_adducts(ions, settings.adducts), settings.formula, prior).molecules
    if not molecules or abs(molecules[0].neutral_mass_da - truth.mono_mass_da) > 0.01:
        return None
    names, best = [each.formula for each in molecules[0].formulas], molecules[0].formulas[:1]
    rank = names.index(str(truth)) + 1 if str(truth) in names else 99
    return rank, (best[0].probability or 0.0) if best else 0.0, any(truth[x] for x in HALOGENS)


def simulated(formula: Formula, random: np.random.Generator) -> Spectrum:
    proton = Adduct.parse("[M+H]+")
    pattern = isotope_pattern(formula + proton.groups, floor=0.003)
    mz = proton.mz(formula.mono_mass_da) + pattern.mass_da - pattern.mass_da[0]
    height = pattern.abundance * np.exp(random.normal(0, SIMULATED_ISOTOPE_ERROR, len(mz)))
    return Spectrum(mz * (1 + random.normal(0, SIMULATED_PPM * 1e-6)), 1e6 * height)


def report(label: str, judged: list[tuple[int, float, bool] | None]) -> None:
    rank, stated, is_halogenated = np.array([row for row in judged if row], float).T
    for name, own in (("no halogen", is_halogenated == 0), ("halogenated", is_halogenated == 1)):
        if own.any():
            first, five = (rank[own] == 1).mean(), (rank[own] <= 5).mean()
            print(
                f"{label:14} {name:12} n {own.sum():4}  first {first:6.1%}  in five {five:6.1%}"
                f"  mean probability {stated[own].mean():.2f}"
            )


def write(prior: Prior) -> None:
    rows = [("rarity", symbol, costs) for symbol, costs in prior.rarity.items()]
    for (first, second), start, stop in zip(TERMS, STARTS, STARTS[1:], strict=False):
        own = prior.weights[start:stop]
        table = own.reshape(LEVELS[first], -1) if second else [own]
        rows += [(second or first, f"{first} = {k}" if second else "all", row) for k, row in enumerate(table)]
    lines = (f"{term}\t{row}\t{' '.join(f'{v:g}' for v in values)}\n" for term, row, values in rows)
    (ROOT / "adductspec/inference/formulas/prior.tsv").write_text(HEADER + "".join(lines), "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data")
    parser.add_argument("--write", action="store_true", help="replace the package's table")
    args = parser.parse_args()
    counts, random = known_counts(args.data / "formulas/massbank.txt"), np.random.default_rng(0)
    if args.write:
        write(fit(counts))
    sets = {
        path.stem: [
            t for t in map(json.loads, path.read_text("utf-8").splitlines()) if not t["alt_neutral_mass"]
        ]
        for path in sorted((args.data / "small").glob("*.jsonl"))
    }
    measured = {str(Formula.parse(truth["formula"])) for truths in sets.values() for truth in truths}
    is_tenth = random.random(len(counts)) < 0.1
    prior = fit(counts[~is_tenth & [str(formula_of(row)) not in measured for row in counts]])
    for name, truths in sets.items():
        light = [t for t in truths if t["neutral_mass"] < JUDGED_MASS_DA]
        spectra = (Spectrum(*np.array(sorted(t["peaks"])).T.copy()) for t in light)
        pairs = zip(spectra, light, strict=True)
        report(name, [judge(prior, s, t["polarity"], Formula.parse(t["formula"])) for s, t in pairs])
    left_out = map(formula_of, counts[is_tenth & (counts @ MASSES_DA < JUDGED_MASS_DA)])
    report("simulated", [judge(prior, simulated(f, random), "positive", f) for f in left_out])


if __name__ == "__main__":
    main()
