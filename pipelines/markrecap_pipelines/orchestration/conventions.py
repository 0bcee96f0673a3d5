"""How studies, seasons and requests appear in Dagster."""

import re
from collections.abc import Sequence
from urllib.parse import quote

import dagster as dg

from ..project.loading import identifier
from .request import Request

ESTIMATE_ASSETS = ("abundance", "migration", "survival")


def asset_key(study: str, name: str) -> dg.AssetKey:
    return dg.AssetKey([identifier(study), name])


def season_partitions(study: str) -> dg.DynamicPartitionsDefinition:
    return dg.DynamicPartitionsDefinition(name=f"{identifier(study)}_seasons")


def partition_key(season: str) -> str:
    """The season's own name, with the few signs escaped that Dagster gives a meaning."""
    return re.sub(r"[%|,\[\]\x00-\x1f]|\.(?=\.)", lambda sign: quote(sign[0]).replace(".", "%2E"), season)


def request_of(context: dg.AssetExecutionContext) -> Request:
    return Request.of_run(context.run.run_id, context.run.tags)


def job_of(
    name: str, assets: Sequence[dg.AssetsDefinition], executor: dg.ExecutorDefinition | None = None
) -> dg.JobDefinition:
    job = dg.define_asset_job(name, dg.AssetSelection.assets(*assets), executor_def=executor)
    return dg.Definitions(assets=assets, jobs=[job]).resolve_job_def(name)
