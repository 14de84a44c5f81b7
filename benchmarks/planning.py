"""The time that `adductspec run` takes to plan a batch, on tiny simulated spectra.

python benchmarks/planning.py [--samples 100 300 1000] [--profile slurm]

Each figure is one whole dry run, from the start of the command to its end. CPU time includes Snakemake's
process, and is the figure to trust on a busy machine.
"""

import argparse
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LINE = "{:>8}{:>8}{:>9}{:>8}{:>18}{:>9}"


def measure(root: Path, n_samples: int, profile: str | None) -> str:
    (root / "data").mkdir()
    for index in range(n_samples):
        (root / "data" / f"s{index}.txt").write_text(f"{200 + index}\t1000\n{201 + index}\t100\n")
    command = [sys.executable, "-m", "adductspec", "run", "data", "-o", "results"]
    command += [*(("--profile", profile) if profile else ()), "--", "--dry-run"]
    before, start_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = subprocess.run(command, cwd=root, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    wall_s, after = time.perf_counter() - start_s, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    jobs = re.search(r"^total +(\d+)$", done.stdout, re.MULTILINE)
    if done.returncode or not jobs:
        sys.exit(f"The dry run failed:\n{done.stdout[-2000:]}")
    times = f"{wall_s:.1f}", f"{cpu_s:.1f}", f"{1e3 * cpu_s / n_samples:.1f}"
    return LINE.format(n_samples, jobs[1], *times, after.ru_maxrss // 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, nargs="+", default=[100, 300, 1000])
    parser.add_argument("--profile")
    options = parser.parse_args()
    print(LINE.format("samples", "jobs", "wall s", "CPU s", "CPU ms a sample", "peak MB"))
    for n_samples in sorted(options.samples):
        with tempfile.TemporaryDirectory() as folder:
            print(measure(Path(folder), n_samples, options.profile), flush=True)


if __name__ == "__main__":
    main()
