"""A molecule from the charge series of its forms."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from adductspec.charge.isotope_errors import ISOTOPE_OFFSETS
from adductspec.chem.adducts import Adduct, Terms, group_charge, terms_text
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.inference.large.confidence import q_value
from adductspec.inference.large.forms import Form
from adductspec.inference.large.offsets import Placed, shift_da
from adductspec.inference.large.steps import form_shift
from adductspec.inference.partners import assign
from adductspec.inference.uncertainty import MAX_ALTERNATIVES, adduct_pull_da, with_calibration
from adductspec.model import ChannelIons, Ion, Molecule

MIN_ALTERNATIVE = 0.01
MAX_MISFIT = 5.0  # in units of the expected error; measured envelopes of known proteins reach about half
# Readings that differ by about 0.01 Da, which is under the error of most large masses.
LOOKALIKES = (
    ({"H3PO4", "H2SO4"}, 0.0095, "H3PO4 and H2SO4 cannot be told apart at this mass"),
    ({"K"}, 0.021, "+K cannot be told from +Na with an oxidation at this mass"),
)


@lru_cache(maxsize=4096)
def _adduct(charge: int, attached: Terms, carrier: str) -> Adduct:
    if carrier == "H":
        return Adduct.protonated(charge, attached)
    counts = Counter({carrier: charge})
    counts.update({group: count for count, group in attached})
    return Adduct.protonated(charge, tuple((count, group) for group, count in counts.items()))


def _remarks(forms: Sequence[Form], resolution_da: float) -> tuple[str, ...]:
    groups = {group for form in forms for _, group in form.attached}
    remarks = [text for alike, apart_da, text in LOOKALIKES if groups & alike and apart_da < resolution_da]
    repeated = sorted({g for form in forms for count, g in form.attached if count > 1 and group_charge(g)})
    if repeated and forms[0].series.ions[0].charge < 0:  # folded nucleic acids keep their cations
        held = " or ".join(repeated)
        remarks.append(f"the lightest form seen is taken as bare, but may itself hold {held}")
    main = max((form.series for form in forms), key=lambda series: series.intensity)
    if main.strange > 0.5 or main.misfit > MAX_MISFIT:
        remarks.append("no isotope model fits it: set charge.labels or charge.isotope_model if you know why")
    elif main.isotope_model.startswith("labelled"):
        remarks.append(
            "its isotopes are labelled or depleted, and the mass is that of the fully labelled molecule"
        )
    return tuple(remarks)


def _readings(placed: Placed, is_real: float, is_placed: float) -> tuple[float, list[tuple[float, float]]]:
    """The confidence, and the rival masses with their probabilities, best first.

    Rivals of another charge or carrier are the main series'. Isotope errors are judged from the whole family.
    """
    main, mass_da = placed.main.series, placed.mass_da
    reach_da = ISOTOPE_OFFSETS[-1] + 0.5 if main.mass_type == "monoisotopic" else 1.0
    rivals = [(m - main.mass_da + mass_da, p) for m, p in main.readings if abs(m - main.mass_da) > reach_da]
    own = max(1 - sum(p for _, p in rivals), 0.0) * (1 - main.strange)
    slips = {offset: p for offset, p in placed.odds.items() if offset}
    scale = own * (1 - is_placed) / (sum(slips.values()) or 1.0)
    rivals += [(mass_da + offset * ISOTOPE_STEP_DA, scale * p) for offset, p in slips.items()]
    likely = [(m, p * is_real) for m, p in rivals if p >= MIN_ALTERNATIVE]
    return is_real * own * is_placed, sorted(likely, key=lambda rival: -rival[1])


def large_molecule(placed: Placed, channel: ChannelIons, is_real: float, is_placed: float) -> Molecule:
    """The last two are the probabilities that it is there, and that its mass is then placed rightly."""
    forms, main, mass_da = placed.forms, placed.main.series, placed.mass_da
    is_resolved = main.mass_type == "monoisotopic"
    confidence, rivals = _readings(placed, is_real, is_placed)

    read: list[tuple[Ion, Adduct]] = []
    shares: dict[str, float] = {}
    total = placed.intensity
    for form, offset in sorted(
        zip(forms, placed.offsets, strict=True), key=lambda row: abs(shift_da(row[0]))
    ):
        name = terms_text(form.attached) or "bare"
        shares[name] = shares.get(name, 0.0) + form.series.intensity / total
        for ion in form.series.ions:
            moved = replace(ion, mz=ion.mz + offset * ISOTOPE_STEP_DA / abs(ion.charge)) if offset else ion
            read.append((moved, _adduct(ion.charge, form.attached, form.series.carrier)))
    ions, partners = assign(read, mass_da)
    average_da = main.average_mass_da - form_shift(placed.main.attached).average_da
    if not is_resolved:
        average_da += mass_da + shift_da(placed.main) - main.mass_da
    own_da = math.hypot(main.uncertainty_da, 0.0 if is_resolved else adduct_pull_da(mass_da, main.width_da))
    return Molecule(
        neutral_mass_da=mass_da,
        mass_uncertainty_da=with_calibration(own_da, mass_da, channel.instrument, abs(ions[0].ion.charge)),
        precision_da=main.uncertainty_da,
        mass_type=main.mass_type,
        average_mass_da=average_da,
        polarity=channel.polarity,
        ions=ions,
        partners=partners,
        elution=main.elution,
        confidence=confidence,
        q_value=q_value(placed) if len(ions) > 1 else None,
        alternatives=tuple(rivals[:MAX_ALTERNATIVES]),
        forms=tuple(shares.items()),
        channel=channel.name,
        isotope_model=main.isotope_model,
        remarks=_remarks(forms, max(3 * main.uncertainty_da, 2e-6 * mass_da)),
    )
