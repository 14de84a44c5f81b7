"""One peer on one run, from mzML to molecules.tsv in the working folder. `measured_runs.py` times this.

python whole_run.py PEER RUN.mzML THRESHOLD PPM POLARITY
"""

import csv
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

PROTON_DA = 1.007276467
NEGATIVE_ADDUCTS = ["H-1:-:0.9", "Cl:-:0.1", "CH2O2:0:0.1"]

Found = Iterable[tuple[float, float]]


def _configured(algorithm, **values):
    parameters = algorithm.getDefaults()
    for name, value in values.items():
        parameters.setValue(name, value)
    algorithm.setParameters(parameters)
    return algorithm


def openms(path: Path, threshold: float, ppm: float, sign: int) -> Found:
    import pyopenms as oms

    run, reader = oms.MSExperiment(), oms.MzMLFile()
    options = reader.getOptions()
    options.setMSLevels([1])
    reader.setOptions(options)
    reader.load(str(path), run)
    run.sortSpectra(True)
    if run[0].getType() == oms.SpectrumSettings.SpectrumType.PROFILE:
        run = oms.PeakPickerHiRes().pickExperiment(run, False)
    detector = _configured(oms.MassTraceDetection(), mass_error_ppm=ppm, noise_threshold_int=threshold)
    peaks = oms.ElutionPeakDetection().detectPeaks(detector.run(run))
    features, groups = oms.FeatureMap(), oms.ConsensusMap()
    _configured(oms.FeatureFindingMetabo(), report_convex_hulls="true").run(peaks, features)
    negative = {
        "negative_mode": "true",
        "charge_min": -3,
        "charge_max": -1,
        "potential_adducts": NEGATIVE_ADDUCTS,
    }
    # Its default for adducts, 0.05 Da, takes many times as long.
    options = {"unit": "ppm", "mass_max_diff": ppm} | (negative if sign < 0 else {})
    decharger = _configured(oms.MetaboliteFeatureDeconvolution(), **options)
    decharger.compute(features, oms.FeatureMap(), groups, oms.ConsensusMap())
    for group in groups:  # its m/z is the neutral mass, but for a lone peak, which is taken as protonated
        is_lone = not any(feature.getCharge() for feature in group.getFeatureList())
        yield group.getMZ() - is_lone * sign * PROTON_DA, group.getRT()


def asari(path: Path, threshold: float, ppm: float, sign: int) -> Found:
    """Its own command finds the features, and khipu groups them as its command does unlabelled samples."""
    from khipu import extended, utils

    Path("in").mkdir()
    Path("in", path.name).symlink_to(path)
    mode = "pos" if sign > 0 else "neg"
    options = [
        "--multicores",
        "1",
        "--mode",
        mode,
        "--ppm",
        f"{ppm:.0f}",
        "--min_peak_height",
        f"{threshold:.0f}",
    ]
    subprocess.run(
        [Path(sys.executable).with_name("asari"), "process", "-i", "in", "-o", "out", *options], check=True
    )
    with next(Path().glob("out*/export/full_Feature_table.tsv")).open(encoding="utf-8") as table:
        peaks = {
            row["id_number"]: {
                "id": row["id_number"],
                "mz": float(row["mz"]),
                "rtime": float(row["rtime"]),
                "intensities": [float(row["peak_area"])],
                "representative_intensity": float(row["peak_area"]),
            }
            for row in csv.DictReader(table, delimiter="\t")
        }
    adducts = utils.adduct_search_patterns if sign > 0 else utils.adduct_search_patterns_neg
    groups, _ = extended.peaklist_to_khipu_list(
        list(peaks.values()), utils.isotope_search_patterns[:3], adducts, mz_tolerance_ppm=ppm, mode=mode
    )
    for group in extended.export_empCpd_khipu_list(groups):
        yield group["neutral_formula_mass"], group["MS1_pseudo_Spectra"][0]["rtime"]
        for member in group["MS1_pseudo_Spectra"]:
            peaks.pop(member["id"], None)
    yield from ((peak["mz"] - sign * PROTON_DA, peak["rtime"]) for peak in peaks.values())


if __name__ == "__main__":
    peer, file, threshold, ppm, polarity = sys.argv[1:]
    sign = 1 if polarity == "positive" else -1
    found = {"OpenMS": openms, "asari": asari}[peer](Path(file), float(threshold), float(ppm), sign)
    rows = (f"{mass_da}\t{rt_s}\n" for mass_da, rt_s in found)
    Path("molecules.tsv").write_text("neutral_mass\trt_s\n" + "".join(rows), "utf-8")
