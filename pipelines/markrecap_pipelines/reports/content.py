"""What the warehouse holds about a study, in the shape that pages and downloads use."""

import json
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar

from markrecap_warehouse import SeasonVersion, Warehouse
from markrecap_warehouse.schema import SEASON_TABLES

from ..cells.labels import natural_key
from ..ingest.season_index import BETWEEN
from .numbers import EstimateRow

# Findings grow with the records, so they are held for only this many seasons at once.
_SEASONS_OF_FINDINGS = 10

Row: TypeAlias = SimpleNamespace
T = TypeVar("T")
K = TypeVar("K", bound=Hashable)


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """Groups in the order of their first items."""
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


@dataclass
class Season:
    """One version of a season, with its rows by table. `earlier` holds its older versions, oldest first."""

    version: SeasonVersion
    earlier: Sequence[SeasonVersion] = ()
    tables: dict[str, list[Any]] = field(default_factory=lambda: {table: [] for table in SEASON_TABLES})

    def __getitem__(self, table: str) -> list[Any]:
        return self.tables[table]

    @property
    def name(self) -> str:
        return self.version.season

    @property
    def published(self) -> bool:
        return self.version.state == "published"

    @cached_property
    def settings(self) -> dict[str, Any]:
        return dict(json.loads(self.version.settings or "{}"))

    @property
    def last_published(self) -> SeasonVersion | None:
        return next((version for version in reversed(self.earlier) if version.state == "published"), None)

    @property
    def revised(self) -> bool:
        """As in the view `current_seasons`."""
        return self.published and any(
            version.state == "published" and version.fingerprint != self.version.fingerprint for version in self.earlier
        )

    @property
    def flags(self) -> list[str]:
        if not self.published:
            return [self.version.state]
        return ["provisional"] * self.version.provisional + ["revised"] * self.revised

    @property
    def is_in_series(self) -> bool:
        states = {version.state for version in (self.version, *self.earlier)}
        return self.name != BETWEEN and "unassigned" not in states

    @cached_property
    def headlines(self) -> list[EstimateRow]:
        return sorted((row for row in self["estimates"] if row.headline), key=lambda row: not row.is_count)

    @property
    def subgroups(self) -> list[str | None]:
        found = {row.subgroup: None for table in ("estimates", "details", "tests", "advice") for row in self[table]}
        return list(found)

    def rows_with(self, *outcomes: str) -> int:
        """How many source rows had one of these outcomes; with none given, how many were read."""
        return sum(row.rows for row in self["row_counts"] if not outcomes or row.outcome in outcomes)


@dataclass
class Study:
    """The latest version of each season, in order."""

    name: str
    seasons: list[Season]

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The settings of the season that was published last."""
        described = [season for season in self.series if season.version.state != "vanished"] or self.seasons
        return max(described, key=lambda season: season.version.publication).settings

    @cached_property
    def series(self) -> list[Season]:
        return [season for season in self.seasons if season.is_in_series]


def read_study(warehouse: Warehouse, versions: Sequence[SeasonVersion]) -> Study:
    """`versions` are all of one study's, oldest first."""
    by_season = grouped(versions, lambda version: version.season)
    seasons = [Season(history[-1], history[:-1]) for history in by_season.values()]
    ordered = _in_order([season for season in seasons if season.is_in_series])
    ordered += [season for season in seasons if not season.is_in_series]
    read_rows(warehouse, ordered)
    return Study(versions[0].study, ordered)


def read_rows(warehouse: Warehouse, seasons: Sequence[Season]) -> None:
    """Fill in every table but the findings. The seasons are of one study, with one version of each."""
    by_name = {season.name: season for season in seasons}
    for table in SEASON_TABLES.keys() - {"findings"}:
        # Only a published season has results, and a vanished one has nothing at all.
        is_result = table in ("estimates", "tests", "advice")
        wanted = [s.version for s in seasons if s.published or not (is_result or s.version.state == "vanished")]
        kind = EstimateRow if table == "estimates" else Row
        for row in warehouse.rows(table, wanted):
            by_name[row["season"]][table].append(kind(**row))


def with_findings(warehouse: Warehouse, seasons: Sequence[Season]) -> Iterator[tuple[Season, list[Row]]]:
    for start in range(0, len(seasons), _SEASONS_OF_FINDINGS):
        batch = seasons[start : start + _SEASONS_OF_FINDINGS]
        rows = warehouse.rows("findings", [season.version for season in batch if season.version.state != "vanished"])
        findings = grouped((Row(**row) for row in rows), lambda row: row.season)
        for season in batch:
            yield season, findings.get(season.name, [])


def _in_order(seasons: list[Season]) -> list[Season]:
    """By position. A season that was added or removed since leaves the others' positions stale: then by label."""
    if len({season.version.position for season in seasons}) == len(seasons):
        return sorted(seasons, key=lambda season: season.version.position)
    return sorted(seasons, key=lambda season: natural_key(season.name))
