"""Which probabilities get a profile interval, and what a parameter on the boundary adds to the other errors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..results import Estimate
from ..rows import Z95, possible_part
from .profile import Profile, mean_logit
from .quantities import Quantities, Row, Standing, stacked, values_at
from .ranking import Ranking

_WIDE_LOGIT = 1.0
_WIDE_PROFILE = 0.8
# The logit interval is doubtful above this error on the logit scale, or where it leans from the estimate by this much.
_DOUBTFUL_LOGIT = 0.5
_DOUBTFUL_LEAN = 0.15
# It is doubtful too where a parameter on the boundary accounts for this share of the variance.
_DOUBTFUL_SHARE = 0.01
# And where this share comes from a ridge, along which some other logit is doubtful.
_RIDGE_SHARE = 0.1
# Each profile costs some tens of evaluations for every coefficient, so a large model gets fewer.
_PROFILED_COEFFICIENTS = 2_000
# A candidate with less weight than this is not profiled.
_WORTH_PROFILING = 0.1


class Intervals:
    """`standings`, `values` and `variances` are by model and row, with the means last, which `with_means` appends."""

    def __init__(
        self,
        ranking: Ranking,
        reported: Sequence[Quantities],
        standings: NDArray[np.int64],
        values: Floats,
        variances: Floats,
        with_means: Callable[[Floats], Floats],
        *,
        profiles: bool,
    ) -> None:
        self.ranking, self.reported, self.standings, self.values = ranking, reported, standings, values
        self._with_means = with_means
        self.profiles = {
            at: Profile(fit, ranking.c_hat)
            for at, fit in enumerate(ranking.fits)
            if profiles and fit.converged and ranking.weights[at] >= min(_WORTH_PROFILING, ranking.weights.max())
        }
        self.allowance = max(_PROFILED_COEFFICIENTS // max(len(ranking.best.point), 1), 4)
        self.limits: dict[tuple[int, str], tuple[float, float] | None] = {}
        self.from_edges = np.zeros(self.values.shape)
        self.edges_ignored = False
        for at in self.profiles:
            self.edges_ignored |= not self._allow_for_edges(at)
        self.variances = variances + self.from_edges
        self._edge_variances: list[float] = (ranking.weights @ self.from_edges).tolist()

    def _allow_for_edges(self, model: int) -> bool:
        """Move each parameter on the boundary to its inner limit, and take each row's shift as 1.96 errors.

        Returns whether that was done for all that matter. A move or an entry that was never seen matters little.
        """
        profile, estimated = self.profiles[model], self.standings[model] == Standing.ESTIMATED
        problem, blocks = profile.fit.problem, self.reported[model].blocks
        widened = stacked(problem, blocks, "widened_by_edges")
        estimated[: len(widened)] &= widened > 0
        for number, (slope, is_choice) in enumerate(sorted(profile.edges(), key=lambda edge: edge[1])):
            if number >= self.allowance:
                return is_choice
            if (point := profile.inner_point(slope)) is None:
                return False
            shift = self._with_means(values_at(problem, point[None])[0])[0] - self.values[model]
            self.from_edges[model] += np.where(estimated, shift / Z95, 0) ** 2
        return True

    def of_probability(self, at: int, row: Row, estimate: Estimate) -> tuple[Estimate, bool]:
        """The row with a profile in place of a doubtful logit interval, and whether it is too wide to say anything."""
        value, error = estimate.estimate or 0, estimate.se or 0
        # Survival is judged over a typical interval, so that the unit of time does not matter.
        power = self._power(at, row)
        typical = value**power
        logit_error = power * error / value / (1 - typical) if typical < 1 else math.inf
        beside_edge = self._edge_variances[at] > _DOUBTFUL_SHARE * error**2
        doubtful = logit_error > _DOUBTFUL_LOGIT or logit_error * abs(1 - 2 * typical) > _DOUBTFUL_LEAN
        on_ridge = self._ridge_variances[at] > _RIDGE_SHARE * error**2
        if (doubtful or beside_edge or on_ridge) and (profiled := self.profiled(at, row, estimate)):
            return profiled, (profiled.ci_upper or 0) ** power - (profiled.ci_lower or 0) ** power > _WIDE_PROFILE
        return estimate, logit_error > _WIDE_LOGIT

    @cached_property
    def _ridge_variances(self) -> list[float]:
        """The variance from directions so poorly determined that the likelihood is not quadratic along them."""
        variances = np.zeros(self.values.shape)
        for model, profile in self.profiles.items():
            fit, slopes = profile.fit, self._with_means(self.reported[model].slope.T)
            ridges = np.array([fit.problem.largest_logit(axis) > _DOUBTFUL_LOGIT for axis in fit.spread.T], bool)
            variances[model] = self.ranking.c_hat * (slopes[ridges] ** 2).sum(axis=0)
        return list((self.ranking.weights @ variances).tolist())

    @cached_property
    def _intervals(self) -> Floats:
        """The length of each plain row's interval, or 1."""
        subgroups = len(self.ranking.best.problem.model.study.subgroups)
        blocks = self.reported[0].blocks
        return np.concatenate(
            [block.flat(1.0 if block.intervals is None else block.intervals, subgroups) for block in blocks]
        )

    def _power(self, at: int, row: Row) -> float:
        """What turns a survival into that over the median interval."""
        if row.block.intervals is None:
            return 1.0
        return row.block.median_interval / (1 if row.block.per_unit else float(self._intervals[at]))

    @cached_property
    def _cells(self) -> list[NDArray[np.intp]]:
        """By model, each plain row's cell among its formula's probabilities."""
        subgroups = len(self.ranking.best.problem.model.study.subgroups)
        return [
            np.concatenate([block.flat(0 if block.cells is None else block.cells, subgroups) for block in each.blocks])
            for each in self.reported
        ]

    def profiled(self, at: int, row: Row, estimate: Estimate) -> Estimate | None:
        """Over several models, each side's reach is averaged as the variance is."""
        if row.block.cells is None or not self.profiles or estimate.estimate is None:
            return None
        weights = self.ranking.weights * (self.standings[:, at] < Standing.UNDETERMINED)
        centres = np.where(weights > 0, self.values[:, at], 0)
        reaches = np.where(weights > 0, Z95 * np.sqrt(self.variances[:, at]), 0) * np.ones((2, 1))
        for model in self.profiles:
            if self.standings[model, at] in (Standing.ESTIMATED, Standing.EDGE):
                if (limits := self._limits(model, at, row)) is None:
                    return None
                reaches[:, model] = np.abs(np.subtract(limits, centres[model]))
        down, up = np.sqrt((reaches**2 + (Z95 * (centres - estimate.estimate)) ** 2) @ weights / weights.sum())
        lower, upper = round(estimate.estimate - down, 14), round(estimate.estimate + up, 14)
        kind = "profile likelihood" + ", averaged" * (len(weights) > 1)
        return possible_part(replace(estimate, ci_lower=lower, ci_upper=upper, interval=kind), 0, 1)

    def _limits(self, model: int, at: int, row: Row) -> tuple[float, float] | None:
        """Rows that are one and the same function of the coefficients share a profile."""
        profile, power = self.profiles[model], self._power(at, row)
        members = np.array([at]) if row.members is None else row.members
        cells, powers = self._cells[model][members], 1 / self._intervals[members]
        logit = mean_logit(profile.fit.problem, row.block.formula or "", cells, powers, row.block.median_interval)
        key = (model, f"{logit(profile.fit.generic)[0]:.9f}")
        if key not in self.limits:
            if len(self.limits) >= self.allowance * len(self.profiles):
                return None
            self.limits[key] = profile.limits(logit)
        limits = self.limits[key]
        return limits and (limits[0] ** (1 / power), limits[1] ** (1 / power))
