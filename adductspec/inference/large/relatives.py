"""Note which large molecules differ by a covalent group, a repeat unit, or a whole copy of themselves."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adductspec.arrays import nearest
from adductspec.chem.formula import Formula
from adductspec.chem.modifications import MODIFICATIONS, Modification
from adductspec.inference.large.differences import (
    REPEAT_PRIOR,
    Difference,
    Masses,
    difference_sigma_da,
    differences,
)
from adductspec.model import Floats, Molecule, Relative
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS

MIN_MASS_DA = 1000.0  # among lighter molecules, a CH2 or an O is no sign of a relation
MAX_RELATIVE_SIGMA = 0.1  # of the subunit: coarser masses would match any multimer
MIN_ODDS = 9.0  # against chance, for a difference to be named
UNNAMED_PRIOR = 0.001  # low, since the unit was chosen to fit
MULTIMERS = {2: "dimer", 3: "trimer", 4: "tetramer"}
MIN_REPEAT_LINKS = 5
REPEAT_RANGE_DA = (25.0, 2000.0)
REPEAT_MOLECULES = 30  # the strongest ones, among which a repeat unit is sought


def _repeat_unit_da(mass_da: Floats, sigma_da: Floats) -> float | None:
    """The smallest difference that recurs, in runs, between most of the strongest molecules."""
    mass_da, reach_da = (
        mass_da[:REPEAT_MOLECULES],
        AGREEMENT_SIGMAS * float(np.median(sigma_da[:REPEAT_MOLECULES])),
    )
    apart_da = np.sort((mass_da[:, None] - mass_da).ravel())
    apart_da = apart_da[(apart_da > max(REPEAT_RANGE_DA[0], 10 * reach_da)) & (apart_da < REPEAT_RANGE_DA[1])]
    starts, ends = (
        np.searchsorted(apart_da, apart_da - reach_da),
        np.searchsorted(apart_da, apart_da + reach_da),
    )
    if not len(apart_da) or (ends - starts).max() < max(MIN_REPEAT_LINKS, 0.6 * len(mass_da)):
        return None
    best = int((ends - starts).argmax())
    return float(apart_da[starts[best] : ends[best]].mean())


def _named(found: list[Difference]) -> list[Difference]:
    """Those that chance is unlikely to give. Links that repeat one group in a run vouch for each other."""
    run_of: dict[tuple[str, int], list[int]] = {}
    for k, link in enumerate(found):
        ends = [(link.modification.name, i) for i in (link.weaker, link.stronger)]
        run = sorted({k, *(member for end in ends for member in run_of.get(end, ()))})
        run_of.update({(link.modification.name, i): run for m in run for i in found[m][:2]})

    def log_odds(link: Difference) -> float:
        run = run_of[link.modification.name, link.weaker]
        gains = sum(math.log(REPEAT_PRIOR * found[k].ratio) for k in run)
        return gains + math.log(link.modification.prior / REPEAT_PRIOR)

    return sorted((link for link in found if log_odds(link) > math.log(MIN_ODDS)), key=log_odds)


def _links(molecules: Sequence[Molecule]) -> dict[tuple[int, int], tuple[str, str]]:
    """For each related (heavier, lighter) pair, how each differs from the other."""
    is_resolved = molecules[0].mass_type == "monoisotopic"
    rows = [(m.neutral_mass_da, m.precision_da, m.intensity) for m in molecules]
    mass_da, uncertainty_da, intensity = np.array(rows).T
    sigma_da = difference_sigma_da(mass_da, uncertainty_da, np.zeros(len(mass_da)))
    groups = [
        (m, m.formula.mono_mass_da if is_resolved else m.formula.average_mass_da) for m in MODIFICATIONS
    ]
    unit_da, reach_da = _repeat_unit_da(mass_da, sigma_da), AGREEMENT_SIGMAS * np.median(sigma_da)
    if unit_da and all(abs(unit_da - step_da) > reach_da for _, step_da in groups):
        name = f"repeat of {unit_da:.{3 if is_resolved else 1}f} Da"
        groups.append((Modification(name, Formula(), UNNAMED_PRIOR, "all"), unit_da))
    models = [m.isotope_model for m in molecules]
    masses, links = Masses(mass_da, sigma_da, intensity, models, is_resolved, molecules[0].polarity), {}
    for link in _named(list(differences(masses, groups, np.array([0])))):  # the likeliest name comes last
        name = link.modification.name
        pair = (link.weaker, link.stronger) if link.sign > 0 else (link.stronger, link.weaker)
        links[pair] = f"+{name}", f"-{name}"
    order = np.argsort(mass_da, kind="stable")
    for n, name in MULTIMERS.items():
        heavier = order[nearest(mass_da[order], n * mass_da)]
        spread_da = np.hypot(n * sigma_da, sigma_da[heavier])
        is_match = np.abs(mass_da[heavier] - n * mass_da) <= AGREEMENT_SIGMAS * spread_da
        for lighter in np.flatnonzero(is_match & (spread_da < MAX_RELATIVE_SIGMA * mass_da)):
            links[int(heavier[lighter]), int(lighter)] = name, f"subunit of {name}"
    return links


def relate(molecules: list[Molecule]) -> list[Molecule]:
    """The molecules, in the same order, with their relatives and their share of each family's signal."""
    comparable: dict[tuple[str, int, str], list[int]] = {}
    for i, molecule in enumerate(molecules):
        if molecule.neutral_mass_da >= MIN_MASS_DA:
            comparable.setdefault((molecule.channel, molecule.polarity, molecule.mass_type), []).append(i)
    relatives: dict[int, list[Relative]] = {}
    family = {i: [i] for i in range(len(molecules))}
    for alike in comparable.values():
        for (a, b), names in sorted(_links([molecules[i] for i in alike]).items()):
            heavier, lighter = alike[a], alike[b]
            relatives.setdefault(heavier, []).append(Relative(lighter, names[0]))
            relatives.setdefault(lighter, []).append(Relative(heavier, names[1]))
            if names[0] not in MULTIMERS.values() and family[heavier] is not family[lighter]:
                joined = family[heavier] + family[lighter]
                family.update(dict.fromkeys(joined, joined))
    intensity = [molecule.intensity for molecule in molecules]

    def related(i: int) -> Molecule:
        share = intensity[i] / sum(intensity[k] for k in family[i]) if len(family[i]) > 1 else None
        ordered = tuple(sorted(relatives[i], key=lambda relative: relative.molecule))
        return replace(molecules[i], relatives=ordered, family_share=share)

    return [related(i) if i in relatives else molecule for i, molecule in enumerate(molecules)]
