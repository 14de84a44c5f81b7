"""What makes a row of a large molecule believable. All spectra here are simulated."""

from dataclasses import replace

import numpy as np
import pytest

import adductspec
from adductspec.chem.adducts import Adduct
from adductspec.chem.elements import ISOTOPE_STEP_DA, PROTON_DA
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.chem.sequences import nucleic_acid_formula
from adductspec.config import AdductSettings
from adductspec.errors import SettingsError
from adductspec.inference.run import infer_run
from adductspec.model import ChannelIons, Deconvolved, Ion, Notes, Series
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

UBIQUITIN = Formula.parse("C378H629N105O118S")
DENATURED = ChargeEnvelope(9, 1.5)
SHARP = Instrument(60_000, noise=500)


def analyzed(*species, instrument=SHARP, **settings):
    (spectrum,) = Simulation(species, instrument).spectra()
    polarity = "positive" if instrument.polarity > 0 else "negative"
    return adductspec.analyze_spectrum(spectrum.mz, spectrum.intensity, polarity=polarity, settings=settings)


def from_peaks(mz, height, **settings):
    order = np.argsort(mz)
    settings = {"peaks": {"spectrum_type": "centroid"}, **settings}
    return adductspec.analyze_spectrum(mz[order], height[order], polarity="positive", settings=settings)


def series(mass_da, height, charges=(8, 9, 10), is_resolved=True, sigma_da=0.003, **more):
    mz = [mass_da / abs(z) + np.sign(z) * PROTON_DA for z in charges]
    ions = tuple(
        Ion(x, z, height, np.array([x]), np.array([height]), is_resolved=is_resolved)
        for x, z in zip(mz, charges, strict=True)
    )
    kind = "monoisotopic" if is_resolved else "average"
    return replace(Series(mass_da, kind, mass_da, sigma_da, ions, 50.0, ((mass_da, 1.0),)), **more)


def molecules_of(*found):
    channel = ChannelIons("", int(np.sign(found[0].ions[0].charge)), found, (), 2.0)
    return infer_run(Deconvolved((channel,), (), channel.intensity, Notes()), AdductSettings()).molecules


def labelled_peaks(shares):
    """Ubiquitin at five charges, by plain convolution, and its fully labelled mass."""
    steps_da = {"C": 1.0033548, "N": 0.9970349}
    rest = UBIQUITIN - Formula.of({symbol: UBIQUITIN[symbol] for symbol in shares})
    pattern = isotope_pattern(rest, 1e-9)
    height, moment = pattern.abundance, pattern.abundance * (pattern.mass_da - rest.mono_mass_da)
    for symbol, heavy in shares.items():
        for _ in range(UBIQUITIN[symbol]):
            moment = np.convolve(moment, [1 - heavy, heavy]) + np.convolve(
                height, [0, heavy * steps_da[symbol]]
            )
            height = np.convolve(height, [1 - heavy, heavy])
    seen = height > 2e-3 * height.max()
    masses_da, weights = (
        UBIQUITIN.mono_mass_da + moment[seen] / height[seen],
        {7: 0.3, 8: 0.7, 9: 1, 10: 0.8, 11: 0.3},
    )
    full_da = UBIQUITIN.mono_mass_da + sum(
        UBIQUITIN[s] * steps_da[s] for s, heavy in shares.items() if heavy > 0.5
    )
    mz = np.concatenate([masses_da / z + PROTON_DA for z in weights])
    return mz, np.concatenate([1e6 * w * height[seen] for w in weights.values()]), full_da


def test_a_clear_series_is_accepted_and_believed():
    first = analyzed(Species(DENATURED, str(UBIQUITIN))).molecules[0]
    assert first.q_value <= 0.001
    assert first.confidence > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_dense_list_of_random_peaks_gives_no_believed_series(seed):
    random = np.random.default_rng(seed)
    result = from_peaks(random.uniform(900, 1000, 4000), random.lognormal(8, 0.5, 4000))
    assert not [m for m in result.molecules if m.forms and m.confidence >= 0.5]


def test_a_series_that_fails_both_tests_is_unexplained_signal():
    doubtful = series(5000.0, 1.0, (5,), log_odds=0.5, q_value=0.4)
    assert [m.neutral_mass_da for m in molecules_of(series(9000.0, 100.0), doubtful)] == [9000.0]


def test_the_confidence_of_a_lone_ion_follows_its_evidence():
    weak, strong = (molecules_of(series(2500.0, 1.0, (2,), q_value=q))[0] for q in (0.2, 1e-4))
    assert weak.confidence < 0.9 < strong.confidence
    assert strong.q_value is None


def test_an_oxidised_form_takes_the_isotope_offset_of_its_parent():
    true_da = 9000 + Formula.parse("O").mono_mass_da
    low_da = true_da - ISOTOPE_STEP_DA
    _, oxidised = molecules_of(
        series(9000.0, 10.0), series(low_da, 3.0, readings=((low_da, 0.98), (true_da, 0.02)))
    )
    assert oxidised.neutral_mass_da == pytest.approx(true_da, abs=1e-6)
    assert [relative.difference for relative in oxidised.relatives] == ["+oxidation"]


@pytest.mark.parametrize(("model", "names"), [("peptide", ["+NeuAc"]), ("nucleic_acid", [])])
def test_a_difference_is_named_only_for_its_class(model, names):
    masses_da = (7000.0, 7000 + Formula.parse("C11H17NO8").mono_mass_da)
    found = (series(m, h, (-5, -6), isotope_model=model) for m, h in zip(masses_da, (10.0, 2.0), strict=True))
    assert [relative.difference for relative in molecules_of(*found)[1].relatives] == names


def test_a_coarse_difference_is_not_named():
    found = (series(m, h, (66, 67), False, 15.0) for m, h in ((801_000.0, 10.0), (801_291.3, 5.0)))
    assert not any(molecule.relatives for molecule in molecules_of(*found))


def test_a_ladder_of_unnamed_steps_is_one_molecule():
    rungs = [series(6000 + n * 58.053, 1 - n / 10, (-4, -5)) for n in range(1, 6)]
    (molecule,) = molecules_of(series(6000.0, 10.0, (-4, -5)), *rungs)
    assert [form for form, _ in molecule.forms][:3] == ["bare", "+(58.053)", "+2(58.053)"]
    for each in molecule.ions:
        assert Adduct.parse(each.adduct).mz(6000.0) == pytest.approx(each.ion.mz, abs=1e-6)


def test_a_phosphorothioate_with_amine_and_hfip_adducts():
    formula = (
        nucleic_acid_formula("TCCGTCATCGCTCCTCAGGG", rna=False)
        + (Formula.parse("S") - Formula.parse("O")) * 19
    )
    strand = Species(ChargeEnvelope(7, 1.3), str(formula), forms={"": 1, "+TEA": 0.2, "+HFIP": 0.1})
    first = analyzed(strand, instrument=replace(SHARP, polarity=-1)).molecules[0]
    assert first.neutral_mass_da == pytest.approx(formula.mono_mass_da, abs=0.02)
    assert {"bare", "+TEA", "+HFIP"} <= {form for form, _ in first.forms}


@pytest.mark.parametrize("metal", ["Zn", "Cu"])
def test_the_isotopes_of_a_metal_do_not_move_the_protein(metal):
    protein = Species(
        ChargeEnvelope(5, 0.6), str(UBIQUITIN), forms={"": 0.2, f"+{metal}": 1, f"+2{metal}": 0.4}
    )
    first = analyzed(protein, adducts={"extra": [f"[M+{metal}]2+"]}).molecules[0]
    assert first.neutral_mass_da == pytest.approx(UBIQUITIN.mono_mass_da, abs=0.03)


@pytest.mark.parametrize(
    ("shares", "labels"),
    [
        ({"N": 0.99}, {"15N": 0.99}),
        ({"C": 0.99, "N": 0.99}, {"13C": 0.99, "15N": 0.99}),
        ({"C": 0.0005, "N": 0.0001}, {}),
    ],
)
def test_a_labelled_protein_has_its_fully_labelled_mass(shares, labels):
    mz, height, full_da = labelled_peaks(shares)
    first = from_peaks(mz, height, charge={"labels": labels}).molecules[0]
    assert first.neutral_mass_da == pytest.approx(full_da, abs=0.02)
    assert first.confidence > 0.5


def test_undeclared_labels_give_a_low_confidence_and_a_remark():
    first = from_peaks(*labelled_peaks({"C": 0.985, "N": 0.985})[:2]).molecules[0]
    assert first.confidence < 0.5
    assert "charge.labels" in first.remarks[0]


@pytest.mark.parametrize("labels", [{"18O": 0.99}, {"15N": 99}, {"12C": 0.99, "13C": 0.99}])
def test_impossible_labels_are_refused(labels):
    with pytest.raises(SettingsError, match=r"charge\.labels"):
        analyzed(Species(DENATURED, str(UBIQUITIN)), charge={"labels": labels})


def test_the_mass_range_hides_a_protein_and_invents_none():
    result = analyzed(Species(DENATURED, str(UBIQUITIN)), charge={"mass_range_da": [2000, 6000]})
    assert not result.molecules
    assert any(
        "charge.mass_range_da" in warning and "8,559.6" in warning for warning in result.notes.warnings
    )


@pytest.mark.parametrize(("first", "unit"), [("C34H58N2O26", "C6H10O5"), ("C45H92O16", "C3H6O")])
def test_singly_charged_homologues_are_sodiated(first, unit):
    formulas = [Formula.parse(first) + Formula.parse(unit) * n for n in range(12)]
    chain = [
        Species({"[M+Na]+": 1, "[M+K]+": 0.05}, str(formula), height=1e6 / (1 + (n - 6) ** 2 / 20))
        for n, formula in enumerate(formulas)
    ]
    found = sorted(m.neutral_mass_da for m in analyzed(*chain).molecules[:12])
    assert found == pytest.approx([formula.mono_mass_da for formula in formulas], abs=0.01)


def test_a_polymer_that_is_the_main_content_leads_the_table():
    formulas = [Formula.parse("H2O") + Formula.parse("C2H4O") * n for n in range(8, 20)]
    caffeine = Species({"[M+H]+": 1}, "C8H10N4O2", height=1e5)
    *polymer, last = analyzed(*(Species({"[M+Na]+": 1}, str(f)) for f in formulas), caffeine).molecules
    assert [m.background for m in polymer] == [""] * len(formulas)
    assert last.neutral_mass_da == pytest.approx(194.0804, abs=0.002)


def test_counting_noise_and_salt_do_not_split_a_peak():
    protein = Species(
        ChargeEnvelope(25, 1.6), mass_da=148_000, broadening_da=90, salt_share=0.5, salt_tail_da=120
    )
    (spectrum,) = Simulation((protein,), Instrument(12_000)).spectra()
    random = np.random.default_rng(0)
    ions = random.poisson(spectrum.intensity / spectrum.intensity.sum() * 4000)
    spikes = np.convolve(ions, np.exp(-0.5 * (np.arange(-6, 7) / 1.7) ** 2), "same")
    result = adductspec.analyze_spectrum(spectrum.mz, spikes, polarity="positive")
    (believed,) = [m for m in result.molecules if m.forms and m.q_value <= 0.05]
    assert believed.intensity > 0.9 * sum(m.intensity for m in result.molecules)
    assert believed.neutral_mass_da == pytest.approx(148_093, abs=45)


def test_a_wet_complex_lists_its_neighbouring_charges():
    mz = np.arange(10_000, 14_000, 2.0)
    intensity = sum(
        np.exp(-0.5 * ((z - 68) / 2) ** 2 - 0.5 * ((mz - (810_000 - 100 * (z - 68)) / z) / 35) ** 2)
        for z in range(60, 77)
    )
    first = adductspec.analyze_spectrum(mz, 1e4 * intensity, polarity="positive").molecules[0]
    assert first.confidence < 0.9
    assert first.neutral_mass_da == pytest.approx(810_000, abs=500)
    assert abs(first.alternatives[0][0] - 810_000) == pytest.approx(810_000 / 68, rel=0.05)


def test_the_zero_charge_spectrum_shows_what_the_fit_missed():
    pattern = isotope_pattern(UBIQUITIN, 0.01)
    masses_da = np.append(pattern.mass_da, 8600.5)
    heights = np.append(pattern.abundance, 0.3 * pattern.abundance.max())
    (fit,) = from_peaks(
        np.concatenate([masses_da / z + PROTON_DA for z in range(7, 12)]), np.tile(heights, 5)
    ).fits
    stray = np.abs(fit.mass_da - 8600.5) < 0.2
    assert fit.mass_intensity[stray].max() == pytest.approx(0.3 * fit.mass_intensity.max(), rel=0.2)
    assert fit.mass_fitted[stray].max() <= 0.25 * fit.mass_intensity[stray].max()
