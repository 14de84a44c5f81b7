"""Join series that are one species: found twice in a spectrum, or again in the next time window."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adductspec.charge.isotope_errors import common_offset, offset_probability
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.fdr import MAX_ACCEPTED_Q
from adductspec.model import Elution, Ion, MzError, Series
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS

MAX_DUPLICATE_OFFSET = 3  # isotopes
# Above this mass, a second species within MAX_DUPLICATE_OFFSET cannot be told from misfit.
BLENDED_MASS_DA = 4000.0
# A series this weak in another's heavy tail is what the model left of it, such as the 41K of its carriers.
MAX_TAIL_OFFSET, MAX_TAIL_SHARE = 4, 0.12
MIN_OFFSET_PROBABILITY = 0.01
MATCH_PPM = 3.0
MATCH_FWHM = 0.3


def _join_ions(ions: list[Ion]) -> Ion:
    strongest = max(ions, key=lambda ion: ion.intensity)
    return replace(strongest, intensity=sum(ion.intensity for ion in ions)) if len(ions) > 1 else strongest


def join(parts: list[Series]) -> Series:
    """One series from several of one mass. If they disagree on the monoisotopic peak, they vote."""
    if len(parts) == 1:
        return parts[0]
    main = max(parts, key=lambda part: part.intensity)
    offsets, readings = [0] * len(parts), main.readings
    if main.mass_type == "monoisotopic":
        offsets, probabilities = common_offset(parts, [main.mass_da] * len(parts))
    weights = [part.intensity for part in parts]
    masses_da = [part.mass_da + offset * ISOTOPE_STEP_DA for part, offset in zip(parts, offsets, strict=True)]
    mass_da = sum(m * w for m, w in zip(masses_da, weights, strict=True)) / sum(weights)
    if main.mass_type == "monoisotopic":
        readings = tuple((mass_da + offset * ISOTOPE_STEP_DA, p) for offset, p in probabilities.items())
    else:
        readings = tuple((m * mass_da / main.mass_da, p) for m, p in readings)
    by_charge: dict[int, list[Ion]] = {}
    for part, offset in zip(parts, offsets, strict=True):
        for ion in part.ions:
            moved = replace(ion, mz=ion.mz + offset * ISOTOPE_STEP_DA / abs(ion.charge)) if offset else ion
            by_charge.setdefault(abs(ion.charge), []).append(moved)
    elutions = [part.elution for part in parts if part.elution]
    return replace(
        main,
        mass_da=mass_da,
        average_mass_da=main.average_mass_da if main.mass_type == "monoisotopic" else mass_da,
        ions=tuple(_join_ions(by_charge[z]) for z in sorted(by_charge)),
        log_odds=max(part.log_odds for part in parts) + math.log(len(parts)),
        readings=readings,
        elution=main.elution
        and Elution(main.elution.apex_s, min(e.start_s for e in elutions), max(e.end_s for e in elutions)),
    )


def _is_duplicate(main: Series, other: Series) -> bool:
    if (main.mass_type, main.carrier) != (other.mass_type, other.carrier):
        return False
    if (
        main.elution
        and other.elution
        and not main.elution.start_s <= other.elution.apex_s <= main.elution.end_s
    ):
        return False
    apart_da = main.mass_da - other.mass_da
    reach_da = AGREEMENT_SIGMAS * math.hypot(main.uncertainty_da, other.uncertainty_da)
    if main.mass_type == "average":
        return abs(apart_da) <= max(MATCH_FWHM * main.width_da, min(reach_da, main.width_da or reach_da))
    offset = round(apart_da / ISOTOPE_STEP_DA)
    if abs(apart_da - offset * ISOTOPE_STEP_DA) > reach_da + MATCH_PPM * 1e-6 * main.mass_da:
        return False
    if -MAX_TAIL_OFFSET <= offset < 0 and other.intensity < MAX_TAIL_SHARE * main.intensity:
        return True
    if main.mass_da > BLENDED_MASS_DA:
        return abs(offset) <= MAX_DUPLICATE_OFFSET
    return (
        not offset
        or max(offset_probability(other, offset), offset_probability(main, -offset)) > MIN_OFFSET_PROBABILITY
    )


def merge_duplicates(found: list[Series]) -> list[Series]:
    """The series with duplicates joined, strongest first."""
    groups: list[list[Series]] = []
    by_bin: dict[int, list[list[Series]]] = {}
    for series in sorted(found, key=lambda series: -series.intensity):
        home = round(100 * math.log(series.mass_da))  # bins of 1%, wider than any match
        near = (group for step in (0, -1, 1) for group in by_bin.get(home + step, ()))
        group = next((group for group in near if _is_duplicate(group[0], series)), None)
        if group is None:
            groups.append(group := [])
            by_bin.setdefault(home, []).append(group)
        group.append(series)
    return [join(group) for group in groups]


def _is_one_peak(a: Elution | None, b: Elution | None) -> bool:
    return bool(a and b and a.is_near(b.apex_s, 0.0) and b.is_near(a.apex_s, 0.0))


def absorb_features(
    series: Sequence[Series], small: list[Ion], scatter: MzError
) -> tuple[list[Series], list[Ion]]:
    """Where a series was found in only some windows of an elution peak, a feature holds its ion again."""
    mz, taken, whole = np.array([ion.mz for ion in small]), set(), []
    for each in series:
        ions = list(each.ions)
        for k, ion in enumerate(ions if each.q_value <= MAX_ACCEPTED_Q else ()):
            first, stop = np.searchsorted(
                mz, ion.mz + AGREEMENT_SIGMAS * scatter.at(ion.mz) * np.array([-1, 1])
            )
            for i in range(first, stop):
                own = small[i].elution
                if small[i].charge == ion.charge and i not in taken and _is_one_peak(own, ion.elution):
                    taken.add(i)
                    if small[i].intensity > ions[k].intensity:
                        ions[k] = replace(ion, intensity=small[i].intensity, elution=own)
        whole.append(
            replace(each, ions=tuple(ions), elution=max(ions, key=lambda ion: ion.intensity).elution)
        )
    return whole, [ion for i, ion in enumerate(small) if i not in taken]
