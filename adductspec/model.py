"""The data that flows through the stages: Spectrum -> Peaks -> Ion -> Molecule.

Everything here is plain data, so that any stage's result can be stored and read back. Arrays of m/z
are float64 and ascending. A polarity is the sign of the charge, +1 or -1.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Heights = NDArray[np.floating]  # single precision where a run holds millions of them
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Analyser = Literal["unknown", "ft", "tof", "quadrupole"]  # an ion trap counts as a quadrupole
MassType = Literal["monoisotopic", "average"]

FWHM_SIGMAS = float(np.sqrt(8 * np.log(2)))  # of a Gaussian
# Isotopes cannot be told apart if they lie closer than this many grid steps, scatters or peak widths.
RESOLVED_STEPS, RESOLVED_SCATTERS, RESOLVED_FWHM = 2.0, 5.0, 0.7
NOMINAL_SCATTER_MZ = 0.02  # about the difference between O and NH2, the largest of the common isobars
COARSE_PPM = 150.0  # no analyser of accurate mass scatters this much
ALWAYS_THERE = "constant"  # the background of a run that is of no known series
POLARITY_NAMES = {1: "positive", -1: "negative"}


@dataclass(frozen=True, slots=True)
class Choice:
    """A setting as it was used, and who chose it."""

    value: Any
    source: Literal["data", "file", "user", "default"]


@dataclass(slots=True)
class Notes:
    """What the stages say of a sample. Each adds to a copy, and `summary.json` shows the last."""

    read: dict[str, Any] = field(default_factory=dict)
    left_out: list[dict[str, Any]] = field(default_factory=list)  # {"what", "spectra", "why"}
    choices: dict[str, Choice] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    calibration: list[dict[str, Any]] = field(default_factory=list)  # of each recalibrated channel
    instruments: list[dict[str, Any]] = field(default_factory=list)  # of each channel, with its sources

    @property
    def ion_source(self) -> str:
        """The source that peak picking chose, as a key of `chem.sources.SOURCES`."""
        return self.choices["ion_source"].value if "ion_source" in self.choices else "ESI"


@dataclass(frozen=True, slots=True)
class MzError:
    """One standard deviation of an m/z: a part that grows with the m/z, and a part that does not."""

    ppm: float = 0.0
    mz: float = 0.0

    def at(self, mz: Any) -> Any:
        """For one m/z, or an array of them."""
        return np.hypot(self.ppm * 1e-6 * mz, self.mz)


@dataclass(frozen=True, slots=True)
class Instrument:
    """What made the scans of a channel, as measured from them. The later stages take their limits from it.

    The defaults describe an analyser of accurate mass of which nothing more is known.
    """

    is_profile: bool = False
    analyser: Analyser = "unknown"
    source: str = "ESI"  # a key of `chem.sources.SOURCES`
    reference_mz: float = 500.0  # where the signal lies, and where the next two hold
    fwhm_mz: float = 0.0  # 0 if unknown. For centroids, the closest that two peaks lie
    step_mz: float = 0.0  # between the points of a profile, or the last decimal of centroids
    width_power: float = 1.0  # of m/z, as which both grow
    scatter: MzError = field(default=MzError(5.0))  # of the difference between two peaks of one spectrum
    calibration: MzError = field(default=MzError(2.0))  # the likely error that all peaks share
    noise: float = 0.0  # one standard deviation of the height where there is no signal
    counting_noise: float = 0.0  # the variance that each unit of height adds
    saturation: float | None = None  # the height in one scan that the detector does not exceed, if reached
    elution_fwhm_s: float | None = None  # None without chromatography

    def finest_spacing_mz(self, mz: Any) -> Any:
        """Isotopes that lie closer than this cannot be told apart. That limits the charge."""
        if self.is_profile:  # each peak's own width sets a further limit
            return RESOLVED_STEPS * self.step_mz * (mz / self.reference_mz) ** self.width_power
        return np.full_like(mz, max(RESOLVED_STEPS * self.step_mz, RESOLVED_SCATTERS * self.scatter.mz))

    def with_scatter_ppm(self, ppm: float | None) -> "Instrument":
        """With the user's tolerance, if any. One of unit resolution is the same at every m/z."""
        if not ppm:
            return self
        in_mz = ppm * 1e-6 * self.reference_mz
        is_coarse = ppm >= COARSE_PPM and in_mz >= NOMINAL_SCATTER_MZ
        return replace(
            self, scatter=MzError(mz=min(in_mz, 1 / RESOLVED_SCATTERS)) if is_coarse else MzError(ppm)
        )

    @property
    def scatter_ppm(self) -> float:
        """All of the scatter, where the signal lies."""
        return round(float(self.scatter.at(self.reference_mz)) / self.reference_mz * 1e6, 1)

    @property
    def is_nominal(self) -> bool:
        """Whether its errors hide the mass defects that tell formulas apart: unit resolution."""
        return bool(self.scatter.mz >= NOMINAL_SCATTER_MZ)


@dataclass(frozen=True, slots=True)
class Spectrum:
    """One MS1 scan, profile or centroid. Intensities are finite and not negative."""

    mz: Floats
    intensity: Floats
    id: str = ""
    rt_s: float | None = None
    polarity: int | None = None
    channel: str = ""  # scans that differ here (analyser, FAIMS voltage, function) are never summed
    scan_range_mz: tuple[float, float] | None = None
    labelled_profile: bool | None = None  # what the file claims; only breaks a tie in the data


@dataclass(frozen=True, slots=True)
class Peaks:
    """Centroids. Widths and areas are NaN where the input was already centroided."""

    mz: Floats
    height: Floats  # above the baseline
    fwhm_mz: Floats
    area: Floats
    snr: Floats

    def __len__(self) -> int:
        return len(self.mz)


@dataclass(frozen=True, slots=True)
class Profile:
    """A profile spectrum less its baseline, with the standard deviation of its noise at each point."""

    mz: Floats
    intensity: Heights
    noise: Heights


@dataclass(frozen=True, slots=True)
class Elution:
    """Where in a run something elutes."""

    apex_s: float
    start_s: float
    end_s: float

    def is_near(self, rt_s: float, reach_s: float) -> bool:
        """Whether the time is within its bounds, if it has any, or within reach of its apex."""
        return self.start_s <= rt_s <= self.end_s or abs(rt_s - self.apex_s) <= reach_s


@dataclass(frozen=True, slots=True)
class Trace:
    """An elution profile: the height in each of consecutive scans of a channel."""

    first_scan: int
    height: Floats


@dataclass(frozen=True, slots=True)
class Window:
    """The sum of the scans of one stretch of time, or of all scans of an infusion."""

    peaks: Peaks
    profile: Profile | None  # None for centroided input
    elution: Elution | None = None  # None without chromatography
    n_scans: int = 1


@dataclass(frozen=True, slots=True)
class Scans:
    """The centroids of every scan in time order. Scan i is `mz[starts[i] : starts[i + 1]]`."""

    rt_s: Floats
    starts: Ints
    mz: Floats
    height: Heights


@dataclass(frozen=True, slots=True)
class Traces:
    """The elution profiles of features. That of feature i is `height[start[i] :][: length[i]]`."""

    first_scan: Ints
    start: Ints
    length: Ints
    height: Floats


@dataclass(frozen=True, slots=True)
class Stated:
    """What a feature table says of each of its features."""

    charge: Ints  # without sign; 0 if it does not say
    adduct: NDArray[np.str_]  # empty likewise
    mobility: Floats  # or cross section, in the table's unit; 0 likewise


@dataclass(frozen=True, slots=True)
class Features:
    """Elution peaks, each of one m/z, by rising m/z. A feature table may lack bounds, which are then NaN."""

    mz: Floats
    height: Floats  # summed over its scans
    apex_s: Floats
    start_s: Floats
    end_s: Floats
    traces: Traces | None = None  # None for a feature table
    is_saturated: Flags | None = None  # whether the detector clipped its top; None if it clipped none
    signal: Floats | None = None  # the part of `height` that is a peak on its own baseline; None if all is
    snr: Floats | None = None  # of its apex over that baseline; None for a feature table
    stated: Stated | None = None

    def only(self, kept: Flags) -> "Features":
        columns = (self.mz, self.height, self.apex_s, self.start_s, self.end_s)
        mz, height, apex_s, start_s, end_s = (column[kept] for column in columns)
        own, said = self.traces, self.stated
        return Features(
            mz,
            height,
            apex_s,
            start_s,
            end_s,
            own and Traces(own.first_scan[kept], own.start[kept], own.length[kept], own.height),
            None if self.is_saturated is None else self.is_saturated[kept],
            None if self.signal is None else self.signal[kept],
            None if self.snr is None else self.snr[kept],
            said and Stated(said.charge[kept], said.adduct[kept], said.mobility[kept]),
        )


@dataclass(frozen=True, slots=True)
class Channel:
    """Scans that may be mixed: one polarity, analyser, FAIMS voltage and function."""

    name: str
    polarity: int
    windows: tuple[Window, ...]  # in time order, and no scan is in two
    scans: Scans | None = None  # None without chromatography
    features: Features | None = None  # likewise. A feature table has these alone
    instrument: Instrument = field(default=Instrument())
    constant: Features | None = None  # the ions that are always there, in a run that has features


@dataclass(frozen=True, slots=True)
class Absorbance:
    """The trace of a UV detector, in the file's own unit, and its peaks."""

    label: str
    rt_s: Floats
    height: Floats
    peaks: tuple[tuple[Elution, float], ...] = ()  # each with its area, in that unit times seconds


@dataclass(frozen=True, slots=True)
class Picked:
    """The result of peak picking."""

    channels: tuple[Channel, ...]
    notes: Notes
    uv: tuple[Absorbance, ...] = ()


@dataclass(frozen=True, slots=True)
class Ion:
    """One isotope envelope, or one unresolved peak, at one charge."""

    mz: float  # monoisotopic, or the centre of an unresolved peak
    charge: int  # signed
    intensity: float  # the summed heights of its peaks, less what other ions explain
    peak_mz: Floats
    peak_height: Floats
    isotope_score: float | None = None  # cosine of measured and modelled heights
    elution: Elution | None = None
    is_resolved: bool = True
    trace: Trace | None = None  # of its monoisotopic peak, for a small ion of a run
    is_saturated: bool = False  # its intensity is then an estimate
    purity: float = 1.0  # its share of the signal around it, for a small ion of one spectrum
    peak_share: float = 1.0  # of its intensity, that is an elution peak on its own baseline
    snr: float | None = None  # of its elution peak
    is_charge_stated: bool = False  # these three come from a feature table
    stated_adduct: str = ""
    mobility: float | None = None
    signature: str = (
        ""  # the element ("Pt") or label ("13C") that its isotopes show. `mz` is then the commonest's
    )

    @property
    def n_isotopes(self) -> int:
        """Nominal isotope peaks: fine structure counts once, and an unresolved peak has none."""
        places = {round((mz - self.mz) * self.charge) for mz in self.peak_mz.tolist()}
        return len(places) if self.is_resolved else 0


@dataclass(frozen=True, slots=True)
class Series:
    """The ions of one mass at its several charges. It may yet prove to be an adduct form of another."""

    mass_da: float
    mass_type: MassType
    average_mass_da: float
    uncertainty_da: float  # one standard deviation, from the scatter of its peaks
    ions: tuple[Ion, ...]  # by rising absolute charge
    log_odds: float  # that its peaks belong together at all
    readings: tuple[tuple[float, float], ...]  # (mass in Da, probability) of it and its rivals, if they do
    width_da: float = 0.0  # FWHM of an unresolved peak
    carrier: str = "H"
    isotope_model: str = ""
    elution: Elution | None = None
    q_value: float = 0.0  # the false discovery rate at which it is accepted
    misfit: float = 0.0  # by which its pooled isotopes miss the best pattern, in units of their error
    strange: float = 0.0  # the probability that no isotope model describes it

    @property
    def intensity(self) -> float:
        return sum(ion.intensity for ion in self.ions)


@dataclass(frozen=True, slots=True)
class WindowFit:
    """How well the ions of one window explain its spectrum, and that spectrum at zero charge."""

    channel: str
    polarity: int
    elution: Elution | None
    is_profile: bool  # whether to draw `measured` as a line or as sticks
    mz: Floats
    measured: Heights
    fitted: Heights
    mass_da: Floats
    mass_intensity: Floats  # measured
    mass_fitted: Floats | None = None  # None in format 1, whose `mass_intensity` is the fit


@dataclass(frozen=True, slots=True)
class Chromatogram:
    """The summed and the tallest centroid of each scan of a channel."""

    channel: str
    polarity: int
    rt_s: Floats
    total: Floats
    base_peak: Floats


@dataclass(frozen=True, slots=True)
class ChannelIons:
    """What one channel holds: the charge series of large molecules, and ions of few charges."""

    name: str
    polarity: int
    series: tuple[Series, ...]
    small: tuple[Ion, ...]
    error_ppm: float  # one standard deviation of a peak's position against its neighbours'
    error_s: float = 0.0  # and of an apex against those of its isotopes
    instrument: Instrument = field(default=Instrument())
    tallest_mz: tuple[float, ...] = ()  # of the peaks that must not go unexplained in silence
    constant: tuple[Ion, ...] = ()  # the small ions that are always there

    @property
    def intensity(self) -> float:
        return sum(series.intensity for series in self.series) + sum(ion.intensity for ion in self.small)

    @property
    def is_traced(self) -> bool:
        """Whether the small ions are the features of a run, and not the peaks of one spectrum."""
        return self.error_s > 0


@dataclass(frozen=True, slots=True)
class Deconvolved:
    """The result of charge deconvolution."""

    channels: tuple[ChannelIons, ...]
    fits: tuple[WindowFit, ...]
    total_intensity: float  # on the scale of `Ion.intensity`, explained or not
    notes: Notes
    chromatograms: tuple[Chromatogram, ...] = ()
    uv: tuple[Absorbance, ...] = ()


@dataclass(frozen=True, slots=True)
class Assignment:
    """An ion, read as an adduct of a molecule."""

    ion: Ion
    adduct: str
    adduct_shift_da: float  # from the purely (de)protonated form of the same n and charge
    neutral_mass_da: float  # from this ion alone


@dataclass(frozen=True, slots=True)
class Partner:
    """Two ions of a molecule that support each other, as indices into its `ions`."""

    first: int
    second: int
    relation: Literal["charge", "adduct", "multimer", "loss"]
    expected_delta_mz: float  # second minus first
    correlation: float | None = None  # of their elution profiles


@dataclass(frozen=True, slots=True)
class Relative:
    """Another molecule of the sample that differs by a covalent group or a repeat unit."""

    molecule: int  # index into `Result.molecules`
    difference: str  # this molecule minus that one, as in "+hexose"


@dataclass(frozen=True, slots=True)
class Candidate:
    """A formula that a molecule may have."""

    formula: str  # neutral, in Hill order
    error_ppm: float  # the measured mass less the formula's
    isotope_score: float | None  # from 0 to 1; None without isotopes
    rdbe: float  # rings plus double bonds
    flags: tuple[str, ...] = ()
    probability: float | None = None  # that it is the formula, if the mass is rightly read


@dataclass(frozen=True, slots=True)
class Reviewed:
    """What an operator made of a molecule, and the automatic answer."""

    decision: Literal["", "accepted", "rejected"]
    comment: str
    name: str  # the operator's
    automatic_mass_da: float
    automatic_name: str


@dataclass(frozen=True, slots=True)
class Molecule:
    """A neutral mass and the ions that it explains, strongest first."""

    neutral_mass_da: float
    mass_uncertainty_da: float
    mass_type: MassType
    average_mass_da: float
    polarity: int
    ions: tuple[Assignment, ...]
    partners: tuple[Partner, ...] = ()
    elution: Elution | None = None
    confidence: float | None = None
    q_value: float | None = None
    alternatives: tuple[tuple[float, float], ...] = ()  # (mass in Da, probability), best first
    forms: tuple[tuple[str, float], ...] = ()  # ("bare" or "+2Na", share of its signal)
    relatives: tuple[Relative, ...] = ()
    family_share: float | None = None  # of the summed signal of it and all its relatives
    channel: str = ""
    remarks: tuple[str, ...] = ()
    precision_da: float = 0.0  # the uncertainty less that of the calibration, which differences escape
    isotope_model: str = ""  # that fitted a resolved charge series best
    formulas: tuple[Candidate, ...] = ()  # best first
    background: str = ""  # the common series that it belongs to, or ALWAYS_THERE; empty for an analyte
    contaminant: str = ""  # the common contaminant whose formula fits it
    name: str = ""  # from what was expected, as in "G0F/G1F", or the operator's
    review: Reviewed | None = None

    @property
    def intensity(self) -> float:
        return sum(assignment.ion.intensity for assignment in self.ions)

    @property
    def is_rejected(self) -> bool:
        return self.review is not None and self.review.decision == "rejected"

    @property
    def signature(self) -> str:
        """That of its strongest ion, unless the adduct holds that element."""
        return next(
            (each.ion.signature for each in self.ions[:1] if each.ion.signature not in each.adduct), ""
        )

    @property
    def signal(self) -> float:
        """Its intensity above its own baseline, by which molecules are ranked."""
        return sum(each.ion.intensity * each.ion.peak_share for each in self.ions)


@dataclass(frozen=True, slots=True)
class ClusterGroup:
    """The clusters of one core and one number of ligands, as found in a spectrum."""

    name: str  # as in "Mg2Cl2L3-"
    first_mz: float  # monoisotopic, of its lightest combination
    last_mz: float
    share: float  # of the signal of all groups
    misfit: float  # the share by which spectrum and model differ at its peaks


@dataclass(frozen=True, slots=True)
class ClusterMatch:
    """The user's clusters in one window. The arrays have an entry for each predicted peak."""

    window: int  # index into `Result.fits`
    tolerance_mz: float
    groups: tuple[ClusterGroup, ...]
    responses: tuple[tuple[str, float, float], ...]  # (ligand, response, its standard error)
    cosines: dict[str, float]  # of each intensity model with the spectrum
    explained_share: float  # of the window's signal
    mz: Floats
    measured: Floats  # 0 where the peak is missing
    predicted: dict[str, Floats]  # by each intensity model
    main_group: Ints  # index into `groups` of the one that gives most


@dataclass(frozen=True, slots=True)
class Polymer:
    """Molecules that differ by whole repeat units. The averages weigh average masses by their signal."""

    repeat_da: float
    end_group_da: float  # less any whole repeat units that it may hold
    mn_da: float
    mw_da: float
    dispersity: float
    n_oligomers: int
    signal_share: float
    mass_type: MassType  # of the repeat and the end group


@dataclass(frozen=True, slots=True)
class Figure:
    """One number on the composition of an expected molecule."""

    expected: str
    figure: str  # as in "glycoform share" or "mean load"
    part: str  # as in "G0F/G1F" or "payload"
    value: float


@dataclass(frozen=True, slots=True)
class Result:
    """The molecules of a sample, the best answer first."""

    molecules: tuple[Molecule, ...]
    fits: tuple[WindowFit, ...]
    explained_share: float
    notes: Notes
    chromatograms: tuple[Chromatogram, ...] = ()
    clusters: tuple[ClusterMatch, ...] = ()
    uv: tuple[Absorbance, ...] = ()
    polymers: tuple[Polymer, ...] = ()
    composition: tuple[Figure, ...] = ()
