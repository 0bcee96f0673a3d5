"""The catches of a removal study at many sites: a column for each pass, or a row for each fish with its pass."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from markrecap_estimators.data import CatchSummary, Data
from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData
from markrecap_pipelines.interface.groups import sample_numbers
from markrecap_pipelines.interface.kind import Samples
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.interface.table_kind import GROUP_ROLES, TableKind, TableRows, require_rows
from markrecap_pipelines.notices import listed, notify, shown
from markrecap_pipelines.reading.headers import Row, column_words
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.hints import CATCH_NAMES, EFFORT_NAME, PASS_NAME, RECAPTURE_NAME, SPECIES_NAMES, fitting
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.table_file import Likeness, TableFile

from ..common.passes import notify_of_short_sites, refuse_stray_passes, sites_of, suspect_catches
from .fish_rows import COUNT_NAMES, MADE, fish_rows
from .suspects import CATCH, EFFORT, suspect_fish, suspect_sites

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_PASS = "(pass|run|sweep|haul|catch)"
_NUMBERED = rf"({_PASS} ?(no )?\d\d?|(\d\d? ?(st|nd|rd|th)|{'|'.join(_ORDINALS)}) {_PASS})"
_OF_A_PASS = rf"((catch|n) )?{_NUMBERED}( catch)?"
# P1 may as well be a period or a plot, so it is a pass only beside a site or a species.
_INITIAL = r"p ?\d\d?"
_OF_A_SITE = r"(site|station|reach|stream|species|spp)\b.*"
_OF_EFFORT = rf"({EFFORT_NAME}) ?(\d\d?|{_INITIAL}|{_NUMBERED})|({_INITIAL}|{_NUMBERED}) ({EFFORT_NAME})"
_OF_MARKS = rf"{RECAPTURE_NAME}|.*\b(tag|tags|mark|marked|pit)\b.*"


class PassTables(TableKind):
    layout = "passes"
    title = "the catches of removal passes"
    row = "site with a column for each pass, or fish with its pass"
    designs = ("closed",)
    data_type = CatchSummary
    methods = ("removal",)
    hints = {"passes": (_OF_A_PASS, _INITIAL), "pass": (PASS_NAME,), "count": COUNT_NAMES}
    roles = ("passes", "pass", "count", "effort", "covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        header = self.header(file)
        if header is None or header.named(_OF_MARKS):
            return Likeness.NONE
        wide = _pass_columns(header)
        if len(wide) > 1:
            # Capture histories may have such columns too, of ones and zeros.
            below = file.head[file.head.index(header) + 1 :]
            cells = {cell for row in below for name, cell in zip(header.cells, row.cells, strict=False) if name in wide}
            has_counts = any(cell.isdecimal() and int(cell) > 1 for cell in cells)
            if not header.named(_OF_A_PASS):
                return Likeness.LIKELY if has_counts else Likeness.NONE
            return Likeness.SURE if has_counts else Likeness.POSSIBLE
        return Likeness.POSSIBLE if header.named(CATCH_NAMES[0]) else Likeness.LIKELY

    def header(self, file: TableFile) -> Row | None:
        return next((row for row in file.head[:-1] if len(_pass_columns(row)) > 1 or row.named(PASS_NAME)), None)

    def read_rows(self, table: NamedColumns) -> TableRows:
        columns = _take_passes(table)
        return TableRows(_by_column(table, columns) if columns else fish_rows(table))

    def samples(self, rows: TableRows, study: Study) -> Samples:
        """A pass that caught any fish at a site was made for every species."""
        frame = rows.frame
        if "pass" in frame and frame["pass"].notna().any():
            refuse_stray_passes(rows.name, frame, "pass")
            by_site = frame.filter(["pass", MADE]).max(axis=1).groupby(sites_of(frame))
            notify_of_short_sites(rows.name, {str(site): int(most) for site, most in by_site.max().dropna().items()})
            frame = frame.assign(last_pass=by_site.transform("max"))
            if "effort" in frame:
                # Every species needs the effort of the passes on which it has no row.
                for number in range(1, int(frame["pass"].max()) + 1):
                    of_pass = frame["effort"].where(frame["pass"] == number)
                    frame[f"{EFFORT}{number}"] = of_pass.groupby(sites_of(frame)).transform("first")
        return super().samples(TableRows(frame), study)

    def sample(self, rows: TableRows, study: Study) -> Data:
        frame = rows.frame
        if "pass" in frame and frame["pass"].notna().all():
            passes = int(frame["last_pass"].max())
            return _catches(np.bincount(frame["pass"].astype(int) - 1, frame["count"], passes), frame)
        is_first = frame.index == frame.index[0]
        require_rows(rows, is_first, "a second row with the same labels. Give each site and subgroup one row.")
        catches = frame.filter(regex=f"^{CATCH}").iloc[0].dropna()
        return _catches(np.array([catches[f"{CATCH}{number}"] for number in range(1, len(catches) + 1)]), frame)

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        return suspect_fish(rows) if "pass" in rows else suspect_sites(rows)

    def suspect_samples(self, data: AnyData, study: Study, season: str) -> Iterator[Suspicion[AnyData]]:
        return suspect_catches(data)


def _pass_columns(header: Row) -> list[str]:
    return header.named(_OF_A_PASS) or (header.named(_INITIAL) if header.named(_OF_A_SITE) else [])


def _take_passes(table: NamedColumns) -> list[str]:
    """The column of each pass, in order. A table with a row for each fish has none."""
    if table.settings.mapped("pass"):
        return []
    pattern = _OF_A_PASS if table.matching(_OF_A_PASS, PASS_NAME) else _INITIAL
    columns = table.take("passes", pattern, several=True)
    if not columns or table.settings.mapped("passes") is not None:
        return columns
    if sorted(map(_pass_number, columns)) != list(range(1, len(columns) + 1)):
        raise InputError(
            f"{table.name}: {listed(columns)} are not passes 1, 2, … If a pass is missing, add its column. "
            "If they are only named so, list them in `columns.passes`."
        )
    columns.sort(key=_pass_number)
    _refuse_misnamed_pass(table, columns)
    return columns


def _refuse_misnamed_pass(table: NamedColumns, passes: list[str]) -> None:
    """A last pass headed "pas 3" or "pass 3 (final)" must not be passed over."""
    last, following = str(len(passes)), str(len(passes) + 1)
    expected = column_words(passes[-1]).replace(last, following)
    for column in table.free:
        words = column_words(column)
        if column in table.covariates or re.findall(r"\d+", words) != [following]:
            continue
        is_alike = expected in words or difflib.get_close_matches(words, [expected], cutoff=0.75)
        if is_alike and np.isfinite(table.measures(column)).any():
            raise InputError(
                f"{table.name}: the column {shown(column)} may be pass {following}. List the columns of the passes in "
                "order in `columns.passes`."
            )


def _by_column(table: NamedColumns, columns: list[str]) -> pd.DataFrame:
    """A blank in the last columns is a pass that was not made."""
    table.leave_out_totals(columns, [column for column in table.names if column not in columns], of_sites=True)
    efforts = _efforts(table, len(columns))
    frame = table.group_frame(_labels(table))
    for at, column in enumerate(efforts):
        effort = table.measures(column)
        table.require(column, (effort >= 0) | table.blank(column), "which is not an effort. Correct it")
        frame[f"{EFFORT}{at + 1}"] = effort
    blank = np.column_stack([table.blank(column) for column in columns])
    not_made = np.logical_and.accumulate(blank[:, ::-1], axis=1)[:, ::-1]
    is_blank = not_made
    if "site" in frame and set(table.groups.get("subgroup", ())) <= set(
        fitting(table.names, "subgroup", *SPECIES_NAMES)
    ):
        not_made = (
            pd.DataFrame(is_blank)
            .groupby(sample_numbers(frame.drop(columns="subgroup", errors="ignore")))
            .transform("all")
            .to_numpy()
        )
    if (is_blank != not_made).any():
        notify(f"{table.name}: a blank is read as 0 where another species shows that the pass was made at its site.")
    for at, column in enumerate(columns):
        frame[f"{CATCH}{at + 1}"] = np.where(
            not_made[:, at], np.nan, table.counts([column], may_be_blank=is_blank[:, at])
        )
    if short := np.count_nonzero(not_made[:, -1]):
        notify(
            f"{table.name}: in {short} of the rows the last passes are blank, and taken as not made. "
            "If they were, enter 0."
        )
    return frame


def _labels(table: NamedColumns) -> dict[str, list[str]]:
    """The coarsest labels are tried first, and measurements last."""

    def rank(column: str) -> tuple[bool, int]:
        return bool(np.isfinite(table.measures(column)).all()), table.distinct_rows([column])

    return table.naming_columns("row", rank)


def _pass_number(column: str) -> int:
    found = re.findall(rf"\d+|{'|'.join(_ORDINALS)}", column_words(column))
    digits = [word for word in found if word.isdecimal()]
    return int(digits[-1]) if digits else _ORDINALS.index(found[0]) + 1


def _efforts(table: NamedColumns, passes: int) -> list[str]:
    """The column of each pass's effort, if they have one."""
    columns = table.take("effort", _OF_EFFORT, several=True)
    is_mapped = table.settings.mapped("effort") is not None
    numbers = range(1, len(columns) + 1) if is_mapped else sorted(map(_pass_number, columns))
    if columns and list(numbers) != list(range(1, passes + 1)):
        raise InputError(
            f"{table.name}: {listed(columns)} are not one effort for each of {passes} passes. List those columns in "
            'order in `columns.effort`, or set it to "".'
        )
    return columns if is_mapped else sorted(columns, key=_pass_number)


def _catches(catches: np.ndarray, frame: pd.DataFrame) -> CatchSummary:
    efforts = frame.iloc[0].reindex([f"{EFFORT}{at + 1}" for at in range(len(catches))]).to_numpy(float)
    return CatchSummary(catches, occasion_covariates={"effort": efforts} if np.isfinite(efforts).any() else None)
