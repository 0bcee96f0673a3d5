"""The catches of a removal study at many sites: a column for each pass, or a row for each fish with its pass."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from markrecap_estimators.data import CatchSummary, Data
from markrecap_estimators.errors import InputError

from ..notices import listed, notify
from ..project.study import Study
from ..reading.settings import ReadSettings
from .kind import Samples
from .pass_gaps import MAX_PASSES, PASS_NAME, notify_of_short_sites, sites_of
from .summary import CATCH_NAMES, RECAPTURE_NAME
from .tables import GROUP_ROLES, Likeness, TableKind, TableRows, require_rows

if TYPE_CHECKING:
    import pandas as pd

    from ..reading.headers import Row
    from ..reading.named_columns import NamedColumns
    from ..reading.table_file import TableFile

_OF_A_PASS = r"((catch|n) )?(pass|run|sweep|haul|catch) ?\d\d?( catch)?"
_COUNT = "count|n|number|fish|total|quantity|qty|(number|no|n) (of )?fish"
_OF_MARKS = rf"{RECAPTURE_NAME}|.*\b(tag|tags|mark|marked|pit)\b.*"
_CATCH = "catch_"


class PassTables(TableKind):
    layout = "passes"
    title = "the catches of removal passes"
    row = "site with a column for each pass, or fish with its pass"
    designs = ("closed",)
    data_type = CatchSummary
    roles = ("passes", "pass", "count", "covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        header = _header(file)
        if header is None or _names(header, _OF_MARKS):
            return Likeness.NONE
        if len(wide := _names(header, _OF_A_PASS)) > 1:
            # Capture histories may have such columns too, of ones and zeros.
            below = file.head[file.head.index(header) + 1 :]
            cells = {cell for row in below for name, cell in zip(header.cells, row.cells, strict=False) if name in wide}
            return Likeness.SURE if any(cell.isdecimal() and int(cell) > 1 for cell in cells) else Likeness.POSSIBLE
        return Likeness.POSSIBLE if _names(header, CATCH_NAMES[0]) else Likeness.LIKELY

    def usual_methods(self, samples: Sequence[Data]) -> list[str]:
        return ["removal"]

    def default_methods(self, study: Study) -> list[str]:
        return ["removal"]

    def read_rows(self, file: TableFile) -> TableRows:
        from ..reading.named_columns import NamedColumns

        header = _header(file)
        table = NamedColumns(file, header.line if header else file.given.header_row)
        numbered = table.settings.mapped("passes") is None
        columns = [] if table.settings.mapped("pass") else table.take("passes", _OF_A_PASS, several=True)
        if columns and numbered:
            numbers = {int(re.findall(r"\d+", column)[-1]): column for column in columns}
            if sorted(numbers) != list(range(1, len(columns) + 1)):
                raise InputError(
                    f"{file.name}: {listed(columns)} are not passes 1, 2, … List them in `columns.passes`."
                )
            columns = [numbers[number] for number in sorted(numbers)]
        return TableRows(_by_column(table, columns) if columns else _by_fish(table), file.name)

    def samples(self, rows: TableRows, settings: ReadSettings) -> Samples:
        """A pass that caught any fish at a site was made for every species."""
        frame = rows.frame
        if "pass" in frame and frame["pass"].notna().any():
            last = frame["pass"].groupby(sites_of(frame))
            notify_of_short_sites(rows.name, {str(site): int(most) for site, most in last.max().dropna().items()})
            frame = frame.assign(last_pass=last.transform("max"))
        return super().samples(TableRows(frame, rows.name), settings)

    def sample(self, rows: TableRows, settings: ReadSettings) -> Data:
        frame = rows.frame
        if "pass" in frame and frame["pass"].notna().all():
            return CatchSummary(
                np.bincount(frame["pass"].astype(int) - 1, frame["count"], int(frame["last_pass"].max()))
            )
        is_first = frame.index == frame.index[0]
        require_rows(rows, is_first, "a second row with the same labels. Give each site and subgroup one row.")
        catches = frame.filter(regex=f"^{_CATCH}").iloc[0].dropna()
        return CatchSummary([catches[f"{_CATCH}{number}"] for number in range(1, len(catches) + 1)])


def _names(header: Row, pattern: str) -> list[str]:
    from ..reading.headers import column_words

    return [cell for cell in header.cells if re.fullmatch(pattern, column_words(cell))]


def _header(file: TableFile) -> Row | None:
    return next((row for row in file.head[:-1] if len(_names(row, _OF_A_PASS)) > 1 or _names(row, PASS_NAME)), None)


def _by_column(table: NamedColumns, columns: list[str]) -> pd.DataFrame:
    """A blank in the last columns is a pass that was not made."""
    table.leave_out_totals(columns, [column for column in table.names if column not in columns])
    frame = table.group_frame(_labels(table))
    blank = np.column_stack([table.blank(column) for column in columns])
    not_made = np.logical_and.accumulate(blank[:, ::-1], axis=1)[:, ::-1]
    for at, column in enumerate(columns):
        frame[f"{_CATCH}{at + 1}"] = np.where(
            not_made[:, at], np.nan, table.counts([column], may_be_blank=not_made[:, at])
        )
    if short := np.count_nonzero(not_made[:, -1]):
        notify(
            f"{table.name}: in {short} rows the last passes are blank, and taken as not made. If they were, enter 0."
        )
    return frame


def _labels(table: NamedColumns) -> dict[str, list[str]]:
    """The season, site and subgroup, and as many more columns as tell the rows apart. Measurements come last."""
    groups = table.group_columns(rows_repeat=True)
    chosen = [column for columns in groups.values() for column in columns]

    def studies(columns: list[str]) -> int:
        return len(set(zip(*(table[column].to_pylist() for column in columns), strict=True))) or 1

    others = [column for column in table.free if column not in (*chosen, *table.covariates)]
    others.sort(key=lambda column: (bool(np.isfinite(table.measures(column)).all()), studies([column])))
    for column in others if table.settings.mapped("subgroup") is None else ():
        if studies([*chosen, column]) > studies(chosen):
            chosen.append(column)
            groups.setdefault("subgroup", []).append(column)
            notify(f"{table.name}: each row is named by {listed(chosen)}. `columns.subgroup` sets other labels.")
    return groups


def _by_fish(table: NamedColumns) -> pd.DataFrame:
    column, count = table.take("pass", PASS_NAME), table.take("count", CATCH_NAMES[0], _COUNT)
    if not column:
        raise table.lacking("pass")
    if count:
        table.leave_out_totals(count, column)
    numbers = table.measures(column[0])
    table.require(column[0], np.isin(numbers, np.arange(1, MAX_PASSES + 1)), "which is not a pass's number, from 1 on")
    groups = table.group_columns(rows_repeat=True)
    if table.settings.mapped("subgroup") is None and not table.settings.groups:
        # A fish's sex or age is a measurement, and splits the estimates only if that is asked for.
        groups["subgroup"] = table.matching("subgroup", "species|spp?|taxon")
    frame = table.group_frame({role: columns for role, columns in groups.items() if columns})
    frame["pass"], frame["count"] = numbers, table.counts(count) if count else 1.0
    for date in table.matching(r"(.+ )?date")[:1]:
        visit = frame.assign(date=table[date].to_pylist()).groupby(
            [c for c in ("season", "site", "pass") if c in frame]
        )
        cause = f"another date for the same pass. If the site was fished twice, add {date} to `columns.site`"
        table.require(date, (visit["date"].transform("first") == table[date].to_pylist()).to_numpy(), cause)
    if not count:
        notify(f"{table.name}: each row is read as one fish. If a column counts them, map it as `columns.count`.")
    return frame
