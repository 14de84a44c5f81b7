"""Isotope-resolved deconvolution, on simulated spectra."""

import math

import numpy as np
import pytest

import adductspec
from adductspec.charge.detection import FLOOR_BLOCK, FLOOR_QUANTILE, detection_limit
from adductspec.charge.limits import Limits
from adductspec.charge.resolved import envelopes, monoisotopic
from adductspec.charge.resolved.compositions import LIGHT_ISOTOPES, compositions
from adductspec.charge.resolved.series import find_resolved
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.chem.sequences import nucleic_acid_formula, protein_formula
from adductspec.peaks.profiles.centroid import pick_peaks
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

MELITTIN = protein_formula("GIGAVLKVLTTGLPALISWIKRKRQQ")
UBIQUITIN = protein_formula("MQIFVKTLTGKTITLEVEPSDTIENVKAKIQDKEGIPPDQQRLIFAGKQLEDGRTLSDYNIQKESTLHLVLRLRGG")
RNA = nucleic_acid_formula("UGAGGUAGUAGGUUGUAUAGUUACGCAUCG", rna=True)
AROMATIC_SEQUENCE = "WFWYFWKWFY" * 10  # far more carbon than any class of molecule
NOISE = 1e3
PPM = 3e-6


def simulate(*species, polarity=1, resolving_power=80_000, **instrument):
    recorder = Instrument(resolving_power, polarity=polarity, noise=NOISE, **instrument)
    (spectrum,) = Simulation(species, recorder, seed=1).spectra()
    return spectrum


def molecules(spectrum, **charge):
    """Those that carry 1% or more of the strongest's signal."""
    polarity = "positive" if spectrum.polarity > 0 else "negative"
    result = adductspec.analyze_spectrum(
        spectrum.mz, spectrum.intensity, {"charge": charge}, polarity=polarity
    )
    top = max(molecule.intensity for molecule in result.molecules)
    return [molecule for molecule in result.molecules if molecule.intensity >= 0.01 * top]


def masses_da(found):
    return sorted(molecule.neutral_mass_da for molecule in found)


def charges(molecule):
    return {assignment.ion.charge for assignment in molecule.ions}


def series_of(spectrum):
    return find_resolved(pick_peaks(spectrum.mz, spectrum.intensity), Limits(spectrum.polarity)).series


@pytest.mark.parametrize("is_profile", [True, False])
@pytest.mark.parametrize(
    ("formula", "envelope", "polarity"),
    [
        (MELITTIN, ChargeEnvelope(4, 0.8), 1),
        (UBIQUITIN, ChargeEnvelope(10, 1.5), 1),
        (RNA, ChargeEnvelope(9, 1.5), -1),
    ],
    ids=["peptide", "protein", "rna"],
)
def test_one_molecule_gives_its_monoisotopic_mass_and_no_ghost(formula, envelope, polarity, is_profile):
    (found,) = molecules(simulate(Species(envelope, str(formula)), polarity=polarity, is_profile=is_profile))
    assert found.mass_type == "monoisotopic"
    assert found.neutral_mass_da == pytest.approx(formula.mono_mass_da, rel=PPM)
    assert found.average_mass_da == pytest.approx(formula.average_mass_da, abs=0.4)
    assert charges(found) >= {polarity * z for z, weight in envelope.weights().items() if weight > 0.1}


def test_rna_needs_its_own_isotope_model():
    spectrum = simulate(Species(ChargeEnvelope(9, 1.5), str(RNA)), polarity=-1)
    assert max(series_of(spectrum), key=lambda series: series.intensity).isotope_model == "nucleic_acid"
    assert molecules(spectrum, isotope_model="peptide")[0].neutral_mass_da < RNA.mono_mass_da - 0.9


@pytest.mark.parametrize(
    ("formula", "model"),
    [
        (protein_formula(AROMATIC_SEQUENCE), f"protein:{AROMATIC_SEQUENCE}"),
        (Formula.parse("C300H480Br6N80O90"), "C300H480Br6N80O90"),
    ],
    ids=["sequence", "formula"],
)
def test_the_users_model_finds_what_the_classes_miss(formula, model):
    spectrum = simulate(Species(ChargeEnvelope(formula.mono_mass_da / 1000, 1.2), str(formula)))
    assert abs(molecules(spectrum)[0].neutral_mass_da - formula.mono_mass_da) > 0.9
    (found,) = molecules(spectrum, isotope_model=model)
    assert found.neutral_mass_da == pytest.approx(formula.mono_mass_da, rel=PPM)


@pytest.mark.parametrize("apart_da", [2.5, 9.02], ids=["interleaved", "sharing peaks"])
def test_overlapping_envelopes_are_told_apart(apart_da):
    light_da, envelope = 9000.0, ChargeEnvelope(9, 1.2)
    pair = Species(envelope, mass_da=light_da), Species(envelope, mass_da=light_da + apart_da, height=5e5)
    found = molecules(simulate(*pair))
    assert masses_da(found) == pytest.approx([light_da, light_da + apart_da], rel=PPM)
    assert found[1].intensity / found[0].intensity == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("dimer_height", [1e5, 8e5, 2e6])
def test_a_dimer_is_found_beside_its_monomer(dimer_height):
    """Its even charges share every second peak with the monomer."""
    pair = (
        Species(ChargeEnvelope(6, 0.8), str(UBIQUITIN)),
        Species(ChargeEnvelope(11, 1.0), str(UBIQUITIN * 2), height=dimer_height),
    )
    monomer, dimer = sorted(molecules(simulate(*pair)), key=lambda molecule: molecule.neutral_mass_da)
    expected_da = [UBIQUITIN.mono_mass_da, 2 * UBIQUITIN.mono_mass_da]
    assert masses_da([monomer, dimer]) == pytest.approx(expected_da, rel=PPM)
    intensity = {assignment.ion.charge: assignment.ion.intensity for assignment in dimer.ions}
    assert intensity[12] / intensity[11] == pytest.approx(math.exp(-0.5), rel=0.1)


@pytest.mark.parametrize("charge", [4, 6, 12])
def test_a_lone_charge_state_is_not_read_as_a_harmonic(charge):
    (found,) = series_of(simulate(Species({f"[M+{charge}H]{charge}+": 1}, str(UBIQUITIN))))
    assert found.mass_da == pytest.approx(UBIQUITIN.mono_mass_da, rel=PPM)


def test_a_heavy_protein_lists_the_next_isotopes_as_alternatives():
    found = molecules(simulate(Species(ChargeEnvelope(40, 3), mass_da=45_000.0), resolving_power=150_000))[0]
    assert found.neutral_mass_da == pytest.approx(45_000.0, rel=PPM)
    assert found.confidence < 0.9
    assert {round(mass_da - 45_000.0) for mass_da, _ in found.alternatives[:2]} == {-1, 1}


def test_a_weak_molecule_is_found_beside_a_strong_one():
    strong = Species(ChargeEnvelope(10, 1.5), str(UBIQUITIN))
    found = series_of(simulate(strong, Species(ChargeEnvelope(6, 1), mass_da=5432.1, height=15 * NOISE)))
    assert sorted(s.mass_da for s in found) == pytest.approx([5432.1, UBIQUITIN.mono_mass_da], rel=PPM)


@pytest.mark.parametrize("seed", range(4))
def test_random_peaks_give_no_sure_series(seed):
    random = np.random.default_rng(seed)
    mz, height = np.sort(random.uniform(600, 1200, 5000)), random.lognormal(0, 1, 5000)
    found = find_resolved(pick_peaks(mz, height, is_profile=False), Limits(1))
    assert found.explained.sum() < 0.01 * height.sum()
    assert max((series.log_odds for series in found.series), default=0) < math.log(0.9 / 0.1)


@pytest.mark.parametrize(
    "formula",
    [
        MELITTIN,
        UBIQUITIN,
        RNA,
        *map(Formula.parse, ["C2932H4614N780O898S39", "C560H873FeN148O156S4", "C90H140Cl4N20O30Pt"]),
    ],
    ids=["peptide", "protein", "rna", "albumin", "iron", "platinum"],
)
def test_the_fast_pattern_matches_the_exact_one(formula):
    (names, known), exact = compositions(str(formula), 1, ()), isotope_pattern(formula, floor=0.01)
    heights, above_da = monoisotopic.pattern(known, len(names) - 1, formula.mono_mass_da)
    isotopes = LIGHT_ISOTOPES + exact.first + np.arange(len(exact.abundance))
    assert heights[isotopes] == pytest.approx(exact.abundance / exact.abundance.max(), abs=0.02)
    assert above_da[isotopes] == pytest.approx(
        exact.mass_da - formula.mono_mass_da, abs=2e-7 * formula.mono_mass_da
    )
    assert np.delete(heights, isotopes).max() < 0.015


def test_no_charge_with_a_neighbour_in_reach_is_passed_over():
    random, z = np.random.default_rng(0), np.arange(1, 201)
    mz = np.sort(random.uniform(995, 1005, 200))
    peaks = envelopes.Centroids(mz, np.ones(200), np.full(200, 0.001), np.ones(200), *np.zeros((2, 200)))
    reach = np.minimum(envelopes.WIDE_SIGMAS * 0.001, envelopes.MAX_MATCH_SPACING * 1.003 / z)
    for seed in range(0, 200, 7):
        is_near = (np.abs(np.abs(mz - mz[seed])[:, None] - 1.003 / z) <= reach).any(axis=0)
        is_spaced = envelopes._spaced_charges(peaks, peaks.height, seed, 200, 0.0)[1:]
        assert is_spaced[is_near].all()
        assert is_spaced.sum() < is_near.sum() + 10


@pytest.mark.parametrize("count", [1, 2, 30, FLOOR_BLOCK])
def test_the_detection_limit_of_one_block_is_its_quantile(count):
    height = np.random.default_rng(0).lognormal(0, 1, count)
    assert detection_limit(height) == pytest.approx(np.quantile(height, FLOOR_QUANTILE))
