"""How well recalibration works: `python benchmarks/calibration.py ../shared/data`.

Each measured sodium formate ladder is fitted on every other rung and judged on the rest, as measured and
after a simulated drift. Simulated peak lists then show the effect of wrong matches, and of no calibrant.
"""

import json
import sys
from pathlib import Path

import numpy as np

from adductspec.chem.background import series_mz
from adductspec.config import PeakSettings
from adductspec.model import Floats, Picked, Spectrum
from adductspec.peaks.calibration.correction import errors_ppm
from adductspec.stages import pick_peaks

TRIALS = 200


def drifted(mz: Floats) -> Floats:
    """As by an error in the flight time's scale and zero: 60 ppm at m/z 100, and 33 ppm at 1,000."""
    return (np.sqrt(mz) * (1 + 10e-6) + 2e-4) ** 2


def picked(mz: Floats, height: Floats, polarity: int, settings: PeakSettings) -> Picked:
    order = np.argsort(mz)
    centroids = settings.model_copy(update={"spectrum_type": "centroid"})
    return pick_peaks(Spectrum(mz[order], height[order], polarity=polarity), centroids)


def peak_mz(result: Picked) -> Floats:
    return result.channels[0].windows[0].peaks.mz


def rms(values: Floats) -> str:
    return f"{np.sqrt(np.mean(np.square(values))):.2f}"


def held_out(case: dict, is_drifted: bool) -> str:
    (mz, height), rungs_mz = np.transpose(case["peaks"]), np.array(case["ion_mz"])
    polarity = 1 if case["polarity"] == "positive" else -1
    plain = picked(mz, height, polarity, PeakSettings()).channels[0].windows[0].peaks
    is_near = np.abs(errors_ppm(plain.mz, rungs_mz[:, None])) < case["tolerance"]["ppm"]
    places = (is_near * plain.height).argmax(axis=1)
    mz = drifted(mz) if is_drifted else mz
    before = errors_ppm(peak_mz(picked(mz, height, polarity, PeakSettings()))[places], rungs_mz)
    after = np.empty(len(rungs_mz))
    for half in (0, 1):
        locks = tuple(rungs_mz[half::2].tolist())
        settings = PeakSettings(lock_masses_mz=locks, analyser="tof" if is_drifted else "other")
        errors = errors_ppm(peak_mz(picked(mz, height, polarity, settings))[places], rungs_mz)
        after[1 - half :: 2] = errors[1 - half :: 2]
    return f"{rms(before)} ppm before, {rms(after)} ppm after"


def with_wrong_matches(n_wrong: int, random: np.random.Generator) -> str:
    """The error that is left from m/z 100 to 1,200, when some rungs have a taller neighbour."""
    rungs_mz, probes_mz = series_mz("sodium_formate", 1, 1200), np.linspace(100, 1200, 12) + 0.4
    errors, settings = [], PeakSettings(calibrant="auto", analyser="tof")
    for _ in range(TRIALS):
        wrong_mz = random.choice(rungs_mz, n_wrong, replace=False) * (
            1 + random.uniform(-1e-4, 4e-5, n_wrong)
        )
        true_mz = np.concatenate(
            [probes_mz, rungs_mz * (1 + random.normal(0, 1e-6, len(rungs_mz))), wrong_mz]
        )
        height = np.repeat([1.0, 2.0], [len(true_mz) - n_wrong, n_wrong])
        places = np.searchsorted(np.sort(true_mz), probes_mz)
        errors.append(errors_ppm(peak_mz(picked(drifted(true_mz), height, 1, settings))[places], probes_mz))
    return f"{rms(errors_ppm(drifted(probes_mz), probes_mz))} ppm before, {rms(np.array(errors))} ppm after"


def false_calibrants(n_peaks: int, random: np.random.Generator) -> int:
    settings = PeakSettings(calibrant="auto")
    lists = ((random.uniform(100, 1200, n_peaks), random.lognormal(0, 1, n_peaks)) for _ in range(TRIALS))
    return sum(bool(picked(mz, height, 1, settings).notes.calibration) for mz, height in lists)


def main(data: Path) -> None:
    for case in map(json.loads, (data / "extra" / "salt_clusters.jsonl").read_text("utf-8").splitlines()):
        print(f"{case['polarity']} ladder, as measured: {held_out(case, False)}")
        print(f"{case['polarity']} ladder, simulated drift: {held_out(case, True)}")
    random = np.random.default_rng(0)
    for n_wrong in (0, 3, 6):
        print(f"simulated, {n_wrong} of 17 rungs wrongly matched: {with_wrong_matches(n_wrong, random)}")
    for n_peaks in (2_000, 20_000):
        print(f"{n_peaks} random peaks: a calibrant in {false_calibrants(n_peaks, random)} of {TRIALS} lists")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
