"""How many of the adduct groups accepted at q <= 0.05 are false, in simulated LC-MS runs of known truth.

python benchmarks/false_discovery.py [--count 12] [--first-seed 0] [--compounds 400]

A group is a molecule of two ions or more. Each reported ion is traced to the simulated peak that is tallest
at its m/z and time, and so to a compound, or else to none. An accepted group
- is false if its strongest ion has no partner that is another ion of the same compound;
- is impure if it is false, or any of its ions is not of that compound;
- has a wrong mass if its neutral mass is not that compound's.
A true group is a compound with two ions above the detection limit. It is found if an accepted group that is
not false is led by one of its ions.
"""

import argparse
from collections import Counter
from dataclasses import replace

import numpy as np
from simulated_runs import NOISE_HEIGHT, SHORT_RUN, VISIBLE_HEIGHT, Run, elution, metabolite_run

from adductspec import stages
from adductspec.config import Settings
from adductspec.model import Ion, Molecule
from adductspec.peaks.run import pick_run

MAX_Q = 0.05
MATCH_PPM, MATCH_DA = 20.0, 0.002


def _source(run: Run, ion: Ion) -> tuple[int, int]:
    """The compound and the simulated ion behind a reported one, or -1 for both."""
    near = run.peaks[np.abs(run.peaks["mz"] - ion.mz) < max(MATCH_PPM * 1e-6 * ion.mz, MATCH_DA)]
    height = elution(near, ion.elution.apex_s) if ion.elution else near["height"]
    if not len(near) or height.max() < NOISE_HEIGHT / 4:
        return -1, -1
    return int(near["compound"][height.argmax()]), int(near["ion"][height.argmax()])


def judge(run: Run, molecules: tuple[Molecule, ...]) -> Counter[str]:
    visible = run.peaks[(run.peaks["rung"] == 0) & (run.peaks["height"] > VISIBLE_HEIGHT)]
    true = set(np.flatnonzero(np.bincount(visible["compound"].astype(int)) > 1).tolist())
    counts, found = Counter(true=len(true)), set()
    for molecule in molecules:
        if molecule.q_value is None or molecule.q_value > MAX_Q:
            continue
        (compound, leader), *others = (_source(run, each.ion) for each in molecule.ions)
        is_false = compound < 0 or not any(c == compound and ion != leader for c, ion in others)
        reach_da = max(MATCH_PPM * 1e-6 * molecule.neutral_mass_da, MATCH_DA)
        counts["accepted"] += 1
        counts["false"] += is_false
        counts["impure"] += is_false or any(c != compound for c, _ in others)
        counts["wrong"] += compound < 0 or abs(molecule.neutral_mass_da - run.masses_da[compound]) > reach_da
        found |= set() if is_false else {compound}
    counts["found"] = len(found & true)
    return counts


def print_row(name: str, counts: Counter[str]) -> None:
    shares = "".join(
        f"{counts[key] / max(counts['accepted'], 1):12.1%}" for key in ("false", "impure", "wrong")
    )
    found = counts["found"] / max(counts["true"], 1)
    print(f"{name:16}{counts['accepted']:12}{shares}{counts['true']:12}{found:12.1%}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=12)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--compounds", type=int, default=400)
    args = parser.parse_args()
    if min(args.count, args.compounds) < 1 or args.first_seed < 0:
        parser.error("--count and --compounds must be 1 or more, and --first-seed 0 or more")
    columns = ("accepted", "false", "impure", "wrong mass", "true groups", "found")
    print(f"{'simulated run':16}" + "".join(f"{column:>12}" for column in columns))
    settings, total = Settings(), Counter()
    for seed in range(args.first_seed, args.first_seed + args.count):
        run = metabolite_run(seed, replace(SHORT_RUN, molecules=args.compounds))
        deconvolved = stages.deconvolve(pick_run(list(run.spectra).copy, settings.peaks), settings.charge)
        counts = judge(run, stages.infer_adducts(deconvolved, settings.adducts).molecules)
        print_row(f"{seed} {'negative' if seed % 2 else 'positive'}", counts)
        total += counts
    print_row("all", total)


if __name__ == "__main__":
    main()
