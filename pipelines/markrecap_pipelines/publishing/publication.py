"""Brings the warehouse up to date with the store."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from markrecap_warehouse import SeasonVersion

from ..ingest.season_index import SeasonIndex
from ..project.loading import Project
from ..seasons.manifest import SeasonManifest, current_manifest
from ..store import Store
from .history import Tables
from .ledger_updates import record_remarks, update_ledgers, update_version_lists
from .membership import project_warehouse
from .review import Reviewer, StudyReview
from .season_versions import season_version, vanished

Latest = Mapping[tuple[str, str], SeasonVersion]


@dataclass(frozen=True)
class Publication:
    """How many seasons were written, what was found beforehand, and the project's seasons afterwards."""

    written: int
    reviews: list[StudyReview]
    latest: Latest


def _unpublished(
    project: Project, store: Store, reviewer: Reviewer, study: str, seasons: Collection[str], run_id: str = ""
) -> Iterator[tuple[SeasonVersion, SeasonManifest | None]]:
    """The seasons for which the store holds something newer than was published, and then those that have vanished.

    If `seasons` are named, only these change, and none vanishes.
    """
    is_removed = study not in project.studies
    present = set()
    if not is_removed:
        index = reviewer.indexes[study]
        if index is None:
            return
        yield from _newer_versions(store, reviewer, study, index, seasons)
        present = {entry.season for entry in index.seasons}
    if seasons:
        return
    for season, before in reviewer.compared(study).published.items():
        if season not in present and not before.has_vanished:
            yield vanished(before, run_id, with_its_study=is_removed), None


def _newer_versions(
    store: Store, reviewer: Reviewer, study: str, index: SeasonIndex, seasons: Collection[str]
) -> Iterator[tuple[SeasonVersion, SeasonManifest]]:
    published = reviewer.compared(study).published
    for position, entry in enumerate(index.seasons):
        if seasons and entry.season not in seasons:
            continue
        found = current_manifest(store, "estimates", study, entry)
        if found is None or found[1].awaits_trend:
            continue
        stored_as, manifest = found
        before = published.get(entry.season)
        if before is None or not _says_the_same(before, stored_as, manifest):
            yield season_version(store, study, position, stored_as, manifest), manifest


def _says_the_same(before: SeasonVersion, stored_as: str, manifest: SeasonManifest) -> bool:
    # A failed season is tried on every run, and failing in the same way is no new version.
    as_before = before.reason == manifest.reason and before.fingerprint == manifest.entry.basis
    return before.manifest == stored_as or (before.state == "failed" and as_before)


def _changes_hands(reviewer: Reviewer, study: str) -> bool:
    return bool(reviewer.versions(study) and reviewer.indexes[study]) and not reviewer.owns(study)


def is_behind(project: Project, store: Store, reviewer: Reviewer, study: str, seasons: Collection[str] = ()) -> bool:
    """Whether publishing the study would change the warehouse."""
    if _changes_hands(reviewer, study) or reviewer.compared(study).to_restore:
        return True
    return any(_unpublished(project, store, reviewer, study, seasons))


def publish(
    project: Project,
    store: Store,
    studies: Collection[str],
    run_id: str,
    seasons: Collection[str] = (),
    *,
    accept_loss: bool = False,
    retire: bool = True,
    cautions: Mapping[str, str] | None = None,
) -> Publication:
    """Publish these studies, and `retire` any that left the project, in one transaction.

    A study that its review holds back stays as it was last published, as does one that is not named. A warehouse that
    has lost that gets it again. `cautions`, by study, go into the reports with its remarks.
    """
    with project_warehouse(project, store, write=True, take_over=accept_loss) as warehouse:
        reviewer = Reviewer(project, store, warehouse)
        reviews = reviewer.review(studies, seasons, accept_loss=accept_loss, retire=retire)
        update_version_lists(project, store, reviewer)
        going = [review for review in reviews if not review.held_back]
        for review in going:
            remarks = list(review.messages)
            if cautions and review.study in cautions:
                remarks.append(cautions[review.study])
            if remarks and is_behind(project, store, reviewer, review.study, seasons):
                # Before the transaction, so that a kill cannot leave a loss published and unsaid.
                record_remarks(store, review.study, remarks, run_id)
        versions = _versions_to_write(project, store, reviewer, going, run_id, seasons)
        taken_over = [review.study for review in going if _changes_hands(reviewer, review.study)]
        written = warehouse.publish(run_id, versions, taken_over)
        update_ledgers(project, store, Reviewer(project, store, warehouse), reviews)
        return Publication(written, reviews, warehouse.latest())


def _versions_to_write(
    project: Project,
    store: Store,
    reviewer: Reviewer,
    going: Sequence[StudyReview],
    run_id: str,
    seasons: Collection[str],
) -> Iterator[tuple[SeasonVersion, Tables]]:
    for study in reviewer.own_studies:
        yield from reviewer.compared(study).to_restore.items()
    for review in going:
        for version, manifest in _unpublished(project, store, reviewer, review.study, seasons, run_id):
            yield version, manifest.tables(store) if manifest else {}
