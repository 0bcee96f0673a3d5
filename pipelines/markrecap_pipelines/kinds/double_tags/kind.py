"""The fates of tagged animals in two samples: a row for each set of tags released, and the state it was seen in."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from markrecap_estimators.data import Data, Histories
from markrecap_estimators.errors import InputError
from markrecap_estimators.tag_fates import RELEASED_WITH, SEEN_WITH, UNMARKED, double_tags, fate_problem
from markrecap_pipelines.interface.groups import sample_numbers
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion, first_row, without
from markrecap_pipelines.interface.table_kind import GROUP_ROLES, TableKind, TableRows, require_rows
from markrecap_pipelines.reading.headers import Row, column_words
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.hints import COUNT_NAME
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.table_file import Likeness, TableFile

from ..common.rival_counts import fractions, rival_counts

_NAMES = {RELEASED_WITH: ("released with",), SEEN_WITH: ("seen with",), "count": (COUNT_NAME,)}


class DoubleTagTables(TableKind):
    layout = "double_tags"
    title = "the fates of double-tagged animals"
    row = "fate of tagged animals"
    designs = ("closed",)
    data_type = Histories
    methods = ("tag_loss",)
    hints = _NAMES
    roles = (*_NAMES, "covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        return Likeness.SURE if self.header(file) else Likeness.NONE

    def header(self, file: TableFile) -> Row | None:
        wanted = {column_words((file.given.mapped(role) or _NAMES[role])[0]) for role in (RELEASED_WITH, SEEN_WITH)}
        return next((row for row in file.head if wanted <= set(map(column_words, row.cells))), None)

    def read_rows(self, table: NamedColumns) -> TableRows:
        columns = {role: table.take_required(role) for role in (RELEASED_WITH, SEEN_WITH)}
        columns["count"] = table.take_count("count")
        if not columns["count"]:
            raise table.lacking("count")
        table.leave_out_totals(columns["count"], columns[RELEASED_WITH])
        frame = table.group_frame(table.group_columns(rows_repeat=True))
        for role in (RELEASED_WITH, SEEN_WITH):
            frame[role] = np.strings.lower(np.array(table[columns[role][0]].to_pylist(), str))
        frame["count"] = table.counts(columns["count"])
        for at, fate in enumerate(frame[[RELEASED_WITH, SEEN_WITH]].itertuples(index=False)):
            if problem := fate_problem(*fate):
                raise InputError(f"{table.place(at)}: {problem}")
        return TableRows(frame)

    def sample(self, rows: TableRows, study: Study) -> Data:
        frame = rows.frame
        released, seen = frame[RELEASED_WITH], frame[SEEN_WITH]
        twice = "this fate is there twice. Add the counts, or map the column of the `season`, `site` or `subgroup`."
        require_rows(rows, ~frame.duplicated([RELEASED_WITH, SEEN_WITH]), twice)
        accounted = released.isin([UNMARKED[0], *released[seen == "never"]])
        require_rows(
            rows, accounted, "no row counts those of this release that were `never` seen again. Add it, even if 0."
        )
        no_unmarked = "no row of this study counts the animals that showed no tag. Add: unknown, none, count."
        require_rows(rows, [UNMARKED[0] in set(released)] * len(frame), no_unmarked)
        return double_tags(zip(released, seen, frame["count"], strict=True))

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        yield from fractions(rows[rows[RELEASED_WITH] != UNMARKED[0]], ["count"])
        yield from rival_counts(rows, {"count": "count"}, self.hints)
        for _, own in rows[rows[RELEASED_WITH] == "ab"].groupby(sample_numbers(rows)):
            counts = own.groupby(SEEN_WITH)["count"].sum()
            if {"one", "a", "b"} <= set(counts.index) and counts["one"] == counts["a"] + counts["b"] > 0:
                is_sum = own[SEEN_WITH] == "one"
                cause = (
                    "The row `one` is the sum of the rows `a` and `b`, and all three count. "
                    "If it is their total, remove it."
                )
                yield Suspicion("counted_twice", "one", cause, [without(rows, is_sum)], first_row(is_sum))
