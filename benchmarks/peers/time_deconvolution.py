"""Time IsoDec or UniDec on prepared spectra. `deconvolution_speed.py` runs this in the peers' environment.

python time_deconvolution.py JOB.json RESULT.json
"""

import json
import resource
import sys
from functools import partial
from pathlib import Path

import numpy as np


def cpu_s() -> float:
    """Child processes count, since UniDec's core may run as one."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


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


def main() -> None:
    job_path, result_path = map(Path, sys.argv[1:])
    job = json.loads(job_path.read_text("utf-8"))
    run = partial({"IsoDec": isodec, "UniDec": unidec}[job["peer"]], job=job)
    paths = [Path(name) for name in job["spectra"]]
    _, *warm = (np.sum([run(path) for path in paths], axis=0) for _ in range(job["repeats"] + 1))
    result = {"cpu_s": min(seconds for seconds, _ in warm), "masses": int(warm[0][1])}
    result_path.write_text(json.dumps(result), "utf-8")


if __name__ == "__main__":
    main()
