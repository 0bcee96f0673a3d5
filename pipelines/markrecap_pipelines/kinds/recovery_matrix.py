"""Recovery matrices: a row for each year of marking, with the animals released and their recoveries in each year."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import LiveDeadHistories
from markrecap_estimators.registry import AnyData

from ..notices import listed, notify, shown
from ..project.study import Study
from ..reading.settings import ReadSettings
from .kind import Samples
from .tables import GROUP_ROLES, Likeness, TableKind, TableRows, kept_rows, require_rows

if TYPE_CHECKING:
    import pandas as pd

    from ..ingest.season_index import SeasonEntry
    from ..reading.headers import Row
    from ..reading.named_columns import NamedColumns
    from ..reading.table_file import TableFile
    from .kind import Prepared

_MARKED_IN = (
    r"(marked|ringed|banded) in",
    r"year (of )?(marked|ringed|banded|marking|ringing|banding)",
    r"(marking|ringing|banding) year",
    "cohort|year",
)
_RELEASED = ("released", r"((number|no|n) )?(released|marked|ringed|banded)", "releases")
_MARKED_AS = (r"(marked|ringed|banded) as", r"age( class| at (marking|ringing|banding))?")
_SUMS = r".*\b(total|sum|all|never|not recovered|unrecovered)\b.*"
_OPEN_ENDED = r"(?i)[+<>≤≥]|\b(later|after|onwards?|earlier|before)\b"


class RecoveryMatrices(TableKind):
    layout = "recovery_matrix"
    title = "a recovery matrix"
    row = "year of marking"
    designs = ("open",)
    data_type = LiveDeadHistories
    roles = ("marked_in", "released", "marked_as", "covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        from ..reading.mark_blocks import RECOVERY_MATRIX, summary_kind

        if summary_kind(file) == RECOVERY_MATRIX or _header(file, _MARKED_IN[:-1]):
            return Likeness.SURE
        return Likeness.NONE

    def is_insisted_on(self, settings: ReadSettings) -> bool:
        """Its reader checks the shape of the matrix, so no other table can pass for one."""
        return True

    def usual_methods(self, samples: Sequence[AnyData]) -> list[str]:
        return ["dead_recovery"]

    def default_methods(self, study: Study) -> list[str]:
        return ["dead_recovery"]

    def read_rows(self, file: TableFile) -> TableRows:
        from ..reading.mark_blocks import RECOVERED, read_recovery_blocks
        from ..reading.named_columns import NamedColumns, all_columns

        if file.is_inp:
            return read_recovery_blocks(file)
        header = _header(file, _MARKED_IN)
        table = NamedColumns(file, header.line if header and file.given.header_row is None else file.given.header_row)
        marked_in = table.take_required("marked_in", *_MARKED_IN)
        released = table.take_required("released", *_RELEASED)
        marked_as = table.take("marked_as", *_MARKED_AS)
        groups = table.group_columns(rows_repeat=True)
        table.claim(all_columns(groups))
        years = _year_columns(table)
        table.leave_out_totals([*released, *years], marked_in)
        _refuse_pooled_years(table.name, years)
        _refuse_pooled_years(table.name, table[marked_in[0]].to_pylist())
        frame = table.group_frame(groups)
        first = _positions(table, marked_in[0], years)
        frame["marked_in"] = first
        frame["released"] = table.counts(released)
        if marked_as:
            frame["marked_as"] = table.codes(marked_as, "marked_as")
        for at, year in enumerate(years):
            counts = table.counts([year], may_be_blank=first > at)
            frame[RECOVERED + year] = counts
            table.require(year, (counts == 0) | (first <= at), "a recovery before the year of marking. Correct it")
        return TableRows(frame, file.name)

    def samples(self, rows: TableRows, settings: ReadSettings) -> Samples:
        return {site: self.sample(part, settings) for site, part in rows.by_site()}

    def sample(self, rows: TableRows, settings: ReadSettings) -> AnyData:
        from ..reading.mark_blocks import RECOVERED
        from ..seasons.deaths import with_plain_ages

        frame = with_plain_ages(rows)
        counts = frame[[name for name in frame.columns if name.startswith(RECOVERED)]]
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
            occasions=[name.removeprefix(RECOVERED) for name in counts.columns],
        )

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonEntry) -> Prepared:
        """The sites stay, since the subgroups of each are fitted together."""
        kept = kept_rows(rows)
        kept = kept.assign(own_season=entry.season, subgroup=kept.get("subgroup", ""))
        return replace(super().prepare(rows, study, entry), kept=kept)


def _header(file: TableFile, marked_in: Sequence[str]) -> Row | None:
    return next((row for row in file.head if row.named(*marked_in) and row.named(*_RELEASED)), None)


def _number(label: str) -> int | None:
    found = re.search(r"\d+", label)
    return int(found[0]) if found else None


def _year_columns(table: NamedColumns) -> list[str]:
    """The columns that no role took, whose names must hold numbers that follow each other."""
    if sums := table.claim(table.matching(_SUMS)):
        notify(f"{table.name}: {listed(sums)} is not read as a year of recovery.")
    others = [column for column in table.free if column not in table.covariates]
    remarks = [c for c in others if _number(c) is None and not np.isfinite(table.measures(c)).any()]
    if remarks:
        notify(f"{table.name}: {listed(remarks)} holds no number, and is left out.")
    years = [column for column in others if column not in remarks]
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
    return years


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
    by_number = {_number(year): at for at, year in enumerate(years)}
    first = np.array([by_number.get(_number(label), -1) for label in table[column].to_pylist()], np.intp)
    cause = f"which is none of the years of recovery, {years[0]} to {years[-1]}. Head the columns with calendar years"
    table.require(column, first >= 0, cause)
    return first
