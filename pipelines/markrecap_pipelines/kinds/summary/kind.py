"""Counts by occasion: a row for each, with its catch and recaptures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from markrecap_estimators.data import CatchSummary, Data
from markrecap_estimators.errors import InputError
from markrecap_estimators.fisheries.removal_passes import are_equal_passes
from markrecap_estimators.registry import AnyData
from markrecap_pipelines.cells.numbers import is_figure
from markrecap_pipelines.interface.covariates import COVARIATE, stored_covariates
from markrecap_pipelines.interface.groups import sample_numbers
from markrecap_pipelines.interface.kind import Samples
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.interface.table_kind import (
    GROUP_ROLES,
    TableKind,
    TableRows,
    in_time_order,
    place_of,
    require_rows,
)
from markrecap_pipelines.notices import listed, notify
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.hints import CATCH_NAMES, NEW_NAMES, OCCASION_NAMES, PASS_NAME
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.table_file import Header, Likeness, TableFile
from markrecap_pipelines.tables.text_table import ROW

from ..common.passes import effort_columns, is_pass_column, refuse_stray_passes, suspect_catches, with_empty_passes
from .counts import COUNT_HINTS, MARKS_NAME, RECAPTURE_NAMES, add_counts, check_marks, take_counts
from .suspects import suspect_counts

_COUNTS = ["catch", "recaptures", "losses"]


class Summaries(TableKind):
    layout = "summary"
    title = "counts by occasion"
    row = "occasion"
    designs = ("closed",)
    data_type = CatchSummary
    hints = {**COUNT_HINTS, "occasion": (PASS_NAME, *OCCASION_NAMES)}
    roles = (
        *("occasion", "catch", "unmarked", "recaptures", "losses", "released", "marked", "at_large", "effort"),
        *("covariates", *GROUP_ROLES),
    )

    def likeness(self, file: TableFile) -> Likeness:
        header = self.header_of_counts(file)
        if header is None:
            return Likeness.NONE
        if "recaptures" not in header.roles:
            return Likeness.LIKELY if header.row.named(PASS_NAME, "effort") else Likeness.POSSIBLE
        first = header.cells("recaptures")[:1]
        if first and is_figure(first[0]) and first[0].strip("0.,"):
            # No animal can be a recapture on the first occasion, though the rows may be out of order.
            return Likeness.POSSIBLE
        return Likeness.SURE if "catch" in header.roles and header.row.named(*OCCASION_NAMES[:-1]) else Likeness.LIKELY

    def header_of_counts(self, file: TableFile) -> Header | None:
        names = {"catch": CATCH_NAMES, "unmarked": NEW_NAMES, "recaptures": RECAPTURE_NAMES}
        marked = file.header_of_counts(names, lambda roles: "recaptures" in roles and len(roles) > 1)
        return marked or file.header_of_counts({"catch": CATCH_NAMES[:1]}, bool)

    def usual_methods(self, samples: Sequence[Data]) -> list[str]:
        counts = [data for data in samples if isinstance(data, CatchSummary)]
        if all((data.losses == data.catch).all() for data in counts):
            efforts = [data.occasion_covariates.get("effort") for data in counts]
            if any(effort is None or effort.dtype.kind != "f" or len(effort) < 3 for effort in efforts):
                return ["removal"]
            # A line through three or four points says little, and removal's even share seldom holds for longer.
            are_passes = all(are_equal_passes(data) and len(data.catch) <= 4 for data in counts)
            return ["removal", "depletion"] if are_passes else ["depletion"]
        longest = max(len(data.occasions) for data in counts)
        return ["chapman"] if longest <= 2 else ["darroch_closed", "schnabel"]

    def read_rows(self, table: NamedColumns) -> TableRows:
        is_removal = not (table.settings.mapped("recaptures") or table.matching(*RECAPTURE_NAMES))
        names = (PASS_NAME, *OCCASION_NAMES) if is_removal else OCCASION_NAMES
        occasion = table.take("occasion", *names)
        columns = take_counts(table)
        of_marks = table.claim(
            [column for column in table.matching(MARKS_NAME) if column not in table.covariates], "a check on the marks"
        )
        table.leave_out_totals([*columns["catch"], *columns["unmarked"], *columns["recaptures"]], occasion)
        frame = table.group_frame(_groups(table, occasion, columns["recaptures"]))
        frame["occasion"] = table.codes(occasion, "occasion") if occasion else ""
        add_counts(frame, table, columns)
        if not columns["recaptures"]:
            notify(f"{table.name} has no column of recaptures, so the catches are taken as removed.")
            frame["losses"] = frame["catch"]
            frame["numbered"] = bool(occasion) and is_pass_column(occasion[0])
            if frame["numbered"].all():
                refuse_stray_passes(table.name, frame, "occasion")
        for column in of_marks:
            check_marks(frame, table, column)
        return TableRows(_one_row_each(frame, table, bool(occasion)))

    def samples(self, rows: TableRows, study: Study) -> Samples:
        is_removal = "numbered" in rows.frame and rows.frame["numbered"].notna().all()
        if is_removal:
            rows = TableRows(with_empty_passes(rows.frame, rows.name))
        return super().samples(rows, study)

    def sample(self, rows: TableRows, study: Study) -> Data:
        frame = rows.frame
        marked = frame["catch"] - frame["recaptures"] - frame["losses"]
        slack = 1e-9 * frame["catch"].sum()
        hint = "Check the counts: the catch includes the recaptures."
        require_rows(
            rows, frame["recaptures"] <= frame["catch"] + slack, f"more recaptures than animals caught. {hint}"
        )
        require_rows(rows, frame["losses"] <= frame["catch"] + slack, f"more losses than animals caught. {hint}")
        at_large = marked.cumsum() - marked
        require_rows(rows, frame["recaptures"] <= at_large + slack, f"more recaptures than marks at large. {hint}")
        return CatchSummary(
            frame["catch"],
            frame["recaptures"],
            losses=frame["losses"],
            occasions=frame["occasion"] if frame["occasion"].ne("").all() else None,
            occasion_covariates=stored_covariates(frame),
        )

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        return suspect_counts(rows)

    def suspect_samples(self, data: AnyData, study: Study, season: str) -> Iterator[Suspicion[AnyData]]:
        return suspect_catches(data)


def _groups(table: NamedColumns, occasion: list[str], recaptures: list[str]) -> dict[str, list[str]]:
    """A census may visit another site on each occasion. That site is no study of its own, which starts unmarked."""
    repeats = bool(occasion) and len(table[occasion[0]].unique()) < len(table)
    groups = table.group_columns(rows_repeat=repeats)
    if repeats or not groups or any(table.settings.mapped(role) for role in groups):
        return groups
    cells = [table[column].to_pylist() for columns in groups.values() for column in columns]
    labels = list(zip(*cells, strict=True))
    has_marks = np.nan_to_num(table.figures(recaptures[0])) > 0 if recaptures else np.zeros(len(table), bool)
    are_studies = all(labels.count(label) > 1 and not has_marks[labels.index(label)] for label in labels)
    return groups if are_studies else {}


def _one_row_each(frame: pd.DataFrame, table: NamedColumns, labelled: bool) -> pd.DataFrame:
    """The occasions in order, with their covariates. The rows of one occasion, such as its pots, are added up."""
    others = list(table.free)
    effort = table.take("effort", "effort")
    if not effort and "numbered" in frame and table.settings.mapped("effort") is None:
        effort = table.claim(effort_columns(table)[:1], "effort")
    for column in table.free:
        frame[COVARIATE + column] = table.covariate(column)
    if effort:
        frame[COVARIATE + "effort"] = _effort(table, effort[0])
    if not labelled:
        return frame
    visit = [sample_numbers(frame), frame["occasion"]]
    by_visit = frame.groupby(visit, sort=False)
    if by_visit.ngroups < len(frame):
        _check_parts(frame, table, by_visit.ngroup(), others)
        summed = [*_COUNTS, COVARIATE + "effort"] if effort else _COUNTS
        varying = [
            c for c in frame.columns if c not in (*summed, ROW, "file", "line") and by_visit[c].nunique().max() > 1
        ]
        frame = frame.assign(**{column: by_visit[column].transform("sum") for column in summed}).drop(columns=varying)
        frame = frame.assign(rows=by_visit["line"].transform("size"))[by_visit.cumcount() == 0]
        notify(f"{table.name}: the rows of each occasion are added up.")
    return in_time_order(frame, "occasion", table)


def _effort(table: NamedColumns, column: str) -> np.ndarray:
    is_number = np.isfinite(table.measures(column))
    if is_number.any():
        table.require(column, is_number | table.blank(column), "which is not a number. Correct it")
    return table.covariate(column)


def _check_parts(frame: pd.DataFrame, table: NamedColumns, visit: pd.Series[int], others: list[str]) -> None:
    """Rows are parts of one occasion only if some other column tells them apart, and they lie together."""
    parts = visit.to_frame("visit").assign(**{f"column {at}": table[c].to_pylist() for at, c in enumerate(others)})
    scattered = visit.duplicated() & (visit != visit.shift())
    repeated = scattered | parts.duplicated()
    if repeated.any() and table.settings.mapped("occasion") is None:
        twice = frame[repeated]
        raise InputError(
            f"{place_of(twice)}: the occasion {twice['occasion'].iloc[0]} is there twice. Remove one; or map the "
            "column that tells them apart as `columns.season`, `columns.site` or `columns.subgroup`; or, to add such "
            "rows up, name the column of occasions in `columns.occasion`."
        )
    if table.settings.mapped("occasion") is None and not any(map(table.is_about_the_sampling, others)):
        raise InputError(
            f"{table.name}: the rows of an occasion differ in {listed(others)}. If they are different species or "
            "places, map that as `columns.subgroup` or `columns.site`. To add them up, name the column of occasions "
            "in `columns.occasion`."
        )
