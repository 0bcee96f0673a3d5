"""Whole two-sample studies, a row for each: the animals marked, those caught later, and the recaptures among them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from markrecap_estimators.data import CatchSummary, Data

from ..notices import notify
from ..project.study import Study
from ..reading.settings import ReadSettings
from .count_names import CATCH_NAMES, RECAPTURE_NAME, UNMARKED_NAME
from .tables import GROUP_ROLES, Likeness, TableKind, TableRows, require_rows
from .trap import PERIOD_NAMES

if TYPE_CHECKING:
    from ..reading.table_file import Header, TableFile

_NAMES = {
    "marked": ("((total|number|no|n) )?(marked|marks?|tagged|tags|released)( released)?", "n1", "m"),
    "caught": (CATCH_NAMES[0], "n2", "c", "n"),
    "unmarked": (UNMARKED_NAME, "u2?"),
    "recaptured": (RECAPTURE_NAME, "m2", "r", "m"),
}
_OF_ANIMALS = r".*\b(morts?|mortalit\w+|dead|died|losses|lost|removed)\b.*"


class TwoSampleTables(TableKind):
    layout = "two_sample"
    title = "a table of two-sample studies"
    row = "two-sample study"
    designs = ("closed",)
    data_type = CatchSummary
    roles = (*_NAMES, "covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        header = _header(file)
        if header is None or header.cells("marked")[0].strip("0.,-") == "":
            return Likeness.NONE
        by_name = [header.roles.get(role, "").lower() for role in ("marked", "caught", "recaptured")]
        has_own_names = by_name in (["marked", "caught", "recaptured"], ["n1", "n2", "m2"])
        if len(header.below) > 1 and not header.cells("recaptured")[0].strip("0.,-NA"):
            # Counts by occasion start with no recaptures, and a first study may have had none.
            all_marked = "caught" in header.roles and header.cells("marked")[0] == header.cells("caught")[0]
            return Likeness.SURE if has_own_names and not all_marked else Likeness.POSSIBLE
        if has_own_names:
            return Likeness.SURE
        return Likeness.LIKELY if "caught" in header.roles or len(header.below) == 1 else Likeness.POSSIBLE

    def usual_methods(self, samples: Sequence[Data]) -> list[str]:
        return ["chapman"]

    def default_methods(self, study: Study) -> list[str]:
        return ["chapman"]

    def read_rows(self, file: TableFile) -> TableRows:
        from ..reading.named_columns import NamedColumns, all_columns

        header = _header(file)
        table = NamedColumns(file, header.row.line if header else file.given.header_row)
        if {"M", "m"} <= set(table.free):
            columns = {"marked": table.claim(["M"]), "recaptured": table.claim(["m"])}
        else:
            columns = {role: table.take(role, *_NAMES[role]) for role in ("marked", "recaptured")}
        columns |= {role: table.take(role, *_NAMES[role]) for role in ("caught", "unmarked")}
        for role in ("marked", "recaptured", "unmarked" if columns["unmarked"] else "caught"):
            if not columns[role]:
                raise table.lacking(role)
        for column in table.matching(_OF_ANIMALS):
            if table.may_count_animals(column):
                notify(f"{file.name}: '{column}' is not used. The marked animals must be those released alive.")
        counts = all_columns(columns)
        table.leave_out_totals(counts, [column for column in table.names if column not in counts])
        periods = table.matching(*PERIOD_NAMES)
        if periods and columns["caught"] and len(table) > 2:
            notify(
                f"{file.name}: each {periods[0]} is read as a study of its own. If these are the strata of one trap, "
                f'give --layout trap, with columns.unmarked="{(columns["unmarked"] or columns["caught"])[0]}". That '
                "column must hold the `unmarked` catch, without the recaptures."
            )
        frame = table.group_frame(table.naming_columns("study"))
        frame["marked"], frame["recaptured"] = table.counts(columns["marked"]), table.counts(columns["recaptured"])
        unmarked = table.counts(columns["unmarked"])
        frame["caught"] = table.counts(columns["caught"]) if columns["caught"] else unmarked + frame["recaptured"]
        if columns["caught"] and columns["unmarked"]:
            adds_up = (unmarked + frame["recaptured"] == frame["caught"]).to_numpy()
            table.require(columns["caught"][0], adds_up, "which is not the unmarked plus the recaptures. Correct it")
        return TableRows(frame, file.name)

    def sample(self, rows: TableRows, settings: ReadSettings) -> Data:
        frame = rows.frame
        is_first = frame.index == frame.index[0]
        require_rows(rows, is_first, "a second row with the same labels. Give each study a label of its own.")
        require_rows(rows, frame["recaptured"] <= frame["marked"], "more recaptures than animals marked. Correct them.")
        require_rows(
            rows, frame["recaptured"] <= frame["caught"], "more recaptures than the catch, which includes them."
        )
        marked, caught, recaptured = frame[["marked", "caught", "recaptured"]].iloc[0]
        return CatchSummary([marked, caught], [0, recaptured], occasions=["marking", "recapture"])


def _header(file: TableFile) -> Header | None:
    return file.header_of_counts(_NAMES, lambda roles: {"marked", "recaptured"} < roles)
