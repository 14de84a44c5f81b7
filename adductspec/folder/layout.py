"""Where things go in an output folder. The rules use these paths with `{sample}` for the name."""

import os
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from adductspec.config import mistakes_in
from adductspec.errors import OUT_OF_MEMORY, InputError
from adductspec.io.atomic import atomic_path
from adductspec.sheet.samples import Sample

STAGES = ("pick_peaks", "deconvolve", "infer_adducts")
REPORT_RULE = "report_sample"
CONVERT_RULE = "convert"
SAMPLE_RULES = (CONVERT_RULE, *STAGES, REPORT_RULE)


@dataclass(frozen=True, slots=True)
class Layout:
    root: Path

    @classmethod
    def around(cls, stage_file: Path) -> tuple["Layout", str]:
        """The layout and the sample that a stage file belongs to."""
        return cls(stage_file.parents[2]), stage_file.parent.name

    def results(self, sample: str) -> Path:
        return self.root / "samples" / sample

    def report(self, sample: str) -> Path:
        return self.results(sample) / "report.html"

    def review(self, sample: str) -> Path:
        """The operator's own file, which the sample's page saves."""
        return self.results(sample) / f"{sample}.review.json"

    def group_overview(self, group: str) -> Path:
        """A name that had to be changed gets a checksum, so that two groups never share a page."""
        name = re.sub(r"[^a-z0-9]+", "-", group.lower()).strip("-")[:60]
        suffix = "" if name == group else f"-{zlib.crc32(group.encode(errors='replace')):08x}"
        return self.root / "groups" / f"{name or 'group'}{suffix}.html"

    @property
    def overview(self) -> Path:
        return self.root / "index.html"

    @property
    def batch_done(self) -> Path:
        """Only the batch rule writes this, so a summary that was written after a failure is redone."""
        return self.root / "stages" / ".batch-done"

    @property
    def batch_log(self) -> Path:
        return self.root / "logs" / "summarise_batch.log"

    @property
    def batch_benchmark(self) -> Path:
        return self.root / "benchmarks" / "summarise_batch.tsv"

    @staticmethod
    def stage_note(stage_file: Path) -> Path:
        """How a stage file was made."""
        return stage_file.with_suffix(".origin.json")

    def stage_file(self, sample: str, stage: str) -> Path:
        return self.root / "stages" / sample / f"{stage}.stage"

    def converted(self, sample: str) -> Path:
        """The mzML of a vendor's data."""
        return self.root / "stages" / sample / "converted.mzML"

    def log(self, sample: str, stage: str) -> Path:
        return self.root / "logs" / sample / f"{stage}.log"

    def benchmark(self, sample: str, stage: str) -> Path:
        return self.root / "benchmarks" / sample / f"{stage}.tsv"

    def failure(self, sample: str) -> Path:
        """Holds the message of a job that refused the sample's input."""
        return self.root / "logs" / sample / "failure.txt"

    @property
    def state(self) -> Path:
        """What the command keeps for itself between calls."""
        return self.root / ".adductspec"

    @property
    def sheet(self) -> Path:
        return self.state / "samples.tsv"

    @property
    def members(self) -> Path:
        return self.state / "members.json"

    @property
    def provenance(self) -> Path:
        return self.root / "provenance.json"

    @property
    def invocation(self) -> Path:
        return self.state / "command.json"

    def origin(self, sample: str) -> Path:
        """How the sample's results were made."""
        return self.state / "origins" / f"{sample}.json"

    def attempt(self, sample: str) -> Path:
        """The input that was last read for the sample, whether or not it gave results."""
        return self.state / "attempts" / f"{sample}.json"

    def is_finished(self, sample: str) -> bool:
        return self.report(sample).exists() and all(self.stage_file(sample, s).exists() for s in STAGES)

    def record_failure(self, sample: str, message: str) -> None:
        self.failure(sample).parent.mkdir(parents=True, exist_ok=True)
        self.failure(sample).write_text(f"{message}\n", encoding="utf-8", errors="replace")

    def recorded_failure(self, sample: str) -> str:
        """Empty if no job refused the sample."""
        path = self.failure(sample)
        return path.read_text(encoding="utf-8").strip() if path.exists() else ""

    def ran_out_of_memory(self, sample: str) -> bool:
        """Whether the recorded failure is one that a job with more memory may escape."""
        return OUT_OF_MEMORY in self.recorded_failure(sample)

    def batch_memory_failure(self) -> str:
        """What the batch's job said on running out of memory. Empty if it did not."""
        lines = self.batch_log.read_text("utf-8", "replace").splitlines() if self.batch_log.exists() else []
        return next((line for line in lines if OUT_OF_MEMORY in line), "")

    def create(self) -> None:
        try:
            (self.state / "sources").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                self.root, f"cannot be written ({error.strerror})", "Choose another output folder."
            ) from error

    def record_source(self, sample: Sample) -> None:
        with atomic_path(self.source_record(sample.name)) as temporary:
            temporary.write_bytes(os.fsencode(sample.file))

    def refuse_taken_names(self, samples: Iterable[Sample]) -> None:
        """Keep a file from replacing the results of another that only shares its name."""
        problems = []
        for sample in samples:
            record = self.source_record(sample.name)
            if not (record.exists() and self.results(sample.name).exists() and sample.file.exists()):
                continue
            earlier = Path(os.fsdecode(record.read_bytes()))
            if earlier.exists() and not earlier.samefile(sample.file):
                problems.append(
                    f"{sample.name!r} already holds the results of {earlier}, not of {sample.file}. "
                    f"Choose another output folder, or delete {self.results(sample.name)}."
                )
        if problems:
            raise mistakes_in(self.root, problems)

    def source_record(self, sample: str) -> Path:
        return self.state / "sources" / sample
