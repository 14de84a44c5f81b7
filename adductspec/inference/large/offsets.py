"""Place the monoisotopic peak once for the forms of a molecule, and then once for all its relatives.

An oxidised protein that is placed one isotope low differs from its parent by 14.99 Da, which no common group
gives. One isotope higher it differs by an oxygen, and that outweighs the fit of its own weak envelope.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adductspec.arrays import tallest
from adductspec.charge.isotope_errors import common_offset
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.chem.modifications import MODIFICATIONS
from adductspec.inference.large.differences import (
    OFFSETS,
    Difference,
    Masses,
    difference_sigma_da,
    differences,
    least_offset_odds,
)
from adductspec.inference.large.forms import Form
from adductspec.inference.large.steps import form_shift
from adductspec.model import Series

MAX_PLAIN_MASS_DA = 2000.0  # up to here the monoisotopic peak is the tallest, so no relative can overrule it


@dataclass(frozen=True, slots=True)
class Placed:
    """The forms of one molecule."""

    forms: Sequence[Form]
    offsets: Sequence[int]  # the isotopes by which each form's stated mass is corrected
    odds: dict[int, float]  # the probability of each further offset of them all
    kinship: float = 0.0  # the probability that it is a covalent relative of a stronger molecule

    @property
    def main(self) -> Form:
        return max(self.forms, key=lambda form: form.series.intensity)

    @property
    def intensity(self) -> float:
        return sum(form.series.intensity for form in self.forms)

    @property
    def mass_da(self) -> float:
        """Weak forms count little, as they are the ones that neighbours displace."""
        masses_da = [
            form.series.mass_da + offset * ISOTOPE_STEP_DA - shift_da(form)
            for form, offset in zip(self.forms, self.offsets, strict=True)
        ]
        return float(np.average(masses_da, weights=[form.series.intensity**2 for form in self.forms]))


def shift_da(form: Form) -> float:
    """The mass of a form less that of the bare molecule."""
    return form_shift(form.attached).mass_da(form.series.mass_type == "monoisotopic")


def _together(forms: Sequence[Form], expected_da: Sequence[float]) -> tuple[list[int], dict[int, float]]:
    parts: list[Series] = [form.series for form in forms]
    return common_offset(parts, expected_da, [form_shift(form.attached).excess for form in forms])


def _by_forms(forms: Sequence[Form]) -> Placed:
    unplaced = Placed(forms, [0] * len(forms), {0: 1.0})
    if (main := unplaced.main).series.mass_type != "monoisotopic":
        return unplaced
    bare_da = main.series.mass_da - shift_da(main)
    return Placed(forms, *_together(forms, [bare_da + shift_da(form) for form in forms]))


def _links(placed: Sequence[Placed]) -> dict[int, list[Difference]]:
    mains = [each.main.series for each in placed]
    is_resolved = mains[0].mass_type == "monoisotopic"
    mass_da, intensity = np.array([(each.mass_da, each.intensity) for each in placed]).T
    sigma_da = difference_sigma_da(mass_da, *np.array([(s.uncertainty_da, s.width_da) for s in mains]).T)
    models, polarity = [s.isotope_model for s in mains], int(np.sign(mains[0].ions[0].charge))
    groups = [
        (m, m.formula.mono_mass_da if is_resolved else m.formula.average_mass_da) for m in MODIFICATIONS
    ]
    links = defaultdict(list)
    masses = Masses(mass_da, sigma_da, intensity, models, is_resolved, polarity)
    for link in differences(masses, groups, OFFSETS if is_resolved else np.array([0])):
        links[link.weaker].append(link)
    return links


def _clans(placed: Sequence[Placed]) -> list[tuple[int, int, float]]:
    """For each molecule: the head of its family, its offset against that one, and the probability of both."""
    links, kin = _links(placed), [(i, 0, 0.0) for i in range(len(placed))]
    for i in tallest(np.array([each.intensity for each in placed])).tolist():
        votes: dict[tuple[int, int], float] = defaultdict(float)
        for link in links.get(i, ()):
            head, offset, _ = kin[link.stronger]
            agreed = sum(
                p * placed[i].odds.get(k + link.offset, 0.0) for k, p in placed[link.stronger].odds.items()
            )
            least = least_offset_odds(link.offset) * (placed[i].mass_da > MAX_PLAIN_MASS_DA)
            odds = link.ratio * link.modification.prior * max(agreed, least)
            votes[head, offset + link.offset] += odds
        for (head, offset), odds in votes.items():
            if (share := odds / (1 + sum(votes.values()))) > 0.5:
                kin[i] = head, offset, share
    return kin


def place(families: Sequence[Sequence[Form]]) -> list[Placed]:
    """The molecules of series of one kind, from the forms of each."""
    placed = [_by_forms(forms) for forms in families]
    kin, members = _clans(placed), defaultdict(list)
    for i, (head, _, _) in enumerate(kin):
        members[head].append(i)
    for clan in (clan for clan in members.values() if len(clan) > 1):
        own = [
            (form, k + kin[i][1])
            for i in clan
            for form, k in zip(placed[i].forms, placed[i].offsets, strict=True)
        ]
        moved, odds = 0, {0: 1.0}
        if own[0][0].series.mass_type == "monoisotopic":
            expected_da = [form.series.mass_da + k * ISOTOPE_STEP_DA for form, k in own]
            offsets, odds = _together([form for form, _ in own], expected_da)
            moved = offsets[0] - own[0][1]
        for i in clan:
            step, share = kin[i][1] + moved, kin[i][2] or 1.0
            alone = {k - step: p for k, p in placed[i].odds.items()}
            mixed = {k: share * odds.get(k, 0.0) + (1 - share) * alone.get(k, 0.0) for k in odds | alone}
            offsets = [k + step for k in placed[i].offsets]
            placed[i] = replace(placed[i], offsets=offsets, odds=mixed, kinship=kin[i][2])
    return placed
