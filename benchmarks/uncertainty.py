"""How often a right mass lies within two stated uncertainties of the true one, for each class of instrument.

python benchmarks/uncertainty.py [--data ../shared/data]

Only masses that follow from a formula or sequence count, and the true mass is not corrected for a known
calibration error of the file. A mass is right if it matches within the tolerance of its case.
"""

import argparse
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import adductspec
from adductspec import Molecule
from adductspec.io.config_file import load_config

ROOT = Path(__file__).resolve().parents[1]
NO_FORMULAS = "formula.enabled=false"
# By the depositors' words, in the order of matching.
CLASSES = {
    "MALDI-TOF": r"maldi",
    "time of flight": r"tof|impact|maxis|synapt|xevo",
    "quadrupole or ion trap": r"quadrupole|ion trap, inf|zq|qda|api3200|lcms-2020|unit resolution",
    "Fourier transform": r"orbitrap|exactive|ft|fourier|ltq",
}
Match = tuple[str, str, Molecule, float]  # the instrument's words, the case, the molecule and its true mass


def reach_da(true: dict[str, Any]) -> float:
    return max(true["neutral_mass"] * true["tolerance"]["ppm"] * 1e-6, true["tolerance"]["da"])


def spectra(folder: Path) -> Iterator[Match]:
    for path in sorted(folder.glob("*.jsonl")):
        for true in map(json.loads, path.read_text("utf-8").splitlines()):
            settings = load_config(None, [NO_FORMULAS])
            found = adductspec.analyze_spectrum(
                *np.transpose(true["peaks"]), settings, polarity=true["polarity"]
            )
            for molecule in found.molecules[:1]:
                if abs(molecule.neutral_mass_da - true["neutral_mass"]) <= reach_da(true):
                    yield true["instrument"], path.stem, molecule, true["neutral_mass"]


def analyzed(folder: Path, case: dict[str, Any], polarity: str | None) -> tuple[Molecule, ...]:
    settings = load_config(None, [NO_FORMULAS, *case.get("set", ())])
    return adductspec.analyze(folder / case["file"], settings, polarity=polarity).molecules


def runs(folder: Path) -> Iterator[Match]:
    for case in json.loads((folder / "cases.json").read_text("utf-8")):
        molecules = analyzed(folder, case, case["polarity"][0] if case["kind"] == "feature_table" else None)
        for true in case["compounds"]:
            for molecule in molecules:
                is_timely = (
                    molecule.elution and abs(molecule.elution.apex_s - true["rt_s"]) <= true["rt_tolerance_s"]
                )
                if is_timely and abs(molecule.neutral_mass_da - true["neutral_mass"]) <= reach_da(true):
                    yield case["instrument"], case["id"], molecule, true["neutral_mass"]
                    break


def large(folder: Path) -> Iterator[Match]:
    for case in json.loads((folder / "cases.json").read_text("utf-8")):
        if (
            case["truth_tier"] != "A" or case["id"] == "ca_etd"
        ):  # its hundreds of fragments would be the class
            continue
        molecules = analyzed(folder, case, case["polarity"] if ".txt" in case["file"] else None)
        for true in (each for each in case["species"] if each["role"] == "main"):
            expected_da = true["mass"] * (1 + 1e-6 * case["calibration_offset_ppm"])
            for molecule in molecules:
                is_near = abs(molecule.neutral_mass_da - expected_da) <= true["tolerance_da"]
                if is_near and molecule.mass_type == case["mass_type"]:
                    yield case["instrument"], case["id"], molecule, true["mass"]
                    break


def instrument_class(words: str, molecule: Molecule) -> str:
    name = next(
        (name for name, pattern in CLASSES.items() if re.search(pattern, words, re.I)), "not recorded"
    )
    is_broad = molecule.mass_type == "average" and name != "quadrupole or ion trap"
    return "native, isotopes not resolved" if is_broad else name


def matches(data: Path) -> Iterator[Match]:
    readers = {
        "small": spectra,
        "unit": spectra,
        "lcms": runs,
        "runs": runs,
        "large": large,
        "large_more": large,
    }
    for name, read in readers.items():
        yield from read(data / name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data")
    sigmas: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for words, case, molecule, true_da in matches(parser.parse_args().data):
        error = abs(molecule.neutral_mass_da - true_da) / molecule.mass_uncertainty_da
        sigmas[instrument_class(words, molecule)][case].append(error)
    for name, by_case in sorted(sigmas.items()):
        errors = np.concatenate(list(by_case.values()))
        print(
            f"{name:32} {len(errors):4} masses of {len(by_case):2} sets: "
            f"{np.mean(errors <= 2):6.1%} within two, median error {np.median(errors):.2f} uncertainties"
        )
        for case, own in by_case.items():
            if np.mean(np.less_equal(own, 2)) < 0.9:
                print(f"    {case}: {sum(each <= 2 for each in own)} of {len(own)}")


if __name__ == "__main__":
    main()
