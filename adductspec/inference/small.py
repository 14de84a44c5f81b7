"""Group small ions into molecules: the strongest ion is read as the adduct that explains the most."""

from collections.abc import Sequence

import numpy as np

from adductspec.chem.adduct_table import Entry
from adductspec.inference.partners import assign
from adductspec.model import Ion, Molecule

KIND_WEIGHTS = {"proton": 2.5, "metal": 1.0, "multimer": 0.6, "cation": -1.0}
OTHER_WEIGHT = 0.7
MIN_MASS_DA = 30.0
MATCH_SIGMAS = 3.0
MIN_LONE_SHARE = 0.05  # of the strongest ion, for a peak with neither isotopes nor partners
MAX_LONE_MZ = 1000.0  # a heavier peak without isotopes may as well be an unresolved protein


def small_molecules(
    ions: Sequence[Ion], table: Sequence[Entry], error_ppm: float, channel: str, polarity: int
) -> list[Molecule]:
    entries = [entry for entry in table if entry.on_small]
    if not ions or not entries:
        return []
    ions = sorted(ions, key=lambda ion: ion.mz)
    mz, charge, intensity = np.array([(ion.mz, ion.charge, ion.intensity) for ion in ions]).T
    apex_s = np.array([ion.elution.apex_s if ion.elution else 0.0 for ion in ions])
    n, z, offset_da = np.array([(e.adduct.n, e.adduct.charge, e.adduct.offset_da) for e in entries]).T
    weights = np.array([KIND_WEIGHTS.get(entry.kind, OTHER_WEIGHT) for entry in entries])
    free, molecules = np.ones(len(ions), bool), []
    for seed in np.argsort(-intensity, kind="stable").tolist():
        if not free[seed]:
            continue
        pool = np.flatnonzero(free & (apex_s == apex_s[seed]))
        masses_da = (mz[seed] * np.abs(z) - offset_da) / n
        masses_da = masses_da[(z == charge[seed]) & (masses_da > MIN_MASS_DA)]
        if not len(masses_da):
            continue
        expected = (masses_da[:, None] * n + offset_da) / np.abs(z)
        nearest = pool[np.searchsorted((mz[pool][1:] + mz[pool][:-1]) / 2, expected)]
        is_match = np.abs(mz[nearest] - expected) <= MATCH_SIGMAS * max(error_ppm, 3.0) * 1e-6 * expected
        is_match &= charge[nearest] == z
        best = int(
            (is_match * weights * (1 + np.sqrt(intensity[nearest] / intensity[seed]))).sum(axis=1).argmax()
        )
        taken = {int(nearest[best, k]): entries[k].adduct for k in np.flatnonzero(is_match[best])[::-1]}
        free[list(taken)] = False
        is_bare_peak = len(taken) == 1 and ions[seed].n_isotopes == 1
        if is_bare_peak and (intensity[seed] < MIN_LONE_SHARE * intensity.max() or mz[seed] > MAX_LONE_MZ):
            continue
        own_da = [adduct.neutral_mass_da(ions[i].mz) for i, adduct in taken.items()]
        mass_da = float(np.average(own_da, weights=intensity[list(taken)]))
        assigned, partners = assign([(ions[i], adduct) for i, adduct in taken.items()], mass_da)
        average_da = mass_da * 1.00063
        uncertainty_da = mass_da * error_ppm * 1e-6
        molecules.append(
            Molecule(
                mass_da,
                uncertainty_da,
                "monoisotopic",
                average_da,
                polarity,
                assigned,
                partners,
                ions[seed].elution,
                channel=channel,
            )
        )
    return molecules
