"""How the subgroups' numbers from one joint fit err together, which a result does not record.

By the variance rule, the covariance of two numbers is the sum over histories of the count times the two derivatives by
that count. Each derivative takes a refit.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .data import Floats, Histories
from .judging import judged_fit
from .method import Method
from .results import Estimate, Result

# With more distinct histories, several of one subgroup change in each refit. Random signs cancel their products.
_MOST_REFITS = 150
# Each count changes by this many of its Poisson errors.
_STEP = 0.05


@dataclass(frozen=True)
class JointErrors:
    """The `result` of a `method` with these `options` holds the rows of the `data` of a `site`."""

    method: Method
    site: str | None
    data: Histories
    options: Mapping[str, Any]
    result: Result

    def covariance(self, rows: Sequence[Estimate]) -> float | None:
        """What the rows' dependence adds to the variance of their sum, or None if a refit lacks one of them."""
        values = np.array([[fit.get(row.key) for row in rows] for fit in self._fits], float)
        if not np.isfinite(values).all():
            return None
        changes = (values[1:] - values[0]) / _STEP
        return float(np.square(changes.sum(axis=1)).sum() - np.square(changes).sum()) * self._c_hat

    @cached_property
    def _c_hat(self) -> float:
        stated = self.options.get("c_hat", 1)
        if stated != "estimate":
            return float(stated)
        # The table of models gives the value that was used.
        used = [
            row[table.columns.index("c_hat")]
            for table in self.result.details
            if "c_hat" in table.columns and table.subgroup in (None, self.site)
            for row in table.rows
        ]
        return max((value for value in used if isinstance(value, float)), default=1)

    @cached_property
    def _fits(self) -> list[dict[tuple[str | None, ...], float | None]]:
        """The values of the fit as it is, and then after each change."""
        data, options = self.data.distinct(), dict(self.options)
        options.pop("bootstrap", None)
        # The tests and the overdispersion move no estimate, unless they choose among models.
        if self.method.takes_models and not options.get("models"):
            options |= {"fit_tests": False, "c_hat": 1.0}
        counts = [data.frequency, *(data.frequency + change for change in _changes(data))]
        fits = (judged_fit(self.method, data.replace(frequency=each), options) for each in counts)
        return [{row.key: row.estimate for row in fit.estimates} for fit in fits]


def _changes(data: Histories) -> Iterator[Floats]:
    """Only one subgroup changes at a time, so that those which share nothing have no covariance at all."""
    rng = np.random.default_rng(0)
    steps = _STEP * np.sqrt(data.frequency)
    # A count that is a small fraction can only rise.
    steps *= np.where(steps < data.frequency, rng.choice([-1, 1], len(steps)), 1)
    for label in np.unique(np.asarray(data.subgroup)):
        own = rng.permutation(np.flatnonzero(data.subgroup == label))
        for together in np.array_split(own, min(len(own), math.ceil(_MOST_REFITS * len(own) / len(steps)))):
            yield np.where(np.isin(np.arange(len(steps)), together), steps, 0)
