"""How many species of simulated mixtures are found, and how often a confident mass is wrong.

python benchmarks/mixtures.py [--count 500] [--first-seed 0] [--jobs 2] [--verbose] [--plain]

Unless --plain, the mixtures have adducts, oxidised and glycated relatives, salt tails, counting noise,
centroids, oligonucleotides and peptides at unit resolution.
"""

import argparse
import math
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import Pool

import numpy as np

import adductspec
from adductspec.chem.adducts import Adduct
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.chem.formula import Formula
from adductspec.chem.sequences import nucleic_acid_formula, protein_formula
from adductspec.model import POLARITY_NAMES, Molecule
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species, Truth

RESIDUES = "ARNDCQEGHILKMFPSTWYV"
RESIDUE_PERCENT = (
    *(8.3, 5.5, 4.1, 5.5, 1.4, 3.9, 6.7, 7.1, 2.3, 5.9),
    *(9.6, 5.8, 2.4, 3.9, 4.7, 6.6, 5.4, 1.1, 2.9, 6.9),
)
RESIDUE_DA = 110.9
MAX_DENATURED_DA = 150_000.0  # heavier unfolded chains would pass 200 charges
MAX_TOF_RESOLVING_POWER = 60_000
TOP_HEIGHT = 1e6
MIN_SNR = 10.0
SURE, MAX_Q = 0.9, 0.05
CONFIDENCE_BINS = (0.0, 0.5, 0.7, 0.9, 0.99, 1.01)


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _species(random: np.random.Generator, is_native: bool, height: float) -> Species:
    """A random sequence, so that its isotopes differ from the average model as a real protein's do."""
    mass_da = _log_uniform(random, 1e3, 1e6 if is_native else MAX_DENATURED_DA)
    counts = random.multinomial(round(mass_da / RESIDUE_DA), np.array(RESIDUE_PERCENT) / sum(RESIDUE_PERCENT))
    formula = protein_formula("".join(letter * n for letter, n in zip(RESIDUES, counts, strict=True)))
    if is_native:
        centre = max(random.uniform(0.7, 0.95) * 0.078 * math.sqrt(mass_da), 1.5)  # under Rayleigh's limit
        envelope = ChargeEnvelope(centre, random.uniform(0.8, 1.3) * (0.55 + 0.03 * centre))
    else:
        centre = max(mass_da / random.uniform(800, 1400), 1.5)
        envelope = ChargeEnvelope(centre, 0.5 + random.uniform(0.08, 0.2) * centre)
    is_wet = is_native and mass_da > 50_000
    broadening_da = mass_da * _log_uniform(random, 1e-4, 1.5e-3) if is_wet else 0.0
    return Species(envelope, str(formula), height=height, broadening_da=broadening_da)


def _instrument(random: np.random.Generator, mz_range: tuple[float, float] | None = None) -> Instrument:
    power = _log_uniform(random, 1_000, 200_000)
    noise = TOP_HEIGHT / _log_uniform(random, 100, 5_000)
    if power > MAX_TOF_RESOLVING_POWER:
        return Instrument(power, "orbitrap", noise=noise, threshold=3 * noise, mz_range=mz_range)
    return Instrument(power, noise=noise, baseline=5 * noise, mz_range=mz_range)


def _oligonucleotide(random: np.random.Generator, height: float) -> Species:
    length, is_rna = int(random.integers(8, 60)), bool(random.random() < 0.4)
    formula = nucleic_acid_formula(
        "".join(random.choice(list("ACGU" if is_rna else "ACGT"), length)), rna=is_rna
    )
    if random.random() < 0.3:
        formula += (Formula.parse("S") - Formula.parse("O")) * (length - 1)
    centre = max(formula.mono_mass_da / random.uniform(700, 1500), 2.5)
    forms = {"": 1.0} | {form: _log_uniform(random, 0.01, 0.4) for form in ("+Na", "+TEA")}
    return Species(ChargeEnvelope(centre, 0.5 + 0.15 * centre), str(formula), forms=forms, height=height)


def _with_realities(random: np.random.Generator, species: Species) -> list[Species]:
    """The protein with salt, and perhaps with a relative or two."""
    mass_da = Formula.parse(species.formula or "").mono_mass_da
    if species.broadening_da:
        species = replace(species, salt_share=random.uniform(0, 0.7), salt_tail_da=2 * species.broadening_da)
    elif mass_da < 30_000 and random.random() < 0.5:
        share = _log_uniform(random, 0.02, 0.6)
        species = replace(species, forms={"": 1.0, "+Na": share, "+2Na": share**2})
    family, group = [species], Formula.parse("O" if mass_da < 30_000 else "C6H10O5")
    for _ in range(random.choice(3, p=(0.6, 0.25, 0.15)) * (species.broadening_da < 80 and mass_da < 2e5)):
        last = family[-1]
        formula = str(Formula.parse(last.formula or "") + group)
        family.append(replace(last, formula=formula, height=last.height * random.uniform(0.1, 0.7)))
    return family


def _at_unit_resolution(random: np.random.Generator, plain: Simulation) -> Simulation:
    """A peptide or two on a quadrupole, whose short series are the hardest to tell from chance."""
    species = []
    for each in plain.species[:2]:
        mass_da = _log_uniform(random, 1e3, 6e3)
        charges = ChargeEnvelope(max(mass_da / random.uniform(500, 900), 2.0), random.uniform(0.45, 0.9))
        forms = {"": 1.0, "+Na": _log_uniform(random, 0.01, 0.3)}
        species.append(Species(charges, mass_da=mass_da, forms=forms, height=each.height))
    noise, mz_range = plain.instrument.noise, (200.0, 2000.0)
    instrument = Instrument(
        analyser="quadrupole", step_mz=0.1, scatter_mz=0.05, noise=noise, mz_range=mz_range
    )
    return Simulation(tuple(species), instrument, seed=plain.seed)


def realistic_mixture(seed: int) -> Simulation:
    plain, random = mixture(seed), np.random.default_rng((seed, 1))
    instrument = plain.instrument
    if random.random() < 0.15:
        return _at_unit_resolution(random, plain)
    if random.random() < 0.4:
        instrument = replace(instrument, counting_noise=TOP_HEIGHT / _log_uniform(random, 30, 3_000))
    if instrument.resolving_power > 20_000 and random.random() < 0.3:
        instrument = replace(instrument, is_profile=False)
    if random.random() < 0.15:
        species = [_oligonucleotide(random, each.height) for each in plain.species[:4]]
        return Simulation(tuple(species), replace(instrument, polarity=-1), seed=seed)
    species = [member for each in plain.species[:5] for member in _with_realities(random, each)]
    return Simulation(tuple(species), instrument, seed=seed)


def mixture(seed: int) -> Simulation:
    random = np.random.default_rng(seed)
    is_native = random.random() < 0.5
    heights = TOP_HEIGHT * 100.0 ** -np.append(0, random.random(random.integers(0, 10)))
    species = tuple(_species(random, is_native, height) for height in heights.tolist())
    return Simulation(species, _instrument(random), seed=seed)


def _width_da(truth: Truth, species: Species, instrument: Instrument) -> float:
    ion = max(truth.ions, key=lambda ion: ion.height)
    isotopes_da = 0.06 * math.sqrt(truth.mono_mass_da)
    return math.hypot(instrument.fwhm_mz(ion.average_mz) * ion.charge, species.broadening_da, isotopes_da)


def is_real(molecule: Molecule, truth: Truth, species: Species, instrument: Instrument) -> bool:
    """Whether it is the species or one of its forms, though perhaps some isotopes or a peak's width off."""
    shifts_da = np.array(
        [Adduct.protonated(1, Adduct.parse(f"[M{form}]+").terms).shift_da for form in species.forms]
    )
    if molecule.mass_type == "monoisotopic":
        isotopes = (molecule.neutral_mass_da - truth.mono_mass_da - shifts_da) / ISOTOPE_STEP_DA
        return bool(((np.abs(isotopes) < 2.5) & (np.abs(isotopes - np.round(isotopes)) < 0.33)).any())
    error_da = np.abs(molecule.neutral_mass_da - truth.average_mass_da - shifts_da).min()
    return bool(error_da <= _width_da(truth, species, instrument))


def is_right(molecule: Molecule, truth: Truth, species: Species, instrument: Instrument) -> bool:
    """A monoisotopic mass must be within 20 ppm and a third of a dalton, so that a slip is wrong.

    An average mass must be within a third of its peak's width.
    """
    if molecule.mass_type == "monoisotopic":
        reach_da = min(max(20e-6, 0.1 / instrument.resolving_power) * truth.mono_mass_da, 0.33)
        return abs(molecule.neutral_mass_da - truth.mono_mass_da) <= reach_da
    return abs(molecule.neutral_mass_da - truth.average_mass_da) <= _width_da(truth, species, instrument) / 3


@dataclass(frozen=True)
class Outcome:
    found: list[bool]  # for each species above MIN_SNR
    reported: list[tuple[float, bool]]  # confidence, and whether the mass is right
    deviations: list[float]  # error over stated uncertainty, of the right masses
    faults: list[str]
    accepted: list[bool]  # for each charge series at a q-value of MAX_Q, whether it is real


def _molecules(simulation: Simulation) -> tuple[Molecule, ...]:
    (spectrum,) = simulation.spectra()
    polarity = POLARITY_NAMES[simulation.instrument.polarity]
    return adductspec.analyze_spectrum(spectrum.mz, spectrum.intensity, polarity=polarity).molecules


def judge(seed: int, is_plain: bool) -> Outcome:
    simulation = mixture(seed) if is_plain else realistic_mixture(seed)
    instrument, molecules = simulation.instrument, _molecules(simulation)
    pairs = list(zip(simulation.truth, simulation.species, strict=True))
    right = [[is_right(m, truth, species, instrument) for truth, species in pairs] for m in molecules]
    outcome = Outcome([], [], [], [], [])
    label = f"seed {seed}, {instrument.analyser} {instrument.resolving_power:.0f}"
    for k, (truth, _) in enumerate(pairs):
        if (snr := truth.height / instrument.noise) > MIN_SNR:
            outcome.found.append(any(row[k] for row in right))
            if not outcome.found[-1]:
                z = max(truth.ions, key=lambda ion: ion.height).charge
                kind = "resolved" if truth.is_resolved else "unresolved"
                outcome.faults.append(f"{label}: missed {truth.mono_mass_da:.2f} {kind} z {z} snr {snr:.0f}")
    for molecule, row in zip(molecules, right, strict=True):
        outcome.reported.append((molecule.confidence or 0.0, any(row)))
        if molecule.forms and molecule.q_value is not None and molecule.q_value <= MAX_Q:
            outcome.accepted.append(any(is_real(molecule, *pair, instrument) for pair in pairs))
        if any(row):
            truth = simulation.truth[row.index(True)]
            true_da = truth.mono_mass_da if molecule.mass_type == "monoisotopic" else truth.average_mass_da
            outcome.deviations.append(abs(molecule.neutral_mass_da - true_da) / molecule.mass_uncertainty_da)
        elif (molecule.confidence or 0) >= SURE:
            wrong = f"{molecule.neutral_mass_da:.2f} {molecule.mass_type} of {len(molecule.ions)} ions"
            outcome.faults.append(f"{label}: wrong {wrong} at {molecule.confidence:.3f}")
    return outcome


def sure_masses_in_noise(seed: int) -> int:
    instrument = _instrument(np.random.default_rng(seed), (500, 4000))
    return sum((m.confidence or 0) >= SURE for m in _molecules(Simulation((), instrument, seed=seed)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="list each missed species and wrong mass")
    parser.add_argument("--plain", action="store_true", help="bare proteins in profile spectra alone")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.count)
    with Pool(args.jobs) as pool:
        outcomes = pool.map(partial(judge, is_plain=args.plain), seeds, 1)
        in_noise = pool.map(sure_masses_in_noise, seeds[: max(args.count // 5, 1)], 1)
    if args.verbose:
        print(*(fault for outcome in outcomes for fault in outcome.faults), sep="\n")
    found = np.concatenate([outcome.found for outcome in outcomes])
    confidence, right = np.array([row for outcome in outcomes for row in outcome.reported]).T
    deviations = np.concatenate([outcome.deviations for outcome in outcomes])
    print(f"{args.count} simulated mixtures")
    print(f"found: {found.mean():.1%} of {len(found)} species above a signal-to-noise of {MIN_SNR:.0f}")
    sure = right[confidence >= SURE]
    print(f"wrong: {1 - sure.mean():.1%} of {len(sure)} masses with a confidence of {SURE} or more")
    accepted = np.concatenate([outcome.accepted for outcome in outcomes])
    print(
        f"false: {1 - accepted.mean():.1%} of {len(accepted)} charge series at a q-value of {MAX_Q} or less"
    )
    print(f"such masses in {len(in_noise)} spectra of pure noise: {sum(in_noise)}")
    print(f"within two stated uncertainties: {np.mean(deviations <= 2):.1%} of the right masses")
    bins = np.digitize(confidence, CONFIDENCE_BINS) - 1
    for k in np.unique(bins):
        stated, share = confidence[bins == k].mean(), right[bins == k].mean()
        print(
            f"confidence from {CONFIDENCE_BINS[k]}: mean {stated:.2f}, right {share:.2f} of {sum(bins == k)}"
        )


if __name__ == "__main__":
    main()
