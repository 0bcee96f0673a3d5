"""The three kinds of run that `markrecap run` launches. They are among the definitions, so they can be re-executed."""

from collections.abc import Sequence
from typing import Any

import dagster as dg

from .naming import WHOLE_PROJECT, Naming


def ingest_job(naming: Naming, assets: Sequence[dg.AssetsDefinition]) -> Any:
    return _job(naming.name(WHOLE_PROJECT, "ingest"), assets, "Reads the sources, and splits them into seasons.")


def seasons_job(
    naming: Naming, study: str, assets: Sequence[dg.AssetsDefinition], executor: dg.ExecutorDefinition | None = None
) -> Any:
    description = "Validates and estimates a range of seasons. It publishes nothing."
    return _job(naming.name(study, "seasons"), assets, description, executor)


def publish_job(naming: Naming, assets: Sequence[dg.AssetsDefinition]) -> Any:
    return _job(naming.name(WHOLE_PROJECT, "publish"), assets, "Brings the warehouse and the reports up to date.")


def resolved(job: Any, assets: Sequence[dg.AssetsDefinition]) -> dg.JobDefinition:
    """One of the jobs above, whose type Dagster does not export, ready to execute."""
    return dg.Definitions(assets=assets, jobs=[job]).resolve_job_def(job.name)


def _job(
    name: str, assets: Sequence[dg.AssetsDefinition], description: str, executor: dg.ExecutorDefinition | None = None
) -> Any:
    selection = dg.AssetSelection.assets(*(asset for asset in assets if asset.is_executable))
    return dg.define_asset_job(name, selection, description=description, executor_def=executor)
