"""Counts by occasion: a row for each, with its catch and recaptures."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from markrecap_estimators.data import CatchSummary, Data, Floats
from markrecap_estimators.errors import InputError
from markrecap_estimators.fisheries.removal_passes import are_equal_passes

from ..notices import listed, notify
from ..reading.settings import ReadSettings
from .kind import Samples
from .pass_gaps import PASS_NAME, effort_columns, is_pass_column, refuse_stray_passes, with_empty_passes
from .records import COVARIATE
from .tables import GROUP_ROLES, Likeness, TableKind, TableRows, in_time_order, require_rows

if TYPE_CHECKING:
    import pandas as pd

    from ..reading.named_columns import NamedColumns
    from ..reading.table_file import Header, TableFile

_NUMBER_OF = "(?:(?:total|number|number of|no|n) )?"
CATCH_NAMES = (f"{_NUMBER_OF}(catch|caught|captured|captures|examined)", "n ?[it]?", "c ?[it]?")
RECAPTURE_NAME = f"{_NUMBER_OF}(recaptures?|recaptured|recaps?|recapt|recovered|recoveries)"
UNMARKED_NAME = f"{_NUMBER_OF}(unmarked|untagged|unclipped)( catch| fish| animals| caught)?"
_NEW_NAMES = (UNMARKED_NAME, f"{_NUMBER_OF}new( catch| fish| animals| captures)?", "u ?[it]?")
_BY_COLOUR = r"(?!.*\b(rate|percent\w*|pct|ratio|prop\w*|date|days?|eff\w*)\b)(recap\w* .+|.+ recap\w*)"
_LOSS_NAME = f"{_NUMBER_OF}(losses|lost|deaths?|dead|died|removed|removals?|morts?|mortality|mortalities|killed)"
_RELEASE_NAME = f"{_NUMBER_OF}(released|releases|returned|ret(urned)? ?marks|marks returned)"
# Each of these means another thing in another textbook, so its values decide.
_OF_MARKS = r"[mr] ?[it]?|.*\b(marked|tagged|marks|at large)\b.*|(new)?marks?"
OCCASION_NAMES = ("occasion", "sample", "period", "date", "day", "week", "night|visit|session|pass|month|[it]", "year")
_COUNTS = ["catch", "recaptures", "losses"]


class Summaries(TableKind):
    layout = "summary"
    title = "counts by occasion"
    row = "occasion"
    designs = ("closed",)
    data_type = CatchSummary
    roles = (
        *("occasion", "catch", "unmarked", "recaptures", "losses", "released", "marked", "at_large", "effort"),
        *("covariates", *GROUP_ROLES),
    )

    def likeness(self, file: TableFile) -> Likeness:
        from ..cells.numbers import is_figure

        header = _header(file)
        if header is None:
            return Likeness.NONE
        if "recaptures" not in header.roles:
            return Likeness.LIKELY if header.has_column(PASS_NAME, "effort") else Likeness.POSSIBLE
        first = header.cells("recaptures")[:1]
        if first and is_figure(first[0]) and first[0].strip("0.,"):
            # No animal can be a recapture on the first occasion, though the rows may be out of order.
            return Likeness.POSSIBLE
        return Likeness.SURE if "catch" in header.roles and header.has_column(*OCCASION_NAMES[:-1]) else Likeness.LIKELY

    def usual_methods(self, samples: Sequence[Data]) -> list[str]:
        counts = [data for data in samples if isinstance(data, CatchSummary)]
        if all((data.losses == data.catch).all() for data in counts):
            efforts = [data.occasion_covariates.get("effort") for data in counts]
            if any(effort is None or effort.dtype.kind != "f" or len(effort) < 3 for effort in efforts):
                return ["removal"]
            # A line through three or four points says little, and removal's even share seldom holds for longer.
            are_passes = all(are_equal_passes(data) and len(data.catch) <= 4 for data in counts)
            return ["removal", "depletion"] if are_passes else ["depletion"]
        longest = max(len(data.occasions) for data in samples if isinstance(data, CatchSummary))
        return ["chapman"] if longest <= 2 else ["darroch_closed", "schnabel"]

    def read_rows(self, file: TableFile) -> TableRows:
        from ..reading.named_columns import NamedColumns

        header = _header(file)
        table = NamedColumns(file, header.row.line if header else file.given.header_row)
        is_removal = header is not None and "recaptures" not in header.roles
        occasion = table.take("occasion", *[PASS_NAME] * is_removal, *OCCASION_NAMES)
        columns = _count_columns(table)
        of_marks = table.claim([column for column in table.matching(_OF_MARKS) if column not in table.covariates])
        table.leave_out_totals([*columns["catch"], *columns["unmarked"], *columns["recaptures"]], occasion)
        frame = table.group_frame(_groups(table, occasion, columns["recaptures"]))
        frame["occasion"] = table.codes(occasion, "occasion") if occasion else ""
        _add_counts(frame, table, columns)
        if not columns["recaptures"]:
            notify(f"{file.name} has no column of recaptures, so the catches are taken as removed.")
            frame["losses"], frame["numbered"] = frame["catch"], bool(occasion) and is_pass_column(occasion[0])
            if frame["numbered"].all():
                refuse_stray_passes(file.name, frame, "occasion")
        for column in of_marks:
            _check_marks(frame, table, column)
        return TableRows(_one_row_each(frame, table, bool(occasion)), file.name)

    def samples(self, rows: TableRows, settings: ReadSettings) -> Samples:
        is_removal = "numbered" in rows.frame and rows.frame["numbered"].notna().all()
        return super().samples(
            TableRows(with_empty_passes(rows.frame, rows.name), rows.name) if is_removal else rows, settings
        )

    def sample(self, rows: TableRows, settings: ReadSettings) -> Data:
        from ..seasons.tallies import stored_covariates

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


def _header(file: TableFile) -> Header | None:
    names = {"catch": CATCH_NAMES, "unmarked": _NEW_NAMES, "recaptures": (RECAPTURE_NAME, _BY_COLOUR, _OF_MARKS)}
    marked = file.header_of_counts(names, lambda roles: "recaptures" in roles and len(roles) > 1)
    return marked or file.header_of_counts({"catch": CATCH_NAMES[:1]}, bool)


def _count_columns(table: NamedColumns) -> dict[str, list[str]]:
    columns = {
        "catch": table.take("catch", *CATCH_NAMES),
        "unmarked": table.take("unmarked", *_NEW_NAMES),
        "recaptures": table.take("recaptures", RECAPTURE_NAME) or _colours(table),
        "losses": table.take("losses", _LOSS_NAME, several=True),
        "released": table.take("released", _RELEASE_NAME),
        "marked": table.take("marked"),
        "at_large": table.take("at_large"),
    }
    if not columns["catch"] and not columns["unmarked"]:
        raise table.lacking("catch")
    if not columns["catch"]:
        columns["catch"] = table.take("catch", "total")
    first = {column: np.nan_to_num(table.figures(column)[0]) for column in table.matching(_OF_MARKS)}
    if not columns["recaptures"]:
        # Recaptures start at 0, and are never more than the marks at large.
        possible = [column for column in first if first[column] == 0] or list(first)[:1]
        if not possible and (columns["unmarked"] or columns["released"] or columns["marked"] or columns["losses"]):
            raise table.lacking("recaptures")
        columns["recaptures"] = table.claim(sorted(possible, key=lambda column: np.nansum(table.figures(column)))[:1])
    if "R" in table.free and first["R"] and table.settings.mapped("released") is None and not columns["released"]:
        # The n, m and R of the textbooks, whose r and z are about later recaptures.
        columns["released"] = table.claim(["R"])
        table.claim(["r", "z", "Z"])
    return columns


def _colours(table: NamedColumns) -> list[str]:
    """The columns of recaptures by mark, without one that holds their sum."""
    columns = table.take("recaptures", _BY_COLOUR, several=True)
    if len(columns) < 2 or table.settings.mapped("recaptures") is not None:
        return columns
    counts = {column: np.nan_to_num(table.figures(column)) for column in columns}
    of_all = sum(counts.values())
    named = [column for column in columns if re.search(r"(?i)(?<![a-z])(all|total|tot|sum)(?![a-z])", column)]
    for column in named or columns[::-1]:
        is_sum = np.allclose(2 * counts[column], of_all)
        if is_sum and (named or (len(columns) > 2 and np.count_nonzero(counts[column]) > 1)):
            notify(f"{table.name}: the column {column} is a total, and is left out.")
            columns.remove(column)
            break
        if named or (is_sum and counts[column].sum() >= 10):
            raise InputError(
                f"{table.name}: {column} may repeat the other recaptures. List the columns that are to be added up "
                "in `columns.recaptures`, and the rest in `covariates`."
            )
    notify(f"{table.name}: the recaptures are the sum of {listed(columns)}.")
    return columns


def _groups(table: NamedColumns, occasion: list[str], recaptures: list[str]) -> dict[str, list[str]]:
    """A census may visit another site on each occasion. That site is no study of its own, which starts unmarked."""
    repeats = bool(occasion) and len(table[occasion[0]].unique()) < len(table)
    groups = table.group_columns(repeats)
    if repeats or not groups or any(table.settings.mapped(role) for role in groups):
        return groups
    labels = list(zip(*(table[column].to_pylist() for columns in groups.values() for column in columns), strict=True))
    marked = np.nan_to_num(table.figures(recaptures[0])) > 0 if recaptures else np.zeros(len(table), bool)
    return groups if all(labels.count(label) > 1 and not marked[labels.index(label)] for label in labels) else {}


def _add_counts(frame: pd.DataFrame, table: NamedColumns, columns: dict[str, list[str]]) -> None:
    from ..seasons.tallies import group_numbers

    occasions = frame["occasion"].mask(frame["occasion"] == "", frame["line"].astype("str"))
    by_group = occasions.groupby(group_numbers(frame))
    is_first, is_last = ((occasions == by_group.transform(end)).to_numpy() for end in ("first", "last"))
    recaptures = table.counts(columns["recaptures"], may_be_blank=is_first | (len(columns["recaptures"]) > 1))
    catch = table.counts(columns["catch"]) if columns["catch"] else table.counts(columns["unmarked"]) + recaptures
    if columns["catch"] and columns["unmarked"]:
        adds_up = np.isclose(table.counts(columns["unmarked"]) + recaptures, catch)
        table.require(columns["catch"][0], adds_up, "which is not the unmarked plus the recaptures. Correct it")
    frame["catch"], frame["recaptures"] = catch, recaptures
    losses = table.counts(columns["losses"], may_be_blank=True)
    if columns["released"]:
        losses = _losses_from_releases(frame, table, columns, is_last)
    elif columns["marked"] and not columns["losses"]:
        losses = np.where(is_last, 0, catch - recaptures - table.counts(columns["marked"], may_be_blank=is_last))
        table.require(columns["marked"][0], losses >= 0, "which is more than the unmarked catch. Correct it")
    elif columns["at_large"] and not columns["losses"]:
        at_large = table.counts(columns["at_large"], may_be_blank=is_first)
        table.require(columns["at_large"][0], ~is_first | (at_large == 0), "so add a first row for their release")
        losses = np.where(is_last, 0, catch - recaptures - np.diff(at_large, append=0))
        table.require(columns["at_large"][0], np.roll(losses >= 0, 1), "more than were marked before. Correct it")
    frame["losses"] = losses


def _losses_from_releases(
    frame: pd.DataFrame, table: NamedColumns, columns: dict[str, list[str]], is_last: np.ndarray
) -> Floats:
    column, catch, recaptures = columns["released"][0], frame["catch"].to_numpy(), frame["recaptures"].to_numpy()
    given = ~(is_last & table.blank(column))
    kept_back = np.where(given, catch - table.counts([column], may_be_blank=~given), 0)
    losses = table.counts(columns["losses"], may_be_blank=True)
    only_the_new = ((kept_back == recaptures + losses) | ~given).all() and recaptures[given].any()
    if only_the_new and not columns["losses"] and table.settings.mapped("released") is None:
        raise InputError(
            f"{table.name}: {column} may count all the animals released, or only those newly marked. "
            f'Set columns.released="{column}" or columns.marked="{column}".'
        )
    if columns["losses"]:
        agrees = (kept_back == losses) | is_last | only_the_new
        table.require(column, agrees, "which is not the catch less the losses. Correct one of them")
        return losses
    table.require(column, kept_back >= 0, "which is more than the catch. Correct it")
    return np.asarray(kept_back, float)


def _check_marks(frame: pd.DataFrame, table: NamedColumns, column: str) -> None:
    """A column of marks given or at large must follow from the other counts, or it tells of losses."""
    from ..seasons.tallies import group_numbers

    values, group = np.nan_to_num(table.figures(column)), group_numbers(frame)
    newly_marked = frame["catch"] - frame["recaptures"] - frame["losses"]
    after = newly_marked.groupby(group).cumsum()
    is_last = ~group.duplicated(keep="last")
    agrees = [values == after - newly_marked, (values == after) | is_last, (values == newly_marked) | is_last]
    if table.may_count_animals(column) and not any(rows.all() for rows in agrees):
        raise table.question(column, ["marked", "at_large"] if values[0] else ["at_large", "marked"])


def _one_row_each(frame: pd.DataFrame, table: NamedColumns, labelled: bool) -> pd.DataFrame:
    """The occasions in order, with their covariates. The rows of one occasion, such as its pots, are added up."""
    from ..seasons.tallies import group_numbers

    others = list(table.free)
    effort = table.take("effort", "effort")
    if not effort and "numbered" in frame and table.settings.mapped("effort") is None:
        effort = effort_columns(table)[:1]
    for column in table.free:
        values = table.figures(column) if table.may_count_animals(column) else None
        if values is not None and np.nansum(values) > 0 and not (values > frame["catch"]).any():
            raise table.question(column, ["losses", "released", "recaptures"])
    for column in table.free:
        frame[COVARIATE + column] = table.covariate(column)
    if effort:
        frame[COVARIATE + "effort"] = _effort(table, effort[0])
    if covariates := [column for column in table.free if column not in effort]:
        notify(f"{table.name}: {listed(covariates)} are read as covariates of the occasions, not as counts.")
    if not labelled:
        return frame
    visit = [group_numbers(frame), frame["occasion"]]
    by_visit = frame.groupby(visit, sort=False)
    if by_visit.ngroups < len(frame):
        _check_parts(frame, table, by_visit.ngroup(), others)
        summed = [*_COUNTS, *[COVARIATE + "effort"] * bool(effort)]
        varying = [c for c in frame.columns if c not in (*summed, "line") and by_visit[c].nunique().max() > 1]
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
        row = frame[repeated].iloc[0]
        raise InputError(
            f"{table.name}, line {row['line']}: the occasion {row['occasion']} is there twice. Remove one; or map the "
            "column that tells them apart as `columns.season`, `columns.site` or `columns.subgroup`; or, to add such "
            "rows up, name the column of occasions in `columns.occasion`."
        )
    if table.settings.mapped("occasion") is None and not any(map(table.is_about_the_sampling, others)):
        raise InputError(
            f"{table.name}: the rows of an occasion differ in {listed(others)}. If they are different species or "
            "places, map that as `columns.subgroup` or `columns.site`. To add them up, name the column of occasions "
            "in `columns.occasion`."
        )
