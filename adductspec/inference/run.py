"""From the ions of a sample to its molecules."""

from collections import Counter
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import compress

from adductspec.charge.limits import MAX_SMALL_CHARGE, MAX_SMALL_MASS_DA
from adductspec.charge.resolved.homologues import MIN_MEMBERS
from adductspec.chem.adduct_table import Entry, adduct_table
from adductspec.chem.sources import EI, SOURCES, Source
from adductspec.config import AdductSettings
from adductspec.fdr import MAX_ACCEPTED_Q
from adductspec.inference import polarities, sources
from adductspec.inference.background.molecules import split_background, with_background
from adductspec.inference.common import MAX_CLUSTER_CHARGE, MIN_BELIEVED, ChannelMolecules
from adductspec.inference.electron_impact.molecules import electron_impact_molecules
from adductspec.inference.large.offsets import Placed
from adductspec.inference.large.relatives import relate
from adductspec.inference.large.run import candidates, judged
from adductspec.inference.mass_range import in_mass_range, mass_range_warnings
from adductspec.inference.polymers import with_polymers
from adductspec.inference.small.molecules import small_entries, small_molecules
from adductspec.inference.small.scoring import Weights, fitted_weights
from adductspec.inference.unexplained import unexplained_warnings
from adductspec.model import (
    ALWAYS_THERE,
    POLARITY_NAMES,
    ChannelIons,
    Choice,
    Deconvolved,
    Ion,
    Molecule,
    Notes,
    Result,
    Series,
)

# A series this light, and of few charges, may be a small molecule's multimer.
MAX_CLUSTER_MASS_DA = 6000.0
MAX_STATED = 100  # kinds of adduct that are taken from a table


def infer_run(deconvolved: Deconvolved, settings: AdductSettings, weights: Weights | None = None) -> Result:
    source = SOURCES[deconvolved.notes.ion_source]
    split = [(c, []) if source is EI else split_background(c, settings) for c in deconvolved.channels]
    channels = [channel for channel, _ in split]
    background = [molecule for _, flagged in split for molecule in flagged]

    found = _in_each_channel(channels, settings, weights, source)
    molecules = [molecule for each in found for molecule in each.molecules]
    analytes, background = (
        [m for m in background if not m.background],
        [m for m in background if m.background],
    )
    if len(found) > 1 or analytes:
        molecules = sorted(molecules + analytes, key=lambda molecule: -molecule.signal)
    constant = [m for channel in channels for m in _always_there(channel, settings, weights, source)]
    notes = _notes(deconvolved, settings, found, molecules + background + constant)
    if source is not EI:
        notes.warnings += mass_range_warnings(notes, molecules)
        molecules, background = in_mass_range(notes, molecules), in_mass_range(notes, background)
    molecules = with_background(polarities.link(relate(molecules)), background)
    molecules += in_mass_range(notes, constant)
    molecules = [_with_remarks(molecule) for molecule in molecules]

    explained = sum(molecule.intensity for molecule in molecules)
    share = min(explained / deconvolved.total_intensity, 1.0) if explained else 0.0
    named, polymers = with_polymers(molecules)
    return Result(
        named, deconvolved.fits, share, notes, deconvolved.chromatograms, (), deconvolved.uv, polymers
    )


def _with_remarks(molecule: Molecule) -> Molecule:
    remarks = []
    if any(each.ion.is_saturated for each in molecule.ions):
        remarks.append("it saturated the detector, so its intensity and isotope ratios are estimates")
    if signature := molecule.signature:
        what = f"a label such as {signature}" if signature[0].isdigit() else signature
        remarks.append(f"its isotopes show {what}, and its mass is that of the commonest isotopes")
    return replace(molecule, remarks=(*molecule.remarks, *remarks)) if remarks else molecule


def _always_there(
    channel: ChannelIons, settings: AdductSettings, weights: Weights | None, source: Source
) -> list[Molecule]:
    """The constant ions of a run, read as one spectrum. Only their masses say which belong together."""
    if not channel.constant:
        return []
    ions, elution = tuple(replace(ion, elution=None) for ion in channel.constant), channel.constant[0].elution
    rest, series = split_background(replace(channel, series=(), small=ions, error_s=0.0), settings)
    others = _molecules(
        rest, settings.model_copy(update={"pin": ()}), weights, polarities.NO_WITNESSES, source
    )
    return [
        replace(
            m,
            ions=tuple(
                replace(each, ion=replace(each.ion, elution=elution, peak_share=0.0)) for each in m.ions
            ),
            elution=elution,
            background=m.background or ALWAYS_THERE,
            remarks=(
                "always there, so its time is the middle of the run",
                *(m.remarks if m.background else ()),
            ),
            formulas=m.formulas if m.background else (),
        )
        for m in sorted(series + others.molecules, key=lambda molecule: -molecule.intensity)
    ]


def _in_each_channel(
    channels: list[ChannelIons], settings: AdductSettings, weights: Weights | None, source: Source
) -> list[ChannelMolecules]:
    """Where both polarities hold molecules, each is read again with those of the other as evidence."""
    found = [_molecules(c, settings, weights, polarities.NO_WITNESSES, source) for c in channels]
    molecules = [molecule for each in found for molecule in each.molecules]
    if len({molecule.polarity for molecule in molecules}) < 2:
        return found
    return [
        _molecules(c, settings, weights, polarities.witnesses(molecules, -c.polarity), source)
        for c in channels
    ]


def may_be_cluster(series: Series) -> bool:
    most = MAX_CLUSTER_CHARGE if len(series.ions) == 1 else MAX_SMALL_CHARGE
    is_light = series.mass_da < MAX_CLUSTER_MASS_DA and abs(series.ions[-1].charge) <= most
    return is_light and series.carrier == "H" and series.mass_type == "monoisotopic"


def _settle(small: list[Molecule], light: list[tuple[Placed, Molecule | None]]) -> list[Molecule]:
    """Light series were offered to the small molecules. Those that gained nothing stay large molecules."""
    family_of = {(ion.mz, ion.charge): k for k, (placed, _) in enumerate(light) for ion in _ions_of(placed)}
    owners = [{family_of.get((each.ion.mz, each.ion.charge)) for each in m.ions} for m in small]
    joined = {k for owner in owners if len(owner) > 1 for k in owner}
    kept = [m for m, owner in zip(small, owners, strict=True) if owner & joined or None in owner]
    return kept + [molecule for k, (_, molecule) in enumerate(light) if molecule and k not in joined]


def _ions_of(placed: Placed) -> list[Ion]:
    return [ion for form in placed.forms for ion in form.series.ions]


def _series_molecules(
    channel: ChannelIons, table: Sequence[Entry]
) -> tuple[list[Molecule], list[tuple[Placed, Molecule | None]]]:
    """The large molecules, and those that are light enough to be multimers of small ones.

    Where many light series outweigh the small ions, the sample is a digest or the like: none is one.
    """
    rows = [(placed, judged(placed, traits, channel)) for placed, traits in candidates(channel, table)]
    is_light = [all(may_be_cluster(form.series) for form in placed.forms) for placed, _ in rows]
    if sum(is_light) >= MIN_MEMBERS and _series_lead(channel):
        is_light = [False] * len(rows)
    large = [molecule for (_, molecule), light in zip(rows, is_light, strict=True) if molecule and not light]
    return large, list(compress(rows, is_light))


def _series_lead(channel: ChannelIons) -> bool:
    return sum(series.intensity for series in channel.series) > channel.intensity / 2


def _has_earned_row(molecule: Molecule, channel: ChannelIons, is_beside_large: bool) -> bool:
    """Whether a small molecule is more than what the search for charge series has left or refused."""
    if not molecule.forms and (molecule.q_value is None or molecule.q_value > MAX_ACCEPTED_Q):
        was_refused = not channel.is_traced and all(
            each.ion.mz * abs(each.ion.charge) > MAX_SMALL_MASS_DA for each in molecule.ions
        )
        is_doubted = is_beside_large and (molecule.confidence or 0.0) < MIN_BELIEVED
        return molecule.confidence == 1 or not (was_refused or is_doubted)  # 1 is a pin
    return True


def _molecules(
    channel: ChannelIons,
    settings: AdductSettings,
    weights: Weights | None,
    witnesses: polarities.Witnesses,
    source: Source,
) -> ChannelMolecules:
    """A channel's molecules, strongest first. In one spectrum, the main small one leads the small ones."""
    channel = replace(channel, instrument=channel.instrument.with_scatter_ppm(settings.tolerance_ppm))
    if source is EI:
        return electron_impact_molecules(channel, settings)
    weights = sources.source_weights(weights or fitted_weights(channel.instrument.is_nominal), source)
    stated = Counter(ion.stated_adduct for ion in channel.small if ion.stated_adduct).most_common(MAX_STATED)
    extra = (*settings.extra, *(pin.adduct for pin in settings.pin), *(name for name, _ in stated))
    table = adduct_table(channel.polarity, extra, settings.forbid, source)
    large, light = _series_molecules(channel, table)
    offered = (ion for placed, _ in light for ion in _ions_of(placed))
    entries = small_entries(table, channel.instrument, settings)
    found = small_molecules(
        replace(channel, small=(*channel.small, *offered)), entries, settings, weights, witnesses
    )
    found = replace(found, molecules=sources.finish(found.molecules, source, entries, channel.instrument))
    is_beside_large = bool(large) and _series_lead(channel)
    small = [m for m in _settle(found.molecules, light) if _has_earned_row(m, channel, is_beside_large)]
    rank = {id(molecule): molecule.signal for molecule in (*small, *large)}
    if small and found.molecules and small[0] is found.molecules[0] and not small[0].elution:
        rank[id(small[0])] = max(molecule.signal for molecule in small)
    return replace(found, molecules=sorted((*small, *large), key=lambda molecule: -rank[id(molecule)]))


def _notes(
    deconvolved: Deconvolved,
    settings: AdductSettings,
    found: list[ChannelMolecules],
    molecules: list[Molecule],
) -> Notes:
    notes = deepcopy(deconvolved.notes)
    for key, value in settings.model_dump(mode="json").items():
        notes.choices[f"adducts.{key}"] = Choice(value, "user" if value else "default")
    if found and not settings.tolerance_ppm:
        notes.choices["adducts.tolerance_ppm"] = Choice(
            round(max(each.error_ppm for each in found), 1), "data"
        )
    for channel, each in zip(deconvolved.channels, found, strict=True):
        if each.habits:
            label = f"{POLARITY_NAMES[channel.polarity]} {channel.name}".strip()
            notes.choices[f"adducts.habits.{label}"] = Choice(each.habits, "data")
    if n_skipped := sum(each.n_skipped for each in found):
        notes.warnings.append(f"The spectrum is crowded, so its {n_skipped:,} weakest ions were left unread.")
    for pin in settings.pin:
        if not any(pin in each.met_pins for each in found):
            notes.warnings.append(f"No small ion lies at m/z {pin.mz:g} to be pinned as {pin.adduct}.")
    if molecules and molecules[0].background:
        notes.warnings.append(
            "Nothing was found but common background series and ions that are always there."
        )
    if not molecules:
        notes.warnings.append(
            "No molecule was found: no peak has isotopes, a charge series or adduct partners."
        )
    notes.warnings += unexplained_warnings(deconvolved.channels, molecules)
    notes.warnings += sources.source_warnings(notes, molecules)
    return notes
