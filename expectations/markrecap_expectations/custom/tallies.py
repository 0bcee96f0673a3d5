"""Expectations about rows that count many animals, where one slip can double an estimate."""

import re

import numpy as np
import pandas as pd

from ..frames import group_numbers, matches, select, starts_of_runs
from ..patterns import ALL_NINES, TOTAL_LABEL, is_also_a_name
from .base import RowExpectation, faults

_LABELS = ("id", "season", "site", "occasion", "stratum", "subgroup", "species", "sex", "mark", "date_text", "tag")
# Smaller counts often equal another, or a sum, by chance.
_TELLING_COUNT = 10


def _tallies(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of untagged animals, if any is of several. `table` numbers each season's part of a source's file."""
    counted = rows["untagged"] & np.isfinite(rows["count"])
    tallies = select(rows, counted) if (rows["count"][counted] > 1).any() else rows[:0]
    return tallies.assign(table=group_numbers(tallies, *tallies.columns.intersection(["season", "file", "source"])))


class ExpectNoSubtotalRows(RowExpectation):
    """Expect no row to be labelled as a total, or to be a tally that sums the rows above it."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = []
        for column in _LABELS:
            # A pattern is costly on every cell. Codes come in runs, and a date that could be read is no label.
            cells = rows[column][rows["date"].isna()] if column == "date_text" else rows[column]
            heads = cells[starts_of_runs(cells)]
            totals = heads[matches(heads, TOTAL_LABEL)]
            labelled = cells[cells.isin(totals)] if len(totals) else totals
            if column in ("site", "subgroup") and len(totals):
                sites = rows["site"].unique()
                labelled = labelled[
                    ~rows["site"][labelled.index].isin(
                        [s for s in sites if re.search(TOTAL_LABEL, s) and is_also_a_name(s, sites)]
                    )
                ]
            found.append(faults(labelled, column, "This row is labelled as a total.", drop=True))
        if len(tallies := _tallies(rows)):
            for sums in _sums_of_occasions(rows), _sums_that_say_so(tallies), _sums_time_after_time(tallies):
                found.append(faults(sums, "count_text", "This count is the sum of the rows above it.", drop=True))
        subtotals = pd.concat(found)
        return subtotals[~subtotals.index.duplicated()]


def _sums_of_occasions(rows: pd.DataFrame) -> "pd.Series[float]":
    """Tallies that equal all before them on the occasion, and either end it or lack a stratum."""
    count = rows["count"].where(np.isfinite(rows["count"]), 1)
    large = rows["untagged"] & (count >= _TELLING_COUNT)
    occasion = count.groupby(group_numbers(rows, "place_number", "file", "occasion"), sort=False)
    above = occasion.cumcount()
    ends = (occasion.cumcount(ascending=False) == 0) & (above >= 3)
    placed = (rows["stratum"] != "").groupby(occasion.ngroup()).transform("any")
    unplaced = placed & (rows["stratum"] == "") & (above >= 2)
    return count[large & (occasion.cumsum() == 2 * count) & (unplaced | (ends & ~placed))]


def _sums_that_say_so(tallies: pd.DataFrame) -> "pd.Series[float]":
    """With "total" in a column that the study does not use. A remark on total length sums nothing."""
    says = tallies["remark_says_total"] != ""
    table, count = tallies["table"], tallies["count"]
    is_sum = np.zeros(says.sum(), bool)
    # A grand total leaves out the subtotals before it.
    for parts in count, count.mask(says, 0):
        above = parts.groupby(table).cumsum() - parts
        began_at = pd.MultiIndex.from_arrays([table[says], (above - count)[says]])
        is_sum |= began_at.isin(pd.MultiIndex.from_arrays([table, above]))
    return count[says][is_sum]


def _sums_time_after_time(tallies: pd.DataFrame) -> "pd.Series[float]":
    """The last row of most occasions or strata is the sum of their others, whatever it is called."""
    count = tallies["count"]
    block = count.groupby(group_numbers(tallies, "table", "site", "subgroup", "mark", "occasion", "stratum"))
    ends = (block.cumcount(ascending=False) == 0) & (block.cumcount() >= 2) & (count >= _TELLING_COUNT)
    is_sum = (block.cumsum() == 2 * count)[ends]
    of_file = is_sum.groupby(group_numbers(tallies[ends], "season", "file"))
    return count[ends][is_sum & (of_file.transform("sum") >= 2) & (of_file.transform("mean") >= 0.75)]


class ExpectNoTallyToBeEnteredTwice(RowExpectation):
    """Expect no large tally to repeat another, in a table that otherwise has one row for each day and batch."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        tallies = _tallies(rows)
        entry = group_numbers(tallies, "table", "site", "subgroup", "occasion", "stratum", "mark", "date")
        counts = tallies["count"].groupby(entry)
        has_parts = (counts.transform("nunique") > 1).groupby(tallies["table"]).transform("any")
        mostly_single = (counts.transform("size") == 1).groupby(tallies["table"]).transform("mean") >= 1 / 3
        repeats = (counts.cumcount() > 0) & (tallies["count"] >= _TELLING_COUNT) & ~has_parts & mostly_single
        return faults(tallies[repeats], "count_text", drop=True)


class ExpectCountsToNotMeanUncounted(RowExpectation):
    """Expect no count of 999, 9999 or the like that is three times any other of its table."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        tallies = _tallies(rows)
        nines = tallies["count"].isin(ALL_NINES)
        others = tallies["count"].mask(nines).groupby(tallies["table"])
        stand_ins = nines & (tallies["count"] >= 3 * others.transform("max"))
        usual = others.transform("median")[stand_ins].round().astype("str")
        return faults(tallies[stand_ins], "count_text", instead=("count_text", usual))


class ExpectEachRecaptureToHaveItsMark(RowExpectation):
    """Expect a table of recaptures, beside one of the unmarked catch, not to name each mark only where it changes."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "mark")]
        if "source" not in rows:
            return found[0]
        for _, season in rows[rows["occasion_order"] > 0].groupby("season"):
            tables = [table["mark"] for _, table in season.groupby("source")]
            if all((marks != "").any() for marks in tables):
                continue
            for marks in tables:
                blank = marks == ""
                if not blank.iloc[0] and not (~blank & (marks == marks.shift())).any():
                    found.append(faults(marks[blank], "mark", instead=("mark", marks.mask(blank).ffill()[blank])))
        return pd.concat(found)
