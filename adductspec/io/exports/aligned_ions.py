"""The ions of each matrix row, aligned across samples: the features of mzTab-M and the nodes of GNPS."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count

from adductspec.errors import InputError
from adductspec.io.exports.batch_tables import RUN_AGAIN, BatchTables, Cells

# Two readings of the same ions differ by a hydrogen or by NH3 against H2O, about 1 Da, at the least.
SAME_READING_DA = 0.5
# A heavy molecule's mass also varies by isotope errors and peak shape, which leave its adducts as they are.
SAME_READING_PPM = 200
# Within one molecule and charge, forms lie much further apart than runs disagree.
SAME_ION_PPM = 30


@dataclass(slots=True, eq=False)
class Feature:
    """One ion form of one molecule. Its m/z and times are those of the sample where it is strongest."""

    adduct: str  # empty if it was seen only where the molecule was read otherwise
    charge: int
    mz: float
    rt_s: float | None = None
    rt_start_s: float | None = None
    rt_end_s: float | None = None
    strongest: float = -1.0
    intensities: dict[str, float] = field(default_factory=dict)  # by sample
    number: int = 0  # from 1, through the batch

    def add(self, sample: str, ion: Cells, molecule: Cells) -> None:
        intensity = float(ion["intensity"])
        self.intensities[sample] = self.intensities.get(sample, 0.0) + intensity
        if intensity > self.strongest:
            self.strongest, self.mz = intensity, float(ion["mz"])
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
    agreeing: dict[str, dict[str, AlignedMolecule]] = defaultdict(dict)
    dissenting: dict[str, dict[str, AlignedMolecule]] = defaultdict(dict)
    for member in batch.table("members"):
        if (row := rows.get(member["row_id"])) is None:
            raise InputError(batch.table("matrix").path, f"it lacks row {member['row_id']}", RUN_AGAIN)
        side = agreeing if _agrees(member, row.cells) else dissenting
        side[member["sample"]][member["molecule_id"]] = row
    # A sample that read another mass named its ions for that mass. They join the others by m/z, afterwards.
    for side in (agreeing, dissenting):
        for sample, members in side.items():
            _add_sample(batch, sample, members, by_adduct=side is agreeing)
    numbers = count(1)
    for row in rows.values():
        row.features.sort(key=lambda feature: (-feature.strongest, feature.mz))
        for feature in row.features:
            feature.number = next(numbers)
    return list(rows.values())


def optional_number(cell: str) -> float | None:
    return float(cell) if cell else None


def _agrees(member: Cells, row: Cells) -> bool:
    mass_da = float(row["neutral_mass"])
    allowed_da = max(SAME_READING_DA, SAME_READING_PPM * 1e-6 * mass_da)
    return abs(float(member["neutral_mass"]) - mass_da) <= allowed_da


def _add_sample(
    batch: BatchTables, sample: str, members: dict[str, AlignedMolecule], *, by_adduct: bool
) -> None:
    molecules = {cells["molecule_id"]: cells for cells in batch.sample_table(sample, "molecules")}
    ions: dict[str, list[Cells]] = defaultdict(list)
    for ion in batch.sample_table(sample, "ions"):
        ions[ion["molecule_id"]].append(ion)
    for identifier, row in members.items():
        if identifier not in molecules:
            cause = f"it names {identifier} of {sample}, which that sample does not have"
            raise InputError(batch.table("members").path, cause, RUN_AGAIN)
        named = {feature.adduct: feature for feature in row.features}
        features = {}
        for ion in ions[identifier]:
            feature = named.get(ion["adduct"]) if by_adduct else _same_ion(row.features, ion)
            if feature is None:
                feature = Feature(ion["adduct"] if by_adduct else "", int(ion["charge"]), float(ion["mz"]))
                named[feature.adduct] = feature
                row.features.append(feature)
            feature.add(sample, ion, molecules[identifier])
            features[ion["ion_id"]] = feature
        for ion in ions[identifier]:
            for partner in filter(None, ion["partners"].split(";")):
                pair = frozenset((features[ion["ion_id"]], features[partner.partition("=")[0]]))
                if len(pair) == 2:
                    row.partners.add(pair)


def _same_ion(features: list[Feature], ion: Cells) -> Feature | None:
    mz, charge = float(ion["mz"]), int(ion["charge"])
    near = [f for f in features if f.charge == charge and abs(f.mz - mz) <= SAME_ION_PPM * 1e-6 * mz]
    return min(near, key=lambda feature: abs(feature.mz - mz), default=None)
