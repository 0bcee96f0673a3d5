"""Expectations that find a stand-in for no tag or no mark, by its words or by how it behaves."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..frames import first_rows, group_numbers, is_shared, matches, select
from ..patterns import LOST_TAG, MANGLED_TAG, NO_TAG, NUMBERED_NO_TAG, USUAL_ORIGIN
from .base import RowExpectation, faults

_MANY_TAGS = 4
_MANY_NAMES = 4
_FEW_COPIES = 5


class ExpectTagsToNotMeanUntagged(RowExpectation):
    """Expect no tag or batch mark to be a word or sign for having none."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        says_none = matches(rows["tag"], f"{NO_TAG}|{NUMBERED_NO_TAG}|{LOST_TAG}")
        tags = rows["tag"][says_none & ~rows["untagged"] & (rows["unreadable"] == "")]
        marked = select(rows[["season", "mark", "occasion_order"]], rows["mark"] != "")
        worded = marked[marked["mark"].str.contains(NO_TAG)]
        # A batch may be called 0 or X, if it was released under that name beside others.
        batch = group_numbers(worded, "season", "mark")
        released = np.isin(batch, batch[worded["occasion_order"] == 0]) & worded["mark"].str.fullmatch("0+|[xX]")
        was_marked = matches(tags, LOST_TAG)
        cause = "It says that the animal was marked, so it belongs in `tag_unknown`."
        lost = faults(tags[was_marked], "tag", cause, instead=("tag_unknown", USUAL_ORIGIN))
        return pd.concat(
            [lost, faults(tags[~was_marked], "tag", change_to=""), faults(worded[~released], "mark", change_to="")]
        )


class ExpectTagsToBeOfOneAnimal(RowExpectation):
    """Expect no tag to behave as if many animals had it. An animal that is caught on every occasion passes."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        has_tag = ~rows["untagged"] & (rows["unreadable"] == "")
        tagged = select(rows[["place_number", "tag_number", "tag", "second_tag", "occasion", "date"]], has_tag)
        doubled = select(tagged, tagged["second_tag"] != "")
        first = _stand_ins(tagged, "tag", doubled)
        by_second = doubled.assign(tag_number=group_numbers(doubled, "place_number", "second_tag"))
        second = _stand_ins(by_second, "second_tag", doubled)
        found = pd.concat([first, second])
        return pd.concat([found, _chained(rows.drop(found.index)) if len(doubled) else found[:0]])


def _stand_ins(records: pd.DataFrame, column: str, doubled: pd.DataFrame) -> pd.DataFrame:
    if records.empty:
        return faults(records, column)
    numbers = records["tag_number"].to_numpy()
    tag = (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]
    first = records[["place_number", column]].take(first_rows(tag))
    tags = pd.DataFrame(
        {"place": first["place_number"].array, "text": first[column].array, "records": np.bincount(tag)}
    )
    tags["repeats"], tags["repeated_visits"] = _repeats(records[["occasion", "date"]].assign(tag=tag), len(tags))
    tags["partners"] = 0
    if len(doubled):
        other = "second_tag" if column == "tag" else "tag"
        pairs = pd.DataFrame({"tag": pd.Series(tag, records.index), "other": doubled[other].str.upper()}).dropna()
        tags["partners"] = np.bincount(pairs.drop_duplicates()["tag"], minlength=len(tags))
    cause = _causes(tags)
    flagged = np.isin(tag, cause.index)
    return faults(records[flagged], column, cause[tag[flagged]].set_axis(records.index[flagged]), change_to="")


def _repeats(records: pd.DataFrame, tags: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each tag, its records beyond one on an occasion and date, and the visits that have such records."""
    records = select(records, is_shared(group_numbers(records, "tag", "occasion")))
    tag = records["tag"].to_numpy()
    visit = group_numbers(records, "tag", "occasion", "date")
    _, first, sizes = np.unique(visit, return_index=True, return_counts=True)
    repeats = np.bincount(tag, minlength=tags) - np.bincount(tag[first], minlength=tags)
    return repeats, np.bincount(tag[first[sizes > 1]], minlength=tags)


def _causes(tags: pd.DataFrame) -> "pd.Series[str]":
    """Why each suspect tag is one. `tags` has a row for each, with its repeats on one occasion and day."""
    by_place = tags["place"]
    numbered = tags["text"].str.contains(r"\d")
    queried = tags["text"].str.contains("?", regex=False)
    recurring_word = (tags["records"] > 1) & ~numbered
    suspects = tags[recurring_word | queried | (tags["repeats"] > 1) | (tags["partners"] >= _MANY_TAGS)]
    nines = tags[tags["text"].str.startswith("999") & (tags["records"] > 1)]
    suspects = tags.loc[suspects.index.union(nines.index[nines["text"].str.fullmatch("9+")])]
    # Those have rules of their own.
    suspects = suspects[~matches(suspects["text"], f"(?i){MANGLED_TAG}|{NO_TAG}|{LOST_TAG}")]
    if suspects.empty:
        return pd.Series([], dtype="str")

    def of_place(values: "pd.Series[Any]", statistic: str) -> "pd.Series[float]":
        return values.groupby(by_place).agg(statistic).reindex(suspects["place"]).set_axis(suspects.index)

    text, lengths = suspects["text"], tags["text"].str.len()
    usual_length = text.str.len() == of_place(lengths, "median")
    hexadecimal = text.str.fullmatch("[A-Fa-f.]+") & usual_length
    is_word = ~numbered[suspects.index] & ~hexadecimal & (of_place(numbered, "mean") >= 0.8)
    # Several words, each on one record an occasion, are the names of animals.
    is_word &= (suspects["repeats"] > 0) | (of_place(~numbered & (tags["repeats"] == 0), "sum") < _MANY_NAMES)
    lone_nines = text.str.fullmatch("9{3,}") & ~(text.str[:-1] + "8").isin(
        tags["text"][tags["text"].str.startswith("99")]
    )
    # Where animals are logged many times a day, some are far more often than others.
    rarely_repeated = (of_place(tags["repeats"] > 0, "sum") <= 3) | (of_place(tags["repeats"] > 0, "mean") < 0.1)
    others_most = of_place(
        tags["repeats"].mask(tags["repeats"].groupby(by_place).rank(method="first", ascending=False) <= 3, 0), "max"
    )
    is_frequent = rarely_repeated & (suspects["repeats"] >= 4 * others_most + 3) & (of_place(by_place, "size") >= 8)
    # An ordinary tag that is single on its other visits is one animal's, whose record was copied a few times.
    copied_once = (suspects["repeated_visits"] == 1) & (suspects["records"] > suspects["repeats"] + 1)
    is_frequent &= ~(copied_once & (suspects["repeats"] <= _FEW_COPIES) & usual_length & numbered[suspects.index])
    cause = pd.Series("", suspects.index, dtype="str")
    cause = cause.mask(is_word | lone_nines, "It recurs, and is unlike the season's other tags.")
    partly_read = queried[suspects.index] & (text.str.replace("?", "").str.len() < of_place(lengths, "median"))
    cause = cause.mask(partly_read, "It was only partly read, and may be any of several animals.")
    repeats = (
        "It is repeated " + suspects["repeats"].astype("str") + " times within occasions, where others hardly are."
    )
    cause = cause.mask(is_frequent, repeats)
    beside = "It is beside " + suspects["partners"].astype("str") + " different tags, which it joins as one animal."
    cause = cause.mask(suspects["partners"] >= _MANY_TAGS, beside)
    return cause[cause != ""]


def _chained(rows: pd.DataFrame) -> pd.DataFrame:
    """Mistyped tags can join one animal to the next. These have more tags than retagging would give."""
    doubled = rows.loc[rows["second_tag"] != "", ["animal", "tag", "second_tag", "occasion"]]
    pairs = doubled.drop_duplicates(["animal", "tag", "second_tag"])
    hubs = pairs.groupby("animal").size()
    at_once = pairs.groupby(["animal", "occasion"]).size().groupby("animal").max()
    many = doubled[doubled["animal"].isin(hubs.index[(hubs > _MANY_TAGS) & (at_once > 1)])]
    return faults(many, "second_tag", "Through their second tags, several animals are joined as one.", change_to="")


class ExpectMarksToHaveBeenReleased(RowExpectation):
    """Expect the marks on later occasions to be those released, where the first occasion names them.

    With more than two occasions, a mark may be given on any. There must then be some animals without one.
    """

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "mark")]
        for _, study in rows[rows["occasion_order"] >= 0].groupby(["season", "subgroup"]):
            first = study["occasion_order"] == 0
            released, later = set(study["mark"][first]) - {""}, study[~first & (study["count"] > 0)]
            if later.empty or ((later["mark"] == "").any() and (not released or later["occasion_order"].max() > 1)):
                continue
            unknown = later[(later["mark"] != "") & ~later["mark"].isin(released)]
            if not released or later["occasion_order"].max() > 1 or unknown.empty:
                # No animal is unmarked, so the commonest mark must stand for that, if there are several.
                sizes = later.groupby("mark")["count"].sum()
                unknown = later[later["mark"] == sizes.idxmax()] if len(sizes) > 1 and "" not in sizes else later[:0]
                cause = "No animal after the first occasion is without a mark, and this is the commonest."
            else:
                cause = "No animal was released with this mark."
            found.append(faults(unknown[~unknown["mark"].str.contains(NO_TAG)], "mark", cause, change_to=""))
        return pd.concat(found)
