"""What the workbook library passes over: cells with an error or a formula with no result, and merged cells in ODS.

It would give all of these as empty, and an empty tag means an untagged animal.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse

_NO_RESULT = "#NO RESULT!"
_LONGEST_RUN = 100_000
Position = tuple[int, int]


class UnseenCells(NamedTuple):
    """Rows and columns count from 0. A sheet's errors are not `complete` if its format hides them."""

    errors: dict[Position, str]
    merged: list[tuple[Position, Position]]
    complete: bool = True


def unseen_cells(path: Path, sheet: str) -> UnseenCells:
    if not zipfile.is_zipfile(path):
        return _in_xls(path, sheet)
    with zipfile.ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            return _in_ods(archive, sheet)
        if "xl/workbook.xml" in archive.namelist():
            return _in_xlsx(archive, sheet)
    return UnseenCells({}, [], complete=False)


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}


def _in_xls(path: Path, sheet: str) -> UnseenCells:
    import xlrd

    with xlrd.open_workbook(path, logfile=io.StringIO(), on_demand=True, ragged_rows=True) as book:
        cells = book.sheet_by_name(sheet)
        errors = {
            (row, column): xlrd.error_text_from_code.get(cells.cell_value(row, column), "#N/A")
            for row in range(cells.nrows)
            for column, kind in enumerate(cells.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
    return UnseenCells(errors, [])


def _in_xlsx(archive: zipfile.ZipFile, sheet: str) -> UnseenCells:
    book = [(_name(element), _attributes(element)) for element in fromstring(archive.read("xl/workbook.xml")).iter()]
    link = next(about["id"] for name, about in book if name == "sheet" and about["name"] == sheet)
    targets = {
        item.get("Id"): item.get("Target", "") for item in fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    member = targets[link].removeprefix("/") if targets[link].startswith("/") else f"xl/{targets[link]}"
    if not re.search(rb"t=[\"']e[\"']|<(\w+:)?f[ >/]", archive.read(member)):
        return UnseenCells({}, [])
    errors: dict[Position, str] = {}
    results: dict[Position, str] = {}
    for position, cell in _xlsx_cells(archive, member):
        parts = {_name(part): part.text or "" for part in cell}
        # The value is in v, or in `is` for text written in place. A formula's text may be empty.
        has_result = parts.get("v") or "is" in parts or ("v" in parts and cell.get("t") == "str")
        if cell.get("t") == "e":
            errors[position] = parts.get("v") or "#N/A"
        elif "f" in parts and not has_result:
            errors[position] = _NO_RESULT
        elif "f" in parts:
            results[position] = parts.get("v", "")
    # Programs that write formulas but cannot work them out store 0, and ask the spreadsheet to do so on opening.
    awaits_opening = any(about.get("fullCalcOnLoad") in ("1", "true") for _, about in book)
    if awaits_opening and set(results.values()) == {"0"}:
        errors |= dict.fromkeys(results, _NO_RESULT)
    return UnseenCells(errors, [])


def _xlsx_cells(archive: zipfile.ZipFile, member: str) -> Iterator[tuple[Position, Element]]:
    number = -1
    with archive.open(member) as file:
        for _, row in iterparse(file):
            if _name(row) != "row":
                continue
            number, column = int(row.get("r", number + 2)) - 1, -1
            for cell in row:
                letters = cell.get("r", "").rstrip("0123456789")
                given = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters)))
                column = given - 1 if letters else column + 1
                yield (number, column), cell
            row.clear()


def _in_ods(archive: zipfile.ZipFile, sheet: str) -> UnseenCells:
    found = UnseenCells({}, [])
    if not re.search(rb":formula=|number-rows-spanned", archive.read("content.xml")):
        return found
    for (row, column), cell in _ods_cells(archive, sheet):
        about, text = _attributes(cell), "".join(cell.itertext()).strip()
        if (rows := int(about.get("number-rows-spanned", 1))) > 1:
            found.merged.append(((row, column), (row + rows - 1, column)))
        if "error" in cell.attrib.values() or ("formula" in about and text.startswith(("#", "Err:"))):
            found.errors[row, column] = text or "#N/A"
        elif "formula" in about and "value-type" not in about and not len(cell):
            found.errors[row, column] = _NO_RESULT
    return found


def _ods_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[Position, Element]]:
    """The cells that have a formula or are merged. A run of equal rows or cells is written once, with its length."""
    chosen, number = False, 0
    with archive.open("content.xml") as file:
        for event, element in iterparse(file, ("start", "end")):
            if (event, _name(element)) == ("start", "table"):
                chosen, number = _attributes(element).get("name") == sheet, 0
            if (event, _name(element)) != ("end", "table-row"):
                continue
            rows, column = int(_attributes(element).get("number-rows-repeated", 1)), 0
            for cell in element if chosen else ():
                about = _attributes(cell)
                columns = int(about.get("number-columns-repeated", 1))
                if "formula" in about or "number-rows-spanned" in about:
                    for at in range(min(rows * columns, _LONGEST_RUN)):
                        yield (number + at // columns, column + at % columns), cell
                column += columns
            number += rows
            element.clear()
