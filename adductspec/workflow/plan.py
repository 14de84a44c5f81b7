"""All that the rules need to know, checked before any job starts."""

import hashlib
import json
import shlex
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from adductspec import service
from adductspec.batch.summary import BATCH_FILES
from adductspec.config import Config, mistakes_in, validate
from adductspec.errors import SettingsError, out_of_memory
from adductspec.exports.run import EXPORT_FILES
from adductspec.folder.layout import STAGES, Layout
from adductspec.folder.members import Member, members_text
from adductspec.folder.ownership import group_marks, job_log, workflow_marks
from adductspec.io.ownership import Mark, refuse_losses
from adductspec.io.results.files import RESULT_FILES
from adductspec.io.vendors import converter_for
from adductspec.provenance.assemble import export_snakemake_command
from adductspec.provenance.origins import content_of, stamp
from adductspec.provenance.software import PACKAGE, code_hash
from adductspec.sheet.table import read_sheet
from adductspec.verdicts.verdict import VERDICTS
from adductspec.workflow.batch_job import batch_members, summarise_batch
from adductspec.workflow.conda import conda_python
from adductspec.workflow.inputs import BRACES, input_problem

SIMULATED = Path("resources/simulated")  # the demo's files are made here by a rule, if the sheet lists them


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
        self._is_commands_sheet = Path(self.config.samples).resolve() == self.layout.sheet.resolve()
        self._examples = self._example_marks()
        self.examples_log = self.layout.root / "logs" / "simulate_examples.log"
        given = (each.file for each in self.samples.values() if each.file not in self._examples)
        if problems := [str(problem) for problem in map(input_problem, given) if problem]:
            raise mistakes_in(self.config.samples, problems)

    def _example_marks(self) -> dict[Path, Mark]:
        """The files that the rule for the examples writes. Those given to a command are always inputs."""
        folder, files = SIMULATED.resolve(), {each.file for each in self.samples.values()}
        if self._is_commands_sheet or not any(file.parent == folder for file in files):
            return {}
        from adductspec.simulate.demo import demo_marks

        marks = demo_marks(folder)
        return marks if files & marks.keys() else {}

    def refuse_losses(self, config_files: Iterable[str | Path]) -> None:
        """Raise an error if a rule would replace an input, or a file that is not ours."""
        if self._is_commands_sheet:  # the command has checked
            return
        marks = workflow_marks(self.layout, list(self.samples)) | self._examples
        marks |= group_marks(self.layout, [each.group for each in self.samples.values()])
        if self._examples:
            marks[self.examples_log] = job_log(self.layout, Path(self.simulated_sources()[0]), [SIMULATED])
        given = (each.file for each in self.samples.values() if each.file not in self._examples)
        refuse_losses(marks, [Path(str(self.config.samples)), *map(Path, config_files), *given])

    def converter(self, sample: str) -> list[str]:
        return list(converter_for(self.samples[sample].file, self.config.converter))

    def source(self, sample: str) -> str:
        """What peak picking reads."""
        if self.converter(sample):
            return str(self.layout.converted(sample))
        file = self.samples[sample].file
        return str(SIMULATED / file.name if file in self._examples else file)

    def source_stamp(self, sample: str) -> str:
        """Snakemake alone misses a file that is replaced by an older one, such as a copy with its date."""
        file = self.samples[sample].file
        return "" if file in self._examples else " ".join(map(str, stamp(file) or ()))

    def source_mb(self, sample: str) -> float:
        """Sizes all of a sample's rules: their own inputs do not exist when their one job is submitted."""
        file = self.samples[sample].file
        return 0.0 if file in self._examples else (stamp(file) or (0, 0))[0] / 1e6

    def simulated_sources(self) -> list[str]:
        names = (name for name, sample in self.samples.items() if sample.file in self._examples)
        return list(dict.fromkeys(map(self.source, names)))

    def settings(self, sample: str, sections: Collection[str]) -> str:
        """Some sections of a sample's settings, as JSON."""
        return self.samples[sample].settings(self.config).model_dump_json(include=set(sections))

    def sample_json(self, name: str) -> str:
        """What a sample's report says of it besides its results."""
        sample = self.samples[name]
        expected = [each.model_dump(mode="json") for each in sample.expected]
        report = sample.settings(self.config).report.model_dump()
        return json.dumps({**asdict(Member.of(sample)), "expected": expected, "report": report})

    def sign_off_stamp(self, name: str) -> str:
        """The checksums of the review and the logo. Either may be absent, so neither is a rule's input."""
        files = (self.layout.review(name), Path(self.samples[name].settings(self.config).report.logo))
        return " ".join(content.sha256 for content in map(content_of, files) if content)

    def members_hash(self) -> str:
        return hashlib.sha256(members_text(self._members).encode()).hexdigest()[:16]

    def summarise_finished(self) -> None:
        """After a failure Snakemake skips the batch rule, but the overview must still list that sample."""
        members = [
            m if self._is_settled(m.name) else replace(m, failure=service.UNFINISHED) for m in self._members
        ]
        try:
            summarise_batch(members, Path(str(self.config.samples)), self.layout)
        except MemoryError:
            print(out_of_memory(self.layout.overview), file=sys.stderr)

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
