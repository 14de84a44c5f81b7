"""Simulated results on disk, and the batch tables that they give."""

import json
from collections import defaultdict
from dataclasses import dataclass, field

from adductspec.batch.summary import INTENSITY_PREFIX, MATRIX, MEMBERS, SAMPLES, write_batch
from adductspec.chem.adducts import Adduct
from adductspec.folder.members import Member
from adductspec.io.results.tables import ION_COLUMNS, MOLECULE_COLUMNS, read_tsv, write_tsv
from adductspec.verdicts.verdict import VERDICTS, write_verdicts


@dataclass
class Found:
    """A molecule as one sample read it. `ions` are the adducts with their shares of the signal."""

    mass_da: float
    rt_s: float | None = 100.0
    intensity: float = 1e6
    ions: dict[str, float] = field(default_factory=lambda: {"[M+H]+": 1.0})
    confidence: float = 0.9
    uncertainty_ppm: float = 2.0
    width_s: float = 6.0
    error_ppm: float = 0.0
    mass_type: str = "monoisotopic"
    channel: str = ""


class Batch:
    def __init__(self, root):
        self.root, self.members = root, []

    def add(self, name, *found, role="sample", group="", verdicts=(), explained_share=0.9, warnings=()):
        self.members.append(Member(name, f"/data/{name}.mzML", role, group))
        folder = self.root / "samples" / name
        folder.mkdir(parents=True)
        molecules = [_molecule(f"M{i + 1}", each) for i, each in enumerate(found)]
        ions = [ion for i, each in enumerate(found) for ion in _ions(f"M{i + 1}", each)]
        write_tsv(folder / "molecules.tsv", MOLECULE_COLUMNS, molecules)
        write_tsv(folder / "ions.tsv", ION_COLUMNS, ions)
        counts = {"n_molecules": len(molecules), "n_ions": len(ions)}
        summary = {**counts, "explained_share": explained_share, "warnings": list(warnings)}
        (folder / "summary.json").write_text(json.dumps(summary))
        if verdicts:
            write_verdicts(folder / VERDICTS, verdicts)

    def fail(self, name, message):
        self.members.append(Member(name, f"/data/{name}.mzML", failure=message))

    def write(self):
        """Write the tables, and give the rows of the matrix by rising mass and time."""
        write_batch(self.root, self.members)
        self.samples = {row["sample"]: row for row in read_tsv(self.root / SAMPLES)}
        self.entries = list(read_tsv(self.root / MEMBERS))
        rows = read_tsv(self.root / MATRIX)
        return sorted(rows, key=lambda row: (round(float(row["neutral_mass"]), 2), float(row["rt_s"] or -1)))

    def flags(self, row):
        return {e["sample"]: e["flags"] for e in self.entries if e["row_id"] == row["row_id"] and e["flags"]}


def intensities(row):
    cells = {name: cell for name, cell in row.items() if name.startswith(INTENSITY_PREFIX) and cell}
    return {name.removeprefix(INTENSITY_PREFIX): float(cell) for name, cell in cells.items()}


def _molecule(identifier, found):
    cells = defaultdict(
        str,
        molecule_id=identifier,
        neutral_mass=found.mass_da,
        mass_uncertainty_da=found.mass_da * found.uncertainty_ppm * 1e-6,
        mass_type=found.mass_type,
        polarity="positive" if next(iter(found.ions)).endswith("+") else "negative",
        intensity=found.intensity,
        adducts=";".join(found.ions),
        confidence=found.confidence,
        channel=found.channel,
    )
    if found.rt_s is not None:
        half_s = found.width_s / 2
        cells.update(rt_s=found.rt_s, rt_start_s=found.rt_s - half_s, rt_end_s=found.rt_s + half_s)
    return cells


def _ions(identifier, found):
    for name, share in found.ions.items():
        adduct = Adduct.parse(name)
        yield defaultdict(
            str,
            molecule_id=identifier,
            mz=adduct.mz(found.mass_da),
            charge=adduct.charge,
            adduct=name,
            error_ppm=found.error_ppm,
            intensity=share * found.intensity,
        )
