"""The ion sources: the words that name each in a file, and the ions and charges that it makes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

SEEMS_ABSENT = "the molecular ion seems absent"  # begins a remark on an EI molecule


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
ESI, EI = SOURCES["ESI"], SOURCES["EI"]


def source_named(words: str) -> Source | None:
    """The source that a file's words name, as in "matrix-assisted laser desorption ionization"."""
    plain = re.sub(r"[\s_-]+", " ", words.lower())
    return next((source for source in SOURCES.values() if re.search(source.words, plain)), None)
