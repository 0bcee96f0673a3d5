"""Each animal's length at its first capture, and the correction for growth between two samples."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from ..checks.selectivity import AT_MARKING, AT_RECAPTURE, is_length
from ..data import Floats, Histories
from ..errors import InputError, suggest
from ..results import HypothesisTest

# A line through fewer recaptures leaves nothing from which to tell its error.
LEAST_MEASURED_TWICE = 3


def length_covariate(data: Histories, length: str | None) -> str:
    """The covariate that the option `length` names, or else the only one that is named for a length."""
    names = list(dict.fromkeys(name.removesuffix(AT_MARKING).removesuffix(AT_RECAPTURE) for name in data.covariates))
    if length is not None:
        if length not in names:
            raise InputError(f"length names '{length}', which is no covariate of the animals. {suggest(length, names)}")
        return length
    likely = list(filter(is_length, names))
    if len(likely) > 1:
        raise InputError(f"length_breaks could cut {' or '.join(likely)}. Name one with the option `length`.")
    if not likely:
        raise InputError("length_breaks needs each animal's length. Give it as a covariate, and name it in `length`.")
    return likely[0]


def _measured(data: Histories, name: str) -> Floats:
    """NaN where there is none. A sample in which nothing was measured has a column of blanks."""
    values = data.covariates.get(name)
    if values is None or (values.dtype.kind not in "iuf" and (values.astype(str) == "").all()):
        return np.full(len(data.frequency), np.nan)
    if values.dtype.kind not in "iuf":
        raise InputError(f"{name} does not hold numbers, so length_breaks cannot cut it. Correct its values.")
    impossible = values[(values <= 0) | np.isinf(values)]
    if impossible.size:
        raise InputError(f"{name} holds {impossible[0]:g}, which is no length. Leave it blank if it was not measured.")
    return values.astype(float)


def first_lengths(data: Histories, name: str) -> Floats:
    """Each history's earliest known length, or NaN."""
    lengths = _measured(data, name + AT_MARKING)
    for later in (name, name + AT_RECAPTURE):
        lengths = np.where(np.isnan(lengths), _measured(data, later), lengths)
    return lengths


@dataclass(frozen=True)
class Growth:
    """The lengths `before` and `after` of the recaptures that were measured twice, and how many `animals` had each.

    `late` marks the histories whose first known length is from the second sample.
    """

    before: Floats
    after: Floats
    animals: Floats
    late: NDArray[np.bool_]

    @classmethod
    def of(cls, data: Histories, name: str) -> "Growth | None":
        """None unless the data have a length for each of two samples."""
        if len(data.occasions) != 2 or not {name + AT_MARKING, name + AT_RECAPTURE} <= data.covariates.keys():
            return None
        before, after = _measured(data, name + AT_MARKING), _measured(data, name + AT_RECAPTURE)
        first, second = data.caught.T
        twice = first & second & np.isfinite(before + after) & (data.frequency > 0)
        late = second & (~first | (np.isnan(before) & np.isfinite(after)))
        return cls(before[twice], after[twice], data.frequency[twice], late)

    @property
    def count(self) -> float:
        return float(self.animals.sum())

    @property
    def is_measurable(self) -> bool:
        return self.count >= LEAST_MEASURED_TWICE and bool(np.ptp(self.before) and np.ptp(self.after))

    @property
    def mean(self) -> float:
        return self._average(self.after - self.before)

    def _average(self, values: Floats) -> float:
        return float(np.average(values, weights=self.animals))

    def _deviation(self, values: Floats) -> float:
        return math.sqrt(self._average((values - self._average(values)) ** 2))

    def taken_back(self, lengths: Floats, errors: float = 0) -> Floats:
        """The `lengths` as they were at the first sample, plus this many `errors` of the correction.

        The line is the geometric mean regression. An ordinary one would draw all lengths towards their mean, and so
        empty the outer classes.
        """
        centre, deviation = self._average(self.after), self._deviation(self.after)

        def line(after: Floats) -> Floats:
            return self._average(self.before) + self._deviation(self.before) * (after - centre) / deviation

        scatter = self._deviation(self.before - line(self.after)) / math.sqrt(self.count - 2)
        error = scatter * np.sqrt(1 + ((lengths - centre) / deviation) ** 2)
        # Rounding error must not carry a length that lies on a break across it.
        return np.where(self.late, np.round(line(lengths) + errors * error, 8), lengths)

    def test(self) -> HypothesisTest:
        """Student's test that the recaptures' lengths did not change."""
        error = self._deviation(self.after - self.before) / math.sqrt(self.count - 1)
        statistic = self.mean / error if error else math.inf if self.mean else 0
        p_value = 2 * scipy.special.stdtr(self.count - 1, -abs(statistic))
        return HypothesisTest(test="no_growth", statistic=statistic, df=None, p_value=float(p_value))
