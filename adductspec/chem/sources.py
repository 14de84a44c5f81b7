"""The ion sources: the words that name each in a file, and the ions and charges that it makes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from adductspec.chem.elements import isotopes
from adductspec.chem.formula import Formula
from adductspec.model import FWHM_SIGMAS, Floats

SEEMS_ABSENT = "the molecular ion seems absent"  # begins a remark on an EI molecule
# What is left of alkyl chains, of aromatic rings and of trimethylsilyl groups in EI.
_EI_CATIONS = (
    *("C2H3", "C2H5", "C3H3", "C3H5", "C3H7", "C4H5", "C4H7", "C4H9", "C5H7", "C5H9", "C5H11", "C6H9"),
    *("C4H2", "C4H3", "C5H3", "C5H5", "C6H5", "C7H7"),
    *("CH5Si", "C2H7Si", "C3H9Si", "C2H7OSi", "C5H15OSi2"),
)
EI_CATIONS_MZ = np.array([Formula.parse(name).nominal_mass for name in _EI_CATIONS])
# The cyclic siloxanes D3 and D4 less a methyl, which a hot GC column gives off.
COLUMN_BLEED_MZ = np.array([Formula.parse(name).nominal_mass for name in ("C5H15O3Si3", "C7H21O4Si4")])
MAX_EI_MZ = 1500  # hardly anything heavier evaporates whole


@dataclass(frozen=True, slots=True)
class Source:
    name: str
    words: str  # a pattern for its PSI-MS terms and its abbreviations
    max_charge: int = 0  # 0 for no limit
    kinds: tuple[str, ...] | None = None  # the kinds of `adducts.tsv` that it makes; None for all
    metals: tuple[str, ...] = ()  # that those adducts may hold
    own: tuple[str, ...] = ()  # ion types besides
    has_radicals: bool = False  # whether [M]+ has lost an electron, rather than being a permanent cation
    matrices: tuple[tuple[str, str], ...] = ()  # name and formula


_GAS_PHASE = ("proton", "ammonium", "loss")
_DESORBED = ("proton", "metal", "multimer", "loss")
_RADICALS = ("[M]+", "[M]-")
_MALDI_MATRICES = (
    ("DHB", "C7H6O4"),
    ("CHCA", "C10H7NO3"),
    ("sinapinic acid", "C11H12O5"),
    ("THAP", "C8H8O4"),
    ("3-HPA", "C6H5NO3"),
    ("9-aminoacridine", "C13H10N2"),
    ("dithranol", "C14H10O3"),
    ("DCTB", "C17H18N2"),
)
_FAB_MATRICES = (("glycerol", "C3H8O3"), ("thioglycerol", "C3H8O2S"), ("3-nitrobenzyl alcohol", "C7H7NO3"))
_APCI = Source(
    "APCI",
    r"atmospheric pressure chemical|\bapci\b",
    max_charge=1,
    kinds=(*_GAS_PHASE, "solvent", "acid"),
    own=(*_RADICALS, "[M+O2]-"),
    has_radicals=True,
)

# In the order of matching: APCI's words hold those of CI.
SOURCES: Mapping[str, Source] = {
    source.name: source
    for source in (
        Source("ESI", r"electrospray|nanospray|\b(h|n|nano)?esi\b|\bnsi\b"),
        _APCI,
        replace(_APCI, name="APPI", words=r"photo ?ioni[sz]ation|\bappi\b"),
        Source(
            "CI",
            r"chemical ioni[sz]ation|\b[np]?ci\b",
            max_charge=1,
            kinds=_GAS_PHASE,
            own=(*_RADICALS, "[M+NH4]+", "[M+C2H5]+", "[M+C3H5]+", "[M+C4H9]+", "[M-H]+", "[M+Cl]-"),
            has_radicals=True,
        ),
        Source(
            "EI",
            r"electron (ioni[sz]ation|impact)|\bei\b",
            max_charge=1,
            kinds=(),
            own=_RADICALS,
            has_radicals=True,
        ),
        Source(
            "MALDI",
            r"laser desorption|\b(ap ?)?maldi\b",
            max_charge=3,
            kinds=_DESORBED,
            metals=("Na", "K"),
            own=_RADICALS,
            matrices=_MALDI_MATRICES,
        ),
        Source(
            "FAB",
            r"fast (atom|ion) bombardment|\bfab\b|\blsims\b",
            max_charge=2,
            kinds=_DESORBED,
            metals=("Na", "K"),
            own=(*_RADICALS, "[M+H+C3H8O3]+", "[M-H+C3H8O3]-"),
            matrices=_FAB_MATRICES,
        ),
    )
}
ESI, EI, MALDI = SOURCES["ESI"], SOURCES["EI"], SOURCES["MALDI"]


def least_envelope_fwhm_da(mass_da: Floats) -> Floats:
    """The width that 13C alone gives the isotopes of a sugar, which has less carbon than most molecules."""
    (_, _, light), (_, _, heavy) = isotopes("C")
    hexose = Formula.parse("C6H10O5")
    return FWHM_SIGMAS * np.sqrt(light * heavy * hexose["C"] * mass_da / hexose.mono_mass_da)


def source_named(words: str) -> Source | None:
    """The source that a file's words name, as in "matrix-assisted laser desorption ionization"."""
    plain = re.sub(r"[\s_-]+", " ", words.lower())
    return next((source for source in SOURCES.values() if re.search(source.words, plain)), None)
