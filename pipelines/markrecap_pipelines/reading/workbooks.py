"""Excel and ODS workbooks. Each sheet becomes CSV, and is then read like any other."""

import json
import subprocess
import sys
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from markrecap_estimators.errors import InputError, suggest

from ..notices import notify
from ..read_settings import ReadSettings
from ..temporary import temporary_folder
from . import limits, sheet_export
from .delimited import read_delimited, read_head
from .headers import LINE, SHEET, column_key, count_wanted
from .sheet_export import ExportRequest, SheetReport

AS_EXPORTED = {"format": "csv", "encoding": "utf-8", "delimiter": ","}


def read_workbook(path: Path, name: str, settings: ReadSettings, wanted: Sequence[str]) -> Iterator[pa.RecordBatch]:
    if SHEET in wanted and settings.sheet is None:
        settings = settings.model_copy(update={"sheet": "*"})
    wanted = [column for column in wanted if column != SHEET]
    with temporary_folder() as folder:
        sheets = export_sheets(path, name, settings, wanted, folder)
        settings = settings.model_copy(update=AS_EXPORTED)

        def batches(sheet: str) -> Iterator[pa.RecordBatch]:
            return read_delimited(sheets[sheet], f"{name}, sheet '{sheet}'", settings, wanted)

        spellings: dict[str, str] = {}
        for sheet in sheets:
            if (first := next(batches(sheet), None)) is not None:
                for column in first.schema.names:
                    spellings.setdefault(column_key(column), column)
            elif len(sheets) > 1:
                notify(f"{name}, sheet '{sheet}' has no records. List a survey that caught nothing in a calendar.")
        spellings.pop(LINE, None)
        for sheet in sheets:
            for batch in batches(sheet):
                own = {column_key(column): batch[column] for column in reversed(batch.schema.names)}
                columns = {column: own.get(key, pa.nulls(len(batch), pa.string())) for key, column in spellings.items()}
                yield pa.record_batch({**columns, SHEET: pa.repeat(sheet, len(batch)), LINE: batch[LINE]})


def export_sheets(
    path: Path, name: str, settings: ReadSettings, wanted: Sequence[str], folder: Path
) -> dict[str, Path]:
    """The chosen sheets as CSV files in `folder`, a line for each row."""
    named = _named_sheets(settings)
    report = _run_export(path, name, named, folder, settings.decimal or ".")
    names = [entry["name"] for entry in report]
    if any(entry.get("errors_unseen") for entry in report):
        notify(f"{name}: in this format, a cell with an error such as #N/A looks empty. Save it as .xlsx to check.")
    for sheet in named:
        if sheet.strip().casefold() not in map(str.casefold, names):
            raise InputError(f"{name} has no sheet '{sheet}'. {suggest(sheet, names)}")
    for entry in report:
        if size := entry.get("too_large"):
            raise InputError(
                f"{name}, sheet '{entry['name']}' spans {size[0]:,} rows and {size[1]:,} columns, and the limit is "
                f"{limits.MAX_SHEET_CELLS:,} cells. Delete stray cells far from the data, or save it as CSV."
            )
    sheets = {entry["name"]: Path(entry["path"]) for entry in report if "path" in entry}
    if not sheets:
        raise InputError(f"{name}, sheet '{named[0]}' is empty." if named else f"{name} is empty.")
    if settings.sheet or len(sheets) == 1:
        return sheets
    exported = settings.model_copy(update=AS_EXPORTED)
    matches = {
        sheet: max(count_wanted(row, wanted) for row in read_head(file, name, exported)[1])
        for sheet, file in sheets.items()
    }
    likely = [sheet for sheet in sheets if matches[sheet] == max(matches.values())]
    if len(likely) > 1:
        raise InputError(
            f'{name} has several sheets: {", ".join(likely)}. Set `sheet` to one name, to a list, or to "*" for all.'
        )
    notify(f"{name}: only the sheet '{likely[0]}' was read, as the one with these columns. Set `sheet` to choose.")
    return {likely[0]: sheets[likely[0]]}


def _named_sheets(settings: ReadSettings) -> list[str]:
    """None are named where every visible sheet is wanted."""
    if settings.sheet is None or settings.sheet == "*":
        return []
    return [settings.sheet] if isinstance(settings.sheet, str) else list(settings.sheet)


def _run_export(path: Path, name: str, sheets: list[str], folder: Path, decimal: str) -> list[SheetReport]:
    damaged = InputError(f"{name} is damaged, has a password, or is not a workbook. Open it, and save it again.")
    limits.check_size(name, path.stat().st_size, limits.MAX_WORKBOOK_BYTES)
    if zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
            raise damaged from None
        limits.check_size(name, unpacked, limits.MAX_WORKBOOK_BYTES, "unpacks to")
    request = ExportRequest(
        path=str(path),
        sheets=sheets,
        folder=str(folder),
        decimal=decimal,
        most_cells=limits.MAX_SHEET_CELLS,
        most_memory=limits.MAX_WORKBOOK_MEMORY,
    )
    done = subprocess.run(
        [sys.executable, "-P", sheet_export.__file__], input=json.dumps(request).encode(), capture_output=True
    )
    if done.returncode == 0:
        return list(json.loads(done.stdout))
    if done.returncode < 0 or b"memory" in done.stderr.lower():
        raise InputError(
            f"{name} needs more than the limit of {limits.MAX_WORKBOOK_MEMORY // limits.MIB:,} MiB to open. "
            "Delete stray cells far from the data, or save it as CSV."
        )
    raise damaged
