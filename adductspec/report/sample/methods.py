"""The end of a sample's page: settings, warnings, and a paragraph that says only what was done to it."""

from collections.abc import Sequence
from typing import Any

from adductspec._version import __version__
from adductspec.chem.isotope_models import MODELS
from adductspec.model import ALWAYS_THERE, POLARITY_NAMES, Notes, Result
from adductspec.report.wording import counted, listing, percent
from adductspec.verdicts.verdict import Verdict

MAX_SHOWN_ITEMS = 4  # of a list such as the time windows; summary.json has them all
CHOSEN_BY = {
    "data": "from the data",
    "file": "from the file",
    "user": "set by the user",
    "default": "default",
}


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_shown(item)}" for key, item in value.items())
    if isinstance(value, list | tuple) and value:
        if len(value) == 2 and all(isinstance(item, int | float) for item in value):
            return f"{_shown(value[0])} to {_shown(value[1])}"
        more = f" and {len(value) - MAX_SHOWN_ITEMS:,} more" if len(value) > MAX_SHOWN_ITEMS else ""
        return ", ".join(map(_shown, value[:MAX_SHOWN_ITEMS])) + more
    if value is None or isinstance(value, list | tuple):
        return "none"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def setting_rows(notes: Notes) -> list[tuple[str, str, str]]:
    """The page gives every time in minutes."""
    rows = []
    for key, choice in notes.choices.items():
        value = _in_minutes(choice.value) if key.endswith("_s") else choice.value
        if key.startswith("adducts.habits"):
            value = [f"{name} x{value[name]:g}" for name in sorted(value, key=value.get, reverse=True)]
        label = f"{key.removesuffix('_s')} (min)" if key.endswith("_s") else key
        rows.append((label, _shown(value), CHOSEN_BY[choice.source]))
    return rows


def _in_minutes(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _in_minutes(item) for key, item in value.items()}
    return (
        list(map(_in_minutes, value)) if isinstance(value, list | tuple) else value and round(value / 60, 3)
    )


def warning_lines(notes: Notes) -> list[str]:
    lines = list(notes.warnings)
    for entry in notes.left_out:
        if "spectra" in entry:
            amount = counted(entry["spectra"], "spectrum", "spectra")
        else:
            amount = counted(entry["features"], "feature")
        lines.append(f"Left out {amount} ({entry['what']}): {str(entry['why']).rstrip('.')}.")
    return lines


def _chosen(notes: Notes, key: str) -> Any:
    return notes.choices[key].value if key in notes.choices else None


def data_read(result: Result) -> str:
    """As in "357 MS1 spectra, profile, positive mode"."""
    notes = result.notes
    if "features" in notes.read:
        parts = [f"table of {counted(notes.read['features'], 'feature')}"]
    else:
        parts = [counted(notes.read.get("ms1_spectra", 1), "MS1 spectrum", "MS1 spectra")]
        parts += sorted({"profile" if fit.is_profile else "centroid" for fit in result.fits})
    signs = {fit.polarity for fit in result.fits} | {molecule.polarity for molecule in result.molecules}
    if signs:
        parts.append(f"{listing([POLARITY_NAMES[sign] for sign in sorted(signs, reverse=True)])} mode")
    if notes.ion_source != "ESI":
        parts.append(notes.ion_source)
    return ", ".join(parts)


def _deconvolution(result: Result) -> list[str]:
    series = [molecule for molecule in result.molecules if molecule.forms]
    sentences = []
    if resolved := [molecule for molecule in series if molecule.mass_type == "monoisotopic"]:
        models = sorted({m.isotope_model for m in resolved} - {""})
        names = [name.replace("_", " ") if name.split()[-1] in MODELS else f"given {name}" for name in models]
        fitted = f" by fitting {listing(names)} isotope patterns" if names else ""
        sentences.append(
            "Isotope-resolved ions were assigned charges from their isotope spacing and charge series, and "
            f"the monoisotopic mass was chosen once for each molecule{fitted}, pooled over its ions."
        )
    if len(resolved) < len(series):
        sentences.append(
            "Ions without isotopic resolution were deconvolved from their charge-state series and are "
            "reported as average masses."
        )
    if series:
        sentences.append(
            "Charge series that differed by the mass of a non-covalent adduct or an in-source loss were "
            "joined into one molecule; covalent variants were kept apart."
        )
    return sentences


def _small_molecules(result: Result) -> list[str]:
    small = [molecule for molecule in result.molecules if not (molecule.forms or molecule.background)]
    if not small:
        return []
    if result.notes.ion_source == "EI":
        spectrum = "each group of co-eluting ions" if small[0].elution else "the spectrum"
        return [
            f"The molecular ion of {spectrum} was chosen by the nitrogen rule and by the losses to its "
            "fragments, and Cl and Br were counted from its isotope pattern."
        ]
    ions = "Co-eluting ions" if any(molecule.elution for molecule in small) else "Ions"
    tolerance_ppm = _chosen(result.notes, "adducts.tolerance_ppm")
    error = f", allowing for a scatter of {tolerance_ppm:g} ppm" if tolerance_ppm else ""
    sentences = [
        f"{ions} of low charge were grouped as adducts, multimers and in-source losses of a neutral mass "
        f"by a fitted scoring model{error}."
    ]
    if any(molecule.q_value is not None for molecule in small):
        sentences.append("The false discovery rate of these groups was estimated with decoys.")
    return sentences


def methods_paragraph(result: Result, verdicts: Sequence[Verdict]) -> str:
    sentences = [
        f"Mass spectrometry data ({data_read(result)}) were processed with adductspec {__version__}."
    ]
    if n_windows := sum(fit.elution is not None for fit in result.fits):
        sentences.append(f"Scans were summed over {counted(n_windows, 'elution window')}.")
    sentences += _deconvolution(result) + _small_molecules(result)
    if series := sorted({molecule.background for molecule in result.molecules} - {"", ALWAYS_THERE}):
        sentences.append(
            f"Ions of {listing(series)} were recognised by their masses and set aside as background."
        )
    if any(molecule.background == ALWAYS_THERE for molecule in result.molecules):
        sentences.append("Ions that were present throughout the run were set aside as background.")
    if result.clusters:
        sentences.append("Charge-balanced clusters were enumerated and fitted with their isotope patterns.")
    if any("rule of 13" in each.flags for m in result.molecules for each in m.formulas[:1]):
        sentences.append("At unit resolution, formulas of the nominal mass were listed by the rule of 13.")
    elif any(molecule.formulas for molecule in result.molecules):
        sentences.append("Elemental formulas were ranked by mass error, isotope pattern and composition.")
    given = [
        f"{key} = {value}" for key, value, source in setting_rows(result.notes) if source == CHOSEN_BY["user"]
    ]
    rest = "were estimated from the data or left at their defaults"
    sentences.append(f"Apart from {listing(given)}, parameters {rest}." if given else f"Parameters {rest}.")
    if verdicts:
        sentences.append(
            "Measured masses were compared with expected ones, monoisotopic with monoisotopic and average "
            "with average."
        )
    if result.molecules:
        sentences.append(
            f"In all, {counted(len(result.molecules), 'molecule')} explained "
            f"{percent(result.explained_share)} of the picked intensity. Abundances are summed peak "
            "heights, not corrected for ionisation efficiency."
        )
    else:
        sentences.append("No molecule was found.")
    return " ".join(sentences)
