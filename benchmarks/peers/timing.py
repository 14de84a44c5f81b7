"""What the peers' scripts share: the clock, the warm-up, and the files of the job and its result."""

import json
import resource
import sys
from collections.abc import Callable
from pathlib import Path


def cpu_s() -> float:
    """Child processes count, since a peer's core may run as one."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def time_job(run: Callable[[dict], tuple[float, int]]) -> None:
    """`run` gives the CPU seconds and the masses of one pass. The fastest after a warm-up is written."""
    job_path, result_path = map(Path, sys.argv[1:])
    job = json.loads(job_path.read_text("utf-8"))
    _, *warm = (run(job) for _ in range(job["repeats"] + 1))
    result = {"cpu_s": min(seconds for seconds, _ in warm), "masses": int(warm[0][1])}
    result_path.write_text(json.dumps(result), "utf-8")
