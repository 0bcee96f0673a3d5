"""What the warehouse holds about a study, in the shape that pages and downloads use."""

import json
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar

from markrecap_warehouse import SeasonVersion, Warehouse
from markrecap_warehouse.schema import SEASON_TABLES

from ..cells.labels import natural_key
from ..comparing import queries_in
from ..interface.season import BETWEEN, TREND
from ..interface.suspicion import COLUMNS_TITLE
from .numbers import EstimateRow

# Findings grow with the records, so only about this many are held at once.
_FINDINGS_AT_ONCE = 50_000
_RESULT_TABLES = ("estimates", "tests", "advice")

Row: TypeAlias = SimpleNamespace
T = TypeVar("T")
K = TypeVar("K", bound=Hashable)


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """Groups in the order of their first items."""
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def headlines_among(estimates: Iterable[EstimateRow]) -> list[EstimateRow]:
    """Counts of animals come first."""
    return sorted((row for row in estimates if row.headline), key=lambda row: not row.is_count)


def any_value(estimates: Iterable[EstimateRow]) -> bool:
    return any(row.estimate is not None for row in estimates)


class Detail(SimpleNamespace):
    """A row of `details`: a supporting table, with its `columns` and `rows`."""

    def __init__(self, *, content: str, **fields: object) -> None:
        table = json.loads(content)
        super().__init__(columns=table["columns"], rows=table["rows"], **fields)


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
    def queries(self) -> list[str]:
        return queries_in(self.settings)

    @property
    def study_title(self) -> str:
        return self.settings.get("title") or self.version.study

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
        flags = {"provisional": self.version.provisional, "revised": self.revised}
        return [flag for flag, applies in flags.items() if applies]

    @property
    def is_in_series(self) -> bool:
        states = {version.state for version in (self.version, *self.earlier)}
        return self.name != BETWEEN and "unassigned" not in states

    @cached_property
    def headlines(self) -> list[EstimateRow]:
        return headlines_among(self["estimates"])

    @property
    def has_only_trend(self) -> bool:
        return {fit.method for fit in self["fits"]} == {TREND}

    @cached_property
    def subgroups(self) -> list[str | None]:
        return list(dict.fromkeys(subgroup for groups in self._by_subgroup.values() for subgroup in groups))

    def of_subgroup(self, table: str, subgroup: str | None) -> list[Any]:
        return self._by_subgroup[table].get(subgroup, [])

    @cached_property
    def _by_subgroup(self) -> dict[str, dict[str | None, list[Any]]]:
        tables = ("estimates", "details", "tests", "advice")
        rows = {"details": [row for row in self["details"] if row.title != COLUMNS_TITLE or row.method]}
        # A trend has a section of its own.
        rows["estimates"] = [row for row in self["estimates"] if row.method != TREND]
        return {table: grouped(rows.get(table, self[table]), attrgetter("subgroup")) for table in tables}

    @cached_property
    def column_tables(self) -> list[Detail]:
        """The one that accounts for the sources' columns, unless the version is older than that."""
        return [row for row in self["details"] if row.title == COLUMNS_TITLE and not row.method]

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
        described = [season for season in self.series if not season.version.has_vanished] or self.seasons
        return max(described, key=lambda season: season.version.publication).settings

    @property
    def title(self) -> str:
        return self.settings.get("title") or self.name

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
    published = [season.version for season in seasons if season.published]
    for table in SEASON_TABLES.keys() - {"findings"}:
        row_type = {"estimates": EstimateRow, "details": Detail}.get(table, Row)
        for row in warehouse.rows(table, published if table in _RESULT_TABLES else _not_vanished(seasons)):
            by_name[row["season"]][table].append(row_type(**row))


def with_findings(warehouse: Warehouse, seasons: Sequence[Season]) -> Iterator[tuple[Season, list[Row]]]:
    for batch in _batches_of_findings(seasons):
        rows = warehouse.rows("findings", _not_vanished(batch))
        findings = grouped((Row(**row) for row in rows), lambda row: row.season)
        for season in batch:
            yield season, findings.get(season.name, [])


def _batches_of_findings(seasons: Sequence[Season]) -> Iterator[list[Season]]:
    batch, failing = [], 0
    for season in seasons:
        batch.append(season)
        failing += sum(check.failing or 0 for check in season["checks"])
        if failing >= _FINDINGS_AT_ONCE:
            yield batch
            batch, failing = [], 0
    yield batch


def _not_vanished(seasons: Sequence[Season]) -> list[SeasonVersion]:
    return [season.version for season in seasons if not season.version.has_vanished]


def _in_order(seasons: list[Season]) -> list[Season]:
    """By position. A season that was added or removed since leaves the others' positions stale: then by label."""
    if len({season.version.position for season in seasons}) == len(seasons):
        return sorted(seasons, key=lambda season: season.version.position)
    return sorted(seasons, key=lambda season: natural_key(season.name))
