"""The rows of all a study's sources together, for the choices that span them."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from markrecap_pipelines.cells.codes import in_one_spelling
from markrecap_pipelines.interface.field_tables import FieldTable, texts
from markrecap_pipelines.reading.headers import FILE, SHEET, column_key


@dataclass(frozen=True, eq=False)
class CombinedColumn:
    """One kind of value, with its column in each source: None where a source lacks it."""

    names: tuple[str | None, ...]
    codes: pd.Series

    @property
    def name(self) -> str:
        return next(name for name in self.names if name)

    @property
    def is_everywhere(self) -> bool:
        return all(self.names)

    @property
    def distinct(self) -> int:
        return len(set(self.codes.unique()) - {""})


class CombinedRows:
    """`tags` and `days` are missing where a row has none. `seasons` and `occasions` are set as they are chosen."""

    def __init__(self, tables: Sequence[FieldTable]) -> None:
        self.tables = tables
        self.tags = self._joined([table.tags for table in tables], "").replace("", None)
        self.days = self._joined([table.moments for table in tables], pd.NaT).astype("datetime64[s]").dt.normalize()
        self.sites = self.seasons = self.occasions = pd.Series("", self.tags.index)

    @property
    def is_dated(self) -> bool:
        return all(table.moments is not None for table in self.tables)

    @property
    def has_tags(self) -> bool:
        return bool(self.tags.notna().any())

    def named(self, role: str) -> list[CombinedColumn]:
        """The free columns whose names suggest this role. A source with none of that name gives its own first."""
        candidates = [table.named(role) for table in self.tables]
        keys = dict.fromkeys(column_key(column) for own in candidates for column in own)

        def closest(own: list[str], key: str) -> str | None:
            same_name = [column for column in own if column_key(column) == key]
            return next(iter(same_name or own), None)

        choices = [tuple(closest(own, key) for own in candidates) for key in keys]
        return [self._column(names) for names in dict.fromkeys(choices)]

    def free(self) -> list[CombinedColumn]:
        """Every column that has no role yet."""
        keyed = [{column_key(column): column for column in table.free} for table in self.tables]
        keys = dict.fromkeys(key for own in keyed for key in own)
        return [self._column(tuple(own.get(key) for own in keyed)) for key in keys]

    def origins(self) -> list[CombinedColumn]:
        """The name of each row's file and sheet, where these differ and have no role yet."""
        taken = {entry.value for table in self.tables for entry in table.source.entries if isinstance(entry.value, str)}
        columns = [self._column((name,) * len(self.tables)) for name in (FILE, SHEET) if name not in taken]
        return [column for column in columns if column.distinct > 1 and (column.codes != "").all()]

    def map(self, role: str, column: CombinedColumn, reason: str, *, edit: bool = False) -> None:
        for table, name in zip(self.tables, column.names, strict=True):
            if name and not table.column(role):
                table.source.add(role, name, reason, "columns", edit=edit)

    def given(self, role: str) -> CombinedColumn | None:
        """The column that the user named for a role."""
        names = tuple(table.column(role) for table in self.tables)
        known = all(name in table.rows for table, name in zip(self.tables, names, strict=True))
        return self._column(names) if known else None

    def share_changing(self, codes: pd.Series) -> float | None:
        """Among the animals with several records of a code, the share whose code changes."""
        by_animal = codes[codes != ""].groupby(self.tags)
        again = by_animal.size() > 1
        return float((by_animal.nunique()[again] > 1).mean()) if again.any() else None

    def _column(self, names: tuple[str | None, ...]) -> CombinedColumn:
        cells = self._joined([t.codes(name) if name else None for t, name in zip(self.tables, names, strict=True)], "")
        return CombinedColumn(names, in_one_spelling(texts(cells)).to_pandas() if len(names) > 1 else cells)

    def _joined(self, parts: Sequence[pd.Series | None], missing: object) -> pd.Series:
        filled = [
            pd.Series([missing]).repeat(len(table.rows)) if part is None else part
            for table, part in zip(self.tables, parts, strict=True)
        ]
        return pd.concat(filled, ignore_index=True)
