"""What a customer says that a sample holds."""

from typing import Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

from adductspec.config import Section


class Chain(Section):
    """One kind of chain. Its ends and residues say which changes it can undergo."""

    kind: Literal["protein", "DNA", "RNA"]
    sequence: str
    copies: int = 1
    residues: tuple[tuple[str, str], ...] = ()  # of a modified strand: each distinct one, with its formula


class Part(Section):
    """Something that a molecule may hold several times, or may lack. It is not counted in its mass."""

    name: str
    mono_da: float  # negative for a clipping
    average_da: float
    least: NonNegativeInt
    most: NonNegativeInt


class Expected(Section):
    """One molecule. It holds all that a verdict needs, so a changed FASTA file changes it."""

    name: str
    mono_mass_da: PositiveFloat | None  # a bare mass of unknown kind fills both
    average_mass_da: PositiveFloat | None
    rounding_da: NonNegativeFloat = 0.0  # half the last digit of a typed mass
    tolerance_da: PositiveFloat | None = None  # the user's, in place of the measurement's
    chains: tuple[Chain, ...] = ()
    disulfides: NonNegativeInt | None = None  # None if not stated: the mass is then that of free thiols
    groups: tuple[tuple[str, int], ...] = ()  # named groups already counted in the mass, as ("Lys", -2)
    text: str = ""  # as it was given
    formula: str = ""  # empty if any of it was given as a mass, or is labelled
    rt_s: NonNegativeFloat | None = None
    glycan_sites: NonNegativeInt = 0  # whose N-glycans may be any, and are not counted in its mass
    parts: tuple[Part, ...] = ()
