"""The samples that a batch summarises, finished or not."""

from dataclasses import dataclass

from adductspec.batch.samples import Role, Sample


@dataclass(frozen=True, slots=True)
class Member:
    """Members come in the order of the sheet, which is taken as that of injection."""

    name: str
    file: str
    role: Role = "sample"
    group: str = ""
    failure: str = ""  # why it has no results

    @classmethod
    def of(cls, sample: Sample, failure: str = "") -> "Member":
        return cls(sample.name, str(sample.file), sample.role, sample.group, failure)
