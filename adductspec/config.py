"""Settings, one section a stage. Every default means "choose from the data"."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, PositiveFloat, PositiveInt


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class PeakSettings(Section):
    polarity: Literal["auto", "positive", "negative"] = "auto"
    spectrum_type: Literal["auto", "profile", "centroid"] = "auto"
    acquisition: Literal["auto", "infusion", "chromatography"] = "auto"
    time_windows_s: tuple[tuple[float, float], ...] = ()
    min_snr: PositiveFloat | None = None


class ChargeSettings(Section):
    mode: Literal["auto", "resolved", "unresolved"] = "auto"
    mass_range_da: tuple[PositiveFloat, PositiveFloat] | None = None
    charge_range: tuple[PositiveInt, PositiveInt] | None = None
    carrier: Literal["auto", "H", "Na", "K", "NH4"] = "auto"
    isotope_model: str = "auto"
    tolerance_ppm: PositiveFloat | None = None


class AdductSettings(Section):
    extra: tuple[str, ...] = ()
    forbid: tuple[str, ...] = ()


class Settings(Section):
    peaks: PeakSettings = PeakSettings()
    charge: ChargeSettings = ChargeSettings()
    adducts: AdductSettings = AdductSettings()
