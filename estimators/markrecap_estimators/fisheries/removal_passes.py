"""`removal`: a closed population from the falling catches of equal passes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from ..assumptions import is_rejected
from ..data import CatchSummary, Floats, Histories
from ..errors import InputError
from ..faults import EITHER, Fault, counting
from ..judging import judged_by_size
from ..option_checks import check_choice
from ..remedies import by_hand
from ..results import Estimate, HypothesisTest, Result, Status, chi_square_test, unmade_test
from ..rows import Z95, noted, probability_row
from ..sums import before
from ..verdict import with_faults
from .catch_line import catch_line, first_captures

Estimator = Literal["carle_strub", "zippin", "moran"]
# Beyond this many times the catch, the profile likelihood is at its limit.
_UNBOUNDED = 1e7
# Passes whose efforts differ by more than this factor are not equal.
_UNEQUAL_EFFORT = 1.5
_MOST_PASSES = 1000


@dataclass(frozen=True)
class _Passes:
    """k passes catch C animals in all. X adds, for each of them, the passes that came after its capture."""

    k: int
    C: float
    X: float

    def capture(self, size: float) -> float:
        return self.C / (self.k * size - self.X)

    def profile(self, size: float) -> float:
        capture, misses = self.capture(size), max(self.k * size - self.X - self.C, 0)
        # log N! − log (N − C)!, in a form that keeps its digits for a large N.
        ways = math.lgamma(self.C) - scipy.special.betaln(size - self.C + 1, self.C)
        return float(ways + self.C * math.log(capture) + scipy.special.xlog1py(misses, -min(capture, 1)))

    @property
    def has_maximum(self) -> bool:
        return (self.C - 1) * (self.k - 1) <= 2 * self.X

    def carle_strub(self, size: float) -> bool:
        """Whether the estimate is this size or less."""
        after = self.k * size - self.X + self.k - np.arange(1, self.k + 1)
        return bool(math.log1p(self.C / (size - self.C + 1)) + np.log1p(-(self.C + 1) / (after + 2)).sum() < -1e-14)

    def zippin(self, size: float) -> bool:
        """Whether the estimate is this size or less."""
        missed = 1 - self.capture(size)
        return missed <= 0 or math.log1p(self.C / (size - self.C + 0.5)) + self.k * math.log(missed) < -1e-14

    def least(self, holds: Callable[[float], bool]) -> float | None:
        """The least whole number of animals, from the catch on, for which a condition holds."""
        low = high = math.ceil(self.C)
        while not holds(high):
            low, high = high + 1, 2 * high - math.ceil(self.C) + 1
            if high > _UNBOUNDED * self.C:
                return None
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if holds(middle) else (middle + 1, high)
        return low

    def moran(self) -> float | None:
        def slope(size: float) -> float:
            missed = max(1 - self.capture(size), 1e-300)
            digamma = scipy.special.digamma
            return float(digamma(size + 1) - digamma(size - self.C + 1) + self.k * math.log(missed))

        high = self.least(lambda size: slope(size) < -1e-13) if self.has_maximum else None
        if high is None:
            return None
        low = max(high - 1, self.C)
        return low if slope(low) <= 0 else float(scipy.optimize.brentq(slope, low, high))

    def limits(self) -> tuple[float, float | None]:
        """The profile likelihood interval, with no upper limit where the likelihood never falls far enough."""
        farthest = _UNBOUNDED * self.C
        best = self.moran() or farthest
        level = self.profile(best) - Z95**2 / 2

        def crossing(low: float, high: float) -> float:
            return float(scipy.optimize.brentq(lambda size: self.profile(size) - level, low, high, maxiter=500))

        lower = self.C if self.profile(self.C) >= level else crossing(self.C, best)
        return lower, None if self.profile(farthest) >= level else crossing(best, farthest)

    def variances(self, size: float) -> tuple[float, float]:
        """Of the abundance, and of the chance of capture on a pass."""
        p = self.capture(size)
        never = (1 - p) ** self.k
        information = (1 - never) ** 2 - (self.k * p) ** 2 * (1 - p) ** (self.k - 1)
        if information <= 0:
            return math.nan, math.nan
        return size * never * (1 - never) / information, p**2 * (1 - p) * (1 - never) / (size * information)


@judged_by_size
def removal(
    data: CatchSummary | Histories, *, estimator: Estimator = "carle_strub", passes: int | None = None
) -> Result:
    """A closed population from passes of equal effort, after each of which the catch is held back.

    The `estimator` is "carle_strub" (Carle and Strub 1978), "zippin" (1958) or "moran" (1951). The interval is always
    from the profile likelihood, and may have no upper limit. Where animals were marked and put back, only first
    captures count.

    `passes` is the number made, for records in which a last pass that caught nothing has no row.

    >>> from markrecap_estimators import CatchSummary
    >>> removal(CatchSummary([69, 43, 23])).get("abundance").estimate
    165.0

    The three passes caught 135 fish, and about 30 were left.
    """
    check_choice("estimator", estimator, Estimator)
    catch, labels, note = first_captures(data)
    if passes is not None and not (isinstance(passes, int) and len(catch) <= passes <= _MOST_PASSES):
        raise InputError(
            f"passes is {passes!r}, and the data have {len(catch)}. Give the number of passes made, "
            f"up to {_MOST_PASSES:,}."
        )
    added = (passes or len(catch)) - len(catch)
    catch, labels = np.append(catch, np.zeros(added)), [*labels, *(f"empty {at + 1}" for at in range(added))]
    if len(catch) < 2:
        return _no_estimate("One pass cannot tell what share of the animals it caught.", "not_identifiable")
    if catch.sum() < 1:
        return _no_estimate("No animal was caught.")
    counts = _Passes(len(catch), float(catch.sum()), float(catch @ np.arange(len(catch))[::-1]))
    size = _size(counts, estimator)
    if size is None:
        return _no_estimate("The catches do not fall, so they set no limit to the population. Make more passes.")

    rows = [noted(row, note) for row in _rows(counts, size)]
    if not are_equal_passes(data):
        unequal = (
            f"One pass had over {_UNEQUAL_EFFORT:g} times the effort of another. Use depletion, which allows that."
        )
        rows = [noted(row, unequal, doubtful=True) for row in rows]
    test, capture = _equal_capture_test(catch), counts.capture(size)
    remedy = "Check that the site was closed off and the effort even. Where effort varied, use depletion."
    fault = Fault("every pass catches the same share of those left", (test,), counting(EITHER), by_hand(remedy))
    removed = before(catch)
    line = catch_line(labels, "earlier_catch", removed, "catch", catch, capture * (size - removed))
    return with_faults(Result("removal", tuple(rows), (test,), (line,)), [fault] if is_rejected(test) else [])


def are_equal_passes(data: CatchSummary | Histories) -> bool:
    """As far as their effort is known."""
    effort = data.occasion_covariates.get("effort", np.ones(1))
    known = effort[np.isfinite(effort)] if effort.dtype.kind in "iuf" else ()
    return not len(known) or bool(max(known) <= _UNEQUAL_EFFORT * min(known))


def _size(counts: _Passes, estimator: Estimator) -> float | None:
    if estimator == "carle_strub":
        return counts.least(counts.carle_strub)
    if estimator == "zippin":
        return counts.least(counts.zippin) if counts.has_maximum else None
    return counts.moran()


def _rows(counts: _Passes, size: float) -> list[Estimate]:
    lower, upper = counts.limits()
    capture = counts.capture(size)
    size_variance, capture_variance = counts.variances(size)
    status: Status = "unstable"
    if capture >= 1 - 1e-12:
        status, note = "boundary", "Every animal was caught on the first pass, so the usual error does not apply."
    elif not counts.has_maximum:
        note = "The catches do not fall, so this number comes from the estimator's prior alone. Make more passes."
    elif upper is None:
        note = "The catches fall too little to set an upper limit. Make more passes."
    else:
        status, note = "ok", ""
    abundance = Estimate(
        parameter="abundance",
        estimate=size,
        se=None if status == "boundary" else math.sqrt(size_variance),
        # The estimator of Carle and Strub is not the profile's maximum, and may lie outside its interval.
        ci_lower=min(lower, size),
        ci_upper=upper and max(upper, size),
        interval="profile likelihood",
        status=status,
        note=note or None,
    )
    doubt = note if status == "unstable" else None
    return [abundance, probability_row("capture_probability", capture, capture_variance, doubt=doubt)]


def _equal_capture_test(catch: Floats) -> HypothesisTest:
    """Pearson's test of the catches, given their total, against the geometric series that fits them best."""
    order, total = np.arange(len(catch)), catch.sum()
    mean_pass = catch @ order / total
    if len(catch) < 3 or not 0 < mean_pass < order[-1]:
        return unmade_test("equal_capture_by_pass")
    slope = scipy.optimize.brentq(lambda slope: scipy.special.softmax(slope * order) @ order - mean_pass, -50, 50)
    # Catches that rise are no series of removals, and the nearest one that is, is level.
    expected = total * scipy.special.softmax(min(slope, 0) * order)
    # Late passes are added together until they are expected to catch enough.
    cells = int(np.count_nonzero(np.cumsum(expected[::-1]) >= 2))
    if cells < 3:
        return unmade_test("equal_capture_by_pass")
    observed, expected = (np.add.reduceat(each, np.arange(cells)) for each in (catch, expected))
    return chi_square_test("equal_capture_by_pass", float(((observed - expected) ** 2 / expected).sum()), cells - 2)


def _no_estimate(reason: str, status: Status = "not_estimable") -> Result:
    return Result("removal", (Estimate(parameter="abundance", status=status, note=reason),))
