"""A study's tables as an Excel workbook and as CSV files, unrounded."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import xlsxwriter

from markrecap_estimators.results import STATUSES
from markrecap_warehouse import Warehouse
from markrecap_warehouse.schema import FIELD_NAMES, SEASON_TABLES

from . import names
from .content import Row, Season, Study, with_findings
from .folder import ReportFolder

ROWS_IN_A_SHEET = 1_000_000
# Findings grow with the records, and a workbook is slow to write.
FINDINGS_IN_A_SHEET = 10_000

_SOURCES = {"headlines": "estimates", "quarantine": "findings", "warnings": "findings", "methods": "fits"}
_SEASON_COLUMNS = ["version", "state", "reason", "provisional", "revised", "rows_read", "rows_used", "published_at"]
_WIDE_COLUMNS = {"note", "text", "advice", "reason", "options", "software", "correction", "lines", "sha256"}
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def write_downloads(warehouse: Warehouse, study: Study, folder: ReportFolder) -> None:
    columns = {table: ["study", "season", *_columns(table, study)] for table in names.TABLES}
    with ExitStack() as stack:
        book = stack.enter_context(_workbook(study, folder))
        to_sheet = {table: _sheet(book, table, columns[table]) for table in names.TABLES}
        to_csv = {
            table: stack.enter_context(_csv(folder, names.csv_file(study.name, table), columns[table]))
            for table in names.TABLES
        }
        for season, findings in with_findings(warehouse, study.seasons):
            for table in names.TABLES:
                rows = [[study.name, season.name, *row] for row in _rows(table, columns[table][2:], season, findings)]
                to_sheet[table](rows)
                to_csv[table](rows)


def _columns(table: str, study: Study) -> list[str]:
    if table == "seasons":
        return _SEASON_COLUMNS
    if table == "supporting_tables":
        widths = [len(json.loads(row.content)["columns"]) for season in study.seasons for row in season["details"]]
        return ["subgroup", "method", "title", "row", *(f"cell_{n + 1}" for n in range(max(widths, default=0)))]
    # The run is given once for each method, under `methods`.
    omitted = {"headline", "run_id"} if table != "methods" else set()
    columns = [column for column in SEASON_TABLES[_SOURCES.get(table, table)].columns if column not in omitted]
    return [*columns, "provisional"] if table == "headlines" else columns


def _rows(table: str, columns: list[str], season: Season, findings: list[Row]) -> Iterator[Sequence[Any]]:
    version = season.version
    if table == "seasons":
        state = [version.version, version.state, version.reason, version.provisional, season.revised]
        yield [*state, season.rows_with(), season.rows_with("used"), f"{version.published_at:%Y-%m-%d %H:%M} UTC"]
    elif table == "supporting_tables":
        for detail in season["details"]:
            content = json.loads(detail.content)
            for number, cells in enumerate([content["columns"], *content["rows"]]):
                line = [detail.subgroup, detail.method, detail.title, number or "header", *cells]
                yield line + [None] * (len(columns) - len(line))
    else:
        rows = season.headlines if table == "headlines" else season[_SOURCES.get(table, table)]
        if _SOURCES.get(table) == "findings":
            rows = [row for row in findings if (row.severity == "quarantined") == (table == "quarantine")]
        fields = [FIELD_NAMES.get(column, column) for column in columns]
        for row in rows:
            yield [version.provisional if field == "provisional" else getattr(row, field) for field in fields]


@contextmanager
def _csv(folder: ReportFolder, name: str, columns: list[str]) -> Iterator[Callable[[Iterable[list[Any]]], None]]:
    # Without the byte order mark, Excel misreads accents.
    with folder.replacing(name) as path, path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        yield lambda rows: writer.writerows([_inert(c) if type(c) is str else c for c in row] for row in rows)


def _inert(cell: str) -> str:
    """A spreadsheet runs a CSV cell such as =1+1, even in quotes, unless an apostrophe comes first."""
    return f"'{cell}" if _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell) else cell


@contextmanager
def _workbook(study: Study, folder: ReportFolder) -> Iterator[Any]:
    with folder.replacing(names.workbook(study.name)) as path:
        book = xlsxwriter.Workbook(path, {"in_memory": True})
        about = book.add_worksheet("about")
        about.set_column(0, 0, 110, book.add_format({"text_wrap": True}))
        lines = [
            study.settings.get("title") or study.name,
            study.settings.get("description") or "",
            "The latest version of every season. Numbers are unrounded, and intervals are 95%.",
            "Use an estimate only after reading its status. Rows that are not ok are shaded.",
            *(f"{status}: {meaning}" for status, meaning in STATUSES.items()),
            "A very long sheet stops early and says so, and a cell holds 32,767 characters. The CSV files are whole.",
        ]
        for at, line in enumerate(filter(None, lines)):
            _write_text(about, at, 0, line, None)
        try:
            yield book
        finally:
            try:
                book.close()
            except xlsxwriter.exceptions.FileCreateError as error:
                raise error.args[0] from None


def _sheet(book: Any, table: str, columns: list[str]) -> Callable[[Iterable[list[Any]]], None]:
    sheet = book.add_worksheet(table)
    doubtful = book.add_format({"italic": True, "font_color": "#8a3b00", "bg_color": "#fdf0e3"})
    for at, column in enumerate(columns):
        sheet.set_column(at, at, 60 if column in _WIDE_COLUMNS else 9 if column.startswith("cell_") else 18)
    sheet.write_row(0, 0, columns, book.add_format({"bold": True, "bottom": 1}))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, 0, len(columns) - 1)
    status = columns.index("status") if "status" in columns else None
    limit = FINDINGS_IN_A_SHEET if _SOURCES.get(table) == "findings" else ROWS_IN_A_SHEET
    written = 0

    def append(rows: Iterable[list[Any]]) -> None:
        nonlocal written
        for row in rows:
            written += 1
            if written > limit:
                sheet.write_string(limit + 1, 0, f"The sheet stops here. Every row is in {table}.csv.")
                return
            style = doubtful if status and row[status] != "ok" else None
            for at, cell in enumerate(row):
                if cell is None:
                    continue
                if type(cell) is bool:
                    sheet.write_boolean(written, at, cell, style)
                elif type(cell) in (float, int) and math.isfinite(cell):
                    sheet.write_number(written, at, cell, style)
                else:
                    _write_text(sheet, written, at, str(cell), style)

    return append


def _write_text(sheet: Any, row: int, column: int, text: str, style: object) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, and write it unescaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text, style)
