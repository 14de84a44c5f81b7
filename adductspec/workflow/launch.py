"""Run the workflow in an output folder, and tell refused inputs from bugs."""

import json
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from adductspec import service
from adductspec.config import Config
from adductspec.errors import InputError
from adductspec.folder.layout import SAMPLE_RULES, Layout
from adductspec.folder.members import Member, enrol
from adductspec.folder.outcome import Outcome
from adductspec.provenance.assemble import this_command
from adductspec.provenance.record import Invocation, store
from adductspec.runtime import compile_cache
from adductspec.sheet.samples import Sample
from adductspec.sheet.table import write_sheet
from adductspec.workflow.cluster import ATTEMPTS, parallel_options, profile_options
from adductspec.workflow.inputs import input_problem, submission_problem

STEPS_DONE = re.compile(r"(\d+) of (\d+) steps")
LOG_TAIL_LINES = 30


@dataclass(frozen=True, slots=True)
class Launch:
    """How the user wants Snakemake to run."""

    cores: int | None  # None leaves it to the profile
    profile: Sequence[Path] = ()  # Snakemake merges several, the later over the earlier
    arguments: Sequence[str] = ()  # for Snakemake, whose output is then shown and not logged
    submits: bool = False  # whether the jobs go to a scheduler


def snakefile() -> Path:
    """The copy in the installed package, or else the one of the clone that the package lies in."""
    packaged = Path(__file__).resolve().parent / "source" / "Snakefile"
    return packaged if packaged.exists() else packaged.parents[3] / "Snakefile"


def run_workflow(
    samples: Sequence[Sample],
    config: Config,
    layout: Layout,
    launch: Launch,
    *,
    lock: int,
    on_step: Callable[[int, int], None],
    keep_earlier: bool,
    failed: Mapping[str, str],
) -> Outcome:
    """Run every sample as far as it goes.

    `lock` is the descriptor that holds the folder. The samples in `failed` are listed, and not tried.
    """
    outcome = Outcome(refused=dict(failed))
    invocation = Invocation(command=this_command("adductspec"))
    store(layout.invocation, invocation)
    present = []
    for sample in samples:
        if sample.name in failed:
            continue
        if problem := input_problem(sample.file) or (launch.submits and submission_problem(sample)):
            outcome.refused[sample.name] = str(problem)
        else:
            present.append(sample)
            layout.failure(sample.name).unlink(missing_ok=True)
    members = [Member.of(sample, outcome.refused.get(sample.name, "")) for sample in samples]
    members = enrol(members, layout, keep_earlier)
    if not present:
        service.finish_batch(members, layout, invocation.command, "workflow")
        return outcome

    # A profile or further arguments may give the jobs another environment.
    if not launch.profile and not launch.arguments and compile_cache.is_first_use():
        compile_cache.announce()
    log = layout.root / "logs" / "snakemake.log"
    if not launch.arguments:
        log.unlink(missing_ok=True)
    options = profile_options(launch.profile)
    options += parallel_options(launch.cores, bool(launch.profile), launch.submits)
    # Snakemake's own retries cannot tell a refused input from a job that ran out of memory or time.
    pending = present
    for attempt in range(1, (ATTEMPTS if launch.submits else 1) + 1):
        command = _command(pending, config, layout, [*options, "--attempt", str(attempt)])
        status = (
            _call_shown([*command, *launch.arguments], lock)
            if launch.arguments
            else _call_logged(command, lock, log, on_step)
        )
        others = [each for each in pending if not layout.failure(each.name).exists()]
        only_refusals = len(others) < len(pending) and all(layout.is_finished(each.name) for each in others)
        starved = [each for each in pending if layout.ran_out_of_memory(each.name)]
        pending = others + starved
        if not status or (only_refusals and not starved):
            break
    output = "" if launch.arguments else log.read_text(encoding="utf-8", errors="replace")
    if status and "LockException" in output:  # only where the file system has no locks
        raise InputError(
            layout.root,
            "is locked by another run, or by one that was killed",
            "If none is running, repeat the command once with `-- --unlock` at its end.",
        )

    unfinished = _sort_samples(present, layout, outcome)
    if status and not (unfinished or only_refusals) and (failure := layout.batch_memory_failure()):
        outcome.refused["the batch"] = failure
    elif status and (unfinished or not only_refusals):
        job_logs = [layout.log(name, rule) for name in unfinished for rule in SAMPLE_RULES]
        job_logs += [] if unfinished else [layout.batch_log]
        details = "".join(path.read_text("utf-8", "replace") for path in job_logs if path.exists())
        outcome.crashed["the workflow"] = details or "\n".join(output.splitlines()[-LOG_TAIL_LINES:])
    return outcome


def _command(samples: Sequence[Sample], config: Config, layout: Layout, options: Sequence[str]) -> list[str]:
    root = layout.root.resolve()
    sheet, config_file = layout.sheet.resolve(), layout.state.resolve() / "config.json"
    write_sheet(sheet, samples)
    values = config.model_dump(mode="json") | {"samples": str(sheet), "output": "."}
    config_file.write_text(json.dumps(values, indent=2), encoding="utf-8")
    # The last option takes no value, so that a target may follow it.
    return [
        *(sys.executable, "-m", "snakemake", "--snakefile", str(snakefile()), "--directory", str(root)),
        *("--configfile", str(config_file), *options, "--rerun-incomplete", "--keep-going"),
    ]


def _call_shown(command: list[str], lock: int) -> int:
    with subprocess.Popen(command, pass_fds=[lock]) as process, _outliving(process):
        return process.wait()


def _call_logged(command: list[str], lock: int, log: Path, on_step: Callable[[int, int], None]) -> int:
    log.parent.mkdir(exist_ok=True)
    with (
        log.open("ab", buffering=0) as handle,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, pass_fds=[lock]
        ) as process,
        _outliving(process),
    ):
        for line in process.stdout or ():
            handle.write(line)
            if steps := STEPS_DONE.match(line.decode(errors="replace")):
                on_step(int(steps[1]), int(steps[2]))
        return process.wait()


@contextmanager
def _outliving(process: subprocess.Popen[bytes]) -> Iterator[None]:
    """Let Snakemake end first on a signal, so that it removes its lock and its partial outputs."""
    received = []

    def defer(number: int, _frame: object) -> None:
        received.append(number)
        if number == signal.SIGTERM:  # Ctrl-C reaches Snakemake from the terminal
            process.terminate()

    earlier = {number: signal.signal(number, defer) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
    if received:
        raise KeyboardInterrupt


def _sort_samples(samples: Sequence[Sample], layout: Layout, outcome: Outcome) -> list[str]:
    """Enter the refused and the finished samples in `outcome`, and return the names of the others."""
    unfinished = []
    for sample in samples:
        if failure := layout.recorded_failure(sample.name):
            outcome.refused[sample.name] = failure
        elif layout.is_finished(sample.name):
            layout.record_source(sample)
            outcome.finished.append(sample.name)
        else:
            unfinished.append(sample.name)
    return unfinished
