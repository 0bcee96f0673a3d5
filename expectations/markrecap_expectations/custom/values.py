"""Expectations about the cells of a single record."""

import difflib

import numpy as np
import pandas as pd

from ..frames import select
from ..patterns import DITTO, ERROR_CELL, TOTAL_LABEL
from .base import RowExpectation, faults

# A date column mapped as the stratum has thousands of wrong codes, and no spelling would help.
_MOST_SUGGESTIONS = 200


class ExpectRequiredValuesToBePresent(RowExpectation):
    """Expect `columns` to be filled, and the tag too unless an empty one means untagged.

    Only a two-sample study uses untagged rows, so elsewhere they need no subgroup or stratum.
    """

    columns: tuple[str, ...] = ()
    two_sample: bool = False

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = []
        for column in self.columns:
            empty = rows[column] == ""
            if column in ("subgroup", "stratum") and not self.two_sample:
                empty &= ~rows["untagged"] | rows.get("seen_once", False)
            found.append(
                faults(empty[empty], column, f"The {column} is missing.{_fill_down_hint(rows[column], empty)}")
            )
        empty = (rows["tag"] == "") & ~rows["untagged"]
        found.append(faults(empty[empty], "tag", 'The tag is missing, and `untagged` does not list "".'))
        return pd.concat(found)


def _fill_down_hint(cells: "pd.Series[str]", empty: "pd.Series[bool]") -> str:
    """Where a value is typed once and left blank below, most cells are empty and few values follow their like."""
    if 2 * empty.sum() < len(cells) or empty.all() or ((cells == cells.shift()) & ~empty).sum() > (~empty).sum() / 2:
        return ""
    return " If a blank cell means the same as above, list the column in `read.fill_down`."


class ExpectCellsToBeReadable(RowExpectation):
    """Expect no role to hold a spreadsheet's error, a ditto mark or no value. `unreadable` names the role."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "tag")]
        for role, faulty in select(rows, rows["unreadable"] != "").groupby("unreadable"):
            cells = faulty[str(role)].str.replace(r"^[^=#]*=", "", regex=True)
            cause = pd.Series("This stands for no value.", faulty.index)
            cause[cells.str.contains(ERROR_CELL)] = "This is a spreadsheet's error, or a formula with no stored result."
            cause[cells.str.contains(DITTO)] = "This is a ditto mark. `read.fill_down` reads it as the cell above."
            found.append(faults(faulty, str(role), cause))
        return pd.concat(found)


class ExpectDatesToBeReadable(RowExpectation):
    """Expect each date that was typed to exist and, if `required`, each record to have one."""

    required: bool = False

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        typed = rows["date_text"][rows["date"].isna()]
        unreadable = faults(typed[typed != ""], "date_text", "This is not a date, or no such day exists.")
        if not self.required:
            return unreadable
        empty = (rows["date_text"] == "") & rows["date"].isna() & (rows["undated"] == "")
        return pd.concat(
            [unreadable, faults(empty[empty], "date_text", _fill_down_hint(rows["date_text"], empty).strip())]
        )


class ExpectOccasionsToBeListed(RowExpectation):
    """Expect each occasion to have a position in its season."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        unlisted = rows["occasion"][rows["occasion_order"] < 0]
        return faults(unlisted[unlisted != ""], "occasion")


class ExpectCodesToBeStrata(RowExpectation):
    """Expect `column` to be empty or one of `strata`."""

    column: str
    strata: tuple[str, ...]

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        wrong = rows[self.column][~rows[self.column].isin(["", *self.strata])]
        nearest = {
            code: match
            for code in wrong.unique()[:_MOST_SUGGESTIONS]
            for match in difflib.get_close_matches(code, self.strata, n=1, cutoff=0.7)
            if not code[-1].isdigit()  # week 11 is no misspelling of week 1
        }
        meant = wrong.map(nearest).dropna().astype("str")
        return pd.concat(
            [
                faults(meant, self.column, "Did you mean '" + meant + "'?", change_to=meant),
                faults(wrong.drop(meant.index), self.column),
            ]
        )


class ExpectCountsToBeWholeAnimals(RowExpectation):
    """Expect a tally to be a whole number that is not negative, and a tagged row to count 1 or be empty."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        count, tagged = rows["count"], ~rows["untagged"]
        whole = np.isfinite(count) & (count >= 0) & (count == count.round())
        unusable = ~whole & ~(tagged & (rows["count_text"] == ""))
        cause = "A row with a tag is one animal: give untagged animals a row of their own."
        several = rows["tag"][whole & tagged & (count != 1)]
        is_total = several.str.contains(TOTAL_LABEL)
        return pd.concat(
            [
                faults(count[unusable], "count_text"),
                faults(several[~is_total], "count_text", cause, change_to="1"),
                faults(several[is_total], "count_text", "This row is labelled as a total.", drop=True),
            ]
        )
