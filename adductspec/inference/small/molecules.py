"""Molecules from the small ions of one channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adductspec.arrays import tallest
from adductspec.chem.adduct_table import Entry
from adductspec.chem.adducts import Adduct
from adductspec.config import AdductSettings, Pin
from adductspec.inference.partners import assign
from adductspec.inference.small import fdr, readings, scoring
from adductspec.inference.small.grouping import read_ions
from adductspec.inference.small.ion_table import MIN_ERROR_PPM, Ions, pack
from adductspec.inference.uncertainty import with_calibration
from adductspec.model import ChannelIons, Floats, Ints, Ion, Molecule, Partner

MIN_MZ, MAX_MZ = readings.MIN_MASS_DA + 2, 30_000.0  # a lighter ion is no molecule, a heavier not resolved
MIN_LONE_SHARE = 0.05  # of the strongest ion, for a peak with no isotopes, partners or elution
MAX_LONE_MZ = 1000.0  # a heavier peak without isotopes may as well be an unresolved protein
# A heavier peak with neither isotopes nor partners may also be multiply charged, or itself an isotope.
MAX_SURELY_SINGLE_MZ, SINGLE_CHARGE_PROBABILITY = 400.0, 0.6
MAX_OVERTURNING_Q = 0.05
MAX_Q = 0.3  # groups beyond this are nearly all chance, and would only hide compounds as adducts
MAX_PASSES = 4
# Without features, every ion is every other's neighbour: the work grows as the square, and beyond this many
# a chance partner lies at every mass.
MAX_UNTRACED_IONS = 3000
MIN_ALTERNATIVE = 0.001
HEAVY_ISOTOPE_SHARE = 6e-4  # average over monoisotopic mass, less 1, of a typical metabolite
PIN_REACH_MZ, PIN_REACH_S = 0.01, 10.0


@dataclass(frozen=True, slots=True)
class SmallMolecules:
    molecules: list[Molecule]  # in the order of their choice
    error_ppm: float
    met_pins: set[Pin]
    n_skipped: int = 0  # weak ions that were not read


def _pinned(ions: Sequence[Ion], entries: Sequence[Entry], pins: Sequence[Pin]) -> tuple[Ints, set[Pin]]:
    """Each pin goes to the tallest ion near it."""
    pinned, met = np.full(len(ions), -1), set()
    index = {entry.adduct: k for k, entry in enumerate(entries)}
    for pin in pins:
        near = [
            i
            for i, ion in enumerate(ions)
            if abs(ion.mz - pin.mz) <= PIN_REACH_MZ
            and (pin.rt_s is None or not ion.elution or ion.elution.is_near(pin.rt_s, PIN_REACH_S))
        ]
        if near and (adduct := Adduct.parse(pin.adduct)) in index:
            pinned[max(near, key=lambda i: ions[i].intensity)] = index[adduct]
            met.add(pin)
    return pinned, met


def _average_mass_da(mass_da: float, ion: Ion, adduct: Adduct) -> float:
    """From the envelope of the strongest ion, unless its adduct has heavy isotopes of its own."""
    if len(ion.peak_mz) < 2 or any(adduct.groups[symbol] for symbol in ("Cl", "Br", "K", "Fe", "Mg")):
        return mass_da * (1 + HEAVY_ISOTOPE_SHARE)
    above_mz = float(ion.peak_mz @ ion.peak_height / ion.peak_height.sum()) - ion.mz
    return mass_da + max(above_mz, 0.0) * abs(ion.charge) / adduct.n


def _correlated(pair: Partner, first: Ion, second: Ion) -> Partner:
    if not (first.trace and second.trace):
        return pair
    lag = second.trace.first_scan - first.trace.first_scan
    return replace(pair, correlation=readings.correlation(first.trace.height, second.trace.height, lag))


def _molecule(
    channel: ChannelIons, ions: Sequence[Ion], packed: Ions, members: list[tuple[int, Adduct]]
) -> Molecule:
    members = sorted(members, key=lambda member: -ions[member[0]].intensity)
    read = [
        (replace(ions[i], charge=a.charge) if ions[i].charge != a.charge else ions[i], a) for i, a in members
    ]
    total = sum(ion.intensity for ion, _ in read)
    mass_da = sum(adduct.neutral_mass_da(ion.mz) * ion.intensity for ion, adduct in read) / total
    assigned, partners = assign(read, mass_da)
    main, adduct = read[0]
    partners = tuple(_correlated(pair, read[pair.first][0], read[pair.second][0]) for pair in partners)
    precision_da = float(packed.sigma_mz[members[0][0]]) * abs(adduct.charge) / adduct.n / math.sqrt(2)
    return Molecule(
        neutral_mass_da=mass_da,
        mass_uncertainty_da=with_calibration(precision_da, mass_da),
        precision_da=precision_da,
        mass_type="monoisotopic",
        average_mass_da=_average_mass_da(mass_da, main, adduct),
        polarity=channel.polarity,
        ions=assigned,
        partners=partners,
        elution=main.elution,
        channel=channel.name,
    )


def _alternatives(row: Floats, confidence: float) -> tuple[tuple[float, float], ...]:
    """The rivals keep their odds against the reading, as far as what it lacks allows."""
    _, probability, _, *pairs = row.tolist()
    scale = min(confidence / max(probability, 1e-12), (1 - confidence) / max(1 - probability, 1e-12))
    rivals = [(mass_da, p * scale) for mass_da, p in zip(pairs[::2], pairs[1::2], strict=True) if p > 0]
    return tuple(rivals[:1] + [rival for rival in rivals[1:] if rival[1] >= MIN_ALTERNATIVE])


def _group(
    packed: Ions, model: scoring.Model, has_leader: bool, witnesses: Floats
) -> tuple[Ints, Ints, Floats, Floats]:
    """What `read_ions` gives, and each molecule's q-value (NaN for a lone ion).

    A run has many neighbours for each ion, so there a group that overturns [M+H]+ is accepted or parted.
    """
    seeds = tallest(packed.height + (packed.pinned >= 0) * 2 * packed.height.max())
    unshifted, decoys = (np.zeros(len(model.n)), np.zeros(len(seeds))), None
    for _ in range(MAX_PASSES):
        owner, adduct, summary = read_ions(packed, model, seeds, has_leader, witnesses, *unshifted)
        is_group = np.bincount(owner[owner >= 0], minlength=len(summary)) > 1
        q_value = np.full(len(summary), np.nan)
        if not is_group.any():
            break
        decoys = decoys or fdr.decoy_evidence(packed, model, seeds)
        q_value[is_group] = fdr.q_values(summary[is_group, 0], decoys)
        placed = seeds[owner[seeds] >= 0]
        anchors = placed[np.unique(owner[placed], return_index=True)[1]]
        is_weak = (q_value > MAX_OVERTURNING_Q) & ~model.is_plain[adduct[anchors]]
        # The tallest ion and the protonated one go their own ways, and the rest may join either.
        parted = np.isin(placed, anchors) | model.is_plain[adduct[placed]]
        parted = (parted & is_weak[owner[placed]]) | (q_value > MAX_Q)[owner[placed]]
        if has_leader or not parted.any():
            break
        packed.must_be_plain[placed[parted]] = True
    return owner, adduct, summary, q_value


def small_molecules(
    channel: ChannelIons,
    entries: Sequence[Entry],
    settings: AdductSettings,
    weights: scoring.Weights,
    witnesses: Floats = fdr.NO_WITNESSES,
) -> SmallMolecules:
    ions = [ion for ion in channel.small if MIN_MZ < ion.mz < MAX_MZ and ion.intensity > 0]
    n_skipped = 0 if channel.is_traced else max(len(ions) - MAX_UNTRACED_IONS, 0)
    if n_skipped:
        ions = sorted(ions, key=lambda ion: -ion.intensity)[:MAX_UNTRACED_IONS]
    ions.sort(key=lambda ion: ion.mz)
    if not ions or not entries:
        return SmallMolecules([], channel.error_ppm, set())
    pinned, met_pins = _pinned(ions, entries, settings.pin)
    measured_ppm = max(channel.error_ppm, MIN_ERROR_PPM) if channel.is_traced else None
    packed, error_ppm = pack(ions, pinned, settings.tolerance_ppm or measured_ppm, channel.error_s)
    model = scoring.scoring_model(entries, weights, settings.mobile_phase)
    readings.weigh_standing(packed, model)
    has_leader = not packed.sigma_s.any()
    owner, adduct, summary, q_value = _group(packed, model, has_leader, witnesses)
    members: list[list[tuple[int, Adduct]]] = [[] for _ in summary]
    for i, (place, k) in enumerate(zip(owner.tolist(), adduct.tolist(), strict=True)):
        if place >= 0:
            members[place].append((i, entries[k].adduct))
    sizes = np.bincount(owner[owner >= 0])
    confidence = scoring.confidence(scoring.confidence_terms(summary[:, 1], summary[:, 2], sizes), weights)

    molecules, least = [], MIN_LONE_SHARE * packed.height.max()
    for group, row, p, q in zip(members, summary, confidence.tolist(), q_value.tolist(), strict=True):
        first, is_pinned = group[0][0], any(pinned[i] >= 0 for i, _ in group)
        is_bare_peak = len(group) == 1 and has_leader and not packed.charge[first] and not is_pinned
        if is_bare_peak and (packed.height[first] < least or packed.mz[first] > MAX_LONE_MZ):
            continue
        if len(group) == 1 and not packed.charge[first] and packed.mz[first] > MAX_SURELY_SINGLE_MZ:
            p *= SINGLE_CHARGE_PROBABILITY
        molecule = _molecule(channel, ions, packed, group)
        judged = {"confidence": p, "alternatives": _alternatives(row, p)}
        if is_pinned:
            judged = {"confidence": 1.0, "remarks": ("an ion's adduct was pinned by the user",)}
        molecules.append(replace(molecule, q_value=None if math.isnan(q) else q, **judged))
    return SmallMolecules(molecules, error_ppm, met_pins, n_skipped)
