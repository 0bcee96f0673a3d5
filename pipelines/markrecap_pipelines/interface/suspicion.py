"""A sign that data were not read as they were meant, with the other ways to read them.

Columns that have no role are judged as a season is read, so that `estimate`, which runs no rules, judges them too.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import pandas as pd

from ..notices import shown
from ..reading.headers import has_column
from ..settings.sources import SourceSettings
from ..settings.study import Section
from ..tables.hints import is_excused

# A column that has no role, and is not ignored, goes along under this prefix until it has been judged.
UNEXPLAINED_PREFIX = "unexplained:"
COVARIATE_USE, IGNORED, UNEXPLAINED = "covariate", "ignored", "unexplained"
# The supporting table that accounts for every column.
COLUMNS_TITLE = "Columns"

Reading = TypeVar("Reading")


@dataclass(frozen=True)
class Suspicion(Generic[Reading]):
    """`cause` says what was seen and which settings settle it. With no `readings`, it casts doubt on every number.

    `row` is the index label of the first row that shows it, if it is of rows and not of a sample.
    """

    rule: str
    value: str
    cause: str
    readings: Sequence[Reading] = ()
    row: int | None = None
    # The file and line, where they are not those of a row of the season.
    place: tuple[str, int] | None = None


class ColumnUse(Section):
    """What became of one column of a file: a role's name, or a covariate, or ignored, or unexplained."""

    file: str
    column: str
    use: str


def unexplained_among(columns: Iterable[str]) -> list[str]:
    return [column for column in columns if column.startswith(UNEXPLAINED_PREFIX)]


def unexplained_columns(rows: pd.DataFrame, *, with_excused: bool = False) -> Iterator[tuple[str, "pd.Series[str]"]]:
    for column in rows.columns:
        name = column.removeprefix(UNEXPLAINED_PREFIX)
        if name != column and (with_excused or not is_excused(name)):
            yield name, rows[column]


def use_without_a_role(column: str, source: SourceSettings) -> str:
    if has_column(column, list(source.keep)):
        return "keep"
    return IGNORED if "*" in source.ignore or has_column(column, source.ignore) else UNEXPLAINED


def about_column(
    rule: str, name: str, seen: str, setting: str, readings: Sequence[Reading], row: Hashable
) -> Suspicion[Reading]:
    """A suspicion of an unexplained column, which names both ways to settle it."""
    cause = f'The column {shown(name)} has no role, but {seen}. If so, {setting}. If not, set ignore = ["{name}"].'
    return Suspicion(rule, name, cause, readings, int(str(row)))


def first_row(is_so: "pd.Series[bool]") -> int:
    """The index label of the first row that is so."""
    return int(str(is_so.idxmax()))


def without(rows: pd.DataFrame, left_out: "pd.Series[bool]") -> pd.DataFrame:
    """The reading in which these rows are left out."""
    return rows.assign(excluded=rows["excluded"].mask(left_out.reindex(rows.index, fill_value=False), "left out"))


def unexplained_in_words(columns: Iterable[ColumnUse]) -> Iterator[str]:
    """A line for each file that has unexplained columns."""
    for file, names in by_file_and_use(columns).items():
        if UNEXPLAINED in names:
            quoted = ", ".join(map(shown, names[UNEXPLAINED]))
            yield (
                f"{file}: no role was found for {quoted}. "
                "Map any that bears on the study, and list the rest in `ignore`."
            )


def by_file_and_use(columns: Iterable[ColumnUse]) -> dict[str, dict[str, list[str]]]:
    found: dict[str, dict[str, list[str]]] = {}
    for own in dict.fromkeys(columns):
        found.setdefault(own.file, {}).setdefault(own.use, []).append(own.column)
    return found


def uses_in_words(columns: Iterable[ColumnUse]) -> Iterator[str]:
    """A line for each file, or for all the files that are alike, with every column under its use."""
    alike: dict[str, list[str]] = {}
    for file, uses in by_file_and_use(columns).items():
        last = sorted(uses, key=lambda use: (use == UNEXPLAINED, use == IGNORED))
        alike.setdefault("; ".join(f"{use}: {', '.join(uses[use])}" for use in last), []).append(file)
    for uses_of_files, files in alike.items():
        others = f" and {len(files) - 1:,} more" if len(files) > 1 else ""
        yield f"Columns of {files[0]}{others}. {uses_of_files}."
