"""Modified oligonucleotides, in the notation of their makers, as in `/5Phos/mA*mC*/i2FU/+G dT`."""

import re
from dataclasses import dataclass

from adductspec.chem.formula import Formula
from adductspec.chem.groups import GROUPS
from adductspec.chem.sequences import DNA_RESIDUES, WATER
from adductspec.errors import ChemistryError

_METHYL = GROUPS["methyl"]
_BASES = {base: Formula.parse(text) for base, text in DNA_RESIDUES.items()}
_BASES["U"] = _BASES["T"] - _METHYL
# What each sugar has more than deoxyribose: ribose, 2'-O-methyl, 2'-fluoro, 2'-O-methoxyethyl and locked.
_SUGARS = {
    "d": Formula(),
    "r": Formula.parse("O"),
    "m": Formula.parse("CH2O"),
    "f": Formula.parse("F") - Formula.parse("H"),
    "e": Formula.parse("C3H6O2"),
    "+": Formula.parse("CO"),
}
_METHYLATED = ("eC", "+C")  # these are sold with 5-methylcytosine
_CODED_SUGARS = {"2F": "f", "2MOEr": "e"}
# Each with the phosphate that joins it to the strand.
END_GROUPS = {
    name.lower(): Formula.parse(text)
    for name, text in {
        **{"Phos": "HPO3", "AmMC6": "C6H14NO3P", "AmMC12": "C12H26NO3P", "6-FAM": "C27H24NO9P"},
        **{"HEX": "C27H18Cl6NO9P", "Biosg": "C15H28N3O5PS", "ThioMC6-D": "C12H25O4PS2", "SpC3": "C3H7O4P"},
        **{"Sp18": "C12H25O9P", "Hexynyl": "C6H9O3P", "InvdT": DNA_RESIDUES["T"]},
    }.items()
}
_TOKEN = r"/[53i][\w-]+/|(?:moe|[drmfe+])?[ACGTU]"
MODIFIED = re.compile(rf"(?:(?:{_TOKEN})\*? ?)+")


@dataclass(frozen=True, slots=True)
class Oligo:
    formula: Formula
    bases: str
    residues: dict[str, Formula]  # each distinct one with the linkage that follows it, as "mA*"


def _residue(sugar: str, base: str) -> Formula:
    return _BASES[base] + _SUGARS[sugar] + _METHYL * (sugar + base in _METHYLATED)


def _coded(token: str) -> tuple[str, Formula]:
    """The base, if it has one, and the formula of a code between slashes."""
    code = token[2:-1]
    if code.lower() in END_GROUPS:
        return "", END_GROUPS[code.lower()]
    if code == "Me-dC":
        return "C", _residue("d", "C") + _METHYL
    if code[:-1] in _CODED_SUGARS and code[-1] in _BASES:
        return code[-1], _residue(_CODED_SUGARS[code[:-1]], code[-1])
    raise ChemistryError(f"The modification {token} is not known. Leave it out, and add its formula with +.")


def parse_oligo(text: str, is_rna: bool) -> Oligo:
    """A bare letter is DNA, or RNA if `is_rna`. Both ends are hydroxyl unless a code says otherwise."""
    formula, bases, residues, is_thioate = WATER - GROUPS["phospho"], "", {}, False
    for token, star in re.findall(rf"({_TOKEN})(\*?)", text):
        if token[0] == "/":
            base, own = _coded(token)
        else:
            base = token[-1]
            own = _residue(
                token[:-1].removeprefix("mo") if token[:-1] == "moe" else token[:-1] or "dr"[is_rna], base
            )
        own, is_thioate = own + GROUPS["phosphorothioate"] * len(star), bool(star)
        formula, bases = formula + own, bases + base
        if base:
            residues[token + star] = own
    if is_thioate or not bases:
        raise ChemistryError("A strand needs a base, and * marks the linkage between two. Remove the last *.")
    return Oligo(formula, bases, residues)
