"""The samples as a MultiQC custom-content table, which describes itself in commented YAML."""

import html
import json
from pathlib import Path

from adductspec.exports.batch_tables import BatchTables, one_line

TEXT_COLUMNS = {
    "status": "Status",
    "needs_look": "Needs a look",
    "role": "Role",
    "group": "Group",
    "verdicts": "Verdicts",
}
SHARE_STYLE = {"min": 0, "max": 1, "format": "{:.3f}"}
NUMBER_COLUMNS = {
    "n_molecules": {"title": "Molecules", "format": "{:,.0f}"},
    "explained_share": {"title": "Explained share", "scale": "Greens", **SHARE_STYLE},
    "mass_error_ppm": {"title": "Mass error", "suffix": " ppm", "format": "{:.1f}"},
    "salt_share": {"title": "Salt share", "scale": "Oranges", **SHARE_STYLE},
}
SECTION = {
    "id": "adductspec",
    "section_name": "adductspec",
    "description": "Molecules found in each mass spectrometry run, and how well they explain it.",
    "plot_type": "table",
    "file_format": "tsv",
    "pconfig": {"id": "adductspec_samples", "title": "adductspec: samples"},
    "headers": {column: {"title": title} for column, title in TEXT_COLUMNS.items()} | NUMBER_COLUMNS,
}


def write_multiqc(path: Path, batch: BatchTables) -> None:
    with path.open("w", encoding="utf-8", newline="") as handle:
        handle.writelines(f"# {key}: {json.dumps(value)}\n" for key, value in SECTION.items())  # JSON is YAML
        handle.write("\t".join(("Sample", *TEXT_COLUMNS, *NUMBER_COLUMNS)) + "\n")
        for sample in batch.samples:
            texts = [sample["sample"], *(_text(sample[column]) for column in TEXT_COLUMNS)]  # names are inert
            handle.write("\t".join((*texts, *(sample[column] for column in NUMBER_COLUMNS))) + "\n")


def _text(cell: str) -> str:
    """MultiQC splits at tabs without quoting, and takes custom content for HTML."""
    return html.escape(one_line(cell), quote=False).replace('"', "&quot;")
