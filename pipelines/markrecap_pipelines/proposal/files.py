"""Reads the first rows of the user's files, as a table for each file or sheet."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError

from ..interface.field_tables import FieldTable
from ..kinds.common.batch_codes import find_batch_codes
from ..kinds.common.date_columns import find_date
from ..kinds.common.file_roles import is_trap_log, mark_columns
from ..kinds.common.fill_down import propose_fill_down
from ..kinds.common.tag_columns import find_tag, find_tag_by_values
from ..kinds.registry import table_kinds
from ..read_settings import ReadSettings
from ..reading.formats import find_format
from ..reading.headers import FILE, LINE, SHEET
from ..reading.records import read_records
from ..reading.workbooks import AS_EXPORTED, export_sheets
from ..tables.table_file import open_table
from ..tables.text_table import file_label

_SAMPLED_ROWS = 300_000


def field_tables(files: Sequence[Path], folder: Path, settings: ReadSettings) -> list[FieldTable]:
    """Each table's path is as a project in `folder` would give it."""
    paths = {_seen_from(folder, file): file for file in files}
    tables = [table for path, file in paths.items() for table in _tables_in(file, path, settings)]
    for table in tables:
        table.describe("A path or a glob, relative to this file.")
        if table.sheet is not None:
            table.source.add("sheet", table.sheet, "", "read")
        for key, value in settings.model_dump(exclude_none=True, exclude={"sheet", "roles"}).items():
            table.source.add(key, value, "", "read")
        for role, column in (settings.roles or {}).items():
            table.source.add(role, column, "", "columns")
    return tables


def _tables_in(file: Path, path: str, settings: ReadSettings) -> Iterator[FieldTable]:
    if find_format(file, str(file), settings) != "workbook":
        yield _looked_at(FieldTable(file, path, None, settings), file, settings)
        return
    chosen = settings.model_copy(update={"sheet": settings.sheet or "*"})
    with TemporaryDirectory() as folder:
        sheets = export_sheets(file, path, chosen, (), Path(folder))
        for sheet, text in sheets.items():
            table = FieldTable(file, path, sheet if len(sheets) > 1 or settings.sheet else None, settings)
            yield _looked_at(table, text, settings.model_copy(update=AS_EXPORTED))


def _looked_at(table: FieldTable, file: Path, settings: ReadSettings) -> FieldTable:
    # A file that is too large for a single sample may still be records. Any other fault is met again below.
    with suppress(InputError), open_table(file, table.name, settings) as opened:
        table.likeness = {layout: kind.likeness(opened) for layout, kind in table_kinds().items()}
    try:
        rows = _first_rows(file, table.name, settings).drop(columns=LINE)
    except InputError as error:
        table.fault = error
    else:
        table.rows = rows.loc[:, (rows != "").any()].assign(**{FILE: file_label(table.path), SHEET: table.sheet or ""})
    return table


def _first_rows(path: Path, name: str, settings: ReadSettings) -> pd.DataFrame:
    batches: list[pa.RecordBatch] = []
    for batch in read_records(path, name, settings):
        batches.append(batch)
        if sum(map(len, batches)) >= _SAMPLED_ROWS:
            break
    frame: pd.DataFrame = pa.Table.from_batches(batches).to_pandas()
    return frame


def _seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def find_tags_and_dates(tables: Sequence[FieldTable]) -> None:
    """These two columns show what a table is."""
    readable = [table for table in tables if not table.fault]
    for table in readable:
        propose_fill_down(table)
    find_batch_codes(readable)
    for table in readable:
        if len(mark_columns(table)) <= 2 and not table.batch:
            find_tag(table)
        find_date(table)
    for table in readable:
        has_marks = table.batch or table.named("mark") or mark_columns(table)
        if table.tags is None and not has_marks and not is_trap_log(table):
            find_tag_by_values(table, readable)
