"""A project as Dagster definitions."""

import os

import dagster as dg

from ..project.loading import load_project
from .asset_versions import StepVersions
from .automation import schedule, sensor, update_job
from .ingest_assets import ingest_assets
from .jobs import ingest_job, publish_job, seasons_job
from .naming import Naming
from .publication_assets import publication_assets
from .season_assets import season_assets


def build_definitions(project: str | os.PathLike[str], *, prefix: str | None = None) -> dg.Definitions:
    """The assets, checks, jobs, schedules and sensors of the project in this folder.

    They define no resource, executor or logger, so `Definitions.merge` can join them to any deployment. For several
    projects in one deployment, give each a `prefix`: it leads their asset keys and their other names.
    """
    loaded, naming = load_project(project), Naming(prefix)
    # A study that needs a broken plugin keeps only its job, which fails and says why.
    usable = {name: study for name, study in loaded.studies.items() if name not in loaded.unusable}
    if not usable:
        loaded.require_methods(next(iter(loaded.studies)))
    ingest = [asset for study in usable for asset in ingest_assets(loaded, naming, study)]
    seasonal = {
        name: season_assets(naming, name, loaded.store_url, StepVersions.of(study), loaded)
        for name, study in usable.items()
    }
    publication = publication_assets(loaded, naming)
    updates = {study: update_job(loaded, naming, study) for study in loaded.studies}
    return dg.Definitions(
        assets=[*ingest, *(asset for assets in seasonal.values() for asset in assets), *publication],
        jobs=[
            *updates.values(),
            ingest_job(naming, ingest),
            *(seasons_job(naming, study, assets) for study, assets in seasonal.items()),
            publish_job(naming, publication),
        ],
        schedules=[
            schedule(loaded, naming, study, job) for study, job in updates.items() if loaded.studies[study].schedule
        ],
        sensors=[sensor(loaded, naming, study, job) for study, job in updates.items()],
    )
