"""Deletes from the store what no release or current version needs. The warehouse keeps every version's numbers."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import get_args

from markrecap_estimators.errors import InputError
from markrecap_warehouse import SeasonVersion, Warehouse

from ..project.loading import Project
from ..publishing.review import Reviewer
from ..publishing.season_versions import short_name
from ..seasons.manifest import SeasonManifest, Stage
from ..store import Store, StoreContents, StoreError
from .references import References, needed_versions, with_records

_STUDY_NOTES = ("inputs", "plans", *get_args(Stage))
_PRUNED = "pruned"


@dataclass(frozen=True)
class Surplus:
    """What can go, as sizes in bytes by name; the bytes that stay; and the short names of the versions that go."""

    notes: dict[str, int]
    files: dict[str, int]
    kept_bytes: int
    versions: set[str]


def find_surplus(project: Project, store: Store, warehouse: Warehouse) -> Surplus:
    reviewer, contents = Reviewer(project, store, warehouse), store.contents()
    _refuse_if_history_is_lost(reviewer)
    references, missing = References(store, contents), set()
    surplus_notes, noted_studies = {}, set()
    for name, size in contents.notes.items():
        key, value = store.read_note(name)
        if _is_obsolete(project, reviewer, key):
            surplus_notes[name] = size
            continue
        missing |= references.follow_note(key, value)
        if key[0] in _STUDY_NOTES:
            noted_studies.add(key[1])
    for version in needed_versions(warehouse):
        missing |= references.follow(version.manifest)
    # What a document that cannot be read would have named is unknown, and so nothing is safe to delete.
    if unknown := sorted(references.unreadable | {name for name in missing if name.endswith(".json")}):
        raise StoreError(
            f"Nothing was pruned, as the stored file {unknown[0]} is needed, and is missing or damaged. "
            "Use `markrecap verify`, and restore what it lists."
        )
    strangers = noted_studies.difference(project.studies, reviewer.studies())
    references.follow(_of_other_projects(store, warehouse, contents, strangers))
    files = {name: size for name, size in contents.files.items() if name not in references.reached}
    kept_bytes = sum(size for name, size in contents.files.items() if name not in files)
    versions = {short_name(version) for version in with_records(warehouse.own_versions()) if version.manifest in files}
    return Surplus(surplus_notes, files | contents.unfinished, kept_bytes, versions)


def delete_surplus(store: Store, surplus: Surplus) -> None:
    """In an order that a kill may cut short anywhere: nothing that is left points at what is gone."""
    if surplus.versions:
        earlier = store.current(_PRUNED, "versions") or []
        store.set_current(_PRUNED, "versions", value=sorted(surplus.versions.union(earlier)))
    for name in [*surplus.notes, *surplus.files]:
        store.delete(name)


def unpruned_versions(store: Store, warehouse: Warehouse) -> list[SeasonVersion]:
    """All that this project published, but for those that `prune` let go."""
    let_go = set(store.current(_PRUNED, "versions") or [])
    # An older store notes only the last publication before a `prune`, which kept what was current then.
    through = store.current(_PRUNED) or 0
    current_then = set(warehouse.latest_at(through).values())
    kept = [version for version in warehouse.own_versions() if version.publication > through or version in current_then]
    return [version for version in with_records(kept) if short_name(version) not in let_go]


def _refuse_if_history_is_lost(reviewer: Reviewer) -> None:
    """A warehouse that lacks a release would have us delete what that release needs."""
    if lost := reviewer.lost_history():
        raise InputError(f"Nothing was pruned, as the warehouse does not say all that is needed. {lost[0]}")


def _is_obsolete(project: Project, reviewer: Reviewer, key: list[str]) -> bool:
    """The notes of cached cells, which a snapshot gives again, and those of seasons and studies that are gone."""
    kind, *about = key
    if kind not in _STUDY_NOTES:
        return kind == "raw"
    study, latest = about[0], reviewer.latest(about[0])
    if study not in project.studies:
        return bool(latest) and not with_records(latest.values())
    if len(about) == 1:
        return False
    season, index = about[1], reviewer.indexes[study]
    is_published = season in latest and not latest[season].has_vanished
    return index is not None and not is_published and all(entry.season != season for entry in index.seasons)


def _of_other_projects(
    store: Store, warehouse: Warehouse, contents: StoreContents, strangers: Collection[str]
) -> list[str]:
    """The manifests that another project may need, if it shares this store. `strangers` are studies of no known one."""
    own = set(warehouse.own_versions())
    manifests = [version.manifest for version in warehouse.seen_by(None).versions() if version not in own]
    if not strangers:
        return manifests
    for name in contents.files:
        if name.startswith("manifests/"):
            with suppress(StoreError):  # A killed `prune` may have left it without its inputs.
                if SeasonManifest.model_validate(store.json(name)).inputs(store).name in strangers:
                    manifests.append(name)
    return manifests
