"""Which project this is, to a warehouse that several may share."""

import os
import secrets
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from markrecap_estimators.errors import InputError
from markrecap_warehouse import Member, Warehouse, WarehouseError, open_warehouse

from ..project.loading import PROJECT_FILE, Project, identifier, load_project
from ..reports import safe_name
from ..store import Store
from .season_versions import stored_manifest


@contextmanager
def project_warehouse(
    project: Project, store: Store, *, write: bool = False, take_over: bool = False
) -> Iterator[Warehouse]:
    """The warehouse, with only this project's studies, runs and releases.

    A copy of a project leaves the original's folder on record, unless it is to `take_over`.
    """
    with open_warehouse(project.warehouse_url, write=write) as warehouse:
        member = _member(project, store, warehouse, take_over)
        if write and not project.settings.warehouse.project and store.current("project") != member.project:
            store.set_current("project", value=member.project)
        yield warehouse.seen_by(member)


@contextmanager
def reading_project(folder: Path) -> Iterator[tuple[Project, Store, Warehouse]]:
    """What a command needs in order to look at what a project has published."""
    project = load_project(folder)
    store = Store(project.store_url)
    with project_warehouse(project, store) as warehouse:
        yield project, store, warehouse


def studies_named_at(project: Project, folder: str) -> set[str] | None:
    """The studies in the project file of another folder that publishes here. None if it is out of reach."""
    place = _place(project, folder)
    if place is None:
        return None
    if _is_here(project, place):
        return set()
    try:
        return set(tomllib.loads((place / PROJECT_FILE).read_text(encoding="utf-8-sig"))["studies"])
    except (OSError, ValueError, KeyError):
        return None


def original_of(project: Project, name: str, folders: dict[str, str]) -> Path | None:
    """The folder that last published under this project's name, if it is another one that could do so again."""
    place = _place(project, folders[name]) if name in folders else None
    # Path.is_file would raise for a folder that we may not enter.
    if place is None or _is_here(project, place) or not os.path.isfile(place / PROJECT_FILE):  # noqa: PTH113
        return None
    try:
        other = load_project(place)
        if _warehouse_address(other) != _warehouse_address(project):
            return None
    except (InputError, OSError):
        # A slip in its project file must not hand its studies to a copy.
        return place
    if other.settings.warehouse.project:
        return place if other.settings.warehouse.project == name else None
    return place if other.studies.keys() & project.studies.keys() else None


def record_move(project: Project, store: Store) -> None:
    """Copies and rivals find a project by its folder, so a move is recorded even if nothing is published."""
    # If a viewer holds the file, the next run does it.
    with suppress(WarehouseError), project_warehouse(project, store, write=True) as warehouse:
        warehouse.record_folder()


def _place(project: Project, folder: str) -> Path | None:
    if project.warehouse_file:
        return (project.warehouse_file.resolve().parent / folder).resolve()
    return Path(folder) if Path(folder).is_absolute() else None


def _is_here(project: Project, place: Path | None) -> bool:
    try:
        return place is not None and place.samefile(project.folder)
    except OSError:
        return False


def _warehouse_address(project: Project) -> str:
    """The same for any user and password."""
    if project.warehouse_file:
        return str(project.warehouse_file.resolve())
    return project.warehouse_url.partition("://")[2].rpartition("@")[2]


def _member(project: Project, store: Store, warehouse: Warehouse, take_over: bool) -> Member:
    folders = warehouse.project_folders()
    name = project.settings.warehouse.project or _name(project, store, folders)
    stays_a_copy = not take_over and original_of(project, name, folders)
    folder = folders[name] if stays_a_copy else _recorded_folder(project)
    member = Member(name, folder, _older_studies(project, store, warehouse))
    return replace(member, older_releases=_older_releases(project, store, warehouse, member))


def _recorded_folder(project: Project) -> str:
    """Relative to a DuckDB file, so that the two can be moved together."""
    if project.warehouse_file and project.warehouse_file.resolve().anchor == project.folder.anchor:
        return Path(os.path.relpath(project.folder, project.warehouse_file.resolve().parent)).as_posix()
    return project.folder.as_posix()


def _name(project: Project, store: Store, folders: dict[str, str]) -> str:
    """The store remembers the name. Without a store, the project is the one that published from this folder."""
    remembered: str | None = store.current("project")
    if remembered is not None and remembered in folders:
        there = studies_named_at(project, folders[remembered])
        if not there or not there.isdisjoint(project.studies):
            return remembered
        # This is a copy of a project that still exists, with none of its studies, and so a project of its own.
        remembered = None
    from_here = [name for name, its_folder in folders.items() if _is_here(project, _place(project, its_folder))]
    if from_here:
        return from_here[0]
    return remembered or f"{identifier(project.folder.name)[:40]}-{secrets.token_hex(3)}"


def _older_studies(project: Project, store: Store, warehouse: Warehouse) -> frozenset[str]:
    """Of the studies that schema 1 recorded without a project, those that are this one's."""
    owners = warehouse.owners()
    if all(map(owners.of, warehouse.study_names())):
        return frozenset()
    unclaimed = {version.study: version for version in warehouse.latest().values() if not owners.of(version.study)}
    stored = {study for study, version in unclaimed.items() if store.has(stored_manifest(version))}
    keeps_the_file = project.warehouse_file is not None and project.warehouse_file.is_relative_to(project.folder)
    if keeps_the_file and not stored and not warehouse.project_folders():
        # The project has its warehouse, but has lost its store.
        return frozenset(unclaimed)
    return frozenset(stored | (unclaimed.keys() & project.studies.keys()))


def _older_releases(project: Project, store: Store, warehouse: Warehouse, member: Member) -> dict[str, frozenset[str]]:
    """Of the releases that schema 1 recorded without a project, those that are this one's, with its studies in each."""
    nobodys = [release for release in warehouse.releases() if release.project is None]
    if not nobodys:
        return {}
    owners, own_names = warehouse.owners(), {release.name for release in warehouse.seen_by(member).releases()}
    found = {}
    for release in nobodys:
        if release.name in own_names:
            # This project has made a release of that name since, so the older one is another's.
            continue
        frozen = {version.study: version for version in warehouse.latest_at(release.publication).values()}
        own = {
            study
            for study, version in frozen.items()
            if owners.belongs_to(member, study, release.publication) or store.has(stored_manifest(version))
        }
        if own == frozen.keys() or (project.releases / safe_name(release.name)).is_dir():
            found[release.name] = frozenset(own)
    return found
