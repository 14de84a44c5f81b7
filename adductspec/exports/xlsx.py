"""The xlsx format (ECMA-376), as far as tables of text and numbers under a frozen header need it.

openpyxl makes several objects for each cell, which took most of the time of a batch. The tests read with it.
"""

import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from zipfile import ZIP64_LIMIT, ZIP_DEFLATED, ZipFile

from adductspec.io.tables import FORMULA_STARTS

DEFLATE_LEVEL = 2  # the usual 6 is slower, and saves only a sixth

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_SPREADSHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_PACKAGE_TYPE = "application/vnd.openxmlformats-package"
_OOXML_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel would show _x0041_ as A

_BOLD, _QUOTED = ' s="1"', ' s="2"'  # by their places in cellXfs. Quoted text stays text when it is edited
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill/></fill><fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="0" fillId="0" borderId="0" quotePrefix="1" xfId="0"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_PROPERTIES = (
    f'<cp:coreProperties xmlns:cp="{_SCHEMAS}/package/2006/metadata/core-properties" '
    'xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:creator>adductspec</dc:creator></cp:coreProperties>'
)
_FROZEN_HEADER = (
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    '<selection pane="bottomLeft" activeCell="A1" sqref="A1"/>'
)
_FROZEN_HEADER_AND_COLUMN = (
    '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
    '<selection pane="topRight"/><selection pane="bottomLeft"/>'
    '<selection pane="bottomRight" activeCell="A1" sqref="A1"/>'
)

Cell = str  # its XML from after its address on, or empty for no cell


def numeric(digits: str) -> Cell:
    return f"><v>{digits}</v></c>"


def textual(text: str, style: str = "") -> Cell:
    """Never a formula or an error, whatever it begins with. It must hold only what XML allows."""
    style = style or _QUOTED * text.startswith(FORMULA_STARTS)
    space = ' xml:space="preserve"' * (text != text.strip())
    content = escape(_OOXML_ESCAPE.sub("_x005F_", text), quote=False).replace("\r", "&#13;")
    return f'{style} t="inlineStr"><is><t{space}>{content}</t></is></c>'


class Sheets:
    """The worksheets of a file that `writing_xlsx` has open."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self.filters: dict[str, str] = {}  # by title, the last cell of the filtered range, if there is one

    def __len__(self) -> int:
        return len(self.filters)

    def add(
        self, title: str, header: Sequence[str], widths: Sequence[int], rows: Iterable[Sequence[Cell]]
    ) -> None:
        """A sheet of several columns has a filter, and its first column is frozen too."""
        letters, is_table = [_letters(i) for i in range(len(header))], len(header) > 1
        sizes = (f'<col width="{w}" customWidth="1" min="{i}" max="{i}"/>' for i, w in enumerate(widths, 1))
        # A member of over 2 GB must be announced, and a smaller one must not be: Excel may refuse it.
        with tempfile.TemporaryFile() as draft:
            draft.write(
                f'<worksheet xmlns="{_MAIN}"><sheetViews><sheetView workbookViewId="0">'
                f"{_FROZEN_HEADER_AND_COLUMN if is_table else _FROZEN_HEADER}</sheetView></sheetViews>"
                f"<cols>{''.join(sizes)}</cols><sheetData>".encode()
            )
            draft.write(_row(number := 1, letters, [textual(name, _BOLD) for name in header]))
            for number, cells in enumerate(rows, start=2):
                draft.write(_row(number, letters, cells))
            self.filters[title] = f"${letters[-1]}${number}" * is_table
            auto_filter = f'<autoFilter ref="A1:{letters[-1]}{number}"/>' * is_table
            draft.write(f"</sheetData>{auto_filter}</worksheet>".encode())
            name, is_large = _sheet_part(len(self.filters)), draft.tell() > ZIP64_LIMIT
            draft.seek(0)
            with self._archive.open(name, "w", force_zip64=is_large) as member:
                shutil.copyfileobj(draft, member)


@contextmanager
def writing_xlsx(path: Path) -> Iterator[Sheets]:
    """The file holds no date, so the same cells give the same bytes."""
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=DEFLATE_LEVEL) as archive:
        yield (sheets := Sheets(archive))
        for name, xml in _other_parts(sheets.filters).items():
            with archive.open(name, "w") as member:  # writestr would stamp it with the time
                member.write(xml.encode())


def _row(number: int, letters: Sequence[str], cells: Sequence[Cell]) -> bytes:
    row = str(number)
    filled = [f'<c r="{letter}{row}"{cell}' for letter, cell in zip(letters, cells, strict=True) if cell]
    return f'<row r="{row}">{"".join(filled)}</row>'.encode()


def _letters(index: int) -> str:
    """A for the first column, Z for the 26th, and then AA."""
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _sheet_part(number: int) -> str:
    return f"xl/worksheets/sheet{number}.xml"


def _other_parts(filters: dict[str, str]) -> dict[str, str]:
    sheets = [_sheet_part(number) for number in range(1, len(filters) + 1)]
    book, styles, properties = "xl/workbook.xml", "xl/styles.xml", "docProps/core.xml"
    types = dict.fromkeys(sheets, f"{_SPREADSHEET_TYPE}.worksheet") | {
        book: f"{_SPREADSHEET_TYPE}.sheet.main",
        styles: f"{_SPREADSHEET_TYPE}.styles",
        properties: f"{_PACKAGE_TYPE}.core-properties",
    }
    overrides = (f'<Override PartName="/{part}" ContentType="{kind}+xml"/>' for part, kind in types.items())
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
            f'<Default Extension="rels" ContentType="{_PACKAGE_TYPE}.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{"".join(overrides)}</Types>'
        ),
        "_rels/.rels": _relationships(
            {
                book: f"{_RELATION}/officeDocument",
                properties: f"{_SCHEMAS}/package/2006/relationships/metadata/core-properties",
            },
            folder="",
        ),
        "xl/_rels/workbook.xml.rels": _relationships(
            dict.fromkeys(sheets, f"{_RELATION}/worksheet") | {styles: f"{_RELATION}/styles"}, folder="xl/"
        ),
        book: _workbook(filters),
        styles: _STYLES,
        properties: _PROPERTIES,
    }


def _relationships(kinds: dict[str, str], folder: str) -> str:
    listed = (
        f'<Relationship Id="rId{number}" Type="{kind}" Target="{part.removeprefix(folder)}"/>'
        for number, (part, kind) in enumerate(kinds.items(), start=1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(listed)}</Relationships>'


def _workbook(filters: dict[str, str]) -> str:
    sheets = (
        f'<sheet name="{escape(title)}" sheetId="{number}" r:id="rId{number}"/>'
        for number, title in enumerate(filters, start=1)
    )
    ranges = "".join(
        f'<definedName name="_xlnm._FilterDatabase" localSheetId="{index}" hidden="1">'
        f"'{escape(title)}'!$A$1:{last}</definedName>"
        for index, (title, last) in enumerate(filters.items())
        if last
    )
    return (
        f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATION}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{''.join(sheets)}</sheets>{ranges and f'<definedNames>{ranges}</definedNames>'}</workbook>"
    )
