"""Groups that a protein or an oligonucleotide gains or loses, by the names that people use."""

from adductspec.chem.formula import Formula


def _difference(gained: str, lost: str = "") -> Formula:
    return (Formula.parse(gained) if gained else Formula()) - (Formula.parse(lost) if lost else Formula())


def _glycan(hexnac: int, hexose: int, fucose: int = 0, neuac: int = 0) -> Formula:
    counts = {"HexNAc": hexnac, "hexose": hexose, "fucose": fucose, "NeuAc": neuac}
    return sum((SUGARS[name] * count for name, count in counts.items()), Formula())


SUGARS = {
    "hexose": _difference("C6H10O5"),
    "HexNAc": _difference("C8H13NO5"),
    "fucose": _difference("C6H10O4"),
    "NeuAc": _difference("C11H17NO8"),
}
# The N-glycans of antibodies, as residues: what each adds to the chain.
GLYCANS = {
    "G0F": _glycan(4, 3, 1),
    "G1F": _glycan(4, 4, 1),
    "G2F": _glycan(4, 5, 1),
    "G0": _glycan(4, 3),
    "G1": _glycan(4, 4),
    "G2": _glycan(4, 5),
    "Man5": _glycan(2, 5),
    "G0F-GlcNAc": _glycan(3, 3, 1),
    "G2FS1": _glycan(4, 5, 1, 1),
    "G2FS2": _glycan(4, 5, 1, 2),
    "G2S2": _glycan(4, 5, 0, 2),
}
GROUPS = {
    "Met": _difference("C5H9NOS"),
    "Lys": _difference("C6H12N2O"),
    "oxidation": _difference("O"),
    "acetyl": _difference("C2H2O"),
    "formyl": _difference("CO"),
    "methyl": _difference("CH2"),
    "phospho": _difference("HPO3"),
    "amide": _difference("NH", "O"),
    "deamidation": _difference("O", "NH"),
    "pyroGlu": _difference("", "NH3"),  # from Gln
    "pyroGlu-E": _difference("", "H2O"),  # from Glu
    "carbamidomethyl": _difference("C2H3NO"),
    "cysteinyl": _difference("C3H5NO2S"),
    "glutathionyl": _difference("C10H15N3O6S"),
    "gluconoyl": _difference("C6H10O6"),
    "biotinyl": _difference("C10H14N2O2S"),
    "phosphorothioate": _difference("S", "O"),
    # Iron(III), as heme proteins mostly are in a spectrum, brings one charge in place of a proton.
    "heme": _difference("C34H31FeN4O4"),
    "ferroheme": _difference("C34H32FeN4O4"),
    **SUGARS,
    **GLYCANS,
}
# A bound metal takes the place of as many protons as it has charges.
METAL_CHARGES = {"Na": 1, "K": 1, **dict.fromkeys(("Mg", "Ca", "Mn", "Fe", "Co", "Ni", "Cu", "Zn", "Cd"), 2)}
DISULFIDE = _difference("", "H2")

_SYNONYMS = {
    "Met": "methionine",
    "Lys": "lysine",
    "oxidation": "ox",
    "acetyl": "acetylation",
    "formyl": "formylation",
    "methyl": "methylation",
    "phospho": "phosphate phosphorylation",
    "amide": "amidation",
    "pyroGlu": "pyroglutamate pyro-glu",
    "biotinyl": "biotin",
    "hexose": "hex glycation",
    "fucose": "deoxyhexose",
    "heme": "haem hemin",
}
# The key in GROUPS of each spelling, in lower case.
GROUP_SPELLINGS = {
    spelling.lower(): name for name in GROUPS for spelling in (name, *_SYNONYMS.get(name, "").split())
}
