"""Accuracy on measured EI and MALDI spectra, beside "the heaviest strong peak is the molecular ion".

    python benchmarks/sources.py FOLDER [--misses]

FOLDER holds mb_ei.jsonl and mb_maldi.jsonl: one MassBank record a line, with its peaks and true mass.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from adductspec.api import analyze_spectrum
from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.chem.sources import SEEMS_ABSENT

STRONG_SHARES = (0.01, 0.05, 0.1, 0.2)  # of the base peak
EI_TOLERANCE_PPM = 10.0  # the records claim 5, which some of their own molecular ions exceed
SURE = 0.8
Case = dict[str, Any]


def read_cases(path: Path) -> list[Case]:
    return [json.loads(line) for line in path.read_text("utf-8").splitlines()]


def at_unit_resolution(case: Case) -> Case:
    """Simulated: the peaks summed at whole m/z, as a library stores them."""
    mz, height = np.array(case["peaks"]).T
    formula = Formula.parse(case["formula"])
    whole = np.rint(mz * formula.nominal_mass / formula.mono_mass_da).astype(int)
    summed = np.bincount(whole, height)
    peaks = [(float(k), summed[k]) for k in np.flatnonzero(summed)]
    return {**case, "peaks": peaks, "neutral_mass": formula.nominal_mass, "tolerance": {"ppm": 0, "da": 0.5}}


def without_molecular_ion(case: Case) -> Case:
    """Simulated: every peak from 3 Da under the molecular ion upwards is taken away."""
    return {**case, "peaks": [peak for peak in case["peaks"] if peak[0] < case["neutral_mass"] - 3]}


def is_right(case: Case, mass_da: float) -> bool:
    ppm, true_da = max(case["tolerance"]["ppm"], EI_TOLERANCE_PPM), case["neutral_mass"]
    return abs(mass_da - true_da) <= max(case["tolerance"]["da"], ppm * 1e-6 * true_da)


def rule_mass_da(case: Case, source: str, share: float, is_stepped: bool) -> float:
    """The heaviest peak of at least that share, read as M+ in EI and as (de)protonated in MALDI.

    `is_stepped` helps the rule past isotopes, to the lightest of the strong peaks at most 2 Da apart.
    """
    mz, height = np.array(case["peaks"]).T
    strong = np.sort(mz[height >= share * height.max()])
    starts = strong[np.diff(strong, prepend=-np.inf) > 2.1] if is_stepped else strong
    sign = 1 if case["polarity"] == "positive" else -1
    return (Adduct.of((), sign) if source == "EI" else Adduct.protonated(sign)).neutral_mass_da(starts[-1])


def measure(cases: list[Case], source: str, show_misses: bool) -> Iterator[tuple[str, str]]:
    rows = []
    for case in cases:
        mz, height = np.array(case["peaks"]).T
        result = analyze_spectrum(mz, height, {"peaks": {"ion_source": source}}, polarity=case["polarity"])
        first = result.molecules[0]
        masses_da = [first.neutral_mass_da, *(mass_da for mass_da, _ in first.alternatives)]
        formulas, true = [each.formula for each in first.formulas], Formula.parse(case["formula"])
        is_absent = any(SEEMS_ABSENT in remark for remark in first.remarks)
        right = is_right(case, masses_da[0])
        is_listed = any(is_right(case, mass_da) for mass_da in masses_da)
        has_formula = formulas[:1] == [str(true)], str(true) in formulas[:5]
        named = " and ".join(f"{true[symbol]} {symbol}" for symbol in ("Cl", "Br") if true[symbol])
        is_counted = right and f"the isotope pattern shows {named}" in first.remarks if named else np.nan
        lacks_peak = not any(is_right(case, Adduct.of((), 1).neutral_mass_da(x)) for x in mz.tolist())
        rows.append(
            (right, is_listed, *has_formula, is_absent, first.confidence or 0.0, is_counted, lacks_peak)
        )
        if show_misses and (not right or is_absent):
            print(
                f"  {case['id']} {true} {case['neutral_mass']:.4f}: {masses_da[0]:.4f}",
                rows[-1],
                formulas[:1],
            )
    right, listed, first_formula, five_formulas, absent, confidence, counted, lacking = np.array(rows).T
    yield "right mass first", f"{right.sum():.0f}"
    yield "first or an alternative", f"{listed.sum():.0f}"
    yield "true formula first, in five", f"{first_formula.sum():.0f}, {five_formulas.sum():.0f}"
    yield "mean confidence", f"{confidence.mean():.2f}"
    yield (
        f"right at confidence >= {SURE}",
        f"{right[confidence >= SURE].sum():.0f} of {(confidence >= SURE).sum()}",
    )
    if source == "EI":
        yield "Cl and Br counted, of halogenated", f"{np.nansum(counted):.0f} of {np.isfinite(counted).sum()}"
        yield "called absent, of those without M+", f"{absent @ lacking:.0f} of {lacking.sum():.0f}"
        yield "called absent, of them wrongly", f"{absent.sum():.0f}, {absent @ right:.0f}"
    for share in STRONG_SHARES:
        counts = [
            sum(is_right(case, rule_mass_da(case, source, share, is_stepped)) for case in cases)
            for is_stepped in (False, True)
        ]
        yield f"heaviest peak of {share:.0%} or more", f"{counts[0]} ({counts[1]} past its isotopes)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--misses", action="store_true", help="list the spectra that are read wrongly")
    arguments = parser.parse_args()
    ei, maldi = (read_cases(arguments.folder / f"mb_{name}.jsonl") for name in ("ei", "maldi"))
    for title, source, cases in (
        ("EI", "EI", ei),
        ("EI, simulated unit resolution", "EI", list(map(at_unit_resolution, ei))),
        ("EI, molecular ion removed (simulated)", "EI", list(map(without_molecular_ion, ei))),
        ("MALDI", "MALDI", maldi),
        ("MALDI, read as ESI", "ESI", maldi),
    ):
        print(f"{title}: {len(cases)} spectra")
        for name, value in measure(cases, source, arguments.misses and "removed" not in title):
            print(f"  {name:<36}{value}")


if __name__ == "__main__":
    main()
