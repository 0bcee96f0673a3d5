"""Expectations about the releases, recaptures and catch of a trap."""

import numpy as np
import pandas as pd

from ..frames import group_numbers
from .base import RowExpectation, cell, faults, place


def _batches(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The releases and the recaptures of batch marks, each with its `batch` and its own label as `row`."""
    marked = rows[(rows["mark"] != "") & (rows["count"] > 0)]
    marked = marked.assign(batch=group_numbers(marked, "season", "subgroup", "mark"), row=marked.index)
    return marked[(marked["occasion_order"] == 0) & ~marked["lost"]], marked[marked["occasion_order"] == 1]


class ExpectCatchesWhileTheTrapFished(RowExpectation):
    """Expect no animal in a row of the recovery sample that is `shut`."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        has_animals = (rows["animal"] >= 0) | (rows["count"] > 0)
        wrong = rows[rows["shut"] & (rows["occasion_order"] == 1) & has_animals]
        return faults(wrong, "date_text", "The calendar has no trapping in " + wrong["stratum"] + ".")


class ExpectRecapturesToFollowTheirRelease(RowExpectation):
    """Expect no batch mark to be recaptured on a day before its first release."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        releases, recaptures = _batches(rows)
        first = releases.sort_values("date", kind="stable").drop_duplicates("batch").set_index("batch")
        paired = recaptures.join(first[["date", "row"]].add_suffix("_of_release"), on="batch", how="inner")
        days = [paired[name].to_numpy().astype("datetime64[D]") for name in ("date", "date_of_release")]
        release = paired["row_of_release"][np.less(*days)]
        cause = (
            "This mark was first released on " + cell(rows, "date_text", release) + " (" + place(rows, release) + ")."
        )
        return faults(release, "date_text", cause)


class ExpectReleasesToCoverTheirRecaptures(RowExpectation):
    """Expect no more recaptures of a batch mark than were released. Its first release is blamed."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        releases, recaptures = _batches(rows)
        released = releases.groupby("batch")["count"].transform("sum")
        recaptured = releases["batch"].map(recaptures.groupby("batch")["count"].sum())
        wrong = (recaptured > released) & ~releases["batch"].duplicated()
        counts = [each[wrong].astype(int).astype("str") for each in (recaptured, released)]
        return faults(
            releases[wrong], "count_text", "There are " + counts[0] + " recaptures of the " + counts[1] + " released."
        )


class ExpectNoSecondRecordOnTheDayOfTagging(RowExpectation):
    """Expect no record that is `same_day`: of a fish tagged earlier that day, with no time to tell them apart."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        return faults(rows[rows["same_day"]], "tag", instead=("as_recapture", "yes"))
