"""The share of each stratum that was fished, from a trap table's column of shares or of effort."""

import numpy as np

from markrecap_estimators.data import Floats
from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.codes import NO, YES, is_among
from markrecap_pipelines.notices import notify, shown
from markrecap_pipelines.tables.hints import EFFORT_NAME
from markrecap_pipelines.tables.named_columns import NamedColumns

from ..common.efforts import OVERRUN, check_full_effort

# An effort that never falls further below its highest than this moves no estimate.
_STEADY = 0.95
_WHOLE_STRATA = (1, 7, 24, 168)


def shares_fished(table: NamedColumns, sampled: list[str]) -> Floats:
    """The column of effort stays free, so that a formula can name it."""
    shares = _stated_shares(table, sampled[0]) if sampled else np.ones(len(table))
    mapped, full_effort = table.settings.mapped("effort"), table.settings.full_effort
    efforts = table.matching(EFFORT_NAME) if mapped is None else [table.find(column) for column in mapped]
    has_fractions = bool(((shares > 0) & (shares < 1)).any())
    if mapped or full_effort:
        if len(efforts) != 1 or not full_effort or has_fractions:
            raise InputError(
                f"{table.name}: a trap's effort needs one column as `columns.effort`, and `full_effort`, the effort of "
                "a stratum fished throughout. `sampled` may then hold only 0 or 1."
            )
        shares = shares * _shares_of_effort(table, efforts[0], full_effort, shares > 0)
    elif not has_fractions:
        for column in efforts:
            _ask_about(table, column, shares > 0)
    if not shares.all():
        notify(
            f"{table.name}: the trap was shut in {np.count_nonzero(shares == 0)} of the strata. A stratified or "
            "pooled estimate counts the fish that passed then only as far as the marks stand for them."
        )
    return shares


def _stated_shares(table: NamedColumns, column: str) -> Floats:
    shares = table.measures(column)
    shares[np.asarray(is_among(table[column], YES))] = 1
    shares[np.asarray(is_among(table[column], NO))] = 0
    cause = (
        "which is not the share of the time fished, from 0 to 1. If the column holds days or hours, map it as "
        "`columns.effort`, and set `full_effort`"
    )
    table.require(column, (shares >= 0) & (shares <= 1), cause)
    return shares


def _shares_of_effort(table: NamedColumns, column: str, full_effort: float, is_open: np.ndarray) -> Floats:
    effort = np.where(is_open, table.measures(column), 0)
    table.require(column, effort >= 0, "which is not an effort of 0 or more. Correct it")
    cause = "which is above `full_effort`. Correct it, or set `full_effort` to that of a whole stratum"
    table.require(column, effort <= OVERRUN * full_effort, cause)
    if (effort > full_effort).any():
        notify(f"{table.name}: a stratum whose {column} is above `full_effort` counts as fished throughout.")
    check_full_effort(effort, full_effort, table.name, "stratum", "give the shares in a column `sampled` instead")
    return np.minimum(effort / full_effort, 1)


def _ask_about(table: NamedColumns, column: str, is_open: np.ndarray) -> None:
    effort = table.measures(column)[is_open]
    effort = effort[np.isfinite(effort)]
    if column in table.covariates or not len(effort):
        return
    remedy = (
        f'To allow for the time not fished, set columns.effort="{column}", and `full_effort` to the effort of a whole '
        "stratum. If the catches allow for it already, list the column in `covariates`."
    )
    if effort.min() < _STEADY * effort.max():
        raise InputError(
            f"{table.name}: {shown(column)} runs from {effort.min():g} to {effort.max():g}, so the trap may have "
            f"fished only part of some strata. {remedy}"
        )
    if effort.max() not in _WHOLE_STRATA:
        notify(f"{table.name}: {shown(column)} is steady, and each stratum is taken as fished throughout. {remedy}")
