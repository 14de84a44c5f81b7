"""All that the rules need to know, checked before any job starts."""

import hashlib
import json
import shlex
import sys
from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from adductspec import service
from adductspec.batch.layout import STAGES, Layout
from adductspec.batch.members import Member, members_text
from adductspec.batch.sheet import read_sheet
from adductspec.batch.summary import BATCH_FILES
from adductspec.batch.verdicts import VERDICTS
from adductspec.config import Config, mistakes_in, validate
from adductspec.errors import SettingsError
from adductspec.exports.run import EXPORT_FILES
from adductspec.io.results import RESULT_FILES
from adductspec.provenance.assemble import export_snakemake_command
from adductspec.provenance.software import PACKAGE, code_hash
from adductspec.workflow.batch_job import batch_members, summarise_batch
from adductspec.workflow.conda import conda_python
from adductspec.workflow.inputs import BRACES, input_problem

SIMULATED = Path("resources/simulated")  # files of the sheet that lie here are made by a rule


class Plan:
    def __init__(self, config: Mapping[str, Any], use_conda: bool) -> None:
        self.config = validate(Config, config, "configuration")
        if self.config.samples is None:
            raise SettingsError("configuration: 'samples' is not set. Set it to the path of a sample sheet.")
        if BRACES & set(self.config.output):
            raise SettingsError(
                "configuration: Snakemake takes braces in 'output' for a wildcard. Rename it."
            )
        self.samples = {sample.name: sample for sample in read_sheet(Path(self.config.samples))}
        self.layout = Layout(Path(self.config.output))
        self._members = batch_members(Path(self.config.samples), self.layout)
        self.code_hash = code_hash()
        export_snakemake_command()
        self.python = conda_python(PACKAGE) if use_conda else shlex.quote(sys.executable)
        self._simulated = SIMULATED.resolve()
        given = (each.file for each in self.samples.values() if each.file.parent != self._simulated)
        if problems := [str(problem) for problem in map(input_problem, given) if problem]:
            raise mistakes_in(self.config.samples, problems)

    def source(self, sample: str) -> str:
        file = self.samples[sample].file
        return str(SIMULATED / file.name if file.parent == self._simulated else file)

    def source_stamp(self, sample: str) -> str:
        """Snakemake alone misses a file that is replaced by an older one, such as a copy with its date."""
        file = self.samples[sample].file
        return "" if file.parent == self._simulated else f"{file.stat().st_size} {file.stat().st_mtime_ns}"

    def source_mb(self, sample: str) -> float:
        """Sizes all of a sample's rules: their own inputs do not exist when their one job is submitted."""
        file = self.samples[sample].file
        return 0.0 if file.parent == self._simulated else file.stat().st_size / 1e6

    def simulated_sources(self) -> list[str]:
        sources = dict.fromkeys(map(self.source, self.samples))
        return [source for source in sources if Path(source).parent == SIMULATED]

    def settings(self, sample: str, sections: Collection[str]) -> str:
        """Some sections of a sample's settings, as JSON."""
        return self.samples[sample].settings(self.config).model_dump_json(include=set(sections))

    def sample_json(self, name: str) -> str:
        """What a sample's report says of it besides its results."""
        sample = self.samples[name]
        expected = [each.model_dump(mode="json") for each in sample.expected]
        return json.dumps({**asdict(Member.of(sample)), "expected": expected})

    def members_hash(self) -> str:
        return hashlib.sha256(members_text(self._members).encode()).hexdigest()[:16]

    def summarise_finished(self) -> None:
        """After a failure Snakemake skips the batch rule, but the overview must still list that sample."""
        members = [
            m if self._is_settled(m.name) else replace(m, failure=service.UNFINISHED) for m in self._members
        ]
        summarise_batch(members, Path(str(self.config.samples)), self.layout)

    def _is_settled(self, name: str) -> bool:
        return name not in self.samples or self.layout.failure(name).exists() or self.layout.is_finished(name)

    def verdicts(self, sample: str) -> Path:
        return self.layout.results(sample) / VERDICTS

    def batch_files(self) -> list[Path]:
        return [self.layout.root / name for name in (*BATCH_FILES, *EXPORT_FILES)]

    def result_files(self, sample: str) -> list[Path]:
        return [self.layout.results(sample) / name for name in RESULT_FILES]

    def sample_targets(self) -> list[Path]:
        # Snakemake ignores a missing intermediate, and would pass off old tables after a failed rerun.
        stage_files = [self.layout.stage_file(sample, stage) for sample in self.samples for stage in STAGES]
        pages = [
            path for sample in self.samples for path in (self.layout.report(sample), self.verdicts(sample))
        ]
        return stage_files + pages + [path for sample in self.samples for path in self.result_files(sample)]

    def targets(self) -> list[Path]:
        batch = [self.layout.overview, *self.batch_files(), self.layout.provenance, self.layout.batch_done]
        return [*self.sample_targets(), *batch]

    def command(self, arguments: str) -> str:
        """A rule's shell command, which runs the same code as the one that plans it."""
        python = self.python.replace("{", "{{").replace("}", "}}")
        return f"{python} {arguments} > {{log:q}} 2>&1"
