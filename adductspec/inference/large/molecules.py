"""A molecule from the charge series of its forms."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from adductspec.charge.isotope_errors import common_offset
from adductspec.chem.adducts import Adduct, Terms, group_charge, terms_text
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.inference.large.forms import Form, form_shift_da
from adductspec.inference.partners import assign
from adductspec.inference.uncertainty import MAX_ALTERNATIVES, adduct_pull_da, with_calibration
from adductspec.model import ChannelIons, Ion, Molecule

MIN_ALTERNATIVE = 0.01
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
    return tuple(remarks)


def large_molecule(forms: Sequence[Form], channel: ChannelIons) -> Molecule:
    parts = [form.series for form in forms]
    main = max(parts, key=lambda series: series.intensity)
    is_resolved = main.mass_type == "monoisotopic"
    shifts_da = [form_shift_da(form.attached, is_resolved) for form in forms]
    main_shift_da = shifts_da[next(i for i, series in enumerate(parts) if series is main)]
    offsets, offset_odds = [0] * len(parts), {0: 1.0}
    if is_resolved:
        offsets, offset_odds = common_offset(
            parts, [main.mass_da - main_shift_da + shift for shift in shifts_da]
        )
    masses_da = [
        s.mass_da + k * ISOTOPE_STEP_DA - shift for s, k, shift in zip(parts, offsets, shifts_da, strict=True)
    ]
    weights = [series.intensity**2 for series in parts]  # weak forms are the ones that neighbours displace
    mass_da = sum(m * w for m, w in zip(masses_da, weights, strict=True)) / sum(weights)

    # Rivals of another charge or carrier are the main series'; isotope errors are judged from all forms.
    rivals = [
        (m - main_shift_da, p) for m, p in main.readings if abs(m - main.mass_da) > (5 if is_resolved else 1)
    ]
    own = 1 - sum(p for _, p in rivals)
    rivals += [(mass_da + offset * ISOTOPE_STEP_DA, own * p) for offset, p in offset_odds.items() if offset]
    is_real = 1 / (1 + math.exp(-max(series.log_odds for series in parts)))
    rivals = sorted(
        ((m, p * is_real) for m, p in rivals if p >= MIN_ALTERNATIVE), key=lambda rival: -rival[1]
    )

    read: list[tuple[Ion, Adduct]] = []
    shares: dict[str, float] = {}
    total = sum(series.intensity for series in parts)
    for form, offset, _ in sorted(zip(forms, offsets, shifts_da, strict=True), key=lambda row: abs(row[2])):
        name = terms_text(form.attached) or "bare"
        shares[name] = shares.get(name, 0.0) + form.series.intensity / total
        for ion in form.series.ions:
            moved = replace(ion, mz=ion.mz + offset * ISOTOPE_STEP_DA / abs(ion.charge)) if offset else ion
            read.append((moved, _adduct(ion.charge, form.attached, form.series.carrier)))
    ions, partners = assign(read, mass_da)
    main_offset_da = mass_da + main_shift_da - main.mass_da
    own_da = math.hypot(main.uncertainty_da, 0.0 if is_resolved else adduct_pull_da(mass_da, main.width_da))
    return Molecule(
        neutral_mass_da=mass_da,
        mass_uncertainty_da=with_calibration(own_da, mass_da, channel.instrument, abs(ions[0].ion.charge)),
        precision_da=main.uncertainty_da,
        mass_type=main.mass_type,
        average_mass_da=main.average_mass_da - main_shift_da + (0.0 if is_resolved else main_offset_da),
        polarity=channel.polarity,
        ions=ions,
        partners=partners,
        elution=main.elution,
        confidence=is_real * own * offset_odds[0],
        alternatives=tuple(rivals[:MAX_ALTERNATIVES]),
        forms=tuple(shares.items()),
        channel=channel.name,
        isotope_model=main.isotope_model,
        remarks=_remarks(forms, max(3 * main.uncertainty_da, 2e-6 * mass_da)),
    )
