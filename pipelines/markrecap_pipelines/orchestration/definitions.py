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
    return definitions(project)


def definitions(location: str | os.PathLike[str]) -> dg.Definitions:
    project = load_project(location)
    jobs = {study: update_job(project, study) for study in project.studies}
    assets = [
        asset
        for study in project.studies
        for asset in (*ingest_assets(project, study), *season_assets(study, project.store_url))
    ]
    return dg.Definitions(
        assets=[*assets, *publication_assets(project)],
        jobs=list(jobs.values()),
        schedules=[schedule(project, study, job) for study, job in jobs.items() if project.studies[study].schedule],
        sensors=[sensor(project, study, job) for study, job in jobs.items()],
    )
