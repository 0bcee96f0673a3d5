"""Gives the rows of ready-made tables their season, site and subgroup."""

from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath

import pyarrow as pa

from markrecap_estimators.errors import InputError

from ..cells.codes import Spelling
from ..kinds.tables import GROUP_ROLES
from ..project.sources import SourceSettings, sources_of
from ..project.study import Study
from ..reading.headers import FILE, LINE
from .aliases import Aliases, renamed
from .raw import RawTable
from .season_index import UnmatchedCode


def cells_of(rows: pa.RecordBatch) -> pa.RecordBatch:
    """A table's rows as the store holds any file's cells."""
    columns = {name: rows[name] for name in rows.column_names}
    texts = {name: cells.cast(pa.string()) for name, cells in columns.items() if pa.types.is_large_string(cells.type)}
    lines = columns.pop("line").cast(pa.int64())
    return pa.record_batch({**columns, **texts, LINE: lines})


class TableMapper:
    """A file that names no season is one, named after it."""

    def __init__(self, study: Study, raw: Sequence[RawTable]) -> None:
        sources = sources_of(study)
        unnamed = [
            table
            for table in raw
            if "season" not in table.columns and any("season" not in sources[at].constants for at in table.sources)
        ]
        self._seasons = _file_seasons(unnamed)
        self._aliases = Aliases(study)
        self._spellings = {role: Spelling() for role in GROUP_ROLES}

    def observed_columns(self, raw: RawTable, source: SourceSettings) -> list[str]:
        return [role for role in GROUP_ROLES if role in raw.columns]

    def mapped_columns(self, raw: RawTable, source: SourceSettings) -> list[str]:
        return list(raw.columns)

    def unmatched_codes(self) -> list[UnmatchedCode]:
        return []

    def observe(self, raw: RawTable, source: SourceSettings, cells: pa.Table) -> None:
        for role, codes in self._groups(raw, source, cells).items():
            self._spellings[role].observe(codes)
            self._aliases.observe(role, (source.columns_of(role) or [role])[0], codes)

    def map(self, raw: RawTable, source: SourceSettings, cells: pa.Table) -> pa.Table:
        mapped = {"file": cells[FILE], "line": cells[LINE], "excluded": pa.repeat("", len(cells))}
        mapped |= {name: cells[name] for name in raw.columns if name != LINE}
        for role, codes in self._groups(raw, source, cells).items():
            aliases = self._aliases.table(role, (source.columns_of(role) or [role])[0])
            mapped[role] = renamed(self._spellings[role].apply(codes), aliases)
        return pa.table(mapped, metadata={key: value for key, value in (raw.metadata or {}).items() if value})

    def _groups(self, raw: RawTable, source: SourceSettings, cells: pa.Table) -> dict[str, pa.Array]:
        constants = {"season": self._seasons.get(raw.file.name, ""), **source.constants}
        groups = {role: pa.repeat(code, len(cells)) for role, code in constants.items()}
        return groups | {
            role: cells[role] for role in GROUP_ROLES if role in raw.columns and role not in source.constants
        }


def _file_seasons(tables: Sequence[RawTable]) -> dict[str, str]:
    labels = {table.file.name: table.label for table in tables}
    if len(set(labels.values())) < len(labels):
        labels = {name: str(PurePosixPath(name).with_name(label)) for name, label in labels.items()}
    for label, files in Counter(labels.values()).items():
        if files > 1:
            raise InputError(f"{files} files would each be the season '{label}'. Rename one, or narrow `source`.")
    return labels
