"""The catch, recaptures and losses of a table by occasion, from whichever counts its columns hold."""

import re

import numpy as np
import pandas as pd

from markrecap_estimators.data import Floats
from markrecap_estimators.errors import InputError
from markrecap_pipelines.interface.groups import sample_numbers
from markrecap_pipelines.notices import listed, notify
from markrecap_pipelines.tables.hints import CATCH_NAMES, LOSS_NAME, NEW_NAMES, RECAPTURE_NAME, RELEASE_NAME
from markrecap_pipelines.tables.named_columns import NamedColumns

BY_MARK_NAME = r"(?!.*\b(rate|percent\w*|pct|ratio|prop\w*|date|days?|eff\w*)\b)(recap\w* .+|.+ recap\w*)"
# Each of these means another thing in another textbook, so its values decide.
MARKS_NAME = r"[mr] ?[it]?|.*\b(marked|tagged|marks|at large)\b.*|(new)?marks?"
RECAPTURE_NAMES = (RECAPTURE_NAME, BY_MARK_NAME, MARKS_NAME)
COUNT_HINTS = {
    "catch": CATCH_NAMES,
    "unmarked": NEW_NAMES,
    "recaptures": (RECAPTURE_NAME,),
    "losses": (LOSS_NAME,),
    "released": (RELEASE_NAME,),
}


def take_counts(table: NamedColumns) -> dict[str, list[str]]:
    """The columns by role. A role that the table lacks has none."""
    columns = {
        "catch": table.take("catch"),
        "unmarked": table.take("unmarked"),
        "recaptures": table.take("recaptures") or _recaptures_by_mark(table),
        "losses": table.take("losses", several=True),
        "released": table.take("released"),
        "marked": table.take("marked"),
        "at_large": table.take("at_large"),
    }
    if not columns["catch"] and not columns["unmarked"]:
        raise table.lacking("catch")
    if not columns["catch"]:
        columns["catch"] = table.take("catch", "total")
    first_row = {column: np.nan_to_num(table.figures(column)[0]) for column in table.matching(MARKS_NAME)}
    if not columns["recaptures"]:
        # Recaptures start at 0, and are never more than the marks at large.
        possible = [column for column in first_row if first_row[column] == 0] or list(first_row)[:1]
        if not possible and (columns["unmarked"] or columns["released"] or columns["marked"] or columns["losses"]):
            raise table.lacking("recaptures")
        columns["recaptures"] = table.claim(
            sorted(possible, key=lambda column: np.nansum(table.figures(column)))[:1], "recaptures"
        )
    if "R" in table.free and first_row["R"] and table.settings.mapped("released") is None and not columns["released"]:
        # The n, m and R of the textbooks, whose r and z are about later recaptures.
        columns["released"] = table.claim(["R"], "released")
        table.claim(["r", "z", "Z"], "later recaptures")
    return columns


def _recaptures_by_mark(table: NamedColumns) -> list[str]:
    """The columns of recaptures by mark, without one that holds their sum."""
    columns = table.take("recaptures", BY_MARK_NAME, several=True)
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


def add_counts(frame: pd.DataFrame, table: NamedColumns, columns: dict[str, list[str]]) -> None:
    occasions = frame["occasion"].mask(frame["occasion"] == "", frame["line"].astype("str"))
    by_group = occasions.groupby(sample_numbers(frame))
    is_first = (occasions == by_group.transform("first")).to_numpy()
    is_last = (occasions == by_group.transform("last")).to_numpy()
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


def check_marks(frame: pd.DataFrame, table: NamedColumns, column: str) -> None:
    """A column of marks given or at large must follow from the other counts, or it tells of losses."""
    values, group = np.nan_to_num(table.figures(column)), sample_numbers(frame)
    newly_marked = frame["catch"] - frame["recaptures"] - frame["losses"]
    after = newly_marked.groupby(group).cumsum()
    is_last = ~group.duplicated(keep="last")
    agrees = [values == after - newly_marked, (values == after) | is_last, (values == newly_marked) | is_last]
    if table.may_count_animals(column) and not any(rows.all() for rows in agrees):
        raise table.question(column, ["marked", "at_large"] if values[0] else ["at_large", "marked"])
