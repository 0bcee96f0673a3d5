"""A study's tables, unrounded, as CSV files and as the sheets of its workbook."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from operator import attrgetter

from markrecap_estimators.results import STATUSES
from markrecap_warehouse import Warehouse
from markrecap_warehouse.schema import FIELD_NAMES, SEASON_TABLES

from . import names
from .content import Row, Season, Study, with_findings
from .folder import ReportFolder
from .workbook import Cells, Sheet

ROWS_IN_A_SHEET = 1_000_000
# Findings grow with the records, and a workbook is slow to write.
FINDINGS_IN_A_SHEET = 10_000

# The warehouse's table behind each download that has another name.
_DRAWN_FROM = {"headlines": "estimates", "quarantine": "findings", "warnings": "findings", "methods": "fits"}
_SEASON_COLUMNS = ["version", "state", "reason", "provisional", "revised", "rows_read", "rows_used", "published_at"]
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def write_csv_files(warehouse: Warehouse, study: Study, folder: ReportFolder) -> list[Sheet]:
    """Returns the same tables as sheets."""
    columns = {table: _columns(table, study) for table in names.TABLES}
    sheets = [Sheet(table, ["study", "season", *columns[table]], _most_rows(table)) for table in names.TABLES]
    with ExitStack() as files:
        writers = [files.enter_context(_csv_writer(folder, study, sheet)) for sheet in sheets]
        for season, findings in with_findings(warehouse, study.seasons):
            for sheet, write in zip(sheets, writers, strict=True):
                own_cells = _rows(sheet.name, columns[sheet.name], season, findings)
                rows = [(study.name, season.name, *cells) for cells in own_cells]
                write(rows)
                sheet.add(rows)
    return sheets


def about_the_workbook(study: Study) -> list[str]:
    lines = [
        study.title,
        study.settings.get("description"),
        "The latest version of every season. Numbers are unrounded, and intervals are 95%.",
        "Use an estimate only after reading its status. Rows that are not ok are shaded.",
        *(f"{status}: {meaning}" for status, meaning in STATUSES.items()),
        "A very long sheet stops early and says so, and a cell holds 32,767 characters. The CSV files are whole.",
    ]
    return [line for line in lines if line]


def _most_rows(table: str) -> int:
    return FINDINGS_IN_A_SHEET if _DRAWN_FROM.get(table) == "findings" else ROWS_IN_A_SHEET


def _columns(table: str, study: Study) -> list[str]:
    """Those after the study and the season."""
    if table == "seasons":
        return _SEASON_COLUMNS
    if table == "supporting_tables":
        widths = [len(detail.columns) for season in study.seasons for detail in season["details"]]
        return ["subgroup", "method", "title", "row", *(f"cell_{n + 1}" for n in range(max(widths, default=0)))]
    # The run is given once for each method, under `methods`.
    omitted = {"headline", "run_id"} if table != "methods" else set()
    columns = [column for column in SEASON_TABLES[_DRAWN_FROM.get(table, table)].columns if column not in omitted]
    return [*columns, "provisional"] if table == "headlines" else columns


def _rows(table: str, columns: list[str], season: Season, findings: list[Row]) -> list[Cells]:
    match table:
        case "seasons":
            return [_season_row(season)]
        case "supporting_tables":
            return list(_supporting_rows(season, len(columns)))
        case "headlines":
            return [(*cells, season.version.provisional) for cells in _cells(season.headlines, columns[:-1])]
        case "quarantine":
            return _cells([row for row in findings if row.severity == "quarantined"], columns)
        case "warnings":
            return _cells([row for row in findings if row.severity != "quarantined"], columns)
        case _:
            return _cells(season[_DRAWN_FROM.get(table, table)], columns)


def _cells(rows: Sequence[Row], columns: Sequence[str]) -> list[Cells]:
    cells_of = attrgetter(*(FIELD_NAMES.get(column, column) for column in columns))
    return [cells_of(row) for row in rows]


def _season_row(season: Season) -> Cells:
    version = season.version
    state = (version.version, version.state, version.reason, version.provisional, season.revised)
    return [*state, season.rows_with(), season.rows_with("used"), f"{version.published_at:%Y-%m-%d %H:%M} UTC"]


def _supporting_rows(season: Season, width: int) -> Iterator[Cells]:
    """Each table's header and then its rows, all filled out to one width."""
    for detail in season["details"]:
        for number, cells in enumerate([detail.columns, *detail.rows]):
            line = [detail.subgroup, detail.method, detail.title, number or "header", *cells]
            yield line + [None] * (width - len(line))


@contextmanager
def _csv_writer(folder: ReportFolder, study: Study, sheet: Sheet) -> Iterator[Callable[[Sequence[Cells]], None]]:
    with (
        folder.replacing(names.csv_file(study.name, sheet.name)) as path,
        path.open("w", encoding="utf-8", newline="") as file,
    ):
        # Without the byte order mark, Excel misreads accents.
        file.write("\N{BYTE ORDER MARK}")
        writer = csv.writer(file)
        writer.writerow(sheet.columns)

        def write(rows: Sequence[Cells]) -> None:
            writer.writerows([_inert(cell) if type(cell) is str else cell for cell in row] for row in rows)

        yield write


@lru_cache(maxsize=1024)
def _inert(cell: str) -> str:
    """A spreadsheet runs a CSV cell such as =1+1, even in quotes, unless an apostrophe comes first."""
    return f"'{cell}" if _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell) else cell
