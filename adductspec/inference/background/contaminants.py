"""Name molecules that have the mass of a common contaminant. They keep their place, as one may be wanted."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files

import numpy as np

from adductspec.arrays import nearest
from adductspec.chem.formula import Formula
from adductspec.model import Floats, Molecule
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS

MIN_FORMULA_ODDS = 0.2  # against the best formula, where the molecule has any
MAX_UNCERTAINTY_PPM = 30.0  # beyond it, a mass says too little of the formula


@cache
def _contaminants() -> tuple[Floats, list[tuple[str, str]]]:
    lines = files("adductspec.chem").joinpath("contaminants.tsv").read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")][1:]
    known = sorted(
        (Formula.parse(formula).mono_mass_da, (f"{name} ({kind})", formula)) for name, kind, formula in rows
    )
    return np.array([mass_da for mass_da, _ in known]), [name for _, name in known]


def with_contaminants(molecules: Sequence[Molecule]) -> tuple[Molecule, ...]:
    (known_da, names), named = _contaminants(), list(molecules)
    mass_da, sigma_da = np.reshape([(m.neutral_mass_da, m.mass_uncertainty_da) for m in molecules], (-1, 2)).T
    near = nearest(known_da, mass_da)
    fits = (np.abs(known_da[near] - mass_da) <= AGREEMENT_SIGMAS * sigma_da) & (
        sigma_da <= MAX_UNCERTAINTY_PPM * 1e-6 * mass_da
    )
    for i in np.flatnonzero(fits).tolist():
        name, formula = names[near[i]]
        odds = {each.formula: each.probability or 0.0 for each in molecules[i].formulas}
        if odds.get(str(Formula.parse(formula)), 0.0) >= MIN_FORMULA_ODDS * max(odds.values(), default=0.0):
            named[i] = replace(molecules[i], contaminant=name)
    return tuple(named)
