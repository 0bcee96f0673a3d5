"""Frames for the rules about what the settings miss: rows that `keep` removes, and codes that no row has."""

import pandas as pd

from ..ingest.season_index import SeasonEntry
from ..kinds.kind import Prepared


def filtered_frame(season: Prepared) -> pd.DataFrame | None:
    """The rows that fail one rule of `keep`, if any may belong in the study after all."""
    rows, kept = season.rows, season.kept
    if "near_keep" not in rows or kept.empty:
        return None
    near = rows[(rows["near_keep"] != "") & (rows["excluded"] != "") & ~rows["excluded"].str.startswith("_dropped")]
    tagged = kept[~kept["untagged"]]
    tags = near["tag"].str.upper() if "tag" in near else pd.Series("", near.index)
    kept_tags = tagged["tag"].str.upper()
    if "site" in rows:
        tags, kept_tags = near["site"] + "\x1f" + tags, tagged["site"] + "\x1f" + kept_tags
    of_kept_animal = tags.isin(kept_tags) & ~near["untagged"]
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


def settings_frame(entry: SeasonEntry) -> pd.DataFrame:
    return pd.DataFrame([code.model_dump() for code in entry.unmatched]).assign(season=entry.season, matches=0)
