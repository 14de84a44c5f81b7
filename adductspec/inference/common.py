"""What the methods that make molecules have in common."""

from dataclasses import dataclass, field

from adductspec.config import Pin
from adductspec.model import Instrument, Ion, Molecule
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS

MIN_ALTERNATIVE = 0.001  # the probability under which another reading of a small molecule is not listed
MIN_BELIEVED = 0.5  # the probability at which a row is earned, if its q-value is not accepted
HEAVY_ISOTOPE_SHARE = 6e-4  # average over monoisotopic mass, less 1, of a typical metabolite
MAX_CLUSTER_CHARGE = 3  # a charge series that goes higher is no misread multimer, salt or oligomer
PIN_REACH_MZ, PIN_REACH_S = 0.01, 10.0


@dataclass(frozen=True, slots=True)
class ChannelMolecules:
    molecules: list[Molecule]  # in the order of their choice
    error_ppm: float
    met_pins: set[Pin]
    n_skipped: int = 0  # weak ions that were not read
    habits: dict[str, float] = field(
        default_factory=dict
    )  # how many times commoner each adduct is than usual


def is_near_pin(ion: Ion, pin: Pin, instrument: Instrument) -> bool:
    reach_mz = max(PIN_REACH_MZ, AGREEMENT_SIGMAS * instrument.scatter.mz)
    is_timely = pin.rt_s is None or not ion.elution or ion.elution.is_near(pin.rt_s, PIN_REACH_S)
    return abs(ion.mz - pin.mz) <= reach_mz and is_timely
