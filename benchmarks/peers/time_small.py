"""Time khipu on spectra, or OpenMS on a run. `small_speed.py` runs this in the peers' environment.

python time_small.py JOB.json RESULT.json
"""

from contextlib import suppress
from pathlib import Path

from timing import cpu_s, time_job

ADDUCT_PPM = 10.0  # OpenMS's default of 0.05 Da takes many times as long


def khipu(job: dict) -> tuple[float, int]:
    """As its own command calls it for unlabelled samples, which is its shorter search."""
    from khipu import extended, utils

    start_s, count = cpu_s(), 0
    for spectrum in job["spectra"]:
        is_positive = spectrum["polarity"] == "positive"
        peaks = [
            {"id": f"F{k}", "mz": mz, "rtime": 0.0, "intensities": [y], "representative_intensity": y}
            for k, (mz, y) in enumerate(spectrum["peaks"])
        ]
        with suppress(IndexError):  # it fails once every peak is assigned, and its time until then counts
            groups, _ = extended.peaklist_to_khipu_list(
                peaks,
                isotope_search_patterns=utils.isotope_search_patterns[:3],
                adduct_search_patterns=utils.adduct_search_patterns
                if is_positive
                else utils.adduct_search_patterns_neg,
                mode="pos" if is_positive else "neg",
            )
            count += len(groups)
    return cpu_s() - start_s, count


def _configured(algorithm, **values):
    parameters = algorithm.getDefaults()
    for name, value in values.items():
        parameters.setValue(name, value)
    algorithm.setParameters(parameters)
    return algorithm


def openms(job: dict) -> tuple[float, int]:
    import pyopenms as oms

    start_s, run = cpu_s(), oms.MSExperiment()
    reader = oms.MzXMLFile() if job["file"].lower().endswith(".mzxml") else oms.MzMLFile()
    options = reader.getOptions()
    options.setMSLevels([1])
    reader.setOptions(options)
    reader.load(job["file"], run)
    run.sortSpectra(True)
    if job["is_profile"]:
        run = oms.PeakPickerHiRes().pickExperiment(run, False)
    traces = _configured(oms.MassTraceDetection(), mass_error_ppm=float(job["ppm"])).run(run)
    peaks = oms.ElutionPeakDetection().detectPeaks(traces)
    features, groups = oms.FeatureMap(), oms.ConsensusMap()
    _configured(oms.FeatureFindingMetabo(), report_convex_hulls="true").run(peaks, features)
    decharger = _configured(oms.MetaboliteFeatureDeconvolution(), unit="ppm", mass_max_diff=ADDUCT_PPM)
    decharger.compute(features, oms.FeatureMap(), groups, oms.ConsensusMap())
    rows = (f"{group.getMZ()}\t{group.getRT()}\t{group.getIntensity()}\n" for group in groups)
    Path("groups.tsv").write_text("".join(rows), "utf-8")
    return cpu_s() - start_s, groups.size()


if __name__ == "__main__":
    time_job(lambda job: {"khipu": khipu, "OpenMS": openms}[job["peer"]](job))
