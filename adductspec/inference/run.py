"""From the ions of a sample to its molecules."""

from copy import deepcopy

from adductspec.chem.adduct_table import adduct_table
from adductspec.config import AdductSettings
from adductspec.inference.forms import Form, families, ladder_steps
from adductspec.inference.large import large_molecule
from adductspec.inference.relatives import relate
from adductspec.inference.small import small_molecules
from adductspec.model import ChannelIons, Choice, Deconvolved, Molecule, Result

MAX_CLUSTER_MASS_DA = 4000.0  # a lighter series of one or two charges may be a small molecule's multimer


def _may_be_cluster(forms: list[Form]) -> bool:
    series = forms[0].series
    is_light = series.mass_da < MAX_CLUSTER_MASS_DA and abs(series.ions[-1].charge) <= 2
    return len(forms) == 1 and is_light and series.carrier == "H" and series.mass_type == "monoisotopic"


def _molecules(channel: ChannelIons, settings: AdductSettings) -> list[Molecule]:
    table = adduct_table(channel.polarity, settings.extra, settings.forbid)
    small, molecules = list(channel.small), []
    for mass_type, carrier in sorted({(series.mass_type, series.carrier) for series in channel.series}):
        alike = [s for s in channel.series if (s.mass_type, s.carrier) == (mass_type, carrier)]
        for forms in families(alike, ladder_steps(table, carrier)):
            if _may_be_cluster(forms):
                small += forms[0].series.ions
            else:
                molecules.append(large_molecule(forms, channel.name, channel.polarity))
    return molecules + small_molecules(small, table, channel.error_ppm, channel.name, channel.polarity)


def infer_run(deconvolved: Deconvolved, settings: AdductSettings) -> Result:
    molecules = [molecule for channel in deconvolved.channels for molecule in _molecules(channel, settings)]
    molecules = relate(sorted(molecules, key=lambda molecule: -molecule.intensity))
    notes = deepcopy(deconvolved.notes)
    for key, value in settings.model_dump(mode="json").items():
        notes.choices[f"adducts.{key}"] = Choice(value, "user" if value else "default")
    if not molecules:
        notes.warnings.append(
            "No molecule was found: no peak has isotopes, a charge series or adduct partners."
        )
    explained = sum(molecule.intensity for molecule in molecules)
    share = min(explained / deconvolved.total_intensity, 1.0) if explained else 0.0
    return Result(tuple(molecules), deconvolved.fits, share, notes)
