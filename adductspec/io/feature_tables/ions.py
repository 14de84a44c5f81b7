"""What the rows of a table state of their ions: polarity, charge and adduct, and whether a mass is an m/z."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from adductspec.chem.adducts import Adduct
from adductspec.chem.search.formulas import MASSES_DA
from adductspec.chem.search.plausible import plausible_formulas
from adductspec.config import MAX_CHARGE
from adductspec.errors import ChemistryError
from adductspec.inference.formulas.isotope_fit import log_t
from adductspec.inference.formulas.prior import fitted_prior
from adductspec.inference.formulas.scores import T_DENSITY, UNSOUGHT_PER_DA
from adductspec.io.feature_tables.columns import Columns
from adductspec.model import Floats
from adductspec.peaks.tolerances import SEARCH_SIGMAS

NEUTRAL_REACH_DA = 0.02  # within which an adduct explains the table's own neutral mass
N_PROBES, MAX_PROBE_DA, PROBE_PPM = 200, 600.0, 3.0  # heavier masses have formulas whatever they are

_SIGNS = dict.fromkeys(("+", "1", "+1", "pos", "positive"), 1) | dict.fromkeys(
    ("-", "-1", "neg", "negative"), -1
)
_BRACKETED = re.compile(r"\[(\d*M[^\[\]]*)\](?:(\d*)([+-])(\d*))?")
_BARE = re.compile(r"\d*M(?:[+-]\w+)+")
_CHARGE = re.compile(r"([+-]?)(\d{1,3})(?:\.0+)?([+-]?)")


@lru_cache(maxsize=4096)
def _read_adducts(cell: str) -> tuple[tuple[Adduct | None, ...], int]:
    """Those that a cell lists, with None for one that we cannot read, and their polarity or 0."""
    signs, texts = [], []
    for body, before, sign, after in _BRACKETED.findall(cell):
        signs += [_SIGNS[sign]] if sign else []
        if sign or re.search("[+-][A-Z]", body):  # CAMERA writes [M+1]+ and [M]+ for isotopes too
            texts.append(f"[{body}]{before or after}{sign}" if sign else body)
    adducts: list[Adduct | None] = []
    for name in texts if "[" in cell else _BARE.findall(cell):
        adducts.append(None)
        with suppress(ChemistryError):
            adducts[-1] = Adduct.parse(name)
    signs += [1 if each.charge > 0 else -1 for each in adducts if each]
    return tuple(adducts), signs[0] if signs else 0


def stated_ion(
    cells: Sequence[str], columns: Columns, mz: float, neutral_da: float
) -> tuple[int, int, Adduct | None]:
    """The row's polarity, charge and adduct: 0, 0 and None where it does not say, or offers several."""
    signs = [_SIGNS.get(cells[place].lower(), 0) for place in columns.polarity]
    charge, listed = 0, list[Adduct | None]()
    for place in columns.charge:
        if (found := _CHARGE.fullmatch(cells[place].replace("\u2212", "-"))) and int(found[2]) <= MAX_CHARGE:
            charge = charge or int(found[2])
            signs.append(-1 if "-" in found.groups() else 1 if found[3] else 0)  # a bare number has no sign
    for place in columns.adducts:
        adducts, sign = _read_adducts(cells[place])
        signs.append(sign)
        listed += adducts if columns.names[place] != "isotopes" else ()
    options = list(dict.fromkeys(listed))
    if len(options) > 1:
        options = [a for a in options if a and abs(a.neutral_mass_da(mz) - neutral_da) < NEUTRAL_REACH_DA]
    polarity, adduct = next(filter(None, signs), 0), options[0] if len(options) == 1 else None
    if not adduct or adduct.charge * polarity < 0 or (charge > 1 and charge != abs(adduct.charge)):
        return polarity, charge, None
    return polarity, charge, adduct


def _log_plausibility(masses_da: Floats) -> float:
    prior, total = fitted_prior(), 0.0
    for mass_da in masses_da.tolist():
        sigma_da = PROBE_PPM * 1e-6 * mass_da
        counts = plausible_formulas(mass_da, SEARCH_SIGMAS * sigma_da, prior.cores(False)).counts
        odds = np.exp(prior.log_odds(counts) + log_t((mass_da - counts @ MASSES_DA) / sigma_da))
        total += math.log(UNSOUGHT_PER_DA + odds.sum() * T_DENSITY / sigma_da)
    return total


def are_neutral(masses: Floats, adducts: Sequence[Adduct | None]) -> bool:
    """Whether the masses have likelier formulas as they stand than as the m/z of their stated ions."""
    pairs = np.reshape(
        [(m, a.neutral_mass_da(m)) for m, a in zip(masses.tolist(), adducts, strict=True) if a], (-1, 2)
    )
    pairs = pairs[(pairs.min(axis=1) > 1) & (pairs.max(axis=1) < MAX_PROBE_DA)]
    pairs = pairs[:: len(pairs) // N_PROBES + 1]
    return _log_plausibility(pairs[:, 0]) > _log_plausibility(pairs[:, 1])
