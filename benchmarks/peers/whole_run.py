"""One peer on one full-size run, from mzML to a table. `full_size.py` times this as a process.

python whole_run.py PEER RUN.mzML FOLDER

FOLDER/molecules.tsv gets the neutral mass and apex time of each molecule that the peer reports.
"""

import csv
import subprocess
import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path

MASS_PPM = 10.0  # for traces and adducts. OpenMS's default for adducts, 0.05 Da, takes many times as long
PROTON_DA = 1.007276467
THRESHOLD = 1000.0  # of the simulated runs
MIN_HEIGHT = 3000  # asari's default would hide most of the compounds

Found = Iterable[tuple[float, float]]


def _configured(algorithm, **values):
    parameters = algorithm.getDefaults()
    for name, value in values.items():
        parameters.setValue(name, value)
    algorithm.setParameters(parameters)
    return algorithm


def _load(path: Path):
    import pyopenms as oms

    run = oms.MSExperiment()
    oms.MzMLFile().load(str(path), run)
    return run


def openms(path: Path, folder: Path, **options: float) -> Found:
    import pyopenms as oms

    detector = _configured(oms.MassTraceDetection(), mass_error_ppm=MASS_PPM, **options)
    peaks = oms.ElutionPeakDetection().detectPeaks(detector.run(_load(path)))
    features, annotated = oms.FeatureMap(), oms.FeatureMap()
    _configured(oms.FeatureFindingMetabo(), report_convex_hulls="true").run(peaks, features)
    decharger = _configured(oms.MetaboliteFeatureDeconvolution(), unit="ppm", mass_max_diff=MASS_PPM)
    groups = oms.ConsensusMap()
    decharger.compute(features, annotated, groups, oms.ConsensusMap())
    for group in groups:  # its m/z is the neutral mass, but for a lone peak, which is taken as protonated
        is_lone = not any(feature.getCharge() for feature in group.getFeatureList())
        yield group.getMZ() - is_lone * PROTON_DA, group.getRT()


def asari(path: Path, folder: Path) -> Found:
    """Its own command finds the features, and khipu groups them as its command does unlabelled samples."""
    from khipu import extended, utils

    (folder / "in").mkdir()
    (folder / "in" / path.name).symlink_to(path)
    options = ["--multicores", "1", "--ppm", str(int(MASS_PPM)), "--min_peak_height", str(MIN_HEIGHT)]
    command = [Path(sys.executable).with_name("asari"), "process", "-i", "in", "-o", "out", *options]
    subprocess.run(command, cwd=folder, check=True)
    with next(folder.glob("out*/export/full_Feature_table.tsv")).open(encoding="utf-8") as table:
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
    groups, _ = extended.peaklist_to_khipu_list(
        list(peaks.values()), utils.isotope_search_patterns[:3], mz_tolerance_ppm=MASS_PPM
    )
    for group in extended.export_empCpd_khipu_list(groups):
        yield group["neutral_formula_mass"], group["MS1_pseudo_Spectra"][0]["rtime"]
        for member in group["MS1_pseudo_Spectra"]:
            peaks.pop(member["id"], None)
    yield from ((peak["mz"] - PROTON_DA, peak["rtime"]) for peak in peaks.values())


def flashdeconv(path: Path, folder: Path) -> Found:
    import pyopenms as oms

    _, features = oms.FLASHDeconvAlgorithm().run(oms.PeakPickerHiRes().pickExperiment(_load(path), False))
    for feature in features:
        yield feature.mt.getCentroidMZ(), feature.mt.getCentroidRT()


PEERS = {
    "OpenMS": openms,
    "OpenMS, told the threshold": partial(openms, noise_threshold_int=THRESHOLD),
    "asari with khipu": asari,
    "OpenMS with FLASHDeconv": flashdeconv,
}

if __name__ == "__main__":
    peer, folder = PEERS[sys.argv[1]], Path(sys.argv[3])
    rows = (f"{mass_da}\t{rt_s}\n" for mass_da, rt_s in peer(Path(sys.argv[2]), folder))
    (folder / "molecules.tsv").write_text("neutral_mass\trt_s\n" + "".join(rows), "utf-8")
