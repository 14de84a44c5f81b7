"""Adduct forms, carriers, relatives and elution of large molecules, on simulated spectra."""

import numpy as np
import pytest

from adductspec import analyze, analyze_spectrum
from adductspec.chem.formula import Formula
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

UBIQUITIN = Formula.parse("C378H629N105O118S")
MYOGLOBIN = Formula.parse("C769H1212N210O218S2")
ORBITRAP = Instrument(240_000, "orbitrap", noise=300, threshold=900)


def protein(formula=UBIQUITIN, centre=9, **more):
    return Species(ChargeEnvelope(centre, 1.3), str(formula), **more)


def analyzed(species, instrument=ORBITRAP, settings=None):
    (spectrum,) = Simulation(tuple(species), instrument).spectra()
    polarity = "positive" if instrument.polarity > 0 else "negative"
    return analyze_spectrum(spectrum.mz, spectrum.intensity, settings, polarity=polarity)


def strong(result, share=0.02):
    return [m for m in result.molecules if m.intensity > share * result.molecules[0].intensity]


@pytest.mark.parametrize(
    "forms",
    [
        {"": 0.5, "+Na": 0.3, "+2Na": 0.15, "+3Na": 0.05},
        {"": 0.2, "+K": 0.5, "+2K": 0.3},
        {"": 0.75, "+NH4": 0.25},
        {"": 0.7, "+TFA": 0.2, "+2TFA": 0.1},
        {"": 0.5, "+Na": 0.2, "+H3PO4": 0.2, "+H3PO4+Na": 0.1},
    ],
    ids=lambda forms: list(forms)[-1],
)
def test_a_ladder_is_one_molecule_with_the_share_of_each_form(forms):
    (molecule,) = strong(analyzed([protein(forms=forms)]))
    assert molecule.neutral_mass_da == pytest.approx(UBIQUITIN.mono_mass_da, abs=0.02)
    assert dict(molecule.forms) == pytest.approx({k or "bare": v for k, v in forms.items()}, abs=0.03)


def test_a_ladder_without_its_bare_form_is_still_one_molecule_and_says_so():
    strand = Species(
        ChargeEnvelope(5, 0.6),
        mass_da=7000.0,
        isotope_model="nucleic_acid",
        forms={"+2K": 0.5, "+3K": 0.3, "+4K": 0.2},
    )
    (molecule,) = strong(analyzed([strand], Instrument(60_000, polarity=-1, noise=300)))
    assert [form for form, _ in molecule.forms] == ["bare", "+K", "+2K"]
    assert any("may itself hold K" in remark for remark in molecule.remarks)


def test_a_forbidden_adduct_is_not_linked_and_an_added_one_is():
    species = [protein(forms={"": 0.6, "+Na": 0.2, "+Cs": 0.2})]
    settings = {"adducts": {"forbid": ["[M+Na]+"], "extra": ["[M+Cs]+"]}}
    main, sodiated = strong(analyzed(species, settings=settings))
    assert [form for form, _ in main.forms] == ["bare", "+Cs"]
    assert sodiated.neutral_mass_da - main.neutral_mass_da == pytest.approx(21.982, abs=0.02)


def polyethylene_glycol(carrier):
    charges = {f"[M+{z}{carrier}]{z}+": weight for z, weight in ((2, 0.3), (3, 1.0), (4, 0.3))}
    return [
        Species(charges, f"C{2 * n}H{4 * n + 2}O{n + 1}", height=1e6 * np.exp(-(((n - 66) / 7) ** 2)))
        for n in range(60, 73)
    ]


@pytest.mark.parametrize("carrier", ["Na", "K", "NH4"])
def test_the_carrier_and_the_repeat_unit_of_a_polymer_are_found(carrier):
    species = polyethylene_glycol(carrier)
    result = analyzed(species)
    found = sorted(strong(result), key=lambda molecule: molecule.neutral_mass_da)
    true_da = [Formula.parse(each.formula).mono_mass_da for each in species]
    assert [molecule.neutral_mass_da for molecule in found] == pytest.approx(true_da, abs=0.01)
    assert {each.adduct for each in found[6].ions} == set(species[6].charges)
    assert len(found[6].relatives) == 2
    assert {pair.relation for pair in found[6].partners} == {"charge"}
    assert result.notes.choices["charge.carrier"].value == [carrier]


def test_the_user_may_set_the_carrier():
    result = analyzed(polyethylene_glycol("Na")[6:7], settings={"charge": {"carrier": "Na"}})
    assert result.molecules[0].neutral_mass_da == pytest.approx(2923.741, abs=0.01)
    assert result.notes.choices["charge.carrier"].source == "user"


@pytest.mark.parametrize(
    ("name", "group"), [("oxidation", "O"), ("methyl", "CH2"), ("phospho", "HPO3"), ("hexose", "C6H10O5")]
)
def test_a_covalent_relative_stays_apart_with_its_own_adducts(name, group):
    forms = {"": 0.75, "+TFA": 0.25}
    species = [protein(forms=forms), protein(UBIQUITIN + Formula.parse(group), forms=forms, height=4e5)]
    parent, relative = strong(analyzed(species))
    assert relative.neutral_mass_da - parent.neutral_mass_da == pytest.approx(
        Formula.parse(group).mono_mass_da, abs=0.02
    )
    assert [(r.molecule, r.difference) for r in relative.relatives] == [(0, f"+{name}")]
    assert [form for form, _ in relative.forms] == ["bare", "+TFA"]
    assert relative.family_share == pytest.approx(0.4 / 1.4, abs=0.03)


def test_resolved_and_unresolved_ions_share_a_spectrum():
    complex_ = Species(ChargeEnvelope(24, 1.3), mass_da=140_000.0, broadening_da=60)
    found = strong(analyzed([protein(centre=5), complex_], Instrument(30_000, noise=300)))
    by_type = {molecule.mass_type: molecule for molecule in found}
    assert len(found) == 2
    assert by_type["monoisotopic"].neutral_mass_da == pytest.approx(UBIQUITIN.mono_mass_da, abs=0.05)
    assert by_type["average"].neutral_mass_da == pytest.approx(140_088, abs=10)


def test_the_mode_may_be_forced():
    instrument = Instrument(12_000, noise=300)
    assert analyzed([protein(centre=6)], instrument).molecules[0].mass_type == "monoisotopic"
    forced = analyzed([protein(centre=6)], instrument, {"charge": {"mode": "unresolved"}}).molecules[0]
    assert forced.mass_type == "average"
    assert forced.neutral_mass_da == pytest.approx(UBIQUITIN.average_mass_da, abs=0.7)


@pytest.fixture(scope="module")
def run_file(tmp_path_factory):
    species = (
        protein(rt_s=40.0, elution_fwhm_s=12, forms={"": 0.8, "+Na": 0.2}),
        protein(MYOGLOBIN, 18, rt_s=80.0, elution_fwhm_s=12, height=5e5),
    )
    path = tmp_path_factory.mktemp("run") / "proteins.mzML"
    Simulation(species, ORBITRAP, tuple(map(float, range(0, 120, 3)))).write_mzml(path)
    return path


def test_a_run_gives_one_row_and_one_zero_charge_peak_for_each_molecule(run_file):
    result = analyze(run_file)
    found = sorted(strong(result), key=lambda molecule: molecule.elution.apex_s)
    assert len(found) == len(result.fits) == 2
    for molecule, fit, formula, rt_s in zip(
        found, result.fits, (UBIQUITIN, MYOGLOBIN), (40, 80), strict=True
    ):
        assert molecule.neutral_mass_da == pytest.approx(formula.mono_mass_da, abs=0.05)
        assert molecule.elution.apex_s == pytest.approx(rt_s, abs=3)
        assert rt_s - 25 < molecule.elution.start_s < rt_s - 5 < rt_s + 5 < molecule.elution.end_s < rt_s + 25
        assert fit.mass_da[fit.mass_intensity.argmax()] == pytest.approx(formula.average_mass_da, abs=2)
        assert np.abs(fit.measured - fit.fitted).sum() < 0.2 * np.abs(fit.measured).sum()


def test_the_user_may_set_the_time_windows(run_file):
    (molecule,) = strong(analyze(run_file, {"peaks": {"time_windows_s": [[70, 90]]}}))
    assert molecule.neutral_mass_da == pytest.approx(MYOGLOBIN.mono_mass_da, abs=0.05)
