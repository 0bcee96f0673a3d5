"""Labels and tags that may be one, spelt in two ways; and columns that may hold an animal's other tag."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np
import pandas as pd

from markrecap_expectations.frames import factorize
from markrecap_pipelines.cells.tags import plain_tags
from markrecap_pipelines.interface.suspicion import Suspicion, about_column, first_row, unexplained_columns, without
from markrecap_pipelines.notices import shown

_MOST_LABELS = 300
# No measurement looks like this.
LIKE_A_TAG = r".*(?:\d.*[A-Za-z]|[A-Za-z].*\d).*|\d{5,}"


def respelt_labels(labels: "pd.Series[str]") -> dict[str, str]:
    """For each rarer spelling of a site or subgroup, the commoner: Alder Cr for Alder Creek."""
    commonest_first = [label for label in labels.value_counts().index[:_MOST_LABELS] if label]
    words = {label: re.findall(r"\d+|[^\W\d_]+", label.casefold()) for label in commonest_first}
    pairs = combinations(commonest_first, 2)
    return {rarer: commoner for commoner, rarer in reversed(list(pairs)) if _are_alike(words[commoner], words[rarer])}


def _are_alike(one: Sequence[str], other: Sequence[str]) -> bool:
    if "".join(one) == "".join(other):
        return not any(map(str.isdecimal, one))
    differing = [sorted(pair, key=len) for pair in zip(one, other, strict=False) if pair[0] != pair[1]]
    if len(one) != len(other) or len(differing) != 1 or not "".join(differing[0]).isalpha():
        return False
    ((short, long),) = differing
    # The last of several words is often cut short. Any long word may have a slip.
    is_cut_short = (
        len(one) > 1 and one[-1] != other[-1] and len(long) >= len(short) + 2 and re.match(".*".join(short), long)
    )
    return bool(is_cut_short or (len(short) > 4 and SequenceMatcher(None, short, long).ratio() >= 0.9))


def two_spellings_of_labels(rows: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    for role in (role for role in ("site", "subgroup") if role in rows):
        for rarer, commoner in respelt_labels(rows[role]).items():
            yield respelling(rows, role, rarer, commoner)


def respelling(rows: pd.DataFrame, role: str, rarer: str, commoner: str) -> Suspicion[pd.DataFrame]:
    cause = (
        f"The {role} {shown(rarer)} may be {shown(commoner)}, spelt another way. If so, set "
        f'aliases.{role} = {{ "{commoner}" = ["{rarer}"] }}.'
    )
    reading = rows.assign(**{role: rows[role].replace(rarer, commoner)})
    return Suspicion("two_spellings", rarer, cause, [reading], first_row(rows[role] == rarer))


def two_spellings_of_tags(rows: pd.DataFrame, same_record: Sequence[str]) -> Iterator[Suspicion[pd.DataFrame]]:
    """Tags that differ only in their signs or leading zeros. As one animal, its rows alike in `same_record` are one."""
    typed = pd.Series(plain_tags(pd.Index(rows["tag"], dtype="str"), case_sensitive=False), rows.index)
    bare = typed.str.replace(r"(^|\D)0+(\d)", r"\1\2", regex=True).str.replace(
        r"(^|\D)[-_ ./]+|[-_ ./]+(\D|$)", r"\1\2", regex=True
    )
    usual = typed.groupby(bare).transform("first")
    differs = typed != usual
    if differs.any():
        first = first_row(differs)
        joined_up = rows.assign(tag=usual)
        is_copy = differs & joined_up.duplicated(["tag", *same_record])
        cause = (
            f"The animal {shown(rows['tag'][first])} may be {shown(usual[first])}, spelt another way; "
            f"{differs.sum():,} rows are so. If they are one, correct the spelling or drop the copy."
        )
        yield Suspicion("two_spellings", rows["tag"][first], cause, [without(joined_up, is_copy)], first)


def other_tags(rows: pd.DataFrame, time: "pd.Series[float]") -> Iterator[Suspicion[pd.DataFrame]]:
    """A column that links tags of which one is last seen before the other is first seen, as a replaced tag is.

    It holds the other tag itself, or a second mark that both bear.
    """
    tags = rows["tag"].str.upper().where(~rows["untagged"], "")
    seen = time.groupby(tags).agg(["min", "max"])
    for name, cells in unexplained_columns(rows):
        codes, typed = factorize(cells)
        if len(typed) < 3:
            continue
        others = pd.Series(np.asarray(pd.Index(typed).str.upper())[codes], rows.index, dtype="str")
        pairs = pd.DataFrame({"tag": tags, "other": others})[(tags != "") & (others != "") & (others != tags)]
        pairs = pairs.drop_duplicates()
        if len(pairs) < 2 or pairs["tag"].duplicated().mean() > 0.1:
            continue
        if pairs["other"].isin(seen.index).mean() >= 0.8 and not pairs["other"].duplicated().any():
            links = pairs[pairs["other"].isin(seen.index)]
        elif pairs["other"].str.fullmatch(LIKE_A_TAG).mean() >= 0.9 and pairs["other"].duplicated().mean() < 0.4:
            links = pairs.assign(other=pairs.groupby("other")["tag"].transform("first"))
            links = links[links["tag"] != links["other"]]
        else:
            continue
        one, other = (seen.loc[links[side]].to_numpy() for side in ("tag", "other"))
        follow_each_other = (one[:, 1] <= other[:, 0]) | (other[:, 1] <= one[:, 0])
        if len(links) > 1 and follow_each_other.mean() >= 0.9:
            reading = rows.assign(
                second_tag=tags.map(links.drop_duplicates("tag").set_index("tag")["other"]).fillna("")
            )
            found = f"it links {len(links):,} pairs of tags, which may each be of one animal"
            yield about_column(
                "rival_column", name, found, f'set columns.second_tag = "{name}"', [reading], links.index[0]
            )
