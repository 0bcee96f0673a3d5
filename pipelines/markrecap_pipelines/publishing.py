"""Brings the warehouse up to date with the store."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from markrecap_warehouse import SeasonVersion, open_warehouse

from .ingest.inputs import AUTOMATION_KEYS
from .ingest.season_index import load_index
from .project.loading import Project
from .seasons.manifest import SeasonManifest, current_manifest
from .store import Store

Latest = Mapping[tuple[str, str], SeasonVersion]


def unpublished(
    project: Project, store: Store, study: str, latest: Latest, run_id: str = "", seasons: Collection[str] = ()
) -> Iterator[tuple[SeasonVersion, SeasonManifest | None]]:
    """The seasons, among those named if any are, for which the warehouse lacks what the store holds."""
    index = load_index(store, study)
    if index is None:
        # The study is another project's, in a shared warehouse.
        return
    entries = index.seasons if study in project.studies else []
    for position, entry in enumerate(entries):
        found = current_manifest(store, "estimates", study, entry) if not seasons or entry.season in seasons else None
        before = latest.get((study, entry.season))
        if found and not (before and _says_the_same(before, *found)):
            yield _version(store, study, position, *found), found[1]
    present = {entry.season for entry in entries}
    cause = "no longer in the source" if study in project.studies else "of a study that is no longer in the project"
    for (owner, season), before in latest.items():
        if owner == study and season not in present and before.state != "vanished" and not seasons:
            stored_as = f"vanished after {before.manifest}"
            yield (
                replace(before, state="vanished", reason=f"This season is {cause}.", manifest=stored_as, run_id=run_id),
                None,
            )


def _says_the_same(before: SeasonVersion, stored_as: str, manifest: SeasonManifest) -> bool:
    # A failed season is tried on every run, and failing in the same way is no new version.
    failed_again = (before.state, before.reason, before.fingerprint) == (
        "failed",
        manifest.reason,
        manifest.entry.basis,
    )
    return before.manifest == stored_as or failed_again


def _version(store: Store, name: str, position: int, stored_as: str, manifest: SeasonManifest) -> SeasonVersion:
    study = manifest.study(store)
    return SeasonVersion(
        study=name,
        season=manifest.season,
        position=position,
        state=manifest.state,
        reason=manifest.reason,
        provisional=manifest.is_provisional(store),
        fingerprint=manifest.entry.basis,
        run_id=manifest.run_id,
        manifest=stored_as,
        settings=json.dumps(study.model_dump(mode="json", exclude=AUTOMATION_KEYS, exclude_none=True)),
    )


def removed_studies(project: Project, latest: Latest) -> list[str]:
    return sorted({study for study, _ in latest} - project.studies.keys())


def publish(
    project: Project, store: Store, studies: Collection[str], run_id: str, seasons: Collection[str] = ()
) -> int:
    """Publish these studies, and retire any that left the project, in one transaction. Returns the seasons written."""
    with open_warehouse(project.warehouse_url, write=True) as warehouse:
        latest = warehouse.latest()
        versions = (
            (version, manifest.tables(store) if manifest else {})
            for study in [*studies, *removed_studies(project, latest)]
            for version, manifest in unpublished(project, store, study, latest, run_id, seasons)
        )
        return warehouse.publish(run_id, versions)
