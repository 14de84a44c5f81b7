"""IsoDec or UniDec, from jobs.json to results.json. `large_peers.py` runs this in the peers' environment."""

import json
import resource
import sys
from pathlib import Path

import numpy as np


def cpu_s() -> float:
    """Child processes count, since UniDec's core runs as one."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def isodec(path: Path, job: dict) -> tuple[float, list]:
    from isodec.runtime import IsoDecRuntime

    spectrum, engine = np.load(path), IsoDecRuntime()
    engine.config.adductmass = abs(engine.config.adductmass) * job["polarity"]
    start_s = cpu_s()
    found = engine.batch_process_spectrum(spectrum, centroided=not job["is_profile"])
    return cpu_s() - start_s, [(float(m.monoiso), float(m.totalintensity)) for m in found.masses]


def unidec(path: Path, job: dict) -> tuple[float, list]:
    from unidec.engine import UniDec

    text, engine = (
        Path(f"{path.stem}_{job['bin_da']:.0f}_{job['is_set']}.txt").absolute(),
        UniDec(ignore_args=True),
    )
    np.savetxt(text, spectrum := np.load(path))
    engine.open_file(str(text), refresh=True)
    config = engine.config
    config.adductmass = abs(config.adductmass) * job["polarity"]
    config.peakwindow *= job["bin_da"] / config.massbins
    config.massbins = job["bin_da"]
    if job["is_set"]:
        config.masslb, config.massub = job["mass_range_da"]
        config.startz, config.endz = job["charge_range"]
        config.numz = config.endz - config.startz + 1
    start_s = cpu_s()
    engine.process_data()
    engine.get_auto_peak_width()
    if engine.run_unidec(silent=True):
        raise RuntimeError("its core failed")
    engine.pick_peaks(calc_dscore=False)
    return cpu_s() - start_s, [
        (float(p.mass), float(p.height * spectrum[:, 1].max())) for p in engine.pks.peaks
    ]


def one_pass(job: dict) -> dict:
    try:
        passes = [(unidec if job["bin_da"] else isodec)(Path(name), job) for name in job["spectra"]]
    except Exception as error:
        print(f"{job['spectra'][0]}: {error!r}", file=sys.stderr)
        return {"cpu_s": 0.0, "masses": []}
    return {"cpu_s": sum(s for s, _ in passes), "masses": [row for _, rows in passes for row in rows]}


if __name__ == "__main__":
    jobs = json.loads(Path("jobs.json").read_text("utf-8"))
    one_pass(jobs[0])  # both compile on first use
    best = [
        min((one_pass(job) for _ in range(job["repeats"])), key=lambda each: each["cpu_s"]) for job in jobs
    ]
    Path("results.json").write_text(json.dumps(best), "utf-8")
