"""What changed between two versions of a season."""

import json
import math
from dataclasses import dataclass
from typing import NamedTuple

from .content import Season
from .numbers import EstimateRow

_LABELS = ("subgroup", "method", "parameter", "occasion", "from_stratum", "to_stratum", "category")


class Change(NamedTuple):
    """An estimate before and after. It is None where that version has no such row."""

    before: EstimateRow | None
    after: EstimateRow | None

    @property
    def row(self) -> EstimateRow:
        row = self.after or self.before
        assert row
        return row

    @property
    def is_visible(self) -> bool:
        """Whether it shows at the precision of the report."""
        before, after = (row and (row.text, row.limits, row.status) for row in self)
        return before != after

    @property
    def shift(self) -> float | None:
        """In standard errors of the earlier estimate."""
        if self.before and self.after and self.before.se and None not in (self.before.estimate, self.after.estimate):
            return float((self.after.estimate - self.before.estimate) / self.before.se)
        return None


@dataclass
class Changes:
    before: Season
    after: Season

    @property
    def estimates(self) -> list[Change]:
        """Those that differ: the headlines first, then the largest shifts."""
        old, new = (
            {tuple(getattr(row, label) for label in _LABELS): row for row in season["estimates"]}
            for season in (self.before, self.after)
        )
        changes = [Change(old.get(key), new.get(key)) for key in new | old if not _same(old.get(key), new.get(key))]
        return sorted(changes, key=lambda change: (not change.row.headline, -abs(change.shift or 0)))

    @property
    def causes(self) -> list[str]:
        return [*self._sources(), *self._corrections(), *self._rows(), *self._settings(), *self._methods()]

    def _sources(self) -> list[str]:
        old, new = ({row.file: row.sha256 for row in season["sources"]} for season in (self.before, self.after))
        return [
            f"The file {file} {'is new' if file not in old else 'changed' if file in new else 'is no longer read'}."
            for file in new | old
            if old.get(file) != new.get(file)
        ]

    def _corrections(self) -> list[str]:
        old, new = (
            {(row.action, row.match, row.column, row.old, row.new): row for row in season["corrections"]}
            for season in (self.before, self.after)
        )
        return [
            f"A correction by {row.author} was {'applied' if key in new else 'withdrawn'}: {row.reason}"
            for key, row in (new | old).items()
            if (key in old) != (key in new)
        ]

    def _rows(self) -> list[str]:
        return [
            f"Rows {name} went from {old:,} to {new:,}."
            for name, outcomes in (("read", ()), ("used", ("used",)), ("quarantined", ("quarantined",)))
            if (old := self.before.rows_with(*outcomes)) != (new := self.after.rows_with(*outcomes))
        ]

    def _settings(self) -> list[str]:
        old, new = self.before.settings, self.after.settings
        return [
            f"The setting “{key}” went from {_shown(old.get(key))} to {_shown(new.get(key))}."
            for key in new | old
            if old.get(key) != new.get(key)
        ]

    def _methods(self) -> list[str]:
        old = {row.method: row.method_version for row in self.before["fits"]}
        return [
            f"The method {row.method} went from version {old[row.method]} to {row.method_version}."
            for row in self.after["fits"]
            if old.get(row.method, row.method_version) != row.method_version
        ]


def _shown(setting: object) -> str:
    return "unset" if setting is None else json.dumps(setting, ensure_ascii=False)


def _same(before: EstimateRow | None, after: EstimateRow | None) -> bool:
    if not before or not after or before.status != after.status:
        return False
    pairs = [(getattr(before, name), getattr(after, name)) for name in ("estimate", "se", "ci_lower", "ci_upper")]
    return all(old == new or (None not in (old, new) and math.isclose(old, new, abs_tol=1e-12)) for old, new in pairs)
