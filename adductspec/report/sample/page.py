"""The page that answers "is this my molecule, and how clean is it?" for one sample.

A section is a template in `templates/sample/`. One that follows the reader's choice also has a script,
which adds itself to `views`.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path, PurePath
from typing import Any

from adductspec.folder.members import Member
from adductspec.io.atomic import atomic_path
from adductspec.model import Result
from adductspec.report.composition import composition_sections
from adductspec.report.instrument import instrument_rows, instrument_title
from adductspec.report.pages import render
from adductspec.report.sample.absorbance import uv_data
from adductspec.report.sample.calibration import calibration_rows
from adductspec.report.sample.clusters import background_rows, cluster_figures
from adductspec.report.sample.embedding import packed_json, packed_plotly, script
from adductspec.report.sample.evidence import evidence_data, listed_molecules
from adductspec.report.sample.headline import headline, main_molecules, subject
from adductspec.report.sample.methods import data_read, methods_paragraph, setting_rows, warning_lines
from adductspec.report.sample.sign_off import SignOff, header_facts, review_rows
from adductspec.report.sample.spectra import chromatogram_data, home_windows, window_data
from adductspec.review.file import Review
from adductspec.verdicts.verdict import Verdict

MAX_PAGE_BYTES = 10_000_000  # what mail servers commonly let through
MAX_HALVINGS = 6  # by then what remains is not the budget's to cut
SCRIPTS = (
    "text",
    "state",
    "plots",
    "chromatogram",
    "spectrum",
    "masses",
    "ions",
    "evidence",
    "list",
    "absorbance",
    "saving",
    "review",
    "start",
)


@dataclass(frozen=True, slots=True)
class Budget:
    """These fit most runs. If the page comes out too large, all are halved."""

    points: int = 400_000
    molecules: int = 5_000
    ions: int = 12_000
    traces: int = 4_000

    def halved(self) -> "Budget":
        return Budget(*(count // 2 for count in astuple(self)))


def _plot_data(result: Result, verdicts: Sequence[Verdict], budget: Budget) -> dict[str, Any]:
    main = main_molecules(result, verdicts)
    reviewed = [index for index, molecule in enumerate(result.molecules) if molecule.review]
    listed = listed_molecules(result, main + reviewed, budget.molecules, budget.ions)
    homes = home_windows(result, listed)
    data = evidence_data(result, listed, budget.traces)
    for index, row in zip(listed, data["molecules"], strict=True):
        row["window"] = homes.get(index)
    return {
        **data,
        "subject": subject(verdicts) + 1,
        "windows": window_data(result, {homes[index] for index in main if index in homes}, budget.points),
        "chromatograms": chromatogram_data(result),
        "uv": uv_data(result),
    }


def _omissions(result: Result, data: dict[str, Any]) -> list[str]:
    omissions = []
    if (n_listed := len(data["molecules"])) < len(result.molecules):
        omissions.append(
            f"This page lists {n_listed:,} of the {len(result.molecules):,} molecules. "
            "All are in molecules.tsv."
        )
    n_kept, n_points = sum(len(w["x"]) for w in data["windows"]), sum(len(fit.mz) for fit in result.fits)
    if n_kept < n_points:
        omissions.append(
            f"The spectra on this page are thinned from {n_points:,} points to {n_kept:,}, keeping the tops "
            "of the tallest peaks. All are in fit.npz."
        )
    return omissions


def _page(
    member: Member, result: Result, verdicts: Sequence[Verdict], sign_off: SignOff, budget: Budget
) -> bytes:
    data = _plot_data(result, verdicts, budget)
    data["review"] = (sign_off.review or Review(sample=member.name)).model_dump()
    has_plots = bool(result.molecules) or any(len(fit.mz) for fit in result.fits)
    return render(
        "sample.html",
        member=member,
        file_name=PurePath(member.file).name,  # the facility's folders are not the customer's business
        data_read=data_read(result),
        top=headline(result, verdicts, sign_off),
        sign_off=sign_off,
        header_facts=header_facts(result, sign_off),
        review_rows=review_rows(result),
        polymers=result.polymers,
        composition=composition_sections(result.composition),
        uv=data["uv"],
        background=background_rows(result),
        clusters=cluster_figures(result),
        has_plots=has_plots,
        has_spectra=bool(result.fits),
        has_chromatogram=bool(result.chromatograms),
        calibration=calibration_rows(result.notes),
        instruments=[(instrument_title(each), instrument_rows(each)) for each in result.notes.instruments],
        settings=setting_rows(result.notes),
        warnings=warning_lines(result.notes),
        omissions=_omissions(result, data),
        methods=methods_paragraph(result, verdicts),
        data=packed_json(data),
        plotly=packed_plotly() if has_plots else "",
        code="\n".join(map(script, SCRIPTS)),
    ).encode("utf-8", errors="replace")


def write_sample_report(
    path: Path, member: Member, result: Result, verdicts: Sequence[Verdict], sign_off: SignOff | None = None
) -> None:
    """Write one HTML file that needs no other, and no network. The same input gives the same bytes."""
    budget = Budget()
    for _ in range(MAX_HALVINGS + 1):
        if len(page := _page(member, result, verdicts, sign_off or SignOff(), budget)) < MAX_PAGE_BYTES:
            break
        budget = budget.halved()
    with atomic_path(path) as temporary:
        temporary.write_bytes(page)
