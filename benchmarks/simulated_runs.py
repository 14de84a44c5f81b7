"""Simulated LC-MS runs of known truth, of centroided metabolites.

They have tailing elution peaks, scatter in m/z and height that grows as a peak weakens, steady background
ions and noise just over a threshold. Isotopes have no fine structure, and no ion suppresses another.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.model import Floats, Spectrum

MZ_RANGE = (60.0, 1500.0)
NOISE_HEIGHT = 1e3  # the threshold
VISIBLE_HEIGHT = 10 * NOISE_HEIGHT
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
class Design:
    scans: int
    scan_s: float
    molecules: int
    background_ions: int
    noise_peaks: int  # in each scan
    usual_height: float = 200 * NOISE_HEIGHT  # the median, of a molecule's tallest ion

    @property
    def run_s(self) -> float:
        return self.scans * self.scan_s


SHORT_RUN = Design(1200, 0.5, 400, 20, 100)


@dataclass(frozen=True)
class Run:
    spectra: Iterator[Spectrum]  # made as they are read, and only once
    peaks: np.ndarray  # of PEAK, one for each isotope of each ion
    masses_da: Floats  # of the compounds, monoisotopic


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


def _compounds(random: np.random.Generator, count: int, run_s: float) -> list[tuple[Formula, float]]:
    """Formulas and apex times. Relatives are separate compounds, so a group that joins them is false."""
    crowds_s, found = random.uniform(40, run_s - 40, CROWDS), []
    while len(found) < count:
        formula, apex_s = _formula(random), random.uniform(20, run_s - 20)
        if random.random() < CROWDED_SHARE:
            apex_s = random.normal(random.choice(crowds_s), CROWD_S)
        if found and random.random() < RELATED_SHARE:
            other, other_s = found[random.integers(len(found))]
            formula = other + DIFFERENCES[random.integers(len(DIFFERENCES))] * int(random.choice((-1, 1)))
            apex_s = random.normal(other_s, 2 * CROWD_S) if random.random() < NEARBY_SHARE else apex_s
        if _is_plausible(formula) and 10 < apex_s < run_s - 10:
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


def elution(peaks: np.ndarray, rt_s: float) -> Floats:
    """Heights at one time. Peaks tail: they fall half as slowly again as they rise."""
    lag = (rt_s - peaks["apex_s"]) / peaks["sigma_s"]
    return peaks["height"] * np.exp(-0.5 * np.where(lag > 0, lag / 1.5, lag) ** 2)


def metabolite_run(seed: int, design: Design) -> Run:
    """Odd seeds are negative. Each run has its own peak width, mass error and taste in adducts."""
    random, polarity = np.random.default_rng(seed), -1 if seed % 2 else 1
    error, sigma_s = random.uniform(1e-6, 5e-6), random.uniform(1.0, 3.0)
    shares = {
        Adduct.parse(name): (share if usual == 1 else share * random.uniform(0.3, 1.5), usual)
        for name, (share, usual) in ADDUCTS[polarity].items()
    }
    compounds, rows = _compounds(random, design.molecules, design.run_s), []
    for k, (formula, apex_s) in enumerate(compounds):
        height, own_s = (
            random.lognormal(np.log(design.usual_height), 1.6),
            sigma_s * random.lognormal(0, 0.25),
        )
        for mz, shape in _ions(random, formula, shares):
            ion, times_s = len(rows), (random.normal(apex_s, 0.1 * own_s), own_s * random.lognormal(0, 0.05))
            mz = mz * (1 + random.normal(0, error / 2) + random.normal(0, error / 4, len(mz)))
            rows += [(mz[j], height * shape[j], *times_s, k, ion, j) for j in range(len(mz))]
    peaks = np.array(rows, PEAK)
    spectra = (
        _centroids(mz, height, 4 * error, rt_s, polarity)
        for rt_s, mz, height in _sticks(random, peaks, design, error)
    )
    return Run(spectra, peaks, np.array([formula.mono_mass_da for formula, _ in compounds]))


def _sticks(
    random: np.random.Generator,
    peaks: np.ndarray,
    design: Design,
    error: float,
) -> Iterator[tuple[float, Floats, Floats]]:
    """The time of each scan, and the m/z and heights of what passes the threshold in it."""
    steady_mz = random.uniform(*MZ_RANGE, design.background_ions)
    steady = random.lognormal(np.log(10 * NOISE_HEIGHT), 1, design.background_ions)
    apex_s, reach_s = peaks["apex_s"].copy(), 10 * peaks["sigma_s"]
    for rt_s in (design.scan_s * np.arange(design.scans)).tolist():
        near = peaks[np.abs(apex_s - rt_s) < reach_s]
        mz, height = np.append(near["mz"], steady_mz), np.append(elution(near, rt_s), steady)
        mz, height = mz[height > NOISE_HEIGHT / 4], height[height > NOISE_HEIGHT / 4]
        weakness = np.sqrt(NOISE_HEIGHT / height)  # ion statistics blur a weak peak's place and height
        mz = mz * (1 + random.normal(0, error * np.hypot(0.5, 2 * weakness)))
        height = height * random.lognormal(0, np.hypot(0.05, 0.3 * weakness)) * random.lognormal(0, 0.04)
        mz = np.append(mz[height > NOISE_HEIGHT], random.uniform(*MZ_RANGE, design.noise_peaks))
        noise = NOISE_HEIGHT * (1 + random.exponential(0.5, design.noise_peaks))
        yield rt_s, mz, np.append(height[height > NOISE_HEIGHT], noise)


def _centroids(mz: Floats, height: Floats, resolution: float, rt_s: float, polarity: int) -> Spectrum:
    """Peaks closer than the relative `resolution` give one centroid."""
    order = np.argsort(mz)
    mz, height = mz[order], height[order]
    centroid = np.cumsum(np.diff(mz, prepend=mz[0]) > resolution * mz)
    total = np.bincount(centroid, height)
    mz = np.bincount(centroid, mz * height) / total
    return Spectrum(mz, total, rt_s=rt_s, polarity=polarity, labelled_profile=False)
