"""Ion sources, on simulated spectra."""

import numpy as np
import pytest

import adductspec
from adductspec import model, stages
from adductspec.api import analyze, analyze_spectrum
from adductspec.charge.small.halogens import count_halogens, halogen_envelopes
from adductspec.chem.adduct_table import adduct_table
from adductspec.chem.adducts import Adduct
from adductspec.chem.elements import ELECTRON_DA
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.chem.search.formulas import MASSES_DA, counts_of, formula_of
from adductspec.chem.search.subformulas import NOMINAL_MASSES, hydrocarbon_of, rule_of_13, subformulas
from adductspec.chem.sources import SEEMS_ABSENT, SOURCES, source_named
from adductspec.config import PeakSettings
from adductspec.inference.electron_impact.molecular_ion import UNLIKELY_LOSSES
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import Choice, Notes, Picked, Spectrum
from adductspec.peaks.ion_source import choose_ion_source
from adductspec.report.sample.headline import headline
from adductspec.report.sample.methods import methods_paragraph

# Each ion's formula and its height, roughly as in their EI spectra.
ACETOPHENONE = {"C8H8O": 30, "C7H5O": 100, "C6H5": 75, "C4H3": 25, "C2H3O": 12}
DICHLOROBENZENE = {"C6H4Cl2": 100, "C6H4Cl": 35, "C6H3": 25, "C4H2": 12}
NITROBENZENE = {"C6H5NO2": 55, "C6H5O": 12, "C6H5": 100, "C5H5": 12, "C4H3": 45}
TERT_BUTANOL = {"C3H7O": 100, "C4H9": 10, "C2H3O": 12, "C3H5": 20, "CH3O": 30}  # it shows no molecular ion


def peaks(ions, is_unit=False):
    patterns = [(isotope_pattern(Formula.parse(name), 1e-3), height) for name, height in ions.items()]
    mz = np.concatenate([pattern.mass_da for pattern, _ in patterns]) - ELECTRON_DA
    height = np.concatenate([1e4 * h * p.abundance / p.abundance.max() for p, h in patterns])
    mz, place = np.unique(np.rint(mz) if is_unit else mz, return_inverse=True)
    return mz, np.bincount(place, height)


def read(ions, source="EI", is_unit=False, **sections):
    settings = {"peaks": {"ion_source": source}, **sections}
    return analyze_spectrum(*peaks(ions, is_unit), settings, polarity="positive")


def mass_da(formula):
    return Formula.parse(formula).mono_mass_da


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("nanoelectrospray", "ESI"),
        ("atmospheric pressure chemical ionization", "APCI"),
        ("atmospheric pressure photoionization", "APPI"),
        ("chemical ionization", "CI"),
        ("electron ionization", "EI"),
        ("Electron Impact", "EI"),
        ("EI", "EI"),
        ("atmospheric pressure matrix-assisted laser desorption ionization", "MALDI"),
        ("fast atom bombardment ionization", "FAB"),
    ],
)
def test_a_files_words_name_the_source(words, name):
    assert source_named(words).name == name


@pytest.mark.parametrize(
    ("words", "given", "choice", "n_warnings"),
    [
        ("electron ionization", "auto", Choice("EI", "file"), 0),
        ("electron ionization", "CI", Choice("CI", "user"), 0),
        (None, "auto", Choice("ESI", "default"), 0),
        ("inductively coupled plasma", "auto", Choice("ESI", "default"), 1),
    ],
)
def test_the_user_outranks_the_file(words, given, choice, n_warnings):
    notes = Notes(read={"ion_source": words})
    choose_ion_source(Picked((), notes), PeakSettings(ion_source=given))
    assert (notes.choices["ion_source"], len(notes.warnings)) == (choice, n_warnings)


def test_a_measured_file_states_its_source(shared):
    picked = stages.pick_peaks(shared / "data/formats/thermo_gc_orbi_profile.mzML", PeakSettings())
    assert picked.notes.choices["ion_source"] == Choice("CI", "file")


@pytest.mark.parametrize(
    ("name", "made", "not_made"),
    [
        ("ESI", "M+H M+Na M+3H", "[M+C2H5]+"),
        ("APCI", "M+H [M]+", "M+Na M+2H"),
        ("APPI", "M+H [M]+", "M+Na M+2H"),
        ("CI", "M+H M+NH4 [M+C2H5]+ [M+C4H9]+", "M+Na M+2H"),
        ("EI", "[M]+", "M+H M+Na"),
        ("MALDI", "M+H M+Na M+K M+2H", "M+NH4 M+Ca M+H+ACN"),
        ("FAB", "M+H M+Na M+K", "M+NH4 M+3H"),
    ],
)
def test_each_source_has_its_ion_types(name, made, not_made):
    table = {entry.adduct for entry in adduct_table(1, source=SOURCES[name])}
    assert table >= set(map(Adduct.parse, made.split()))
    assert table.isdisjoint(map(Adduct.parse, not_made.split()))


@pytest.mark.parametrize(
    ("source", "ions", "formula", "is_unit"),
    [
        ("APPI", {"C16H10": 100}, "C16H10", False),
        ("APPI", {"C16H10": 100, "C16H11": 60}, "C16H10", False),
        ("APCI", {"C8H11N4O2": 100}, "C8H10N4O2", False),
        ("CI", {"C13H11O": 100, "C15H15O": 20, "C16H15O": 8}, "C13H10O", False),
        ("CI", {"C13H11O": 100, "C15H15O": 20, "C16H15O": 8}, "C13H10O", True),
        ("FAB", {"C12H23O11": 100, "C12H22O11Na": 40, "C15H31O14": 20}, "C12H22O11", False),
    ],
)
def test_soft_sources_give_one_molecule(source, ions, formula, is_unit):
    (molecule,) = read(ions, source, is_unit).molecules
    assert len(molecule.ions) == len(ions)
    assert formula in [each.formula for each in molecule.formulas[: 3 if is_unit else 1]]  # CH4 passes for O


def test_the_matrix_is_remarked():
    peptide, matrix = read({"C50H74N15O11": 100, "C10H8NO3": 60}, "MALDI").molecules
    assert not peptide.remarks
    assert "CHCA" in matrix.remarks[0]


def test_broad_maldi_peaks_need_no_charge_series():
    mz, rng = np.linspace(3000**0.5, 200, 20_000) ** 2, np.random.default_rng(0)
    humps = {16952.3: 100, 8476.65: 30, 33903.6: 8, 12361.0: 60}
    height = sum(h * np.exp(-0.5 * ((mz - at) / at * 1500) ** 2) for at, h in humps.items())
    settings = {"peaks": {"ion_source": "MALDI"}}
    result = analyze_spectrum(mz, height + rng.normal(2, 0.3, len(mz)), settings, polarity="positive")
    assert [m.neutral_mass_da for m in result.molecules] == pytest.approx([16951.3, 12360.0], abs=0.5)
    assert [[each.ion.charge for each in m.ions] for m in result.molecules] == [[1, 2], [1]]


@pytest.mark.parametrize("hump_sigma_mz", [0.8, 3.0])
def test_a_weak_hump_hides_no_resolved_peak_above_it(hump_sigma_mz):
    mz, rng = np.arange(1000, 2600, 0.02), np.random.default_rng(0)
    height = 500 * np.exp(-0.5 * ((mz - 1500) / hump_sigma_mz) ** 2) + rng.normal(100, 10, len(mz))
    for at, top in zip(*peaks({"C62H90N17O14": 1, "C112H166N27O36": 1}), strict=True):
        height += top * np.exp(-0.5 * ((mz - at) / 0.06) ** 2)
    result = analyze_spectrum(mz, height, {"peaks": {"ion_source": "MALDI"}}, polarity="positive")
    found = sorted(m.neutral_mass_da for m in result.molecules[:2])
    assert found == pytest.approx([mass_da("C62H89N17O14"), mass_da("C112H165N27O36")], abs=0.02)


@pytest.mark.parametrize("is_unit", [False, True])
@pytest.mark.parametrize(
    "halogens", [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (6, 0), (10, 0), (0, 6), (2, 2)]
)
def test_chlorine_and_bromine_are_counted(halogens, is_unit):
    formula = Formula.of({"C": 12, "H": 10 - sum(halogens), "Cl": halogens[0], "Br": halogens[1]})
    (ion,) = halogen_envelopes(
        *peaks({str(formula): 1}, is_unit),
        1,
        model.Instrument(scatter=model.MzError(mz=0.1) if is_unit else model.MzError(2.0)),
    )
    assert count_halogens(ion, is_unit) == halogens
    assert ion.mz == pytest.approx(formula.mono_mass_da, abs=0.6 if is_unit else 0.001)


def test_unit_resolution_is_recognised():
    mz, height = peaks(DICHLOROBENZENE | ACETOPHENONE)
    (accurate,) = adductspec.analyze_spectrum(mz, height, polarity="positive").notes.instruments
    assert accurate["scatter"]["ppm"] < 5 and not accurate["is_unit_resolution"]
    mz, height = peaks(DICHLOROBENZENE | ACETOPHENONE, is_unit=True)
    mz = mz + np.random.default_rng(0).normal(0, 0.05, len(mz))
    (unit,) = adductspec.analyze_spectrum(mz, height, polarity="positive").notes.instruments
    assert unit["is_unit_resolution"]


@pytest.mark.parametrize("is_unit", [False, True])
@pytest.mark.parametrize("ions", [ACETOPHENONE, DICHLOROBENZENE, NITROBENZENE])
def test_an_ei_spectrum_is_one_molecule(ions, is_unit):
    (molecule,), formula = read(ions, is_unit=is_unit).molecules, next(iter(ions))
    assert molecule.neutral_mass_da == pytest.approx(mass_da(formula), abs=0.1 if is_unit else 1e-5)
    assert "[M]+" in [each.adduct for each in molecule.ions]
    assert len(molecule.ions) > 1 if is_unit else len(molecule.ions) == len(ions)
    assert formula in [each.formula for each in molecule.formulas[: 10 if is_unit else 1]]
    assert all(each.rdbe % 1 == 0 and ("rule of 13" in each.flags) == is_unit for each in molecule.formulas)
    assert ("the isotope pattern shows 2 Cl" in molecule.remarks) == ("Cl" in formula)
    assert molecule.confidence + sum(p for _, p in molecule.alternatives) <= 1


@pytest.mark.parametrize("is_unit", [False, True])
def test_an_absent_molecular_ion_is_reported(is_unit):
    result = read(TERT_BUTANOL, is_unit=is_unit)
    (molecule,) = result.molecules
    assert molecule.remarks[0].startswith(SEEMS_ABSENT)
    assert molecule.confidence < 0.5
    assert not molecule.formulas
    assert "seems absent" in result.notes.warnings[-1]
    assert SEEMS_ABSENT in headline(result, [])["rows"][0]["note"]
    assert "nitrogen rule" in methods_paragraph(result, [])


def test_an_unlikely_loss_counts_against_a_candidate():
    assert sorted(UNLIKELY_LOSSES) == [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 21, 22, 23, 24, 25, 33, 37, 38]
    (molecule,) = read(ACETOPHENONE | {"C10H8": 1}, is_unit=True).molecules  # 8 Da above it
    assert round(molecule.neutral_mass_da) == 120
    (molecule,) = read(ACETOPHENONE | {"C10H12O": 1}, is_unit=True).molecules  # 28 Da above it
    assert round(molecule.neutral_mass_da) == 148


@pytest.mark.parametrize("carbons", range(12, 19))
def test_an_alkane_loses_no_iodine(carbons):
    heights = (70, 100, 65, 45, 12, 7, 5, 4, 3, 2, 2, 1, 1, 1)
    alkyls = {f"C{n}H{2 * n + 1}": height for n, height in zip(range(3, carbons - 1), heights, strict=False)}
    (molecule,) = read(alkyls | {f"C{carbons}H{2 * carbons + 2}": 5}, is_unit=True).molecules
    assert round(molecule.neutral_mass_da) == 14 * carbons + 2
    assert "[M-I]+" not in [each.adduct for each in molecule.ions]


def test_an_iodide_loses_iodine():
    (molecule,) = read({"C6H5I": 100, "I": 6, "C6H5": 80, "C4H3": 30}, is_unit=True).molecules
    assert "[M-I]+" in [each.adduct for each in molecule.ions]


def test_a_pin_sets_the_molecular_ion_and_idle_settings_are_named():
    result = read(TERT_BUTANOL, adducts={"pin": [{"mz": 57.07, "adduct": "[M]+"}], "extra": ["M+Li"]})
    assert result.molecules[0].neutral_mass_da == pytest.approx(mass_da("C4H9"))
    assert result.notes.warnings[-1].endswith("adducts.extra had no effect.")


@pytest.mark.parametrize("is_unit", [False, True])
def test_a_gc_run_has_one_molecule_for_each_peak(tmp_path, is_unit):
    apexes_s, rng, scans = (
        {20.0: ACETOPHENONE, 22.5: DICHLOROBENZENE, 45.0: NITROBENZENE},
        np.random.default_rng(1),
        [],
    )
    for rt_s in np.arange(0, 60, 0.25).tolist():
        ions = {"N2": 0.5}
        for apex_s, compound in apexes_s.items():
            for name, height in compound.items():
                ions[name] = ions.get(name, 0) + height * np.exp(-0.5 * (rt_s - apex_s) ** 2)
        mz, height = peaks(ions, is_unit)
        mz, height = (
            mz + rng.normal(0, 0.04 if is_unit else 1e-4, len(mz)),
            height * rng.normal(1, 0.02, len(mz)),
        )
        scans.append(Spectrum(mz[height > 100], height[height > 100], rt_s=rt_s, polarity=1))
    write_mzml(tmp_path / "gc.mzML", scans)
    result = analyze(tmp_path / "gc.mzML", {"peaks": {"ion_source": "EI"}})
    found = sorted((m.elution.apex_s, m.neutral_mass_da) for m in result.molecules)
    assert [apex_s for apex_s, _ in found] == pytest.approx(list(apexes_s), abs=0.4)
    expected_da = [mass_da(next(iter(ions))) for ions in apexes_s.values()]
    assert [mass for _, mass in found] == pytest.approx(expected_da, abs=0.1 if is_unit else 0.001)


@pytest.mark.parametrize(("nominal", "first"), [(78, "C6H6"), (92, "C7H8"), (108, "C8H12")])
def test_rule_of_13(nominal, first):
    counts = rule_of_13(nominal)
    assert str(formula_of(counts[0])) == first
    assert (counts @ NOMINAL_MASSES == nominal).all()


def test_rule_of_13_swaps_and_the_nitrogen_rule():
    names = {nominal: {str(formula_of(row)) for row in rule_of_13(nominal)} for nominal in (108, 161)}
    assert names[108] >= {"C7H8O", "C6H4O2", "C6H8N2"}
    assert "C6H6NO" not in names[108]
    assert str(hydrocarbon_of(161)) == "C12H17"
    assert "C12H17" not in names[161]
    assert "C11H15N" in names[161]


def test_subformulas_agree_with_brute_force():
    parent = counts_of(Formula.parse("C4H5ClO2"))
    parts = np.indices(tuple(parent + 1)).reshape(len(parent), -1).T
    parts = parts[parts[:, 0] > 0]
    masses_da = np.concatenate([parts @ MASSES_DA, np.random.default_rng(0).uniform(40, 130, 300)])
    fits, _ = subformulas(parent, masses_da, np.full(len(masses_da), 0.002))
    everything = np.indices(tuple(parent + 1)).reshape(len(parent), -1).T @ MASSES_DA
    assert fits.tolist() == (np.abs(masses_da[:, None] - everything).min(axis=1) <= 0.002).tolist()
