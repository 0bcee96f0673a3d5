"""The user's files as tables to look at: one for each file, or for each sheet of a workbook."""

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError

from ..cells.blanks import placeholders
from ..cells.codes import in_one_spelling
from ..kinds import table_kinds
from ..kinds.tables import Likeness
from ..reading.formats import find_format
from ..reading.headers import FILE, LINE, SHEET
from ..reading.records import read_records
from ..reading.settings import ReadSettings
from ..reading.table_file import open_table
from ..reading.workbooks import AS_EXPORTED, export_sheets
from .column_names import named
from .draft import Entries

_SAMPLED_ROWS = 300_000


@dataclass(eq=False)
class FieldTable:
    """A file or sheet, and what is proposed for it as a source. One that cannot be read as records has a `fault`."""

    file: Path
    path: str
    sheet: str | None
    read: ReadSettings
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    fault: InputError | None = None
    likeness: dict[str, Likeness] = field(default_factory=dict)
    source: Entries = field(default_factory=Entries)
    # Filled in as the columns are found: "" for no tag, and NaT for no date.
    tags: pd.Series | None = None
    moments: pd.Series | None = None
    # The column that names a batch of released animals, by its values.
    batch: str | None = None

    @property
    def name(self) -> str:
        return self.path if self.sheet is None else f"{self.path}, sheet '{self.sheet}'"

    @property
    def label(self) -> str:
        return self.sheet or _stem(self.path)

    @property
    def columns(self) -> list[str]:
        return [column for column in self.rows.columns if column not in (FILE, SHEET)]

    @property
    def free(self) -> list[str]:
        """The columns that have no role yet."""
        taken = {
            entry.value
            for entry in self.source.entries
            if entry.table == "columns" and entry.active and isinstance(entry.value, str)
        }
        return [column for column in self.columns if column not in taken]

    def named(self, role: str) -> list[str]:
        return named(role, self.free)

    def first_named(self, role: str) -> str | None:
        return next(iter(self.named(role)), None)

    def column(self, role: str) -> str | None:
        mapped = self.source.value(role, "columns")
        return mapped if isinstance(mapped, str) and mapped else None

    def codes(self, column: str) -> pd.Series:
        """A column in one spelling, with "" for a missing value."""
        cells = pd.Series(in_one_spelling(texts(self.rows[column])).to_pandas().array, self.rows.index)
        return cells.mask(cells.isin(placeholders(cells.unique())), "")

    def describe(self, role: str, *, edit: bool = False) -> None:
        """Say what the source is taken to hold."""
        others = [entry for entry in self.source.entries if entry.key != "path"]
        self.source.entries = []
        self.source.add("path", glob.escape(self.path), role, edit=edit)
        self.source.entries += others


def texts(cells: pd.Series) -> pa.Array:
    array = pa.array(cells, pa.string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def commonest_first(cells: pd.Series) -> list[str]:
    return list(cells[cells != ""].value_counts().index)


def are_counts(cells: pd.Series) -> bool:
    filled = cells[cells != ""]
    return bool(len(filled) and filled.str.fullmatch(r"\d+([,. ]\d{3})*").mean() > 0.9)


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
        table.rows = rows.loc[:, (rows != "").any()].assign(**{FILE: _stem(table.path), SHEET: table.sheet or ""})
    return table


def _first_rows(path: Path, name: str, settings: ReadSettings) -> pd.DataFrame:
    batches: list[pa.RecordBatch] = []
    for batch in read_records(path, name, settings):
        batches.append(batch)
        if sum(map(len, batches)) >= _SAMPLED_ROWS:
            break
    frame: pd.DataFrame = pa.Table.from_batches(batches).to_pandas()
    return frame


def _stem(path: str) -> str:
    return PurePosixPath(path.removesuffix(".gz")).stem


def _seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()
