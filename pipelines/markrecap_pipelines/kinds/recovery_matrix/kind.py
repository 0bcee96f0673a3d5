"""Recovery matrices: a row for each year of marking, with the animals released and their recoveries in each year."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import LiveDeadHistories
from markrecap_estimators.registry import AnyData, Design
from markrecap_estimators.results import Detail
from markrecap_pipelines.cells.numbers import is_figure
from markrecap_pipelines.cells.totals import label_shape
from markrecap_pipelines.interface.groups import sample_numbers
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.interface.table_kind import GROUP_ROLES, TableKind, TableRows, require_rows
from markrecap_pipelines.notices import listed, notify, shown
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.reading import limits
from markrecap_pipelines.reading.headers import Row
from markrecap_pipelines.reading.inp import heading_of
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.named_columns import NamedColumns, all_columns
from markrecap_pipelines.tables.table_file import Likeness, TableFile

from ..common.deaths import death_tables, with_ages_of_groups, with_plain_ages
from ..common.rival_counts import rival_counts
from .mark_file import recovery_cells

_MARKED_IN = (
    r"(marked|ringed|banded) in",
    r"year (of )?(marked|ringed|banded|marking|ringing|banding)",
    r"(marking|ringing|banding) year",
    "cohort|year",
)
_RELEASED = ("released", r"((number|no|n) )?(released|marked|ringed|banded)", "releases")
_MARKED_AS = (r"(marked|ringed|banded) as", r"age( class| at (marking|ringing|banding))?")
_NEVER = r"((number|no|n) )?(never|not|un) ?(recovered|reported|seen again|found)|never"
_RECOVERED = "recovered:"
_SUMS = r".*\b(total|sum|all|never|not recovered|unrecovered)\b.*"
_OPEN_ENDED = r"(?i)[+<>≤≥]|\b(later|after|onwards?|earlier|before)\b"


class RecoveryMatrices(TableKind):
    layout = "recovery_matrix"
    title = "a recovery matrix"
    row = "year of marking"
    designs = ("open",)
    data_type = LiveDeadHistories
    fits_subgroups_together = True
    methods = ("dead_recovery",)
    hints = {"marked_in": _MARKED_IN, "released": _RELEASED, "never_recovered": (_NEVER,), "marked_as": _MARKED_AS}
    roles = (*hints, "covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        is_marks = file.is_inp and heading_of(file.text()) == "recovery matrix"
        return Likeness.SURE if is_marks or _header(file, _MARKED_IN[:-1]) else Likeness.NONE

    def cells(self, file: TableFile) -> pa.Table:
        if file.is_inp:
            return recovery_cells(file)
        if header := _header(file, _MARKED_IN):
            limits.check_occasions(file.name, sum(_number(cell) is not None for cell in header.cells))
            return file.cells(header.line)
        return file.cells(0 if all(is_figure(cell) for cell in file.head[0].cells if cell) else None)

    def is_insisted_on(self, settings: ReadSettings) -> bool:
        """Its reader checks the shape of the matrix, so no other table can pass for one."""
        return True

    def read_rows(self, table: NamedColumns) -> TableRows:
        marked_in, released, never = _take_margins(table)
        marked_as = table.take("marked_as")
        groups = table.group_columns(rows_repeat=True)
        table.claim(all_columns(groups), "group")
        years = _year_columns(table)
        table.leave_out_totals([*released, *never, *years], marked_in)
        _refuse_pooled_years(table.name, years)
        frame = table.group_frame(groups)
        if marked_as:
            frame["marked_as"] = table.codes(marked_as, "marked_as")
        first = _positions(table, marked_in[0], years) if marked_in else _one_after_another(table, frame, years)
        recovered = {_RECOVERED + year: table.counts([year], may_be_blank=first > at) for at, year in enumerate(years)}
        for at, (year, counts) in enumerate(zip(years, recovered.values(), strict=True)):
            table.require(year, (counts == 0) | (first <= at), "a recovery before the year of marking. Correct it")
        frame["marked_in"] = first
        frame["released"] = table.counts(released) if released else table.counts(never) + sum(recovered.values())
        frame = pd.concat([frame, pd.DataFrame(recovered)], axis="columns")
        return TableRows(with_ages_of_groups(frame) if table.settings.format == "inp" and groups else frame)

    def sample(self, rows: TableRows, study: Study) -> AnyData:
        frame = with_plain_ages(rows)
        counts = frame[[name for name in frame.columns if name.startswith(_RECOVERED)]]
        require_rows(rows, counts.notna().all(axis=1), "the files of one season have different years. Make them agree.")
        more = "more recoveries than animals released, which include the recovered. Correct them."
        require_rows(rows, counts.sum(axis=1) <= frame["released"], more)
        twice = "the year of marking is there twice. Remove one, or map the column of `marked_as` or the `subgroup`."
        require_rows(rows, ~frame.filter(["marked_in", "marked_as", "subgroup"]).duplicated(), twice)
        return LiveDeadHistories.from_recovery_matrix(
            counts.to_numpy(float),
            frame["released"].to_numpy(float),
            marked_in=frame["marked_in"].to_numpy(int),
            marked_as=frame["marked_as"].to_numpy(str) if "marked_as" in frame else None,
            subgroup=frame["subgroup"].to_numpy(str) if (frame["subgroup"] != "").any() else None,
            occasions=[name.removeprefix(_RECOVERED) for name in counts.columns],
        )

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        yield from rival_counts(rows, {"released": "released"}, self.hints)

    def figures(self, data: AnyData, design: Design) -> Iterator[Detail]:
        return death_tables(data)


def _header(file: TableFile, marked_in: Sequence[str]) -> Row | None:
    return next((row for row in file.head if row.named(*marked_in) and row.named(*_RELEASED, _NEVER)), None)


def _take_margins(table: NamedColumns) -> tuple[list[str], list[str], list[str]]:
    """The columns of the year of marking, and of either the animals released or those never recovered."""
    marked_in, released = table.take("marked_in"), table.take("released")
    never = [] if released else table.take("never_recovered")
    if not table.has_header:
        if table.blank(table.names[-1]).all():
            table.claim(table.names[-1:], "empty")
        if not marked_in and len(table) > 1 and (np.diff(table.figures(table.names[0])) == 1).all():
            table.claim(table.names[:1], "marked_in")
        if not (released or never):
            last = table.claim([_last_column(table)], table.settings.last_column or "never_recovered")
            released, never = (last, []) if table.settings.last_column == "released" else ([], last)
    elif not (marked_in or never or table.settings.mapped("marked_in") == ()):
        raise table.lacking("marked_in")
    if not (released or never):
        raise table.lacking("released")
    return marked_in, released, never


def _last_column(table: NamedColumns) -> str:
    """As in a stratified table, it holds those never recovered, unless the settings say otherwise."""
    *years, last = table.free
    if not table.settings.last_column:
        choices = 'set `last_column` to "never_recovered" or "released"'
        if table.counts([last]).sum() < table.counts(years, may_be_blank=True).sum():
            raise InputError(
                f"{table.name}: the last column may be a year. If so, add the animals released; if not, {choices}."
            )
        notify(f'{table.name}: the last column is read as those never recovered. If not, set last_column="released".')
    return str(last)


def _one_after_another(table: NamedColumns, frame: pd.DataFrame, years: Sequence[str]) -> np.typing.NDArray[np.intp]:
    """With no year of marking, the rows of each group start with the first year."""
    if len(table.removed) and not table.groups:
        raise InputError(f"{table.name} has no years of marking, so none of its rows can be left out. Add that column.")
    first = frame.groupby([sample_numbers(frame), frame.get("marked_as", frame["file"])]).cumcount()
    require_rows(TableRows(frame), first < len(years), "there are more rows than years. Add a column `marked_in`.")
    return np.asarray(first, np.intp)


def _number(label: str) -> int | None:
    found = re.search(r"\d+", label)
    return int(found[0]) if found else None


def _may_be_a_year(table: NamedColumns, column: str) -> bool:
    has_counts = not table.blank(column).all() and table.may_count_animals(column)
    is_named_so = re.match(r"\W*\d", column) or re.search(_OPEN_ENDED, column)
    return bool(is_named_so or (has_counts and (table.blank(column) | (table.figures(column) == 0)).any()))


def _year_columns(table: NamedColumns) -> list[str]:
    """The columns that no role took, whose names must hold numbers that follow each other."""
    if sums := table.claim(table.matching(_SUMS), "a total"):
        notify(f"{table.name}: {listed(sums)} is not read as a year of recovery.")
    others = [column for column in table.free if column not in table.covariates]
    shapes = [label_shape(column) for column in others if _number(column) is not None]
    # A column of another name is no year, unless it has blanks or zeros where a year would, before the later markings.
    years = [
        c for c in others if (_number(c) is not None and shapes.count(label_shape(c)) > 1) or _may_be_a_year(table, c)
    ]
    limits.check_occasions(table.name, len(years))
    remedy = "Name each year's column by its number, and list others in `covariates`."
    if not years:
        raise InputError(f"{table.name}: there is no year of recovery. {remedy}")
    numbers = {}
    for year in years:
        number = _number(year)
        if number is None:
            raise InputError(f"{table.name}: '{year}' is no year of recovery. {remedy}")
        numbers[year] = number
    for earlier, later in pairwise(years):
        # With two digits, 00 follows 99.
        if numbers[later] - numbers[earlier] not in (1, -99):
            raise InputError(
                f"{table.name}: the year '{later}' does not follow '{earlier}'. Give every year a column, in "
                "order, with 0 where none was recovered."
            )
    return table.claim(years, "recoveries")


def _refuse_pooled_years(name: str, labels: Sequence[str]) -> None:
    """A label such as "2005+" or "2005-2010" would be read as its first year. "2005/06" is one year."""
    numbers = [[int(number) for number in re.findall(r"\d+", label)] for label in labels]
    # Such as 2005-08 and 2006-08, whose second number is a month.
    end_alike = len({tuple(own[1:]) for own in numbers}) == 1
    for label, own in zip(labels, numbers, strict=True):
        is_range = len(own) == 2 and not end_alike and str(own[1]) not in _ends_of_year(own[0])
        if is_range or re.search(_OPEN_ENDED, label):
            raise InputError(
                f"{name}: {shown(label)} seems to pool several years. Give each year its own row and column, or leave "
                "these years out."
            )


def _ends_of_year(year: int) -> set[str]:
    """The ways to write the end of a year that runs into the next: 2006, 06 or 6."""
    return {str(year + 1), str((year + 1) % 100), str((year + 1) % 10)}


def _positions(table: NamedColumns, column: str, years: Sequence[str]) -> np.typing.NDArray[np.intp]:
    _refuse_pooled_years(table.name, table[column].to_pylist())
    by_number = {_number(year): at for at, year in enumerate(years)}
    first = np.array([by_number.get(_number(label), -1) for label in table[column].to_pylist()], np.intp)
    cause = f"which is none of the years of recovery, {years[0]} to {years[-1]}. Head the columns with calendar years"
    table.require(column, first >= 0, cause)
    return first
