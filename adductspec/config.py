"""Settings, one section a stage. Every default means "choose from the data"."""

import shlex
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    ValidationError,
    model_validator,
)

from adductspec.errors import SettingsError

# Wider than this, a tolerance spans neighbouring isotopes of even a small ion: surely the wrong unit.
MAX_TOLERANCE_PPM = 10_000
MAX_WIDTH_MZ = 1000.0
MAX_ERROR_MZ = 0.5  # beyond this, not even the nominal mass is known
MAX_NOISE = 1e15  # so that its square fits single precision
MAX_ELUTION_WIDTH_S = 3600.0
MAX_CHARGE = 400  # the kernels keep a row for each charge up to this
MIN_ENRICHMENT = 0.9  # under this, the fully labelled molecule is too rare to place
MAX_FORMULA_MASS_DA = 5000.0  # far below this, thousands of formulas already fit any mass
MAX_CLUSTER_PARTS = 50  # metals or ligands in one cluster; the number of clusters has its own bound


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("the first bound must be below the second")
    return bounds


def _not_falling(bounds: tuple[int, int]) -> tuple[int, int]:
    if bounds[0] > bounds[1]:
        raise ValueError("the first bound must not be above the second")
    return bounds


def _apart(windows: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    ordered = tuple(sorted(windows))
    if any(later[0] < earlier[1] for earlier, later in pairwise(ordered)):
        raise ValueError("windows must not overlap")
    return ordered


def _adduct(text: str) -> str:
    from adductspec.chem.adducts import Adduct

    Adduct.parse(text)
    return text


def _one_as_list(value: object) -> object:
    return [value] if isinstance(value, int | float | str) else value


def _as_words(value: object) -> object:
    return shlex.split(value) if isinstance(value, str) else value


def _names_files(words: tuple[str, ...]) -> tuple[str, ...]:
    text = " ".join(words)
    if words and not ("{input}" in text and ("{output}" in text or "{folder}" in text)):
        raise ValueError("it must hold {input}, and {output} or {folder}")
    return words


def _calibrant(text: str) -> str:
    if text not in ("none", "auto"):
        from adductspec.chem.background import SERIES

        if text not in SERIES:
            raise ValueError(f"it should be none, auto or one of {', '.join(SERIES)}")
    return text


def _isotope_model(text: str) -> str:
    if text != "auto":
        from adductspec.chem.isotope_models import IsotopeModel

        IsotopeModel.parse(text)
    return text


def _labels(labels: dict[str, float]) -> dict[str, float]:
    from adductspec.chem.labels import parse_labels

    return {f"{label.nucleons}{label.symbol}": label.share for label in parse_labels(labels)}


def _absolute(path: str) -> str:
    """Jobs run in the output folder."""
    return str(Path(path).absolute()) if path else ""


PageText = Annotated[str, Field(max_length=2000)]
ColumnName = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
TimeWindow = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], AfterValidator(_rising)]
Tolerance = Annotated[float, Field(gt=0, le=MAX_TOLERANCE_PPM)]
Charge = Annotated[int, Field(ge=1, le=MAX_CHARGE)]
Enrichment = Annotated[float, Field(ge=MIN_ENRICHMENT, le=1)]
AdductText = Annotated[str, AfterValidator(_adduct)]


def _choices(annotation: object) -> Iterator[str]:
    for part in get_args(annotation):
        yield from [part] if isinstance(part, str) else _choices(part)


def _respelled(value: Any, choices: Mapping[str, str]) -> Any:
    if isinstance(value, list) and choices:
        return [_respelled(item, choices) for item in value]
    return choices.get(value.strip().lower(), value) if isinstance(value, str) else value


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_people_write_it(cls, values: Any) -> Any:
        """Letter case and stray spaces do not matter in keys and choices. An empty value is the default."""
        if not isinstance(values, Mapping):
            return values
        tidy = {}
        for key, value in values.items():
            name = str(key).strip().lower()
            field = cls.model_fields.get(name)
            if field is None or (name != key and name in values):
                tidy[key] = value  # refused later, as it was written
            elif value is not None or field.is_required():
                tidy[name] = _respelled(
                    value, {choice.lower(): choice for choice in _choices(field.annotation)}
                )
        return tidy


class PeakSettings(Section):
    polarity: Literal["auto", "positive", "negative"] = "auto"
    spectrum_type: Literal["auto", "profile", "centroid"] = "auto"
    acquisition: Literal["auto", "infusion", "chromatography"] = "auto"
    time_windows_s: Annotated[tuple[TimeWindow, ...], AfterValidator(_apart)] = ()
    time_unit: Literal["auto", "s", "min"] = "auto"
    min_snr: PositiveFloat | None = None
    ion_source: Literal["auto", "ESI", "APCI", "APPI", "CI", "EI", "MALDI", "FAB"] = "auto"
    lock_masses_mz: Annotated[tuple[PositiveFloat, ...], BeforeValidator(_one_as_list)] = ()
    calibrant: Annotated[str, AfterValidator(_calibrant)] = "none"
    calibration_tolerance_ppm: Tolerance = 100.0  # a time-of-flight tube drifts tens of ppm in a day
    analyser: Literal["auto", "ft", "tof", "quadrupole", "other"] = "auto"
    peak_width_mz: Annotated[float, Field(gt=0, le=MAX_WIDTH_MZ)] | None = None
    sampling_step_mz: Annotated[float, Field(gt=0, le=MAX_WIDTH_MZ)] | None = None
    scatter_ppm: Tolerance | None = None
    scatter_mz: Annotated[float, Field(gt=0, le=MAX_ERROR_MZ)] | None = None
    calibration_error_ppm: Tolerance | None = None
    calibration_error_mz: Annotated[float, Field(gt=0, le=MAX_ERROR_MZ)] | None = None
    noise_level: Annotated[float, Field(ge=0, le=MAX_NOISE)] | None = None
    counting_noise: Annotated[float, Field(ge=0, le=MAX_NOISE)] | None = None
    saturation_level: PositiveFloat | None = None
    elution_width_s: Annotated[float, Field(gt=0, le=MAX_ELUTION_WIDTH_S)] | None = None
    mz_column: ColumnName | None = None
    time_column: ColumnName | None = None
    intensity_columns: Annotated[tuple[ColumnName, ...], BeforeValidator(_one_as_list)] = ()
    table_masses: Literal["auto", "mz", "neutral"] = "auto"


class ChargeSettings(Section):
    mode: Literal["auto", "resolved", "unresolved"] = "auto"
    mass_range_da: Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_rising)] | None = None
    charge_range: Annotated[tuple[Charge, Charge], AfterValidator(_not_falling)] | None = None
    carrier: Literal["auto", "H", "Na", "K", "NH4"] = "auto"
    isotope_model: Annotated[str, AfterValidator(_isotope_model)] = "auto"
    labels: Annotated[dict[str, Enrichment], AfterValidator(_labels)] = {}
    tolerance_ppm: Tolerance | None = None


class Pin(Section):
    """The user's reading of one ion."""

    mz: PositiveFloat
    adduct: AdductText
    rt_s: NonNegativeFloat | None = None


class AdductSettings(Section):
    extra: tuple[AdductText, ...] = ()
    forbid: tuple[AdductText, ...] = ()
    mobile_phase: tuple[Literal["formate", "acetate", "ammonium", "TFA"], ...] = ()
    pin: tuple[Pin, ...] = ()
    not_background: tuple[
        Literal["sodium_formate", "sodium_acetate", "NaCl", "CsI", "PEG", "polysiloxane"], ...
    ] = ()
    tolerance_ppm: Tolerance | None = None


class FormulaSettings(Section):
    enabled: bool = True
    max_mass_da: Annotated[float, Field(gt=0, le=MAX_FORMULA_MASS_DA)] = 1000.0
    elements: tuple[Literal["F", "Cl", "Br", "I", "Si"], ...] = ()
    tolerance_ppm: Tolerance | None = None
    filters: bool = True


class ClusterSettings(Section):
    metals: tuple[str, ...] = ()
    counter_ions: tuple[str, ...] = ()
    ligands: tuple[str, ...] = ()
    responses: tuple[Annotated[float, Field(ge=1e-6, le=1e6)], ...] = ()
    max_metals: Annotated[int, Field(ge=1, le=MAX_CLUSTER_PARTS)] = 3
    max_ligands: Annotated[int, Field(ge=0, le=MAX_CLUSTER_PARTS)] = 7
    max_charge: Annotated[int, Field(ge=1, le=3)] = 1
    tolerance_mz: Annotated[float, Field(gt=0, le=0.5)] | None = None

    @model_validator(mode="after")
    def _can_be_enumerated(self) -> Self:
        if self.responses and len(self.responses) != len(self.ligands):
            raise ValueError("give as many responses as ligands, or none to have them fitted")
        if self.metals or self.counter_ions or self.ligands:
            from adductspec.chem.clusters import Salt, enumerate_groups

            salt = Salt.parse(self.metals, self.counter_ions, self.ligands)
            enumerate_groups(salt, -self.max_charge, self.max_metals, self.max_ligands)  # refuses too many
        return self


class ReportSettings(Section):
    """Who stands behind a sample's page."""

    facility: PageText = ""
    logo: Annotated[str, AfterValidator(_absolute)] = ""
    operator: PageText = ""
    comment: PageText = ""


class Settings(Section):
    peaks: PeakSettings = PeakSettings()
    charge: ChargeSettings = ChargeSettings()
    adducts: AdductSettings = AdductSettings()
    formula: FormulaSettings = FormulaSettings()
    clusters: ClusterSettings = ClusterSettings()
    report: ReportSettings = ReportSettings()

    def with_polarity(self, polarity: str | None) -> Self:
        """A copy with `peaks.polarity` set, unless `polarity` is None."""
        if polarity is None:
            return self
        peaks = validate(PeakSettings, {**dict(self.peaks), "polarity": polarity}, "settings")
        return self.model_copy(update={"peaks": peaks})


class Config(Settings):
    """A configuration file: the settings, and what the workflow reads and writes."""

    samples: Annotated[str, Field(min_length=1)] | None = None
    output: Annotated[str, Field(min_length=1)] = "results"
    # No setting of a sample, so that neither a sheet nor a record can make us run a command.
    converter: Annotated[tuple[str, ...], BeforeValidator(_as_words), AfterValidator(_names_files)] = ()


SectionT = TypeVar("SectionT", bound=Section)


def dotted_keys(model: type[Section]) -> Iterator[str]:
    """Every key that takes a value, as in `charge.mode`."""
    for name, field in model.model_fields.items():
        if isinstance(field.default, Section):
            yield from (f"{name}.{key}" for key in dotted_keys(type(field.default)))
        else:
            yield name


def validate(model: type[SectionT], values: Mapping[str, Any], origin: str) -> SectionT:
    """Build `model` from nested values, or raise a SettingsError that lists every mistake in `origin`."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = dict.fromkeys(_describe(model, problem) for problem in error.errors())
        raise mistakes_in(origin, problems) from None


def mistakes_in(origin: object, problems: Collection[str]) -> SettingsError:
    """One error for all the problems, so that the user mends them in one go."""
    separator = "\n  " if len(problems) > 1 else " "
    return SettingsError(separator.join([f"{origin}:", *problems]))


def _describe(model: type[Section], problem: Mapping[str, Any]) -> str:
    key = ".".join(part for part in problem["loc"] if isinstance(part, str))
    kind, given = problem["type"], problem["input"]
    if kind == "extra_forbidden":
        return f"unknown key '{key}'. {_suggest(model, key, given)}"
    if kind == "value_error":
        cause = str(problem["ctx"]["error"])
    elif kind == "tuple_type":
        cause = "expected a list in square brackets"
    elif kind in ("missing", "too_long"):
        cause = "expected two numbers, as in [low, high]"
    elif kind == "model_type":
        cause = "expected a section of keys and values"
    else:
        cause = problem["msg"].replace("Input should", "it should")
    return f"{key} cannot be {given!r}: {cause.rstrip('.')}."


def _suggest(model: type[Section], key: str, given: object) -> str:
    known = list(dotted_keys(model))
    if isinstance(given, Mapping) and given:
        key = f"{key}.{next(iter(given))}"
    # A right name in the wrong section is the commonest slip, so the last part is compared first.
    by_name = {candidate.rpartition(".")[2]: candidate for candidate in known}
    nearest = [by_name[name] for name in get_close_matches(key.rpartition(".")[2], by_name, n=1)]
    nearest = nearest or get_close_matches(key, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"The keys are {', '.join(known)}."
