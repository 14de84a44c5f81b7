"""Time OpenMS loading a file and picking its MS1 peaks. `full_size.py` runs this in the peers' environment.

python time_centroiding.py JOB.json RESULT.json
"""

import json
import sys
from pathlib import Path

import pyopenms as oms
from timing import cpu_s


def one_pass(path: str) -> tuple[float, float, list[float]]:
    """CPU seconds to load and to pick, and the centroids of the first scan."""
    start_s, run, reader = cpu_s(), oms.MSExperiment(), oms.MzMLFile()
    options = reader.getOptions()
    options.setMSLevels([1])
    reader.setOptions(options)
    reader.load(path, run)
    loaded_s = cpu_s()
    picked = oms.PeakPickerHiRes().pickExperiment(run, False)
    return loaded_s - start_s, cpu_s() - loaded_s, picked[0].get_peaks()[0].tolist()


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text("utf-8"))
    load_s, pick_s, mz = zip(*(one_pass(job["file"]) for _ in range(job["repeats"])), strict=True)
    Path(sys.argv[2]).write_text(
        json.dumps({"load_s": min(load_s), "pick_s": min(pick_s), "mz": mz[0]}), "utf-8"
    )
