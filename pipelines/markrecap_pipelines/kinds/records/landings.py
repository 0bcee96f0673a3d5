"""A catch whose counts include the tagged animals that another source lists."""

import pandas as pd

from markrecap_estimators.errors import InputError
from markrecap_pipelines.interface.rule_frames import animal_counts


def without_listed_recaptures(used: pd.DataFrame, repeats: pd.DataFrame) -> pd.DataFrame:
    """Take those animals off the catch of their subgroup, occasion and stratum, so that none counts twice."""
    is_whole_catch = (used["includes_tagged"] != "") & (used["occasion_order"] > 0) & ~_is_marked(used)
    catch = used[is_whole_catch]
    if catch.empty:
        return used
    keys = ["subgroup", "occasion_order", *(["stratum"] if (catch["stratum"] != "").any() else [])]
    # An animal that was landed twice is in the counts twice.
    rows = pd.concat([used, repeats.filter(list(used.columns))])
    listed = rows[(rows["includes_tagged"] == "") & (rows["occasion_order"] > 0) & _is_marked(rows)]
    landed = catch.groupby(keys)["count"].sum()
    recaptured = listed.assign(count=animal_counts(listed)).groupby(keys)["count"].sum()
    unmarked = landed.sub(recaptured, fill_value=0)
    for key in unmarked.index[unmarked < 0]:
        where = " ".join(filter(None, [key[0], *key[2:]])) or f"occasion {key[1] + 1}"
        raise InputError(
            f"In {where}, {recaptured[key]:,.0f} tagged animals are listed, but the catch that includes them is "
            f"{landed.get(key, 0):,.0f}. Correct the catch, or remove `includes_tagged`."
        )
    one_each = catch.drop_duplicates(keys)
    one_each = one_each.assign(count=unmarked.loc[pd.MultiIndex.from_frame(one_each[keys])].to_numpy())
    return pd.concat([used[~is_whole_catch], one_each])


def _is_marked(rows: pd.DataFrame) -> "pd.Series[bool]":
    return (rows["animal"] >= 0) | (rows["mark"] != "") | (rows.get("tag_unknown", "") != "")
