"""Expectations about a season's occasions as wholes."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from .base import RowExpectation, faults, group_numbers

# The last catch is suspect at this share of the smallest other; with only two others, at the second.
_PARTIAL, _PARTIAL_OF_TWO = 1 / 4, 1 / 7
_TELLING_CATCH = 12


def _catches(rows: pd.DataFrame, *by: str) -> pd.DataFrame:
    """The animals caught on each occasion of each `place`, a season and site, with its first row."""
    place = group_numbers(rows, "season", "site")
    cells = rows[list(by)].assign(place=place, order=rows["occasion_order"], row=rows.index)
    cells["animals"] = np.where(rows["untagged"], rows["count"].fillna(0) * (rows["mark"].ne("").any() or 0), 1)
    catches = cells[cells["order"] >= 0].groupby(["place", *by, "order"], as_index=False)
    return catches.agg(animals=("animals", "sum"), row=("row", "first"))


class ExpectLastOccasionToBeWhole(RowExpectation):
    """Expect the last occasion's catch not to be a quarter or less of the smallest before it, where those are large."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "occasion")]
        for place, catches in _catches(rows).groupby("place"):
            *earlier, last = catches["animals"]
            if len(earlier) < 2 or min(earlier) < _TELLING_CATCH:
                continue
            # A run that is tailing off has already fallen.
            share = min(_PARTIAL if len(earlier) > 2 else _PARTIAL_OF_TWO, (earlier[-1] / earlier[-2]) ** 2 / 2)
            # Allow for chance in a small catch.
            if 0 < last + np.sqrt(last) <= share * min(earlier):
                here = (group_numbers(rows, "season", "site") == place) & (
                    rows["occasion_order"] == catches["order"].max()
                )
                cause = f"The last occasion has {last:,.0f} animals, and each other {min(earlier):,.0f} or more."
                found.append(faults(rows[here], "occasion", cause, instead=("excluded", "partly entered")))
        return pd.concat(found)


class ExpectOccasionsToBeEvenlyNumbered(RowExpectation):
    """Expect numbered occasions to rise in equal steps, and dates to be there for all occasions or for none."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "occasion")]
        dated = rows["date"].notna().groupby(group_numbers(rows, "season", "site", "occasion_order")).transform("any")
        for _, catches in _catches(rows).groupby("place"):
            first_rows = rows.loc[catches["row"]]
            has_dates = dated.loc[catches["row"]]
            numbers = [re.fullmatch(r"\D*(\d{1,6})\D*", label) for label in first_rows["occasion"]]
            if has_dates.any() and not has_dates.all():
                cause = "This occasion has no date, so no dates are used, and the intervals are taken as equal."
                found.append(faults(first_rows[~has_dates], "occasion", cause, harmless=True))
            elif all(numbers) and len(numbers) > 2 and not has_dates.any():
                steps = np.diff([int(number[1]) for number in numbers if number])
                cause = "The occasions' numbers have a gap before this one, but the intervals are taken as equal."
                found.append(
                    faults(
                        first_rows[1:][steps > steps[steps > 0].min(initial=10**6)], "occasion", cause, harmless=True
                    )
                )
        return pd.concat(found)


class ExpectSubgroupsToShareOccasions(RowExpectation):
    """Expect no two common subgroups to be caught on different occasions, time after time."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "subgroup")]
        catches = _catches(rows, "subgroup")
        catches = catches[(catches["animals"] > 0) & (catches["subgroup"] != "")]
        for _, of_place in catches.groupby("place"):
            common = {
                str(subgroup): own
                for subgroup, own in of_place.groupby("subgroup")
                if len(own) >= 2 and own["animals"].median() >= 4
            }
            occasions = {subgroup: set(own["order"]) for subgroup, own in common.items()}
            apart: dict[str, str] = {}
            for one, other in combinations(occasions, 2):
                shared = len(occasions[one] & occasions[other])
                only = min(len(occasions[one]), len(occasions[other])) - shared
                if only >= 2 and shared <= only / 2:
                    apart |= {one: apart.get(one, other), other: apart.get(other, one)}
            for subgroup, other in apart.items():
                cause = f"{subgroup} has no record on most occasions on which {other} has many."
                found.append(
                    faults(rows.loc[common[subgroup]["row"][:1]], "subgroup", cause, instead=("site", subgroup))
                )
        return pd.concat(found)
