"""Which probabilities get a profile interval, and what a parameter on the boundary adds to the other errors."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..results import Estimate
from ..rows import Z95, possible_part
from .profile import Logit, Profile, mean_logit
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

# By model, a row's limits over the median interval, or None where they could not be found.
_Limits: TypeAlias = dict[int, tuple[float, float] | None]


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
        edges = sorted(profile.edges(), key=lambda edge: edge[1])
        points = profile.inner_points([slope for slope, _ in edges[: self.allowance]])
        found = [point for point in points if point is not None]
        if found:
            shift = self._with_means(values_at(problem, np.array(found))[0]) - self.values[model]
            self.from_edges[model] = (np.where(estimated, shift / Z95, 0) ** 2).sum(axis=0)
        return len(found) == len(points) and all(is_choice for _, is_choice in edges[self.allowance :])

    def is_doubtful(self, at: int, row: Row, estimate: Estimate) -> bool:
        """Whether a probability's logit interval should give way to a profile."""
        typical, logit_error = self._on_logit_scale(at, row, estimate)
        variance = (estimate.se or 0) ** 2
        doubtful = logit_error > _DOUBTFUL_LOGIT or logit_error * abs(1 - 2 * typical) > _DOUBTFUL_LEAN
        beside_edge = self._edge_variances[at] > _DOUBTFUL_SHARE * variance
        on_ridge = self._ridge_variances[at] > _RIDGE_SHARE * variance
        return doubtful or beside_edge or on_ridge

    def is_too_wide(self, at: int, row: Row, estimate: Estimate, *, profiled: bool) -> bool:
        """Whether a probability's interval says next to nothing."""
        if profiled:
            power = self._power(at, row)
            return bool((estimate.ci_upper or 0) ** power - (estimate.ci_lower or 0) ** power > _WIDE_PROFILE)
        return self._on_logit_scale(at, row, estimate)[1] > _WIDE_LOGIT

    def _on_logit_scale(self, at: int, row: Row, estimate: Estimate) -> tuple[float, float]:
        """The value and its logit's error. Survival is taken over a typical interval, whatever the unit of time."""
        value, power = estimate.estimate or 0, self._power(at, row)
        typical = value**power
        return typical, power * (estimate.se or 0) / value / (1 - typical) if typical < 1 else math.inf

    @cached_property
    def _ridge_variances(self) -> list[float]:
        """The variance from directions so poorly determined that the likelihood is not quadratic along them."""
        variances = np.zeros(self.values.shape)
        for model, profile in self.profiles.items():
            slopes = self._with_means(self.reported[model].slope.T)
            ridges = profile.logit_errors > _DOUBTFUL_LOGIT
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

    def profiled(self, wanted: Mapping[int, tuple[Row, Estimate]]) -> dict[int, Estimate]:
        """By position, those of these rows that could be given a profile interval. The first have the first claim."""
        rows = {at: row for at, (row, _) in wanted.items() if row.block.cells is not None and self.profiles}
        found = {at: self._averaged(at, *wanted[at], limits) for at, limits in self._limits(rows).items()}
        return {at: estimate for at, estimate in found.items() if estimate}

    def _limits(self, rows: Mapping[int, Row]) -> dict[int, _Limits]:
        """Rows that are one and the same function of the coefficients share a profile."""
        logits: dict[int, dict[str, Logit]] = {model: {} for model in self.profiles}
        names: dict[int, dict[int, str]] = {at: {} for at in rows}
        known: dict[tuple[object, ...], str] = {}
        for (at, row), (model, profile) in itertools.product(rows.items(), self.profiles.items()):
            if self.standings[model, at] not in (Standing.ESTIMATED, Standing.EDGE):
                continue
            members = [at] if row.members is None else row.members
            cells, powers = self._cells[model][members], 1 / self._intervals[members]
            formula, outer = row.block.formula or "", row.block.median_interval
            key = (model, formula, cells.tobytes(), powers.tobytes(), outer)
            if key not in known:
                logit = mean_logit(profile.fit.problem, formula, cells, powers, outer)
                # A function is known by its value at an arbitrary point.
                known[key] = f"{logit(profile.fit.generic)[0]:.9f}"
                if sum(map(len, logits.values())) < self.allowance * len(self.profiles):
                    logits[model].setdefault(known[key], logit)
            names[at][model] = known[key]
        found = {
            model: dict(zip(own, self.profiles[model].limits([*own.values()]), strict=True))
            for model, own in logits.items()
        }
        return {at: {model: found[model].get(name) for model, name in own.items()} for at, own in names.items()}

    def _averaged(self, at: int, row: Row, estimate: Estimate, limits: _Limits) -> Estimate | None:
        """Over several models, each side's reach is averaged as the variance is."""
        value, weights = estimate.estimate or 0, self.ranking.weights * (self.standings[:, at] < Standing.UNDETERMINED)
        centres = np.where(weights > 0, self.values[:, at], 0)
        reaches = np.where(weights > 0, Z95 * np.sqrt(self.variances[:, at]), 0) * np.ones((2, 1))
        for model, pair in limits.items():
            if pair is None:
                return None
            reaches[:, model] = np.abs(np.power(pair, 1 / self._power(at, row)) - centres[model])
        down, up = np.sqrt((reaches**2 + (Z95 * (centres - value)) ** 2) @ weights / weights.sum())
        lower, upper = round(value - down, 14), round(value + up, 14)
        kind = "profile likelihood, averaged" if len(weights) > 1 else "profile likelihood"
        return possible_part(replace(estimate, ci_lower=lower, ci_upper=upper, interval=kind), 0, 1)
