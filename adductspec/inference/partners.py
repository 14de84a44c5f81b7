"""Which ions of a molecule support each other."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Literal

from adductspec.chem.adducts import Adduct, Terms
from adductspec.model import Assignment, Ion, Partner

MAX_IONS_ALL_PAIRS = 8  # beyond this only neighbours are paired, so that the table grows linearly
MAX_ANCHORED_CHARGE = 2  # a small molecule's ions were found from its strongest, so they pair with it too


def _relation(a: Adduct, b: Adduct) -> Literal["charge", "adduct", "multimer", "loss"]:
    if a.n != b.n:
        return "multimer"
    if a.charge != b.charge:
        return "charge"
    lost_a, lost_b = ([term for term in adduct.attached if term[0] < 0] for adduct in (a, b))
    return "loss" if lost_a != lost_b else "adduct"


def _form(adduct: Adduct) -> Terms:
    """What stays the same along a charge series: its groups, less one carrier for each charge."""
    if not adduct.terms:
        return ()
    (count, carrier), *rest = adduct.terms
    return ((count - adduct.charge, carrier), *rest)


def _neighbours(adducts: Sequence[Adduct]) -> set[tuple[int, int]]:
    """Neighbours in charge within a form, and in mass within a charge. The rest pair with the strongest."""
    chains: dict[object, list[tuple[float, int]]] = defaultdict(list)
    for i, adduct in enumerate(adducts):
        chains[adduct.n, _form(adduct)].append((float(adduct.charge), i))
        chains[adduct.n, adduct.charge].append((adduct.offset_da, i))
    pairs = {
        (min(a, b), max(a, b)) for chain in chains.values() for (_, a), (_, b) in pairwise(sorted(chain))
    }
    paired = {i for pair in pairs for i in pair}
    is_anchored = abs(adducts[0].charge) <= MAX_ANCHORED_CHARGE
    pairs |= {(0, i) for i in range(1, len(adducts)) if is_anchored or i not in paired}
    return pairs if 0 in paired else pairs | {(0, 1)}


def assign(
    read: list[tuple[Ion, Adduct]], mass_da: float
) -> tuple[tuple[Assignment, ...], tuple[Partner, ...]]:
    """A molecule's ions, strongest first, and their supporting pairs."""
    read = sorted(read, key=lambda pair: -pair[0].intensity)
    adducts = [adduct for _, adduct in read]
    pairs = (
        combinations(range(len(read)), 2) if len(read) <= MAX_IONS_ALL_PAIRS else sorted(_neighbours(adducts))
    )
    expected_mz = [adduct.mz(mass_da) for adduct in adducts]
    partners = (
        Partner(a, b, _relation(adducts[a], adducts[b]), expected_mz[b] - expected_mz[a]) for a, b in pairs
    )
    ions = (
        Assignment(ion, adduct.name, adduct.shift_da, adduct.neutral_mass_da(ion.mz)) for ion, adduct in read
    )
    return tuple(ions), tuple(partners)
