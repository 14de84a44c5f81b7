"""Large ions are neither missed nor made up among small ones, in simulated centroids."""

import json

import numpy as np
import pytest

from adductspec import model
from adductspec.charge.fit.window import IonPeaks
from adductspec.charge.run import deconvolve_run
from adductspec.charge.window import deconvolve_window
from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.config import AdductSettings, ChargeSettings, PeakSettings
from adductspec.inference.run import infer_run
from adductspec.model import Elution, Ion, Window
from adductspec.peaks.profiles.centroid import pick_peaks
from adductspec.peaks.run import pick_run
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

PROTEIN = Formula.parse("C378H629N105O118S")
NOISE_PEAKS, NOISE_HEIGHT = 15_000, 30.0


def envelope(formula, z, height):
    pattern = isotope_pattern(formula, 0.01)
    return np.array(
        [Adduct.protonated(z).mz(pattern.mass_da), height * pattern.abundance / pattern.abundance.max()]
    )


def window_of(mz, height, elution=None):
    order = np.argsort(mz)
    return Window(pick_peaks(np.array(mz)[order], np.array(height)[order], is_profile=False), None, elution)


def crowded_window(seed, *extra):
    """Forty tall small ions in dense noise."""
    random = np.random.default_rng(seed)
    parts = [
        [random.uniform(100, 1200, NOISE_PEAKS), random.lognormal(np.log(NOISE_HEIGHT), 1.2, NOISE_PEAKS)]
    ]
    for carbon in range(6, 46):
        formula = Formula.of(
            {"C": carbon, "H": 2 * int(random.integers(4, carbon)), "O": int(random.integers(1, 9))}
        )
        parts.append(envelope(formula, 1, 10 ** random.uniform(4.5, 6.5)))
    mz, height = np.hstack([*parts, *extra])
    return window_of(mz * (1 + random.normal(0, 3e-6, len(mz))), height)


def series_in(window):
    return deconvolve_window(window, 1, ChargeSettings(), None, model.Instrument()).series


@pytest.mark.parametrize("seed", range(10))
def test_dense_noise_holds_no_large_molecule(seed):
    picked = model.Picked((model.Channel("", 1, (crowded_window(seed),)),), model.Notes())
    deconvolved = deconvolve_run(picked, ChargeSettings())
    assert all(series.q_value > 0.1 for series in deconvolved.channels[0].series)
    assert not any(molecule.forms for molecule in infer_run(deconvolved, AdductSettings()).molecules)


@pytest.mark.parametrize("seed", range(4))
def test_a_protein_under_thousands_of_taller_peaks_is_found(seed):
    height = 4 * NOISE_HEIGHT
    window = crowded_window(
        seed, *(envelope(PROTEIN, z, height * 0.9 ** (z - 10) ** 2) for z in range(8, 13))
    )
    assert np.count_nonzero(window.peaks.height > height) > 1500
    best = max(series_in(window), key=lambda series: series.log_odds)
    assert best.mass_da == pytest.approx(PROTEIN.mono_mass_da, abs=1.1)


@pytest.mark.parametrize(
    ("name", "case_id"), [("mb_bs_neg", "MSBNK-BS-BS003074"), ("mb_naist_neg", "MSBNK-NAIST-KNA00569")]
)
def test_measured_multimers_are_not_charge_states(shared, name, case_id):
    cases = map(json.loads, (shared / f"data/small/{name}.jsonl").read_text("utf-8").splitlines())
    window = window_of(*np.array(next(case for case in cases if case["id"] == case_id)["peaks"]).T)
    found = deconvolve_window(window, -1, ChargeSettings(), None, model.Instrument()).series
    assert "average" not in [series.mass_type for series in found]


def test_a_protein_with_its_apex_between_two_windows_leaves_no_small_ions():
    protein = Species(ChargeEnvelope(9, 1.0), str(PROTEIN), rt_s=21.0, elution_fwhm_s=10.0)
    instrument = Instrument(80_000, is_profile=False, threshold=1e3)
    run = Simulation((protein,), instrument, times_s=tuple(np.arange(0.0, 44.0, 2.0)))
    picked = pick_run(run.spectra, PeakSettings(time_windows_s=[(0, 20), (22, 42)]))
    assert np.count_nonzero(np.abs(picked.channels[0].features.apex_s - 21) < 0.5) > 20
    (found,) = deconvolve_run(picked, ChargeSettings()).channels
    assert [series.mass_da for series in found.series] == [pytest.approx(PROTEIN.mono_mass_da, abs=0.02)]
    assert not found.small


def test_isomers_share_the_peak_of_their_window():
    def ion(mz, height, apex_s):
        return Ion(
            mz, 1, height, np.array([mz]), np.array([height]), elution=Elution(apex_s, apex_s - 2, apex_s + 2)
        )

    window = window_of([200.0, 300.0], [8.0, 5.0], Elution(15.0, 10.0, 20.0))
    ions = [ion(200.0, 30.0, 12.0), ion(200.0, 10.0, 18.0), ion(299.0, 9.0, 15.0), ion(300.0, 9.0, 50.0)]
    assert IonPeaks.of(ions).in_window(window, window.peaks.height, 3.0).height.tolist() == [6.0, 2.0, 0.0]


def test_an_eluting_protein_is_found_under_taller_ions_of_the_solvent():
    random, z = np.random.default_rng(0), np.arange(9, 22)
    mz, height = 16951.5 / z + 1.007, 1e4 * np.exp(-(((z - 15) / 4) ** 2))
    window = window_of([*mz, *random.uniform(310, 700, 25)], [*height, *random.uniform(2e4, 6e4, 25)])
    found = deconvolve_window(window, 1, ChargeSettings(), mz[4:9], model.Instrument()).series
    assert max(found, key=lambda series: series.log_odds).mass_da == pytest.approx(16951.5, abs=2)
