"""Time IsoDec or UniDec on prepared spectra. `deconvolution_speed.py` runs this in the peers' environment.

python time_deconvolution.py JOB.json RESULT.json
"""

from pathlib import Path

import numpy as np
from timing import cpu_s, time_job


def isodec(path: Path, job: dict) -> tuple[float, int]:
    from isodec.runtime import IsoDecRuntime

    spectrum, engine = np.load(path), IsoDecRuntime()
    engine.config.adductmass = abs(engine.config.adductmass) * job["polarity"]
    start_s = cpu_s()
    found = engine.batch_process_spectrum(spectrum, centroided=not job["is_profile"])
    return cpu_s() - start_s, len(found.masses)


def unidec(path: Path, job: dict) -> tuple[float, int]:
    from unidec.engine import UniDec

    text, engine = path.with_suffix(".txt"), UniDec(ignore_args=True)
    np.savetxt(text, np.load(path))
    engine.open_file(str(text), refresh=True)
    config = engine.config
    config.adductmass = abs(config.adductmass) * job["polarity"]
    config.masslb, config.massub = job["mass_range_da"]
    config.startz, config.endz = job["charge_range"]
    config.numz = config.endz - config.startz + 1
    start_s = cpu_s()
    engine.process_data()
    engine.get_auto_peak_width()
    if engine.run_unidec(silent=True):
        raise RuntimeError(f"UniDec failed on {path}")
    engine.pick_peaks(calc_dscore=False)
    return cpu_s() - start_s, len(engine.pks.peaks)


def one_pass(job: dict) -> tuple[float, int]:
    run = {"IsoDec": isodec, "UniDec": unidec}[job["peer"]]
    return tuple(np.sum([run(Path(name), job) for name in job["spectra"]], axis=0))


if __name__ == "__main__":
    time_job(one_pass)
