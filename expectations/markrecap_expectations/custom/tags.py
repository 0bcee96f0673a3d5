"""Expectations about how tags were typed. Each tag is judged against the others of its season."""

import numpy as np
import pandas as pd

from ..frames import group_numbers, matches, select
from .base import RowExpectation, faults


class ExpectTagsToNotHaveOForZero(RowExpectation):
    """Expect no tag with a letter O that, with a zero, would be another tag or have a more usual form."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        lettered = matches(rows["tag"], "[Oo]") & ~rows["untagged"]
        if not lettered.any():
            return faults(rows[:0], "tag")
        suspects = rows.loc[lettered, ["season", "tag"]]
        tags = rows.loc[rows["season"].isin(suspects["season"].unique()) & ~rows["untagged"], ["season", "tag"]]
        tags = tags.drop_duplicates()
        meant = suspects["tag"].str.replace("[Oo]", "0", regex=True)
        has_twin = _times_in(tags, suspects["season"], meant) > 0
        forms = tags.assign(tag=_form(tags["tag"]))
        usual = _times_in(forms, suspects["season"], _form(meant))
        more_usual = (usual > 0) & (usual >= _times_in(forms, suspects["season"], _form(suspects["tag"])))
        # A toe clip followed by a species code, such as 0012DO, only happens to look hexadecimal.
        suffixed = suspects["tag"].str.fullmatch(r"\d+[A-Z]{2}") & ~meant.str.isdigit()
        # Among colour rings, O is orange.
        numbered = suspects["tag"].str.contains(r"\d")
        return _retyped(meant[has_twin | (more_usual & numbered & ~suffixed)], has_twin)


class ExpectTagsToKeepTheirCase(RowExpectation):
    """Expect no tag with small letters whose animal also has it in another case."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        small = (rows["tag"] != rows["tag"].str.upper()) & ~rows["untagged"]
        if not small.any():
            return faults(rows[:0], "tag")
        records = rows.loc[rows["animal"].isin(rows["animal"][small]), ["season", "animal", "tag"]]
        spellings = records["tag"].groupby([records["season"], records["animal"], records["tag"].str.upper()])
        usual = spellings.transform("min")
        meant = usual[usual != records["tag"]]
        return _retyped(meant, meant != "")


class ExpectTagsToKeepLeadingZeros(RowExpectation):
    """Expect no numeric tag that is also there with more zeros, or is short among tags padded to one width."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        numeric = select(rows[["season", "subgroup", "tag"]], rows["tag"].str.isdigit() & ~rows["untagged"])
        season = group_numbers(numeric, "season")
        width, padded = numeric["tag"].str.len(), numeric["tag"].str.startswith("0")
        if not padded.any() or width.min() == width.max():
            return faults(rows[:0], "tag")
        full = width.groupby(season).transform("max")
        short = width < full
        shorts, fulls, paddeds = (np.bincount(season, kind)[season] for kind in (short, ~short, padded & ~short))
        odd = short & ~padded & (shorts < paddeds) & (shorts * 3 <= fulls)

        numeric = numeric.assign(number=numeric["tag"].str.lstrip("0"), width=width, full=full, odd=odd)
        numeric = numeric[numeric["number"].isin(numeric["number"][short].unique()) & (numeric["number"] != "")]
        widest = numeric.groupby(group_numbers(numeric, "season", "subgroup", "number"))["width"].transform("max")
        has_twin = widest > numeric["width"]
        meant = widest.where(has_twin, numeric["full"])[has_twin | numeric["odd"]]
        return _retyped(pad_with_zeros(numeric["tag"].loc[meant.index], meant), has_twin)


def pad_with_zeros(texts: "pd.Series[str]", widths: "pd.Series[int]") -> "pd.Series[str]":
    for width in widths.unique():
        texts = texts.mask(widths == width, texts.str.rjust(int(width), "0"))
    return texts


def _form(tags: "pd.Series[str]") -> "pd.Series[str]":
    """Leading letters as they are, then a 9 for each decimal or hexadecimal digit."""
    prefix = tags.str.replace(r"[^A-Za-z].*", "", regex=True)
    return prefix + "|" + tags.str.replace("[0-9A-Fa-f]", "9", regex=True)


def _times_in(tags: pd.DataFrame, season: "pd.Series[str]", tag: "pd.Series[str]") -> "pd.Series[int]":
    times = tags[tags["tag"].isin(tag.unique())].value_counts(["season", "tag"])
    return times.reindex(pd.MultiIndex.from_arrays([season, tag]), fill_value=0).set_axis(tag.index)


def _retyped(meant: "pd.Series[str]", has_twin: "pd.Series[bool]") -> pd.DataFrame:
    cause = ("This season also has the tag " + meant + ".").where(
        has_twin.loc[meant.index], "The season's other tags look like " + meant + "."
    )
    return faults(meant, "tag", cause, change_to=meant)
