"""For each study, a job that does what `markrecap run --study` does, a schedule for it, and a sensor."""

import json
import time
from pathlib import Path

import dagster as dg

from markrecap_estimators.errors import InputError

from ..ingest.inputs import find_inputs
from ..project.loading import PROJECT_FILE, Project, identifier, load_project
from ..store import fingerprint
from .request import Request
from .runner import run_project
from .season_assets import reasons

_LONGEST_WAIT_SECONDS = 3600


def update_job(project: Project, study: str) -> dg.JobDefinition:
    # Which seasons to run is known only after ingest, so this job launches the asset runs itself.
    @dg.op(name=f"{identifier(study)}__update", description="Launches the asset runs that are due, and waits for them.")
    def update(context: dg.OpExecutionContext) -> None:
        request = Request(studies=(study,))
        _wait_until_written(project, study)
        outcome = run_project(load_project(project.folder), request, context.log.info, context.instance)
        context.log.info(f"Run {request.run_id} computed {outcome.computed} seasons.")
        if outcome.stopped:
            raise dg.Failure(reasons([manifest for _, manifest in outcome.stopped]), allow_retries=False)

    @dg.job(
        name=f"{identifier(study)}_update",
        description=f"Recomputes and publishes whatever changed in {study}. It fails if a season is blocked.",
        executor_def=dg.in_process_executor,
        resource_defs={"io_manager": dg.mem_io_manager},
    )
    def job() -> None:
        update()

    return job


def schedule(project: Project, study: str, job: dg.JobDefinition) -> dg.ScheduleDefinition:
    settings = project.studies[study]
    try:
        return dg.ScheduleDefinition(
            name=f"{identifier(study)}_schedule",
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


def sensor(project: Project, study: str, job: dg.JobDefinition) -> dg.SensorDefinition:
    settings = project.studies[study]

    @dg.sensor(
        name=f"{identifier(study)}_files",
        description=f"Runs {study} when its files have changed and then rested for {settings.settle_seconds} seconds.",
        job=job,
        minimum_interval_seconds=min(settings.settle_seconds, 30),
        default_status=dg.DefaultSensorStatus.RUNNING if settings.watch else dg.DefaultSensorStatus.STOPPED,
    )
    def watch(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        try:
            state, _ = _file_state(project, study)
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


def _file_state(project: Project, study: str) -> tuple[str, float]:
    """A hash of the names, sizes and dates of the study's files, and the latest of those dates."""
    dates = []

    def stamp(path: Path) -> str:
        status = path.stat()
        dates.append(status.st_mtime)
        return f"{status.st_size} {status.st_mtime_ns}"

    current = load_project(project.folder)
    state = find_inputs(current, current.select([study])[0], stamp).model_dump(mode="json")
    return fingerprint(state), max(dates)


def _wait_until_written(project: Project, study: str) -> None:
    rest, deadline = project.studies[study].settle_seconds, time.monotonic() + _LONGEST_WAIT_SECONDS
    while 0 <= (age := time.time() - _file_state(project, study)[1]) < rest:
        if time.monotonic() > deadline:
            raise dg.Failure(f"The files of {study} were still being written after an hour, so nothing was read.")
        time.sleep(rest - age)
