"""Runs seasons on Celery workers. Ingest and publication stay with the project's folder."""

import os
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import dagster as dg

from markrecap_estimators.errors import InputError

from ..project.loading import PROJECT_FILE, Project, expand_variables
from .season_assets import seasons_job

# Dagster records a run's configuration, so URLs that may hold passwords go by these variables.
DAGSTER_URL, _BROKER_URL = "MARKRECAP_DAGSTER_URL", "MARKRECAP_BROKER_URL"


def export_urls(project: Project) -> None:
    cluster = project.settings.cluster
    assert cluster
    try:
        for package in ("dagster_celery", "dagster_postgres", "redis"):
            import_module(package)
    except ImportError:
        raise InputError(f"{PROJECT_FILE} has a [cluster], so install markrecap with its extra `cluster`.") from None
    os.environ[DAGSTER_URL] = "postgresql+psycopg2://" + expand_variables(cluster.dagster_url).partition("://")[2]
    os.environ[_BROKER_URL] = expand_variables(cluster.broker_url)


def _celery_settings(project: Project) -> dict[str, Any]:
    assert project.settings.cluster
    return {
        # A step that a dead worker held goes to another. Steps can be repeated, as the store is named by content.
        "task_acks_late": True,
        "broker_transport_options": {"visibility_timeout": project.settings.cluster.redeliver_seconds},
        "worker_prefetch_multiplier": 1,
    }


def celery_app(project: Project) -> Any:
    """The application that workers run, once its broker is known to answer."""
    export_urls(project)
    from dagster_celery.make_app import make_app
    from dagster_celery.tasks import create_task

    app = make_app({"broker": os.environ[_BROKER_URL], "backend": os.environ[_BROKER_URL]})
    app.conf.update(_celery_settings(project))
    create_task(app)
    try:
        with app.connection() as connection:
            connection.ensure_connection(max_retries=1)
    except Exception as error:  # Each transport has errors of its own.
        raise InputError(
            f"The cluster's broker cannot be reached ({type(error).__name__}). Check `broker_url`."
        ) from None
    return app


def require_workers(project: Project) -> None:
    with celery_app(project) as app:
        if not app.control.ping(timeout=10, limit=1):
            raise InputError("No worker answers at the cluster's broker. Start one with `markrecap worker`.")


def worker_job(study: str, store_url: str) -> dg.JobDefinition:
    """A worker builds the job from these two strings, and fills in the URL's variables from its own environment."""
    from dagster_celery import celery_executor

    return seasons_job(study, expand_variables(store_url), celery_executor)


def run_on_workers(
    project: Project, study: str, instance: dg.DagsterInstance, config: Mapping[str, Any], tags: Mapping[str, str]
) -> None:
    url = project.settings.store.url if "://" in project.store_url else project.store_url
    job = dg.build_reconstructable_job(__name__, worker_job.__name__, (study, url))
    celery = {
        "broker": {"env": _BROKER_URL},
        "backend": {"env": _BROKER_URL},
        "config_source": _celery_settings(project),
    }
    with dg.execute_job(job, instance, run_config={**config, "execution": {"config": celery}}, tags=tags) as result:
        if not result.success:
            errors = [event.step_failure_data.error for event in result.get_step_failure_events()]
            causes = [(error.cause or error).message.strip() for error in errors if error]
            raise RuntimeError(" ".join(causes) or "A worker was lost. Run again.")
