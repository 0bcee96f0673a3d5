"""The model of `popan_mixed` in one shape: from its coefficients to the Poisson log-likelihood and its gradient."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...data import Floats, Histories
from ..parts.normal_nodes import NODE_SHARES, NODES
from ..parts.stays import Expectation, Population, Stays
from .penalties import OCCASION_SDS, Penalties, Shape

# Larger passes only leave the processor's cache.
_CELLS_IN_A_PASS = 150_000


def expit(logits: Floats) -> Floats:
    return 1 / (1 + np.exp(-logits))


@dataclass(frozen=True)
class Season:
    """One subgroup's distinct histories, with the length of each interval, and the occasions that were `sampled`."""

    data: Histories
    intervals: Floats
    sampled: NDArray[np.bool_]

    @cached_property
    def median_interval(self) -> float:
        return float(np.median(self.intervals))

    @cached_property
    def lengths(self) -> Floats:
        """In units of the median interval, so that the penalties mean the same in any unit of time."""
        return self.intervals / self.median_interval

    @cached_property
    def recaptures(self) -> float:
        return float(self.data.frequency @ (self.data.caught.sum(axis=1) - 1))

    @cached_property
    def stays(self) -> Stays:
        one_kind = np.zeros(len(self.data.frequency), np.intp)
        return Stays(self.data, self.data.frequency[:, None], one_kind, 1, conditional=False)


class MixedModel:
    """A point is a column: the penalised coefficients, `log_entries`, and the three sets of occasion effects.

    `place` gives each one's rows. Only `log_entries` has no penalty.
    """

    def __init__(self, season: Season, shape: Shape, penalties: Penalties) -> None:
        self.season, self.shape, self.penalties = season, shape, penalties
        length = len(season.sampled)
        sizes = dict.fromkeys([*penalties, "log_entries"], 1)
        sizes |= {name: length if name == "capture" else length - 1 for name in OCCASION_SDS}
        ends = np.cumsum(list(sizes.values())).tolist()
        self.place = {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
        self.centre = np.zeros(ends[-1])
        self.centre[: len(penalties)] = [penalty.centre for penalty in penalties.values()]
        self.centre[self.place["log_entries"]] = math.log(season.data.frequency.sum() / (length + 3))
        # Each class's term in the logit of capture, in units of the spread.
        self._terms = (NODES if shape == "normal" else np.array([-1.0, 1.0]))[:, None]

    def precisions(self, occasion_sds: dict[str, float]) -> Floats:
        """1/sd² of each coefficient's penalty."""
        precisions = np.zeros(len(self.centre))
        for name, sd in ({name: each.sd for name, each in self.penalties.items()} | occasion_sds).items():
            precisions[self.place[name]] = sd**-2
        return precisions

    def unit_survival(self, points: Floats) -> Floats:
        """Over the median interval, by interval and point."""
        return expit(points[self.place["logit_survival"]] + points[self.place["survival"]])

    def _shares(self, points: Floats) -> Floats:
        if self.shape == "normal":
            return np.asarray(NODE_SHARES[:, None])
        return expit(-self._terms * points[self.place["logit_low_share"]])

    def _transient_share(self, points: Floats) -> Floats:
        is_first = np.arange(len(self.season.sampled))[:, None] == 0
        return expit(points[self.place["logit_transient_share"]] + is_first * points[self.place["first_transients"]])

    def population(self, points: Floats) -> Population:
        own = {name: points[rows] for name, rows in self.place.items()}
        lengths, shares = self.season.lengths[:, None], self._shares(points)
        entries = np.exp(own["log_entries"] + np.vstack([own["first_entries"], own["entry"]]))
        passing = self._transient_share(points)
        # Residents gather through an interval, but only the transients of the moment are there at its end.
        residents = entries * (1 - passing) * np.vstack([[1], lengths])
        logits = (own["logit_capture"] + own["capture"])[:, None, None] + self._terms * np.exp(own["log_spread"])
        sampled = self.season.sampled[:, None, None, None]
        return Population(
            residents=residents[:, None, None] * shares,
            transients=(entries * passing)[:, None, None] * shares,
            survival=(self.unit_survival(points) ** lengths)[:, None, None],
            capture=sampled * expit(logits),
            recapture=sampled * expit(logits + own["just_caught"]),
        )

    def evaluate(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """At each point: the log-likelihood, its gradient, and the residents and transients on each occasion."""
        size = max(_CELLS_IN_A_PASS // (self.season.stays.cells * len(self._terms)), 1)
        passes = [self._in_one_pass(points[:, first : first + size]) for first in range(0, points.shape[1], size)]
        values, gradients, present = (np.concatenate(each, axis=-1) for each in zip(*passes, strict=True))
        return values, gradients, present

    def _in_one_pass(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        population = self.population(points)
        expected = self.season.stays.expect(population)
        present = np.stack([expected.numbers.residents, expected.numbers.transients]).sum(axis=(2, 3))
        return expected.log_sum - expected.seen[0], self._gradient(points, population, expected), present

    def _gradient(self, points: Floats, population: Population, expected: Expectation) -> Floats:
        """Each derivative is a count expected given the histories, less that expected without them."""
        capture = (expected.capture_score + expected.recapture_score)[:, 0]
        survival, unit = population.survival[:, 0, 0], self.unit_survival(points)
        survivors = (expected.survivors - population.survival * expected.at_large).sum(axis=(1, 2))
        by_survival = survivors * self.season.lengths[:, None] * (1 - unit) / (1 - survival)
        residents = (expected.numbers.recruits - population.residents)[:, 0]
        transients = (expected.numbers.transients - population.transients)[:, 0]
        by_entries = (residents + transients).sum(axis=1)
        by_passing = transients.sum(axis=1) - self._transient_share(points) * by_entries
        slopes = {
            "logit_capture": capture.sum(axis=(0, 1)),
            "just_caught": expected.recapture_score.sum(axis=(0, 1, 2)),
            "log_spread": (capture.sum(axis=0) * self._terms).sum(axis=0) * np.exp(points[self.place["log_spread"]]),
            "logit_survival": by_survival.sum(axis=0),
            "logit_transient_share": by_passing.sum(axis=0),
            "first_transients": by_passing[0],
            "first_entries": by_entries[0],
            "log_entries": by_entries.sum(axis=0),
            "capture": capture.sum(axis=1),
            "survival": by_survival,
            "entry": by_entries[1:],
        }
        if self.shape == "two_classes":
            by_class = (residents + transients).sum(axis=0)
            slopes["logit_low_share"] = by_class[0] - self._shares(points)[0] * by_class.sum(axis=0)
        return np.vstack([slopes[name] for name in self.place])
