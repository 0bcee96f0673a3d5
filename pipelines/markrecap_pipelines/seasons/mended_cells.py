"""A season's rows with the cells changed that its findings blame."""

import numpy as np
import pandas as pd

from ..ingest.row_hashes import NOT_VALUES
from ..kinds.kind import Prepared
from .tallies import likely_counts

_LEFT_OUT = "left out"


def with_mends(rows: pd.DataFrame, findings: pd.DataFrame) -> pd.DataFrame:
    """Make each change that a rule proposes, or that it gives as the other reading of a record."""
    rows.loc[findings["row"][findings["fix"] == "drop"], "excluded"] = _LEFT_OUT
    copies = findings[findings["mend"] == "copies"]
    for row, column in zip(copies["row"], copies["column"], strict=True):
        rows.loc[_second_copies(rows, row, column), "excluded"] = _LEFT_OUT
    findings = findings[findings["mend"] != "copies"]
    own = findings["mend"] != ""
    changes = findings.assign(
        column=findings["mend"].where(own, findings["column"]),
        value=findings["mend_value"].where(own, findings["fix_value"]),
    )[own | (findings["fix"] == "change")]
    for column, changed in changes.groupby("column"):
        values = changed.drop_duplicates("row").set_index("row")["value"]
        if column == "subgroup" and "site" in rows:
            sites = rows["site"][values.index]
            values[:] = [value.removeprefix(f"{site} ") for value, site in zip(values, sites, strict=True)]
        if column == "site":
            # Subgroups that are sampled apart become sites, all of them.
            rows["site"], rows["subgroup"] = (rows.get("site", "") + " " + rows["subgroup"]).str.strip(), ""
        elif column == "lost":
            rows.loc[values.index, "lost"] = True
        elif column == "count_text":
            rows.loc[values.index, "count"] = values.astype(float)
        elif column != "date_text":
            rows.loc[values.index, str(column)] = values
    return _without_empty_tags(rows) if "tag" in rows else rows


def _second_copies(rows: pd.DataFrame, row: int, column: str) -> "pd.Series[bool]":
    """In the file, occasion, stratum or date of this row, the later half of each set of like records."""
    alike = rows.groupby([name for name in rows.columns if name not in NOT_VALUES], dropna=False)
    is_later = alike.cumcount() >= alike["line"].transform("size") / 2
    in_block: pd.Series[bool] = rows[column] == rows[column][row]
    return is_later & in_block


def _without_empty_tags(rows: pd.DataFrame) -> pd.DataFrame:
    emptied = (rows["tag"] == "") & ~rows["untagged"]
    if "second_tag" in rows:
        rows.loc[emptied, ["tag", "second_tag"]] = rows.loc[emptied, ["second_tag", "tag"]].to_numpy()
    rows.loc[emptied & (rows["tag"] == ""), "untagged"] = True
    if "count" in rows:
        rows.loc[emptied, "count"] = rows["count"][emptied].fillna(1)
    return rows


def with_gaps_filled(rows: pd.DataFrame, findings: pd.DataFrame, season: Prepared) -> pd.DataFrame:
    """A cell that cannot be read is most likely as in the row above. A tally is as large as it seems."""
    for column, of_column in findings.groupby("column"):
        faulty = rows.index.isin(of_column["row"])
        borrowed = {"date_text": ["date"], "count_text": [], "second_tag": [], "unfilterable": [], "fate": []}
        for name in borrowed.get(str(column), [str(column)]):
            rows[name] = rows[name].mask(faulty).ffill().bfill().fillna(rows[name])
        if column == "count_text":
            rows.loc[faulty, "count"] = _likely_tallies(season).round()
        elif column == "second_tag":
            rows.loc[faulty, "second_tag"] = ""
        for role in ("occasion", "stratum"):
            if role in rows and (empty := faulty & (rows[role] == "")).any():
                rows[role] = rows[role].mask(empty).ffill().bfill().fillna("")
        for flag in ("unreadable", "unfilterable"):
            if flag in rows:
                rows.loc[faulty, flag] = ""
    return rows


def _likely_tallies(season: Prepared) -> "pd.Series[float]":
    """A run rises and falls, so a trap's tally with no number in it is like those of the days on either side."""
    kept, counts = season.kept, likely_counts(season.kept)
    if season.study.design != "stratified":
        return counts
    tallies = kept[kept["untagged"] & kept["date"].notna()]
    for _, alike in tallies.groupby(["subgroup", "occasion_order", tallies["mark"] == ""]):
        days, known = alike["date"].astype("int64"), alike["count"] >= 0
        blank = ~known & ~alike["count_text"].str.contains(r"\d")
        if known.any() and blank.any():
            by_day = alike["count"][known].groupby(days[known]).mean()
            counts.loc[alike.index[blank]] = np.interp(days[blank], by_day.index, by_day)
    return counts
