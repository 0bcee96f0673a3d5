"""Estimates for animals that differ in catchability, from how many were caught once, twice and so on."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..bootstrap import Refit
from ..checks.heterogeneity import heterogeneity_test
from ..data import Floats, Histories
from ..judging import judged_by_size
from ..option_checks import check_range
from ..results import Detail, Estimate, Result
from ..rows import Z95, count_row, noted
from ..shared_fits.tally import Tally, tally_of, without_losses
from ..sums import times_caught, total
from .closed_rows import doubt_if_few, finish, no_estimate, obstacle

_HIGHEST_ORDER = 5
_SECONDS_AN_OCCASION = 1e-7


def _capture_frequencies(data: Histories, tally: Tally) -> tuple[Floats, float]:
    """Animals caught 1, 2, … times up to the number of occasions sampled, and those set aside as lost."""
    stayed, aside = without_losses(data)
    times = times_caught(stayed.caught)
    length = int(tally.sampled.sum())
    return np.bincount(times, stayed.frequency, length + 1)[1 : length + 1].astype(float), aside


def _obstacle(tally: Tally, frequencies: Floats) -> str | None:
    if reason := obstacle(tally):
        return reason
    if not frequencies[1:].any():
        return "Every recaptured animal was lost on capture, and this method sets those aside. Use darroch_closed."
    return None


def _finish(
    row: Estimate, tally: Tally, refit: Refit, frequencies: Floats, aside: float, bootstrap: int, seed: int
) -> Estimate:
    seconds = _SECONDS_AN_OCCASION * len(frequencies)
    return finish([row], tally, refit, frequencies, bootstrap, seed, seconds_each=seconds, aside=aside)[0]


@judged_by_size
def chao(data: Histories, *, bootstrap: int = 0, seed: int = 0) -> Result:
    """A lower bound on abundance, however animals differ (Chao 1987, 1989): seen + (T − 1)/T × f₁²/(2 f₂).

    f₁ and f₂ animals were caught once and twice in T occasions. The interval is for the bound.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> voles = Histories.from_strings(seen, [58, 60, 57, 26, 25, 27, 11])
    >>> round(chao(voles).get("abundance").estimate)
    395
    """
    tally = tally_of(data)
    frequencies, aside = _capture_frequencies(data, tally)
    reason = _obstacle(tally, frequencies)
    row = no_estimate(reason) if reason else _chao_row(frequencies, float(tally.seen))

    def value(f: Floats) -> Floats:
        return (total(f) + aside + _chao_unseen(f))[..., None]

    row = _finish(row, tally, value, frequencies, aside, bootstrap, seed)
    return Result("chao", (row,), (heterogeneity_test(data, tally),))


def _chao_unseen(f: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(f[..., 0] > 0, (1 - 1 / f.shape[-1]) * f[..., 0] ** 2 / (2 * f[..., 1]), 0)


def _chao_row(frequencies: Floats, seen: float) -> Estimate:
    (once, twice), unseen = frequencies[:2], float(_chao_unseen(frequencies))
    if math.isinf(unseen):
        return no_estimate("No animal was caught exactly twice, so the bound is infinite. Use jackknife.")
    variance = unseen + unseen**2 * (4 / once + 1 / twice) if once else 0
    row = count_row(
        "abundance", seen + unseen, variance, seen=seen, doubt=doubt_if_few(twice, "animals caught exactly twice")
    )
    return noted(row, "This is a lower bound: where animals differ in catchability, the population is larger.")


@judged_by_size
def jackknife(data: Histories, *, order: int | None = None, bootstrap: int = 0, seed: int = 0) -> Result:
    """Burnham and Overton's (1978) jackknife for animals that differ in catchability.

    Without an `order` from 1 to 5, it takes the lowest that the next does not change significantly, and the
    bootstrap repeats that choice. The jackknife can overshoot by many standard errors, so its interval reaches
    down to the lower limit of `chao`.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> voles = Histories.from_strings(seen, [58, 60, 57, 26, 25, 27, 11])
    >>> round(jackknife(voles).get("abundance").estimate)
    426
    """
    if order is not None:
        check_range("order", order, 1, _HIGHEST_ORDER)
    tally = tally_of(data)
    frequencies, aside = _capture_frequencies(data, tally)
    weights = _jackknife_weights(len(frequencies))

    def chosen(f: Floats) -> np.typing.NDArray[np.intp]:
        return _lowest_sufficient(f, weights) if order is None else np.full(f.shape[:-1], order - 1)

    def value(f: Floats) -> Floats:
        return total(f * weights[chosen(f)])[..., None] + aside

    tests, reason = (heterogeneity_test(data, tally),), _obstacle(tally, frequencies)
    if not reason and (order or 1) > len(weights):
        reason = f"Order {order} needs more than {order} occasions. Choose a lower one."
    if reason:
        row = _finish(no_estimate(reason), tally, value, frequencies, aside, bootstrap, seed)
        return Result("jackknife", (row,), tests)
    at = int(chosen(frequencies))
    values, variances = weights @ frequencies + aside, (weights**2 - weights) @ frequencies
    doubt = doubt_if_few(tally.recaptures.sum()) or _jackknife_doubt(frequencies)
    row = count_row("abundance", values[at], variances[at], seen=float(tally.seen), doubt=doubt)
    row = _finish(noted(row, f"The order is {at + 1}."), tally, value, frequencies, aside, bootstrap, seed)
    floor = _chao_row(frequencies, float(tally.seen)).ci_lower
    if floor and row.ci_lower and floor < row.ci_lower:
        row = replace(row, ci_lower=floor, interval=f"{row.interval}, widened to Chao's lower limit")
    table = tuple((k + 1, float(values[k]), math.sqrt(max(variances[k], 0))) for k in range(len(values)))
    orders = Detail(title="Jackknife orders", columns=("order", "estimate", "se"), rows=table)
    return Result("jackknife", (row,), tests, (orders,))


def _jackknife_doubt(frequencies: Floats) -> str | None:
    if len(frequencies) < 5:
        return "The jackknife is badly biased with fewer than five occasions. Use chao, or sample more often."
    if frequencies[0] > frequencies[1:].sum():
        return "Most animals were caught only once, where the jackknife can be badly biased. Compare chao."
    return None


def _jackknife_weights(t: int) -> Floats:
    """For each order k, the weight of an animal caught i times in t occasions.

    Leaving out j occasions loses such an animal with chance C(j, i)/C(t, i).
    """
    weights = np.ones((max(min(_HIGHEST_ORDER, t - 1), 0), t))
    for k in range(1, len(weights) + 1):
        for i in range(1, k + 1):
            lost = sum((-1) ** j * math.comb(k, j) * (t - j) ** k * math.comb(j, i) for j in range(k + 1))
            weights[k - 1, i - 1] -= float(Fraction(lost, math.factorial(k) * math.comb(t, i)))
    return weights


def _lowest_sufficient(f: Floats, weights: Floats) -> np.typing.NDArray[np.intp]:
    """The position of the first order that the next does not change significantly, for capture frequencies f."""
    steps, seen = np.diff(weights, axis=0).T, f.sum(axis=-1, keepdims=True)
    change = f @ steps
    significant = change**2 * (seen - 1) > Z95**2 * (seen * (f @ steps**2) - change**2)
    return np.asarray(np.cumprod(significant, axis=-1).sum(axis=-1))
