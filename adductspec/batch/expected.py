"""What a customer says that a sample holds."""

from adductspec.config import Section


class Expected(Section):
    """One molecule. It holds all that a verdict needs, so a changed FASTA file changes it."""

    name: str
    mono_mass_da: float | None  # a bare mass of unknown kind fills both
    average_mass_da: float | None
