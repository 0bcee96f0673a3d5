"""Expectations that compare the records of one animal within a season.

They rely on `animal` differing between seasons and subgroups, which `validate` sees to.
"""

import numpy as np
import pandas as pd

from ..frames import earliest_rows, factorize, group_numbers, select
from .base import RowExpectation, cell, faults, place

_UNKNOWN = ["", "?", "-", ".", "U", "UK", "UNK", "UNKN", "UNKNOWN", "UNDETERMINED", "ND", "N/A"]
_SEXES = {"MALE": "M", "FEMALE": "F", "NA": "", "J": "", "JUV": "", "JUVENILE": "", "I": "", "IMMATURE": ""}


def _captures(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The tagged records, each with its own label as `row`."""
    captures = rows[["animal", "occasion_order", *columns]].assign(row=rows.index)
    return select(captures, (rows["animal"] >= 0) & (rows["occasion_order"] >= 0))


def _first_of_occasion(captures: pd.DataFrame, *within: str) -> "pd.Series[int]":
    """For each further record of an animal on an occasion, the earliest by date and then by file order."""
    visit = group_numbers(captures, "animal", "occasion_order", *within)
    first = captures["row"].take(earliest_rows(visit, captures["date"])).set_axis(captures.index)
    return first[first != captures["row"]]


def _varying(captures: pd.DataFrame, column: str) -> pd.DataFrame:
    """All records of the animals that have more than one value in this column of whole numbers."""
    animal, value = captures["animal"].to_numpy(), captures[column].to_numpy()
    one_value = np.zeros(animal.max(initial=0) + 1, dtype=value.dtype)
    one_value[animal] = value
    return select(captures, np.bincount(animal, value != one_value[animal])[animal] > 0)


class ExpectNoRecordAfterLoss(RowExpectation):
    """Expect no record of an animal on a later occasion than its first loss."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        if not rows["lost"].any():
            return faults(rows[:0], "tag")
        captures = _captures(rows, "lost")
        losses = captures[captures["lost"]].sort_values("occasion_order", kind="stable").drop_duplicates("animal")
        paired = captures.join(losses.set_index("animal").add_suffix("_of_loss"), on="animal", how="inner")
        loss = paired["row_of_loss"][paired["occasion_order"] > paired["occasion_order_of_loss"]]
        cause = "This animal was lost on occasion " + cell(rows, "occasion", loss) + " (" + place(rows, loss) + ")."
        return faults(loss, "tag", cause)


class ExpectDatesToFollowOccasions(RowExpectation):
    """Expect no record to be dated a day or more before the same animal's record on an earlier occasion.

    Of two such records, the one to fail lies further outside the usual dates of its occasion, or else is the later.
    One mistyped year thus costs one record, and not all those that follow it.
    """

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        dated = _captures(rows, "date").dropna(subset="date")
        dated["day"] = dated["date"].to_numpy().astype("datetime64[D]").astype(np.int64)
        other = _out_of_order(dated)
        blamed = [other[:0]]
        if len(other):
            dated["stray"] = _days_astray(rows)
        while len(other):
            suspects = dated.loc[other.index].sort_values(["stray", "occasion_order"])
            worst = suspects.groupby("animal")[["stray", "occasion_order"]].transform("last")
            guilty = suspects.index[
                (suspects["occasion_order"] == worst["occasion_order"])
                & ((suspects["stray"] > 0) == (worst["stray"] > 0))
            ]
            blamed.append(other.loc[guilty])
            other = _out_of_order(suspects.drop(guilty))
        other = pd.concat(blamed)
        when = cell(rows, "occasion", other) + " is dated " + cell(rows, "date_text", other)
        return faults(other, "date_text", "This animal's record on occasion " + when + " (" + place(rows, other) + ").")


def _out_of_order(dated: pd.DataFrame) -> "pd.Series[int]":
    """For each record whose date contradicts another of the same animal, one such record."""
    animal, order, day, row = (dated[name].to_numpy() for name in ("animal", "occasion_order", "day", "row"))
    if not len(row):
        return dated["row"]
    # Sorted by animal, occasion and day, this clock runs backwards only where a date is out of order.
    day = day - day.min()
    clock = animal * (day.max() + 1) + day
    by = np.argsort((animal * (order.max() + 1) + order) * (day.max() + 1) + day, kind="stable")
    clock, row = clock[by], row[by]
    latest, earliest = np.maximum.accumulate(clock), np.minimum.accumulate(clock[::-1])[::-1]
    too_early, too_late = clock < latest, clock > earliest
    other = np.where(
        too_early[too_early | too_late],
        np.searchsorted(latest, latest[too_early | too_late]),
        np.searchsorted(earliest, earliest[too_early | too_late], side="right") - 1,
    )
    return pd.Series(row[other], index=row[too_early | too_late])


def _days_astray(rows: pd.DataFrame) -> "pd.Series[float]":
    """How far each date lies beyond four median deviations from the median date of its occasion."""
    occasion = group_numbers(rows, "place_number", "occasion_order")
    day = (rows["date"] - pd.Timestamp(0).as_unit("s")).dt.days
    distance = (day - day.groupby(occasion).transform("median")).abs()
    return (distance - 4 * distance.groupby(occasion).transform("median")).clip(lower=0)


class ExpectRecoveriesToHaveReleases(RowExpectation):
    """Expect each tag or batch mark in the second sample to have been released in the first."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        captures = _captures(rows)
        released = captures["animal"][captures["occasion_order"] == 0]
        unknown = captures[~captures["animal"].isin(released)]
        found = [faults(unknown, "tag", "This season has no usable release of this tag.")]
        recovered = (rows["mark"] != "") & rows["untagged"] & (rows["occasion_order"] > 0) & (rows["count"] > 0)
        if recovered.any():
            marks = rows[["season", "subgroup"]].assign(mark=rows["mark"].where(rows["mark"] != "", rows["stratum"]))
            batch = group_numbers(marks, "season", "subgroup", "mark")
            recovered &= ~np.isin(batch, batch[rows["occasion_order"] == 0])
            found.append(faults(recovered[recovered], "mark", "This season has no usable release with this mark."))
        return pd.concat(found)


class ExpectOneRecordPerOccasion(RowExpectation):
    """Expect an animal to have one record on an occasion. All but the earliest fail."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        return faults(_first_of_occasion(_captures(rows, "date")), "tag")


class ExpectOneStratumAtATime(RowExpectation):
    """Expect an animal's records on one occasion, and if `by_date` with one date and time, to share a stratum."""

    by_date: bool = False

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        placed = rows["animal"].where(rows["stratum"] != "", -1)
        captures = _captures(rows.assign(animal=placed, stratum=factorize(rows["stratum"])[0]), "date", "stratum")
        within = ["date"] if self.by_date else []
        first = _first_of_occasion(_varying(captures, "stratum"), *within)
        first = first[cell(rows, "stratum", first) != rows["stratum"].loc[first.index]]
        stratum = cell(rows, "stratum", first)
        cause = "This animal was also in stratum " + stratum + " (" + place(rows, first) + ")."
        return faults(first, "stratum", cause, change_to=stratum)


class ExpectAnimalsToKeepTheirSpecies(RowExpectation):
    """Expect a tag to be in one subgroup, and an animal to be of one species."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        moved = _without_reused_tags(_changes(rows, "subgroup", "tag_number"), rows)
        renamed = _changes(rows, "species", "animal", same=dict.fromkeys(_UNKNOWN, ""))
        return pd.concat([moved, renamed.drop(moved.index, errors="ignore").assign(mend="harmless")])


def _without_reused_tags(moved: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Subgroups that are numbered apart give themselves away by having one tag on one occasion. That moves nothing."""
    if moved.empty:
        return moved
    has_moved = rows["tag_number"].isin(rows["tag_number"].loc[moved.index])
    records = rows.loc[has_moved, ["tag_number", "occasion", "subgroup"]]
    together = records.groupby(["tag_number", "occasion"])["subgroup"].transform("nunique") > 1
    twins = together.groupby(records["tag_number"]).transform("any").loc[moved.index]
    pair = [rows["season"].loc[moved.index], rows["subgroup"].loc[moved.index], moved["fix_value"]]
    return moved.assign(mend=moved["mend"].mask(twins | (twins.groupby(pair).transform("mean") >= 0.15), "harmless"))


class ExpectAnimalsToKeepTheirSex(RowExpectation):
    """Expect an animal to be of one sex, in the records that give one."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        # Where the sexes are numbered 1 and 2, as in ISO 5218, 0 and 9 are for animals that were not sexed.
        unsexed = ["0", "9"] if {"1", "2"} <= set(rows["sex"].unique()) else []
        return _changes(rows, "sex", "animal", same=dict.fromkeys([*_UNKNOWN, *unsexed], "") | _SEXES)


def _changes(rows: pd.DataFrame, column: str, *identity: str, same: dict[str, str] | None = None) -> pd.DataFrame:
    """The records that differ from the animal's most frequent value or, in a tie, from its first.

    `same` gives the meaning of codes, which is "" for those that say nothing.
    """
    codes, typed = factorize(rows[column])
    meanings, distinct = pd.factorize(pd.Series(typed, dtype="str").str.upper().replace(same or {}))
    codes, known = meanings[codes], distinct != ""
    if known.sum() < 2:
        return faults(rows[:0], column)
    seen = rows[["occasion_order"]].assign(animal=group_numbers(rows, *identity), value=codes, row=rows.index)
    seen = _varying(select(seen, known[codes] & (rows["animal"] >= 0)), "value")
    seen["times"] = seen.groupby(["animal", "value"])["row"].transform("size")
    # A subgroup of the unknown is no animal's true one.
    seen["vague"] = distinct.isin(_UNKNOWN)[seen["value"]]
    seen = seen.sort_values(["vague", "times", "occasion_order", "row"], ascending=[True, False, True, True])
    usual = seen.groupby("animal")[["value", "times", "row"]].transform("first")
    usual = usual[usual["value"] != seen["value"]]
    value, times = cell(rows, column, usual["row"]), usual["times"].astype("str")
    where = ("' in " + times + " other records (first: ").where(usual["times"] > 1, "' in another record (")
    cause = "Tag " + rows["tag"].loc[usual.index] + f" has the {column} '" + value + where + place(rows, usual["row"])
    return faults(usual, column, cause + ").", change_to=value)
