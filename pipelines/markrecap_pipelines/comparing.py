"""Finds the rows and the values that differ between two versions of a season, for `diff`, `reproduce` and reports."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from pydantic import ValidationError

from .settings.study import Study

Row: TypeAlias = Mapping[str, Any]
# A row's keys by name, with its values under `before` and `after`. One of these is None for a row of one side only.
RowChange: TypeAlias = dict[str, Any]

# What tells one of a season's estimates from the others, and what is compared.
ESTIMATE_KEYS = ("subgroup", "method", "parameter", "occasion", "from_stratum", "to_stratum", "category")
ESTIMATE_VALUES = ("estimate", "se", "ci_lower", "ci_upper", "status")
# Optimisers and linear algebra differ in the last digits from one machine to another.
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class ValueChange:
    """`before` or `after` is None for something that only one side has."""

    name: str
    before: object
    after: object


def value_changes(before: Mapping[str, object], after: Mapping[str, object]) -> list[ValueChange]:
    changes = [ValueChange(name, before.get(name), after.get(name)) for name in {**before, **after}]
    return [change for change in changes if change.before != change.after]


def row_changes(
    before: Sequence[Row], after: Sequence[Row], keys: Sequence[str], values: Sequence[str]
) -> list[RowChange]:
    old, new = _by_key(before, keys, values), _by_key(after, keys, values)
    return [
        {**dict(zip(keys, key, strict=True)), "before": old.get(key), "after": new.get(key)}
        for key in new | old
        if not rows_agree(old.get(key), new.get(key), values)
    ]


def rows_agree(before: Row | None, after: Row | None, values: Sequence[str]) -> bool:
    if before is None or after is None:
        return False
    return all(_values_agree(before[name], after[name]) for name in values)


def shift_in_errors(before: Row | None, after: Row | None) -> float | None:
    """How far an estimate moved, in the standard errors that it had before."""
    if before is None or after is None or None in (before["estimate"], after["estimate"]) or not before["se"]:
        return None
    return float((after["estimate"] - before["estimate"]) / before["se"])


def _by_key(rows: Sequence[Row], keys: Sequence[str], values: Sequence[str]) -> dict[tuple[object, ...], Row]:
    return {tuple(map(row.get, keys)): {name: row[name] for name in values} for row in rows}


def _values_agree(first: object, second: object) -> bool:
    if isinstance(first, float | int) and isinstance(second, float | int):
        return math.isclose(first, second, rel_tol=_TOLERANCE, abs_tol=1e-12)
    return first == second


def queries_in(settings: Mapping[str, Any]) -> list[str]:
    """The queries of a study and of its sources, from its settings as they were published."""
    tables = [settings, *(source for source in settings.get("source", ()) if isinstance(source, dict))]
    return list(dict.fromkeys(table["query"] for table in tables if table.get("query")))


def with_todays_defaults(settings: dict[str, Any]) -> dict[str, Any]:
    """Fill in published settings, so that a key that markrecap has gained since is no change."""
    try:
        return Study.model_validate(settings).model_dump(mode="json", exclude_none=True)
    except ValidationError:
        return settings
