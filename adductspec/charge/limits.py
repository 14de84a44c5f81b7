"""The space that deconvolution searches: the defaults, or else the user's settings."""

from dataclasses import dataclass, field

from adductspec.chem.adducts import Adduct
from adductspec.chem.labels import Labels, parse_labels
from adductspec.config import ChargeSettings
from adductspec.model import Instrument

DEFAULT_MAX_CHARGE = 200
# With at most this many charges and under this mass, the monoisotopic peak is the tallest or next to
# it, and multimers and losses matter more than charge states: such ions are read as small molecules.
MAX_SMALL_CHARGE = 2
MAX_SMALL_MASS_DA = 1800.0
MAX_SINGLE_CHARGE_FWHM_MZ = 1.0  # a wider peak is a whole isotope envelope, unless all are as wide
CERTAIN_LOG_ODDS = 40.0  # no decoy comes near, so none is tried against such a series
MIN_UNEXPLAINED = 0.5  # of a peak, for one method to leave it to the next


def carrier_adduct(carrier: str, charge: int) -> Adduct:
    """The ion whose charges all come from `carrier`. An anion has always lost protons."""
    return Adduct.protonated(charge, () if carrier == "H" or charge < 0 else ((charge, carrier),))


@dataclass(frozen=True, slots=True)
class Limits:
    polarity: int
    charges: tuple[int, int] = (1, DEFAULT_MAX_CHARGE)
    carrier: str = "H"
    isotope_model: str = "auto"
    instrument: Instrument = field(default=Instrument())
    labels: Labels = ()

    @classmethod
    def of(cls, settings: ChargeSettings, polarity: int, instrument: Instrument) -> "Limits":
        """`mass_range_da` is no limit: a protein outside it would be found at half its mass."""
        carrier = "H" if settings.carrier == "auto" or polarity < 0 else settings.carrier
        charges = settings.charge_range or (1, DEFAULT_MAX_CHARGE)
        return cls(
            polarity,
            charges,
            carrier,
            settings.isotope_model,
            instrument.with_scatter_ppm(settings.tolerance_ppm),
            parse_labels(settings.labels),
        )

    @property
    def carrier_da(self) -> float:
        """What each charge adds to the mass."""
        return carrier_adduct(self.carrier, self.polarity).offset_da
