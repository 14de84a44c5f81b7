"""Which molecules of a result fit an expected mass, and how easily chance would have done as well."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from adductspec.charge.isotope_errors import ISOTOPE_OFFSETS
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.chem.isotope_models import IsotopeModel
from adductspec.model import Elution, Floats, MassType, Molecule
from adductspec.sheet.expected import Expected
from adductspec.verdicts.shifts import COMMON, MIN_BIOPOLYMER_DA, OCCASIONAL, USUAL, Shift

SIGMAS = 3.0  # a tolerance, in standard deviations
# A stated uncertainty assumes a fresh calibration. These allow for one that is some days old, and for the
# adducts hidden under an unresolved peak.
DRIFT_PPM: dict[MassType, float] = {"monoisotopic": 10.0, "average": 50.0}
# The average mass of a resolved envelope rests on its heights, which noise and neighbours distort.
ENVELOPE_DA, ENVELOPE_PPM = 0.15, 40.0
# An average mass that is estimated from a monoisotopic one depends on the composition.
AVERAGINE = IsotopeModel.parse("peptide").unit
COMPOSITION_PPM = 100.0
# Crowding is counted within this share of a mass on either side. Modified forms and glycoforms huddle, so
# a shift must also stand out from the closer neighbours.
NEIGHBOURHOOD, FAMILY = 0.1, 0.01
# The mass defects of real compounds span about a thousandth of their mass, so light ones crowd together.
DEFECT_SPAN = 1e-3
TIME_REACH_S = 12.0  # beyond its own elution: a time is usually given to a tenth of a minute
MAX_COMMON_OLIGOMER, MAX_OLIGOMER = 4, 24  # haemoglobin and ferritin

Basis = Literal["measured", "isotope error", "alternative", "envelope", "estimate"]


@dataclass(frozen=True, slots=True)
class Reading:
    """A mass of a molecule, beside the expected mass of the same type."""

    molecule: int
    basis: Basis
    mass_type: MassType
    expected_da: float
    found_da: float
    tolerance_da: float  # without the rounding of a typed mass
    weight: float = 1.0  # its odds against the molecule's likeliest reading

    @property
    def gap_da(self) -> float:
        return self.found_da - self.expected_da


@dataclass(frozen=True, slots=True)
class Match:
    reading: Reading
    shift: Shift
    error_da: float
    chance: float  # the odds that an unrelated molecule, at least as strong, fits as well


class Matcher:
    """The molecules of one result, ready to be searched."""

    def __init__(self, molecules: Sequence[Molecule]) -> None:
        self.molecules = molecules
        self.mass_da = np.array([molecule.neutral_mass_da for molecule in molecules])
        intensity = np.array([sample_intensity([molecule]) for molecule in molecules])
        self.share = intensity / (intensity.sum() or 1.0)

    def matches(self, expected: Expected, shifts: Sequence[Shift]) -> list[Match]:
        """Every reading that some shift brings within tolerance, those least due to chance first."""
        deltas_da = {
            "monoisotopic": np.array([shift.mono_da for shift in shifts]),
            "average": np.array([shift.average_da for shift in shifts]),
        }
        farthest_da = float(np.abs(deltas_da["average"]).max()) + 1
        found = []
        for index in self.candidates(expected):
            for reading in self.readings(expected, index):
                gap_da, reach_da = reading.gap_da, reading.tolerance_da + expected.rounding_da
                if abs(gap_da) <= farthest_da + reach_da:
                    fitting = np.flatnonzero(np.abs(gap_da - deltas_da[reading.mass_type]) <= reach_da)
                    found += [self._match(expected, reading, shifts[i]) for i in fitting.tolist()]
        return sorted(found, key=lambda match: match.chance)

    def candidates(self, expected: Expected) -> list[int]:
        """The molecules that elute when it should, if that is stated."""

        def is_timely(elution: Elution | None) -> bool:
            return expected.rt_s is None or not elution or elution.is_near(expected.rt_s, TIME_REACH_S)

        return [i for i, m in enumerate(self.molecules) if self.share[i] and is_timely(m.elution)]

    def nearest(self, mass_da: float, min_share: float) -> int:
        """The closest molecule with that share of the signal, or the strongest if none has it."""
        is_strong = self.share >= min(min_share, self.share.max())
        return int(np.where(is_strong, np.abs(self.mass_da - mass_da), np.inf).argmin())

    def leads_family(self, index: int) -> bool:
        """Whether no close neighbour is stronger."""
        return not (self._stronger_distances(index) <= FAMILY).any()

    def _stronger_distances(self, index: int) -> Floats:
        return np.abs(self.mass_da[self.share > self.share[index]] / self.mass_da[index] - 1)

    def oligomer(self, expected: Expected, index: int) -> Match | None:
        """The molecule as several copies of the expected one, if it is that."""
        reading = next(self.readings(expected, index))
        copies = round(reading.found_da / reading.expected_da)
        if not 2 <= copies <= MAX_OLIGOMER or reading.expected_da < MIN_BIOPOLYMER_DA:
            return None
        extra_da = (copies - 1) * reading.expected_da
        prior = COMMON if copies <= MAX_COMMON_OLIGOMER else OCCASIONAL
        match = self._match(expected, reading, Shift((f"{copies}-mer",), extra_da, extra_da, prior))
        return match if abs(match.error_da) <= reading.tolerance_da + expected.rounding_da else None

    def readings(self, expected: Expected, index: int) -> Iterator[Reading]:
        """The ways to compare a molecule with the expectation, like with like. The plainest comes first."""
        molecule = self.molecules[index]
        kind, found_da = molecule.mass_type, molecule.neutral_mass_da
        mono_da, average_da = expected.mono_mass_da, expected.average_mass_da
        own_da = own_tolerance_da(molecule)
        tolerance_da = expected.tolerance_da or own_da
        confidence, alternatives = molecule.confidence or 1.0, molecule.alternatives
        if molecule.review and molecule.review.automatic_mass_da != found_da:  # the operator has chosen
            alternatives = ()
        best = max([confidence, *(probability for _, probability in alternatives)])
        if expected_da := mono_da if kind == "monoisotopic" else average_da:
            yield Reading(index, "measured", kind, expected_da, found_da, tolerance_da, confidence / best)
            for mass_da, probability in alternatives:
                is_slip = kind == "monoisotopic" and is_isotope_error(mass_da - found_da, own_da)
                basis: Basis = "isotope error" if is_slip else "alternative"
                if probability > 0:
                    yield Reading(index, basis, kind, expected_da, mass_da, tolerance_da, probability / best)
        if kind == "average" and mono_da and not average_da:
            estimate_da = mono_da * AVERAGINE.average_mass_da / AVERAGINE.mono_mass_da
            tolerance_da = math.hypot(tolerance_da, COMPOSITION_PPM * 1e-6 * found_da)
            yield Reading(index, "estimate", kind, estimate_da, found_da, tolerance_da)
        elif kind == "monoisotopic" and average_da:
            # The mass that people quote for a protein is mostly its average, whatever is then measured.
            may_be_average = mono_da == average_da >= MIN_BIOPOLYMER_DA
            if not mono_da or may_be_average:
                envelope_da = math.hypot(own_da, ENVELOPE_DA, ENVELOPE_PPM * 1e-6 * found_da)
                tolerance_da, weight = expected.tolerance_da or envelope_da, USUAL if mono_da else 1.0
                found_da = molecule.average_mass_da
                yield Reading(index, "envelope", "average", average_da, found_da, tolerance_da, weight)

    def _match(self, expected: Expected, reading: Reading, shift: Shift) -> Match:
        delta_da = shift.mono_da if reading.mass_type == "monoisotopic" else shift.average_da
        error_da = reading.gap_da - delta_da
        # One over the probability density of the error: the width of the target that chance has to hit.
        if expected.tolerance_da:
            width_da = 2 * (reading.tolerance_da + expected.rounding_da)
        else:
            sigma_da = reading.tolerance_da / SIGMAS
            z = min(max(abs(error_da) - expected.rounding_da, 0.0) / sigma_da, SIGMAS)
            width_da = (math.sqrt(2 * math.pi) * sigma_da + 2 * expected.rounding_da) * math.exp(z * z / 2)
        mass_da = self.mass_da[reading.molecule]
        distance = self._stronger_distances(reading.molecule)
        # It counts as a neighbour itself, unless the user has said what is near enough.
        itself = 0 if expected.tolerance_da and not shift.causes else 1
        per_da = (np.count_nonzero(distance <= NEIGHBOURHOOD) + itself) / (2 * NEIGHBOURHOOD * mass_da)
        if shift.causes:
            per_da = max(per_da, np.count_nonzero(distance <= FAMILY) / (2 * FAMILY * mass_da))
        occupied = min(max(DEFECT_SPAN * mass_da, width_da), 1.0)
        chance = float(per_da / occupied * width_da / (shift.prior * reading.weight))
        return Match(reading, shift, error_da, chance)


def sample_intensity(molecules: Sequence[Molecule]) -> float:
    """The baseline, and what was rejected, are no part of the sample."""
    return sum(molecule.signal for molecule in molecules if not molecule.is_rejected)


def own_tolerance_da(molecule: Molecule) -> float:
    drift_da = DRIFT_PPM[molecule.mass_type] * 1e-6 * molecule.neutral_mass_da
    return math.hypot(SIGMAS * molecule.mass_uncertainty_da, drift_da)


def is_isotope_error(difference_da: float, tolerance_da: float) -> bool:
    steps = round(difference_da / ISOTOPE_STEP_DA)
    return steps in ISOTOPE_OFFSETS and abs(difference_da - steps * ISOTOPE_STEP_DA) <= tolerance_da
