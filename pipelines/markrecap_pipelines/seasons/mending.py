"""What a season's data would be if its unresolved findings were faults, and were mended.

Nothing here is published as an estimate. The fits to these readings only show which numbers the findings could move.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from markrecap_estimators.errors import InputError

from ..cells.codes import is_label
from ..ingest.fingerprints import NOT_VALUES
from ..ingest.season_index import SeasonEntry
from ..kinds import kind_of
from ..kinds.kind import Captures, Prepared
from ..store import Store
from .manifest import MendedReading
from .stored_data import save_data
from .tallies import likely_counts

_IDENTITY = ("tag", "mark")
_LEFT_OUT = "left out"


def subgroups_of(kept: pd.DataFrame) -> list[str]:
    named = kept["subgroup"][kept["unreadable"] == ""] if "unreadable" in kept else kept["subgroup"]
    return sorted(filter(is_label, named.unique()))


def mended_readings(store: Store, season: Prepared, findings: pd.DataFrame, entry: SeasonEntry) -> list[MendedReading]:
    """One reading; or two if some records are of unknown animals, which may all be new or all be recaptures."""
    doubts = findings[findings["casts_doubt"].astype(bool)]
    if doubts.empty:
        return []
    subgroups = season.kept["subgroup"].reindex(doubts["row"], fill_value="").to_numpy()
    counts: dict[str, dict[str, int]] = {}
    for (subgroup, rule), records in Counter(zip(subgroups, doubts["rule"], strict=True)).items():
        counts.setdefault(subgroup, {})[rule] = records
    try:
        stored: list[str | None] = [
            save_data(store, kind_of(season.study).build(captures).samples())
            for captures in _readings(season, findings, doubts, entry)
        ]
    except InputError:
        stored = [None]
    return [MendedReading(findings=counts, data=name) for name in dict.fromkeys(stored)]


def _readings(season: Prepared, findings: pd.DataFrame, doubts: pd.DataFrame, entry: SeasonEntry) -> Iterator[Captures]:
    kind = kind_of(season.study)
    if (own := kind.mended(season, findings)) is not None:
        yield Captures(season.study, own, season.occasions, subgroups_of(season.kept))
        return
    has_mend = (doubts["mend"] != "") | doubts["fix"].isin(["change", "drop"])
    unmended = doubts[(doubts["severity"] == "quarantined") & ~doubts["row"].isin(doubts["row"][has_mend])]
    unknown = unmended[unmended["column"].isin(_IDENTITY)]
    stay_out = findings["row"][(findings["severity"] == "quarantined") & ~findings["casts_doubt"]]
    if len(unknown) < len(doubts):
        rows = _with_mends(season.rows.copy(), doubts[has_mend])
        rows = _with_gaps_filled(rows, unmended[~unmended["column"].isin(_IDENTITY)], season)
        season = kind.prepare(rows, season.study, entry)
    kept = season.kept.drop(stay_out, errors="ignore") if len(stay_out) else season.kept
    unknown_rows = kept.index[kept.index.isin(unknown["row"])]
    readings = [_as_new(kept, unknown_rows, season) if len(unknown_rows) else kept]
    # A stand-in for a tag may mean that there was none, or that it could not be read.
    emptied = doubts["row"][(doubts["column"] == "tag") & (doubts["fix"] == "change") & (doubts["fix_value"] == "")]
    nameless = kept.index[kept.index.isin(emptied) & kept["untagged"] & (kept["count"] == 1)] if len(emptied) else []
    if len(unknown_rows) or len(nameless):
        tagged = kept.assign(untagged=kept["untagged"] & ~kept.index.isin(nameless))
        readings.append(_as_recaptures(tagged, unknown_rows.union(pd.Index(nameless, dtype=int))))
    subgroups = subgroups_of(kept)
    for rows in readings:
        usable = np.ones(len(rows), bool)
        for unusable, _, _ in kind.unusable(replace(season, kept=rows)):
            usable &= ~unusable
        used = kind.unchecked_rows_in_use(rows if usable.all() else rows[usable])
        yield Captures(season.study, used, season.occasions, subgroups, entry.calendar)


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


def _as_new(kept: pd.DataFrame, unknown: pd.Index, season: Prepared) -> pd.DataFrame:
    """Each as an animal not seen before. Records whose tags are typed alike may still be of one."""
    rows = kept.loc[unknown]
    is_typed = (rows["unreadable"] == "") & (rows["tag"] != "")
    names = (rows["subgroup"] + "\x1f" + rows["tag"]).where(is_typed, rows.index.astype(str))
    unmarked = rows["untagged"] | ((season.study.design == "stratified") & (rows["occasion_order"] > 0))
    kept = kept.copy()
    kept.loc[rows.index, "animal"] = np.where(unmarked, -1, kept["animal"].max() + 1 + pd.factorize(names)[0])
    kept.loc[rows.index, "untagged"] = unmarked
    kept.loc[rows.index, "count"] = rows["count"].fillna(1)
    kept.loc[rows.index[rows["occasion_order"] > 0], "mark"] = ""
    return kept


def _as_recaptures(kept: pd.DataFrame, unknown: pd.Index) -> pd.DataFrame:
    """Each as an animal that was caught on the occasion before, or for the first occasion after, and then missed."""
    kept, rows = kept.copy(), kept.loc[unknown]
    animal, order = kept["animal"].to_numpy().copy(), kept["occasion_order"].to_numpy()
    subgroup = pd.factorize(kept["subgroup"])[0]
    is_unknown = kept.index.isin(rows.index)
    available = ~is_unknown & (animal >= 0) & ~kept["lost"].to_numpy()
    tagged = is_unknown & ~kept["untagged"].to_numpy() & (order >= 0)
    for group, occasion in set(zip(subgroup[tagged], order[tagged], strict=True)):
        among, here = subgroup == group, order == occasion
        neighbours = animal[available & among & (order == (occasion - 1 if occasion else 1))]
        missed = np.setdiff1d(neighbours, animal[~is_unknown & among & here])
        places = np.flatnonzero(tagged & among & here)[: len(missed)]
        animal[places] = missed[np.linspace(0, len(missed), len(places), endpoint=False).astype(int)]
    kept["animal"] = animal
    batches = rows.index[rows["untagged"] & (rows["occasion_order"] > 0)]
    marks = kept["mark"][~is_unknown & (kept["mark"] != "")]
    if len(batches) and len(marks):
        own_stratum = kept["stratum"][batches]
        kept.loc[batches, "mark"] = own_stratum.where(own_stratum.isin(marks), marks.mode()[0])
    return kept
