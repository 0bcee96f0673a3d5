"""What changed between two published versions of a season, as its page tells it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

from ..comparing import ESTIMATE_KEYS, ESTIMATE_VALUES, rows_agree, shift_in_errors, with_todays_defaults
from .content import Season
from .numbers import EstimateRow


class EstimateChange(NamedTuple):
    """An estimate before and after. It is None where that version has no such row."""

    before: EstimateRow | None
    after: EstimateRow | None

    @property
    def row(self) -> EstimateRow:
        row = self.after or self.before
        assert row
        return row

    @property
    def differs(self) -> bool:
        return not rows_agree(_fields(self.before), _fields(self.after), ESTIMATE_VALUES)

    @property
    def is_visible(self) -> bool:
        """Whether it shows at the precision of the report."""
        return _as_printed(self.before) != _as_printed(self.after)

    @property
    def shift(self) -> float | None:
        return shift_in_errors(_fields(self.before), _fields(self.after))


@dataclass
class Revision:
    before: Season
    after: Season

    @property
    def estimates(self) -> list[EstimateChange]:
        """Those that differ: the headlines first, then the largest shifts."""
        key_of = attrgetter(*ESTIMATE_KEYS)
        old = {key_of(row): row for row in self.before["estimates"]}
        new = {key_of(row): row for row in self.after["estimates"]}
        pairs = [EstimateChange(old.get(key), new.get(key)) for key in new | old]
        changes = [pair for pair in pairs if pair.differs]
        return sorted(changes, key=lambda change: (not change.row.headline, -abs(change.shift or 0)))

    @cached_property
    def causes(self) -> list[str]:
        return [*self._sources(), *self._corrections(), *self._rows(), *self._settings(), *self._methods()]

    def _sources(self) -> Iterator[str]:
        old = {row.file: row.sha256 for row in self.before["sources"]}
        new = {row.file: row.sha256 for row in self.after["sources"]}
        for file in new | old:
            if file not in old:
                yield f"The file {file} is new."
            elif file not in new:
                yield f"The file {file} is no longer read."
            elif old[file] != new[file]:
                yield f"The file {file} changed."

    def _corrections(self) -> Iterator[str]:
        key_of = attrgetter("action", "match", "column", "old", "new")
        old = {key_of(row): row for row in self.before["corrections"]}
        new = {key_of(row): row for row in self.after["corrections"]}
        for key, row in (new | old).items():
            if key not in old:
                yield f"A correction by {row.author} was applied: {row.reason}"
            elif key not in new:
                yield f"A correction by {row.author} was withdrawn: {row.reason}"

    def _rows(self) -> Iterator[str]:
        for name, outcomes in {"read": [], "used": ["used"], "quarantined": ["quarantined"]}.items():
            old, new = self.before.rows_with(*outcomes), self.after.rows_with(*outcomes)
            if old != new:
                yield f"Rows {name} went from {old:,} to {new:,}."

    def _settings(self) -> Iterator[str]:
        old, new = with_todays_defaults(self.before.settings), with_todays_defaults(self.after.settings)
        for key in new | old:
            if old.get(key) != new.get(key):
                yield f"The setting “{key}” went from {_shown(old.get(key))} to {_shown(new.get(key))}."

    def _methods(self) -> Iterator[str]:
        old = {fit.method: fit.method_version for fit in self.before["fits"]}
        for fit in self.after["fits"]:
            if fit.method in old and old[fit.method] != fit.method_version:
                yield f"The method {fit.method} went from version {old[fit.method]} to {fit.method_version}."


def _fields(row: EstimateRow | None) -> dict[str, object] | None:
    return vars(row) if row else None


def _as_printed(row: EstimateRow | None) -> tuple[str, str, str] | None:
    return (row.text, row.limits, row.status) if row else None


def _shown(setting: object) -> str:
    return "unset" if setting is None else json.dumps(setting, ensure_ascii=False)
