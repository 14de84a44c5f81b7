"""Seeded spectra of stated molecules, with the truth to judge an analysis by.

Peaks have ideal shapes and isotopes have no fine structure, so simulated spectra are easier than measured.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.chem.isotope_models import IsotopeModel
from adductspec.chem.isotopes import Pattern, isotope_pattern
from adductspec.errors import SettingsError
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import FWHM_SIGMAS, Floats, Spectrum
from adductspec.peaks.close_peaks import whole_tops
from adductspec.peaks.profiles.centroid import pick_peaks
from adductspec.simulate.detector import clipped_share, counted, peak_numbers, rounded

ORBITRAP_REFERENCE_MZ = 200.0  # where its makers quote resolving power
PEAK_REACH_SIGMAS = 5.0  # beyond this a Gaussian is under 4 millionths of its height
MIN_CHARGE_WEIGHT = 1e-3  # of the commonest charge
RANGE_MARGIN = 0.1  # of m/z, left empty each side of the ions
LOBE_OFFSETS_FWHM = np.array([-7, -5.5, -4, -2.5, 2.5, 4, 5.5, 7])  # their heights fall as 1 / offset
LOBE_WIDTH_FWHM = 0.6
TAIL_REACH = 10.0  # in mean lengths of a salt tail


@dataclass(frozen=True)
class ChargeEnvelope:
    """A Gaussian distribution of (de)protonated charge states. `centre` has no sign."""

    centre: float
    sigma: float

    def weights(self) -> dict[int, float]:
        charges = np.arange(1, int(self.centre + 5 * self.sigma) + 2)
        exponent = -0.5 * ((charges - self.centre) / self.sigma) ** 2
        weights = np.exp(exponent - exponent.max())
        return {int(z): float(w) for z, w in zip(charges, weights, strict=True) if w >= MIN_CHARGE_WEIGHT}


@dataclass(frozen=True)
class Species:
    """A molecule and its ions.

    Give a `formula`, or a monoisotopic `mass_da` and an `isotope_model`. `charges` is an envelope, or
    adducts with their weights, as in `{"[M+H]+": 1, "[M+Na]+": 0.3}`. `forms` shares each charge of an
    envelope among what is attached, as in `{"": 0.7, "+Na": 0.2, "+2Na": 0.1}`. Weights and shares are of
    ion counts. `height` is that of the tallest peak, at the apex of elution. For sharp elution, give an
    `elution_fwhm_s` near the time between scans. A `salt_share` of the ions is heavier by unresolved salt,
    whose mass falls off exponentially with a mean of `salt_tail_da`. The truth is that of the bare ions.
    """

    charges: ChargeEnvelope | Mapping[str, float]
    formula: str | None = None
    mass_da: float | None = None
    isotope_model: str = "peptide"
    forms: Mapping[str, float] = field(default_factory=lambda: {"": 1.0})
    height: float = 1e6
    broadening_da: float = 0.0  # FWHM in mass, as left by solvent and salt
    rt_s: float | None = None  # None if it is always present
    elution_fwhm_s: float = 6.0
    name: str = ""
    salt_share: float = 0.0
    salt_tail_da: float = 100.0

    def __post_init__(self) -> None:
        if (self.formula is None) == (self.mass_da is None):
            raise SettingsError("A simulated species needs either a formula or a mass, and not both.")
        if not isinstance(self.charges, ChargeEnvelope) and set(self.forms) != {""}:
            raise SettingsError("Forms apply to a charge envelope. List each adduct in charges instead.")


@dataclass(frozen=True)
class Instrument:
    """How spectra are recorded. The resolving power of an Orbitrap is that at m/z 200.

    A quadrupole ignores the resolving power: its peaks have flat tops, and are `peak_width_mz` wide.
    """

    resolving_power: float = 30_000
    analyser: Literal["tof", "orbitrap", "quadrupole"] = "tof"
    polarity: int = 1
    is_profile: bool = True
    points_per_fwhm: float = 4.0
    noise: float = 0.0  # standard deviation at each point
    baseline: float = 0.0  # at the lowest m/z; it falls to half at the highest
    threshold: float = 0.0  # points below it read zero, and long runs of zeros are not stored
    mass_error_ppm: float = 0.0
    mass_jitter_ppm: float = 0.0  # standard deviation between scans
    mz_range: tuple[float, float] | None = None  # by default, around the ions
    peak_width_mz: float = 0.7  # FWHM, of a quadrupole alone
    scatter_mz: float = 0.0  # standard deviation of each peak's own error, drawn anew in each scan
    mass_error_mz: float = 0.0  # shared by all peaks
    step_mz: float | None = None  # an even grid, in place of `points_per_fwhm`
    rounding_mz: float | None = None  # stored m/z are multiples of this
    counting_noise: float = 0.0  # the height of one ion, which is the variance that a unit of height adds
    side_lobes: float = 0.0  # the height of the nearest, as a share of their peak
    saturation: float | None = None  # the height at which the detector clips
    saturation_shift_ppm: float = 0.0  # of a clipped peak, times the share of its height that is lost

    def fwhm_mz(self, mz: float) -> float:
        if self.analyser == "quadrupole":
            return self.peak_width_mz
        falloff = (mz / ORBITRAP_REFERENCE_MZ) ** 0.5 if self.analyser == "orbitrap" else 1.0
        return mz * falloff / self.resolving_power

    def grid(self, low_mz: float, high_mz: float) -> Floats:
        """Points at a constant share of the peak width, or `step_mz` apart."""
        if self.step_mz or self.analyser == "quadrupole":
            return np.arange(low_mz, high_mz, self.step_mz or self.peak_width_mz / self.points_per_fwhm)
        step = self.fwhm_mz(low_mz) / self.points_per_fwhm / low_mz
        if self.analyser == "orbitrap":
            return low_mz / np.arange(1, (low_mz / high_mz) ** 0.5, -step / 2) ** 2
        return low_mz * np.exp(np.arange(0, np.log(high_mz / low_mz), step))


@dataclass(frozen=True)
class TrueIon:
    adduct: str
    charge: int
    mono_mz: float  # without the instrument's mass error
    average_mz: float
    height: float


@dataclass(frozen=True)
class Truth:
    """What a species put into the spectra. Heights are its own, free of noise, baseline and neighbours."""

    name: str
    mono_mass_da: float
    average_mass_da: float
    height: float  # 0 if no ion is in the m/z range
    is_resolved: bool  # whether the isotopes of its tallest ion are further apart than they are wide
    rt_s: float | None
    ions: tuple[TrueIon, ...]


@dataclass(frozen=True)
class _Envelope:
    """The isotopes of one ion."""

    adduct: Adduct
    mz: Floats
    count: Floats
    fwhm_mz: float


@dataclass(frozen=True)
class Simulation:
    """One scan at each of `times_s`, or a single scan with every species at its apex."""

    species: tuple[Species, ...]
    instrument: Instrument = Instrument()
    times_s: tuple[float, ...] = ()
    seed: int = 0

    @property
    def truth(self) -> tuple[Truth, ...]:
        """One entry for each species, in their order."""
        return tuple(truth for truth, _, _ in self._rendered)

    def spectra(self) -> Iterator[Spectrum]:
        """The same spectra at every call."""
        instrument, grid, random = self.instrument, self._grid, np.random.default_rng(self.seed)
        baseline = instrument.baseline * np.interp(grid, grid[[0, -1]], (1, 0.5))
        for number, rt_s in enumerate(self.times_s or (None,), start=1):
            intensity = self._detected(baseline, rt_s, random)
            intensity[intensity < instrument.threshold] = 0
            mz = grid * (1 + 1e-6 * random.normal(instrument.mass_error_ppm, instrument.mass_jitter_ppm))
            mz += instrument.mass_error_mz
            scan_range_mz = (float(grid[0]), float(grid[-1]))
            if instrument.threshold:
                stored = np.convolve(intensity > 0, np.ones(5, bool), "same")
                mz, intensity = mz[stored], intensity[stored]
            if not instrument.is_profile:
                peaks = pick_peaks(mz, intensity, is_profile=True)
                if instrument.analyser == "quadrupole":  # it knows its own peak width
                    peaks = whole_tops(peaks, np.full(len(peaks), instrument.peak_width_mz))
                mz, intensity = peaks.mz, peaks.height
            if instrument.saturation:
                intensity = np.minimum(intensity, instrument.saturation)
            if instrument.rounding_mz:
                mz, intensity = rounded(mz, intensity, instrument.rounding_mz)
            yield Spectrum(
                mz,
                intensity,
                id=f"scan={number}",
                rt_s=rt_s,
                polarity=instrument.polarity,
                scan_range_mz=scan_range_mz,
                labelled_profile=instrument.is_profile,
            )

    def write_mzml(self, path: Path) -> None:
        names = ", ".join(truth.name for truth in self.truth) or "noise"
        description = f"Simulated by adductspec with seed {self.seed}, not measured: {names}"
        write_mzml(path, self.spectra(), description=description)

    def _detected(self, baseline: Floats, rt_s: float | None, random: np.random.Generator) -> Floats:
        """One scan's profile, before it is clipped. An effect that is off draws no random numbers."""
        instrument, grid = self.instrument, self._grid
        intensity, clean = baseline + random.normal(0, instrument.noise, len(grid)), np.zeros(len(grid))
        for species, (_, index, signal) in zip(self.species, self._rendered, strict=True):
            eluted = signal * _eluted_share(species, rt_s)
            intensity[index] += eluted
            clean[index] += eluted
        moved = clean
        if instrument.scatter_mz or (instrument.saturation and instrument.saturation_shift_ppm):
            peak = peak_numbers(clean)
            shift_mz = random.normal(0, instrument.scatter_mz, peak[-1] + 1)[peak]
            if instrument.saturation:
                lost = clipped_share(clean, peak, instrument.saturation)
                shift_mz += 1e-6 * instrument.saturation_shift_ppm * grid * lost
            moved = np.interp(grid - shift_mz, grid, clean)
            intensity += moved - clean
        if instrument.counting_noise:
            intensity += counted(baseline + moved, instrument.counting_noise, random) - (baseline + moved)
        return intensity

    @cached_property
    def _envelopes(self) -> list[list[_Envelope]]:
        return [_envelopes(species, self.instrument) for species in self.species]

    @cached_property
    def _grid(self) -> Floats:
        if self.instrument.mz_range:
            return self.instrument.grid(*self.instrument.mz_range)
        mz = [envelope.mz for envelopes in self._envelopes for envelope in envelopes]
        if not mz:
            raise SettingsError("A simulation with no species needs an m/z range.")
        low_mz, high_mz = min(m[0] for m in mz), max(m[-1] for m in mz)
        return self.instrument.grid(low_mz * (1 - RANGE_MARGIN), high_mz * (1 + RANGE_MARGIN))

    @cached_property
    def _rendered(self) -> list[tuple[Truth, np.ndarray, Floats]]:
        """Each species' truth, and its signal at the grid points where it has any."""
        rendered = []
        for species, envelopes in zip(self.species, self._envelopes, strict=True):
            signal, tops = np.zeros(len(self._grid)), []
            for envelope in envelopes:
                first, shape = _draw(envelope, self._grid, self.instrument)
                if species.salt_share and len(shape):
                    shape = _salted(shape, self._grid[first:], species, abs(envelope.adduct.charge))
                signal[first : first + len(shape)] += shape
                tops.append(float(shape.max(initial=0)))
            scale = species.height / signal.max() if signal.any() else 0.0
            index = np.flatnonzero(signal)
            truth = _truth(species, envelopes, [top * scale for top in tops])
            rendered.append((truth, index, signal[index] * scale))
        return rendered


def _composition(species: Species) -> tuple[Formula, float]:
    """The formula, and what must be added to its mass to give the stated one."""
    if species.mass_da is None:
        return Formula.parse(species.formula or ""), 0.0
    formula = IsotopeModel.parse(species.isotope_model).formula(species.mass_da)
    return formula, species.mass_da - formula.mono_mass_da


def _adducts(species: Species, polarity: int) -> list[tuple[Adduct, float]]:
    if isinstance(species.charges, ChargeEnvelope):
        forms = [(Adduct.parse(f"[M{form}]+").terms, share) for form, share in species.forms.items()]
        return [
            (Adduct.protonated(polarity * charge, terms), weight * share)
            for charge, weight in species.charges.weights().items()
            for terms, share in forms
        ]
    adducts = [(Adduct.parse(name), weight) for name, weight in species.charges.items()]
    for adduct, _ in adducts:
        if adduct.charge * polarity < 0:
            raise SettingsError(f"{adduct} cannot be seen in the simulated polarity.")
    return adducts


def _envelopes(species: Species, instrument: Instrument) -> list[_Envelope]:
    formula, defect_da = _composition(species)
    patterns: dict[Formula, Pattern] = {}
    envelopes = []
    for adduct, weight in _adducts(species, instrument.polarity):
        # Hydrogens barely change a pattern, so all charges of a form share one.
        heavy = formula * adduct.n + adduct.groups - Formula.of({"H": adduct.groups["H"]})
        if heavy not in patterns:
            patterns[heavy] = isotope_pattern(heavy)
        pattern, charge = patterns[heavy], abs(adduct.charge)
        mz = adduct.mz(formula.mono_mass_da + defect_da) + (pattern.mass_da - heavy.mono_mass_da) / charge
        fwhm_mz = float(np.hypot(instrument.fwhm_mz(float(mz.mean())), species.broadening_da / charge))
        # Broadening spreads the same ions over a wider peak.
        count = weight * pattern.abundance * instrument.fwhm_mz(float(mz.mean())) / fwhm_mz
        envelopes.append(_Envelope(adduct, mz, count, fwhm_mz))
    return envelopes


def _draw(envelope: _Envelope, grid: Floats, instrument: Instrument) -> tuple[int, Floats]:
    """The first grid point that an ion reaches, and its signal from there on."""
    sigma_mz = envelope.fwhm_mz / FWHM_SIGMAS
    reach_mz = PEAK_REACH_SIGMAS * sigma_mz
    lobe_fwhm_mz = instrument.fwhm_mz(float(envelope.mz.mean()))
    if instrument.side_lobes:
        reach_mz += LOBE_OFFSETS_FWHM.max() * lobe_fwhm_mz
    starts, stops = np.searchsorted(grid, (envelope.mz - reach_mz, envelope.mz + reach_mz))
    index = starts[:, None] + np.arange((stops - starts).max())
    inside = index < stops[:, None]
    distance = (grid.take(index, mode="clip") - envelope.mz[:, None]) / sigma_mz
    shape = np.exp(-0.5 * distance**2)
    if instrument.analyser == "quadrupole":  # of the same width, and flat unless broadening rounds it
        flatness = (instrument.peak_width_mz / envelope.fwhm_mz) ** 2
        shape = 0.5 ** np.abs(2 * distance / FWHM_SIGMAS) ** (2 + 2 * flatness)
    if instrument.side_lobes:
        for offset in LOBE_OFFSETS_FWHM:
            from_lobe = (distance - offset * lobe_fwhm_mz / sigma_mz) / LOBE_WIDTH_FWHM
            share = instrument.side_lobes * np.abs(LOBE_OFFSETS_FWHM).min() / abs(offset)
            shape += share * np.exp(-0.5 * from_lobe**2)
    heights = envelope.count[:, None] * shape
    return int(starts[0]), np.bincount(index[inside] - starts[0], heights[inside]).astype(np.float64)


def _salted(shape: Floats, grid: Floats, species: Species, charge: int) -> Floats:
    """An ion's signal with its salt tail. Both begin at the first point of `grid`."""
    tail_mz = species.salt_tail_da / charge
    beyond_mz = grid[: max(int(np.searchsorted(grid, grid[0] + TAIL_REACH * tail_mz)), 1)] - grid[0]
    spread = np.exp(-beyond_mz / tail_mz)
    spread *= species.salt_share / spread.sum()
    spread[0] += 1 - species.salt_share
    return np.convolve(shape, spread)[: len(grid)]


def _truth(species: Species, envelopes: list[_Envelope], heights: list[float]) -> Truth:
    formula, defect_da = _composition(species)
    mono_da = formula.mono_mass_da + defect_da
    ions = tuple(
        TrueIon(
            e.adduct.name, e.adduct.charge, e.adduct.mz(mono_da), float(np.average(e.mz, weights=e.count)), h
        )
        for e, h in zip(envelopes, heights, strict=True)
        if h > 0
    )
    tallest = envelopes[int(np.argmax(heights))]
    return Truth(
        species.name or species.formula or f"{mono_da:.2f} Da",
        mono_da,
        formula.average_mass_da + defect_da,
        species.height if ions else 0.0,
        tallest.fwhm_mz * abs(tallest.adduct.charge) < 1,
        species.rt_s,
        ions,
    )


def _eluted_share(species: Species, rt_s: float | None) -> float:
    if species.rt_s is None or rt_s is None:
        return 1.0
    return float(np.exp(-0.5 * (FWHM_SIGMAS * (rt_s - species.rt_s) / species.elution_fwhm_s) ** 2))
