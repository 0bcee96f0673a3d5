"""Splits data and results by subgroup, and joins the results again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .data import Data, Histories
from .live_dead_data import LiveDeadHistories
from .results import Estimate, Result
from .rows import reworded
from .telemetry import Telemetry

AnyData: TypeAlias = Data | LiveDeadHistories | Telemetry


def subgroups(data: AnyData) -> dict[str | None, AnyData]:
    if isinstance(data, LiveDeadHistories | Telemetry):
        return dict(data.by_subgroup()) or {None: data}
    if not isinstance(data, Histories) or data.subgroup is None or not data.subgroup.size:
        return {None: data}
    return {str(label): data.take(data.subgroup == label).replace(subgroup=None) for label in np.unique(data.subgroup)}


def merged(name: str, results: Mapping[str | None, Result]) -> Result:
    """One result from those of several subgroups, each row labelled with its own."""
    parts = [result if label is None else _labelled(result, label) for label, result in results.items()]
    return Result(
        name,
        tuple(row for part in parts for row in part.estimates),
        tuple(test for part in parts for test in part.tests),
        tuple(detail for part in parts for detail in part.details),
        tuple(change for part in parts for change in part.remedies),
    )


def _labelled(result: Result, subgroup: str) -> Result:
    return Result(
        result.method,
        tuple(reworded(row, subgroup=subgroup) for row in result.estimates),
        tuple(replace(test, subgroup=subgroup) for test in result.tests),
        tuple(replace(detail, subgroup=subgroup) for detail in result.details),
        result.remedies,
    )


def of_subgroup(result: Result, subgroup: str | None) -> Result:
    """What a result says of one subgroup, as if there were no others."""
    own = (subgroup, None)
    # A total over the subgroups comes after their own, and is not one of them.
    firsts: dict[object, Estimate] = {}
    for row in result.estimates:
        if row.subgroup in own:
            unlabelled = row if row.subgroup is None else reworded(row, subgroup=None)
            firsts.setdefault(unlabelled.key, unlabelled)
    return Result(
        result.method,
        tuple(firsts.values()),
        tuple(replace(test, subgroup=None) for test in result.tests if test.subgroup in own),
        tuple(replace(detail, subgroup=None) for detail in result.details if detail.subgroup in own),
    )
