"""Run a command, and write its seconds by the clock, its CPU seconds and its peak memory in MB to a file.

python stopwatch.py FILE COMMAND...

This is a small process of its own, since Linux counts a parent's peak memory as its child's too.
"""

import resource
import subprocess
import sys
import time
from pathlib import Path

if __name__ == "__main__":
    start_s = time.perf_counter()
    subprocess.run(sys.argv[2:], check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    costs = time.perf_counter() - start_s, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024e-6
    Path(sys.argv[1]).write_text(" ".join(map(str, costs)), "utf-8")
