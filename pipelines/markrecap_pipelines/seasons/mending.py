"""What a season's data would be if its unresolved findings were faults, and were mended.

Nothing here is published as an estimate. The fits to these readings only show which numbers the findings could move.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from markrecap_estimators.errors import InputError
from markrecap_expectations.frames import select

from ..cells.codes import is_label
from ..ingest.row_hashes import NOT_VALUES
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
            save_data(store, kind_of(season.study).unchecked_samples(captures))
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
    fix, column = doubts["fix"].to_numpy(), doubts["column"].to_numpy()
    row = doubts["row"].to_numpy()
    has_mend = (doubts["mend"].to_numpy() != "") | np.isin(fix, ["change", "drop"])
    is_unmended = (doubts["severity"].to_numpy() == "quarantined") & ~np.isin(row, row[has_mend])
    is_of_unknown = is_unmended & np.isin(column, _IDENTITY)
    if not is_of_unknown.all():
        rows = _with_mends(season.rows.copy(), doubts[has_mend])
        rows = _with_gaps_filled(rows, doubts[is_unmended & ~is_of_unknown], season)
        season = kind.prepare(rows, season.study, entry)
    stay_out = findings["row"][(findings["severity"] == "quarantined") & ~findings["casts_doubt"]]
    kept = select(season.kept, ~season.kept.index.isin(stay_out))
    is_unknown = kept.index.isin(row[is_of_unknown])
    readings = [_as_new(kept, is_unknown, season) if is_unknown.any() else kept]
    # A stand-in for a tag may mean that there was none, or that it could not be read.
    is_nameless = kept.index.isin(row[(column == "tag") & (fix == "change") & (doubts["fix_value"].to_numpy() == "")])
    if is_nameless.any():
        is_nameless &= (kept["untagged"] & (kept["count"] == 1)).to_numpy()
    if (is_unknown | is_nameless).any():
        tagged = kept.assign(untagged=kept["untagged"].to_numpy() & ~is_nameless)
        readings.append(_as_recaptures(tagged, is_unknown | is_nameless))
    subgroups = subgroups_of(kept)
    for rows in readings:
        usable = np.ones(len(rows), bool)
        for unusable, _, _ in kind.unusable(replace(season, kept=rows)):
            usable &= ~unusable.to_numpy()
        used = kind.unchecked_rows_in_use(select(rows, usable))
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


def _as_new(kept: pd.DataFrame, is_unknown: NDArray[np.bool_], season: Prepared) -> pd.DataFrame:
    """Each as an animal not seen before. Records whose tags are typed alike may still be of one."""
    at = np.flatnonzero(is_unknown)
    animal, untagged, count = (kept[name].to_numpy(copy=True) for name in ("animal", "untagged", "count"))
    is_later = kept["occasion_order"].to_numpy() > 0
    subgroups, tags, unreadable = (kept[name].array[at].tolist() for name in ("subgroup", "tag", "unreadable"))
    names = [
        f"{subgroup}\x1f{tag}" if tag and not fault else str(position)
        for position, subgroup, tag, fault in zip(at, subgroups, tags, unreadable, strict=True)
    ]
    untagged[at] |= is_later[at] & (season.study.design == "stratified")
    animal[at] = np.where(untagged[at], -1, animal.max() + 1 + pd.factorize(np.array(names, object))[0])
    count[is_unknown & np.isnan(count)] = 1
    return kept.assign(animal=animal, untagged=untagged, count=count, mark=kept["mark"].mask(is_unknown & is_later, ""))


def _as_recaptures(kept: pd.DataFrame, is_unknown: NDArray[np.bool_]) -> pd.DataFrame:
    """Each as an animal that was caught on the occasion before, or for the first occasion after, and then missed."""
    animal, order = kept["animal"].to_numpy(copy=True), kept["occasion_order"].to_numpy()
    subgroup, untagged = pd.factorize(kept["subgroup"])[0], kept["untagged"].to_numpy()
    available = ~is_unknown & (animal >= 0) & ~kept["lost"].to_numpy()
    tagged = is_unknown & ~untagged & (order >= 0)
    for occasion in np.unique(order[tagged]):
        here = order == occasion
        neighbours = np.flatnonzero(available & (order == (occasion - 1 if occasion else 1)))
        missed = neighbours[~np.isin(animal[neighbours], animal[here & ~is_unknown])]
        nameless = np.flatnonzero(tagged & here)
        for group in np.unique(subgroup[nameless]):
            candidates = np.flatnonzero(np.bincount(animal[missed[subgroup[missed] == group]]))
            places = nameless[subgroup[nameless] == group][: len(candidates)]
            animal[places] = candidates[np.linspace(0, len(candidates), len(places), endpoint=False).astype(int)]
    kept = kept.assign(animal=animal)
    batches = is_unknown & untagged & (order > 0)
    if batches.any() and len(marks := kept["mark"][~is_unknown & (kept["mark"] != "")]):
        own_stratum = kept["stratum"][batches]
        kept.loc[batches, "mark"] = own_stratum.where(own_stratum.isin(marks), marks.mode()[0])
    return kept
