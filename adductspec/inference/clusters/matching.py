"""Match the clusters of the user's metals, counter-ions and ligands in each spectrum of a sample."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from adductspec.chem.clusters import Group, Lines, Salt, enumerate_groups, isotope_lines
from adductspec.config import ClusterSettings
from adductspec.inference.clusters.bins import UNIT_REACH_MZ, bin_spectrum
from adductspec.inference.clusters.fit import FLOOR_SHARE, Design, Fit, design, fit_amounts, fit_responses
from adductspec.model import (
    ChannelIons,
    Choice,
    ClusterGroup,
    ClusterMatch,
    Flags,
    Floats,
    Instrument,
    Result,
    WindowFit,
)

# A group is found if this many peaks are chiefly its own and stand clear of the floor,
MIN_OWN_PEAKS, MIN_OWN_SHARE, MIN_OWN_FLOORS = 2, 0.3, 3.0
# and if the spectrum and the model differ by no more than this share where the group lies.
MAX_MISFIT = 0.3


def _within(lines: Lines, low_mz: float, high_mz: float) -> Lines:
    inside = (low_mz <= lines.mz) & (lines.mz <= high_mz)
    return replace(
        lines, formula=lines.formula[inside], mz=lines.mz[inside], abundance=lines.abundance[inside]
    )


def _judge(problem: Design, fit: Fit) -> tuple[Flags, Floats]:
    """Whether each group is found, and its misfit."""
    predicted = fit.predicted
    larger = np.maximum(np.maximum(predicted, problem.measured), problem.floor)
    off = np.maximum(np.abs(predicted - problem.measured) - problem.floor, 0) / larger
    misfit = off @ fit.parts / np.maximum(fit.parts.sum(axis=0), np.finfo(float).tiny)
    least = np.maximum(MIN_OWN_SHARE * larger, MIN_OWN_FLOORS * problem.floor)
    is_own = (fit.parts >= least[:, None]) & (problem.measured > 0)[:, None]
    return (is_own.sum(axis=0) >= MIN_OWN_PEAKS) & (misfit <= MAX_MISFIT), misfit


def _cosine(a: Floats, b: Floats) -> float:
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b))) if a.any() and b.any() else 0.0


def _responses(salt: Salt, problem: Design, fit: Fit, is_used: Flags) -> tuple[tuple[str, float, float], ...]:
    """Only ratios can be measured, so the greatest is 1. Groups without ligands say nothing of them."""
    if not problem.counts[is_used[problem.group]].any():
        return ()
    top, variance = int(fit.log_responses.argmax()), np.diag(fit.covariance)
    responses = np.exp(fit.log_responses - fit.log_responses[top])
    errors = responses * np.sqrt(np.maximum(variance + variance[top] - 2 * fit.covariance[top], 0))
    return tuple(zip([part.name for part in salt.ligands], responses.tolist(), errors.tolist(), strict=True))


def _match(
    number: int,
    window: WindowFit,
    instrument: Instrument,
    salt: Salt,
    sought: Sequence[tuple[Group, Lines]],
    settings: ClusterSettings,
) -> ClusterMatch | None:
    if np.count_nonzero(window.measured) < MIN_OWN_PEAKS:
        return None
    bounds = (window.mz[0] - UNIT_REACH_MZ, window.mz[-1] + UNIT_REACH_MZ)
    groups, lines = [group for group, _ in sought], [_within(each, *bounds) for _, each in sought]
    if not len(line_mz := np.concatenate([each.mz for each in lines])):
        return None
    bins = bin_spectrum(window, line_mz, instrument, settings.tolerance_mz)
    problem = design(groups, lines, bins)
    given = np.array(settings.responses) if settings.responses else None
    is_used = np.full(len(groups), np.count_nonzero(problem.measured) >= MIN_OWN_PEAKS)
    while is_used.any():
        fit = fit_responses(problem, is_used, given)
        is_found, misfit = _judge(problem, fit)
        if (is_found == is_used).all():
            break
        is_used &= is_found
    else:
        return None

    own = fit.parts.sum(axis=1)
    shown = np.flatnonzero(own >= problem.floor)
    shown = shown[np.argsort(bins.mz[shown], kind="stable")]
    # The simpler models get their own amounts, from errors as of counts, which favour no model.
    sigma, predicted = np.sqrt(problem.floor * (problem.floor + problem.measured)), {}
    for model, weights in (("equal", np.ones(len(problem.ways))), ("statistical", problem.ways)):
        predicted[model] = fit_amounts(problem, weights, is_used, sigma)[shown, : len(groups)].sum(axis=1)
    predicted["response"] = own[shown]
    amounts, measured = fit.parts.sum(axis=0), problem.measured[shown]
    found = np.flatnonzero(is_used)
    return ClusterMatch(
        window=number,
        tolerance_mz=bins.reach_mz,
        groups=tuple(
            ClusterGroup(groups[k].name, groups[k].mz[0], groups[k].mz[-1], amounts[k] / own.sum(), misfit[k])
            for k in found.tolist()
        ),
        responses=_responses(salt, problem, fit, is_used),
        cosines={model: _cosine(each, measured) for model, each in predicted.items()},
        explained_share=float(np.minimum(own, problem.measured).sum() / bins.total),
        mz=bins.mz[shown],
        measured=measured,
        predicted=predicted,
        main_group=fit.parts[np.ix_(shown, found)].argmax(axis=1),
    )


def add_clusters(result: Result, channels: Sequence[ChannelIons], settings: ClusterSettings) -> Result:
    instruments = {(channel.name, channel.polarity): channel.instrument for channel in channels}
    salt = Salt.parse(settings.metals, settings.counter_ions, settings.ligands)
    sought = {
        polarity: [
            (group, isotope_lines(group, FLOOR_SHARE))
            for charge in range(1, settings.max_charge + 1)
            for group in enumerate_groups(salt, polarity * charge, settings.max_metals, settings.max_ligands)
        ]
        for polarity in {window.polarity for window in result.fits}
    }
    matches = tuple(
        match
        for number, window in enumerate(result.fits)
        if sought[window.polarity]
        and (
            match := _match(
                number,
                window,
                instruments[window.channel, window.polarity],
                salt,
                sought[window.polarity],
                settings,
            )
        )
    )
    notes, given = deepcopy(result.notes), settings.model_dump(exclude_defaults=True)
    for key, value in settings.model_dump(mode="json").items():
        notes.choices[f"clusters.{key}"] = Choice(value, "user" if key in given else "default")
    if matches and not settings.tolerance_mz:
        notes.choices["clusters.tolerance_mz"] = Choice(round(matches[0].tolerance_mz, 4), "data")
    if not result.fits:
        notes.warnings.append("Clusters are matched in spectra, and this input holds none.")
    elif not matches:
        notes.warnings.append(
            f"No cluster of {', '.join(settings.metals)} was found. Check the polarity, the ligands' "
            "formulas (as anions, such as C3H5O2), peaks.spectrum_type and clusters.tolerance_mz."
        )
    return replace(result, clusters=matches, notes=notes)
