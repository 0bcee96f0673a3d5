"""Builds each season's histories or table, and checks them against its records."""

from markrecap_expectations import Level, StudyFacts

from ..interface.kind import Built, Captures
from ..kinds.registry import kind_of
from ..store import Store
from ..tables.text_table import as_frame
from .checks import Checked, check_together
from .findings import unplaced_findings
from .manifest import SeasonManifest, each_alone
from .result_rows import ResultRows
from .stored_data import save_data
from .suspicions import with_suspect_samples

_LEVELS: tuple[Level, ...] = ("histories", "table", "totals")


def build_season_data(store: Store, manifests: list[SeasonManifest]) -> list[SeasonManifest]:
    manifests = list(manifests)
    attempts = each_alone(manifests, lambda manifest: _build(store, manifest))
    built = {at: season for at, season in attempts if season}
    checked: dict[int, list[Checked]] = {at: [] for at in built}
    for level in _LEVELS:
        frames = {
            at: (season.frames[level].assign(season=manifests[at].season), facts)
            for at, (season, facts) in built.items()
            if level in season.frames
        }
        for at, part in check_together(level, frames).items():
            checked[at].append(part)
    for at, parts in checked.items():
        manifests[at] = _with_checks(store, manifests[at], parts)
    samples = {manifests[at].season: season.samples for at, (season, _) in built.items()}

    def stored(manifest: SeasonManifest) -> SeasonManifest:
        if manifest.season not in samples:
            return manifest
        data = samples[manifest.season]()
        return with_suspect_samples(store, manifest, data).model_copy(update={"data": save_data(store, data)})

    for at, done in each_alone(manifests, stored):
        manifests[at] = done
    return manifests


def _build(store: Store, manifest: SeasonManifest) -> tuple[Built, StudyFacts] | None:
    if manifest.captures is None:
        return None
    study = manifest.study(store)
    used = as_frame(store.table(manifest.captures))
    captures = Captures(study, used, manifest.occasions, manifest.subgroups, manifest.entry.calendar)
    return kind_of(study).build(captures), StudyFacts(study.design)


def _with_checks(store: Store, manifest: SeasonManifest, parts: list[Checked]) -> SeasonManifest:
    checks = [check for part in parts for check in part.checks]
    findings = [finding for part in parts for finding in unplaced_findings(part)]
    manifest = manifest.extended(store, ResultRows(checks=checks, findings=findings))
    # Here a bad history is no single row to quarantine, so it too blocks the season.
    reason = next(filter(None, (part.failure("blocked", "quarantined", "repeat") for part in parts)), None)
    return manifest.stopped("blocked", reason) if reason else manifest
