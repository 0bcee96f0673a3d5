"""The exact distribution of the number of distinct animals, given the size of each sample."""

import math

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ..data import Floats
from ..errors import InputError
from ..shared_fits.roots import root_above
from ..shared_fits.tally import Tally

_NEGLIGIBLE = 1e-26
_ROWS_AT_ONCE = 64
_MOST_WORK = 50_000_000
# Whole numbers of animals must fit in 64 bits.
_LARGEST_POPULATION = 1e18
_MOST_REPEATS = 1_000_000_000


def exact_work(tally: Tally, population: float) -> float:
    """Each sample costs in proportion to the variance of the animals seen, which neither of these counts exceeds."""
    return float(np.count_nonzero(tally.catch) * min(tally.recaptures.sum(), population - tally.seen))


def refuse_too_much(tally: Tally, population: float) -> None:
    if exact_work(tally, population) > _MOST_WORK or population > _LARGEST_POPULATION:
        raise InputError(
            f"These counts are too large for exact arithmetic. Samples times recaptures may be {_MOST_WORK:,}, and "
            f'the population {_LARGEST_POPULATION:g}. Use darroch_closed, with interval = "inversion".'
        )


def distinct_distribution(tally: Tally, population: int) -> tuple[Floats, Floats]:
    """The numbers of distinct animals that have more than a negligible chance, and those chances.

    It is built sample by sample from positive terms only, so nothing cancels. Call `refuse_too_much` first.
    """
    fewest, chances = 0, np.ones(1)
    for catch, gone in zip(tally.catch, tally.gone, strict=True):
        if catch:
            fewest, chances = _add_sample(fewest, chances, int(catch), int(gone), population)
    return fewest + np.arange(len(chances), dtype=float), chances


def _add_sample(fewest: int, chances: Floats, a: int, gone: int, n: int) -> tuple[int, Floats]:
    """One hypergeometric step: with m of n animals seen, a sample of a holds k new ones.

    Its chance, C(n − m, k) C(m − gone, a − k), splits into factors of m, of k and of m + k.
    """
    m = fewest + np.arange(len(chances))
    unseen = (n - m[[-1, len(m) // 2, 0]]) / (n - gone)
    reach = 11 * math.sqrt(a * unseen[1] * (1 - unseen[1])) + 30
    k = np.arange(max(0, int(a * unseen[0] - reach)), min(a, int(a * unseen[2] + reach)) + 1)
    after = np.arange(m[0] + k[0], m[-1] + k[-1] + 1)
    of_m = np.log(chances) + _log_factorials(m - gone) + _log_factorials(n - m)
    of_k = -_log_factorials(k) - _log_factorials(a - k)
    of_sum = -_log_factorials(after - gone - a) - _log_factorials(n - after)
    of_both = sliding_window_view(of_sum, len(k))
    of_m -= (of_m[chances.argmax()] + of_k + of_both[chances.argmax()]).max()
    chances = np.zeros(len(after))
    cells = np.add.outer(np.arange(min(_ROWS_AT_ONCE, len(m))), np.arange(len(k)))
    for start in range(0, len(m), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        # Subnormal numbers are slow, and such terms are dropped below anyway.
        terms = np.exp(np.maximum(of_both[rows] + of_k + of_m[rows, None], -200))
        sums = np.bincount(cells[: len(terms)].ravel(), terms.ravel())
        chances[start : start + len(sums)] += sums
    chances /= chances.sum()
    kept = np.flatnonzero(chances > _NEGLIGIBLE)
    return int(after[kept[0]]), chances[kept[0] : kept[-1] + 1]


def _log_factorials(run: np.typing.NDArray[np.int64]) -> Floats:
    """log x! less a constant, for consecutive whole numbers: far more precise than differences of log-gamma."""
    if run[0] > run[-1]:
        return _log_factorials(run[::-1])[::-1]
    logs = np.cumsum(np.log(np.maximum(run, 1).astype(np.longdouble)))
    return np.where(run < 0, np.inf, logs - logs[len(run) // 2]).astype(float)


def exact_limits(tally: Tally, near: float) -> tuple[float, float]:
    """Every N under which the number of distinct animals lies in neither 2.5% tail; `near` is the likeliest N.

    The distribution is built once, and reweighted for each other N.
    """
    refuse_too_much(tally, near)
    seen, start = int(tally.seen), round(near)
    distinct, chances = distinct_distribution(tally, start)
    catch, gone = tally.catch, tally.gone

    def log_weight(n: int, m: Floats) -> Floats:
        def log_falling(x: Floats | int, k: Floats) -> Floats:
            # By the beta function, which keeps its precision where x is far above k.
            steps = np.maximum(k, 1)
            return np.where(k > 0, scipy.special.gammaln(steps) - scipy.special.betaln(x - steps + 1, steps), 0)

        return np.asarray(log_falling(n, m) - log_falling(n - gone, catch).sum())

    at_start = np.log(chances) - log_weight(start, distinct)

    def plausible(n: int) -> bool:
        tail = (distinct <= seen) if n > start else (distinct >= seen) & (distinct <= n)
        return bool(np.exp(at_start[tail] + log_weight(n, distinct[tail])).sum() >= 0.025)

    def edge(inside: int, outside: int) -> float:
        while abs(outside - inside) > 1:
            middle = (inside + outside) // 2
            inside, outside = (middle, outside) if plausible(middle) else (inside, middle)
        return float(inside)

    beyond = 2 * start
    while plausible(beyond):
        beyond *= 2
    return edge(start, seen - 1), max(edge(start, beyond), math.ceil(near))


def stirling_seconds(tally: Tally) -> float:
    """About how long `stirling_ratios` takes."""
    return 1e-3 + 2e-5 * math.sqrt(tally.recaptures.sum())


def stirling_ratios(captures: int, distinct: int) -> Floats:
    """S(captures + e, distinct)/S(captures, distinct) for e from −2 to 2: Stirling numbers of the second kind.

    S(n, r) is n! λ^(−n) times the chance that r zero-truncated Poisson counts of rate λ add up to n, times a factor
    free of n. Any λ will do; the one that makes that chance large lets a Fourier transform give it precisely.
    """
    steps, repeats = np.arange(-2, 3), captures - distinct
    if captures > 100 * distinct:
        return np.asarray(float(distinct) ** steps)
    if repeats > _MOST_REPEATS:
        raise InputError(f"The unbiased estimate takes {_MOST_REPEATS:,} recaptures at most. Use darroch_closed.")
    mean = np.asarray(1 + max(repeats, 1) / distinct)
    rate = float(root_above(mean - 1, lambda rate: mean + rate / np.expm1(-rate)))
    size = 1 << int(30 * math.sqrt(repeats) + 64).bit_length()
    circle = np.exp(2j * np.pi * np.arange(size) / size)
    chances = np.fft.fft((np.expm1(rate * circle) / (circle * math.expm1(rate))) ** distinct).real
    near = np.where(repeats + steps < 0, 0, chances[(repeats + steps) % size])
    n = float(captures)
    factorials = np.array([1 / max(n * (n - 1), 1), 1 / n, 1, n + 1, (n + 1) * (n + 2)])
    return np.asarray(near / near[2] * factorials / rate**steps)
