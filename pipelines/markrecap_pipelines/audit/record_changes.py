"""The records that differ between two versions of a season."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from ..comparing import RowChange
from ..ingest.season_index import SPARSE_COLUMNS
from ..interface.season import NOT_VALUES

_DERIVED = ("untagged", "date", "count", "unfilterable", *SPARSE_COLUMNS)
_NAMES = {"date_text": "date", "count_text": "count", "excluded": "filtered by"}


class _Pairing(NamedTuple):
    """Rows of the two sides that go together, one to one, and those of each side that are left over."""

    old: pd.DataFrame
    new: pd.DataFrame
    old_left: pd.DataFrame
    new_left: pd.DataFrame


def record_changes(before: pa.Table | None, after: pa.Table | None) -> list[RowChange]:
    """Each change is `added`, `removed`, or `changed` with the `old` and `new` values of what differs.

    A changed record is recognised by its id, or else by agreeing in all but one value. `line` is in the newer
    snapshot, except for a removed record.
    """
    present = [table for table in (before, after) if table is not None]
    if not present:
        return []
    shared = [name for name in present[0].column_names if all(name in table.column_names for table in present)]
    values = [name for name in shared if name not in (*NOT_VALUES, *_DERIVED)]
    empty = present[0][:0]
    old, new = ((empty if table is None else table).select(shared).to_pandas() for table in (before, after))
    old, new = _spelt_alike(old, new)
    pairing = _paired(old, new, values)
    changes = []
    for keys in _ways_to_recognise(values, has_ids="id" in shared):
        pairing = _paired(pairing.old_left, pairing.new_left, keys)
        for was, now in zip(pairing.old.to_dict("records"), pairing.new.to_dict("records"), strict=True):
            differing = [name for name in values if was[name] != now[name]]
            sides = {"old": _cells(was, differing), "new": _cells(now, differing)}
            changes.append(_described("changed", now, values) | sides)
    changes += [_described("removed", row, values) for row in pairing.old_left.to_dict("records")]
    changes += [_described("added", row, values) for row in pairing.new_left.to_dict("records")]
    return changes


def _spelt_alike(old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A date or count that is only written another way is no change, as it is none for the season's fingerprint."""
    for value in ("date", "count"):
        typed = f"{value}_text"
        if value in old and typed in old:
            spellings = [rows[[value, typed]].dropna().drop_duplicates(value) for rows in (new, old)]
            chosen = pd.concat(spellings).drop_duplicates(value).set_index(value)[typed]
            old, new = (rows.assign(**{typed: _spelt(rows[value], rows[typed], chosen)}) for rows in (old, new))
    return old, new


def _spelt(values: pd.Series, typed: pd.Series, chosen: pd.Series) -> pd.Series:
    """What could not be read stays as it was typed."""
    return typed.mask(values.notna(), chosen.reindex(values).to_numpy())


def _ways_to_recognise(values: list[str], *, has_ids: bool) -> Iterator[list[str]]:
    """The columns in which a changed record may still agree, the surest first."""
    if has_ids:
        yield ["id"]
    # A filter's verdict is not a value that anyone typed.
    typed = [name for name in values if name != "excluded"]
    for left_out in [None, *typed]:
        if keys := [name for name in typed if name != left_out]:
            yield keys


def _paired(old: pd.DataFrame, new: pd.DataFrame, keys: list[str]) -> _Pairing:
    """Of the rows that agree in `keys`, the first of one side goes with the first of the other, and so on."""
    left, right = (rows[keys].assign(_nth=rows.groupby(keys).cumcount(), _at=rows.index) for rows in (old, new))
    pairs = left.merge(right, on=[*keys, "_nth"], suffixes=("_old", "_new"))
    old_at, new_at = pairs["_at_old"], pairs["_at_new"]
    return _Pairing(old.loc[old_at], new.loc[new_at], old.drop(old_at), new.drop(new_at))


def _cells(row: dict[Any, Any], names: list[str]) -> dict[str, object]:
    return {_NAMES.get(name, name): row[name] for name in names}


def _described(change: str, row: dict[Any, Any], values: list[str]) -> RowChange:
    filled = [name for name in ("id", *values) if row.get(name) and name != "season"]
    return {"change": change, "file": row["file"], "line": row["line"], "record": _cells(row, filled)}
