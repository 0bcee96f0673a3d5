"""Launches the Dagster runs of one request: ingest, then ranges of seasons, then publication."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import groupby
from multiprocessing.pool import ThreadPool

import dagster as dg

from ..ingest.season_index import SEASONS_PER_BATCH, SeasonEntry, SeasonIndex, in_batches
from ..project.loading import Project
from ..seasons.manifest import SeasonManifest
from ..seasons.processes import Processes
from ..seasons.steps import to_captures
from ..store import fingerprint
from .asset_versions import StepVersions
from .cluster import require_a_worker, run_on_workers
from .dagster_internals import recording_code_location
from .ingest_assets import UnreadableStudy, ingest_assets, register_seasons
from .instance import open_instance
from .jobs import ingest_job, publish_job, resolved, seasons_job
from .naming import Naming, partition_key
from .publication_assets import publication_assets
from .request import Request
from .season_assets import SeasonsStopped, season_assets

_PROJECT_TAG = "markrecap/project"
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}

# Some seasons of the named study.
Batch = tuple[str, list[SeasonEntry]]
Announcement = Callable[[str, list[SeasonEntry]], None]


@dataclass(frozen=True)
class Deployment:
    """The Dagster deployment from which a request comes, and its run there."""

    instance: dg.DagsterInstance
    naming: Naming
    run: dg.DagsterRun


@contextmanager
def open_launcher(project: Project, request: Request, deployment: Deployment | None) -> Iterator["Launcher"]:
    """On the deployment's instance, or else the project's own."""
    with (
        nullcontext(deployment.instance) if deployment else open_instance(project) as instance,
        recording_code_location(instance, deployment.run if deployment else None),
    ):
        yield Launcher(project, request, instance, deployment.naming if deployment else Naming())


class Launcher:
    def __init__(self, project: Project, request: Request, instance: dg.DagsterInstance, naming: Naming) -> None:
        self._project, self._request, self._instance, self._naming = project, request, instance, naming
        self._project_tag = {_PROJECT_TAG: fingerprint(str(project.folder))[:12]}
        self._tags = request.tags() | self._project_tag
        self._first_run_id: str | None = request.run_id
        # We hold the project's lock, so a run of it that has not ended was killed, unless it is a re-execution.
        unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
        for run in instance.get_runs(dg.RunsFilter(statuses=unfinished, tags=self._project_tag)):
            if run.parent_run_id is None:
                instance.report_run_failed(run, "The run was interrupted. A later run took over its work.")

    def ingest(self, studies: Sequence[str]) -> dict[str, str]:
        """Read these studies. Returns what is wrong with each that cannot be read."""
        assets = {study: ingest_assets(self._project, self._naming, study) for study in studies}
        faults: dict[str, str] = {}
        while assets:
            chosen = [asset for own in assets.values() for asset in own]
            try:
                self._run(resolved(ingest_job(self._naming, chosen), chosen), selection=[a.key for a in chosen])
            except UnreadableStudy as error:
                faults[error.study] = str(error)
                del assets[error.study]
            else:
                break
        return faults

    def ranges(self, study: str, index: SeasonIndex, wanted: Sequence[SeasonEntry]) -> Iterator[list[SeasonEntry]]:
        """The wanted seasons, as neighbours in Dagster's order that fit in one run, and enough to fill a cluster."""
        by_key = {partition_key(entry.season): entry for entry in wanted}
        keys = register_seasons(self._instance, self._naming, study, [entry.season for entry in index.seasons])
        cluster = self._project.settings.cluster
        longest = math.ceil(len(wanted) / cluster.concurrent_runs) if cluster else SEASONS_PER_BATCH
        for is_wanted, neighbours in groupby(keys, by_key.__contains__):
            if is_wanted:
                yield from in_batches((by_key[key] for key in neighbours), longest)

    def seasons_here(self, batches: Sequence[Batch], starting: Announcement, processes: Processes) -> None:
        """One run for each batch of a study's seasons, in turn."""
        store_url = self._project.store_url
        for at, (study, batch) in enumerate(batches):
            starting(study, batch)
            if at + 1 < len(batches):
                # The next batch keeps the processes busy whenever this one leaves them waiting.
                for _, entries in batches[at : at + 2]:
                    manifests = [SeasonManifest(entry=entry, run_id=self._request.run_id) for entry in entries]
                    processes.begin(to_captures, store_url, manifests)
            versions = StepVersions.of(self._project.studies[study])
            assets = season_assets(self._naming, study, store_url, versions, processes=processes)
            with suppress(SeasonsStopped):
                self._run(resolved(seasons_job(self._naming, study, assets), assets), self._range_tags(batch))

    def seasons_on_cluster(self, batches: Sequence[Batch], starting: Announcement, at_once: int) -> None:
        """One run for each batch, several at once."""
        require_a_worker(self._project)
        errors: list[Exception] = []

        def send(study: str, batch: list[SeasonEntry]) -> None:
            if not errors:
                starting(study, batch)
                try:
                    run_on_workers(self._project, self._naming, study, self._instance, _QUIET, self._range_tags(batch))
                except Exception as error:  # The batches under way may finish, and no more are sent.
                    errors.append(error)

        # These threads only wait for the workers. They are daemons, so Ctrl+C need not wait for them.
        with ThreadPool(at_once) as pool:
            pool.starmap(send, batches, chunksize=1)
        if errors:
            raise errors[0]

    def publish(self, unread: Sequence[str], processes: Processes | None) -> None:
        assets = publication_assets(self._project, self._naming, processes)
        request = replace(self._request, unread=tuple(unread))
        self._run(resolved(publish_job(self._naming, assets), assets), request.tags() | self._project_tag)

    def _run(
        self, job: dg.JobDefinition, tags: dict[str, str] | None = None, selection: list[dg.AssetKey] | None = None
    ) -> None:
        run_id, self._first_run_id = self._first_run_id, None
        with suppress(dg.DagsterExecutionInterruptedError):
            result = job.execute_in_process(
                _QUIET, self._instance, run_id=run_id, tags=tags or self._tags, asset_selection=selection
            )
            if result.success:
                return
        # Dagster catches Ctrl+C itself, and raises any other failure.
        raise KeyboardInterrupt

    def _range_tags(self, batch: Sequence[SeasonEntry]) -> dict[str, str]:
        return self._tags | {
            "dagster/asset_partition_range_start": partition_key(batch[0].season),
            "dagster/asset_partition_range_end": partition_key(batch[-1].season),
        }
