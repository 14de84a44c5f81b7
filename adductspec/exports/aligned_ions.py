"""The ions of each matrix row, aligned across samples: the features of mzTab-M and the nodes of GNPS."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count

from adductspec.batch.alignment.rows import ISOTOPE, REREAD
from adductspec.batch.stored import optional_number
from adductspec.errors import InputError
from adductspec.exports.batch_tables import RUN_AGAIN, BatchTables, Cells

# Within one molecule and charge, forms lie much further apart than runs disagree.
SAME_ION_PPM = 30


@dataclass(slots=True, eq=False)
class Feature:
    """One ion form of one molecule. Its m/z and times are those of its best observation.

    That is the strongest one among the samples that read the molecule as the matrix does.
    """

    adduct: str  # empty if it was seen only where the molecule was read otherwise
    charge: int
    mz: float
    rt_s: float | None = None
    rt_start_s: float | None = None
    rt_end_s: float | None = None
    best: tuple[bool, float] = (False, -1.0)  # whether its sample agrees, and its intensity
    intensities: dict[str, float] = field(default_factory=dict)  # by sample
    number: int = 0  # from 1, through the batch

    def add(self, sample: str, ion: Cells, molecule: Cells, *, agrees: bool) -> None:
        intensity = float(ion["intensity"])
        self.intensities[sample] = self.intensities.get(sample, 0.0) + intensity
        if (agrees, intensity) > self.best:
            self.best, self.mz = (agrees, intensity), float(ion["mz"])
            self.rt_s = optional_number(ion["rt_s"] or molecule["rt_s"])
            self.rt_start_s = optional_number(molecule["rt_start_s"])
            self.rt_end_s = optional_number(molecule["rt_end_s"])


@dataclass(slots=True)
class AlignedMolecule:
    number: int  # from 1, in the order of the matrix
    cells: Cells  # its row there
    features: list[Feature] = field(default_factory=list)
    partners: set[frozenset[Feature]] = field(default_factory=set)  # pairs, in any sample


def align_ions(batch: BatchTables) -> list[AlignedMolecule]:
    rows = {
        cells["row_id"]: AlignedMolecule(number, cells)
        for number, cells in enumerate(batch.table("matrix"), start=1)
    }
    named: dict[str, list[Cells]] = defaultdict(list)
    reread: dict[str, list[Cells]] = defaultdict(list)
    for member in batch.table("members"):
        if member["row_id"] not in rows:
            raise InputError(batch.table("matrix").path, f"it lacks row {member['row_id']}", RUN_AGAIN)
        (reread if REREAD in member["flags"].split(";") else named)[member["sample"]].append(member)
    # A sample that read another mass named its ions for that mass. They join the others by m/z, afterwards.
    for sample, members in (*named.items(), *reread.items()):
        _add_sample(batch, sample, members, rows)
    numbers = count(1)
    for row in rows.values():
        row.features.sort(key=lambda feature: (-max(feature.intensities.values()), feature.mz))
        for feature in row.features:
            feature.number = next(numbers)
    return list(rows.values())


def _add_sample(
    batch: BatchTables, sample: str, members: list[Cells], rows: dict[str, AlignedMolecule]
) -> None:
    molecules = {cells["molecule_id"]: cells for cells in batch.sample_table(sample, "molecules")}
    ions: dict[str, list[Cells]] = defaultdict(list)
    for ion in batch.sample_table(sample, "ions"):
        ions[ion["molecule_id"]].append(ion)
    for member in members:
        if (identifier := member["molecule_id"]) not in molecules:
            cause = f"it names {identifier} of {sample}, which that sample does not have"
            raise InputError(batch.table("members").path, cause, RUN_AGAIN)
        _add_molecule(rows[member["row_id"]], member, molecules[identifier], ions[identifier])


def _add_molecule(row: AlignedMolecule, member: Cells, molecule: Cells, ions: list[Cells]) -> None:
    flags = set(member["flags"].split(";"))
    by_adduct = {feature.adduct: feature for feature in row.features}
    features = {}
    for ion in ions:
        adduct = "" if REREAD in flags else ion["adduct"]
        feature = by_adduct.get(adduct) if adduct else _same_ion(row.features, ion)
        if feature is None:
            feature = by_adduct[adduct] = Feature(adduct, int(ion["charge"]), float(ion["mz"]))
            row.features.append(feature)
        feature.add(member["sample"], ion, molecule, agrees=flags.isdisjoint((REREAD, ISOTOPE)))
        features[ion["ion_id"]] = feature
    for ion in ions:
        for partner in filter(None, ion["partners"].split(";")):
            if len(pair := frozenset((features[ion["ion_id"]], features[partner.partition("=")[0]]))) == 2:
                row.partners.add(pair)


def _same_ion(features: list[Feature], ion: Cells) -> Feature | None:
    mz, charge = float(ion["mz"]), int(ion["charge"])
    near = [f for f in features if f.charge == charge and abs(f.mz - mz) <= SAME_ION_PPM * 1e-6 * mz]
    return min(near, key=lambda feature: abs(feature.mz - mz), default=None)
