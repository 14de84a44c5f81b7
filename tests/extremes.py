"""Seeded draws from the whole range of every setting, and simulated spectra that are barely spectra.

Run as a script, it analyzes the cases of some seeds and prints what went wrong, a line a case.
"""

import sys
import tempfile
import traceback
from pathlib import Path

import numpy as np

import adductspec
from adductspec.config import Settings
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import Spectrum
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

SCHEMA = Settings.model_json_schema()
ADDUCTS = ["[M+Li]+", "[M+H]+", "[M-H]-", "[9999M+H]+", "[M+9999H]9999+", "[M-9999H2O+H]+", "[M+300Cl]-"]
# What the schema calls plain text.
TEXTS = {
    "calibrant": ["auto", "PEG", "CsI", "NaCl"],
    "isotope_model": ["glycan", "H2", "Br400", "Sn9Pt9", "C9000H9", "protein:G", "dna:" + "ACGT" * 300],
    "extra": ADDUCTS,
    "forbid": ADDUCTS,
    "adduct": ADDUCTS,
    **{key: ["", "<b>=1"] for key in ("facility", "logo", "operator", "comment")},
    **{key: ["mz", "1", "2"] for key in ("mz_column", "time_column", "intensity_columns")},
    "metals": ["Mg", "Fe(3+)", "Sn(2+)"],
    "counter_ions": ["Cl", "SO4(2-)"],
    "ligands": ["C3H5O2", "H2O(0)"],
}
SET_SHARE = 0.2  # of the keys in one case: with more, most cases would be narrowed to nothing


def _number(schema, random):
    """A bound, a value of any magnitude, or an everyday one."""
    is_whole = schema["type"] == "integer"
    low = schema.get("minimum", 1 if is_whole else 5e-324)
    high = schema.get("maximum", 10**20 if is_whole else 1.7e308)
    value = [low, high, 10 ** random.uniform(-9, 12), *10 ** random.uniform(-1, 3.5, 3)][random.integers(6)]
    return min(max(int(value) if is_whole else float(value), low), high)


def draw(schema, random, key=""):
    if "$ref" in schema:
        return draw(SCHEMA["$defs"][schema["$ref"].rpartition("/")[2]], random, key)
    if "anyOf" in schema:
        return draw(schema["anyOf"][0], random, key)
    if "properties" in schema:
        return {
            name: draw(part, random, name)
            for name, part in schema["properties"].items()
            if "$ref" in part or name in schema.get("required", ()) or random.random() < SET_SHARE
        }
    if "prefixItems" in schema:
        return sorted(draw(part, random, key) for part in schema["prefixItems"])
    if "items" in schema:
        return [draw(schema["items"], random, key) for _ in range(random.integers(1, 3))]
    if schema["type"] == "object":
        return {["13C", "15N", "2H"][random.integers(3)]: draw(schema["additionalProperties"], random, key)}
    if schema["type"] in ("number", "integer"):
        return _number(schema, random)
    choices = [True, False] if schema["type"] == "boolean" else schema.get("enum") or TEXTS[key]
    return choices[random.integers(len(choices))]


def draw_settings(random):
    """Each section is drawn until it is accepted."""
    sections = {}
    for name, schema in SCHEMA["properties"].items():
        while name not in sections:
            values = draw(schema, random)
            try:
                Settings.model_validate({name: values})
            except ValueError:
                continue
            sections[name] = values
    return sections


def _ordinary(random):
    species, resolving_power = [
        (Species(ChargeEnvelope(7, 1.5), mass_da=5000.0, forms={"": 0.7, "+Na": 0.3}), 15_000),
        (Species(ChargeEnvelope(40, 9), mass_da=50_000.0), 800),
        (Species(ChargeEnvelope(300, 9), mass_da=2e6), 2000),
        (Species({"[M+H]+": 1, "[M+Na]+": 0.4, "[2M+H]+": 0.1}, "C14H11Cl2NO2"), 500),
        (Species({"[M+H]+": 1, "[M+Na]+": 0.4, "[M+2H]2+": 0.1}, "C27H29NO11"), 10_000),
    ][random.integers(5)]
    instrument = Instrument(resolving_power, is_profile=random.random() < 0.5, noise=1e3, threshold=3e3)
    (spectrum,) = Simulation((species,), instrument, seed=int(random.integers(99))).spectra()
    return spectrum.mz, spectrum.intensity


def _degenerate(random):
    n = int(random.choice([1, 2, 3, 4, 7, 8, 17, 129, 600]))
    start = float(random.choice([0, 1e-3, 0.5, 1.0073, 31, 100, 2000, 29_999, 9e6]))
    step = float(random.choice([1e-9, 1e-4, 0.002, 0.1, 1 / 3, 0.5, 1.00335, 22, 1e3]))
    steps = [np.ones(n), random.exponential(1, n), np.where(random.random(n) < 0.1, 100, 1)]
    index = np.arange(n)
    heights = [
        *(np.ones(n), np.zeros(n), index + 1.0, n - index + 0.0, index % 2 + 0.0, (index == n // 2) + 0.0),
        *(random.exponential(1, n), 10 ** random.uniform(-6, 6, n), np.minimum(np.sin(index / 3) ** 2, 0.5)),
        np.exp(-0.5 * ((index - n / 2) / (n / 8)) ** 2),
    ]
    mz, first = np.unique(start + step * np.cumsum(steps[random.integers(3)]) - step / 2, return_index=True)
    return mz, heights[random.integers(len(heights))][first] * random.choice([1e-44, 1, 1e6, 1e19])


def draw_scans(random):
    """One spectrum, or a run in which it stays, elutes, flickers or comes and goes."""
    mz, intensity = (_ordinary if random.random() < 0.5 else _degenerate)(random)
    n = int(random.choice([1, 1, 1, 2, 3, 10, 30]))
    scan = np.arange(n)
    levels = [np.ones(n), np.exp(-0.5 * ((scan - random.uniform(0, n)) / 2) ** 2), scan % 2, random.random(n)]
    times_s = scan * float(random.choice([0, 1e-3, 1, 1, 100]))
    jitter, polarities = random.choice([0, 1e-6, 3e-4]), [[1], [1], [-1], [1, -1]][random.integers(4)]
    return [
        Spectrum(
            mz * (1 + jitter * random.normal()),
            intensity * level,
            f"scan={i + 1}",
            rt_s=float(times_s[i]),
            polarity=polarities[i % len(polarities)],
        )
        for i, level in enumerate(levels[random.integers(4)] if n > 1 else [1])
    ]


def analyze_case(seed, folder):
    """Raises whatever a user would see as a bug."""
    random = np.random.default_rng(seed)
    settings, path = draw_settings(random), folder / f"{seed}.mzML"
    write_mzml(path, draw_scans(random))
    try:
        result = adductspec.analyze(path, settings)
    except adductspec.AdductspecError:
        return "refused"
    adductspec.write_results(result, folder / str(seed))
    assert all(np.isfinite([m.neutral_mass_da, m.mass_uncertainty_da]).all() for m in result.molecules)
    return "found" if result.molecules else "empty"


def main(first, stop):
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, stop):
            try:
                outcome = analyze_case(seed, Path(folder))
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                outcome = f"FAILED {error!r} at {Path(place.filename).name}:{place.lineno}"
            print(seed, outcome, flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
