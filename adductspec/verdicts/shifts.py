"""The ways in which a molecule often differs from what was expected.

A prior is the rough odds of finding a molecule so changed, against finding it as written. The priors are
judgements and were not fitted. They rank rival causes, and hold a rare cause to stronger evidence.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from adductspec.chem.formula import Formula
from adductspec.chem.groups import DISULFIDE, GLYCANS, GROUPS
from adductspec.chem.sequences import DNA_RESIDUES, RNA_RESIDUES, WATER
from adductspec.sheet.expected import Chain, Expected
from adductspec.verdicts.compositions import Composition, compositions, stated_glycans

USUAL, COMMON, OCCASIONAL, RARE = 0.5, 0.1, 0.03, 0.01
MIN_PRIOR = 2e-3  # longer stories than this would explain any mass
# Below this, a mass or a formula is not taken for a peptide, and most differences make another compound.
MIN_BIOPOLYMER_DA = 1000.0
MIN_ANTIBODY_DA = 100_000.0  # a bare mass above this may be that of two heavy chains without their glycans
# Methionine aminopeptidase cuts before these small residues.
_AFTER_CLEAVED_MET = frozenset("GASCTPV")
PURINES = {"A": Formula.parse("C5H5N5"), "G": Formula.parse("C5H5N5O")}
_GLYCOFORM = "glycoform "
_SEQUON = re.compile("N(?=[^P][ST])")
# By number of sites, with the odds of being the main form. G1F/G1F stands for G0F/G2F too, of equal mass.
_GLYCOFORMS = {
    1: {"G0F": USUAL, "G1F": COMMON, **dict.fromkeys(("G2F", "G0", "Man5", "G2FS1", "G2FS2", "G2S2"), RARE)},
    2: {
        **dict.fromkeys(("G0F/G0F", "G0F/G1F"), USUAL),
        "G1F/G1F": COMMON,
        **dict.fromkeys(("G1F/G2F", "G2F/G2F", "G0/G0F", "G0/G0", "Man5/Man5"), RARE),
    },
}


@dataclass(frozen=True, slots=True)
class Shift:
    causes: tuple[str, ...] = ()
    mono_da: float = 0.0
    average_da: float = 0.0
    prior: float = 1.0
    composition: Composition | None = None  # of the variable parts, which are no change

    def __add__(self, other: "Shift") -> "Shift":
        return Shift(
            self.causes + other.causes,
            self.mono_da + other.mono_da,
            self.average_da + other.average_da,
            self.prior * other.prior,
            self.composition or other.composition,
        )


def likely_shifts(expected: Expected) -> tuple[Shift, ...]:
    """No change, and then every likely combination of changes, at most one to a site."""
    mass_da = expected.mono_mass_da or expected.average_mass_da or 0.0
    changes = _combinations(tuple(tuple(site) for site in _sites(expected, mass_da)))
    if not (expected.parts or expected.glycan_sites):
        return changes
    forms = (
        Shift((), each.mono_da, each.average_da, each.odds, each)
        for each in compositions(expected.parts, expected.glycan_sites)
    )
    return tuple(a + b for a in forms for b in changes if not b.causes or a.prior * b.prior >= MIN_PRIOR)


def single_changes(expected: Expected) -> list[Shift]:
    """The changes by which a molecule's usual impurities differ from it."""
    sites = _sites(expected, expected.mono_mass_da or expected.average_mass_da or 0.0)
    return [shift for site in sites for shift in site if not any(other_glycoforms(shift))]


def glycoform_of(shift: Shift) -> tuple[str, ...]:
    """The glycans that a shift assumes."""
    names = (cause.removeprefix(_GLYCOFORM) for cause in shift.causes if cause.startswith(_GLYCOFORM))
    return tuple(glycan for name in names for glycan in name.split("/"))


def other_glycoforms(shift: Shift) -> Iterator[tuple[str, Shift]]:
    """For a shift that includes a glycoform, its siblings by name: the same but for their glycans."""
    for sites in _GLYCOFORMS:
        forms = _glycoforms(sites)
        for own in (form for form in forms if form.causes[0] in shift.causes):
            rest = Shift((), shift.mono_da - own.mono_da, shift.average_da - own.average_da)
            yield from ((name, rest + form) for name, form in zip(_GLYCOFORMS[sites], forms, strict=True))


@lru_cache(maxsize=64)
def _combinations(sites: tuple[tuple[Shift, ...], ...]) -> tuple[Shift, ...]:
    shifts = [Shift()]
    for site in sites:
        shifts += [a + b for a in shifts for b in site if a.prior * b.prior >= MIN_PRIOR]
    return tuple(shifts)


def _sites(expected: Expected, mass_da: float) -> Iterator[Sequence[Shift]]:
    proteins = [chain for chain in expected.chains if chain.kind == "protein"]
    counted = dict(expected.groups)
    if proteins:
        for chain in proteins:
            yield list(_n_terminus(chain, counted))
        yield _c_termini(proteins, counted)
        yield _disulfides(proteins, expected.disulfides)
        if not expected.glycan_sites:
            yield _glycans(proteins, counted)
        if "heme" in counted:
            yield [_shift("reduced heme", GROUPS["ferroheme"] - GROUPS["heme"], COMMON)]
        yield _side_chains()
    elif expected.chains:
        yield list(_strand_changes(expected.chains))
    elif mass_da >= MIN_BIOPOLYMER_DA:
        yield from _sites_without_sequence(mass_da, bool(expected.glycan_sites or stated_glycans(expected)))
    else:
        yield [_shift("oxidation", GROUPS["oxidation"], OCCASIONAL), _shift("lost water", WATER * -1, RARE)]


def _shift(cause: str, formula: Formula, prior: float, times: int = 1) -> Shift:
    label = cause if times == 1 else f"{cause} x{times}"
    return Shift((label,), formula.mono_mass_da * times, formula.average_mass_da * times, prior)


def _n_terminus(chain: Chain, counted: dict[str, int]) -> Iterator[Shift]:
    first, copies = chain.sequence[0], chain.copies
    acetyl = _shift("acetylation", GROUPS["acetyl"], COMMON if first in "MSAT" else RARE, copies)
    if "acetyl" in counted:
        yield _shift("no acetylation", GROUPS["acetyl"] * -1, COMMON, copies)
    else:
        yield acetyl
    if first == "M" and "Met" in counted:
        yield _shift("retained Met", GROUPS["Met"], COMMON, copies)
    elif first == "M":
        is_cut = chain.sequence[1:2] in _AFTER_CLEAVED_MET
        lost = _shift("lost Met", GROUPS["Met"] * -1, USUAL if is_cut else OCCASIONAL, copies)
        yield from (lost, _shift("formylation", GROUPS["formyl"], OCCASIONAL, copies))
        if "acetyl" not in counted:
            yield lost + acetyl
        if "HHHHHH" in chain.sequence:  # E. coli does this to His tags
            yield lost + _shift("gluconoylation", GROUPS["gluconoyl"], COMMON, copies)
    elif first == "Q" and "pyroGlu" not in counted:
        yield _shift("pyroglutamate", GROUPS["pyroGlu"], USUAL, copies)
    elif first == "E" and "pyroGlu-E" not in counted:
        yield _shift("pyroglutamate", GROUPS["pyroGlu-E"], RARE, copies)
    elif "Met" not in counted:  # a mature sequence, made from a start codon
        yield _shift("extra Met", GROUPS["Met"], OCCASIONAL, copies)


def _c_termini(proteins: Sequence[Chain], counted: dict[str, int]) -> list[Shift]:
    lost = max(-counted.get("Lys", 0), 0)
    left = sum(chain.copies for chain in proteins if chain.sequence.endswith("K")) - lost
    shifts = [_shift("retained Lys", GROUPS["Lys"], OCCASIONAL, n) for n in sorted({1, lost}) if lost]
    if left > 0:
        shifts.append(_shift("lost Lys", GROUPS["Lys"] * -1, USUAL, left))
    if left > 1:
        shifts.append(_shift("lost Lys", GROUPS["Lys"] * -1, OCCASIONAL))
    return shifts


def _disulfides(proteins: Sequence[Chain], stated: int | None) -> list[Shift]:
    cysteines = sum(chain.sequence.count("C") * chain.copies for chain in proteins)
    most, now = cysteines // 2, stated or 0
    priors = dict.fromkeys((now - 1, now + 1, most - 1), OCCASIONAL)
    priors |= {0: OCCASIONAL, most: USUAL if stated is None else COMMON}
    shifts = [
        _shift(
            _bonds(count) + ("" if stated is None else f" rather than {stated or 'none'}"),
            DISULFIDE * (count - now),
            prior,
        )
        for count, prior in priors.items()
        if 0 <= count <= most and count != now
    ]
    if cysteines > 2 * now:
        shifts.append(_shift("cysteinylation", GROUPS["cysteinyl"], RARE))
        shifts.append(_shift("glutathionylation", GROUPS["glutathionyl"], RARE))
        shifts.append(_shift("carbamidomethylation", GROUPS["carbamidomethyl"], RARE, cysteines - 2 * now))
    return shifts


def _bonds(count: int) -> str:
    return f"{count or 'no'} disulfide{'' if count == 1 else 's'}"


def _glycans(proteins: Sequence[Chain], counted: dict[str, int]) -> list[Shift]:
    if own := [GLYCANS[name] * count for name, count in counted.items() if name in GLYCANS]:
        return [
            _shift("no glycans", sum(own, Formula()) * -1, COMMON),
            *(_shift("extra hexose", GROUPS["hexose"], COMMON, n) for n in (1, 2)),
            *(_shift("lost hexose", GROUPS["hexose"] * -1, COMMON, n) for n in (1, 2)),
            *(_shift("lost fucose", GROUPS["fucose"] * -1, OCCASIONAL, n) for n in (1, 2)),
        ]
    sequons = sum(len(_SEQUON.findall(chain.sequence)) * chain.copies for chain in proteins)
    return _glycoforms(min(sequons, max(_GLYCOFORMS))) if sequons else []


def _glycoforms(sites: int) -> list[Shift]:
    return [
        _shift(_GLYCOFORM + name, sum((GLYCANS[each] for each in name.split("/")), Formula()), prior)
        for name, prior in _GLYCOFORMS[sites].items()
    ]


def _side_chains() -> list[Shift]:
    return [
        _shift("oxidation", GROUPS["oxidation"], COMMON),
        _shift("oxidation", GROUPS["oxidation"], OCCASIONAL, 2),
        _shift("deamidation", GROUPS["deamidation"], OCCASIONAL),
        _shift("amidation", GROUPS["amide"], RARE),
        _shift("phosphorylation", GROUPS["phospho"], OCCASIONAL),
        _shift("phosphorylation", GROUPS["phospho"], RARE, 2),
        _shift("methylation", GROUPS["methyl"], RARE),
        _shift("extra hexose", GROUPS["hexose"], OCCASIONAL),
        _shift("lost water", WATER * -1, RARE),
    ]


def _strand_changes(strands: Sequence[Chain]) -> Iterator[Shift]:
    residues = {name: Formula.parse(text) for chain in strands for name, text in chain.residues}
    for kind, letter in sorted(
        {(c.kind, letter) for c in strands if not c.residues for letter in c.sequence}
    ):
        residues[letter] = Formula.parse((RNA_RESIDUES if kind == "RNA" else DNA_RESIDUES)[letter])
    for name, formula in residues.items():
        yield _shift(f"lost {name} (n-1)", formula * -1, OCCASIONAL)
        yield _shift(f"extra {name} (n+1)", formula, RARE)
    for base in sorted(set(PURINES) & {letter for chain in strands for letter in chain.sequence}):
        yield _shift(f"depurination of {base}", WATER - PURINES[base], RARE)
    if any(name.endswith("*") for name in residues):
        yield from (_shift("P=O for P=S", GROUPS["phosphorothioate"] * -1, COMMON / n, n) for n in (1, 2))
    yield _shift("cyanoethyl", Formula.parse("C3H3N"), RARE)
    yield _shift("phosphate", GROUPS["phospho"], COMMON)
    yield _shift("cyclic phosphate", GROUPS["phospho"] - WATER, OCCASIONAL)
    yield _shift("triphosphate", GROUPS["phospho"] * 3, OCCASIONAL)
    yield _shift("methylation", GROUPS["methyl"], OCCASIONAL)
    yield _shift("oxidation", GROUPS["oxidation"], RARE)
    # A folded strand can hold its cations so well that no bare form is left.
    for metal in ("Na", "K"):
        exchange = Formula.parse(metal) - Formula.parse("H")
        yield from (_shift(f"bound {metal}", exchange, OCCASIONAL, n) for n in (1, 2))


def _sites_without_sequence(mass_da: float, has_glycans: bool) -> Iterator[list[Shift]]:
    lost_met = _shift("lost Met", GROUPS["Met"] * -1, COMMON)
    acetyl = _shift("acetylation", GROUPS["acetyl"], COMMON)
    yield [lost_met, acetyl, lost_met + acetyl, _shift("pyroglutamate", GROUPS["pyroGlu"], OCCASIONAL)]
    yield [_shift(_bonds(n), DISULFIDE * n, COMMON if n < 3 else OCCASIONAL) for n in range(1, 5)]
    is_antibody = mass_da >= MIN_ANTIBODY_DA
    yield _side_chains() + [
        form + Shift(prior=USUAL) for form in _glycoforms(2) if is_antibody and not has_glycans
    ]
    yield [_shift("lost Lys", GROUPS["Lys"] * -1, OCCASIONAL, 2 if is_antibody else 1)]
