"""Reads the `expected` cell of a sample sheet, as in `enzyme = enzyme.fasta, 2 disulfides; 204.0899`.

Molecules are parted by `;`. Each is an optional `name =`, then terms that are added with `+` or taken away
with ` -`, then options after commas. docs/inputs/sample-sheet.md has the whole syntax.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from adductspec.chem.elements import average_mass_da
from adductspec.chem.formula import Formula
from adductspec.chem.groups import DISULFIDE, GLYCANS, GROUP_SPELLINGS, GROUPS
from adductspec.chem.labels import ISOTOPES, labelled_mass_da, parse_labels
from adductspec.chem.oligos import MODIFIED, parse_oligo
from adductspec.chem.sequences import nucleic_acid_formula, protein_formula
from adductspec.errors import AdductspecError, ChemistryError
from adductspec.sheet.expected import Chain, Expected, Part
from adductspec.sheet.numbers import NUMBER, decimal
from adductspec.sheet.parts import GLYCAN_SITES, MAX_GLYCAN_SITES, variable_part
from adductspec.sheet.records import chosen_records
from adductspec.sheet.samples import located

MAX_NAME_LENGTH, MAX_TEXT_LENGTH = 40, 600  # of a name made from the text itself, and of that on a page
MAX_COMPOSITIONS = 20_000
MIN_BARE_PROTEIN_LENGTH = 20  # shorter capitals may be a word or a formula: CAFFEINE is also a peptide
MAX_ROUNDING = 0.005  # of the mass: 148 kDa can be confirmed, but 22 kDa fits too many proteins
MAX_MASS_DA = 1e9  # beyond any ion that has been weighed
MAX_RESIDUES = 100_000  # in the chains of one molecule, without their copies: nearly three titins

_MASS_TYPE = r"mono(?:isotopic)?|average|avg"
_SEPARATOR = re.compile(r"(,(?!\d)|(?<!\d),|(?<!\d[eE])\+|(?<=\s)-)")
_STRAND = re.compile(
    rf"\b((?i:dna|rna|oligo)) ?: ?(?:5['\u2032\u2019]-? ?)?({MODIFIED.pattern})"
    r"(?:-?3['\u2032\u2019])?(?= [-+]|,|$)"
)
_LOCKED = "\0"  # stands for the + of a locked nucleotide while the terms are parted
_TIME = re.compile(rf"(?:at|rt:?|@) ?({NUMBER}) ?(min|s)(?:ec)?", re.IGNORECASE)
_NO_VALUE = ("nan", "none", "null", "na", "n/a", "#n/a", "inf")
_COUNT = re.compile(r"([1-9]\d{0,5})(?:\s*[*\u00d7]\s*|\s*x\s+|x(?=[A-Z\d])|\s+(?=[^\d\s]))(.+)")
_MASS = re.compile(rf"({NUMBER})\s*(kDa|Da|g/mol|u)?\s*\(?({_MASS_TYPE})?\)?", re.IGNORECASE)
_TOLERANCE = re.compile(rf"(?:within|\u00b1)\s*({NUMBER})\s*(Da|ppm)?", re.IGNORECASE)
_DISULFIDES = re.compile(r"(\d{1,6}|all|no)\s*(?:disul(?:f|ph)ides?(?: bonds?| bridges?)?|SS|S-S)", re.I)
_PREFIX = re.compile(r"(protein|peptide|dna|rna|oligo|formula)\s*:\s*(.*)", re.IGNORECASE)
_FASTA = re.compile(r"(.+\.(?:fasta|fas|faa|fna|fa)(?:\.gz)?)(?:#(.+))?", re.IGNORECASE)
_KINDS: dict[str, Any] = {
    "protein": "protein",
    "peptide": "protein",
    "dna": "DNA",
    "rna": "RNA",
    "oligo": "DNA",
}
_EXAMPLES = (
    "a mass (204.0899), a formula (C11H12N2O2), a FASTA file, or protein:, dna: or rna: and a sequence"
)


@dataclass(slots=True)
class _Draft:
    formula: Formula = field(default_factory=Formula)
    masses: list[tuple[int, Decimal]] = field(default_factory=list)  # typed ones, with their counts
    chains: list[Chain] = field(default_factory=list)
    groups: Counter[str] = field(default_factory=Counter)
    residues: int = 0
    parts: list[Part] = field(default_factory=list)
    glycan_sites: int = 0
    labels: list[str] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)

    def state(self, option: str, value: str) -> None:
        if self.options.setdefault(option, value) != value:
            raise ChemistryError(f"It gives its {option} twice. Keep one.")


def parse_expected(cell: str, folder: Path) -> tuple[tuple[Expected, ...], list[str]]:
    """The molecules of a cell, and what is wrong with the others. FASTA paths are relative to `folder`."""
    molecules: dict[str, Expected] = {}
    problems = []
    for text in filter(None, (" ".join(part.split()) for part in cell.split(";"))):
        try:
            molecule = _molecule(text, folder)
        except AdductspecError as error:
            problems.append(f"expected {_shortened(text)!r}: {error}")
            continue
        if molecule.name in molecules:
            problems.append(
                f"two expected molecules are called {molecule.name!r}. Name each, as in a = 180.06."
            )
        molecules[molecule.name] = molecule
    return tuple(molecules.values()), problems


def _molecule(text: str, folder: Path) -> Expected:
    name, _, definition = (part.strip() for part in text.rpartition("="))
    plain = re.sub(
        r",?\s*(?:\+/-|\u00b1|(?<=\s)within(?= \d))", ", within ", definition.replace("\u2212", "-")
    )
    if plain.lower() in _NO_VALUE:
        raise ChemistryError("That is how programs write an empty cell. Leave the cell empty.")
    plain = _STRAND.sub(lambda strand: f"{strand[1]}:{strand[2].replace('+', _LOCKED)}", plain)
    first, *rest = (part.strip() for part in _SEPARATOR.split(plain))
    draft = _Draft()
    _add(draft, first, 1, folder)
    if not (draft.masses or draft.chains or (draft.formula and not draft.groups)):
        raise ChemistryError(f"It must begin with {_EXAMPLES}.")
    for index in range(0, len(rest), 2):
        separator, term = rest[index : index + 2]
        if separator == "," and not term and rest[index + 2 : index + 3] in (["+"], ["-"]):
            continue
        if separator != "-" and _option(draft, term, separator):
            continue
        if part := variable_part(term, -1 if separator == "-" else 1):
            draft.parts.append(part)
            continue
        if separator == "," and _counted(term)[1].lower() not in GROUP_SPELLINGS:
            raise ChemistryError(
                f"Cannot read {_shortened(term)!r} after a comma.{_suggestion(term)} Part molecules with ; "
                "and join the parts of one with +. Options are like '2 disulfides' and 'within 5 Da'."
            )
        if separator == "," and GROUP_SPELLINGS[_counted(term)[1].lower()] in ("Met", "Lys"):
            raise ChemistryError(f"Write + or - before {term!r}, to say whether it is gained or lost.")
        _add(draft, term, -1 if separator == "-" else 1, folder)
    if not draft.options.get("glycoform") and not draft.groups and not draft.chains and _glycoform(name):
        draft.state("glycoform", name)
    return _finish(draft, name or _shortened(definition), _shortened(definition, MAX_TEXT_LENGTH))


def _glycoform(text: str) -> list[str]:
    """The glycans that a text such as `G0F/G1F` names, or none."""
    names = [GROUP_SPELLINGS.get(part.strip().lower(), "") for part in text.split("/")]
    return names if set(names) <= set(GLYCANS) else []


def _option(draft: _Draft, term: str, separator: str) -> bool:
    if re.fullmatch(_MASS_TYPE, term, re.IGNORECASE):
        draft.state("mass type", term[0].lower())
    elif match := _DISULFIDES.fullmatch(term):
        draft.state("disulfides", match[1].lower())
    elif term.lower() == "reduced":
        draft.state("disulfides", "no")
    elif match := _TOLERANCE.fullmatch(term):
        draft.state("tolerance", f"{decimal(match[1])} {(match[2] or 'da').lower()}")
    elif match := _TIME.fullmatch(term):
        draft.state("time", str(float(decimal(match[1])) * (60 if match[2].lower() == "min" else 1)))
    elif match := GLYCAN_SITES.fullmatch(term):
        draft.glycan_sites += int(match[1] or 1)
    elif term.startswith("as ") and _glycoform(term[3:]):
        draft.state("glycoform", term[3:])
    elif term.upper().removeprefix("U-") in ISOTOPES and separator == ",":
        draft.labels.append(term.upper().removeprefix("U-"))
    else:
        return False
    return True


def _counted(term: str) -> tuple[int, str]:
    match = None if _MASS.fullmatch(term) else _COUNT.fullmatch(term)
    return (int(match[1]), match[2]) if match else (1, term)


def _add(draft: _Draft, term: str, sign: int, folder: Path) -> None:
    count, body = _counted(term)
    is_counted, count = body != term, sign * count
    prefix = ""
    if match := _PREFIX.fullmatch(body):
        prefix, body = match[1].lower(), match[2]
    if not body:
        raise ChemistryError(f"A term is missing. Write {_EXAMPLES}, without a charge.")
    names = [GROUP_SPELLINGS.get(part.strip().lower(), "") for part in body.split("/")]
    if prefix == "formula":
        draft.formula += Formula.parse(body) * count
    elif match := _FASTA.fullmatch(body):
        for record in chosen_records(located(folder, match[1]), match[2], is_counted):
            _add_chain(draft, prefix, record.sequence, count)
    elif prefix or re.fullmatch(f"[A-Z]{{{MIN_BARE_PROTEIN_LENGTH},}}", body):
        _add_chain(draft, prefix, body, count)
    elif match := _MASS.fullmatch(body):
        draft.masses.append((count, decimal(match[1]).scaleb(3 if (match[2] or "").lower() == "kda" else 0)))
        if match[3]:
            draft.state("mass type", match[3][0].lower())
    elif all(names):
        for name in names:
            draft.formula += GROUPS[name] * count
            draft.groups[name] += count
    else:
        draft.formula += _bare_formula(body) * count


def _bare_formula(text: str) -> Formula:
    if re.fullmatch("[A-Z]{2,}", text):
        raise ChemistryError(
            f"{text} could be a name, a formula or a sequence. "
            "Put formula:, protein:, dna: or rna: before it."
        )
    try:
        formula = Formula.parse(text)
    except ChemistryError as error:
        if re.fullmatch(r"[A-Z(][A-Za-z()]?\d\S*", text) and not _suggestion(text):
            raise
        raise ChemistryError(
            f"Cannot read {_shortened(text)!r}.{_suggestion(text)} Write {_EXAMPLES}. "
            "A name goes first, as in glucose = C6H12O6."
        ) from error
    if len(text.split()) > 1 and len(text.split()) != len(formula.counts):
        raise ChemistryError("It may be several formulas. Part molecules with ; or leave out the spaces.")
    return formula


def _add_chain(draft: _Draft, prefix: str, text: str, copies: int) -> None:
    if copies < 0:
        raise ChemistryError("A chain cannot be taken away. Write the sequence that remains.")
    text, is_strand = text.replace(_LOCKED, "+"), prefix in ("dna", "rna", "oligo")
    if is_strand and MODIFIED.fullmatch(text) and (prefix == "oligo" or re.search("[^ACGTU ]", text)):
        oligo = parse_oligo(text, is_rna=prefix == "rna")
        residues = tuple((name, str(formula)) for name, formula in oligo.residues.items())
        draft.formula += oligo.formula * copies
        draft.chains.append(
            Chain(kind=_KINDS[prefix], sequence=oligo.bases, copies=copies, residues=residues)
        )
        return
    # GlyAla is not six residues, and mixed case in RNA often marks modified sugars.
    if prefix != "dna" and text not in (text.upper(), text.lower()):
        raise ChemistryError("The sequence mixes cases. Use one-letter codes, and add modifications with +.")
    if prefix in ("dna", "rna"):
        text = re.sub("^5['\u2032\u2019]-?|-?3['\u2032\u2019]$", "", text)
    sequence = "".join(text.split()).upper()
    draft.residues += len(sequence)
    if draft.residues > MAX_RESIDUES:
        raise ChemistryError(
            f"Its chains pass the limit of {MAX_RESIDUES:,} residues. Give only the sequence of the molecule "
            "that you expect, or its mass."
        )
    if not prefix and set(sequence) <= set("ACGTUN"):
        raise ChemistryError(
            "The sequence could be DNA, RNA or protein. Put dna:, rna: or protein: before it."
        )
    kind = _KINDS[prefix or "protein"]
    one = (
        protein_formula(sequence) if kind == "protein" else nucleic_acid_formula(sequence, rna=kind == "RNA")
    )
    draft.formula += one * copies
    draft.chains.append(Chain(kind=kind, sequence=sequence, copies=copies))


def _finish(draft: _Draft, name: str, text: str) -> Expected:
    disulfides = _disulfides(draft)
    formula = draft.formula + DISULFIDE * (disulfides or 0)
    if not draft.masses and (lacking := [symbol for symbol, count in formula.counts if count < 0]):
        raise ChemistryError(f"It takes away more {lacking[0]} than there is.")
    typed_da = float(sum(count * mass for count, mass in draft.masses))
    mono_da, average_da = typed_da + formula.mono_mass_da, typed_da + formula.average_mass_da
    if labels := parse_labels(dict.fromkeys(draft.labels, 1.0)):
        if draft.masses:
            raise ChemistryError("A label needs a formula or a sequence. Give the labelled mass itself.")
        mono_da = labelled_mass_da(formula, labels)
        average_da += sum(formula[x.symbol] * (x.mass_da - average_mass_da(x.symbol)) for x in labels)
    if (
        draft.glycan_sites > MAX_GLYCAN_SITES
        or math.prod(
            [
                math.comb(len(GLYCANS) + draft.glycan_sites, draft.glycan_sites),
                *(p.most - p.least + 1 for p in draft.parts),
            ]
        )
        > MAX_COMPOSITIONS
    ):
        raise ChemistryError(
            f"It passes the limit of {MAX_GLYCAN_SITES} glycans or {MAX_COMPOSITIONS:,} compositions, "
            "where any mass would fit. Narrow its ranges."
        )
    draft.groups.update(_glycoform(draft.options.get("glycoform", "")))  # its mass holds them already
    if not 0 < mono_da < MAX_MASS_DA or average_da <= 0:
        raise ChemistryError(f"Its mass must be above 0 and below {MAX_MASS_DA:,.0f} Da.")
    stated = draft.options.get("mass type") if draft.masses else None
    tolerance_da = None
    if "tolerance" in draft.options:
        number, unit = draft.options["tolerance"].split()
        tolerance_da = float(number) * (mono_da * 1e-6 if unit == "ppm" else 1)
        if not 0 < tolerance_da < mono_da:
            raise ChemistryError("Its tolerance must be above 0 and below its mass.")
    last_digits = (abs(count) * 10.0 ** int(mass.as_tuple().exponent) for count, mass in draft.masses)
    rounding_da = 0.0 if tolerance_da else math.fsum(last_digits) / 2
    if rounding_da > MAX_ROUNDING * mono_da:
        raise ChemistryError(
            "It is too rough to confirm. Give more digits, or add a tolerance: 'within 500 Da'."
        )
    return Expected(
        name=name,
        mono_mass_da=None if stated == "a" else mono_da,
        average_mass_da=None if stated == "m" else average_da,
        rounding_da=rounding_da,
        tolerance_da=tolerance_da,
        chains=tuple(draft.chains),
        disulfides=disulfides,
        groups=tuple(sorted(draft.groups.items())),
        text=text,
        formula="" if draft.masses or labels else str(formula),
        rt_s=float(draft.options["time"]) if "time" in draft.options else None,
        glycan_sites=draft.glycan_sites,
        parts=tuple(draft.parts),
    )


def _disulfides(draft: _Draft) -> int | None:
    if (stated := draft.options.get("disulfides")) is None:
        return None
    proteins = [chain for chain in draft.chains if chain.kind == "protein"]
    if not proteins:
        raise ChemistryError(
            "Disulfides need a protein sequence. Give a mass or a formula that includes them."
        )
    cysteines = sum(chain.sequence.count("C") * chain.copies for chain in proteins)
    count = {"all": cysteines // 2, "no": 0}[stated] if stated.isalpha() else int(stated)
    if 2 * count > cysteines:
        raise ChemistryError(
            f"{count} disulfides need {2 * count} cysteines, and the chains have {cysteines}."
        )
    return count


def _suggestion(term: str) -> str:
    nearest = get_close_matches(_counted(term)[1].lower(), [*GROUP_SPELLINGS, "disulfides"], n=1, cutoff=0.8)
    return f" Did you mean '{GROUP_SPELLINGS.get(nearest[0], '2 disulfides')}'?" if nearest else ""


def _shortened(text: str, most: int = MAX_NAME_LENGTH) -> str:
    # Both ends, since modifications come last and tell apart the forms of one sequence.
    half = most // 2
    return text if len(text) <= most + 3 else f"{text[:half]}...{text[-half:]}"
