"""Brings the store's ledger of publications up to date with the warehouse."""

from collections.abc import Collection, Sequence

from ..project.loading import Project
from ..store import Store
from .ledger import LedgerEntry, VersionList, load_ledger, save_ledger, save_version_list
from .membership import project_warehouse
from .review import Reviewer, StudyReview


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
            ledger = ledger.with_history(reviewer.versions(review.study))
        if review.study in project.studies:
            ledger = ledger.model_copy(update={"on_loss": project.studies[review.study].on_loss})
        elif review.held_back:
            ledger = ledger.model_copy(update={"on_loss": "stop"})
        save_ledger(store, review.study, ledger)


def record_remarks(store: Store, study: str, remarks: list[str], run_id: str) -> None:
    ledger = load_ledger(store, study) or LedgerEntry()
    save_ledger(store, study, ledger.model_copy(update={"remarks": remarks, "remarks_run": run_id}))
