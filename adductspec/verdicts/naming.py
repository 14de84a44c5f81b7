"""Name the forms and impurities of each expected molecule, and work out what it is made of."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adductspec.chem.adducts import Adduct
from adductspec.model import Figure, Floats, Molecule, Result
from adductspec.sheet.expected import Expected
from adductspec.verdicts.compositions import Composition, compositions, stated_glycans
from adductspec.verdicts.matching import (
    MAX_COMMON_OLIGOMER,
    SIGMAS,
    Matcher,
    is_isotope_error,
    own_tolerance_da,
)
from adductspec.verdicts.shifts import COMMON, MIN_BIOPOLYMER_DA, Shift, glycoform_of, single_changes
from adductspec.verdicts.verdict import Verdict

MIN_RIVAL_ODDS, MAX_RIVALS = 0.02, 3  # compositions that are listed beside the likeliest
MIN_ODDS = 1e-3  # of a composition and its fit: rarer ones would name any mass
MAX_NAMING_SITES = 3  # beyond this, a stated glycoform has a relative at every mass
FULL_LENGTH = "full length"


@dataclass(frozen=True, slots=True)
class _Identity:
    """What a molecule, or one of its adduct forms, may be."""

    name: str
    composition: Composition
    change: str = ""
    copies: int = 1


class _Family:
    """The masses that an expected molecule's relatives would have, given the one that was found."""

    def __init__(self, expected: Expected, verdict: Verdict, anchor: Molecule) -> None:
        own = stated_glycans(expected) + glycoform_of(verdict.shift)
        own = own if len(own) <= MAX_NAMING_SITES and not expected.glycan_sites else ()
        forms = compositions(expected.parts, expected.glycan_sites + len(own), own)
        is_mono, found = anchor.mass_type == "monoisotopic", verdict.shift.composition or Composition()

        def delta_da(each: Composition | Shift) -> float:
            return each.mono_da if is_mono else each.average_da

        # From the measured mass, so that the calibration's error and the verdict's cause drop out.
        bare_da = anchor.neutral_mass_da - delta_da(found)
        is_large = bare_da >= MIN_BIOPOLYMER_DA
        is_strand = any(chain.kind != "protein" for chain in expected.chains)
        plain = ", ".join(c for c in verdict.shift.causes if not glycoform_of(Shift((c,))))
        base = (
            FULL_LENGTH
            if is_strand and not plain
            else f"{expected.name} ({plain})"
            if plain
            else expected.name
        )
        rows = [(_Identity(f.name or base, f), bare_da + delta_da(f), f.odds) for f in forms]
        changes = [each for each in single_changes(expected) if is_large and not plain]
        for identity, mass_da, odds in [row for row in rows if row[2] >= COMMON]:
            form = identity.composition
            for change in changes:
                cause = ", ".join(change.causes)
                changed = _Identity(", ".join(filter(None, (form.name, cause))), form, cause)
                rows.append((changed, mass_da + delta_da(change), odds * change.prior))
        rows += [
            (_Identity(f"{n}-mer", found, copies=n), n * anchor.neutral_mass_da, COMMON)
            for n in range(2, MAX_COMMON_OLIGOMER + 1)
            if is_large
        ]
        self.identities = [identity for identity, _, _ in rows]
        self.mass_da: Floats = np.array([mass_da for _, mass_da, _ in rows])
        self.odds: Floats = np.array([odds for _, _, odds in rows])

    def fitting(self, mass_da: float, tolerance_da: float) -> list[_Identity]:
        """The likeliest first, and then those that the mass cannot tell from it."""
        deviation = SIGMAS * (self.mass_da - mass_da) / tolerance_da
        near = np.flatnonzero(np.abs(deviation) <= SIGMAS)
        odds = self.odds[near] * np.exp(-0.5 * deviation[near] ** 2)
        least = max(MIN_ODDS, MIN_RIVAL_ODDS * odds.max(initial=0.0))
        found = [self.identities[near[k]] for k in np.argsort(-odds, kind="stable") if odds[k] >= least]
        # Nearly any form is some other with a change, so those are listed only where a change is likeliest.
        return [each for each in found if found[0].change or not each.change]


def _name(fitting: Sequence[_Identity]) -> str:
    names = list(dict.fromkeys(each.name for each in fitting))
    return " or ".join([*names[:MAX_RIVALS], *(["others"] if names[MAX_RIVALS:] else [])])


def _form_shift_da(form: str) -> float:
    return 0.0 if form == "bare" else Adduct.protonated(1, Adduct.parse(f"[M{form}]+").terms).shift_da


def _relatives(
    expected: Expected, verdict: Verdict, matcher: Matcher
) -> Iterator[tuple[int, list[_Identity], list[tuple[_Identity, float]]]]:
    """Each molecule of the family, what it may be, and its signal by identity.

    A ligand or a metal may have been taken for an adduct, so a form can have another load than its molecule.
    """
    assert verdict.molecule is not None
    anchor = matcher.molecules[verdict.molecule]
    family = _Family(expected, verdict, anchor)
    for i, molecule in enumerate(matcher.molecules):
        is_alike = (molecule.mass_type, molecule.polarity) == (anchor.mass_type, anchor.polarity)
        is_isomer = (
            anchor.neutral_mass_da < MIN_BIOPOLYMER_DA and not expected.parts and molecule is not anchor
        )
        if not (is_alike and matcher.share[i]) or is_isomer:
            continue
        tolerance_da = own_tolerance_da(molecule)
        fitting = family.fitting(molecule.neutral_mass_da, tolerance_da)
        for mass_da, _ in molecule.alternatives:  # a weak relative is often placed one isotope off
            if not fitting and is_isotope_error(mass_da - molecule.neutral_mass_da, tolerance_da):
                fitting = [
                    replace(each, name=f"{each.name}?") for each in family.fitting(mass_da, tolerance_da)
                ]
        if fitting:
            signal = []
            for form, share in (expected.parts and molecule.forms) or (("bare", 1.0),):
                own = family.fitting(molecule.neutral_mass_da + _form_shift_da(form), tolerance_da)
                signal.append(
                    (own[0] if own and not own[0].change else fitting[0], share * molecule.intensity)
                )
            yield i, fitting, signal


def _shares(signal: Sequence[tuple[str, float]]) -> dict[str, float]:
    total, shares = sum(value for _, value in signal), defaultdict[str, float](float)
    for key, value in signal:
        shares[key] += value / total
    return dict(sorted(shares.items(), key=lambda pair: -pair[1]))


def _figures(
    expected: Expected, signal: Sequence[tuple[_Identity, float]]
) -> Iterator[tuple[str, str, float]]:
    monomers = [(each, value) for each, value in signal if each.copies == 1]
    glycoforms = [("/".join(each.composition.glycans), v) for each, v in monomers if each.composition.glycans]
    yield from (("glycoform share", name, share) for name, share in _shares(glycoforms).items())
    for k, part in enumerate(expected.parts):
        loads = _shares([(str(each.composition.loads[k]), value) for each, value in monomers])
        if part.mono_da < 0:
            yield "clipped share", part.name, 1 - loads.get("0", 0.0)
            continue
        yield "mean load", part.name, sum(int(n) * share for n, share in loads.items())
        yield "bound share", part.name, 1 - loads.get("0", 0.0)
        for n in range(part.least, part.most + 1):
            yield "load share", f"{n} {part.name}", loads.get(str(n), 0.0)
    if any(chain.kind != "protein" for chain in expected.chains):
        bound = ("bound ",)  # a cation that it holds is no impurity
        kinds = _shares([("" if each.change.startswith(bound) else each.change, v) for each, v in monomers])
        yield "full-length share", "", kinds.pop("", 0.0)
        yield from (("impurity share", name, share) for name, share in kinds.items())
    if len(monomers) < len(signal):
        oligomers = _shares([(f"{each.copies}-mer", value) for each, value in signal])
        yield from (("oligomer share", name, oligomers[name]) for name in sorted(oligomers))


def with_names(result: Result, expected: Sequence[Expected], verdicts: Sequence[Verdict]) -> Result:
    """A molecule that two families claim goes to the one that it confirms, or else to the first."""
    matcher, molecules, figures = Matcher(result.molecules), list(result.molecules), []
    named: dict[int, str] = {}
    pairs = sorted(zip(expected, verdicts, strict=True), key=lambda pair: pair[1].verdict != "confirmed")
    subjects = {verdict.molecule: each.name for each, verdict in reversed(pairs)}
    for each, verdict in pairs:
        if verdict.verdict not in ("confirmed", "shifted") or verdict.cause.startswith("unexplained"):
            continue
        if subjects[verdict.molecule] != each.name:
            continue
        signal = []
        for i, fitting, own in _relatives(each, verdict, matcher):
            if i not in named and subjects.get(i, each.name) == each.name:
                is_bare = fitting[0].name.startswith(each.name) or len(expected) == 1
                named[i] = _name(fitting) if is_bare else f"{each.name}: {_name(fitting)}"
                signal += own
        if not verdict.cause or glycoform_of(verdict.shift) or verdict.shift.composition:
            figures += [Figure(each.name, *figure) for figure in _figures(each, signal)] if signal else []
    for i, name in named.items():
        molecules[i] = replace(molecules[i], name=name)
    return replace(result, molecules=tuple(molecules), composition=tuple(figures))
