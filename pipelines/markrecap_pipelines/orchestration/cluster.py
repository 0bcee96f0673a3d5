"""Runs seasons on Celery workers. Ingest and publication stay with the project's folder."""

import os
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import dagster as dg

from markrecap_estimators.errors import InputError

from ..project.loading import PROJECT_FILE, Project, expand_variables
from .asset_versions import StepVersions
from .jobs import resolved, seasons_job
from .naming import Naming
from .season_assets import SeasonsStopped, season_assets

# Dagster records a run's configuration, so URLs that may hold passwords go by these variables.
DAGSTER_URL, _BROKER_URL = "MARKRECAP_DAGSTER_URL", "MARKRECAP_BROKER_URL"
# How long a worker may take to answer before it counts as lost.
_ANSWER_SECONDS = 20


def export_urls(project: Project) -> None:
    cluster = project.settings.cluster
    assert cluster
    try:
        for package in ("dagster_celery", "dagster_postgres", "redis"):
            import_module(package)
    except ImportError:
        raise InputError(f"{PROJECT_FILE} has a [cluster], so install markrecap with its extra `cluster`.") from None
    dagster_url, broker_url = expand_variables(cluster.dagster_url), expand_variables(cluster.broker_url)
    # Neither is quoted, as it may hold a password.
    if not re.match(r"postgres(ql)?(\+\w+)?://", dagster_url):
        raise InputError(f"{PROJECT_FILE}, [cluster]: write `dagster_url` as postgresql://USER@HOST:PORT/DATABASE.")
    if not re.match(r"[\w+]+://", broker_url):
        raise InputError(f"{PROJECT_FILE}, [cluster]: write `broker_url` as redis://HOST:PORT/0.")
    os.environ[DAGSTER_URL] = "postgresql+psycopg2://" + dagster_url.partition("://")[2]
    os.environ[_BROKER_URL] = broker_url


def _celery_settings(project: Project) -> dict[str, Any]:
    assert project.settings.cluster
    return {
        # A worker holds one step at a time, and says which. Steps can be repeated, as the store is named by content.
        "task_acks_late": True,
        "worker_prefetch_multiplier": 1,
        "task_track_started": True,
        "broker_transport_options": {
            "visibility_timeout": project.settings.cluster.redeliver_seconds,
            "max_retries": 3,
        },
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


def worker_job(
    prefix: str | None, study: str, store_url: str, versions: dict[str, str], celery: dict[str, Any]
) -> dg.JobDefinition:
    """A worker builds the job from these plain values, and fills in the URL's variables from its own environment."""
    from dagster_celery import celery_executor

    naming = Naming(prefix)
    assets = season_assets(naming, study, expand_variables(store_url), StepVersions(**versions))
    # Celery's settings stay out of the run's configuration, with which the interface re-executes it locally.
    executor = celery_executor.configured(celery, name="celery")
    return resolved(seasons_job(naming, study, assets, executor), assets)


def require_a_worker(project: Project) -> None:
    """Called once before the batches' threads start, so that they do not race to load Celery's many lazy parts."""
    with celery_app(project) as app, _watching_workers(app):
        app.AsyncResult("none").ready()


def run_on_workers(
    project: Project,
    naming: Naming,
    study: str,
    instance: dg.DagsterInstance,
    config: Mapping[str, Any],
    tags: Mapping[str, str],
) -> None:
    url = project.settings.store.url if "://" in project.store_url else project.store_url
    celery = {
        "broker": {"env": _BROKER_URL},
        "backend": {"env": _BROKER_URL},
        "config_source": _celery_settings(project),
    }
    versions = vars(StepVersions.of(project.studies[study]))
    arguments = {"prefix": naming.prefix, "study": study, "store_url": url, "versions": versions, "celery": celery}
    job = dg.build_reconstructable_job(__name__, worker_job.__name__, None, arguments)
    for _ in range(2):
        with (
            celery_app(project) as app,
            _watching_workers(app),
            dg.execute_job(job, instance, run_config=config, tags=tags) as result,
        ):
            errors = [event.step_failure_data.error for event in result.get_step_failure_events()]
            if result.success or any(error and error.cls_name == SeasonsStopped.__name__ for error in errors):
                return
    causes = [(error.cause or error).message.strip().rstrip(".") for error in errors if error]
    raise InputError(
        f"The cluster tried twice, and could not compute {study}: {'; '.join(causes) or 'a worker was lost'}. "
        "See the workers' logs, then run again. Finished seasons are kept."
    )


@contextmanager
def _watching_workers(app: Any) -> Iterator[None]:
    """Fail a step that this thread sends if its worker falls silent, or all do. Dagster would wait for ever."""
    from celery.signals import after_task_publish

    def answers(worker: str | None = None) -> bool:
        return bool(app.control.ping([worker] if worker else None, timeout=_ANSWER_SECONDS, limit=1))

    def watch(step: Any) -> None:
        with suppress(Exception):  # Dagster meets a fault of the broker too, and fails the run.
            while not ended.wait(2) and not step.ready():
                if not answers(step.info["hostname"] if step.state == "STARTED" else None) and not step.ready():
                    app.backend.mark_as_failure(step.id, TimeoutError("The worker stopped answering."))

    def sent(headers: Mapping[str, Any], **_: object) -> None:
        if threading.current_thread() is sender:
            threading.Thread(target=watch, args=[app.AsyncResult(headers["id"])], daemon=True).start()

    if not answers():
        raise InputError("No worker answers at the cluster's broker. Start one with `markrecap worker`, and run again.")
    sender, ended = threading.current_thread(), threading.Event()
    after_task_publish.connect(sent)
    try:
        yield
    finally:
        after_task_publish.disconnect(sent)
        ended.set()
