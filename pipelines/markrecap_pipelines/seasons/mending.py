"""What a season's data would be if its unresolved findings were faults, and were mended.

Nothing here is published as an estimate. The fits to these readings only show which numbers the findings could move.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from markrecap_estimators.errors import InputError
from markrecap_expectations.frames import select

from ..cells.codes import is_label
from ..ingest.season_index import SeasonEntry
from ..kinds import kind_of
from ..kinds.kind import Captures, Prepared
from ..store import Store
from .manifest import MendedReading
from .mended_cells import with_gaps_filled, with_mends
from .stored_data import save_data
from .unknown_animals import as_new, as_recaptures

_IDENTITY = ("tag", "mark")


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
        rows = with_mends(season.rows.copy(), doubts[has_mend])
        rows = with_gaps_filled(rows, doubts[is_unmended & ~is_of_unknown], season)
        season = kind.prepare(rows, season.study, entry)
    stay_out = findings["row"][(findings["severity"] == "quarantined") & ~findings["casts_doubt"]]
    kept = select(season.kept, ~season.kept.index.isin(stay_out))
    is_unknown = kept.index.isin(row[is_of_unknown])
    readings = [as_new(kept, is_unknown, season) if is_unknown.any() else kept]
    # A stand-in for a tag may mean that there was none, or that it could not be read.
    is_nameless = kept.index.isin(row[(column == "tag") & (fix == "change") & (doubts["fix_value"].to_numpy() == "")])
    if is_nameless.any():
        is_nameless &= (kept["untagged"] & (kept["count"] == 1)).to_numpy()
    if (is_unknown | is_nameless).any():
        tagged = kept.assign(untagged=kept["untagged"].to_numpy() & ~is_nameless)
        readings.append(as_recaptures(tagged, is_unknown | is_nameless))
    subgroups = subgroups_of(kept)
    for rows in readings:
        usable = np.ones(len(rows), bool)
        for unusable, _, _ in kind.unusable(replace(season, kept=rows)):
            usable &= ~unusable.to_numpy()
        used = kind.unchecked_rows_in_use(select(rows, usable))
        yield Captures(season.study, used, season.occasions, subgroups, entry.calendar)
