"""The expectation that one tag is not written in two ways."""

import numpy as np
import pandas as pd

from ..patterns import MANGLED_TAG, NO_TAG, pit_number
from .base import RowExpectation, faults, group_numbers, place

_BREAK = "[\\s\\-_./,:;*'’`#\xa0–—]+"


class ExpectTagsToHaveOneSpelling(RowExpectation):
    """Expect no two tags of a subgroup to be alike but for spaces, signs and zeros. The rarer spelling fails.

    Letter case, and the zeros before a plain number, have rules of their own.
    """

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        typed = [
            rows.loc[has_tag, ["season", "subgroup", "animal"]].assign(text=rows[column][has_tag], column=column)
            for column in ("tag", "second_tag")
            if (has_tag := (rows[column] != "") & ~rows["untagged"]).any()
        ]
        if not typed or _all_of_one_form(pd.concat([part["text"] for part in typed])):
            return faults(rows[:0], "tag")
        records = pd.concat(typed).rename_axis("row").reset_index()
        records["tag"] = records["text"].str.upper().str.replace(r"^(\d+)\.00?$", r"\1", regex=True)
        records["group"] = group_numbers(records, "season", "subgroup")
        spelling = group_numbers(records, "group", "tag")
        tags = records.assign(spelling=spelling, times=np.bincount(spelling)[spelling]).drop_duplicates("spelling")
        tags = tags[~tags["tag"].str.contains(MANGLED_TAG) & ~tags["tag"].str.contains(NO_TAG)]
        usual = _usual_spellings(tags.set_index("spelling"))
        other = usual.reindex(spelling).set_axis(records.index).dropna()
        records = records.loc[other.index]
        has_own_rule = records["text"].str.isdigit() & other["text"].str.isdigit()
        found = [faults(rows[:0], "tag")]
        for column, odd in records[~has_own_rule].groupby("column"):
            meant = other.loc[odd.index].set_axis(pd.Index(odd["row"]))
            joined = meant["animal"] == odd["animal"].to_numpy()
            counted = pd.Series(" The two count as two animals.", meant.index).mask(
                joined, " The two count as one animal."
            )
            cause = (
                "This season also has the tag " + meant["text"] + " (" + place(rows, meant["row"].astype(int)) + ")."
            )
            failing = faults(meant, str(column), cause + counted, change_to=meant["text"])
            found.append(failing.assign(mend=failing["mend"].mask(joined, "harmless")))
        return pd.concat(found)


def _all_of_one_form(texts: "pd.Series[str]") -> bool:
    """Tags of one length, with the same sign in the same place if any, cannot be one another."""
    lengths = texts.str.len()
    if lengths.min() != lengths.max():
        return False
    first = texts.iloc[0]
    form = "".join(
        "[0-9A-Za-z]" if sign.isascii() and sign.isalnum() else f"[{sign}]" if sign in ".- _" else "" for sign in first
    )
    return bool(texts.str.fullmatch(form).all())


def _usual_spellings(tags: pd.DataFrame) -> pd.DataFrame:
    """For each spelling that is not the commonest of its tag, the first record of that one."""
    tags = tags.sort_values(["times", "row"], ascending=[False, True])
    parts = _parts(tags["tag"])
    run_together = tags["tag"].str.replace(_BREAK, "", regex=True)
    # 1-12 and 11-2 are two toe clips, but 123-45678 is 12345678.
    is_whole = (run_together == tags["tag"]) & (run_together.str.len() >= 6)
    run_together = run_together.where(is_whole.groupby([tags["group"], run_together]).transform("any"), tags["tag"])
    numbers = tags.index.to_series()
    usual = numbers.groupby([tags["group"], parts]).transform("first")
    usual = usual.where(usual != numbers, usual.groupby([tags["group"], run_together]).transform("first"))
    usual = usual[usual != numbers]
    return tags.loc[usual, ["text", "row", "animal"]].set_axis(usual.index)


def _parts(tags: "pd.Series[str]") -> "pd.Series[str]":
    """A tag with one sign between its parts, none between letters and a number, and no zeros before a number."""
    plain = tags.str.replace(rf"^{_BREAK}|{_BREAK}$", "", regex=True).str.replace(_BREAK, "-", regex=True)
    plain = plain.str.replace(r"([A-Z])-(\d)", r"\1\2", regex=True).str.replace(r"(\d)-([A-Z])", r"\1\2", regex=True)
    plain = plain.str.replace(r"^([A-Z]*)0+(\d+[A-Z]?)$", r"\1\2", regex=True)
    plain = plain.str.replace(r"^0+([0-9A-F]{6,})$", r"\1", regex=True)
    # A spreadsheet drops the zeros at the end of a decimal PIT tag.
    shortened = tags.str.fullmatch(r"\d{3}\.\d{8,11}")
    long = tags.mask(shortened, tags[shortened].str.ljust(16, "0"))[tags.str.len().between(12, 16)]
    numbers = long.map(pit_number).dropna().astype("str")
    return plain.str.replace(r"(^|-)0+(\d)", r"\1\2", regex=True).mask(tags.index.isin(numbers.index), numbers)
