"""Dagster's names for a study's assets and seasons."""

import re
from urllib.parse import quote

import dagster as dg

from ..project.loading import identifier

ESTIMATE_ASSETS = ("abundance", "migration", "survival")


def asset_key(study: str, name: str) -> dg.AssetKey:
    return dg.AssetKey([identifier(study), name])


def season_partitions(study: str) -> dg.DynamicPartitionsDefinition:
    return dg.DynamicPartitionsDefinition(name=f"{identifier(study)}_seasons")


def partition_key(season: str) -> str:
    """The season's own name, with the few signs escaped that Dagster gives a meaning."""
    return re.sub(r"[%|,\[\]\x00-\x1f]|\.(?=\.)", lambda sign: quote(sign[0]).replace(".", "%2E"), season)
