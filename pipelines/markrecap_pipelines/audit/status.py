"""What is published, and what is out of date or held back. Nothing is changed."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from markrecap_estimators.errors import InputError
from markrecap_expectations import RuleError
from markrecap_warehouse import Warehouse
from markrecap_warehouse.warehouse import PublishedRun, Release

from ..ingest.inputs import Inputs, find_inputs
from ..ingest.season_index import SeasonIndex
from ..interface.season import UNASSIGNED
from ..project.loading import Project
from ..publishing.alerts import alerts
from ..publishing.losses import seasons_named
from ..publishing.publication import is_behind
from ..publishing.review import Reviewer, StudyReview
from ..reports import reports_are_current
from ..seasons.manifest import current_manifest
from ..store import Store


@dataclass
class Status:
    """Each fault is a sentence that starts with its study. `lost_history` is where store and warehouse disagree."""

    project: str | None
    runs: list[PublishedRun]
    releases: list[Release]
    out_of_date: list[str] = field(default_factory=list)
    held_back: list[str] = field(default_factory=list)
    stopped_seasons: list[str] = field(default_factory=list)
    lost_history: list[str] = field(default_factory=list)
    reports_are_current: bool = True

    @property
    def is_up_to_date(self) -> bool:
        faults = self.out_of_date or self.held_back or self.stopped_seasons or self.lost_history
        return self.reports_are_current and not faults


def project_status(project: Project, store: Store, warehouse: Warehouse) -> Status:
    assert warehouse.member
    name = warehouse.member.project if warehouse.member.project in warehouse.project_folders() else None
    status = Status(name, warehouse.runs(), warehouse.releases())
    reviewer = Reviewer(project, store, warehouse)
    for review in reviewer.review(project.studies):
        study = review.study
        if change := change_since_reading(project, store, study, reviewer.indexes[study]):
            status.out_of_date.append(f"{study}: {change}")
        if review.held_back:
            status.held_back += [f"{study}: {text}" for text in review.messages]
        else:
            status.out_of_date += [f"{study}: {text}" for text in _not_yet_published(project, store, reviewer, review)]
        lost = reviewer.lost_by_store(study) if reviewer.owns(study) else None
        if lost:
            status.lost_history.append(f"{study}: {lost}")
    status.lost_history += reviewer.lost_history()
    latest = warehouse.latest().values()
    status.stopped_seasons = [
        f"{version.study}: Season {version.season} is {version.state}. {version.reason}"
        for version in latest
        if version.state in ("blocked", "failed")
    ]
    if latest:
        status.reports_are_current = reports_are_current(warehouse, project.reports, alerts(project, store, reviewer))
    return status


def change_since_reading(project: Project, store: Store, study: str, index: SeasonIndex | None) -> str | None:
    """How the study's files, settings or code differ from those that gave this index."""
    if study not in project.studies:
        return None
    try:
        inputs = find_inputs(project, study)
        if index is None:
            return "It has not been run."
        if inputs.fingerprint() == index.inputs_fingerprint:
            return None
    except (InputError, RuleError) as error:
        return f"It cannot be read: {error}"
    stored = store.current("inputs", study)
    before = {file.name: file.sha256 for file in Inputs.model_validate(stored).files} if stored else {}
    now = {file.name: file.sha256 for file in inputs.files}
    if changed := [name for name in now | before if now.get(name) != before.get(name)]:
        return f"These files are changed, new or gone since they were read: {', '.join(changed)}."
    return "Its settings, or the installed methods or rules, have changed since it was last read in full."


def not_yet_estimated(store: Store, study: str, index: SeasonIndex) -> str | None:
    entries = [entry for entry in index.seasons if entry.season != UNASSIGNED]
    found = {entry.season: current_manifest(store, "estimates", study, entry) for entry in entries}
    pending = [season for season, stored in found.items() if not stored or stored[1].awaits_trend]
    return f"{seasons_named(pending)} read, but not yet estimated." if pending else None


def _not_yet_published(project: Project, store: Store, reviewer: Reviewer, review: StudyReview) -> Iterator[str]:
    study, index = review.study, reviewer.indexes[review.study]
    pending = not_yet_estimated(store, study, index) if index and study in project.studies else None
    if pending:
        yield pending
    if review.losses:
        yield f"The next run will publish a loss. {' '.join(review.losses)}"
    elif is_behind(project, store, reviewer, study):
        yield "It has results that are not yet published."
