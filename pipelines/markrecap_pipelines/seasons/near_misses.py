"""Frames for the rules about what the settings miss: rows that `keep` removes, and codes that no row has."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..ingest.season_index import SeasonEntry
from ..interface.kind import Prepared
from ..tables.text_table import DROPPED, EMPTY, NO_RESULT

_NEEDED = ["season", "site", "occasion", "tag", "untagged", "count", "near_keep", "confirmed"]


def filtered_frame(season: Prepared) -> pd.DataFrame | None:
    """The rows that fail one rule of `keep`, if any may belong in the study after all."""
    rows, kept = season.rows, season.kept
    if "near_keep" not in rows or kept.empty:
        return None
    is_near = (rows["near_keep"] != "") & (rows["excluded"] != "") & ~rows["excluded"].isin([DROPPED, EMPTY, NO_RESULT])
    near = rows.filter(_NEEDED)[is_near]
    tagged = kept.filter(["tag", "site", "occasion"])[~kept["untagged"]]
    tags = near["tag"].str.upper() if "tag" in near else pd.Series("", near.index)
    kept_tags = tagged["tag"].str.upper()
    if "site" in rows:
        tags, kept_tags = near["site"] + "\x1f" + tags, tagged["site"] + "\x1f" + kept_tags
    of_kept_animal = _is_among(tags, kept_tags) & ~near["untagged"]
    counted = near["untagged"] & season.facts.two_sample & (near["count"] > 0 if "count" in near else True)
    near = near[of_kept_animal | counted | near["near_keep"].str.contains("≈", regex=False)]
    if near.empty:
        return None
    positions = pd.Series({occasion.label: at for at, occasion in enumerate(season.occasions)}, dtype=float)
    first_kept = tagged["occasion"].map(positions).groupby(kept_tags).min()
    return near.filter(["season", "near_keep", "untagged", "confirmed"]).assign(
        of_kept_animal=of_kept_animal,
        after_kept=near["occasion"].map(positions) > tags.loc[near.index].map(first_kept),
    )


def _is_among(tags: "pd.Series[str]", others: "pd.Series[str]") -> "pd.Series[bool]":
    """pandas' `isin` would make a Python object of each of the others."""
    return pd.Series(pc.is_in(pa.array(tags), pa.array(others)).to_numpy(zero_copy_only=False), tags.index)


def settings_frame(entry: SeasonEntry) -> pd.DataFrame:
    return pd.DataFrame([code.model_dump() | {"season": entry.season, "matches": 0} for code in entry.unmatched])
