"""How much faster `adductspec run` is on two cores than on one, and how many cores each rule keeps busy.

python benchmarks/cores.py FILE FILE... [--copies 2] [--cores 2] [--set formula.enabled=false]

It needs a quiet machine, and kernels that are already compiled: analyze one of the files first. Starting and
ending Snakemake and the batch's summary use one core, so the ratio grows with the work of the samples.

A rule's "CPU / wall" is its highest over all jobs, and should not exceed the one thread that it declares.
Snakemake samples CPU time every half second, so it misses the end of a job, and reads low for a short one.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from adductspec.folder.layout import SAMPLE_RULES
from adductspec.io.results.tables import read_tsv
from adductspec.sheet.samples import Sample, absolute
from adductspec.sheet.table import write_sheet

LINE = "{:<18}{:>6}{:>6}{:>9}{:>9}{:>12}{:>9}"


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(sheet: Path, output: Path, cores: int, overrides: list[str]) -> float:
    """Print the times of one run and of its rules, and return its wall time."""
    command = [sys.executable, "-m", "adductspec", "run", "--samples", str(sheet), "-o", str(output)]
    command += ["--cores", str(cores), *(f"--set={each}" for each in overrides)]
    start_cpu_s, start_s = children_cpu_s(), time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    wall_s, cpu_s = time.perf_counter() - start_s, children_cpu_s() - start_cpu_s
    if done.returncode:
        sys.exit(f"The run failed:\n{done.stderr[-2000:]}")
    records = defaultdict(list)
    for path in (output / "benchmarks").rglob("*.tsv"):
        (record,) = read_tsv(path)
        records[path.stem].append(
            [float(record[key].replace("NA", "0")) for key in ("s", "cpu_time", "max_rss")]
        )
    for rule in (*SAMPLE_RULES, "summarise_batch"):
        walls_s, cpus_s, peaks_mb = zip(*records[rule], strict=True)
        busiest = max(cpu / wall for cpu, wall in zip(cpus_s, walls_s, strict=True))
        figures = f"{sum(walls_s):.1f}", f"{sum(cpus_s):.1f}", f"{busiest:.2f}", f"{max(peaks_mb):.0f}"
        print(LINE.format(rule, cores, len(walls_s), *figures))
    figures = f"{wall_s:.1f}", f"{cpu_s:.1f}", f"{cpu_s / wall_s:.2f}", ""
    print(LINE.format("the whole command", cores, "", *figures), flush=True)
    return wall_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE")
    parser.add_argument("--copies", type=int, default=1, help="how many samples each file stands for")
    parser.add_argument("--cores", type=int, default=2, help="to compare with one")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", dest="overrides")
    options = parser.parse_args()
    files = options.files * options.copies
    if not 2 <= options.cores <= len(files):
        parser.error("give two cores or more, and at least as many samples as cores")
    with tempfile.TemporaryDirectory() as folder:
        sheet = Path(folder, "samples.tsv")
        write_sheet(sheet, [Sample(f"s{index}", absolute(file)) for index, file in enumerate(files)])
        print(LINE.format("rule", "cores", "jobs", "wall s", "CPU s", "CPU / wall", "peak MB"))
        one_s, many_s = (
            measure(sheet, Path(folder, str(cores)), cores, options.overrides) for cores in (1, options.cores)
        )
    print(f"{options.cores} cores are {one_s / many_s:.2f} times as fast as one, on {len(files)} samples.")


if __name__ == "__main__":
    main()
