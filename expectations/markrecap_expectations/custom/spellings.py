"""The expectation that one tag is not written in two ways."""

from string import ascii_letters

import numpy as np
import pandas as pd

from ..frames import group_numbers
from ..patterns import MANGLED_TAG, NO_TAG, pit_number
from .base import RowExpectation, faults, place

_BREAK = "[\\s\\-_./,:;*?'’`#\xa0–—]+"
# Cyrillic and Greek capitals, and the Latin ones that they look like.
_LOOK_ALIKES = str.maketrans("АВЕКМНОРСТХΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "ABEKMHOPCTXABEZHIKMNOPTYX")
# A tag's letters and number, and a remark after them, as in "K1023 (R)".
_WITH_REMARK = r"^([A-Z]*)[ -]?(\d{3,})(?:[ (\[]+[^\d]+)?$"
_EMPTY_PLACE = "^-|-$|-[-/,;:|]|[/,;:|]-"
_PLACING = ["season", "subgroup", "animal", "occasion_order"]


class ExpectTagsToHaveOneSpelling(RowExpectation):
    """Expect no two tags of a subgroup to be alike but for spaces, signs and zeros. The rarer spelling fails.

    Letter case, and the zeros before a plain number, have rules of their own.
    """

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        has_tag = {column: (rows[column] != "") & ~rows["untagged"] for column in ("tag", "second_tag")}
        texts = {column: rows[column][chosen] for column, chosen in has_tag.items() if chosen.any()}
        if not texts or _all_of_one_form(pd.concat(texts.values(), ignore_index=True)):
            return faults(rows[:0], "tag")
        typed = [rows.loc[text.index, _PLACING].assign(text=text, column=column) for column, text in texts.items()]
        records = pd.concat(typed).rename_axis("row").reset_index()
        records["tag"] = records["text"].str.upper().str.replace(r"^(\d+)\.00?$", r"\1", regex=True)
        records["group"] = group_numbers(records, "season", "subgroup")
        spelling = group_numbers(records, "group", "tag")
        tags = records.assign(spelling=spelling, times=np.bincount(spelling)[spelling]).drop_duplicates("spelling")
        tags = tags[~tags["tag"].str.contains(MANGLED_TAG) & ~tags["tag"].str.contains(NO_TAG)]
        tags = tags.set_index("spelling").sort_values(["times", "row"], ascending=[False, True])
        usual = _usual_spellings(tags)
        visits = pd.DataFrame({"spelling": spelling, "occasion": records["occasion_order"]})
        usual = pd.concat([usual, _with_the_same_number(tags.drop(usual.index), visits)])
        first_records = tags.loc[usual, ["text", "row", "animal"]].set_axis(usual.index)
        other = first_records.reindex(spelling).set_axis(records.index).dropna()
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
    # An I or an L may be meant for a 1, unless it is part of the prefix.
    prefix = len(first) - len(first.lstrip(ascii_letters)) if texts.iloc[-1][:2] == first[:2] else 0
    form = "".join(
        f"[{sign}]" if sign in ".- _" or (at < prefix and sign in "ILil") else "[0-9A-HJKM-Za-hjkm-z]"
        for at, sign in enumerate(first)
    )
    return bool(texts.str.fullmatch(form).all())


def _usual_spellings(tags: pd.DataFrame) -> "pd.Series[int]":
    """For each spelling that is not the commonest of its tag, that one. `tags` has the commonest first."""
    latin = _in_latin_letters(tags["tag"])
    run_together = latin.str.replace(_BREAK, "", regex=True)
    # 1-12 and 11-2 are two toe clips, but 123-45678 is 12345678.
    is_whole = (run_together == latin) & (run_together.str.len() >= 6)
    run_together = run_together.where(is_whole.groupby([tags["group"], run_together]).transform("any"), latin)
    numbers = tags.index.to_series()
    usual = numbers.groupby([tags["group"], _parts(latin)]).transform("first")
    usual = usual.where(usual != numbers, usual.groupby([tags["group"], run_together]).transform("first"))
    return usual[usual != numbers]


def _in_latin_letters(tags: "pd.Series[str]") -> "pd.Series[str]":
    foreign = tags[~tags.str.fullmatch("[ -~]*")]
    return tags.mask(tags.index.isin(foreign.index), foreign.str.normalize("NFKC").str.translate(_LOOK_ALIKES))


def _with_the_same_number(tags: pd.DataFrame, visits: pd.DataFrame) -> "pd.Series[int]":
    """For each tag of an unusual form, the usual one that it is but for its prefix, a remark, or an I for a 1."""
    form = tags["tag"].str.replace(r"\d", "9", regex=True)
    sizes = form.groupby([tags["group"], form]).transform("size")
    is_usual = 2 * sizes > sizes.groupby(tags["group"]).transform("max")
    odd, usual = tags[~is_usual], tags.loc[is_usual, ["group", "tag"]].reset_index(names="usual")
    if odd.empty:
        return usual["usual"][:0]
    readings = [
        odd["tag"].str.replace(_WITH_REMARK, r"\1\2", regex=True),
        odd["tag"].str.replace(r"[IL](\d)", r"1\1", regex=True).str.replace(r"(\d)[IL]", r"\g<1>1", regex=True),
    ]
    meant = pd.concat([odd[["group"]].assign(tag=reading) for reading in readings]).reset_index(names="spelling")
    bare = usual.assign(tag=usual["tag"].str.replace(r"^[A-Z]+[ -]?(\d{3,})$", r"\1", regex=True))
    pairs = meant.merge(pd.concat([usual, bare.drop_duplicates(["group", "tag"], keep=False)]))
    pairs = pairs.drop_duplicates("spelling").set_index("spelling")
    # Two series of tags that share their numbers give themselves away by being caught on one occasion.
    own = visits.join(pairs["usual"], on="spelling", how="inner")
    met = own.merge(visits.rename(columns={"spelling": "usual"}))["spelling"]
    together = pd.Series(pairs.index.isin(met), pairs.index).groupby([pairs["group"], form[pairs.index]])
    return pairs["usual"][together.transform("mean") < 0.15]


def _parts(tags: "pd.Series[str]") -> "pd.Series[str]":
    """A tag with one sign between its parts, none between letters and a number, and no zeros before a number."""
    plain = tags.str.replace(rf"^{_BREAK}|{_BREAK}$", "", regex=True).str.replace(_BREAK, "-", regex=True)
    plain = plain.str.replace(r"([A-Z])-(\d)", r"\1\2", regex=True).str.replace(r"(\d)-([A-Z])", r"\1\2", regex=True)
    plain = plain.str.replace(r"^([A-Z]*)0+(\d+[A-Z]?)$", r"\1\2", regex=True)
    plain = plain.str.replace(r"^0+([0-9A-F]{6,})$", r"\1", regex=True)
    # Among colour rings, a dash is an empty place on a leg: -M/AA is another bird than M-/AA.
    plain = plain.where(tags.str.contains(r"\d") | ~tags.str.contains(_EMPTY_PLACE), tags)
    # A spreadsheet drops the zeros at the end of a decimal PIT tag.
    shortened = tags.str.fullmatch(r"\d{3}\.\d{8,11}")
    long = tags.mask(shortened, tags[shortened].str.ljust(16, "0"))[tags.str.len().between(12, 16)]
    numbers = long.map(pit_number).dropna().astype("str")
    return plain.str.replace(r"(^|-)0+(\d)", r"\1\2", regex=True).mask(tags.index.isin(numbers.index), numbers)
