"""From a record to the samples that repeat it, and what differs afterwards."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from adductspec.config import Config, mistakes_in, validate
from adductspec.errors import InputError
from adductspec.provenance.origins import content_of
from adductspec.provenance.record import Record, SampleRecord
from adductspec.sheet.samples import Sample, absolute, is_there, refuse_bad_names


def samples_to_repeat(record: Record, path: Path, folders: Sequence[Path]) -> tuple[list[Sample], Config]:
    """The samples and their shared settings, or an error that names every input that is not as recorded."""
    finished = [each for each in record.samples if not each.failure]
    if not finished:
        raise InputError(path, "records no sample that finished", "Mend the inputs, and use `run`.")
    files = _find_inputs(finished, path, folders)
    settings = {each.name: validate(Config, each.settings, f"{path}: {each.name}") for each in finished}
    shared = settings[finished[0].name]
    samples = [
        Sample(
            each.name,
            files.get(each.name, Path(each.file)),
            role=each.role,
            group=each.group,
            expected=each.expected,
            overrides=_overrides(settings.get(each.name, shared), shared),
        )
        for each in record.samples
    ]
    refuse_bad_names(samples, path)
    return samples, shared


def _overrides(own: Config, shared: Config) -> tuple[tuple[str, object], ...]:
    mine, common = (
        each.model_dump(mode="json", exclude={"samples", "output", "converter"}) for each in (own, shared)
    )
    return tuple(
        (f"{section}.{key}", value)
        for section, values in mine.items()
        for key, value in values.items()
        if value != common[section][key]
    )


def _find_inputs(samples: Sequence[SampleRecord], path: Path, folders: Sequence[Path]) -> dict[str, Path]:
    by_name = _files_by_name(folders)
    content = cache(content_of)
    found, problems = {}, []
    for sample in samples:
        recorded = Path(sample.file)
        candidates = [file for file in (recorded, *by_name[recorded.name]) if is_there(file)]
        if sample.input is None:
            problems.append(f"{sample.name}: no checksum of {recorded} was recorded. Use `run` for it.")
        elif match := next((file for file in candidates if content(file) == sample.input), None):
            found[sample.name] = match
        elif not candidates:
            problems.append(f"{sample.name}: {recorded} is missing. If it has moved, give --inputs FOLDER.")
        elif now := content(candidates[0]):
            problems.append(
                f"{sample.name}: {candidates[0]} has changed: its SHA-256 is {now.sha256}, not "
                f"{sample.input.sha256}. Restore it, or give the original's folder with --inputs."
            )
        else:
            problems.append(f"{sample.name}: {candidates[0]} cannot be read. Check its permissions.")
    if problems:
        raise mistakes_in(path, problems)
    return found


def _files_by_name(folders: Sequence[Path]) -> defaultdict[str, list[Path]]:
    files = defaultdict(list)
    for folder in folders:
        if not folder.is_dir():
            raise InputError(folder, "is not a folder", "Give --inputs the folder that the files moved to.")
        for parent, folders_within, names in sorted(os.walk(folder)):
            for name in (*names, *folders_within):
                files[name].append(absolute(Path(parent, name)))
    return files


def changed_versions(old: Record, new: Record) -> Iterator[str]:
    before, now = _versions(old), _versions(new)
    for name in before | now:
        if before[name] != now[name]:
            yield f"{name}: {_listed(before[name])} -> {_listed(now[name])}"


def _versions(record: Record) -> defaultdict[str, set[str]]:
    versions = defaultdict(set)
    for software in record.software.values():
        for name, version in (software.model_dump(exclude={"libraries"}) | software.libraries).items():
            versions[name].add(version)
    return versions


def _listed(versions: set[str]) -> str:
    return " and ".join(sorted(versions)) or "absent"


def changed_outputs(old: Record, new: Record) -> dict[str, str]:
    """What became of each recorded output that is not the same, by its path."""
    now = new.outputs()
    return {
        path: "differs" if path in now else "was not written"
        for path, digest in old.outputs().items()
        if now.get(path) != digest
    }
