"""Readings, partners and the user's say over small molecules, on simulated spectra and runs."""

import numpy as np
import pytest

from adductspec import analyze, analyze_spectrum
from adductspec.chem.adduct_table import adduct_table
from adductspec.chem.formula import Formula
from adductspec.fdr import q_values
from adductspec.inference.small import molecules as small
from adductspec.inference.small import readings, scoring
from adductspec.inference.small.ion_table import tabulate
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import Instrument as Described
from adductspec.model import Ion, MzError
from adductspec.simulate import Instrument, Simulation, Species

TRYPTOPHAN, SUCROSE, CAFFEINE, DICLOFENAC = "C11H12N2O2", "C12H22O11", "C8H10N4O2", "C14H11Cl2NO2"


def mass_of(formula):
    return Formula.parse(formula).mono_mass_da


def instrument(polarity=1):
    return Instrument(
        40_000, polarity=polarity, is_profile=False, noise=50, threshold=300, mz_range=(60, 1100)
    )


def molecules_of(formula, adducts, settings=None):
    polarity = 1 if next(iter(adducts)).endswith("+") else -1
    (spectrum,) = Simulation((Species(adducts, formula),), instrument(polarity)).spectra()
    name = "positive" if polarity > 0 else "negative"
    return analyze_spectrum(spectrum.mz, spectrum.intensity, settings, polarity=name).molecules


def adducts_of(molecule):
    return {each.adduct for each in molecule.ions}


@pytest.mark.parametrize(
    ("formula", "adducts"),
    [
        (SUCROSE, {"[M+Na]+": 1, "[M+K]+": 0.2, "[M+NH4]+": 0.3, "[2M+Na]+": 0.2}),
        (TRYPTOPHAN, {"[M+H-NH3]+": 1, "[M+H]+": 0.4}),
        (CAFFEINE, {"[2M+H]+": 1, "[M+H]+": 0.5, "[M+Na]+": 0.2}),
        (SUCROSE, {"[M+HCOO]-": 1, "[M+Cl]-": 0.5, "[M-H]-": 0.3}),
        ("C21H20O10", {"[M+H-C6H10O5]+": 1, "[M+H]+": 0.5, "[M+Na]+": 0.1}),
        ("C50H73N15O11", {"[M+2H]2+": 1, "[M+H]+": 0.1}),
        (DICLOFENAC, {"[M-H]-": 1, "[M-H-CO2]-": 0.5}),
        ("C15H12Br4O2", {"[M-H]-": 1, "[M+Cl]-": 0.3}),
        ("C10H15N3O2S3", {"[M+H]+": 1, "[M+Na]+": 0.3}),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else value,
)
def test_the_ions_and_isotopes_of_a_compound_are_one_molecule(formula, adducts):
    first, *rest = molecules_of(formula, adducts)
    assert first.neutral_mass_da == pytest.approx(mass_of(formula), abs=0.002)
    assert adducts_of(first) == set(adducts)
    assert sum(molecule.intensity for molecule in rest) < 0.03 * first.intensity
    assert first.confidence > 0.5
    assert first.confidence + sum(p for _, p in first.alternatives) <= 1 + 1e-9


def test_a_lone_ion_is_protonated_with_alternatives_and_no_q_value():
    (molecule,) = molecules_of(SUCROSE, {"[M+Na]+": 1})
    assert adducts_of(molecule) == {"[M+H]+"}
    assert molecule.q_value is None
    assert molecule.alternatives
    assert molecule.confidence < molecules_of(CAFFEINE, {"[M+H]+": 1, "[M+Na]+": 0.3})[0].confidence


def test_a_pin_sets_the_reading_and_a_stray_one_warns():
    pins = [{"mz": 365.105, "adduct": "[M+Na]+"}, {"mz": 500.0, "adduct": "[M+K]+"}]
    (spectrum,) = Simulation((Species({"[M+Na]+": 1}, SUCROSE),), instrument()).spectra()
    result = analyze_spectrum(
        spectrum.mz, spectrum.intensity, {"adducts": {"pin": pins}}, polarity="positive"
    )
    assert result.molecules[0].neutral_mass_da == pytest.approx(mass_of(SUCROSE), abs=0.002)
    assert "pinned" in result.molecules[0].remarks[0]
    assert [warning for warning in result.notes.warnings if "pinned" in warning] == [
        "No small ion lies at m/z 500 to be pinned as [M+K]+."
    ]


def test_a_permanent_cation_has_its_own_mass_when_pinned():
    (molecule,) = molecules_of(
        "C5H14NO", {"[M]+": 1}, {"adducts": {"pin": [{"mz": 104.107, "adduct": "[M]+"}]}}
    )
    assert molecule.neutral_mass_da == pytest.approx(mass_of("C5H14NO"), abs=0.001)


def test_adducts_may_be_added_and_forbidden():
    adducts = {"[M+H]+": 1, "[M+Na]+": 0.3, "[M+Cs]+": 0.3}
    assert adducts_of(molecules_of(CAFFEINE, adducts)[0]) == {"[M+H]+", "[M+Na]+"}
    settings = {"adducts": {"extra": ["[M+Cs]+"], "forbid": ["[M+Na]+"]}}
    assert adducts_of(molecules_of(CAFFEINE, adducts, settings)[0]) == {"[M+H]+", "[M+Cs]+"}


def test_the_mobile_phase_decides_a_close_call():
    adducts = {"[M+NH4]+": 1, "[M+H]+": 0.3}

    def belief(*additives):
        first = molecules_of("C20H32O3", adducts, {"adducts": {"mobile_phase": additives}})[0]
        readings = [(first.neutral_mass_da, first.confidence), *first.alternatives]
        return sum(p for mass_da, p in readings if abs(mass_da - mass_of("C20H32O3")) < 0.002)

    assert belief("ammonium") > belief() > belief("formate")


def test_partners_are_those_that_a_search_of_every_ion_finds():
    random, entries = np.random.default_rng(0), [e for e in adduct_table(1) if e.on_small]
    planted = [entry.adduct.mz(300.1) + random.normal(0, 3e-4) for entry in entries[::3]]
    mz = np.sort([*planted, *random.uniform(100, 1000, 20)])
    ions = [Ion(x, 1, 1.0, np.array([x]), np.array([1.0])) for x in mz.tolist()]
    packed = tabulate(ions, np.full(len(ions), -1), Described(scatter=MzError(2.0)))
    model, seed = (
        scoring.scoring_model(entries, scoring.fitted_weights()),
        int(np.searchsorted(mz, planted[0])),
    )
    found = readings.find_readings(
        packed, model, np.ones(len(mz), bool), seed, False, np.zeros(len(entries)), 0.0
    )
    provable = [e for e in entries if not e.adduct.n == abs(e.adduct.charge) > 1]  # the rest need isotopes
    for mass_da, members in zip(found.mass_da, found.members, strict=True):
        expected = np.array([entry.adduct.mz(mass_da) for entry in provable])
        sigmas = (np.abs(mz[:, None] - expected) / packed.sigma_mz[:, None]).min(axis=1)
        taken = np.isin(np.arange(len(mz)), members)
        assert taken[sigmas < 0.5].all()
        assert (sigmas[taken] < 4 * readings.WIDE_SIGMAS).all()
    assert (found.members >= 0).sum(axis=1).max() >= len(planted) - 2


def test_q_values_fall_with_evidence_and_match_the_decoys_counted():
    evidence = np.arange(100.0)
    q = q_values(evidence, [[np.arange(50.0), np.arange(50.0)]])
    assert (np.diff(q) <= 0).all()
    assert q[[0, 30]] == pytest.approx([0.5, 20 / 70])
    assert 0 < q[-1] < 0.01
    assert q_values(np.array([1.0]), [[np.empty(0)] * 2])[0] > 0.05


def run_of(tmp_path, *simulations):
    scans = sorted((s for simulation in simulations for s in simulation.spectra()), key=lambda s: s.rt_s)
    write_mzml(tmp_path / "run.mzML", scans)
    return analyze(tmp_path / "run.mzML").molecules


def test_partners_must_elute_together(tmp_path):
    species = (
        Species({"[M+H]+": 1, "[M+Na]+": 0.3, "[M+K]+": 0.1}, "C9H11NO3", rt_s=30.0),
        Species({"[M+H]+": 1, "[M+Na]+": 0.3}, "C9H11NO3", rt_s=60.0, height=5e5),  # an isomer
        Species({"[M+H]+": 1}, "C9H9NO2", rt_s=45.0, height=2e5),  # less water, but another compound
    )
    found = run_of(tmp_path, Simulation(species, instrument(), tuple(map(float, range(90)))))
    assert [(round(m.elution.apex_s), adducts_of(m)) for m in found] == [
        (each.rt_s, set(each.charges)) for each in species
    ]
    assert all(pair.correlation > 0.99 for molecule in found for pair in molecule.partners)


def test_a_group_among_unrelated_compounds_is_accepted(tmp_path):
    species = (
        Species({"[M+H]+": 1, "[M+Na]+": 0.3}, CAFFEINE, rt_s=40.0),
        Species({"[M+H]+": 1}, DICLOFENAC, rt_s=40.0, height=5e5),
        Species({"[M+H]+": 1}, TRYPTOPHAN, rt_s=60.0, height=2e5),
    )
    group, *lone = run_of(tmp_path, Simulation(species, instrument(), tuple(map(float, range(90)))))
    assert group.q_value < 0.05
    assert [molecule.q_value for molecule in lone] == [None, None]


def test_a_feature_table_without_bounds_takes_pins_and_links_polarities(tmp_path):
    table = tmp_path / "features.csv"
    table.write_text("mz,rt (s),intensity,polarity\n365.1054,300,1e6,positive\n341.1089,301,1e5,negative\n")
    pin = {"mz": 365.105, "adduct": "[M+Na]+", "rt_s": 303}
    found = analyze(table, {"adducts": {"pin": [pin]}}).molecules
    assert [m.neutral_mass_da for m in found] == pytest.approx([mass_of(SUCROSE)] * 2, abs=0.001)
    assert [len(molecule.relatives) for molecule in found] == [1, 1]


def test_the_other_polarity_is_linked_and_counts_as_evidence(tmp_path):
    def simulation(adducts, polarity, start_s):
        species = (Species(adducts, "C20H32O3", rt_s=30.0),)
        return Simulation(species, instrument(polarity), tuple(np.arange(start_s, 60.0).tolist()))

    positive = simulation({"[M+NH4]+": 1, "[M+H]+": 0.3}, 1, 0.0)
    (alone,) = run_of(tmp_path, positive)
    both = run_of(tmp_path, positive, simulation({"[M-H]-": 1, "[2M-H]-": 0.2}, -1, 0.5))
    assert alone.neutral_mass_da == pytest.approx(mass_of("C20H35NO3"), abs=0.002)  # as a loss of ammonia
    assert [m.neutral_mass_da for m in both] == pytest.approx([mass_of("C20H32O3")] * 2, abs=0.002)
    assert [[(r.molecule, r.difference) for r in m.relatives] for m in both] == [
        [(1, "other polarity")],
        [(0, "other polarity")],
    ]


def test_every_ion_of_a_large_group_has_the_strongest_as_a_partner():
    weaker = (
        "[M+Na]+",
        "[M+K]+",
        "[M+NH4]+",
        "[2M+H]+",
        "[2M+Na]+",
        "[M+H-H2O]+",
        "[M+H-2H2O]+",
        "[M-H+2Na]+",
    )
    molecule = molecules_of("C21H30O5", {"[M+H]+": 1, **dict.fromkeys(weaker, 0.2)})[0]
    assert {pair.second for pair in molecule.partners if pair.first == 0} == set(range(1, 9))


def test_the_weakest_ions_of_a_crowded_spectrum_are_left_with_a_warning(monkeypatch):
    monkeypatch.setattr(small, "MAX_UNTRACED_IONS", 2)
    result = analyze_spectrum([195.0877, 217.0696, 300.3], [100, 50, 20], polarity="positive")
    assert [len(molecule.ions) for molecule in result.molecules] == [2]
    assert any("1 weakest ions" in warning for warning in result.notes.warnings)
