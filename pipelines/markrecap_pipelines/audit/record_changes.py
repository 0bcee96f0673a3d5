"""The records that differ between two versions of a season."""

from typing import Any

import pandas as pd
import pyarrow as pa

from ..ingest.row_hashes import NOT_VALUES
from ..ingest.season_index import SPARSE_COLUMNS

_DERIVED = ("untagged", "date", "count", "unfilterable", *SPARSE_COLUMNS)
_NAMES = {"date_text": "date", "count_text": "count", "excluded": "filtered by"}


def record_changes(before: pa.Table | None, after: pa.Table | None) -> list[dict[str, Any]]:
    """Each change is `added`, `removed`, or `changed` with the `old` and `new` values of what differs.

    A changed record is recognised by its id, or else by agreeing in all but one value. `line` is in the newer
    snapshot, except for a removed record.
    """
    present = [table for table in (before, after) if table is not None]
    shared = [name for name in present[0].column_names if all(name in table.column_names for table in present)]
    values = [name for name in shared if name not in (*NOT_VALUES, *_DERIVED)]
    old, new = ((present[0][:0] if table is None else table).select(shared).to_pandas() for table in (before, after))
    _, old, new = _paired(old, new, values)
    changes = []
    typed = [name for name in values if name != "excluded"]
    for keys in ([["id"]] if "id" in shared else []) + [
        [name for name in typed if name != one] for one in [None, *typed]
    ]:
        pairs, old, new = _paired(old, new, keys) if keys else ([], old, new)
        for was, now in zip(*(side.to_dict("records") for side in pairs), strict=True):
            differing = [name for name in values if was[name] != now[name]]
            changes.append(
                {**_described("changed", now, values), "old": _cells(was, differing), "new": _cells(now, differing)}
            )
    for change, rows in ("removed", old), ("added", new):
        changes += [_described(change, row, values) for row in rows.to_dict("records")]
    return changes


def _paired(
    old: pd.DataFrame, new: pd.DataFrame, keys: list[str]
) -> tuple[list[pd.DataFrame], pd.DataFrame, pd.DataFrame]:
    """The rows that agree in `keys`, one to one, and those of each side that are left over."""
    sides = [rows[keys].assign(_nth=rows.groupby(keys).cumcount(), _at=rows.index) for rows in (old, new)]
    met = sides[0].merge(sides[1], on=[*keys, "_nth"], suffixes=("_old", "_new"))
    return [old.loc[met["_at_old"]], new.loc[met["_at_new"]]], old.drop(met["_at_old"]), new.drop(met["_at_new"])


def _cells(row: dict[Any, Any], names: list[str]) -> dict[str, Any]:
    return {_NAMES.get(name, name): row[name] for name in names}


def _described(change: str, row: dict[Any, Any], values: list[str]) -> dict[str, Any]:
    filled = [name for name in ("id", *values) if row.get(name) and name != "season"]
    return {"change": change, "file": row["file"], "line": row["line"], "record": _cells(row, filled)}
