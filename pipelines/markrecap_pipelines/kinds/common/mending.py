"""A season's rows with the cells changed that its findings blame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from markrecap_expectations.frames import select
from markrecap_pipelines.interface.kind import Kind, Prepared
from markrecap_pipelines.interface.season import NOT_VALUES, SeasonOutline

IDENTITY = ("tag", "mark")
_LEFT_OUT = "left out"


def mended_season(kind: Kind, season: Prepared, findings: pd.DataFrame, entry: SeasonOutline) -> Prepared:
    """Prepare the season again with its doubtful cells mended. Records of unknown animals are left as they are."""
    doubts = findings[findings["casts_doubt"].astype(bool)]
    has_mend, is_unmended = mends_among(doubts)
    is_of_unknown = is_unmended & doubts["column"].isin(IDENTITY).to_numpy()
    if not is_of_unknown.all():
        rows = _with_mends(season.rows.copy(), doubts[has_mend])
        season = kind.prepare(
            _with_gaps_filled(rows, doubts[is_unmended & ~is_of_unknown], season), season.study, entry
        )
    stay_out = findings["row"][(findings["severity"] == "quarantined") & ~findings["casts_doubt"]]
    return replace(season, kept=select(season.kept, ~season.kept.index.isin(stay_out)))


def mends_among(doubts: pd.DataFrame) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which findings say how to mend their row, and which leave it in quarantine with no way to."""
    row = doubts["row"].to_numpy()
    has_mend = (doubts["mend"].to_numpy() != "") | np.isin(doubts["fix"].to_numpy(), ["change", "drop"])
    return has_mend, (doubts["severity"].to_numpy() == "quarantined") & ~np.isin(row, row[has_mend])


def _with_mends(rows: pd.DataFrame, findings: pd.DataFrame) -> pd.DataFrame:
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


def _second_copies(rows: pd.DataFrame, row: int, column: str) -> pd.Series[bool]:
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


def _with_gaps_filled(rows: pd.DataFrame, findings: pd.DataFrame, season: Prepared) -> pd.DataFrame:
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


def _likely_tallies(season: Prepared) -> pd.Series[float]:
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


def likely_counts(kept: pd.DataFrame) -> pd.Series[float]:
    """The animals in each row. An unreadable tally is as large as the number in it, or else as the usual one."""
    sizes = kept["count"].abs().where(np.isfinite(kept["count"]))
    typed = kept["count_text"][sizes.isna()].str.extract(r"(\d+)", expand=False).astype(float)
    sizes = sizes.fillna(typed)
    return sizes.mask(sizes.isna() & kept["untagged"], sizes[kept["untagged"]].median()).fillna(1)
