"""For each study, a job that does what `markrecap run --study` does, a schedule for it, and a sensor."""

import json
import time

import dagster as dg

from markrecap_estimators.errors import InputError

from ..project.loading import PROJECT_FILE, Project, load_project
from .launching import Deployment
from .naming import Naming
from .request import Request
from .runner import run_project
from .season_assets import reasons
from .settling import file_state, wait_until_written


def update_job(project: Project, naming: Naming, study: str) -> dg.JobDefinition:
    # Which seasons to run is known only after ingest, so this job launches the asset runs itself.
    @dg.op(name=naming.name(study, "_update"), description="Launches the asset runs that are due, and waits for them.")
    def update(context: dg.OpExecutionContext) -> None:
        request, now = Request(studies=(study,)), load_project(project.folder)
        wait_until_written(now, now.select([study])[0], context.log.info)
        summary = run_project(now, request, context.log.info, Deployment(context.instance, naming, context.run))
        context.log.info(f"Run {request.run_id} computed {summary.computed} seasons.")
        for warning in summary.warnings:
            context.log.warning(warning)
        if summary.stopped or summary.unchanged_studies:
            stopped = reasons([manifest for _, manifest in summary.stopped])
            raise dg.Failure(" ".join([stopped, *summary.unchanged_studies]).strip(), allow_retries=False)

    @dg.job(
        name=naming.name(study, "update"),
        description=f"Recomputes and publishes whatever changed in {study}. It fails if anything is held back.",
        executor_def=dg.in_process_executor,
        resource_defs={"io_manager": dg.mem_io_manager},
    )
    def job() -> None:
        update()

    return job


def schedule(project: Project, naming: Naming, study: str, job: dg.JobDefinition) -> dg.ScheduleDefinition:
    settings = project.studies[study]
    try:
        return dg.ScheduleDefinition(
            name=naming.name(study, "schedule"),
            description=f"Runs {study} at the times given in {PROJECT_FILE}.",
            job=job,
            cron_schedule=settings.schedule,
            execution_timezone=settings.timezone,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
    except dg.DagsterInvalidDefinitionError:
        raise InputError(
            f"{PROJECT_FILE}, [studies.{study}]: '{settings.schedule}' is not a cron schedule. Give the minute, hour, "
            'day, month and weekday, such as "0 6 * * 1".'
        ) from None


def sensor(project: Project, naming: Naming, study: str, job: dg.JobDefinition) -> dg.SensorDefinition:
    settings = project.studies[study]

    @dg.sensor(
        name=naming.name(study, "files"),
        description=f"Runs {study} when its files have changed and then rested for {settings.settle_seconds} seconds.",
        job=job,
        minimum_interval_seconds=min(settings.settle_seconds, 30),
        default_status=dg.DefaultSensorStatus.RUNNING if settings.watch else dg.DefaultSensorStatus.STOPPED,
    )
    def watch(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        try:
            now = load_project(project.folder)
            state = file_state(now, now.select([study])[0]).stamp
        except InputError as error:
            return dg.SkipReason(str(error))
        # A copy can carry an old date, so the rest is timed from when the sensor first saw this state.
        cursor = json.loads(context.cursor or "{}")
        if cursor.get("seen") != state:
            cursor |= {"seen": state, "since": time.time()}
        due = cursor.get("run") != state and time.time() - cursor["since"] >= settings.settle_seconds
        context.update_cursor(json.dumps(cursor | {"run": state} if due else cursor))
        if due:
            return dg.RunRequest(run_key=f"{state[:16]} {cursor['since']}")
        return dg.SkipReason("Nothing changed." if cursor.get("run") == state else "Waiting for the files to rest.")

    return watch
