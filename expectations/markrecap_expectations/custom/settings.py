"""Expectations that the study's `keep` and `lost` catch what they are meant to."""

import re

import numpy as np
import pandas as pd

from ..frames import group_numbers
from ..patterns import NO_VALUE
from .base import RowExpectation, faults

# So many animals with a code would have been seen again, had they lived, before it is taken for a death.
_TELLING_RESIGHTINGS, _TELLING_IF_A_CODE_IS_UNMATCHED = 8, 3
_TELLING_RECORDS = 5


class ExpectCodesToMatchSomeRow(RowExpectation):
    """Expect each `code` to have `matches`."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        unmatched = rows[rows["matches"] == 0]
        return faults(unmatched, "code", unmatched["cause"])


class ExpectLossesToBeListed(RowExpectation):
    """Expect no `fate` that ends the history of every animal that has it, if its words or its numbers tell."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        if not (rows["fate"] != "").any():
            return faults(rows[:0], "fate")
        order = rows["occasion_order"]
        seen_again = (order < order.groupby(rows["animal"]).transform("max")) & (rows["animal"] >= 0)
        could_be = (order < order.groupby([rows["season"], rows["site"]]).transform("max")) & (rows["animal"] >= 0)
        alive = ~rows["lost"]
        counts = pd.DataFrame({"could_be": could_be & alive, "seen_again": seen_again & alive, "records": alive})
        own = counts.groupby(group_numbers(rows, "season", "fate")).transform("sum")
        others = counts.groupby(group_numbers(rows, "season")).transform("sum") - own
        expected = own["could_be"] * others["seen_again"] / others["could_be"].clip(lower=1)
        says_so, may_be_meant = (rows["fate_says_lost"] == hint for hint in ("yes", "maybe"))
        telling = says_so | (expected >= np.where(may_be_meant, _TELLING_IF_A_CODE_IS_UNMATCHED, _TELLING_RESIGHTINGS))
        # Where the words tell of a death, a few of those animals may have been misread later.
        ends_histories = own["seen_again"] <= np.where(says_so, 0.1 * own["records"], 0)
        fated = rows["fate"][(rows["fate"] != "") & telling & ends_histories]
        cause = "`lost` does not list " + fated + ", but it seems to mean that an animal was not released."
        return faults(fated, "fate", cause, instead=("lost", "true"))


class ExpectFilteredRowsToBeOfOtherAnimals(RowExpectation):
    """Expect `keep` not to remove records of the animals that it keeps.

    That biases the estimates if the cell is blank, is nearly a kept code, or is a state that animals grow into. Other
    such records may be of a tag used twice, or of an animal that left the part of the study that is kept.
    """

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "near_keep")]
        for (_, named), records in rows.groupby(["season", "near_keep"]):
            cell, _, meant = str(named).partition("≈")
            column, _, value = cell.partition("=")
            of_kept = records[records["of_kept_animal"]]
            says_nothing = not value or (re.search(NO_VALUE, value) and (value != "NA" or len(of_kept) > 1))
            if meant:
                cause = f"`keep` removes the records whose {column} is '{value}', which is nearly '{meant}'."
                found.append(faults(records, "near_keep", cause, change_to=meant, instead=("excluded", "")))
            elif says_nothing or value.upper() in ("U", "UNK"):
                whose = "kept animals" if len(of_kept) else "untagged animals"
                cause = (
                    f"`keep` removes records of {whose} because their {column} is {repr(value) if value else 'blank'}."
                )
                found.append(faults(records if value == "" else of_kept, "near_keep", cause, instead=("excluded", "")))
            else:
                grown = len(of_kept) >= _TELLING_RECORDS and of_kept["after_kept"].mean() >= 0.9
                cause = f"`keep` removes records of kept animals because their {column} is '{value}'."
                found.append(
                    faults(of_kept, "near_keep", cause, instead=("excluded", "") if grown else None, harmless=True)
                )
        return pd.concat(found)


class ExpectFewUntaggedLosses(RowExpectation):
    """Expect the untagged animals that are `lost` to be few beside the tagged ones of their season and subgroup.

    They belong in a total of all that ever came, as of carcasses. Elsewhere they are often removals from plots
    outside the study, and cast no doubt.
    """

    in_a_total: bool = True

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        is_loss = rows["untagged"] & rows["lost"] & (rows["count"] > 0)
        if not is_loss.any():
            return faults(rows[:0], "tag")
        group = group_numbers(rows, "season", "subgroup")
        losses = rows["count"].where(is_loss, 0).groupby(group).transform("sum")
        tagged = ((rows["animal"] >= 0) & ~rows["animal"].duplicated()).groupby(group).transform("sum")
        are_many = (tagged > 0) & (losses >= 10) & (losses >= 0.05 * tagged)
        return faults(
            rows[is_loss & are_many], "tag", instead=("as_new", "yes") if self.in_a_total else None, harmless=True
        )
