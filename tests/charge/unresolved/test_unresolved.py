"""Charge series without isotopes, on simulated spectra."""

import numpy as np
import pytest

import adductspec
from adductspec.charge.unresolved.relatives import predicted_masses_da
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

HEXOSE_DA, POPC_DA = 162.14, 760.08
NATIVE = {"resolving_power": 4_000, "noise": 2e3, "baseline": 1e4}


def protein(mass_da, charge, sigma=1.2, height=1e6, broadening_da=0.0):
    envelope = ChargeEnvelope(charge, sigma)
    return Species(envelope, mass_da=mass_da, height=height, broadening_da=broadening_da)


def analyze(species, charge=None, seed=0, **instrument):
    """The true average masses, and the unresolved molecules found."""
    simulation = Simulation(tuple(species), Instrument(**(NATIVE | instrument)), seed=seed)
    (spectrum,) = simulation.spectra()
    polarity = "positive" if simulation.instrument.polarity > 0 else "negative"
    settings = {"charge": charge or {}}
    result = adductspec.analyze_spectrum(spectrum.mz, spectrum.intensity, settings, polarity=polarity)
    found = [molecule for molecule in result.molecules if molecule.mass_type == "average"]
    return [truth.average_mass_da for truth in simulation.truth], found


def masses(found):
    return sorted(molecule.neutral_mass_da for molecule in found)


def charges(molecule):
    return sorted(assigned.ion.charge for assigned in molecule.ions)


def shares(found):
    intensity = np.array([m.intensity for m in sorted(found, key=lambda m: m.neutral_mass_da)])
    return intensity / intensity.max()


@pytest.mark.parametrize(
    "species",
    [
        protein(8_560, 9, 1.8),
        protein(23_000, 9, 0.8),
        protein(66_400, 50, 8),
        protein(148_000, 24, 1.4, broadening_da=60),
        protein(800_000, 66, 2.5, broadening_da=600),
        protein(2_000_000, 100, 3.5, broadening_da=1_500),
    ],
    ids=lambda species: f"{species.mass_da:.0f}",
)
@pytest.mark.parametrize("polarity", [1, -1])
def test_one_species_gives_its_mass_and_no_ghost(species, polarity):
    (true_da,), (molecule,) = analyze([species], polarity=polarity)
    assert molecule.neutral_mass_da == pytest.approx(true_da, rel=2e-5)
    assert abs(molecule.neutral_mass_da - true_da) < 3 * molecule.mass_uncertainty_da
    assert molecule.confidence > 0.95
    assert polarity * species.charges.centre in charges(molecule)


def test_charges_beyond_the_limit_are_not_read_as_a_lighter_species():
    (true_da,), (molecule,) = analyze([protein(170_000, 185, 25)], resolving_power=20_000)
    assert molecule.neutral_mass_da == pytest.approx(true_da, abs=1)
    assert charges(molecule)[-1] == 200


def test_a_weak_long_series_is_followed_past_a_strong_one():
    species = [protein(64_400, 64, 9), protein(90_700, 93, 12, 5e5), protein(76_700, 63, 11, 4e4)]
    true_da, found = analyze(species, resolving_power=15_000, noise=600)
    assert masses(found) == pytest.approx(sorted(true_da), abs=1)


@pytest.mark.parametrize("dimer_charge", [21, 30], ids=["apart", "interleaved"])
def test_a_real_dimer_is_found_beside_its_monomer(dimer_charge):
    monomer = protein(66_400, 15, 1.1)
    true_da, found = analyze([monomer, protein(132_800, dimer_charge, 1.8, 2.5e5)])
    assert masses(found) == pytest.approx(true_da, abs=3)
    assert found[0].neutral_mass_da < found[1].neutral_mass_da


def test_a_lone_peak_gets_no_mass():
    lone = Species({"[M+15H]15+": 1}, mass_da=66_400, broadening_da=40)
    assert analyze([lone], mz_range=(2_000, 8_000))[1] == []


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_clears_a_threshold_gets_no_mass(seed):
    orbitrap = {"analyser": "orbitrap", "resolving_power": 100_000, "baseline": 0, "threshold": 6e3}
    assert analyze([], seed=seed, mz_range=(500, 4_000), **orbitrap)[1] == []


def test_a_singly_charged_polymer_is_not_a_charge_series():
    heights = 1e6 * np.exp(-0.5 * (np.arange(-15, 16) / 7) ** 2)
    chains = [Species({"[M+Na]+": 1}, mass_da=1_500 + 44.03 * n, height=h) for n, h in enumerate(heights)]
    assert analyze(chains, resolving_power=500)[1] == []


def test_centroids_give_the_same_masses():
    species = [protein(66_400, 15), protein(148_000, 24, 1.4, 4e5)]
    true_da, found = analyze(species, is_profile=False)
    assert masses(found) == pytest.approx(true_da, rel=3e-5)


def test_glycoforms_come_with_their_abundances():
    wanted = [0.15, 0.8, 1.0, 0.6, 0.2, 0.05]
    forms = [protein(148_000 + n * HEXOSE_DA, 25, 1.4, 1e6 * share, 20) for n, share in enumerate(wanted)]
    true_da, found = analyze(forms)
    assert masses(found) == pytest.approx(true_da, abs=3)
    assert shares(found) == pytest.approx(wanted, abs=0.01)  # five times the noise


def lipid_series(lipids):
    """Each species has three charges, which fall among and on top of those of the others."""
    heights = np.exp(-0.5 * (lipids / 5) ** 2)
    discs = [
        protein(132_400 + n * POPC_DA, 12.1, 0.65, 1e6 * h, 80) for n, h in zip(lipids, heights, strict=True)
    ]
    return discs, heights


def test_an_interleaved_series_is_read_whole():
    discs, heights = lipid_series(np.arange(-9, 10))
    true_da, found = analyze(discs, noise=5e3)
    assert masses(found) == pytest.approx(true_da, abs=25)
    assert shares(found) == pytest.approx(heights, abs=0.1)


def test_pairs_of_peaks_convince_together_and_not_alone():
    discs, _ = lipid_series(np.arange(-4, 5))
    two_charges = (10_600, 12_600)
    true_da, found = analyze(discs, mz_range=two_charges)
    assert masses(found) == pytest.approx(true_da, abs=10)
    assert analyze(discs[4:5], mz_range=two_charges)[1] == []


def test_equal_steps_predict_their_missing_member_most_often():
    masses_da = predicted_masses_da(100_000 + 700.0 * np.array([0, 1, 2, 4, 5, 6]), np.ones(6))
    predicted, votes = np.unique(masses_da, return_counts=True)
    assert predicted[votes.argmax()] == 102_100


@pytest.mark.parametrize(
    ("setting", "kept"),
    [
        ({"mass_range_da": [100_000, 200_000]}, 1),
        ({"mass_range_da": [50_000, 70_000]}, 0),
        ({"charge_range": [20, 28]}, 1),
        ({"charge_range": [13, 18]}, 0),
    ],
)
def test_a_range_leaves_out_the_other_species(setting, kept):
    true_da, found = analyze([protein(66_400, 15, 0.9), protein(148_000, 24, 1.0)], setting)
    assert found[0].neutral_mass_da == pytest.approx(true_da[kept], abs=3)
    low_da, high_da = setting.get("mass_range_da", (0, np.inf))
    lowest, highest = setting.get("charge_range", (1, 200))
    assert all(low_da <= m.neutral_mass_da <= high_da for m in found)
    assert all(lowest <= z <= highest for m in found for z in charges(m))
