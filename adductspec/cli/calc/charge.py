"""The work of `calc charge`: from adjacent peaks to their charges and mass."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from adductspec.chem.adducts import MAX_COUNT, Adduct, group_charge
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.cli.calc.console import Answer, number
from adductspec.errors import SettingsError
from adductspec.model import Floats

MAX_ISOTOPE_GAP_MZ = 1.2  # those of a single charge, read at unit resolution
MIN_SERIES_GAP_MZ = 3.0  # M+2 of Cl or Br lies closer, and so do charge states only past z = 200 or so
MAX_UNEVENNESS = 0.25  # of a gap; a skipped peak doubles one
MAX_FRACTION = 0.25  # of a charge: further from a whole number, the next one is nearly as likely


def charge_of(texts: Sequence[str], spacing: str, polarity: int, carrier: str) -> Answer:
    mz = np.unique([number(text, "An m/z") for text in texts])
    if len(mz) < max(len(texts), 2):
        raise SettingsError("A charge needs two or more different peaks, as in: calc charge 1049.8 991.5")
    if group_charge(carrier) != polarity and carrier != "H":
        raise SettingsError(f"{carrier} does not bring a charge of {polarity:+d}. Check --polarity.")
    gaps_mz = np.diff(mz)
    if spacing == "auto" and gaps_mz.max() > MAX_ISOTOPE_GAP_MZ and gaps_mz.min() < MIN_SERIES_GAP_MZ:
        raise SettingsError(
            "These peaks are too far apart for adjacent isotopes, and too close for a usual charge series. "
            "Give adjacent peaks of one kind, or --from series."
        )
    if spacing == "isotopes" or (spacing == "auto" and gaps_mz.max() <= MAX_ISOTOPE_GAP_MZ):
        last_digit_mz = 10.0 ** min(int(Decimal(text).as_tuple().exponent) for text in texts)
        return _from_isotopes(mz, last_digit_mz, polarity, carrier)
    return _from_series(mz[::-1], polarity, carrier)


def _ion(z: int, polarity: int, carrier: str) -> Adduct:
    return Adduct.of(((z * polarity if carrier == "H" else z, carrier),), z * polarity)


def _whole(unrounded: float, kind: str) -> tuple[int, list[str]]:
    """The nearest charge, and a note if it is not near."""
    if not 1 - MAX_FRACTION <= unrounded <= MAX_COUNT:
        raise SettingsError(
            f"As {kind}, these peaks have a charge of {unrounded:.2f}. Give adjacent peaks of one molecule."
        )
    z = round(unrounded)
    doubt = f"{unrounded:.2f} is far from a whole number, so the charge is in doubt. Give more peaks."
    return z, [doubt] if abs(unrounded - z) > MAX_FRACTION else []


def _from_isotopes(mz: Floats, last_digit_mz: float, polarity: int, carrier: str) -> Answer:
    span_mz, steps = float(np.ptp(mz)), len(mz) - 1
    spacing_mz = span_mz / steps
    if np.abs(np.diff(mz) / spacing_mz - 1).max() > MAX_UNEVENNESS:
        raise SettingsError("These peaks are not evenly spaced. Give adjacent isotopes, skipping none.")
    z, notes = _whole(ISOTOPE_STEP_DA / spacing_mz, "isotopes")
    least = math.ceil(steps * ISOTOPE_STEP_DA / (span_mz + last_digit_mz) - MAX_FRACTION)
    most = math.floor(steps * ISOTOPE_STEP_DA / max(span_mz - last_digit_mz, 1 / MAX_COUNT) + MAX_FRACTION)
    if least < most:
        allowed = f"{least} to {most}" if most < MAX_COUNT else f"{least} or more"
        notes.append(f"The digits given allow a charge of {allowed}. Give more digits or more peaks.")
    notes.append("Each M is that of its own isotope peak. The monoisotopic mass may lie lower.")
    ion = _ion(z, polarity, carrier)
    facts = {
        "method": "isotope spacing",
        "spacing_mz": spacing_mz,
        "unrounded_charge": ISOTOPE_STEP_DA / spacing_mz,
        "charge": ion.charge,
    }
    return Answer(facts, [_row(each, ion) for each in mz.tolist()], notes)


def _row(mz: float, ion: Adduct) -> dict[str, object]:
    if (mass_da := ion.neutral_mass_da(mz)) <= 0:
        raise SettingsError(f"m/z {mz:g} is lighter than its charge carriers. Check the peaks and --carrier.")
    return {"mz": mz, "charge": ion.charge, "adduct": ion.name, "neutral_mass_da": mass_da}


def _from_series(falling_mz: Floats, polarity: int, carrier: str) -> Answer:
    """1 / (m/z - carrier) = z / M is a line in z. Through two peaks it gives (m2 - carrier) / (m1 - m2)."""
    single = _ion(1, polarity, carrier)
    _row(float(falling_mz[-1]), single)
    inverse, steps = 1 / single.neutral_mass_da(falling_mz), np.arange(len(falling_mz))
    slope, intercept = np.polyfit(steps, inverse, 1).tolist()
    if np.abs(np.diff(inverse) / slope - 1).max() > MAX_UNEVENNESS:
        raise SettingsError("These peaks are not one charge series. Give neighbours, skipping none.")
    z, notes = _whole(intercept / slope, "a charge series")
    rows = [_row(mz, _ion(z + step, polarity, carrier)) for step, mz in enumerate(falling_mz.tolist())]
    masses_da = (z + steps) / inverse
    mass_da = float(masses_da.mean())
    beside = [_ion(each, polarity, carrier) for each in (z - 1, z + len(rows)) if each]
    notes.append(
        f"If so, expect {' and '.join(f'{ion.name} at m/z {ion.mz(mass_da):.2f}' for ion in beside)}."
    )
    facts = {
        "method": "charge series",
        "unrounded_charge": intercept / slope,
        "charge": z * polarity,
        "neutral_mass_da": mass_da,
        "mass_sd_da": float(masses_da.std(ddof=1)),
    }
    return Answer(facts, rows, notes)
