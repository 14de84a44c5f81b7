"""The variable parts of an expected molecule, as in `0-8 payload 957.53` or `optional Lys`."""

import re

from adductspec.chem.formula import Formula
from adductspec.chem.groups import GROUP_SPELLINGS, GROUPS, METAL_CHARGES
from adductspec.errors import ChemistryError
from adductspec.sheet.expected import Part
from adductspec.sheet.numbers import NUMBER, decimal

MAX_COPIES, MAX_GLYCAN_SITES = 100, 6
GLYCAN_SITES = re.compile(r"(?:(\d{1,3}) ?x? ?)?(?:N-?(?:linked )?)?glycans?", re.IGNORECASE)
_RANGE = re.compile(
    r"(?:(\d{1,6}) ?(?:-|\u2013|to|\.\.) ?(\d{1,6})x?|up to (\d{1,6})|optional) (.+)", re.IGNORECASE
)
_NAMED = re.compile(r"(?:(.+?)(?: ?[:(] ?| ))?([^\s():]+)(?: ?Da)?\)?")


def variable_part(term: str, sign: int) -> Part | None:
    """None if the term gives no range."""
    if not (match := _RANGE.fullmatch(term)):
        return None
    least, most = int(match[1] or 0), int(match[2] or match[3] or 1)
    if not least < most <= MAX_COPIES:
        raise ChemistryError(f"A range must rise, as 0-8 does, and end at {MAX_COPIES} or less.")
    name, mono_da, average_da = _masses(re.sub(r"(?<=\d) ?Da\b", "", match[4]))
    if not mono_da:
        raise ChemistryError(f"The variable part {name!r} needs a mass above 0.")
    return Part(name=name, mono_da=sign * mono_da, average_da=sign * average_da, least=least, most=most)


def _masses(text: str) -> tuple[str, float, float]:
    match = _NAMED.fullmatch(text)
    name, body = match.groups() if match else (None, text)
    if re.fullmatch(NUMBER, body):
        return name or f"{body} Da", float(decimal(body)), float(decimal(body))
    if group := GROUP_SPELLINGS.get(body.lower()):
        body, formula = group, GROUPS[group]
    elif body in METAL_CHARGES:
        formula = Formula.parse(body) - Formula.parse("H") * METAL_CHARGES[body]
    elif re.search(r"\d", body):
        formula = Formula.parse(body)
    else:
        raise ChemistryError(f"Give the mass or the formula that {body!r} adds, as in '0-8 {body} 957.53'.")
    return name or body, formula.mono_mass_da, formula.average_mass_da
