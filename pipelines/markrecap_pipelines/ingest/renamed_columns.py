"""Finds a column of losses or marks that some files or sheets have under another name."""

from collections import defaultdict

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..cells.codes import folded
from ..reading.headers import SHEET, has_column
from ..settings.sources import SourceSettings
from ..tables.text_table import BOOKKEEPING, TextTable

_MOST_CODES = 200


def unmapped_columns(raw: TextTable, source: SourceSettings) -> list[str]:
    """Those that can be asked for by name."""
    own = [column for column in raw.columns if column not in BOOKKEEPING]
    alike = [column for column in own if sum(has_column(column, [other]) for other in own) > 1]
    alike += [column for column in own if f"{column} (2)" in own]
    return [column for column in own if column not in alike and not has_column(column, source.all_columns)]


class RenamedColumns:
    """Such a column would be taken as absent, and its dead animals as released. It is known by its codes."""

    def __init__(self) -> None:
        # By column, and by file or sheet.
        self._mapped: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._unmapped: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._headers: dict[str, tuple[str, ...]] = {}
        self._listed: dict[str, set[str]] = defaultdict(set)

    @staticmethod
    def candidates(raw: TextTable, source: SourceSettings) -> list[str]:
        has_sheets = SHEET in raw.columns
        if not any(has_sheets or not has_column(column, raw.columns) for column in _coded_columns(source)):
            return []
        columns = unmapped_columns(raw, source)
        return [*columns, SHEET] if has_sheets else columns

    def observe(self, raw: TextTable, source: SourceSettings, rows: pa.Table) -> None:
        candidates = self.candidates(raw, source)
        for sheet in pc.unique(rows[SHEET]).to_pylist() if SHEET in candidates else [""]:
            place = f"{raw.name}, sheet '{sheet}'," if sheet else raw.name
            part = rows.filter(pc.equal(rows[SHEET], sheet)) if sheet else rows
            self._headers[place] = () if sheet else tuple(raw.columns)
            for codes, columns in (self._mapped, _coded_columns(source)), (self._unmapped, candidates):
                for column in columns:
                    cells = pc.unique(part[column])[:_MOST_CODES].to_pylist()
                    codes[column][place].update(folded(cell) for cell in cells if cell)
        for column, listed in source.lost.items():
            self._listed[column].update(map(folded, listed))

    def refuse(self) -> None:
        for column, by_place in self._mapped.items():
            known = set().union(self._listed[column], *by_place.values())
            having = [place for place, codes in by_place.items() if codes]
            for other, own in self._unmapped.items():
                if any(own[place] or has_column(other, self._headers[place]) for place in having):
                    continue
                for place in by_place:
                    telling = own[place] & (self._listed[column] or known)
                    if telling and 2 * len(own[place] & known) > len(own[place]):
                        raise InputError(
                            f"{place} has nothing under '{column}', but has its codes under '{other}'. Rename that "
                            "column, or make this a source with its own `columns` and `lost`."
                        )


def _coded_columns(source: SourceSettings) -> list[str]:
    return [*source.lost, *source.columns_of("mark")]
