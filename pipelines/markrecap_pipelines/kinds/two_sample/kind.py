"""Whole two-sample studies, a row for each: the animals marked, those caught later, and the recaptures among them."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from markrecap_estimators.data import CatchSummary, Data
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.interface.table_kind import GROUP_ROLES, TableKind, TableRows, require_rows
from markrecap_pipelines.notices import notify
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.hints import (
    CATCH_NAMES,
    GROUP_NAMES,
    OCCASION_NAMES,
    PERIOD_NAMES,
    RECAPTURE_NAME,
    UNMARKED_NAME,
)
from markrecap_pipelines.tables.named_columns import NamedColumns, all_columns
from markrecap_pipelines.tables.table_file import Header, Likeness, TableFile

from ..common.rival_counts import fractions, rival_counts

_NAMES = {
    "marked": ("((total|number|no|n) )?(marked|marks?|tagged|tags|released)( released)?", "n1", "m"),
    "catch": (CATCH_NAMES[0], "n2", "c", "n"),
    "unmarked": (UNMARKED_NAME, "u2?"),
    "recaptures": (RECAPTURE_NAME, "m2", "r", "m"),
}
_RIVALS = {
    "marked": (*_NAMES["marked"][:-1], r".*\b(morts?|mortalit\w+|dead|died|losses|removed)\b.*"),
    "catch": CATCH_NAMES[:1],
    "recaptures": (r".*\brecap\w*\b(?!.*\b(rate|date)\b).*",),
}


class TwoSampleTables(TableKind):
    layout = "two_sample"
    title = "a table of two-sample studies"
    row = "two-sample study"
    designs = ("closed",)
    data_type = CatchSummary
    methods = ("chapman",)
    hints = _NAMES
    roles = (*_NAMES, "covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        header = self.header_of_counts(file)
        if header is None:
            return Likeness.NONE
        names_sites = header.row.named(GROUP_NAMES["site"]) and not header.row.named(*OCCASION_NAMES)
        first_marked = header.cells("marked")[0]
        # Counts by occasion start with none at large. Where the rows are sites, a blank is a slip.
        if first_marked.strip("0.,-") == "" and (first_marked or not names_sites):
            return Likeness.NONE
        by_name = [header.roles.get(role, "").lower() for role in ("marked", "catch", "recaptures")]
        has_own_names = by_name in (["marked", "caught", "recaptured"], ["n1", "n2", "m2"])
        if len(header.below) > 1 and not header.cells("recaptures")[0].strip("0.,-NA"):
            # Counts by occasion start with no recaptures, and a first study may have had none.
            all_marked = "catch" in header.roles and header.cells("marked")[0] == header.cells("catch")[0]
            return Likeness.SURE if has_own_names and (names_sites or not all_marked) else Likeness.POSSIBLE
        if has_own_names:
            return Likeness.SURE
        return Likeness.LIKELY if "catch" in header.roles or len(header.below) == 1 else Likeness.POSSIBLE

    def header_of_counts(self, file: TableFile) -> Header | None:
        return file.header_of_counts(_NAMES, lambda roles: {"marked", "recaptures"} < roles)

    def read_rows(self, table: NamedColumns) -> TableRows:
        if {"M", "m"} <= set(table.free):
            columns = {"marked": table.claim(["M"], "marked"), "recaptures": table.claim(["m"], "recaptures")}
            if {"N", "n"} <= set(table.free):
                table.claim(["N"], "an earlier estimate")
        else:
            columns = {role: table.take(role) for role in ("marked", "recaptures")}
        columns |= {role: table.take(role) for role in ("catch", "unmarked")}
        for role in ("marked", "recaptures", "unmarked" if columns["unmarked"] else "catch"):
            if not columns[role]:
                raise table.lacking(role)
        counts = all_columns(columns)
        table.leave_out_totals(counts, [column for column in table.names if column not in counts], of_sites=True)
        periods = table.matching(*PERIOD_NAMES)
        if periods and columns["catch"] and len(table) > 2:
            notify(
                f"{table.name}: each {periods[0]} is read as a study of its own. If these are the strata of one trap, "
                f'give --layout trap, with columns.unmarked="{(columns["unmarked"] or columns["catch"])[0]}". That '
                "column must hold the `unmarked` catch, without the recaptures."
            )
        frame = table.group_frame(table.naming_columns("study"))
        frame["marked"], frame["recaptured"] = table.counts(columns["marked"]), table.counts(columns["recaptures"])
        unmarked = table.counts(columns["unmarked"])
        frame["caught"] = table.counts(columns["catch"]) if columns["catch"] else unmarked + frame["recaptured"]
        if columns["catch"] and columns["unmarked"]:
            adds_up = (unmarked + frame["recaptured"] == frame["caught"]).to_numpy()
            table.require(columns["catch"][0], adds_up, "which is not the unmarked plus the recaptures. Correct it")
        return TableRows(frame)

    def sample(self, rows: TableRows, study: Study) -> Data:
        frame = rows.frame
        is_first = frame.index == frame.index[0]
        require_rows(rows, is_first, "a second row with the same labels. Give each study a label of its own.")
        require_rows(rows, frame["recaptured"] <= frame["marked"], "more recaptures than animals marked. Correct them.")
        require_rows(
            rows, frame["recaptured"] <= frame["caught"], "more recaptures than the catch, which includes them."
        )
        marked, caught, recaptured = frame[["marked", "caught", "recaptured"]].iloc[0]
        return CatchSummary([marked, caught], [0, recaptured], occasions=["marking", "recapture"])

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        yield from fractions(rows, ["marked", "recaptured"])
        yield from rival_counts(rows, {"marked": "marked", "catch": "caught", "recaptures": "recaptured"}, _RIVALS)
