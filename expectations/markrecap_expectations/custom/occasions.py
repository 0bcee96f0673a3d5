"""Expectations about a season's occasions as wholes."""

import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from ..frames import first_rows, group_numbers, select
from .base import RowExpectation, faults

# The last catch is suspect at this share of the smallest other; with only two others, at the second.
_PARTIAL, _PARTIAL_OF_TWO = 1 / 4, 1 / 7
_TELLING_CATCH = 12
_BY_CHANCE = 1e-5


def _catches(rows: pd.DataFrame, *by: str) -> pd.DataFrame:
    """The animals caught on each occasion of each season and site, with its first row."""
    placed = select(rows[["place_number", *by, "occasion_order"]], rows["occasion_order"] >= 0)
    # Untagged animals count only where there are batch marks.
    tallied = rows["count"].fillna(0) if rows["mark"].ne("").any() else 0
    animals = np.where(rows["untagged"], tallied, 1)[rows["occasion_order"] >= 0]
    catch = group_numbers(placed, *placed.columns)
    present = np.flatnonzero(np.bincount(catch))
    catches = placed.take(first_rows(catch)[present])
    catches = catches.assign(animals=np.bincount(catch, animals)[present], row=catches.index)
    return catches.sort_values(list(placed.columns), ignore_index=True)


class ExpectLastOccasionToBeWhole(RowExpectation):
    """Expect the last occasion's catch not to be a quarter or less of the smallest before it, where those are large."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "occasion")]
        for place, catches in _catches(rows).groupby("place_number"):
            *earlier, last = catches["animals"]
            if len(earlier) < 2 or min(earlier) < _TELLING_CATCH:
                continue
            # A run that is tailing off has already fallen.
            share = min(_PARTIAL if len(earlier) > 2 else _PARTIAL_OF_TWO, (earlier[-1] / earlier[-2]) ** 2 / 2)
            # Allow for chance in a small catch.
            if 0 < last + np.sqrt(last) <= share * min(earlier):
                here = (rows["place_number"] == place) & (rows["occasion_order"] == catches["occasion_order"].max())
                cause = f"The last occasion has {last:,.0f} animals, and each other {min(earlier):,.0f} or more."
                found.append(faults(rows[here], "occasion", cause, instead=("excluded", "partly entered")))
        return pd.concat(found)


class ExpectNoOccasionToBeCopied(RowExpectation):
    """Expect no occasion to have just the animals of an earlier one, unless nearly all are caught every time."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "occasion")]
        is_capture = (rows["animal"] >= 0) & (rows["occasion_order"] >= 0)
        captures = select(rows[["place_number", "subgroup", "occasion_order", "animal"]], is_capture)
        # The sheet that was copied may hold all the subgroups, or one.
        for sample in (captures["place_number"].to_numpy(), group_numbers(captures, "place_number", "subgroup")):
            for number in _samples_with_like_occasions(captures.assign(sample=sample)):
                own = captures[sample == number]
                for copy, original in _copied_occasions(own).items():
                    label = rows["occasion"][own.index[own["occasion_order"] == original][0]]
                    cause = f"This occasion has just the animals of occasion {label}, with none missed and none new."
                    copied = own[own["occasion_order"] == copy]
                    found.append(faults(copied, "occasion", cause, instead=("excluded", "copied")))
        copies = pd.concat(found)
        return copies[~copies.index.duplicated()]


def _samples_with_like_occasions(captures: pd.DataFrame) -> list[int]:
    """A quick sieve: a copy has the same size as its original, and its animals' numbers have the same sum."""
    catch = group_numbers(captures, "sample", "occasion_order")
    sizes, sums = np.bincount(catch), np.bincount(catch, captures["animal"])
    large = np.flatnonzero(sizes >= _TELLING_CATCH)
    samples = captures["sample"].to_numpy()[first_rows(catch)[large]]
    catches = pd.DataFrame({"sample": samples, "size": sizes[large], "sum": sums[large]})
    return catches["sample"][catches.duplicated()].unique().tolist()


def _copied_occasions(captures: pd.DataFrame) -> dict[int, int]:
    """Each occasion with the earlier one that it repeats, if the others' best recapture rate rules out chance."""
    caught = {int(str(order)): frozenset(animals) for order, animals in captures.groupby("occasion_order")["animal"]}
    first_with: dict[frozenset[int], int] = {}
    for order, animals in caught.items():
        first_with.setdefault(animals, order)
    # Laplace's rule of succession, which gives a half where there is nothing to go by.
    rates = [(len(one & following) + 1) / (len(one) + 2) for one, following in pairwise(first_with)]
    if len(caught) - len(first_with) > len(first_with):
        # Most occasions are alike, as where every animal is seen every time.
        return {}
    rate = max(rates, default=1 / 2)
    return {
        order: first_with[animals]
        for order, animals in caught.items()
        if order != first_with[animals] and len(animals) >= _TELLING_CATCH and rate ** len(animals) < _BY_CHANCE
    }


class ExpectOccasionsToBeEvenlyNumbered(RowExpectation):
    """Expect numbered occasions to rise in equal steps, and dates to be there for all occasions or for none."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "occasion")]
        dated = rows["date"].notna().groupby(group_numbers(rows, "place_number", "occasion_order")).transform("any")
        for _, catches in _catches(rows).groupby("place_number"):
            openers = rows.loc[catches["row"]]
            has_dates = dated.loc[catches["row"]]
            numbers = [re.fullmatch(r"\D*(\d{1,6})\D*", label) for label in openers["occasion"]]
            if has_dates.any() and not has_dates.all():
                cause = "This occasion has no date, so no dates are used, and the intervals are taken as equal."
                found.append(faults(openers[~has_dates], "occasion", cause, harmless=True))
            elif all(numbers) and len(numbers) > 2 and not has_dates.any():
                steps = np.diff([int(number[1]) for number in numbers if number])
                cause = "The occasions' numbers have a gap before this one, but the intervals are taken as equal."
                after_gap = steps > steps[steps > 0].min(initial=10**6)
                found.append(faults(openers[1:][after_gap], "occasion", cause, harmless=True))
        return pd.concat(found)


class ExpectSubgroupsToShareOccasions(RowExpectation):
    """Expect no two common subgroups to be caught on different occasions, time after time."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "subgroup")]
        catches = _catches(rows, "subgroup")
        catches = catches[(catches["animals"] > 0) & (catches["subgroup"] != "")]
        of_subgroup = catches.groupby(["place_number", "subgroup"])["animals"]
        common = catches[(of_subgroup.transform("size") >= 2) & (of_subgroup.transform("median") >= 4)]
        for _, of_place in common.groupby("place_number"):
            occasions: dict[str, set[int]] = defaultdict(set)
            for subgroup, occasion in zip(of_place["subgroup"].tolist(), of_place["occasion_order"], strict=True):
                occasions[subgroup].add(occasion)
            for subgroup, other in _caught_apart(occasions).items():
                first = rows.loc[of_place["row"][of_place["subgroup"] == subgroup][:1]]
                cause = f"{subgroup} has no record on most occasions on which {other} has many."
                found.append(faults(first, "subgroup", cause, instead=("site", subgroup)))
        return pd.concat(found)


def _caught_apart(occasions: Mapping[str, set[int]]) -> dict[str, str]:
    """For each subgroup that shares few of its occasions with another, the first such."""
    apart: dict[str, str] = {}
    for one, other in combinations(occasions, 2):
        shared = len(occasions[one] & occasions[other])
        only = min(len(occasions[one]), len(occasions[other])) - shared
        if only >= 2 and shared <= only / 2:
            apart.setdefault(one, other)
            apart.setdefault(other, one)
    return apart
