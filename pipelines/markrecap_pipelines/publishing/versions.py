"""Brings the warehouse and the reports up to date with the store."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from markrecap_warehouse import SeasonVersion, Warehouse

from ..project.loading import Project
from ..reports import Meanwhile, afterwards, write_reports
from ..seasons.manifest import SeasonManifest, current_manifest
from ..store import Store
from .history import Tables
from .ledger import LedgerEntry, VersionList, load_ledger, save_ledger, save_version_list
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


def unpublished(
    project: Project,
    store: Store,
    reviewer: Reviewer,
    study: str,
    run_id: str = "",
    seasons: Collection[str] = (),
) -> Iterator[tuple[SeasonVersion, SeasonManifest | None]]:
    """The seasons, among those named if any are, for which the store holds something newer than was published."""
    latest = reviewer.compared(study).published
    if study in project.studies:
        index = reviewer.indexes[study]
        if index is None:
            return
        entries = index.seasons
    else:
        entries = []
    for position, entry in enumerate(entries):
        found = current_manifest(store, "estimates", study, entry) if not seasons or entry.season in seasons else None
        before = latest.get(entry.season)
        if found and not (before and _says_the_same(before, *found)):
            yield season_version(store, study, position, *found), found[1]
    present = {entry.season for entry in entries}
    for season, before in latest.items():
        if season not in present and before.state != "vanished" and not seasons:
            yield vanished(before, run_id, with_its_study=study not in project.studies), None


def _says_the_same(before: SeasonVersion, stored_as: str, manifest: SeasonManifest) -> bool:
    # A failed season is tried on every run, and failing in the same way is no new version.
    as_before = before.reason == manifest.reason and before.fingerprint == manifest.entry.basis
    return before.manifest == stored_as or (before.state == "failed" and as_before)


def _changes_hands(reviewer: Reviewer, study: str) -> bool:
    return bool(reviewer.history(study) and reviewer.indexes[study]) and not reviewer.owns(study)


def is_behind(project: Project, store: Store, reviewer: Reviewer, study: str, seasons: Collection[str] = ()) -> bool:
    """Whether publishing the study would change the warehouse."""
    if _changes_hands(reviewer, study) or reviewer.compared(study).to_restore:
        return True
    return any(unpublished(project, store, reviewer, study, seasons=seasons))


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
            caution = (cautions or {}).get(review.study)
            remarks = [*review.messages, *([caution] if caution else [])]
            if remarks and is_behind(project, store, reviewer, review.study, seasons):
                # Before the transaction, so that a kill cannot leave a loss published and unsaid.
                ledger = load_ledger(store, review.study) or LedgerEntry()
                save_ledger(store, review.study, ledger.model_copy(update={"remarks": remarks, "remarks_run": run_id}))
        versions = _versions_to_write(project, store, reviewer, going, run_id, seasons)
        written = warehouse.publish(run_id, versions, [r.study for r in going if _changes_hands(reviewer, r.study)])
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
        for version, manifest in unpublished(project, store, reviewer, review.study, run_id, seasons):
            yield version, manifest.tables(store) if manifest else {}


def update_version_lists(project: Project, store: Store, reviewer: Reviewer) -> None:
    if reviewer.original:
        return
    for study in reviewer.own_studies:
        save_version_list(store, study, reviewer.compared(study).version_list())
    # These have gone to another project, whose store answers for them from now on.
    for study in reviewer.listed_studies.difference(reviewer.own_studies, project.studies):
        save_version_list(store, study, VersionList())


def accept_lost_history(project: Project, store: Store, studies: Collection[str]) -> None:
    """Stop asking for the earlier versions that the warehouse lacks: of these studies, or of all if none is named."""
    with project_warehouse(project, store) as warehouse:
        reviewer = Reviewer(project, store, warehouse)
        for study in reviewer.own_studies:
            if not studies or study in studies:
                save_version_list(store, study, reviewer.compared(study).version_list(forget_lost=True))


def update_ledgers(project: Project, store: Store, reviewer: Reviewer, reviews: Sequence[StudyReview]) -> None:
    update_version_lists(project, store, reviewer)
    for review in reviews:
        ledger = load_ledger(store, review.study) or LedgerEntry()
        if not review.held_back:
            ledger = ledger.with_history(reviewer.history(review.study))
        if review.study in project.studies:
            ledger = ledger.model_copy(update={"on_loss": project.studies[review.study].on_loss})
        elif review.held_back:
            ledger = ledger.model_copy(update={"on_loss": "stop"})
        save_ledger(store, review.study, ledger)


def alerts(project: Project, store: Store, reviewer: Reviewer) -> dict[str, list[str]]:
    """What the reports say above a study's results: the remarks on its last publication, and what is held back."""
    found: dict[str, list[str]] = {}
    for study in filter(reviewer.owns, reviewer.studies()):
        ledger = load_ledger(store, study)
        if ledger and ledger.remarks_run == reviewer.history(study)[-1].published_run_id:
            found[study] = ledger.remarks
    for review in reviewer.review(project.studies):
        if review.held_back:
            found[review.study] = [*review.messages, *found.get(review.study, [])]
    return found


def draw_reports(project: Project, store: Store, warehouse: Warehouse, meanwhile: Meanwhile = afterwards) -> None:
    write_reports(warehouse, project.reports, alerts(project, store, Reviewer(project, store, warehouse)), meanwhile)
