"""One study's versions in the warehouse, against those that the store knows to have been published."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property

from markrecap_warehouse import SeasonVersion, Warehouse

from ..comparing import Row
from ..ingest.season_index import load_index
from ..project.loading import Project
from ..reports import names
from ..seasons.manifest import SeasonManifest
from ..store import Store, StoreError
from .ledger import ListedVersion, VersionList, load_ledger, load_version_list
from .season_versions import VANISHED_AFTER, season_version, short_name, vanished

# A season's rows, by the warehouse's table.
Tables = Mapping[str, Sequence[Row]]


class StudyHistory:
    """`held` is what the warehouse has, oldest first. The store's list counts only if the study `is_ours`."""

    def __init__(
        self, project: Project, store: Store, study: str, held: Sequence[SeasonVersion], *, is_ours: bool
    ) -> None:
        self._project, self._store, self._study, self._held = project, store, study, held
        self._latest = {version.season: version for version in held}
        self._list = (load_version_list(store, study) or self._first_list()) if is_ours else VersionList()

    @cached_property
    def to_restore(self) -> dict[SeasonVersion, Tables]:
        """The latest versions that the warehouse lacks, and the store can give again."""
        held = {version.manifest for version in self._held}
        found: dict[SeasonVersion, Tables] = {}
        for season, listed in self._list.latest.items():
            if listed.manifest in held:
                continue
            before = self._latest.get(season)
            if not listed.manifest.startswith(VANISHED_AFTER):
                with suppress(StoreError):  # It then counts among the earlier versions, which only a backup has.
                    manifest = SeasonManifest.model_validate(self._store.json(listed.manifest))
                    version = season_version(self._store, self._study, listed.position, listed.manifest, manifest)
                    found[version] = manifest.tables(self._store)
            elif before and not before.has_vanished:
                gone = vanished(before, before.run_id, with_its_study=self._study not in self._project.studies)
                found[replace(gone, manifest=listed.manifest)] = {}
        return found

    @property
    def published(self) -> dict[str, SeasonVersion]:
        """Each season as it was last published, whether or not the warehouse still has that."""
        return self._latest | {version.season: version for version in self.to_restore}

    def rows(self, warehouse: Warehouse, table: str, versions: Sequence[SeasonVersion]) -> Sequence[Row]:
        """A table's rows for these published versions, each with its season."""
        rows = warehouse.rows(table, [version for version in versions if version not in self.to_restore])
        for version in versions:
            rows += [{**row, "season": version.season} for row in self.to_restore.get(version, {}).get(table, [])]
        return rows

    @property
    def lacks_earlier_versions(self) -> bool:
        return self._lacks_unlisted_versions or not self._at_hand.issuperset(self._list.short_names)

    def version_list(self, *, forget_lost: bool = False) -> VersionList:
        """The store's list brought up to date. What the warehouse lacks stays in it, unless we `forget_lost`."""
        keeps_count = self._lacks_unlisted_versions and not forget_lost
        return VersionList(
            folder=self._project.folder.as_posix(),
            latest={
                season: ListedVersion(position=version.position, manifest=version.manifest)
                for season, version in self.published.items()
            },
            short_names=sorted(self._at_hand if forget_lost else self._at_hand.union(self._list.short_names)),
            unlisted=self._list.unlisted if keeps_count else 0,
            listed_since=self._list.listed_since if keeps_count else None,
        )

    @property
    def _at_hand(self) -> set[str]:
        return {short_name(version) for version in (*self._held, *self.to_restore) if not version.has_vanished}

    @property
    def _lacks_unlisted_versions(self) -> bool:
        since = self._list.listed_since
        times = [version.published_at for version in self._held if version.published_at]
        older = [time for time in times if time < since] if since else []
        return len(older) < self._list.unlisted

    def _first_list(self) -> VersionList:
        """An older store lists no versions. If the warehouse has lost some, the last estimates stand for the latest."""
        count = self._count_if_some_are_lost()
        if not count:
            return VersionList()
        estimates = {key[2]: name for key, name in self._store.notes("estimates") if key[1] == self._study}
        index = load_index(self._store, self._study)
        indexed = [entry.season for entry in index.seasons] if index else []
        in_order = dict.fromkeys([*indexed, *sorted(estimates)])
        latest = {
            season: ListedVersion(position=position, manifest=estimates[season])
            for position, season in enumerate(in_order)
            if season in estimates
        }
        return VersionList(latest=latest, unlisted=count, listed_since=datetime.now(UTC))

    def _count_if_some_are_lost(self) -> int:
        ledger = load_ledger(self._store, self._study)
        if ledger is None:
            # A store of format 1 has no ledger, but the reports show that there was a publication.
            has_reports = (self._project.reports / names.study_page(self._study)).exists()
            return 1 if has_reports and not self._held else 0
        runs = {None, *(version.published_run_id for version in self._held)}
        return 0 if len(self._held) >= ledger.versions and ledger.last_run in runs else ledger.versions
