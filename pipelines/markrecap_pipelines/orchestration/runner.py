"""The main job. It works out what is left to do, and imports Dagster only if there is any."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from markrecap_estimators.errors import InputError
from markrecap_estimators.plugins import BrokenPluginError
from markrecap_warehouse import WarehouseError
from markrecap_warehouse.databases import connect
from markrecap_warehouse.migrate import schema_version

from ..ingest.inputs import Inputs, find_inputs
from ..ingest.season_index import SeasonEntry, chosen_seasons
from ..interface.season import UNASSIGNED
from ..project.loading import Project
from ..project.locking import WAITING, project_lock
from ..publishing.alerts import alerts
from ..publishing.ledger_updates import update_ledgers, update_version_lists
from ..publishing.membership import project_warehouse, record_move
from ..publishing.publication import is_behind
from ..publishing.review import Indexes, Reviewer, StudyReview
from ..reports import reports_are_current
from ..seasons.manifest import SeasonManifest, current_manifest
from ..seasons.processes import Processes, started_processes
from ..store import Store, StoreError
from .request import Request
from .settling import wait_until_written

if TYPE_CHECKING:
    from .launching import Deployment, Launcher

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Unread:
    """Why a study's files could not be read: one `is_missing`, or else what it holds is wrong."""

    message: str
    is_missing: bool


@dataclass(frozen=True)
class RunSummary:
    """The seasons asked for, by study, as they now stand; how many this run computed; and if it published."""

    seasons: dict[str, list[SeasonManifest]]
    computed: int
    published: bool
    unread: dict[str, Unread]
    reviews: list[StudyReview]
    warnings: list[str]

    @property
    def stopped(self) -> list[tuple[str, SeasonManifest]]:
        return [
            (study, manifest)
            for study, manifests in self.seasons.items()
            for manifest in manifests
            if manifest.state in ("blocked", "failed")
        ]

    @property
    def unchanged_studies(self) -> list[str]:
        """Why each study that was held back, or could not be read, stays as it was."""
        return [
            *(f"{review.study}: {text}" for review in self.reviews if review.held_back for text in review.messages),
            *(f"{study} was not read, and stays as it was: {why.message}" for study, why in self.unread.items()),
        ]


@dataclass(frozen=True)
class _Comparison:
    """The store against the warehouse and the reports, before this run's seasons are computed."""

    reviewer: Reviewer
    reviews: list[StudyReview]
    warnings: list[str]
    is_published: bool


def run_project(
    project: Project, request: Request, progress: Progress, deployment: "Deployment | None" = None
) -> RunSummary:
    """Bring the store, the warehouse and the reports up to date."""
    with ExitStack() as resources:
        run = _Run(project, request, progress, deployment, resources)
        run.find_sources()
        resources.enter_context(project_lock(project, run.start_again))
        run.read_sources()
        comparison = run.compare_once_settled()
        held_back = {review.study for review in comparison.reviews if review.held_back} if comparison else set()
        chosen = run.choose_seasons(held_back)
        computed = run.compute(chosen)
        # A warehouse that was out of reach may be back by now. If not, this says why, and the work is kept.
        comparison = comparison or run.compare()
        published = run.publish(comparison, bool(computed))
        return run.summary(chosen, computed, published, comparison)


class _Run:
    """The steps of `run_project`, and what they share."""

    def __init__(
        self,
        project: Project,
        request: Request,
        progress: Progress,
        deployment: "Deployment | None",
        resources: ExitStack,
    ) -> None:
        self._project, self._request, self._progress = project, request, progress
        self._deployment, self._resources = deployment, resources
        self._processes: Processes | None = None
        # A wrong URL is refused here, before anything is made.
        self._store, self._warehouse_url = Store(project.store_url), project.warehouse_url
        self._indexes = Indexes(self._store)
        # The studies that go on, each with whether it must be read.
        self._studies: dict[str, bool] = {}
        self._unread: dict[str, Unread] = {}

    def find_sources(self) -> None:
        """Find the commonest faults before anything is stored."""
        for study in self._project.select(self._request.studies):
            self._look_at(study, force=self._request.force)
        self._stop_if_nothing_is_left()

    def start_again(self) -> None:
        """Another run has the lock, and may change all that we have seen."""
        self._progress(WAITING)
        self._studies, self._unread, self._indexes = {}, {}, Indexes(self._store)

    def read_sources(self) -> None:
        if not self._studies:
            self.find_sources()
        changed = [study for study, must_be_read in self._studies.items() if must_be_read]
        if not changed:
            return
        faults = self._launcher.ingest(changed)
        for study in changed:
            self._studies[study] = False
            self._indexes.pop(study, None)
        for study, message in faults.items():
            self._give_up(study, Unread(message, is_missing=False))
        self._stop_if_nothing_is_left()

    def compare_once_settled(self) -> _Comparison | None:
        """A loss may only be a file that is still being written. None if the warehouse is out of reach."""
        try:
            while True:
                comparison = self.compare()
                losing = [r.study for r in comparison.reviews if r.losses and r.study in self._studies]
                for study in losing:
                    self._look_at(study, settle=True)
                self._stop_if_nothing_is_left()
                if all(study in self._studies and not self._studies[study] for study in losing):
                    return comparison
                self.read_sources()
        except WarehouseError:
            return None

    def compare(self) -> _Comparison:
        project, store, request = self._project, self._store, self._request
        with project_warehouse(project, store) as warehouse:
            reviewer = Reviewer(project, store, warehouse, self._indexes)
            reviews = reviewer.review(
                self._studies, request.seasons, accept_loss=request.accept_loss, retire=request.retires
            )
            going = [review.study for review in reviews if not review.held_back]
            # Before any season is computed, as an older store knows what was published only by its last estimates.
            update_version_lists(project, store, reviewer)
            others = [study for study in reviewer.own_studies if study not in going]
            # A forced run reads no earlier result, which may be the damage that it is to mend.
            is_published = (
                not request.force
                and not (reviewer.original and request.accept_loss)
                and not any(reviewer.compared(study).to_restore for study in others)
                and not any(is_behind(project, store, reviewer, study, request.seasons) for study in going)
                and reports_are_current(warehouse, project.reports, alerts(project, store, reviewer))
            )
            warnings = [f"{study}: {text}" for study in others if (text := reviewer.lost_by_warehouse(study))]
            warnings += [*reviewer.lost_releases(), *reviewer.unknown_neighbours()]
        return _Comparison(reviewer, reviews, warnings, is_published)

    def choose_seasons(self, held_back: set[str]) -> dict[str, list[SeasonEntry]]:
        indexes = {study: index for study in self._studies if (index := self._indexes[study])}
        chosen = chosen_seasons(indexes, self._request.seasons)
        for study, index in indexes.items():
            unasked = [entry for entry in index.seasons if self._request.seasons and entry not in chosen[study]]
            if behind := [entry.season for entry in unasked if not self._is_done(study, entry)]:
                self._progress(f"{study}: not asked for, and so left out of date: {', '.join(behind)}.")
        return {study: entries for study, entries in chosen.items() if study not in held_back}

    def compute(self, chosen: dict[str, list[SeasonEntry]]) -> list[SeasonEntry]:
        """Validate and estimate those of the seasons that need it, and return them."""
        batches = []
        for study, entries in chosen.items():
            pending = [entry for entry in entries if self._request.force or not self._is_done(study, entry)]
            if pending and (index := self._indexes[study]):
                self._start_processes()
                batches += [(study, batch) for batch in self._launcher.ranges(study, index, pending)]
        cluster = self._project.settings.cluster
        if batches and cluster:
            self._launcher.seasons_on_cluster(batches, self._announce, cluster.concurrent_runs)
        elif batches:
            self._launcher.seasons_here(batches, self._announce, self._processes or Processes())
        return [entry for _, batch in batches for entry in batch]

    def publish(self, comparison: _Comparison, has_new_results: bool) -> bool:
        if comparison.is_published and not has_new_results:
            update_ledgers(self._project, self._store, comparison.reviewer, comparison.reviews)
            if comparison.reviewer.has_moved:
                record_move(self._project, self._store)
            return False
        self._progress("Publishing")
        self._launcher.publish(list(self._unread), self._processes)
        return True

    def summary(
        self, chosen: dict[str, list[SeasonEntry]], computed: list[SeasonEntry], published: bool, seen: _Comparison
    ) -> RunSummary:
        seasons = {}
        for review in seen.reviews:
            if review.study in chosen and not review.held_back:
                found = (current_manifest(self._store, "estimates", review.study, e) for e in chosen[review.study])
                seasons[review.study] = [manifest for _, manifest in filter(None, found)]
        remarks = [f"{r.study}: {text}" for r in seen.reviews if not r.held_back for text in r.messages]
        count = sum(entry.season != UNASSIGNED for entry in computed)
        return RunSummary(seasons, count, published, self._unread, seen.reviews, [*remarks, *seen.warnings])

    @cached_property
    def _launcher(self) -> "Launcher":
        _refuse_foreign_warehouse(self._warehouse_url)
        from .launching import open_launcher

        return self._resources.enter_context(open_launcher(self._project, self._request, self._deployment))

    def _start_processes(self) -> None:
        """As soon as there seems to be work for them, so that their imports go on beside ours."""
        if self._processes is None and not self._project.settings.cluster:
            self._processes = self._resources.enter_context(started_processes(self._project.store_url))

    def _look_at(self, study: str, *, force: bool = False, settle: bool = False) -> None:
        """Note whether the study must be read, or why it cannot be."""
        try:
            if settle:
                wait_until_written(self._project, study, self._progress)
            inputs = find_inputs(self._project, study)
        except InputError as error:
            self._give_up(study, Unread(str(error), is_missing=not isinstance(error, BrokenPluginError)))
            return
        index = None if force else self._indexes[study]
        self._studies[study] = index is None or index.inputs_fingerprint != inputs.fingerprint()
        if self._studies[study]:
            self._progress(f"Reading {study}")
            self._start_processes()
            self._check_headers(study, inputs)

    def _check_headers(self, study: str, inputs: Inputs) -> None:
        from ..ingest.raw import check_headers

        try:
            check_headers(self._project, inputs)
        except StoreError:
            raise
        except InputError as error:
            self._give_up(study, Unread(str(error), is_missing=False))

    def _give_up(self, study: str, why: Unread) -> None:
        self._studies.pop(study, None)
        self._unread[study] = why

    def _stop_if_nothing_is_left(self) -> None:
        if not self._studies:
            raise InputError("\n".join(dict.fromkeys(why.message for why in self._unread.values())))

    def _is_done(self, study: str, entry: SeasonEntry) -> bool:
        found = current_manifest(self._store, "estimates", study, entry)
        return found is not None and found[1].state != "failed" and not found[1].awaits_trend

    def _announce(self, study: str, batch: Sequence[SeasonEntry]) -> None:
        span = batch[0].season if len(batch) == 1 else f"{batch[0].season} to {batch[-1].season} ({len(batch)} seasons)"
        self._progress(f"Validating and estimating {study}: {span}")


def _refuse_foreign_warehouse(url: str) -> None:
    """One that is too new stops the run before any work. One that is out of reach may be back by the end."""
    try:
        database = connect(url, write=False)
    except WarehouseError:
        return
    with closing(database):
        schema_version(database)
