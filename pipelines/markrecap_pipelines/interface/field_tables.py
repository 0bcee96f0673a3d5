"""The user's files as tables to look at: one for each file, or for each sheet of a workbook."""

import glob
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError

from ..cells.blanks import placeholders
from ..cells.codes import in_one_spelling
from ..read_settings import ReadSettings
from ..reading.headers import FILE, SHEET
from ..tables.hints import named
from ..tables.table_file import Likeness
from ..tables.text_table import file_label
from .draft import Entries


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
        return self.sheet or file_label(self.path)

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


class Files(NamedTuple):
    """What `init` was given: the tables untouched, and copies in which the tags and dates were looked for."""

    tables: list[FieldTable]
    looked_at: list[FieldTable]
    # The layouts of ready-made tables that fit best by their headings, and how well.
    layouts: list[str]
    likeness: Likeness


class Recognised(NamedTuple):
    """The tables that hold a kind of data, why each other is left out, and any doubt about the kind."""

    tables: list[FieldTable]
    left_out: Mapping[FieldTable, str]
    doubt: str = ""


def texts(cells: pd.Series) -> pa.Array:
    array = pa.array(cells, pa.string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def commonest_first(cells: pd.Series) -> list[str]:
    return list(cells[cells != ""].value_counts().index)


def are_counts(cells: pd.Series) -> bool:
    filled = cells[cells != ""]
    return bool(len(filled) and filled.str.fullmatch(r"\d+([,. ]\d{3})*").mean() > 0.9)


def left_out_in_words(causes: Mapping[FieldTable, str]) -> str:
    names = {
        cause: [table.sheet or table.path for table in causes if causes[table] == cause] for cause in causes.values()
    }
    return " ".join(f"Left out, as {cause}: {', '.join(tables)}." for cause, tables in names.items())


def study_name(table: FieldTable) -> str:
    return next(iter(re.findall(r"[^\W_]+", table.file.name.partition(".")[0].lower())), "study")
