"""Draws a project's reports, with what they must say above each study's results."""

from markrecap_warehouse import Warehouse

from ..project.loading import Project
from ..reports import write_reports
from ..reports.meanwhile import Meanwhile, afterwards
from ..store import Store
from .ledger import load_ledger
from .review import Reviewer


def alerts(project: Project, store: Store, reviewer: Reviewer) -> dict[str, list[str]]:
    """By study, the remarks on its last publication, and why it is held back if it is."""
    found: dict[str, list[str]] = {}
    for study in filter(reviewer.owns, reviewer.studies()):
        ledger = load_ledger(store, study)
        if ledger and ledger.remarks_run == reviewer.versions(study)[-1].published_run_id:
            found[study] = ledger.remarks
    for review in reviewer.review(project.studies):
        if review.held_back:
            found[review.study] = [*review.messages, *found.get(review.study, [])]
    return found


def draw_reports(project: Project, store: Store, warehouse: Warehouse, meanwhile: Meanwhile = afterwards) -> None:
    write_reports(warehouse, project.reports, alerts(project, store, Reviewer(project, store, warehouse)), meanwhile)
