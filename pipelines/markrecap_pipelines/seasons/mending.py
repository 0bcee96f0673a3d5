"""What a season's data would be if its unresolved findings were faults, and were mended.

Nothing here is published as an estimate. The fits to these readings only show which numbers the findings could move.
"""

from collections import Counter

import pandas as pd

from markrecap_estimators.errors import InputError

from ..ingest.season_index import SeasonEntry
from ..interface.kind import Prepared
from ..kinds.registry import kind_of
from ..store import Store
from .manifest import MendedReading
from .stored_data import save_data


def mended_readings(store: Store, season: Prepared, findings: pd.DataFrame, entry: SeasonEntry) -> list[MendedReading]:
    doubts = findings[findings["casts_doubt"].astype(bool)]
    if doubts.empty:
        return []
    subgroups = season.kept["subgroup"].reindex(doubts["row"], fill_value="").to_numpy()
    counts: dict[str, dict[str, int]] = {}
    for (subgroup, rule), records in Counter(zip(subgroups, doubts["rule"], strict=True)).items():
        counts.setdefault(subgroup, {})[rule] = records
    try:
        stored: list[str | None] = [
            save_data(store, samples) for samples in kind_of(season.study).mended(season, findings, entry)
        ]
    except InputError:
        stored = [None]
    return [MendedReading(findings=counts, data=name) for name in dict.fromkeys(stored)]
