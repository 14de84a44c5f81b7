"""mzQC 1.0: for each finished run, those of our metrics that the PSI-MS vocabulary defines."""

import json
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from adductspec.exports import vocabulary as cv
from adductspec.exports.batch_tables import BatchTables, Cells, distinct_file_names, source_file

Json = dict[str, Any]


def write_mzqc(path: Path, batch: BatchTables) -> None:
    names = distinct_file_names(batch.finished)
    runs = [_run(batch, sample, name) for sample, name in zip(batch.finished, names, strict=True)]
    # A date is mandatory. That of the batch's tables keeps a second export of them the same.
    created = datetime.fromtimestamp(batch.table("samples").path.stat().st_mtime, UTC)
    document = {
        "version": "1.0.0",
        "creationDate": created.strftime("%Y-%m-%dT%H:%M:%SZ"),
        "description": _description(batch),
        "runQualities": runs,
        "controlledVocabularies": [cv.PSI_MS._asdict()],
    }
    path.write_text(json.dumps({"mzQC": document}, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _description(batch: BatchTables) -> str:
    text = "A quantification data point is an ion: one isotope envelope or unresolved peak at one charge."
    if batch.failed:
        text += f" Left out, because they failed: {'; '.join(each['sample'] for each in batch.failed)}."
    if not batch.finished:
        text += " No sample finished, so this file lacks the run that mzQC requires."
    return text


def _run(batch: BatchTables, sample: Cells, file_name: str) -> Json:
    summary = batch.summary(sample["sample"])
    version = summary["adductspec_version"]
    source = {
        "name": file_name,
        "location": source_file(sample).absolute().as_uri(),
        "fileFormat": cv.FILE_FORMATS.get(summary["read"].get("format"), cv.OTHER_FORMAT)._asdict(),
    }
    software = {"value": "adductspec", "version": version, "uri": f"pkg:generic/adductspec@{version}"}
    charges = Counter(abs(int(ion["charge"])) for ion in batch.sample_table(sample["sample"], "ions"))
    return {
        "metadata": {
            "label": sample["sample"],
            "inputFiles": [source],
            "analysisSoftware": [cv.SOFTWARE._asdict() | software],
        },
        "qualityMetrics": list(_metrics(summary["read"].get("ms1_spectra"), charges)),
    }


def _metrics(ms1_spectra: int | None, charges: Counter[int]) -> Iterator[Json]:
    if ms1_spectra is not None:  # a feature table has none
        yield cv.MS1_SPECTRA._asdict() | {"value": ms1_spectra, "unit": cv.COUNT._asdict()}
    total = charges.total()
    yield cv.DATA_POINTS._asdict() | {"value": total, "unit": cv.COUNT._asdict()}
    if total:
        states = sorted(charges)
        table = {cv.CHARGE.accession: states, cv.FRACTION.accession: [charges[z] / total for z in states]}
        yield cv.CHARGE_FRACTIONS._asdict() | {"value": table}
