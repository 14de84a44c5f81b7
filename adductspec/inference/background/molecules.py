"""Take the common background series out of a channel, before its ions are grouped into molecules."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from adductspec.arrays import robust_sigma
from adductspec.chem.adducts import Adduct
from adductspec.chem.background import SERIES, Background
from adductspec.chem.isotopes import isotope_pattern
from adductspec.config import AdductSettings
from adductspec.inference.background import search
from adductspec.inference.background.search import IonList, Match
from adductspec.inference.common import MAX_CLUSTER_CHARGE, PIN_REACH_MZ
from adductspec.inference.partners import assign
from adductspec.inference.uncertainty import with_calibration
from adductspec.model import Candidate, ChannelIons, Ion, Molecule
from adductspec.peaks.tolerances import APEX_REACH, MIN_APEX_REACH_S, SEARCH_SIGMAS, UNIT_REACH_MZ

# Unresolved 29Si, 30Si and 13C lie this far from their mean, so isotopes get it on top of the tolerance.
FINE_STRUCTURE_MZ = 0.005
LEAST_ISOTOPE = 0.01  # of a pattern's tallest peak
MAX_ISOTOPE_EXCESS = 3.0  # a peak this many times the pattern's is another ion's
MAIN_CONTENT_SHARE = 0.5  # of the signal: a chain polymer that holds more is what the sample is
SIDE_LOBE_PPM, SIDE_LOBE_SHARE = 80.0, 0.05  # a Fourier transform flanks a tall peak with such small ones

Read = list[tuple[Ion, Adduct, int]]  # each ion with its ion type and its number of units


def _listed(ions: list[Ion], channel: ChannelIons, settings: AdductSettings) -> IonList:
    rows = [(i.mz, i.intensity, abs(i.charge) * (len(i.peak_mz) > 1)) for i in ions]
    mz, intensity, charge = np.array(rows).T.copy()
    times = [(e.apex_s, e.end_s - e.start_s) if (e := ion.elution) else (0.0, 0.0) for ion in ions]
    apex_s, duration_s = np.array(times).T.copy()
    least_s = max(SEARCH_SIGMAS * channel.error_s, MIN_APEX_REACH_S)
    is_free = intensity > 0
    for pin in settings.pin:
        is_free &= np.abs(mz - pin.mz) > PIN_REACH_MZ
    reach_s = np.maximum(APEX_REACH * np.nan_to_num(duration_s), least_s)
    return IonList(mz, intensity, charge.astype(np.int64), apex_s, reach_s, is_free)


class _Claim:
    """Gathers what belongs to a match: its ions, the other ion types of its members, and their isotopes."""

    def __init__(self, match: Match, ions: list[Ion], listed: IonList) -> None:
        self.match, self.ions, self.listed, self.series = match, ions, listed, SERIES[match.series]
        exact_mz = np.array([self._mz(match.ion_type, n) for n in match.n_units])
        error_mz = listed.mz[list(match.ions)] - exact_mz
        self.drift = np.polynomial.Polynomial.fit(exact_mz, error_mz, 1)
        self.scatter_mz = robust_sigma(error_mz - self.drift(exact_mz))

    def _mz(self, ion_type: Adduct, n_units: int) -> float:
        return ion_type.mz(self.series.member(n_units).mono_mass_da)

    def _near(self, mz: float, anchor: int, slack_mz: float = 0.0) -> list[int]:
        """The free ions at this measured m/z that elute with the anchor, strongest first."""
        listed = self.listed
        least_mz = float(search.tolerance_mz(np.array(mz), search.TOLERANCES_PPM[0]))
        reach_mz = min(max(SEARCH_SIGMAS * self.scatter_mz, least_mz), UNIT_REACH_MZ)
        first, stop = np.searchsorted(listed.mz, mz + np.array([-1, 1]) * (reach_mz + slack_mz))
        near = (i for i in range(first, stop) if listed.is_free[i])
        timely = (i for i in near if abs(listed.apex_s[i] - listed.apex_s[anchor]) <= listed.reach_s[anchor])
        return sorted(timely, key=lambda i: -listed.intensity[i])

    def _take(self, i: int, ion_type: Adduct, n_units: int) -> tuple[Ion, Adduct, int]:
        """Isotopes of many Cl or Si fit no organic envelope, and arrive here as ions of their own."""
        self.listed.is_free[i], ion = False, self.ions[i]
        formula = self.series.member(n_units) + ion_type.groups
        pattern, parts = isotope_pattern(formula, LEAST_ISOTOPE), [ion]
        above_mz = (pattern.mass_da - formula.mono_mass_da) / abs(ion_type.charge)
        expected = ion.peak_height[0] * pattern.abundance / pattern.abundance[0]
        for step_mz, height in zip(above_mz[1:].tolist(), expected[1:].tolist(), strict=True):
            for j in self._near(ion.mz + step_mz, i, FINE_STRUCTURE_MZ):
                if self.ions[j].peak_height[0] <= MAX_ISOTOPE_EXCESS * height:
                    self.listed.is_free[j] = False
                    parts.append(self.ions[j])
        # Side lobes would make a series of their own. They are left unexplained.
        for j in self._near(ion.mz, i, SIDE_LOBE_PPM * 1e-6 * ion.mz):
            self.listed.is_free[j] = self.ions[j].intensity > SIDE_LOBE_SHARE * ion.intensity
        mz, height = (np.concatenate([getattr(p, key) for p in parts]) for key in ("peak_mz", "peak_height"))
        order = np.argsort(mz, kind="stable")
        whole = replace(
            ion,
            charge=ion_type.charge,
            intensity=sum(part.intensity for part in parts),
            peak_mz=mz[order],
            peak_height=height[order],
            isotope_score=ion.isotope_score if len(parts) == 1 else None,
        )
        return whole, ion_type, n_units

    def read(self) -> Read:
        match, listed, series = self.match, self.listed, self.series
        listed.is_free[list(match.ions)] = False
        read = [self._take(i, match.ion_type, n) for i, n in zip(match.ions, match.n_units, strict=True)]
        anchors = dict(zip(match.n_units, match.ions, strict=True))
        strongest = max(match.ions, key=lambda i: listed.intensity[i])
        for ion_type in series.ion_types:
            if ion_type.charge * match.ion_type.charge < 0:
                continue
            # All of a salt's clusters form at once. An oligomer outside the match has no known time.
            units = (
                series.members_mz(ion_type, listed.mz[-1] + 1)[0].tolist()
                if series.is_salt
                else match.n_units
            )
            for n in units:
                is_hidden = series.is_salt and abs(ion_type.charge) == 2 and n % 2 == 0  # under n / 2
                if is_hidden or (ion_type == match.ion_type and n in anchors):
                    continue
                mz = self._mz(ion_type, n)
                near = self._near(mz + self.drift(mz), strongest if series.is_salt else anchors[n])
                charges = (0, abs(ion_type.charge), 2 * series.is_salt)
                if fitting := [i for i in near if listed.charge[i] in charges]:
                    read.append(self._take(fitting[0], ion_type, n))
        return read


def _molecule(channel: ChannelIons, series: Background, n_units: int, read: Read, match: Match) -> Molecule:
    """A salt's clusters are multimers of one unit, and an oligomer's ions are plain adducts of it."""
    pairs = [(ion, Adduct.of(t.terms, t.charge, n if series.is_salt else 1)) for ion, t, n in read]
    masses_da = np.array([adduct.neutral_mass_da(ion.mz) for ion, adduct in pairs])
    mass_da = float(np.average(masses_da, weights=[ion.intensity for ion, _ in pairs]))
    ions, partners = assign(pairs, mass_da)
    formula, precision_da = series.member(n_units), channel.error_ppm * 1e-6 * mass_da / math.sqrt(len(pairs))
    error_ppm = (mass_da / formula.mono_mass_da - 1) * 1e6
    what = f"{series.label} clusters" if series.is_salt else f"{series.label} of {n_units} units"
    evidence = f"{len(match.ions)} members from n = {match.n_units[0]} to {match.n_units[-1]}"
    return Molecule(
        neutral_mass_da=mass_da,
        mass_uncertainty_da=with_calibration(precision_da, mass_da, channel.instrument),
        precision_da=precision_da,
        mass_type="monoisotopic",
        average_mass_da=mass_da + formula.average_mass_da - formula.mono_mass_da,
        polarity=channel.polarity,
        ions=ions,
        partners=partners,
        elution=ions[0].ion.elution,
        confidence=1 - match.chance,
        q_value=match.chance if len(ions) > 1 else None,
        channel=channel.name,
        remarks=(f"background: {what}, from {evidence} (chance {match.chance:.0e})",),
        formulas=(Candidate(str(formula), error_ppm, None, math.nan, ("background",)),),
        background=series.label,
    )


def _molecules(channel: ChannelIons, match: Match, read: Read) -> list[Molecule]:
    series, members = SERIES[match.series], defaultdict(list)
    for ion, ion_type, n_units in read:
        members[1 if series.is_salt else n_units].append((ion, ion_type, n_units))
    return [_molecule(channel, series, n_units, own, match) for n_units, own in members.items()]


def _as_analyte(molecule: Molecule) -> Molecule:
    remark = molecule.remarks[0].replace("background:", "the main content:")
    return replace(
        molecule, background="", remarks=(remark,), formulas=(replace(molecule.formulas[0], flags=()),)
    )


def _is_analyte(polymer: Background, match: Match, listed: IonList, channel: ChannelIons) -> bool:
    """Whether the polymer's multiply charged ions outweigh the match, which is then their light tail."""
    unit_da, ends_da = polymer.unit.mono_mass_da, polymer.ends.mono_mass_da
    carriers = [each for each in polymer.ion_types if each.charge == channel.polarity]

    def reach_da(mass_da: float) -> float:
        return SEARCH_SIGMAS * with_calibration(
            channel.instrument.scatter.at(mass_da), mass_da, channel.instrument
        )

    def is_oligomer(ion: Ion) -> bool:
        masses_da = (abs(ion.charge) * carrier.neutral_mass_da(ion.mz) for carrier in carriers)
        return any(abs(math.remainder(m - ends_da, unit_da)) <= reach_da(m) for m in masses_da)

    ions = (*channel.small, *(ion for series in channel.series for ion in series.ions))
    heavy = sum(ion.intensity for ion in ions if ion.is_resolved and abs(ion.charge) > 1 and is_oligomer(ion))
    return bool(heavy > listed.intensity[list(match.ions)].sum())


def _is_same_salt(a: Match, b: Match, listed: IonList) -> bool:
    """Whether two matches are parts of one series, which a gap or a bent calibration has split."""
    apart_s = abs(np.median(listed.apex_s[list(a.ions)]) - np.median(listed.apex_s[list(b.ions)]))
    is_timely = apart_s <= listed.reach_s[[*a.ions, *b.ions]].max()
    return a.series == b.series and SERIES[a.series].is_salt and bool(is_timely)


def split_background(channel: ChannelIons, settings: AdductSettings) -> tuple[ChannelIons, list[Molecule]]:
    """The channel without its background, and that as molecules: one for each salt or oligomer."""
    light = [
        s for s in channel.series if s.ions[0].is_resolved and abs(s.ions[-1].charge) <= MAX_CLUSTER_CHARGE
    ]
    ions = sorted((*channel.small, *(ion for s in light for ion in s.ions)), key=lambda ion: ion.mz)
    if len(ions) < search.MIN_MEMBERS:
        return channel, []
    listed, skipped = _listed(ions, channel, settings), set[str](settings.not_background)
    was_free, is_coarse = listed.is_free.copy(), channel.instrument.is_nominal
    found: list[tuple[Match, Read]] = []
    while match := search.best_match(listed, channel.polarity, is_coarse, skipped):
        series = SERIES[match.series]
        if not series.is_salt and _is_analyte(series, match, listed, channel):
            skipped.add(match.series)
            continue
        read = _Claim(match, ions, listed).read()
        if earlier := [kept for other, kept in found if _is_same_salt(match, other, listed)]:
            earlier[0].extend(read)
        else:
            found.append((match, read))
    if not found:
        return channel, []
    molecules = [molecule for match, read in found for molecule in _molecules(channel, match, read)]
    least = MAIN_CONTENT_SHARE * channel.intensity
    for polymer in (series for series in SERIES.values() if series.ends and not series.is_salt):
        if sum(m.intensity for m in molecules if m.background == polymer.label) > least:
            molecules = [_as_analyte(m) if m.background == polymer.label else m for m in molecules]
    # A charge series that lost an ion was a misreading. Its other ions are small ones.
    taken = {id(ions[i]) for i in np.flatnonzero(was_free & ~listed.is_free).tolist()}
    broken = [s for s in light if any(id(ion) in taken for ion in s.ions)]
    small = (*channel.small, *(ion for s in broken for ion in s.ions))
    rest = replace(
        channel,
        series=tuple(s for s in channel.series if not any(s is other for other in broken)),
        small=tuple(ion for ion in small if id(ion) not in taken),
    )
    return rest, molecules


def with_background(molecules: list[Molecule], background: list[Molecule]) -> list[Molecule]:
    """The background goes last. Its groups are always accepted, so they count in the others' q-values."""
    joined = list(molecules)
    for home in {(m.channel, m.polarity) for m in background}:
        n_sure = sum((m.channel, m.polarity) == home and m.q_value is not None for m in background)
        groups = sorted(
            (m.q_value, i)
            for i, m in enumerate(molecules)
            if (m.channel, m.polarity) == home and m.q_value is not None and not m.forms
        )
        q_value = np.array([q for q, _ in groups])
        accepted = np.searchsorted(q_value, q_value, side="right")
        for (_, i), q in zip(groups, (q_value * accepted / (accepted + n_sure)).tolist(), strict=True):
            joined[i] = replace(molecules[i], q_value=q)
    return joined + sorted(background, key=lambda molecule: -molecule.intensity)
