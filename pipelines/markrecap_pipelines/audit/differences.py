"""What differs between two states of the warehouse, and why."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa

from markrecap_estimators.errors import InputError, suggest
from markrecap_warehouse import SeasonVersion, Warehouse

from ..comparing import (
    ESTIMATE_KEYS,
    ESTIMATE_VALUES,
    Row,
    RowChange,
    row_changes,
    shift_in_errors,
    value_changes,
    with_todays_defaults,
)
from ..publishing.publication import Latest
from ..seasons.manifest import SeasonManifest
from ..store import Store
from .calendar_changes import calendar_changes
from .code_changes import CodeChanges, CodeUsed
from .record_changes import record_changes

_HEADLINE_KEYS = [key for key in ESTIMATE_KEYS if key != "method"]
_CORRECTION_KEYS = ("action", "match", "column", "old", "new", "reason", "author", "date")


@dataclass(frozen=True)
class VersionSummary:
    version: int
    state: str
    reason: str | None
    provisional: bool
    run_id: str


@dataclass(frozen=True)
class SeasonDifference:
    """As `markrecap diff --format json` prints it. Records and calendars are compared only if the store has both."""

    study: str
    season: str
    before: VersionSummary | None
    after: VersionSummary | None
    causes: list[str]
    settings: list[RowChange]
    corrections: list[RowChange]
    records_compared: bool
    records: list[RowChange]
    calendar: list[RowChange]
    estimates: list[RowChange]
    headlines: list[RowChange]


def state_at(warehouse: Warehouse, point: str | None) -> Latest:
    """The seasons as of a release, or of a run given by the start of its id; with no point, as they are now."""
    if point is None:
        return warehouse.latest()
    releases = [release.name for release in warehouse.releases()]
    if point in releases:
        return warehouse.latest(release=point)
    runs = [run.run_id for run in warehouse.runs()]
    found: set[str | None] = {run for run in runs if run.startswith(point)}
    if not found:
        # A run that could not publish has its rows published by the next.
        found = {version.published_run_id for version in warehouse.own_versions() if version.run_id.startswith(point)}
    if len(found) == 1:
        return warehouse.latest(as_of_run=found.pop())
    if found:
        raise InputError(f"Several runs start with '{point}'. Give more of the id.")
    raise InputError(f"There is no release or run '{point}'. {suggest(point, [*releases, *reversed(runs)])}")


def run_before(warehouse: Warehouse, state: Latest) -> str:
    """The run that published last before the one that left this state."""
    last = max((version.publication for version in state.values()), default=0)
    earlier = [run.run_id for run in warehouse.runs() if run.publication < last]
    if not earlier:
        raise InputError("Fewer than two runs have published, so there is nothing to compare yet.")
    return earlier[-1]


def season_differences(warehouse: Warehouse, store: Store, before: Latest, after: Latest) -> Iterator[SeasonDifference]:
    for key in {**after, **before}:
        if before.get(key) != after.get(key):
            yield _difference(*key, _Side(warehouse, store, before.get(key)), _Side(warehouse, store, after.get(key)))


class _Side:
    """A season at one of the two points, where it may be absent, vanished, or pruned from the store."""

    def __init__(self, warehouse: Warehouse, store: Store, version: SeasonVersion | None) -> None:
        self._warehouse, self._store, self.version = warehouse, store, version
        self.standing = version if version and not version.has_vanished else None
        self.manifest = None
        if self.standing and store.has(self.standing.manifest):
            manifest = SeasonManifest.model_validate(store.json(self.standing.manifest))
            if all(map(store.has, manifest.entry.records.values())):
                self.manifest = manifest

    @property
    def is_pruned(self) -> bool:
        return self.standing is not None and self.manifest is None

    def rows(self, table: str) -> Sequence[Row]:
        return self._warehouse.rows(table, [self.version] if self.version else [])

    def summary(self) -> VersionSummary | None:
        version = self.version
        if version is None:
            return None
        return VersionSummary(version.version, version.state, version.reason, version.provisional, version.run_id)

    def records(self) -> pa.Table | None:
        return self.manifest.entry.stored_rows(self._store) if self.manifest and self.manifest.entry.records else None

    def settings(self) -> dict[str, object]:
        return with_todays_defaults(json.loads(self.version.settings) if self.version else {})

    def code(self) -> CodeUsed:
        assert self.version
        return CodeUsed.of(self._warehouse, self.version)

    def file_hashes(self) -> dict[str, str]:
        return {row["file"]: row["sha256"] for row in self.rows("sources")}

    @cached_property
    def estimates(self) -> Sequence[Row]:
        return self.rows("estimates")

    @property
    def headlines(self) -> list[Row]:
        return [row for row in self.estimates if row["headline"]]

    @property
    def headline_methods(self) -> list[str]:
        return list(dict.fromkeys(row["method"] for row in self.headlines))


def _difference(study: str, season: str, old: _Side, new: _Side) -> SeasonDifference:
    records_compared = not old.is_pruned and not new.is_pruned
    records = record_changes(old.records(), new.records()) if records_compared else []
    calendar = calendar_changes(old.manifest.entry, new.manifest.entry) if old.manifest and new.manifest else []
    settings = value_changes(old.settings(), new.settings()) if old.version and new.version else []
    corrections = _correction_changes(old, new)
    estimates = row_changes(old.estimates, new.estimates, ESTIMATE_KEYS, ESTIMATE_VALUES)
    # A headline can move though no estimate does, if another method comes to give it.
    headlines = row_changes(old.headlines, new.headlines, _HEADLINE_KEYS, ["method", *ESTIMATE_VALUES])
    if old.standing and new.standing:
        code = CodeChanges.between(old.code(), new.code())
        causes = [
            *_counted(records, "record"),
            *_counted(corrections, "correction"),
            *_counted(calendar, "occasion", " in the calendar"),
            *([] if records_compared else _changed_files(old, new)),
            *(f"The setting {change.name} changed." for change in settings),
            *_headline_change(old, new),
            *code.sentences(),
        ]
        causes = causes or [_remaining_cause(old, new)]
        settings += [replace(change, name=f"version of {change.name}") for change in code.methods]
    else:
        causes = [_presence_change(old, new)]
    return SeasonDifference(
        study=study,
        season=season,
        before=old.summary(),
        after=new.summary(),
        causes=causes,
        settings=[{"setting": change.name, "before": change.before, "after": change.after} for change in settings],
        corrections=corrections,
        records_compared=records_compared,
        records=records,
        calendar=calendar,
        estimates=_with_shifts(estimates),
        headlines=_with_shifts(headlines),
    )


def _counted(found: Sequence[RowChange], noun: str, where: str = "") -> list[str]:
    counts = Counter(change["change"] for change in found)
    return [f"{n:,} {noun}{' was' if n == 1 else 's were'} {kind}{where}." for kind, n in counts.items()]


def _changed_files(old: _Side, new: _Side) -> list[str]:
    return [f"The file {change.name} changed." for change in value_changes(old.file_hashes(), new.file_hashes())]


def _headline_change(old: _Side, new: _Side) -> list[str]:
    was, now = old.headline_methods, new.headline_methods
    if not was or not now or was == now:
        return []
    return [f"The headline's method went from {', '.join(was)} to {', '.join(now)}."]


def _remaining_cause(old: _Side, new: _Side) -> str:
    assert old.standing
    assert new.standing
    if old.standing.fingerprint == new.standing.fingerprint:
        return "It was computed again from the same records, settings and code."
    if _changed_files(old, new):
        return "No record changed, but their order did, or how the file's dates and codes are to be read."
    return "The installed rules or markrecap changed, in a way that the earlier version did not record."


def _presence_change(old: _Side, new: _Side) -> str:
    if new.version is None:
        return "The season is not among the project's at the second point."
    if new.standing is None:
        return new.version.reason or "The season has vanished."
    return "The season is new." if old.version is None else "The season is back in the source."


def _correction_changes(old: _Side, new: _Side) -> list[RowChange]:
    found = []
    for change in row_changes(old.rows("corrections"), new.rows("corrections"), _CORRECTION_KEYS, []):
        kind = "withdrawn" if change["after"] is None else "applied"
        found.append({"change": kind, **{key: change[key] for key in _CORRECTION_KEYS}})
    return found


def _with_shifts(found: Sequence[RowChange]) -> list[RowChange]:
    return [{**change, "shift_in_se": shift_in_errors(change["before"], change["after"])} for change in found]
