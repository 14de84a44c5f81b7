"""Clusters of metals, counter-ions and mixed ligands (Ouyang and Vairavamurthy, ASMS 1999).

A group, such as Mg2Cl2L3-, fixes all but which ligands fill its places. Each way to fill them is a
combination.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from adductspec.chem.adducts import group_charge, group_formula
from adductspec.chem.elements import ELECTRON_DA
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.errors import ChemistryError

# A combination counts 1, its multinomial coefficient, or that times its ligands' responses.
IntensityModel = Literal["equal", "statistical", "response"]
MODELS: tuple[IntensityModel, ...] = get_args(IntensityModel)

MAX_COMBINATIONS = 50_000  # a few seconds' work, and far more than a spectrum can tell apart
SAME_MZ = 1e-6  # isomeric combinations differ by rounding alone
LEAST_ISOTOPE = 1e-3  # of a pattern's tallest peak

_STATED = re.compile(r"(?P<body>.+)\((?:0|(?P<size>[1-9]?)(?P<sign>[+-]))\)")


@dataclass(frozen=True, slots=True)
class Part:
    """A metal, a counter-ion or a ligand."""

    name: str
    formula: Formula
    charge: int

    @classmethod
    def parse(cls, text: str, role: Literal["metal", "counter-ion", "ligand"]) -> "Part":
        """Read `Mg`, `Fe(3+)`, `SO4(2-)` or `H2O(0)`.

        Unless it is stated, a metal has its usual charge and anything else has -1.
        """
        name = "".join(text.split())
        if stated := _STATED.fullmatch(name):
            name = stated["body"]
        formula = group_formula(name)
        if stated:
            charge = int(stated["sign"] + (stated["size"] or "1")) if stated["sign"] else 0
        else:
            charge = group_charge(name) or (0 if role == "metal" else -1)
        if not {"metal": charge > 0, "counter-ion": charge < 0, "ligand": charge <= 0}[role]:
            example = "Fe(3+)" if role == "metal" else "SO4(2-)"
            raise ChemistryError(f"The {role} {text!r} has no fitting charge. State one, as in {example}.")
        return cls(name, formula, charge)


@dataclass(frozen=True, slots=True)
class Salt:
    """What clusters are made of."""

    metals: tuple[Part, ...]
    counter_ions: tuple[Part, ...] = ()
    ligands: tuple[Part, ...] = ()

    @classmethod
    def parse(cls, metals: Sequence[str], counter_ions: Sequence[str], ligands: Sequence[str]) -> "Salt":
        salt = cls(
            tuple(Part.parse(text, "metal") for text in metals),
            tuple(Part.parse(text, "counter-ion") for text in counter_ions),
            tuple(Part.parse(text, "ligand") for text in ligands),
        )
        if not salt.metals or not (salt.counter_ions or salt.ligands):
            raise ChemistryError("A cluster needs a metal, and a counter-ion or a ligand. Give both.")
        seen = set()
        for part in (*salt.metals, *salt.counter_ions, *salt.ligands):
            if (part.formula, part.charge) in seen:
                raise ChemistryError(f"{part.name} is given twice, or with an isomer. Give it once.")
            seen.add((part.formula, part.charge))
        return salt


@dataclass(frozen=True, slots=True, eq=False)
class Group:
    """The combinations of one core and one number of ligands, by rising m/z."""

    name: str
    charge: int
    core: Formula  # the metals and counter-ions
    ligands: tuple[Part, ...]
    counts: NDArray[np.int64]  # a row a combination, a column a ligand
    mz: NDArray[np.float64]  # monoisotopic

    def formula(self, combination: int) -> Formula:
        counts = self.counts[combination].tolist()
        return sum((part.formula * n for part, n in zip(self.ligands, counts, strict=True)), self.core)

    def weights(self, model: IntensityModel, responses: Sequence[float] = ()) -> NDArray[np.float64]:
        """The relative intensity of each combination. Only the model `response` reads `responses`."""
        if model == "equal":
            return np.ones(len(self.mz))
        rows = self.counts.tolist()
        ways = np.array([math.factorial(sum(r)) / math.prod(map(math.factorial, r)) for r in rows])
        if model == "statistical":
            return ways
        if len(responses) != len(self.ligands) or not all(0 < each < math.inf for each in responses):
            raise ChemistryError(f"Give one positive response for each of the {len(self.ligands)} ligands.")
        return ways * np.prod(np.asarray(responses, np.float64) ** self.counts, axis=1)


@dataclass(frozen=True, slots=True)
class Lines:
    """The isotope peaks of a group. Combinations of one formula share theirs."""

    formula_of: NDArray[np.int64]  # for each combination, the number of its formula
    formula: NDArray[np.int64]  # for each peak, likewise
    mz: NDArray[np.float64]
    abundance: NDArray[np.float64]


def _fillings(parts: Sequence[Part], least: int, most: int) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each way to take `least` to `most` of the parts: the count of each, and their summed charge."""
    if math.comb(len(parts) + most, most) > MAX_COMBINATIONS:
        raise _too_many()
    for size in range(least, (most if parts else 0) + 1):
        for chosen in combinations_with_replacement(range(len(parts)), size):
            yield tuple(map(chosen.count, range(len(parts)))), sum(parts[i].charge for i in chosen)


def _too_many() -> ChemistryError:
    return ChemistryError(
        f"There are more than {MAX_COMBINATIONS:,} clusters to try. "
        "Allow fewer metals or ligands in a cluster, or give fewer kinds."
    )


def _group(salt: Salt, core: tuple[int, ...], rows: list[tuple[int, ...]], charge: int) -> Group:
    held = [(part, n) for part, n in zip((*salt.metals, *salt.counter_ions), core, strict=True) if n]
    terms = [
        (p.name if p.name.isalpha() and len(p.formula.counts) == 1 else f"({p.name})", n) for p, n in held
    ]
    name = "".join(text + (str(n) if n > 1 else "") for text, n in [*terms, ("L", sum(rows[0]))] if n)
    sign = "+" if charge > 0 else "-"
    name = name + sign if abs(charge) == 1 else f"[{name}]{abs(charge)}{sign}"
    formula = sum((part.formula * n for part, n in held), Formula())
    counts = np.array(rows, np.int64)
    ligands_da = counts @ np.array([part.formula.mono_mass_da for part in salt.ligands], np.float64)
    mz = (formula.mono_mass_da + ligands_da - charge * ELECTRON_DA) / abs(charge)
    order = np.argsort(mz, kind="stable")
    return Group(name, charge, formula, salt.ligands, counts[order], mz[order])


def enumerate_groups(salt: Salt, charge: int, max_metals: int = 3, max_ligands: int = 7) -> list[Group]:
    """Every group whose parts sum to `charge`, by rising number of metals and then of ligands."""
    if not charge or max_metals < 1 or max_ligands < 0:
        raise ChemistryError("A cluster has a charge other than 0, at least 1 metal and at least 0 ligands.")
    ligand_rows: dict[tuple[int, int], list[tuple[int, ...]]] = defaultdict(list)
    for row, ligand_charge in _fillings(salt.ligands, 0, max_ligands):
        ligand_rows[sum(row), ligand_charge].append(row)
    most_counter_ions = max(max_metals * max(metal.charge for metal in salt.metals) - charge, 0)
    counter_rows = defaultdict(list)
    for row, counter_charge in _fillings(salt.counter_ions, 0, most_counter_ions):
        counter_rows[counter_charge].append(row)
    groups, n_combinations = [], 0
    for metals, metal_charge in _fillings(salt.metals, 1, max_metals):
        for (_, ligand_charge), rows in ligand_rows.items():
            for counter_ions in counter_rows[charge - metal_charge - ligand_charge]:
                if (n_combinations := n_combinations + len(rows)) > MAX_COMBINATIONS:
                    raise _too_many()
                groups.append(_group(salt, metals + counter_ions, rows, charge))
    return groups


def isotope_lines(group: Group, floor: float = LEAST_ISOTOPE) -> Lines:
    is_first = np.diff(group.mz, prepend=-np.inf) > SAME_MZ
    patterns = [isotope_pattern(group.formula(i), floor) for i in np.flatnonzero(is_first).tolist()]
    formula = np.repeat(np.arange(len(patterns)), [len(pattern.mass_da) for pattern in patterns])
    mz = (np.concatenate([p.mass_da for p in patterns]) - group.charge * ELECTRON_DA) / abs(group.charge)
    abundance = np.concatenate([pattern.abundance for pattern in patterns])
    is_peak = abundance > 0
    return Lines(np.cumsum(is_first) - 1, formula[is_peak], mz[is_peak], abundance[is_peak])


def predict(
    group: Group,
    model: IntensityModel,
    responses: Sequence[float] = (),
    *,
    isotopes: bool = False,
    merge_mz: float = SAME_MZ,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The m/z and intensity of a group's peaks. Those within `merge_mz` of their neighbour are summed."""
    mz, height = group.mz, group.weights(model, responses)
    if isotopes:
        lines = isotope_lines(group)
        height = np.bincount(lines.formula_of, height)[lines.formula] * lines.abundance
        order = np.argsort(lines.mz, kind="stable")
        mz, height = lines.mz[order], height[order]
    starts = np.flatnonzero(np.diff(mz, prepend=-np.inf) > merge_mz)
    total = np.add.reduceat(height, starts)
    return np.add.reduceat(mz * height, starts) / total, total
