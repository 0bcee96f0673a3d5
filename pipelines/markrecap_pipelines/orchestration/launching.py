"""Launches the Dagster runs of one request: ingest, then ranges of seasons, then publication."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from multiprocessing.pool import ThreadPool

import dagster as dg

from ..ingest.season_index import SeasonEntry, SeasonIndex, in_batches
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
        # We hold the project's lock, so a run of it that has not ended was killed.
        unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
        for run in instance.get_runs(dg.RunsFilter(statuses=unfinished, tags=own)):
            instance.report_run_failed(run, "The run was interrupted. A later run took over its work.")

    def ingest(self, studies: Sequence[str]) -> None:
        self._run(job_of("ingest", [asset for study in studies for asset in ingest_assets(self._project, study)]))

    def ranges(self, study: str, index: SeasonIndex, wanted: Sequence[SeasonEntry]) -> Iterator[list[SeasonEntry]]:
        """The wanted seasons, as neighbours in Dagster's order that fit in one run, and enough to fill a cluster."""
        by_key = {partition_key(entry.season): entry for entry in wanted}
        keys = register_seasons(self._instance, study, [entry.season for entry in index.seasons])
        cluster = self._project.settings.cluster
        longest = math.ceil(len(wanted) / cluster.concurrent_runs) if cluster else None
        for is_wanted, neighbours in groupby(keys, by_key.__contains__):
            yield from in_batches((by_key[key] for key in neighbours), longest) if is_wanted else ()

    def seasons(
        self, batches: Sequence[tuple[str, list[SeasonEntry]]], starting: Callable[[str, list[SeasonEntry]], None]
    ) -> None:
        """One run for each batch of a study's seasons: here in turn, or several at once on the cluster."""
        cluster = self._project.settings.cluster
        if not cluster:
            for study, batch in batches:
                starting(study, batch)
                with suppress(SeasonsStopped):
                    self._run(seasons_job(study, self._project.store_url), _range_tags(batch))
            return
        errors: list[Exception] = []

        def send(study: str, batch: list[SeasonEntry]) -> None:
            if not errors:
                starting(study, batch)
                try:
                    run_on_workers(self._project, study, self._instance, _QUIET, self._tags | _range_tags(batch))
                except Exception as error:  # The batches under way may finish, and no more are sent.
                    errors.append(error)

        # These threads only wait for the workers. They are daemons, so Ctrl+C need not wait for them.
        with ThreadPool(cluster.concurrent_runs) as pool:
            pool.starmap(send, batches, chunksize=1)
        if errors:
            raise errors[0]

    def publish(self) -> None:
        self._run(job_of("publish", publication_assets(self._project)))

    def _run(self, job: dg.JobDefinition, tags: dict[str, str] | None = None) -> None:
        run_id, self._first_run_id = self._first_run_id, None
        with suppress(dg.DagsterExecutionInterruptedError):
            if job.execute_in_process(_QUIET, self._instance, run_id=run_id, tags=self._tags | (tags or {})).success:
                return
        # Dagster catches Ctrl+C itself, and raises any other failure.
        raise KeyboardInterrupt


def _range_tags(batch: Sequence[SeasonEntry]) -> dict[str, str]:
    return {
        "dagster/asset_partition_range_start": partition_key(batch[0].season),
        "dagster/asset_partition_range_end": partition_key(batch[-1].season),
    }
