"""Launches the Dagster runs of one request: ingest, then ranges of seasons, then publication."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby

import dagster as dg

from ..ingest.plan import Plan, SeasonPlan, in_batches
from ..project.loading import Project
from ..store import fingerprint
from .cluster import run_on_workers
from .conventions import job_of, partition_key
from .project_assets import ingest_assets, publication_assets, register_seasons
from .request import Request
from .season_assets import SeasonsStopped, seasons_job

_PROJECT_TAG = "markrecap/project"
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Launcher:
    def __init__(self, project: Project, request: Request, instance: dg.DagsterInstance) -> None:
        self._project, self._instance = project, instance
        own = {_PROJECT_TAG: fingerprint(str(project.folder))[:12]}
        self._tags = request.tags() | own
        self._first_run_id: str | None = request.run_id
        # We hold the project's turn, so a run of it that has not ended was killed.
        unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
        for run in instance.get_runs(dg.RunsFilter(statuses=unfinished, tags=own)):
            instance.report_run_failed(run, "The run was interrupted. A later run took over its work.")

    def ingest(self, studies: Sequence[str]) -> None:
        self._run(job_of("ingest", [asset for study in studies for asset in ingest_assets(self._project, study)]))

    def ranges(self, study: str, plan: Plan, wanted: Sequence[SeasonPlan]) -> Iterator[list[SeasonPlan]]:
        """The wanted seasons, as neighbours in Dagster's order that fit in one run, and enough to fill a cluster."""
        by_key = {partition_key(entry.season): entry for entry in wanted}
        keys = register_seasons(self._instance, study, [entry.season for entry in plan.seasons])
        longest = math.ceil(len(wanted) / self.concurrent_runs)
        for is_wanted, neighbours in groupby(keys, by_key.__contains__):
            yield from in_batches((by_key[key] for key in neighbours), longest) if is_wanted else ()

    @property
    def concurrent_runs(self) -> int:
        cluster = self._project.settings.cluster
        return cluster.concurrent_runs if cluster else 1

    def seasons(self, study: str, batch: Sequence[SeasonPlan]) -> None:
        ends = {
            "dagster/asset_partition_range_start": partition_key(batch[0].season),
            "dagster/asset_partition_range_end": partition_key(batch[-1].season),
        }
        if self._project.settings.cluster:
            run_on_workers(self._project, study, self._instance, _QUIET, self._tags | ends)
        else:
            with suppress(SeasonsStopped):
                self._run(seasons_job(study, self._project.store_url), ends)

    def publish(self) -> None:
        self._run(job_of("publish", publication_assets(self._project)))

    def _run(self, job: dg.JobDefinition, tags: dict[str, str] | None = None) -> None:
        run_id, self._first_run_id = self._first_run_id, None
        with suppress(dg.DagsterExecutionInterruptedError):
            if job.execute_in_process(_QUIET, self._instance, run_id=run_id, tags=self._tags | (tags or {})).success:
                return
        # Dagster catches Ctrl+C itself, and raises any other failure.
        raise KeyboardInterrupt
