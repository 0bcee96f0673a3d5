"""The main job. It manifests out what is left to do, and imports Dagster only if there is any."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from markrecap_warehouse import WarehouseError, open_warehouse
from markrecap_warehouse.databases import connect
from markrecap_warehouse.migrate import schema_version

from ..ingest.inputs import Inputs, find_inputs
from ..ingest.season_index import UNASSIGNED, SeasonEntry, chosen_seasons, load_index
from ..project.loading import Project
from ..publishing import removed_studies, unpublished
from ..reports import reports_are_current
from ..seasons.manifest import SeasonManifest, current_manifest
from ..store import Store
from .locking import project_lock
from .request import Request

if TYPE_CHECKING:
    from dagster import DagsterInstance

    from .launching import Launcher

Progress = Callable[[str], None]


@dataclass(frozen=True)
class RunSummary:
    """The seasons asked for, by study, as they now stand; how many this run computed; and if it published."""

    seasons: dict[str, list[SeasonManifest]]
    computed: int
    published: bool

    @property
    def stopped(self) -> list[tuple[str, SeasonManifest]]:
        return [
            (s, manifest)
            for s, manifests in self.seasons.items()
            for manifest in manifests
            if manifest.state in ("blocked", "failed")
        ]


def run_project(
    project: Project, request: Request, tell: Progress, instance: "DagsterInstance | None" = None
) -> RunSummary:
    """Bring the store, the warehouse and the reports up to date, on `instance` or the project's own."""
    store = Store(project.store_url)
    inputs = _checked_inputs(project, store, request)

    def waiting() -> None:
        tell("Another run of this project is under way. Waiting for it to end…")
        inputs.clear()

    with project_lock(project, waiting), ExitStack() as stack:

        @cache
        def launcher() -> "Launcher":
            _refuse_foreign_warehouse(project)
            from .instance import open_instance
            from .launching import Launcher

            return Launcher(project, request, instance or stack.enter_context(open_instance(project)))

        inputs = inputs or _checked_inputs(project, store, request)
        if changed := [name for name in inputs if _is_stale(store, inputs[name], request)]:
            tell(f"Reading {', '.join(changed)}")
            before = {name: _season_names(store, name) for name in changed if not request.force}
            launcher().ingest(changed)
            for name in before:
                for season in sorted(before[name] - _season_names(store, name)):
                    tell(f"{name}, season {season}, is no longer in the source.")
        indexes = {name: index for name in inputs if (index := load_index(store, name))}
        chosen = chosen_seasons(indexes, request.seasons)
        for name, index in indexes.items() if request.seasons else ():
            if behind := [e.season for e in index.seasons if e not in chosen[name] and not _is_done(store, name, e)]:
                tell(f"{name}: not asked for, and so left out of date: {', '.join(behind)}.")
        batches = [
            (name, batch)
            for name, entries in chosen.items()
            if (pending := [entry for entry in entries if request.force or not _is_done(store, name, entry)])
            for batch in launcher().ranges(name, indexes[name], pending)
        ]
        if batches:
            launcher().seasons(batches, lambda study, batch: tell(f"Validating and estimating {study}: {_span(batch)}"))
        computed = sum(entry.season != UNASSIGNED for _, batch in batches for entry in batch)
        if published := bool(batches) or not _is_published(project, store, list(inputs), request):
            tell("Publishing")
            launcher().publish()
        manifests = {
            name: [current_manifest(store, "estimates", name, e) for e in entries] for name, entries in chosen.items()
        }
        return RunSummary(
            {name: [manifest for _, manifest in filter(None, found)] for name, found in manifests.items()},
            computed,
            published,
        )


def _checked_inputs(project: Project, store: Store, request: Request) -> dict[str, Inputs]:
    inputs = {name: find_inputs(project, name) for name in project.select(request.studies)}
    for stale in (found for found in inputs.values() if _is_stale(store, found, request)):
        from ..ingest.raw import check_headers

        check_headers(project, stale)
    return inputs


def _refuse_foreign_warehouse(project: Project) -> None:
    """One that is too new stops the run before any work. One that is out of reach may be back by the end."""
    try:
        database = connect(project.warehouse_url, write=False)
    except WarehouseError:
        return
    with closing(database):
        schema_version(database)


def _is_stale(store: Store, inputs: Inputs, request: Request) -> bool:
    index = None if request.force else load_index(store, inputs.name)
    return index is None or index.inputs_fingerprint != inputs.fingerprint()


def _season_names(store: Store, study: str) -> set[str]:
    index = load_index(store, study)
    return {entry.season for entry in index.seasons} - {UNASSIGNED} if index else set()


def _is_done(store: Store, study: str, entry: SeasonEntry) -> bool:
    found = current_manifest(store, "estimates", study, entry)
    return found is not None and found[1].state != "failed"


def _span(batch: Sequence[SeasonEntry]) -> str:
    return batch[0].season if len(batch) == 1 else f"{batch[0].season} to {batch[-1].season} ({len(batch)} seasons)"


def _is_published(project: Project, store: Store, studies: Sequence[str], request: Request) -> bool:
    with open_warehouse(project.warehouse_url, write=False) as warehouse:
        latest = warehouse.latest()
        everyone = [*studies, *removed_studies(project, latest)]
        behind = any(any(unpublished(project, store, study, latest, seasons=request.seasons)) for study in everyone)
        return not behind and reports_are_current(warehouse, project.reports)
