"""Writes a workbook's sheets as CSV. It runs as a script, in a process of its own with a cap on memory.

The workbook library allocates the whole rectangle between a sheet's farthest cells, and aborts its process when that
fails. So a file of two cells could otherwise end the pipeline.
"""

import csv
import datetime
import json
import math
import runpy
import sys
from contextlib import suppress
from itertools import chain, repeat
from pathlib import Path
from typing import Any, NotRequired, TypedDict


class ExportRequest(TypedDict):
    """The workbook at `path`, its `sheets` (all the visible ones if none is named), and the `folder` to write to."""

    path: str
    sheets: list[str]
    folder: str
    decimal: str
    most_cells: int
    most_memory: int


class SheetReport(TypedDict):
    """A sheet that was written has a `path`. One that is `too_large` has its numbers of rows and columns."""

    name: str
    path: NotRequired[str]
    too_large: NotRequired[list[int]]
    errors_unseen: NotRequired[bool]


def cell_text(value: object, decimal: str = ".") -> str:
    if isinstance(value, str):
        return value.replace("\r\n", " ").replace("\n", " ").replace("\r", " ").replace("\0", "")
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        # Spreadsheets keep 15 digits. A longer number that has lost its end must not pass for a whole tag.
        if abs(value) >= 2**53 or (abs(value) >= 1e15 and value % 10 == 0):
            return f"{value:.14E}"
        return str(int(value)) if value.is_integer() else repr(value).replace(".", decimal)
    if isinstance(value, datetime.datetime):
        moment = (value + datetime.timedelta(milliseconds=1)).replace(microsecond=0)
        return moment.isoformat(" ").removesuffix(" 00:00:00")
    return str(value).upper() if isinstance(value, bool) else str(value)


def _write_sheet(sheet: Any, unseen: Any, path: Path, decimal: str) -> bool:
    """Write a line for each row of the sheet, and say whether any has a value. `unseen` is its `UnseenCells`."""
    left_edge = sheet.start[1]
    merged_down: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or unseen.merged:
        merged_down.setdefault(top, []).append((left - left_edge, bottom))
    errors: dict[int, list[tuple[int, str]]] = {}
    for (number, column), error in unseen.errors.items():
        errors.setdefault(number, []).append((column - left_edge, error))
    width = max([sheet.width, *(column - left_edge + 1 for _, column in unseen.errors)])
    # Formulas with no result may lie beyond the last cell that has a value.
    rows = chain(sheet.iter_rows(), repeat([], max(errors, default=0) - sheet.end[0]))
    carried: list[tuple[int, int, str]] = []
    filled = False
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, row in enumerate(rows):
            cells = [cell_text(value, decimal) for value in row] + [""] * (width - len(row))
            for at, error in errors.get(number, ()):
                cells[max(at, 0)] = error
            carried = [merge for merge in carried if merge[1] >= number]
            for at, _, value in carried:
                cells[at] = value
            carried += [(at, end, cells[at]) for at, end in merged_down.get(number, ()) if 0 <= at < len(cells)]
            has_value = bool("".join(cells).strip())
            writer.writerow(cells if has_value else [])
            filled |= has_value
    return filled


def _export(request: ExportRequest) -> list[SheetReport]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with Path(request["path"]).open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    # As a script, this file has no package from which to import its neighbour.
    unseen_cells = runpy.run_path(str(Path(__file__).with_name("unseen_cells.py")))["unseen_cells"]
    named = [name.strip().casefold() for name in request["sheets"]]
    report = []
    for number, about in enumerate(book.sheets_metadata):
        entry = SheetReport(name=about.name.strip())
        report.append(entry)
        chosen = entry["name"].casefold() in named if named else about.visible == SheetVisibleEnum.Visible
        if about.typ != SheetTypeEnum.WorkSheet or not chosen:
            continue
        sheet = book.get_sheet_by_index(number)
        path = Path(request["folder"]) / f"{number}.csv"
        if sheet.height * sheet.width > request["most_cells"]:
            entry["too_large"] = [sheet.height, sheet.width]
        elif sheet.height:
            unseen = unseen_cells(Path(request["path"]), about.name)
            entry["errors_unseen"] = not unseen.complete
            if _write_sheet(sheet, unseen, path, request["decimal"]):
                entry["path"] = str(path)
    return report


if __name__ == "__main__":
    request = json.load(sys.stdin)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        # This fails where the cap is lower already.
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (request["most_memory"], request["most_memory"]))
    json.dump(_export(request), sys.stdout)
