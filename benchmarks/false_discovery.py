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
from dataclasses import dataclass

import numpy as np

from adductspec import stages
from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.config import Settings
from adductspec.model import Floats, Ion, Molecule, Spectrum
from adductspec.peaks.run import pick_run

MAX_Q = 0.05
RUN_S, SCAN_S = 600.0, 0.5
MZ_RANGE = (60.0, 1500.0)
NOISE_HEIGHT, NOISE_PEAKS, BACKGROUND_IONS = 1e3, 100, 20  # the threshold, and the peaks in each scan
VISIBLE_HEIGHT = 10 * NOISE_HEIGHT
MATCH_PPM, MATCH_DA = 20.0, 0.002
LONE_SHARE = 0.35  # of the compounds, which give one ion
RELATED_SHARE, NEARBY_SHARE = 0.4, 0.25  # differ from another by a common group; of those, elute near it
CROWDS, CROWDED_SHARE, CROWD_S = 3, 0.4, 10.0  # the void volume and the like
DIFFERENCES = [Formula.parse(text) for text in ("H2O", "NH3", "CO2", "CH2O2", "C6H10O5", "CH2", "O", "H2")]
# For each adduct, the share of compounds that form it, and its usual height against the protonated ion's.
# The last of each polarity are real ions that the default table need not know.
ADDUCTS = {
    1: {
        "[M+H]+": (0.9, 1.0),
        "[M+Na]+": (0.6, 0.25),
        "[M+K]+": (0.25, 0.08),
        "[M+NH4]+": (0.2, 0.3),
        "[M+H-H2O]+": (0.3, 0.2),
        "[M+H-NH3]+": (0.15, 0.2),
        "[M+2Na-H]+": (0.1, 0.05),
        "[M+H+CH3CN]+": (0.08, 0.1),
        "[2M+H]+": (0.15, 0.05),
        "[2M+Na]+": (0.15, 0.05),
        "[M+2H]2+": (0.04, 0.2),
        "[M+H-C2H4]+": (0.1, 0.1),
        "[M+H-C3H6O]+": (0.1, 0.1),
    },
    -1: {
        "[M-H]-": (0.92, 1.0),
        "[M+HCOO]-": (0.35, 0.3),
        "[M+Cl]-": (0.25, 0.12),
        "[M+Na-2H]-": (0.2, 0.06),
        "[M-H+HCOONa]-": (0.2, 0.06),
        "[M-H-H2O]-": (0.2, 0.12),
        "[M-H-CO2]-": (0.2, 0.2),
        "[2M-H]-": (0.25, 0.08),
        "[M-2H]2-": (0.04, 0.15),
        "[M-H-CH3]-": (0.1, 0.1),
        "[M-H-C3H6O]-": (0.1, 0.1),
    },
}
PEAK = np.dtype([(name, "f8") for name in ("mz", "height", "apex_s", "sigma_s", "compound", "ion", "rung")])


@dataclass(frozen=True)
class Run:
    spectra: list[Spectrum]
    peaks: np.ndarray  # of PEAK, one for each isotope of each ion
    masses_da: Floats  # of the compounds


def _is_plausible(formula: Formula) -> bool:
    unsaturation = formula["C"] + 1 + (formula["N"] + formula["P"] - formula["H"] - formula["Cl"]) / 2
    return all(n > 0 for _, n in formula.counts) and formula["C"] >= 3 and 0 <= unsaturation <= formula["C"]


def _formula(random: np.random.Generator) -> Formula:
    carbon = int(np.clip(random.lognormal(np.log(13), 0.55), 4, 50))
    counts = {
        "C": carbon,
        "N": random.poisson(1.1),
        "O": 1 + random.binomial(carbon, random.uniform(0.05, 0.5)),
    }
    counts |= {symbol: random.random() < share for symbol, share in (("S", 0.1), ("P", 0.07), ("Cl", 0.04))}
    unsaturation = random.binomial(carbon, random.uniform(0.05, 0.55))
    counts["H"] = max(2 * (carbon + 1 - unsaturation), 4) + counts["N"] + counts["P"] - counts["Cl"]
    return Formula.of({symbol: int(n) for symbol, n in counts.items()})


def _compounds(random: np.random.Generator, count: int) -> list[tuple[Formula, float]]:
    """Formulas and apex times. Relatives are separate compounds, so a group that joins them is false."""
    crowds_s, found = random.uniform(40, RUN_S - 40, CROWDS), []
    while len(found) < count:
        formula, apex_s = _formula(random), random.uniform(20, RUN_S - 20)
        if random.random() < CROWDED_SHARE:
            apex_s = random.normal(random.choice(crowds_s), CROWD_S)
        if found and random.random() < RELATED_SHARE:
            other, other_s = found[random.integers(len(found))]
            formula = other + DIFFERENCES[random.integers(len(DIFFERENCES))] * int(random.choice((-1, 1)))
            apex_s = random.normal(other_s, 2 * CROWD_S) if random.random() < NEARBY_SHARE else apex_s
        if _is_plausible(formula) and 10 < apex_s < RUN_S - 10:
            found.append((formula, apex_s))
    return found


def _ions(random: np.random.Generator, formula: Formula, shares: dict) -> list[tuple[Floats, Floats]]:
    """The m/z and heights of the isotopes of each ion that a compound forms."""
    ions = []
    for adduct, (share, usual) in shares.items():
        atoms = formula * adduct.n + adduct.groups
        if random.random() < share and all(n > 0 for _, n in atoms.counts):
            pattern = isotope_pattern(atoms, 1e-3)
            mz = adduct.mz(formula.mono_mass_da) + (pattern.mass_da - atoms.mono_mass_da) / abs(adduct.charge)
            if MZ_RANGE[0] < mz[0] < MZ_RANGE[1]:
                ions.append((mz, usual * random.lognormal(0, 1) * pattern.abundance / pattern.abundance[0]))
    ions.sort(key=lambda ion: -ion[1][0])
    return ions[:1] if random.random() < LONE_SHARE else ions


def _elution(peaks: np.ndarray, rt_s: float) -> Floats:
    """Heights at one time. Peaks tail: they fall half as slowly again as they rise."""
    lag = (rt_s - peaks["apex_s"]) / peaks["sigma_s"]
    return peaks["height"] * np.exp(-0.5 * np.where(lag > 0, lag / 1.5, lag) ** 2)


def simulate(seed: int, count: int) -> Run:
    """Odd seeds are negative. Each run has its own peak width, mass error and taste in adducts."""
    random, polarity = np.random.default_rng(seed), -1 if seed % 2 else 1
    error, sigma_s = random.uniform(1e-6, 5e-6), random.uniform(1.0, 3.0)
    shares = {
        Adduct.parse(name): (share if usual == 1 else share * random.uniform(0.3, 1.5), usual)
        for name, (share, usual) in ADDUCTS[polarity].items()
    }
    compounds, rows = _compounds(random, count), []
    for k, (formula, apex_s) in enumerate(compounds):
        height, own_s = random.lognormal(np.log(200 * NOISE_HEIGHT), 1.6), sigma_s * random.lognormal(0, 0.25)
        for mz, shape in _ions(random, formula, shares):
            ion, times_s = len(rows), (random.normal(apex_s, 0.1 * own_s), own_s * random.lognormal(0, 0.05))
            mz = mz * (1 + random.normal(0, error / 2) + random.normal(0, error / 4, len(mz)))
            rows += [(mz[j], height * shape[j], *times_s, k, ion, j) for j in range(len(mz))]
    peaks, spectra = np.array(rows, PEAK), []
    steady_mz = random.uniform(*MZ_RANGE, BACKGROUND_IONS)
    steady = random.lognormal(np.log(10 * NOISE_HEIGHT), 1, BACKGROUND_IONS)
    for rt_s in np.arange(0, RUN_S, SCAN_S).tolist():
        mz, height = np.append(peaks["mz"], steady_mz), np.append(_elution(peaks, rt_s), steady)
        mz, height = mz[height > NOISE_HEIGHT / 4], height[height > NOISE_HEIGHT / 4]
        weakness = np.sqrt(NOISE_HEIGHT / height)  # ion statistics blur a weak peak's place and height
        mz = mz * (1 + random.normal(0, error * np.hypot(0.5, 2 * weakness)))
        height = height * random.lognormal(0, np.hypot(0.05, 0.3 * weakness)) * random.lognormal(0, 0.04)
        mz = np.append(mz[height > NOISE_HEIGHT], random.uniform(*MZ_RANGE, NOISE_PEAKS))
        height = np.append(
            height[height > NOISE_HEIGHT], NOISE_HEIGHT * (1 + random.exponential(0.5, NOISE_PEAKS))
        )
        spectra.append(_scan(mz, height, 4 * error, rt_s, polarity))
    return Run(spectra, peaks, np.array([formula.mono_mass_da for formula, _ in compounds]))


def _scan(mz: Floats, height: Floats, resolution: float, rt_s: float, polarity: int) -> Spectrum:
    """Peaks closer than the relative `resolution` give one centroid."""
    order = np.argsort(mz)
    mz, height = mz[order], height[order]
    centroid = np.cumsum(np.diff(mz, prepend=mz[0]) > resolution * mz)
    total = np.bincount(centroid, height)
    return Spectrum(np.bincount(centroid, mz * height) / total, total, rt_s=rt_s, polarity=polarity)


def _source(run: Run, ion: Ion) -> tuple[int, int]:
    """The compound and the simulated ion behind a reported one, or -1 for both."""
    near = run.peaks[np.abs(run.peaks["mz"] - ion.mz) < max(MATCH_PPM * 1e-6 * ion.mz, MATCH_DA)]
    height = _elution(near, ion.elution.apex_s) if ion.elution else near["height"]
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
        run = simulate(seed, args.compounds)
        deconvolved = stages.deconvolve(pick_run(run.spectra.copy, settings.peaks), settings.charge)
        counts = judge(run, stages.infer_adducts(deconvolved, settings.adducts).molecules)
        print_row(f"{seed} {'negative' if seed % 2 else 'positive'}", counts)
        total += counts
    print_row("all", total)


if __name__ == "__main__":
    main()
