"""Every way in which the variable parts of an expected molecule can be filled."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement, product

from adductspec.chem.formula import Formula
from adductspec.chem.groups import GLYCANS
from adductspec.sheet.expected import Expected, Part

NO_GLYCAN = "none"
# The rough odds of each glycan at a site, as on antibodies from CHO cells. They order the names of one mass.
GLYCAN_ODDS = {
    **dict.fromkeys((*GLYCANS, NO_GLYCAN), 0.03),
    **{"G0F": 1.0, "G1F": 0.7, "G2F": 0.15, "G0": 0.1, "Man5": 0.06},
}
LOAD_ODDS = 0.5  # of any one load, against a molecule without variable parts


@dataclass(frozen=True, slots=True)
class Composition:
    glycans: tuple[str, ...] = ()
    loads: tuple[int, ...] = ()  # of each of the expected molecule's parts
    name: str = ""
    mono_da: float = 0.0  # what it adds to the expected mass
    average_da: float = 0.0
    odds: float = 1.0


def stated_glycans(expected: Expected) -> tuple[str, ...]:
    """Those that are counted in its mass."""
    return tuple(name for name, count in expected.groups if name in GLYCANS for _ in range(count))


def _formula(glycans: tuple[str, ...]) -> Formula:
    return sum((GLYCANS.get(name, Formula()) for name in glycans), Formula())


def _glycoform_odds(glycans: tuple[str, ...]) -> float:
    orders = math.factorial(len(glycans)) / math.prod(map(math.factorial, Counter(glycans).values()))
    return orders * math.prod(GLYCAN_ODDS[name] for name in glycans)


def _load_name(part: Part, count: int) -> str:
    if part.mono_da > 0:
        return f"+{count} {part.name}"
    return f"-{count} {part.name}" if count else ""


@lru_cache(maxsize=16)
def compositions(
    parts: tuple[Part, ...], sites: int, replaced: tuple[str, ...] = ()
) -> tuple[Composition, ...]:
    """With any glycan at so many sites, in place of those that are `replaced`."""
    names = sorted(GLYCAN_ODDS, key=lambda name: (name == NO_GLYCAN, name))
    forms = {each: _glycoform_odds(each) for each in combinations_with_replacement(names, sites)}
    top, found = max(forms.values()), []
    for glycans, odds in forms.items():
        sugars = _formula(glycans) - _formula(replaced)
        mono_da, average_da = sugars.mono_mass_da, sugars.average_mass_da
        for loads in product(*(range(part.least, part.most + 1) for part in parts)):
            held = list(zip(parts, loads, strict=True))
            words = ["/".join(glycans), *(_load_name(part, count) for part, count in held)]
            found.append(
                Composition(
                    glycans,
                    loads,
                    " ".join(filter(None, words)),
                    mono_da + sum(count * part.mono_da for part, count in held),
                    average_da + sum(count * part.average_da for part, count in held),
                    odds / top * LOAD_ODDS ** len(parts),
                )
            )
    return tuple(found)
