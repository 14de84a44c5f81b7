import openpyxl
from openpyxl.utils import get_column_letter

from adductspec.exports.xlsx import numeric, textual, writing_xlsx

TEXTS = ["a < b & c > d", " padded ", "two\r\nlines", "]]>", '"quoted"', "=1+1", "#N/A", "1e5", "\U0001f9ea"]


def test_openpyxl_reads_back_the_cells_their_styles_and_the_filters(tmp_path):
    n_columns = 703  # to AAA
    with writing_xlsx(tmp_path / "a.xlsx") as sheets:
        sheets.add("texts", ["text"], [40], ([textual(text)] for text in TEXTS))
        numbers = [numeric(f"{i}.5e-1") if i % 2 else "" for i in range(n_columns)]
        sheets.add("wide 2", [f"c{i}" for i in range(n_columns)], [9] * n_columns, [numbers])
    texts, wide = openpyxl.load_workbook(tmp_path / "a.xlsx")

    header, *cells = texts["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in TEXTS]
    assert [cell.value for cell in cells if cell.quotePrefix] == ["=1+1"]
    assert header.font.b and not any(cell.font.b for cell in cells)
    assert (texts.auto_filter.ref, texts.column_dimensions["A"].width) == (None, 40)

    assert [cell.value for cell in wide[2]] == [
        float(f"{i}.5e-1") if i % 2 else None for i in range(n_columns)
    ]
    assert (wide.title, wide.auto_filter.ref) == ("wide 2", f"A1:{get_column_letter(n_columns)}2")
