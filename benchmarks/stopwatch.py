"""Run a command, and write its seconds and its peak memory in MB to a file.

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
    peak_kib = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    Path(sys.argv[1]).write_text(f"{time.perf_counter() - start_s} {peak_kib * 1024e-6}", "utf-8")
