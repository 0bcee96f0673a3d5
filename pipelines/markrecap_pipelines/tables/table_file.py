"""A file of histories or counts as delimited text, whatever its format, so that each layout needs only one reader."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.csv as arrow_csv

from markrecap_estimators.errors import InputError

from ..cells.numbers import is_figure
from ..read_settings import ReadSettings
from ..reading import limits
from ..reading.delimited import read_head
from ..reading.formats import find_format
from ..reading.headers import Row
from ..reading.inp import looks_like_inp, without_comments
from ..reading.records import read_records
from ..reading.text import text_blocks
from ..reading.workbooks import AS_EXPORTED, export_sheets
from ..temporary import temporary_folder
from .text_table import BOOKKEEPING

_FOUND = b"found"
# By role, the patterns for its column's name, from the surest to the least sure.
ColumnNames = Mapping[str, tuple[str, ...]]


class Likeness(IntEnum):
    """How much a file looks like a layout."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2
    SURE = 3


@dataclass(frozen=True)
class Header:
    """The row that names a table's columns, the column of each role that it shows, and the rows below it."""

    row: Row
    roles: Mapping[str, str]
    below: list[Row]

    def cells(self, role: str) -> list[str]:
        at = self.row.cells.index(self.roles[role])
        return [row.cells[at] for row in self.below if at < len(row.cells)]


@dataclass(frozen=True)
class TableFile:
    path: Path
    name: str
    given: ReadSettings

    @property
    def is_inp(self) -> bool:
        return self.given.format == "inp"

    @property
    def _mapped(self) -> list[str]:
        roles = [role for role in self.given.roles or () if role != "covariates"]
        return [column for role in roles for column in self.given.mapped(role) or ()]

    @cached_property
    def _start(self) -> tuple[str, list[Row]]:
        mapped = [name for role in self.given.roles or () for name in self.given.mapped(role) or ()]
        return read_head(self.path, self.name, self.given, [] if self.given.delimiter else mapped)

    @property
    def head(self) -> list[Row]:
        """The first rows that are not empty."""
        return [] if self.is_inp else self._start[1]

    @property
    def settings(self) -> ReadSettings:
        return self.given if self.is_inp else self.given.model_copy(update={"delimiter": self._start[0]})

    def text(self) -> str:
        """A MARK file without its comments."""
        blocks = text_blocks(self.path, self.name, self.given.encoding, limits.MAX_SAMPLE_BYTES)
        return without_comments("".join(blocks), self.name)

    def cells(self, header_line: int | None) -> pa.Table:
        """The rows below the header as text. It is on this line, unless the settings say where; 0 means none."""
        header_line = header_line if self.given.header_row is None else self.given.header_row
        settings = self.settings.model_copy(update={"header_row": header_line})
        return as_read(pa.Table.from_batches(read_records(self.path, self.name, settings, self._mapped)), settings)

    def header_of_counts(self, names: ColumnNames, suffices: Callable[[set[str]], bool]) -> Header | None:
        """The first row that names enough of these roles, above numbers. A record with the cells N and M does not."""
        for at, row in enumerate(self.head):
            roles = self._roles_in(row, names)
            if self.given.header_row not in (None, row.line) or not suffices(set(roles)):
                continue
            header = Header(row, roles, self.head[at + 1 :])
            cells = [cell for role in roles for cell in header.cells(role) if cell]
            if cells and 2 * sum(map(is_figure, cells)) >= len(cells):
                return header
        return None

    def _roles_in(self, row: Row, names: ColumnNames) -> dict[str, str]:
        roles: dict[str, str] = {}
        for role, patterns in names.items():
            mapped = self.given.mapped(role)
            found = row.named(*patterns) if mapped is None else row.among(mapped)
            if free := [cell for cell in found if cell not in roles.values()]:
                roles[role] = free[0]
        return roles


def as_read(cells: pa.Table, settings: ReadSettings) -> pa.Table:
    """Note in a table of text what was found out in reading it, which also bears on what its cells mean."""
    return cells.replace_schema_metadata(
        {_FOUND: settings.model_dump_json(include={"format", "delimiter", "header_row"})}
    )


def with_what_was_found(settings: ReadSettings, schema: pa.Schema) -> ReadSettings:
    return settings.model_copy(update=json.loads((schema.metadata or {}).get(_FOUND, "{}")))


@contextmanager
def open_table(path: Path, name: str, settings: ReadSettings) -> Iterator[TableFile]:
    format = find_format(path, name, settings)
    if format in ("csv", "inp"):
        blocks = text_blocks(path, name, settings.encoding, limits.MAX_SAMPLE_BYTES)
        if looks_like_inp(next(blocks, "")) and settings.format is None:
            format = "inp"
        # Reading to the end applies the limit before anything is held in memory.
        for _ in blocks:
            pass
        yield TableFile(path, name, settings.model_copy(update={"format": format}))
        return
    with temporary_folder() as folder:
        if format == "workbook":
            text, *others = export_sheets(path, name, settings, (), folder).values()
            if others:
                raise InputError(f"{name}: histories and tables are read from one sheet. Set `sheet` to its name.")
        else:
            text = written_as_text(read_records(path, name, settings), name, folder)
        yield TableFile(text, name, settings.model_copy(update=AS_EXPORTED))


def written_as_text(batches: Iterable[pa.RecordBatch], name: str, folder: Path) -> Path:
    path = folder / "records.csv"
    with path.open("wb") as file:
        for batch in batches:
            own = batch.select([column for column in batch.schema.names if column not in BOOKKEEPING])
            arrow_csv.write_csv(own, file, arrow_csv.WriteOptions(include_header=not file.tell()))
            limits.check_size(name, file.tell(), limits.MAX_SAMPLE_BYTES, "unpacks to")
    return path
