"""The expectation that no block of records was copied."""

import numpy as np
import pandas as pd

from ..frames import group_numbers, is_shared, select
from .base import RowExpectation, cell, faults, place

# Not the record id, which a second import may have numbered anew.
_CONTENT = ("season", "subgroup", "animal", "occasion", "stratum", "mark", "date", "count", "sex", "species", "lost")

# Records also recur by chance, and single untagged animals most of all. Each distinct record in a block adds to the
# evidence that the block is a copy. The many small parts of a census need more of it.
_TAGGED, _TALLY, _UNTAGGED = 1.0, 1.5, 0.3
_ENOUGH, _ENOUGH_FOR_PART = 3.0, 6.0


class ExpectNoBlockLoadedTwice(RowExpectation):
    """Expect no file to repeat earlier files, and no census to hold each of its records twice or more.

    The two samples of a two-sample study are long, so their strata and dates are examined too. A copy fails once, at
    its first row. Where its rows lie together, the fix is to drop that range of lines.
    """

    two_sample: bool = False

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        covariates = [column for column in rows.columns if column.startswith("covariate:")]
        # Only records of one animal on one occasion can be alike, which spares comparing most of them.
        shared = is_shared(group_numbers(rows, "animal", "occasion_order"))
        content = np.empty(len(rows), dtype=np.int64)
        content[shared] = group_numbers(select(rows, shared), *_CONTENT, *covariates)
        content[~shared] = np.arange(shared.sum(), len(rows))
        if np.bincount(content).max(initial=0) < 2:
            return faults(rows[:0], "file")
        weight = np.select([~rows["untagged"], rows["count"] > 1], [_TAGGED, _TALLY], _UNTAGGED)
        records = rows[["season", "place_number", "occasion", "stratum", "date", "file", "untagged"]].assign(
            content=content, weight=weight, row=rows.index
        )
        copies = _copied_files(records)
        found = [_report(rows, copies, "file", "This file repeats")]
        levels = [("occasion", _ENOUGH)]
        if self.two_sample:
            levels += [("stratum", _ENOUGH_FOR_PART), ("date", _ENOUGH_FOR_PART)]
        for column, enough in levels:
            records = select(records, ~records.index.isin(copies.index))
            copies = _doubled_blocks(records, column, enough)
            found.append(_report(rows, copies, column.replace("date", "date_text"), f"This {column} repeats"))
        return pd.concat(found)


def _copied_files(records: pd.DataFrame) -> pd.DataFrame:
    """The rows of each season of a file whose every record is in an earlier file, and as often."""
    if records["file"].eq(records["file"].iloc[0]).all():
        return records[:0].assign(block=0)
    records = records.assign(block=group_numbers(records, "season", "file"))
    entry = group_numbers(records, "block", "content")
    records["times"] = np.bincount(entry)[entry]
    same = records.groupby(group_numbers(records, "content", "times"), sort=False)["block"]
    novel = same.transform("first") == records["block"]
    records = records[np.bincount(records["block"], novel)[records["block"]] == 0]
    # Five like animals in a file are as telling as a tally of five.
    records["weight"] = records["weight"].mask(records["times"] >= 5, _TALLY)
    return records[_evidence(records) >= _ENOUGH]


def _doubled_blocks(records: pd.DataFrame, column: str, enough: float) -> pd.DataFrame:
    """The surplus rows of each block in which all records occur a multiple of the same number of times."""
    block = group_numbers(records, *dict.fromkeys(["place_number", "occasion", column]))
    times = np.bincount(records["content"])[records["content"]]
    loads = np.zeros(len(records), dtype=np.int64)
    np.gcd.at(loads, block, times)
    records = select(records.assign(block=block, originals=times // loads[block]), loads[block] > 1)
    records = records[_evidence(records) >= enough]
    return records[records.groupby("content").cumcount() >= records["originals"]]


def _evidence(records: pd.DataFrame) -> "pd.Series[float]":
    distinct = records["weight"].mask(records.duplicated(["block", "content"]), 0)
    return distinct.groupby(records["block"]).transform("sum")


def _report(rows: pd.DataFrame, copies: pd.DataFrame, column: str, subject: str) -> pd.DataFrame:
    if copies.empty:
        return faults(copies, column)
    blocks = copies.groupby("block").agg(
        first=("row", "first"), last=("row", "last"), size=("row", "size"), untagged=("untagged", "sum")
    )
    blocks = blocks.set_axis(pd.Index(blocks["first"].to_numpy()))
    counts = blocks["size"].astype("str") + " earlier records (" + blocks["untagged"].astype("str") + " untagged)"
    span = ", from " + place(rows, blocks["first"]) + " to " + place(rows, blocks["last"]) + "."
    lines = cell(rows, "line", blocks["first"]) + "-" + cell(rows, "line", blocks["last"])
    together = blocks["last"] - blocks["first"] + 1 == blocks["size"]
    together &= cell(rows, "file", blocks["first"]) == cell(rows, "file", blocks["last"])
    found = faults(blocks, column, f"{subject} " + counts + span, drop=True)
    return found.assign(fix=found["fix"].where(together, "none"), fix_value=lines.where(together, ""), mend="copies")
