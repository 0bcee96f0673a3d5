"""Writes tables of plain values as an Excel workbook, in which text stays text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

Cells = Sequence[str | float | bool | None]

_WIDE_COLUMNS = {"note", "text", "advice", "reason", "options", "software", "correction", "lines", "sha256"}


@dataclass
class Sheet:
    """It keeps its first rows, up to `most_rows`."""

    name: str
    columns: list[str]
    most_rows: int
    rows: list[Cells] = field(default_factory=list)
    is_cut_short: bool = False

    def add(self, rows: Sequence[Cells]) -> None:
        room = self.most_rows - len(self.rows)
        self.rows += rows[:room]
        self.is_cut_short |= len(rows) > room


def write_workbook(path: Path, about: Sequence[str], sheets: Sequence[Sheet]) -> None:
    """The lines `about` it make the first sheet."""
    book = xlsxwriter.Workbook(path, {"in_memory": True})
    first = book.add_worksheet("about")
    first.set_column(0, 0, 110, book.add_format({"text_wrap": True}))
    for row, line in enumerate(about):
        _write_row(first, row, [line])
    for sheet in sheets:
        _add_sheet(book, sheet)
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None


def _add_sheet(book: xlsxwriter.Workbook, sheet: Sheet) -> None:
    worksheet = book.add_worksheet(sheet.name)
    doubtful = book.add_format({"italic": True, "font_color": "#8a3b00", "bg_color": "#fdf0e3"})
    for at, column in enumerate(sheet.columns):
        worksheet.set_column(at, at, _width(column))
    worksheet.write_row(0, 0, sheet.columns, book.add_format({"bold": True, "bottom": 1}))
    worksheet.freeze_panes(1, 0)
    worksheet.autofilter(0, 0, 0, len(sheet.columns) - 1)
    status_at = sheet.columns.index("status") if "status" in sheet.columns else None
    for row, cells in enumerate(sheet.rows, start=1):
        is_doubtful = status_at is not None and cells[status_at] != "ok"
        _write_row(worksheet, row, cells, doubtful if is_doubtful else None)
    if sheet.is_cut_short:
        _write_row(worksheet, len(sheet.rows) + 1, [f"The sheet stops here. Every row is in {sheet.name}.csv."])


def _width(column: str) -> int:
    if column in _WIDE_COLUMNS:
        return 60
    return 9 if column.startswith("cell_") else 18


def _write_row(worksheet: Worksheet, row: int, cells: Cells, style: Format | None = None) -> None:
    """Each cell by its type. XlsxWriter's own `write_row` would make formulas and links of text."""
    for column, cell in enumerate(cells):
        if cell is None:
            continue
        if isinstance(cell, str):
            if cell.startswith("<r>") and cell.endswith("</r>"):
                # XlsxWriter would take this for its own markup, and write it unescaped.
                worksheet.write_rich_string(row, column, cell[0], cell[1], cell[2:])
            else:
                worksheet.write_string(row, column, cell, style)
        elif isinstance(cell, bool):
            worksheet.write_boolean(row, column, cell, style)
        elif isinstance(cell, (float, int)) and math.isfinite(cell):
            worksheet.write_number(row, column, cell, style)
        else:
            worksheet.write_string(row, column, str(cell), style)
