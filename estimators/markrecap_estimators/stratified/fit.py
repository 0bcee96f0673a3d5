"""What a stratified method finds in one table, before it becomes result rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..data import Floats, StratifiedTable
from ..parameters import PARAMETERS
from ..results import Detail, HypothesisTest, Status
from ..shared_fits.stratified_counts import (
    Counts,
    bias_in_errors,
    sampled,
    separation,
    strata_below,
    without_recaptures,
)

TRY_POOLING = 'Pool strata with pool_tagging and pool_recovery, or set pool = "auto".'
FEW_RECAPTURES = 5
_MEAN_RECAPTURES = 20
_TOLERATED_BIAS = 0.5
WIDEST_RELATIVE_ERROR = 0.5
# In standard errors from a singular matrix.
NEARLY_SINGULAR = 2
_SLACK = 1e-9


class Part(NamedTuple):
    """A parameter, and the strata that it has a value for."""

    parameter: str
    by: Literal["total", "tagging", "recovery", "cell"]

    @property
    def is_probability(self) -> bool:
        return PARAMETERS[self.parameter].scale == "probability"

    def floor(self, counts: Counts) -> Floats:
        """The least possible values: for a number of animals, those seen."""
        if self.parameter == "unmarked_abundance":
            return np.asarray(counts.unmarked.sum() if self.by == "total" else counts.unmarked)
        seen = {
            "total": np.asarray(counts.cells.sum()),
            "tagging": counts.released,
            "recovery": counts.total_catch,
            "cell": counts.recaptures,
        }[self.by]
        return seen if self.parameter in ("abundance", "migration") else np.zeros_like(seen)

    def margin(self, values: Floats, counts: Counts) -> Floats:
        """How far inside the possible range each value lies: zero on the edge, and negative beyond it."""
        margin = np.minimum(values, 1 - values) if self.is_probability else values - self.floor(counts)
        return np.where(np.abs(margin) > _SLACK * np.maximum(np.abs(values), 1), margin, 0)


TOTAL = Part("abundance", "total")
AT_TAGGING = Part("abundance", "tagging")
AT_RECOVERY = Part("abundance", "recovery")
MIGRATION = Part("migration", "cell")
MOVEMENT = Part("movement_probability", "cell")
TAGGING_CHANCE = Part("capture_probability", "tagging")
RECOVERY_CHANCE = Part("capture_probability", "recovery")

Values: TypeAlias = Mapping[Part, Floats]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """`kernel` gives the `values` of resampled tables. `absent` is the status and note of every part not among them.

    `doubt` is a reason to trust none of the values, and `note` goes with the totals.
    """

    values: Values = field(default_factory=dict)
    variances: Values = field(default_factory=dict)
    kernel: Callable[[Counts], Values] = lambda counts: {}
    absent: tuple[Status, str] = ("not_estimable", "")
    doubt: str | None = None
    note: str | None = None
    tests: tuple[HypothesisTest, ...] = ()
    details: tuple[Detail, ...] = ()

    @property
    def total(self) -> float | None:
        return float(self.values[TOTAL]) if self.values else None

    def out_of_range(self, counts: Counts) -> bool:
        """Whether any number is below the animals seen, or any probability outside 0 to 1."""
        return any((part.margin(values, counts) < 0).any() for part, values in self.values.items())


Fitter: TypeAlias = Callable[[StratifiedTable], Fit]


def fit_sampled(fitter: Fitter, table: StratifiedTable) -> Fit:
    """Fit the strata that were sampled. A division by zero ends in a status, so numpy need not warn of it."""
    if not table.recaptures.any():
        note = "No tagged animal was recaptured. Release more tags, or examine a larger catch."
        return Fit(absent=("not_estimable", note))
    with np.errstate(all="ignore"):
        return fitter(sampled(table))


def imprecision(fit: Fit) -> str | None:
    if fit.variances[TOTAL] > (WIDEST_RELATIVE_ERROR * fit.values[TOTAL]) ** 2:
        return "The standard error of the total is over half the estimate."
    return None


def singular(table: StratifiedTable) -> Fit:
    bare = without_recaptures(table)
    cause = f"There are no recaptures for {bare}" if bare else "The recaptures do not tell the strata apart"
    return Fit(absent=("not_estimable", f"{cause}, so the matrix is singular. {TRY_POOLING}"))


def few_recaptures(table: StratifiedTable, side: str | None = None) -> str | None:
    """With `side`, the strata of the other side have no parameter of their own, and need only one recapture."""
    if bare := without_recaptures(table):
        return f"There are no recaptures for {bare}. {TRY_POOLING}"
    at_tagging = 0 if side == "recovery" else FEW_RECAPTURES
    at_recovery = 0 if side == "tagging" else FEW_RECAPTURES
    few = strata_below(table, at_tagging, at_recovery)
    return f"There are fewer than {FEW_RECAPTURES} recaptures for {few}. {TRY_POOLING}" if few else None


def thin_table(table: StratifiedTable, side: str | None = None) -> str | None:
    """Why an estimate that inverts this table's recaptures is not to be trusted, if it is not."""
    if doubt := few_recaptures(table, side):
        return doubt
    strata = min(table.recaptures.shape)
    if strata > 1 and table.recaptures.sum() < _MEAN_RECAPTURES * strata:
        return f"There are under {_MEAN_RECAPTURES} recaptures a stratum on average. Pool into fewer strata."
    if separation(table.recaptures) < NEARLY_SINGULAR:
        return f"The recaptures barely tell the strata apart: the matrix is nearly singular. {TRY_POOLING}"
    if bias_in_errors(Counts.of(table)) > _TOLERATED_BIAS:
        return "With so many strata for these recaptures, the bias is over half the error. Pool into fewer strata."
    return None
