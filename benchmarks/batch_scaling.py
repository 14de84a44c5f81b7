"""CPU time of the batch tables and the overview against the number of samples, on simulated tables.

python benchmarks/batch_scaling.py [--samples 100 300 1000] [--compounds 500] [--noise 25]

Each sample holds 80% of the compounds, a tenth of which are isomers 15 s from another, and some noise that
no other sample has. Each run drifts by its own ppm and seconds, and 3% of its compounds are misread as the
ammonium adduct of M - NH3. "whole" is the share of compounds that have one row to themselves at the true
mass, and "placed" the share of their molecules that are in their compound's main row.
"""

import argparse
import json
import resource
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from adductspec.batch.summary import MATRIX, MEMBERS, write_batch
from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.folder.members import Member
from adductspec.io.results.tables import ION_COLUMNS, MOLECULE_COLUMNS, read_tsv, write_tsv
from adductspec.report.overview import write_overviews

RUN_S = 900
DRIFT_PPM, DRIFT_S = 5.0, 5.0  # standard deviations between runs
SCATTER_PPM, SCATTER_S = 1.0, 0.7  # and within one
TRUE_IONS = tuple(map(Adduct.parse, ("[M+H-NH3]+", "[M+H]+", "[M+Na]+")))
MISREAD_IONS = tuple(map(Adduct.parse, ("[M+H]+", "[M+NH4]+")))
AMMONIA_DA = Formula.parse("NH3").mono_mass_da
ROLES = ("blank", "qc", *["sample"] * 8)
LINE = "{:>8}{:>11}{:>8}{:>10}{:>12}{:>13}{:>9}{:>8}{:>8}"


def write_sample(folder: Path, compounds: np.ndarray, n_noise: int, rng: np.random.Generator) -> None:
    """A molecule's id is its compound's, as in `C12`, or marks noise. The alignment does not read ids."""
    kept = np.flatnonzero(rng.random(len(compounds)) < 0.8)
    noise = rng.uniform((100, 0, 2), (900, RUN_S, 3), (n_noise, 3))
    mass_da, rt_s, decades = np.vstack((compounds[kept], noise)).T
    mass_da = mass_da * (1 + 1e-6 * rng.normal(rng.normal(0, DRIFT_PPM), SCATTER_PPM, len(mass_da)))
    rt_s = rt_s + rng.normal(0, DRIFT_S) * np.sin(np.pi * rt_s / RUN_S) + rng.normal(0, SCATTER_S, len(rt_s))
    intensity = 10 ** rng.normal(decades, 0.15)
    ids = [f"C{i}" for i in kept] + [f"N{i}" for i in range(n_noise)]
    molecules, ions = [], []
    for i in np.argsort(-intensity).tolist():
        mass, adducts, confidence = mass_da[i], TRUE_IONS, 0.9
        if i >= len(kept):
            adducts, confidence = MISREAD_IONS[:1], 0.5
        elif rng.random() < 0.03:
            mass, adducts, confidence = mass - AMMONIA_DA, MISREAD_IONS, 0.6
        cells = {"molecule_id": ids[i], "mass_type": "monoisotopic", "polarity": "positive"}
        cells |= {"neutral_mass": f"{mass:.6f}", "mass_uncertainty_da": f"{mass * 2e-6:.6f}"}
        cells |= {"rt_s": rt_s[i], "rt_start_s": rt_s[i] - 4, "rt_end_s": rt_s[i] + 4}
        cells |= {"intensity": intensity[i], "confidence": confidence, "adducts": ";".join(map(str, adducts))}
        molecules.append(defaultdict(str, cells))
        for adduct, share in zip(adducts, (0.6, 0.3, 0.1), strict=False):
            cells = {"molecule_id": ids[i], "mz": f"{adduct.mz(mass):.6f}", "charge": 1, "adduct": adduct}
            ions.append(defaultdict(str, cells, error_ppm=0, intensity=share * intensity[i]))
    folder.mkdir(parents=True)
    write_tsv(folder / "molecules.tsv", MOLECULE_COLUMNS, molecules)
    write_tsv(folder / "ions.tsv", ION_COLUMNS, ions)
    summary = {"n_molecules": len(molecules), "n_ions": len(ions), "explained_share": 0.9, "warnings": []}
    (folder / "summary.json").write_text(json.dumps(summary))


def accuracy(root: Path, compounds: np.ndarray) -> tuple[float, float]:
    rows_of: dict[int, Counter[str]] = defaultdict(Counter)
    for entry in read_tsv(root / MEMBERS):
        if entry["molecule_id"].startswith("C"):
            rows_of[int(entry["molecule_id"][1:])][entry["row_id"]] += 1
    owners = Counter(row for rows in rows_of.values() for row in rows)
    mass_da = {row["row_id"]: float(row["neutral_mass"]) for row in read_tsv(root / MATRIX)}
    whole = sum(
        len(rows) == 1 and owners[min(rows)] == 1 and abs(mass_da[min(rows)] - compounds[i, 0]) < 0.01
        for i, rows in rows_of.items()
    )
    placed = sum(max(rows.values()) for rows in rows_of.values())
    return whole / len(rows_of), placed / sum(rows.total() for rows in rows_of.values())


def measure(root: Path, n_samples: int, n_compounds: int, n_noise: int) -> str:
    rng = np.random.default_rng(0)
    compounds = rng.uniform((100, 30, 4), (900, RUN_S - 30, 8), (n_compounds, 3))
    isomers = n_compounds // 10
    compounds[:isomers, :2] = compounds[isomers : 2 * isomers, :2] + (0, 15)
    members = [Member(f"s{i}", f"s{i}.mzML", ROLES[i % len(ROLES)]) for i in range(n_samples)]
    for member in members:
        write_sample(root / "samples" / member.name, compounds, n_noise, rng)
    start_s = time.process_time()
    write_batch(root, members)
    tables_s = time.process_time() - start_s
    write_overviews(root)
    page_s = time.process_time() - start_s - tables_s
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    counts = ((root / name).read_bytes().count(b"\n") - 1 for name in (MEMBERS, MATRIX))
    times = f"{tables_s:.1f}", f"{page_s:.2f}", f"{1e3 * (tables_s + page_s) / n_samples:.1f}"
    return LINE.format(n_samples, *counts, *times, peak_mb, *(f"{x:.2%}" for x in accuracy(root, compounds)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, nargs="+", default=[100, 300, 1000])
    parser.add_argument("--compounds", type=int, default=500)
    parser.add_argument("--noise", type=int, default=25)
    options = parser.parse_args()
    heads = (
        "samples",
        "molecules",
        "rows",
        "tables s",
        "overview s",
        "ms a sample",
        "peak MB",
        "whole",
        "placed",
    )
    print(LINE.format(*heads))
    for n_samples in sorted(options.samples):
        with tempfile.TemporaryDirectory() as folder:
            print(measure(Path(folder), n_samples, options.compounds, options.noise), flush=True)


if __name__ == "__main__":
    main()
