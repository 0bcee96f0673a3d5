"""Brings the warehouse and the reports up to date with the store."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from markrecap_warehouse import SeasonVersion, Warehouse

from ..ingest.inputs import AUTOMATION_KEYS
from ..project.loading import Project
from ..reports import write_reports
from ..seasons.manifest import SeasonManifest, current_manifest
from ..store import Store
from .ledger import LedgerEntry, load_ledger, save_ledger
from .membership import VANISHED_AFTER, project_warehouse
from .review import Reviewer, StudyReview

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
    """The seasons, among those named if any are, for which the warehouse lacks what the store holds."""
    latest = reviewer.latest(study)
    if study in project.studies:
        index = reviewer.indexes[study]
        if index is None:
            return
        entries, cause = index.seasons, "no longer in the source"
    else:
        entries, cause = [], "of a study that is no longer in the project"
    for position, entry in enumerate(entries):
        found = current_manifest(store, "estimates", study, entry) if not seasons or entry.season in seasons else None
        before = latest.get(entry.season)
        if found and not (before and _says_the_same(before, *found)):
            yield _version(store, study, position, *found), found[1]
    present = {entry.season for entry in entries}
    for season, before in latest.items():
        if season not in present and before.state != "vanished" and not seasons:
            reason, stored_as = f"This season is {cause}.", VANISHED_AFTER + before.manifest
            yield replace(before, state="vanished", reason=reason, manifest=stored_as, run_id=run_id), None


def _says_the_same(before: SeasonVersion, stored_as: str, manifest: SeasonManifest) -> bool:
    # A failed season is tried on every run, and failing in the same way is no new version.
    as_before = before.reason == manifest.reason and before.fingerprint == manifest.entry.basis
    return before.manifest == stored_as or (before.state == "failed" and as_before)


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
        code_versions=manifest.code_versions.model_dump_json() if manifest.code_versions else None,
    )


def _changes_hands(reviewer: Reviewer, study: str) -> bool:
    return bool(reviewer.history(study) and reviewer.indexes[study]) and not reviewer.owns(study)


def is_behind(project: Project, store: Store, reviewer: Reviewer, study: str, seasons: Collection[str] = ()) -> bool:
    """Whether publishing the study would change the warehouse."""
    return _changes_hands(reviewer, study) or any(unpublished(project, store, reviewer, study, seasons=seasons))


def publish(
    project: Project,
    store: Store,
    studies: Collection[str],
    run_id: str,
    seasons: Collection[str] = (),
    *,
    accept_loss: bool = False,
    cautions: Mapping[str, str] | None = None,
) -> Publication:
    """Publish these studies, and retire any that left the project, in one transaction.

    A study that its review holds back stays as it is. `cautions`, by study, go into the reports with its remarks.
    """
    with project_warehouse(project, store, write=True) as warehouse:
        reviewer = Reviewer(project, store, warehouse)
        reviews = reviewer.review(studies, seasons, accept_loss=accept_loss)
        going = [review for review in reviews if not review.held_back]
        for review in going:
            caution = (cautions or {}).get(review.study)
            remarks = [*review.messages, *([caution] if caution else [])]
            if remarks and is_behind(project, store, reviewer, review.study, seasons):
                # Before the transaction, so that a kill cannot leave a loss published and unsaid.
                ledger = load_ledger(store, review.study) or LedgerEntry()
                save_ledger(store, review.study, ledger.model_copy(update={"remarks": remarks, "remarks_run": run_id}))
        versions = (
            (version, manifest.tables(store) if manifest else {})
            for study in (review.study for review in going)
            for version, manifest in unpublished(project, store, reviewer, study, run_id, seasons)
        )
        written = warehouse.publish(run_id, versions, [r.study for r in going if _changes_hands(reviewer, r.study)])
        update_ledgers(project, store, Reviewer(project, store, warehouse), reviews)
        return Publication(written, reviews, warehouse.latest())


def update_ledgers(project: Project, store: Store, reviewer: Reviewer, reviews: Sequence[StudyReview]) -> None:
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


def draw_reports(project: Project, store: Store, warehouse: Warehouse) -> None:
    write_reports(warehouse, project.reports, alerts(project, store, Reviewer(project, store, warehouse)))
