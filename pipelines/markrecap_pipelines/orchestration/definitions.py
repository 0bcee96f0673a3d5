"""A project as Dagster definitions."""

import os

import dagster as dg

from ..project.loading import load_project
from .automation import schedule, sensor, update_job
from .project_assets import ingest_assets, publication_assets
from .season_assets import season_assets


def build_definitions(project: str | os.PathLike[str]) -> dg.Definitions:
    """The assets, checks, jobs, schedules and sensors of the project in this folder.

    They define no resource, executor or logger, so `Definitions.merge` can join them to any deployment.
    """
    loaded = load_project(project)
    jobs = {study: update_job(loaded, study) for study in loaded.studies}
    assets = [
        asset
        for study in loaded.studies
        for asset in (*ingest_assets(loaded, study), *season_assets(study, loaded.store_url))
    ]
    return dg.Definitions(
        assets=[*assets, *publication_assets(loaded)],
        jobs=list(jobs.values()),
        schedules=[schedule(loaded, study, job) for study, job in jobs.items() if loaded.studies[study].schedule],
        sensors=[sensor(loaded, study, job) for study, job in jobs.items()],
    )
