"""The space that deconvolution searches: the defaults, or else the user's settings."""

from dataclasses import dataclass, field

from adductspec.chem.adducts import Adduct
from adductspec.config import ChargeSettings
from adductspec.model import Instrument

DEFAULT_MAX_CHARGE = 200
DEFAULT_MAX_MASS_DA = 3e6
# With at most this many charges and under this mass, the monoisotopic peak is the tallest or next to
# it, and multimers and losses matter more than charge states: such ions are read as small molecules.
MAX_SMALL_CHARGE = 2
MAX_SMALL_MASS_DA = 1800.0
MAX_SINGLE_CHARGE_FWHM_MZ = 1.0  # a wider peak is a whole isotope envelope, unless all are as wide
MIN_UNEXPLAINED = 0.5  # of a peak, for one method to leave it to the next


def carrier_adduct(carrier: str, charge: int) -> Adduct:
    """The ion whose charges all come from `carrier`. An anion has always lost protons."""
    return Adduct.protonated(charge, () if carrier == "H" or charge < 0 else ((charge, carrier),))


@dataclass(frozen=True, slots=True)
class Limits:
    polarity: int
    charges: tuple[int, int] = (1, DEFAULT_MAX_CHARGE)
    masses_da: tuple[float, float] = (0.0, DEFAULT_MAX_MASS_DA)
    carrier: str = "H"
    isotope_model: str = "auto"
    instrument: Instrument = field(default=Instrument())

    @classmethod
    def of(cls, settings: ChargeSettings, polarity: int, instrument: Instrument) -> "Limits":
        low_da, high_da = settings.mass_range_da or (0.0, DEFAULT_MAX_MASS_DA)
        carrier = "H" if settings.carrier == "auto" or polarity < 0 else settings.carrier
        charges = settings.charge_range or (1, DEFAULT_MAX_CHARGE)
        return cls(
            polarity,
            charges,
            (float(low_da), float(high_da)),
            carrier,
            settings.isotope_model,
            instrument.with_scatter_ppm(settings.tolerance_ppm),
        )

    @property
    def carrier_da(self) -> float:
        """What each charge adds to the mass."""
        return carrier_adduct(self.carrier, self.polarity).offset_da
