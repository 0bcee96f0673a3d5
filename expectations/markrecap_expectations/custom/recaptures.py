"""Expectations about marked animals whose tag is gone or unread. `tag_unknown` is filled in for those."""

import pandas as pd

from ..frames import matches, select
from ..patterns import ANY_ORIGIN, LOST_TAG, USUAL_ORIGIN
from .base import RowExpectation, faults, place


class ExpectUntaggedAnimalsNeverToHaveHadATag(RowExpectation):
    """Expect no untagged record to have a word for a lost tag."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        tags = rows["tag"][rows["untagged"] & (rows["tag_unknown"] == "") & (rows["occasion_order"] > 0)]
        return faults(tags[matches(tags, LOST_TAG)], "tag", instead=("tag_unknown", USUAL_ORIGIN))


class ExpectRecapturesToHaveTheirTags(RowExpectation):
    """Expect no recapture with an unknown tag, unless all marks were given in one sample that has no strata."""

    stratified: bool = False

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        unknown = (rows["tag_unknown"] != "") & (rows["occasion_order"] > 0)
        if not self.stratified:
            unknown &= ~rows["of_two_samples"]
        return faults(rows[unknown], "tag", instead=("tag_unknown", ANY_ORIGIN))


class ExpectCrewToAgreeWithTheTags(RowExpectation):
    """Expect `recapture` to be yes after an animal's first occasion, and on it only if an earlier season saw it."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        tagged = select(rows, (rows["animal"] >= 0) & (rows["occasion_order"] >= 0))
        tagged = tagged.sort_values(["occasion_order", "date"], kind="stable")
        first = tagged.index.to_series().groupby(tagged["animal"]).transform("first")
        is_later = tagged["occasion_order"] > tagged["occasion_order"].groupby(tagged["animal"]).transform("first")
        is_new = (first == tagged.index) & (tagged["seen_before"] == "") & (tagged["occasion_order"] > 0)
        unknown = tagged[is_new & (tagged["recapture"] == "yes")]
        known = tagged[is_later & (tagged["recapture"] == "no")]
        cause = "The crew has it as new, but the tag was seen at " + place(rows, first[known.index]) + "."
        return pd.concat(
            [
                faults(
                    unknown,
                    "tag",
                    "The crew has it as a recapture, but the tag is new.",
                    instead=("tag_unknown", USUAL_ORIGIN),
                ),
                faults(known, "tag", cause, instead=("tag", known["tag"] + " again")),
            ]
        )
