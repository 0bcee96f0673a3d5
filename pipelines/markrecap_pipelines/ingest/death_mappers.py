"""The mappers of ringings and of collars. An animal's records span years, so those are not made into seasons."""

from collections.abc import Sequence

import pyarrow as pa

from ..project.sources import SourceSettings
from ..project.study import Study
from .aliases import renamed
from .raw import RawTable
from .record_mapper import RecordMapper
from .season_index import ALL
from .table_mapper import TableMapper


class RingingMapper(RecordMapper):
    """The year that `season_start` gives a record is its occasion."""

    def map(self, raw: RawTable, source: SourceSettings, cells: pa.Table) -> pa.Table:
        rows = super().map(raw, source, cells)
        if not self._study.season_start:
            return rows
        years, every = rows["season"], pa.repeat(ALL, len(rows))
        rows = rows.drop_columns("season").append_column("season", every).append_column("occasion", years)
        return rows.append_column("season_start", pa.repeat(self._study.season_start, len(rows)))


class SpellMapper(TableMapper):
    """Applies the aliases of the fates. Each row has `season_start`, so that the season changes when that does."""

    def __init__(self, study: Study, raw: Sequence[RawTable]) -> None:
        super().__init__(study, raw)
        self._season_start = study.season_start or ""

    def observed_columns(self, raw: RawTable, source: SourceSettings) -> list[str]:
        return [*super().observed_columns(raw, source), "fate"]

    def observe(self, raw: RawTable, source: SourceSettings, cells: pa.Table) -> None:
        super().observe(raw, source, cells)
        self._aliases.observe("fate", _fate_column(source), cells["fate"])

    def map(self, raw: RawTable, source: SourceSettings, cells: pa.Table) -> pa.Table:
        rows = super().map(raw, source, cells)
        fates = renamed(rows["fate"], self._aliases.table("fate", _fate_column(source)))
        rows = rows.drop_columns("fate").append_column("fate", fates)
        return rows.append_column("season_start", pa.repeat(self._season_start, len(rows)))


def _fate_column(source: SourceSettings) -> str:
    return (source.columns_of("fate") or ["fate"])[0]
