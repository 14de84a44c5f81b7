"""What a customer says that a sample holds."""

from typing import Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

from adductspec.config import Section


class Chain(Section):
    """One kind of chain. Its ends and residues say which changes it can undergo."""

    kind: Literal["protein", "DNA", "RNA"]
    sequence: str
    copies: int = 1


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
