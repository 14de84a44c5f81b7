"""How often a wrong expectation is called confirmed or shifted.

    python benchmarks/verdicts.py FILE...

Each file is analysed with default settings, and judged against seeded random expectations: bare masses within
10% of one of its molecules (drawn by intensity, so that they fall where the signal is), and random sequences
or formulas of about such a mass. Formulas share the mass defects of real compounds, so they are the harder
test, and some of them really are in a crowded sample.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from adductspec import stages
from adductspec.chem.formula import Formula
from adductspec.chem.sequences import protein_formula
from adductspec.config import Settings
from adductspec.model import Result
from adductspec.sheet.expected import Expected
from adductspec.sheet.expected_syntax import parse_expected
from adductspec.verdicts.judging import judge
from adductspec.verdicts.shifts import MIN_BIOPOLYMER_DA

TRIALS = 1000
OUTCOMES = ("confirmed", "trace", "shifted")
RESIDUES = list("ACDEFGHIKLMNPQRSTVWY")
MEAN_RESIDUE_DA = protein_formula("".join(RESIDUES)).average_mass_da / len(RESIDUES)


def wrong_expectations(result: Result, *, bare: bool, trials: int = TRIALS) -> Iterator[Expected]:
    rng = np.random.default_rng(0)
    intensity = np.array([molecule.intensity for molecule in result.molecules])
    masses_da = [molecule.neutral_mass_da for molecule in result.molecules]
    for mass_da in rng.choice(masses_da, trials, p=intensity / intensity.sum()) * rng.uniform(
        0.9, 1.1, trials
    ):
        yield from parse_expected(f"{mass_da:.4f}" if bare else _molecule(mass_da, rng), Path())[0]


def _molecule(mass_da: float, rng: np.random.Generator) -> str:
    if mass_da >= MIN_BIOPOLYMER_DA:
        return "protein:" + "".join(rng.choice(RESIDUES, round(mass_da / MEAN_RESIDUE_DA)))
    nitrogens, oxygens = int(rng.poisson(mass_da / 150)), int(rng.poisson(mass_da / 60))
    carbons = max(round((mass_da - 14 * nitrogens - 16 * oxygens) / 13.5), 2)
    hydrogens = 2 * carbons + 2 + nitrogens - 2 * int(rng.integers(carbons // 2 + 1))
    return str(Formula.of({"C": carbons, "H": hydrogens, "N": nitrogens, "O": oxygens}))


def rates(result: Result, trials: int = TRIALS) -> Iterator[float]:
    """The share of each outcome, of bare masses and then of sequences or formulas."""
    for bare in (True, False):
        verdicts = judge(list(wrong_expectations(result, bare=bare, trials=trials)), result)
        counts = Counter("trace" if each.is_trace else each.verdict for each in verdicts)
        yield from (counts[verdict] / len(verdicts) for verdict in OUTCOMES)


def main() -> None:
    columns = [f"{kind}_{outcome}" for kind in ("mass", "molecule") for outcome in OUTCOMES]
    print("file", "molecules", *columns, sep="\t")
    settings = Settings()
    for path in map(Path, sys.argv[1:]):
        ions = stages.deconvolve(stages.pick_peaks(path, settings.peaks), settings.charge)
        result = stages.infer_adducts(ions, settings.adducts)
        shares = [f"{share:.1%}" for share in rates(result)] if result.molecules else []
        print(path.name, len(result.molecules), *shares, sep="\t", flush=True)


if __name__ == "__main__":
    main()
