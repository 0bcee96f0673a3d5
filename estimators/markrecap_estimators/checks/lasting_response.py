"""A lasting trap response, with and without capture that varies by occasion (models Mtb and Mb), from the counts."""

from collections.abc import Callable

import numpy as np

from ..assumptions import LASTING_RESPONSE
from ..data import CatchSummary, Floats, Histories
from ..shared_fits.closed_likelihood import binomial_fit, log_arrangements
from ..shared_fits.open_counts import Counts, share
from ..sums import before
from .likelihood_ratio import deviance
from .passing_response import repeat_captures

_STEEPEST_RESPONSE = 20.0


def _peak(log_likelihood: Callable[[Floats], Floats]) -> tuple[float, float]:
    """The likeliest value of a logit or a logarithm, and its log-likelihood, on finer and finer grids."""
    centre = 0.0
    for width in (20, 0.8, 0.032, 0.0013):
        values = centre + np.linspace(-width, width, 51)
        heights = np.nan_to_num(log_likelihood(values), nan=-np.inf)
        centre = float(values[heights.argmax()])
    return centre, float(heights.max())


def lasting_response_ratios(counts: Counts) -> tuple[float, float]:
    """The likelihood ratio of `huggins` with "~time + recapture" to "~time", and the ratio of their abundances."""
    log_unseen, height = _fit(counts, responding=True)
    plain_log_unseen, plain_height = _fit(counts, responding=False)
    seen = counts.new.sum()
    return 2 * (height - plain_height), float((seen + np.exp(log_unseen)) / (seen + np.exp(plain_log_unseen)))


def _fit(counts: Counts, *, responding: bool) -> tuple[float, float]:
    """The log of the likeliest number of unseen animals, and its log-likelihood."""
    seen, new, again, marked = np.asarray(counts.new.sum()), counts.new, counts.recaptures, counts.marked

    def fit(log_unseen: Floats) -> Floats:
        size = seen + np.exp(log_unseen)
        unmarked = size[:, None] - before(new)
        if not responding:
            return log_arrangements(seen, size) + binomial_fit(new + again, unmarked + marked)
        return log_arrangements(seen, size) + _best_response(new, unmarked, again, marked)

    return _peak(fit)


def _best_response(new: Floats, unmarked: Floats, again: Floats, marked: Floats) -> Floats:
    """For each row of `unmarked`, the highest log-likelihood with one odds ratio of recapture to first capture.

    Given the ratio r, an occasion's odds x of first capture solve u x/(1 + x) + M r x/(1 + r x) = catch, a quadratic.
    The log-likelihood is concave in log r, which Newton's steps find.
    """
    catch = new + again
    spare = np.maximum(unmarked + marked - catch, 1e-9)
    response = np.zeros((len(unmarked), 1))
    for _ in range(25):
        ratio = np.exp(response)
        linear = unmarked - catch + ratio * (marked - catch)
        root = np.sqrt(linear**2 + 4 * ratio * spare * catch)
        odds = np.where(linear > 0, 2 * catch / (root + linear), (root - linear) / (2 * ratio * spare))
        first, later = unmarked * odds / (1 + odds) ** 2, marked * ratio * odds / (1 + ratio * odds) ** 2
        slope = (again - marked * ratio * odds / (1 + ratio * odds)).sum(axis=1, keepdims=True)
        step = slope / ((first * later / (first + later)).sum(axis=1, keepdims=True) + 1e-12)
        if np.abs(step * slope).max() < 1e-7:
            break
        response = np.clip(response + np.clip(step, -2, 2), -_STEEPEST_RESPONSE, _STEEPEST_RESPONSE)
    terms = catch * np.log(odds) + again * np.log(ratio) - unmarked * np.log1p(odds) - marked * np.log1p(ratio * odds)
    return np.asarray(terms.sum(axis=1))


def shuns_traps(data: Histories | CatchSummary, test: str) -> bool | None:
    """Whether the response that this test found lowers the chance of capture; None for any other test."""
    if test in LASTING_RESPONSE:
        counts = Counts.of(data)
        _, growth = lasting_response_ratios(counts.on(counts.catch > 0))
        return growth < 1
    if test != "trap_response" or not isinstance(data, Histories):
        return None
    counts = Counts.of(data)
    expected_repeats = counts.released[:-1] @ share(counts.recaptures, counts.marked)[1:]
    return bool(repeat_captures(data).sum() < expected_repeats)


def constant_deviances(counts: Counts) -> tuple[float, float]:
    """The deviances of one chance of capture on all occasions (M0), and of one before and one after marking (Mb)."""
    steps = np.arange(len(counts.new))
    caught, at_large = counts.recaptures.sum(), counts.marked.sum()

    def of_first(logits: Floats) -> Floats:
        missed = -np.logaddexp(0, logits)
        weights = np.exp(missed[:, None] * steps).sum(axis=1)
        return np.asarray((counts.new @ steps) * missed - counts.new.sum() * np.log(weights))

    def of_again(logits: Floats) -> Floats:
        return np.asarray(caught * logits - at_large * np.logaddexp(0, logits))

    (first, best_first), (again, best_again) = _peak(of_first), _peak(of_again)
    gain = 2 * (best_first + best_again - _peak(lambda logits: of_first(logits) + of_again(logits))[1])
    new = (1 + np.exp(first)) ** -steps
    recapture = np.full(len(steps), 1 / (1 + np.exp(-again)))
    responding = deviance(counts, recapture, np.ones(len(steps)), new / new.sum() * counts.new.sum())
    return responding + gain, responding
