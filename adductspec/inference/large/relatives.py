"""Note which large molecules differ by a covalent group, a repeat unit, or a whole copy of themselves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adductspec.chem.modifications import MODIFICATIONS
from adductspec.inference.large.forms import difference_sigma_da
from adductspec.model import Floats, Molecule, Relative
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS

MIN_MASS_DA = 1000.0  # among lighter molecules, a CH2 or an O is no sign of a relation
MAX_RELATIVE_SIGMA = 0.1  # of the difference: coarser masses would match any name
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


def _links(molecules: Sequence[Molecule]) -> dict[tuple[int, int], tuple[str, str]]:
    """For each related (heavier, lighter) pair, how each differs from the other."""
    is_resolved = molecules[0].mass_type == "monoisotopic"
    mass_da, uncertainty_da = np.array([(m.neutral_mass_da, m.precision_da) for m in molecules]).T
    sigma_da = difference_sigma_da(mass_da, uncertainty_da, np.zeros(len(mass_da)))
    steps = {
        m.name: m.formula.mono_mass_da if is_resolved else m.formula.average_mass_da for m in MODIFICATIONS
    }
    if unit_da := _repeat_unit_da(mass_da, sigma_da):
        steps = {f"repeat of {unit_da:.{3 if is_resolved else 1}f} Da": unit_da, **steps}
    rules = [(1, step_da, (f"+{name}", f"-{name}")) for name, step_da in steps.items()]
    rules += [(n, 0.0, (name, f"subunit of {name}")) for n, name in MULTIMERS.items()]
    order = np.argsort(mass_da, kind="stable")
    links = {}
    for n, step_da, names in rules:
        expected_da = n * mass_da + step_da
        heavier = order[np.searchsorted((mass_da[order][1:] + mass_da[order][:-1]) / 2, expected_da)]
        spread_da = np.hypot(n * sigma_da, sigma_da[heavier])
        is_match = np.abs(mass_da[heavier] - expected_da) <= AGREEMENT_SIGMAS * spread_da
        for lighter in np.flatnonzero(is_match & (spread_da < MAX_RELATIVE_SIGMA * (expected_da - mass_da))):
            links[int(heavier[lighter]), int(lighter)] = names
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
