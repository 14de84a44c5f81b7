"""The spectra and chromatograms of a page, thinned, with the ion that each point belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adductspec.arrays import nearest
from adductspec.model import Flags, Floats, Ints, Molecule, Result, WindowFit
from adductspec.report.sample.embedding import heights, positions, rounded
from adductspec.report.sample.evidence import first_ion_numbers
from adductspec.report.sample.forms import ion_forms
from adductspec.report.sample.thinning import share_points, thin_line, thin_sticks

MIN_FITTED_SHARE = 0.25  # of a point's height, for it to take an ion's colour
STICK_REACH_PPM = 50.0  # a centroid wanders this far between the windows of a run
HUMP_REACH_PPM = 5000.0  # past the flanks of an unresolved peak; the fit bounds it more closely
MAIN_WINDOW_WEIGHT = 20.0  # the windows of the main molecules are those that get looked at
MASS_AXIS_SHARE = 0.2  # of the budget of points
MAX_CHROMATOGRAM_POINTS = 20_000  # over all channels


@dataclass(frozen=True, slots=True)
class _Claims:
    """The peaks of every ion of one channel, on the m/z axis and on the mass axis."""

    ion: Ints  # its number
    mz: Floats
    mass_da: Floats  # NaN for a small ion, whose adduct the mass axis does not allow for
    height: Floats
    charge: Floats
    is_resolved: Flags
    start_s: Floats
    end_s: Floats


def _claims(molecules: Sequence[tuple[int, Molecule]]) -> _Claims:
    ions, traits = [], []
    for first, molecule in molecules:
        shifts_da = (
            [f.shift_da for f in ion_forms(molecule)] if molecule.forms else [np.nan] * len(molecule.ions)
        )
        for number, (each, shift_da) in enumerate(zip(molecule.ions, shifts_da, strict=True), first):
            ion, elution = each.ion, each.ion.elution or molecule.elution
            span = (elution.start_s, elution.end_s) if elution else (-np.inf, np.inf)
            ions.append(ion)
            traits.append(
                (number, abs(ion.charge), ion.mz, each.neutral_mass_da + shift_da, ion.is_resolved, *span)
            )
    columns = np.repeat(np.reshape(traits, (-1, 7)), np.array([len(i.peak_mz) for i in ions], int), axis=0).T
    number, z, ion_mz, form_da, is_resolved, start_s, end_s = columns
    mz = np.concatenate([np.empty(0), *(ion.peak_mz for ion in ions)])
    height = np.concatenate([np.empty(0), *(ion.peak_height for ion in ions)])
    mass_da = form_da + (mz - ion_mz) * z
    return _Claims(number.astype(np.int64), mz, mass_da, height, z, is_resolved > 0, start_s, end_s)


def _owners(axis: Floats, at: Floats, reach: Floats, height: Floats, ion: Ints) -> Ints:
    """For each point, the ion of the nearest peak in reach, or 0. Of coinciding peaks the tallest wins."""
    if not len(axis) or not len(at):
        return np.zeros(len(axis), np.int64)
    home = nearest(axis, at)
    order = np.lexsort((-height, np.abs(axis[home] - at) > reach, home))
    winners = order[np.diff(home[order], prepend=-1) > 0]
    claim = winners[nearest(at[winners], axis)]
    return np.where(np.abs(axis - at[claim]) <= reach[claim], ion[claim], 0)


def _window(fit: WindowFit, claims: _Claims, n_points: int, n_masses: int) -> dict[str, Any]:
    span, c = fit.elution, claims
    here = (c.start_s <= span.end_s) & (span.start_s <= c.end_s) if span else np.ones(len(c.mz), bool)
    mz, is_resolved = c.mz[here], c.is_resolved[here]
    isotope_reach = 0.5 / c.charge[here] if fit.is_profile else STICK_REACH_PPM * 1e-6 * mz
    reach = np.where(is_resolved, isotope_reach, HUMP_REACH_PPM * 1e-6 * mz)
    owner = _owners(fit.mz, mz, reach, c.height[here], c.ion[here])
    owner[(fit.fitted <= 0) | (fit.fitted < MIN_FITTED_SHARE * fit.measured)] = 0
    kept = (
        thin_line(fit.measured, n_points)
        if fit.is_profile
        else thin_sticks(fit.measured, n_points, owner > 0)
    )

    here &= ~np.isnan(c.mass_da)
    masses = thin_line(fit.mass_intensity, n_masses) if here.any() else np.empty(0, np.int64)
    reach_da = np.where(c.is_resolved[here], 0.5, HUMP_REACH_PPM * 1e-6 * c.mass_da[here])
    mass_owner = _owners(fit.mass_da[masses], c.mass_da[here], reach_da, c.height[here], c.ion[here])
    mass_fitted = (fit.mass_intensity if fit.mass_fitted is None else fit.mass_fitted)[masses]
    mass_owner[mass_fitted < MIN_FITTED_SHARE * fit.mass_intensity[masses]] = 0
    return {
        "channel": fit.channel,
        "polarity": fit.polarity,
        "spanS": [rounded(span.start_s, 2), rounded(span.end_s, 2)] if span else None,
        "isProfile": fit.is_profile,
        "nPoints": len(fit.mz),
        "x": positions(fit.mz[kept], 4),
        "y": heights(fit.measured[kept]),
        "fitted": heights(fit.fitted[kept]),
        "owner": owner[kept].tolist(),
        "byMass": {
            "x": positions(fit.mass_da[masses], 3),
            "y": heights(fit.mass_intensity[masses]),
            "fitted": heights(mass_fitted),
            "owner": mass_owner.tolist(),
        },
    }


def home_windows(result: Result, indices: Sequence[int]) -> dict[int, int]:
    """For each of these molecules that has a spectrum, the window of its channel nearest to its apex."""
    by_channel: dict[tuple[str, int], list[tuple[int, float, float]]] = {}
    for index, fit in enumerate(result.fits):
        span = (fit.elution.start_s, fit.elution.end_s) if fit.elution else (-np.inf, np.inf)
        by_channel.setdefault((fit.channel, fit.polarity), []).append((index, *span))
    spans = {key: np.array(rows).T for key, rows in by_channel.items()}
    homes = {}
    for index in indices:
        molecule = result.molecules[index]
        if (key := (molecule.channel, molecule.polarity)) in spans:
            window, start_s, end_s = spans[key]
            apex_s = molecule.elution.apex_s if molecule.elution else 0.0
            homes[index] = int(window[np.maximum(start_s - apex_s, apex_s - end_s).argmin()])
    return homes


def window_data(result: Result, main_windows: set[int], max_points: int) -> list[dict[str, Any]]:
    numbered = list(zip(first_ion_numbers(result), result.molecules, strict=False))
    claims = {
        key: _claims([(first, m) for first, m in numbered if (m.channel, m.polarity) == key])
        for key in {(fit.channel, fit.polarity) for fit in result.fits}
    }
    weights = [MAIN_WINDOW_WEIGHT if index in main_windows else 1.0 for index in range(len(result.fits))]
    max_masses = int(MASS_AXIS_SHARE * max_points)
    n_points = share_points([len(fit.mz) for fit in result.fits], weights, max_points - max_masses)
    n_masses = share_points([len(fit.mass_da) for fit in result.fits], weights, max_masses)
    return [
        _window(fit, claims[fit.channel, fit.polarity], points, masses)
        for fit, points, masses in zip(result.fits, n_points, n_masses, strict=True)
    ]


def chromatogram_data(result: Result) -> list[dict[str, Any]]:
    """`scan` numbers the points that are kept, so that an ion's trace can be put on the time axis."""
    rows = []
    for each in result.chromatograms:
        budget = MAX_CHROMATOGRAM_POINTS // (2 * len(result.chromatograms))
        kept = np.union1d(thin_line(each.total, budget), thin_line(each.base_peak, budget))
        rows.append(
            {
                "channel": each.channel,
                "polarity": each.polarity,
                "scan": kept.tolist(),
                "rtS": positions(each.rt_s[kept], 2),
                "total": heights(each.total[kept]),
                "basePeak": heights(each.base_peak[kept]),
            }
        )
    return rows
