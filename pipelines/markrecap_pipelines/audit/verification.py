"""Checks every stored file, and that the store, the warehouse and the releases agree."""

import os
import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from markrecap_warehouse import SeasonVersion, Warehouse
from markrecap_warehouse.databases import DamagedWarehouse
from markrecap_warehouse.warehouse import VERSIONS_AT_ONCE, Release

from ..project.loading import Project
from ..project.locking import WAITING, project_lock
from ..publishing.membership import project_warehouse
from ..publishing.review import Reviewer
from ..reports import names, safe_name
from ..seasons.manifest import SeasonManifest
from ..store import DamagedNote, Store, StoreContents, StoreError, file_hash
from .pruning import unpruned_versions
from .references import References, needed_versions


@dataclass(frozen=True)
class Verification:
    """`damage` has a sentence for each fault. The releases that are `unhashed` were checked only for missing files."""

    files: int
    versions: int
    releases: int
    unhashed: list[str]
    damage: list[str]


def verify_folder(project: Project, progress: Callable[[str], None]) -> Verification:
    """Between runs, so that nothing changes meanwhile. A backup that cannot be written needs no lock."""
    has_runs = os.access(project.dagster_home, os.W_OK)
    with project_lock(project, lambda: progress(WAITING)) if has_runs else nullcontext():
        try:
            store = Store(project.store_url)
            with project_warehouse(project, store) as warehouse:
                return _verify(project, store, warehouse)
        except (DamagedNote, DamagedWarehouse) as error:
            return Verification(0, 0, 0, [], [str(error)])


def _verify(project: Project, store: Store, warehouse: Warehouse) -> Verification:
    contents = store.contents()
    damaged = {name for name in contents.files if not store.is_whole(name)}
    damage = [f"The stored file {name} is damaged." for name in sorted(damaged)]
    references = References(store, contents)
    note_faults = list(_note_faults(store, contents))
    versions = _versions_in_store(store, warehouse, notes_are_whole=not note_faults)
    for version in versions:
        missing = sorted(references.follow(version.manifest))
        damage += [f"The stored file {name} is missing. {_label(version)} needs it." for name in missing]
    for start in range(0, len(versions), VERSIONS_AT_ONCE):
        damage += _disagreements(store, warehouse, versions[start : start + VERSIONS_AT_ONCE])
    if note_faults:
        damage += note_faults
    else:
        for note in contents.notes:
            missing = sorted(references.follow_note(*store.read_note(note)))
            damage += [f"The stored file {name} is missing. The next run may need it." for name in missing]
        damage += Reviewer(project, store, warehouse).lost_history()
    releases = warehouse.releases()
    for release in releases:
        damage += _report_faults(project, warehouse, release)
    unhashed = [release.name for release in releases if not warehouse.release_files(release)]
    return Verification(len(contents.files), len(versions), len(releases), unhashed, damage)


def _label(version: SeasonVersion) -> str:
    return f"Version {version.version} of {version.study}, season {version.season},"


def _note_faults(store: Store, contents: StoreContents) -> Iterator[str]:
    for name in contents.notes:
        try:
            store.read_note(name)
        except DamagedNote as error:
            yield str(error)


def _versions_in_store(store: Store, warehouse: Warehouse, *, notes_are_whole: bool) -> list[SeasonVersion]:
    needed = needed_versions(warehouse)
    if not notes_are_whole:
        return needed
    return list(dict.fromkeys([*needed, *unpruned_versions(store, warehouse)]))


def _disagreements(store: Store, warehouse: Warehouse, versions: list[SeasonVersion]) -> Iterator[str]:
    manifests, tables = {}, {}
    for version in versions:
        with suppress(StoreError):  # The file is listed as missing or damaged.
            manifests[version] = SeasonManifest.model_validate(store.json(version.manifest))
            tables[version] = manifests[version].tables(store)
    for version, differing in warehouse.differing_tables(tables).items():
        stored = manifests[version]
        if (version.season, version.state, version.fingerprint) != (stored.season, stored.state, stored.entry.basis):
            differing.insert(0, "season_versions")
        if differing:
            yield f"{_label(version)} differs between the store and the warehouse, in: {', '.join(differing)}."


def _report_faults(project: Project, warehouse: Warehouse, release: Release) -> list[str]:
    folder = project.releases / safe_name(release.name)
    place = f"{project.releases.name}/{folder.name}"
    if not folder.is_dir():
        return [f"The folder {place}, with the reports of the release '{release.name}', is missing."]
    hashes = warehouse.release_files(release)
    faults = []
    for name in sorted(hashes or _linked_files(folder)):
        if not (folder / name).is_file():
            faults.append(f"{place}/{name}, of the release '{release.name}', is missing.")
        elif hashes and file_hash(folder / name) != hashes[name]:
            faults.append(f"{place}/{name} has changed since the release '{release.name}' was made.")
    return faults


def _linked_files(folder: Path) -> set[str]:
    """All that the index leads to, for a release of schema 1, which has no list of its files."""
    found, waiting = set(), [names.INDEX]
    while waiting:
        name = waiting.pop()
        if name in found:
            continue
        found.add(name)
        if name.endswith(".html") and (folder / name).is_file():
            links = re.findall(r'<a [^>]*?href="([^"#:]+)[#"]', (folder / name).read_text("utf-8", "replace"))
            waiting += [posixpath.normpath(posixpath.join(posixpath.dirname(name), unquote(link))) for link in links]
    return found
