"""Molecules from the small ions of one channel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from adductspec.chem.adduct_table import Entry
from adductspec.chem.adducts import Adduct
from adductspec.config import AdductSettings, Pin
from adductspec.fdr import MAX_ACCEPTED_Q
from adductspec.inference.common import HEAVY_ISOTOPE_SHARE, MIN_ALTERNATIVE, ChannelMolecules, is_near_pin
from adductspec.inference.partners import assign
from adductspec.inference.polarities import NO_WITNESSES, Witnesses
from adductspec.inference.small import readings, scoring
from adductspec.inference.small.grouping import Grouping
from adductspec.inference.small.ion_table import IonTable, tabulate
from adductspec.inference.small.noise import elutes_clearly, stands_out
from adductspec.inference.small.passes import group_ions
from adductspec.inference.uncertainty import with_calibration
from adductspec.model import ChannelIons, Floats, Instrument, Ints, Ion, Molecule, Partner

MIN_MZ, MAX_MZ = readings.MIN_MASS_DA + 2, 30_000.0  # a lighter ion is no molecule, a heavier not resolved
MIN_LONE_SHARE = 0.05  # of the strongest ion, for a peak with no isotopes, partners or elution
MAX_LONE_MZ = 1000.0  # a heavier peak without isotopes may as well be an unresolved protein
# A heavier peak with neither isotopes nor partners may also be multiply charged, or itself an isotope.
MAX_SURELY_SINGLE_MZ, SINGLE_CHARGE_PROBABILITY = 400.0, 0.6
STATED_CONFIDENCE = 0.8  # in an adduct that another program gave and no partner confirms. It is assumed
MAX_NOMINAL_PURITY = 0.9  # at unit resolution, nearly any two neighbours pass for isotopes
# Without features, every ion is every other's neighbour: the work grows as the square, and beyond this many
# a chance partner lies at every mass.
MAX_UNTRACED_IONS = 3000


def small_molecules(
    channel: ChannelIons,
    entries: Sequence[Entry],
    settings: AdductSettings,
    weights: scoring.Weights,
    witnesses: Witnesses = NO_WITNESSES,
) -> ChannelMolecules:
    """Read each small ion as one of `entries`, and judge the molecules that result."""
    ions, n_skipped = _readable_ions(channel)
    if not ions or not entries:
        return ChannelMolecules([], channel.error_ppm, set())
    pinned, met_pins = _pinned(ions, entries, settings.pin, channel.instrument)
    table = tabulate(ions, pinned, channel.instrument, channel.error_s)

    model = scoring.scoring_model(entries, weights, settings.mobile_phase)
    grouping, q_value, habits = group_ions(table, model, witnesses)
    molecules = list(_judged_molecules(channel, ions, table, entries, (grouping, q_value), weights))
    learned = {
        e.adduct.name: round(math.exp(x), 2) for e, x in zip(entries, habits.tolist(), strict=True) if x
    }
    return ChannelMolecules(molecules, channel.instrument.scatter_ppm, met_pins, n_skipped, learned)


def small_entries(table: Sequence[Entry], instrument: Instrument, settings: AdductSettings) -> list[Entry]:
    """The adducts to try. Where no isotopes could prove a multiple charge, only protons may carry one."""
    asked = set(map(Adduct.parse, (*settings.extra, *(pin.adduct for pin in settings.pin))))
    return [
        entry
        for entry in table
        if entry.on_small
        and (
            not instrument.is_nominal
            or abs(entry.adduct.charge) == 1
            or entry.kind == "proton"
            or entry.adduct in asked
        )
    ]


def _readable_ions(channel: ChannelIons) -> tuple[list[Ion], int]:
    """The ions by rising m/z, and how many weak ones of a crowded spectrum were left out."""
    ions = [ion for ion in channel.small if MIN_MZ < ion.mz < MAX_MZ and ion.intensity > 0]
    n_skipped = 0 if channel.is_traced else max(len(ions) - MAX_UNTRACED_IONS, 0)
    if n_skipped:
        ions = sorted(ions, key=lambda ion: -ion.intensity)[:MAX_UNTRACED_IONS]
    return sorted(ions, key=lambda ion: ion.mz), n_skipped


def _pinned(
    ions: Sequence[Ion], entries: Sequence[Entry], pins: Sequence[Pin], instrument: Instrument
) -> tuple[Ints, set[Pin]]:
    """Each pin goes to the tallest ion near it. What a table states is a pin too."""
    pinned, met = np.full(len(ions), -1), set()
    index = {entry.adduct: k for k, entry in enumerate(entries)}
    for i, ion in enumerate(ions):
        if ion.stated_adduct:
            pinned[i] = index.get(Adduct.parse(ion.stated_adduct), -1)
    for pin in pins:
        near = [i for i, ion in enumerate(ions) if is_near_pin(ion, pin, instrument)]
        if near and (adduct := Adduct.parse(pin.adduct)) in index:
            pinned[max(near, key=lambda i: ions[i].intensity)] = index[adduct]
            met.add(pin)
    return pinned, met


def _average_mass_da(mass_da: float, ion: Ion, adduct: Adduct) -> float:
    """From the envelope of the strongest ion, unless its adduct has heavy isotopes of its own."""
    if len(ion.peak_mz) < 2 or any(adduct.groups[symbol] for symbol in ("Cl", "Br", "K", "Fe", "Mg")):
        return mass_da * (1 + HEAVY_ISOTOPE_SHARE)
    above_mz = float(ion.peak_mz @ ion.peak_height / ion.peak_height.sum()) - ion.mz
    return mass_da + (above_mz if ion.signature else max(above_mz, 0.0)) * abs(ion.charge) / adduct.n


def _correlated(pair: Partner, first: Ion, second: Ion) -> Partner:
    if not (first.trace and second.trace):
        return pair
    lag = second.trace.first_scan - first.trace.first_scan
    return replace(pair, correlation=readings.correlation(first.trace.height, second.trace.height, lag))


def _molecule(
    channel: ChannelIons, ions: Sequence[Ion], table: IonTable, members: list[tuple[int, Adduct]]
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
    precision_da = float(table.sigma_mz[members[0][0]]) * abs(adduct.charge) / adduct.n / math.sqrt(2)
    return Molecule(
        neutral_mass_da=mass_da,
        mass_uncertainty_da=with_calibration(
            precision_da, mass_da, channel.instrument, abs(adduct.charge) / adduct.n
        ),
        precision_da=precision_da,
        mass_type="monoisotopic",
        average_mass_da=_average_mass_da(mass_da, main, adduct),
        polarity=channel.polarity,
        ions=assigned,
        partners=partners,
        elution=main.elution,
        channel=channel.name,
    )


def _alternatives(grouping: Grouping, k: int, confidence: float) -> tuple[tuple[float, float], ...]:
    """The rivals of molecule k keep their odds against it, but together get no more than it lacks."""
    probability = float(grouping.probability[k])
    scale = min(confidence / max(probability, 1e-12), (1 - confidence) / max(1 - probability, 1e-12))
    pairs = zip(grouping.rival_mass_da[k].tolist(), grouping.rival_probability[k].tolist(), strict=True)
    rivals = [(mass_da, p * scale) for mass_da, p in pairs if p > 0]
    return tuple(rivals[:1] + [rival for rival in rivals[1:] if rival[1] >= MIN_ALTERNATIVE])


def _members(grouping: Grouping, entries: Sequence[Entry]) -> list[list[tuple[int, Adduct]]]:
    """For each molecule, its ions with their adducts."""
    members: list[list[tuple[int, Adduct]]] = [[] for _ in grouping.evidence]
    for i, (place, k) in enumerate(zip(grouping.molecule.tolist(), grouping.adduct.tolist(), strict=True)):
        if place >= 0:
            members[place].append((i, entries[k].adduct))
    return members


def _confidences(channel: ChannelIons, grouping: Grouping, weights: scoring.Weights) -> Floats:
    terms = scoring.confidence_terms(grouping.probability, grouping.overshadowing, grouping.sizes())
    if channel.is_traced:
        return scoring.confidence(terms, scoring.run_confidence_weights())
    confidences = scoring.confidence(terms, weights)
    if (
        channel.instrument.is_nominal
    ):  # its bolder confidence was fitted on the main molecules of spectra alone
        confidences[1:] = np.minimum(confidences, scoring.confidence(terms, scoring.fitted_weights()))[1:]
    return confidences


def _judged_molecules(
    channel: ChannelIons,
    ions: Sequence[Ion],
    table: IonTable,
    entries: Sequence[Entry],
    grouped: tuple[Grouping, Floats],
    weights: scoring.Weights,
) -> Iterator[Molecule]:
    """Each group with its confidence. What nothing vouches for is left unexplained."""
    grouping, group_q = grouped
    confidences = _confidences(channel, grouping, weights)
    rows = zip(
        _members(grouping, entries),
        confidences.tolist(),
        group_q.tolist(),
        strict=True,
    )
    is_one_spectrum, least = not table.sigma_s.any(), MIN_LONE_SHARE * table.height.max()
    has_isotopes = np.array([len(ion.peak_mz) > 1 for ion in ions]) | (table.charge > 0)
    is_signal = elutes_clearly(ions) if channel.is_traced else stands_out(table, ions)
    for k, (group, confidence, q_value) in enumerate(rows):
        first, is_pinned = group[0][0], any(table.pinned[i] >= 0 for i, _ in group)
        if not (is_pinned or q_value <= MAX_ACCEPTED_Q or any(is_signal[i] for i, _ in group)):
            continue
        if len(group) == 1 and not (has_isotopes[first] or is_pinned):
            if is_one_spectrum and (table.height[first] < least or table.mz[first] > MAX_LONE_MZ):
                continue
            if table.mz[first] > MAX_SURELY_SINGLE_MZ:
                confidence *= SINGLE_CHARGE_PROBABILITY
        main = max((ions[i] for i, _ in group), key=lambda ion: ion.intensity)
        if main.mz * abs(main.charge) > MAX_SURELY_SINGLE_MZ and not q_value <= MAX_ACCEPTED_Q:
            # Among like peaks, it may be a piece of another ion's envelope.
            confidence *= min(main.purity, MAX_NOMINAL_PURITY if channel.instrument.is_nominal else 1.0)
        judged: dict[str, Any] = {"confidence": 1.0, "remarks": ("an ion's adduct was pinned by the user",)}
        if is_pinned and all(ions[i].stated_adduct or table.pinned[i] < 0 for i, _ in group):
            sure = confidence if q_value <= MAX_ACCEPTED_Q else min(confidence, STATED_CONFIDENCE)
            judged = {"confidence": sure, "remarks": ("an ion's adduct is the table's own",)}
        elif not is_pinned:
            judged = {"confidence": confidence, "alternatives": _alternatives(grouping, k, confidence)}
        molecule = _molecule(channel, ions, table, group)
        yield replace(molecule, q_value=None if math.isnan(q_value) else q_value, **judged)
