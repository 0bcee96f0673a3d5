"""A file of histories or counts as delimited text, whatever its format, so that each layout needs only one reader."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pyarrow.csv as arrow_csv

from markrecap_estimators.errors import InputError

from ..cells.numbers import is_figure
from ..temporary import temporary_folder
from . import limits
from .delimited import read_head
from .formats import find_format
from .headers import LINE, Row
from .inp import looks_like_inp
from .records import read_records
from .settings import ReadSettings
from .text import text_blocks
from .workbooks import AS_EXPORTED, export_sheets

# By role, the patterns for its column's name, from the surest to the least sure.
ColumnNames = Mapping[str, tuple[str, ...]]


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
            text = folder / "records.csv"
            with text.open("wb") as file:
                for batch in read_records(path, name, settings):
                    arrow_csv.write_csv(
                        batch.drop_columns(LINE), file, arrow_csv.WriteOptions(include_header=not file.tell())
                    )
                    limits.check_size(name, file.tell(), limits.MAX_SAMPLE_BYTES, "unpacks to")
        yield TableFile(text, name, settings.model_copy(update=AS_EXPORTED))
