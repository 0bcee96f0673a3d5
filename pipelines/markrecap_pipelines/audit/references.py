"""Which stored files lead to which. Documents are searched for the names of files, whatever their fields."""

import json
import re
from collections.abc import Iterable

from markrecap_warehouse import SeasonVersion, Warehouse

from ..publishing.ledger import LEDGER
from ..store import Store, StoreContents, StoreError

_KINDS = {"snapshots", "raw", "inputs", "plans", "records", "manifests", "results", "captures", "histories", "fits"}
_KINDS |= {"baselines"}
_NAME = re.compile(r'"((\w+)/[0-9a-f]{64}(?:\.json|\.parquet)?)"')
# A snapshot is named by its hash alone.
_SNAPSHOT = re.compile(r'("sha256": ?)?"([0-9a-f]{64})"')


class References:
    """Follows names from document to document. `reached` has all that was named, whether or not it is there."""

    def __init__(self, store: Store, contents: StoreContents) -> None:
        self._store, self._files = store, contents.files
        self._kinds = _KINDS | {name.partition("/")[0] for name in contents.files}
        self.reached: set[str] = set()
        self.unreadable: set[str] = set()

    def follow(self, value: object) -> set[str]:
        """Reach all that this value names, and all that those name. Returns what is missing and was not met before."""
        missing, waiting = set(), self._named_in(json.dumps(value))
        while waiting:
            name = waiting.pop()
            if name in self.reached:
                continue
            self.reached.add(name)
            if name not in self._files:
                missing.add(name)
            elif name.endswith(".json"):
                waiting |= self._named_by(name)
        return missing

    def follow_note(self, key: list[str], value: object) -> set[str]:
        """As `follow`. The ledger only records what was published, some of it perhaps from another project's store."""
        return set() if key[0] == LEDGER else self.follow(value)

    def _named_by(self, document: str) -> set[str]:
        try:
            with self._store.fetch(document) as path:
                return self._named_in(path.read_text(encoding="utf-8"))
        except StoreError:
            if self._store.is_whole(document):
                raise
            self.unreadable.add(document)
            return set()

    def _named_in(self, text: str) -> set[str]:
        names = {name for name, kind in _NAME.findall(text) if kind in self._kinds}
        for is_declared, digest in _SNAPSHOT.findall(text):
            if is_declared or f"snapshots/{digest}" in self._files:
                names.add(f"snapshots/{digest}")
        return names


def needed_versions(warehouse: Warehouse) -> list[SeasonVersion]:
    """Of the versions that this project published, those that are current or in one of its releases."""
    needed = set(warehouse.latest().values())
    for release in warehouse.releases():
        needed.update(warehouse.latest(release=release.name).values())
    return with_records(version for version in warehouse.own_versions() if version in needed)


def with_records(versions: Iterable[SeasonVersion]) -> list[SeasonVersion]:
    return [version for version in versions if not version.has_vanished]
