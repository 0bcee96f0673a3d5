"""Takahasi's moment estimate for a population of hidden classes."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..data import Floats, Histories
from ..errors import InputError
from ..judging import judged
from ..option_checks import check_range, positions_of
from ..results import HypothesisTest, Result, chi_square_test, unmade_test
from ..rows import count_row, noted
from ..shared_fits.tally import tally_of, without_losses
from .closed_rows import doubt_if_few, finish, no_estimate, obstacle

MAX_CLASSES = 20
_MOST_SPLITS, _ALL_IN_FULL, _SHORTLIST = 400, 50, 5
# A matrix that is only just distinguishable from a singular one still gives a wild estimate.
_RANK_LEVEL = 0.001
_CHUNK = 1024

# Splits × (rows, columns) × classes: positions of occasions.
Splits = NDArray[np.intp]


@dataclass(frozen=True)
class _Choice:
    """The best split, and the strongest evidence in any split that the matrix has full rank."""

    split: Splits
    abundance: float
    variance: float
    rank: HypothesisTest


@judged
def takahasi_classes(
    data: Histories,
    *,
    classes: int | None = None,
    rows: Sequence[int | str] = (),
    columns: Sequence[int | str] = (),
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """Abundance when hidden classes have their own capture probabilities on each occasion (Takahasi 1960).

    `rows` and `columns` are disjoint sets of occasions, by label or by position from 1, with one in each for every
    class. Given only `classes` (by default 2), it chooses those with the least estimated variance, and the bootstrap
    repeats the choice.

    The test `rank` asks if the data show that many classes; after a search, `rank_one_more` asks about another.

    >>> from markrecap_estimators import simulate_closed
    >>> study = simulate_closed([30_000, 30_000], [[0.1, 0.2, 0.1, 0.2], [0.7, 0.5, 0.8, 0.4]], seed=1)
    >>> round(takahasi_classes(study.data).get("abundance").estimate, -4)
    60000.0
    """
    given = _given_split(data, classes, rows, columns)
    size = (classes or 2) if given is None else given.shape[-1]
    tally = tally_of(data)
    stayed, aside = without_losses(data.distinct() if bootstrap else data)
    caught = stayed.caught if given is not None else np.asfortranarray(stayed.caught)

    def refit(frequencies: Floats) -> Iterator[float]:
        for frequency in frequencies:
            pairs = _pair_counts(caught, frequency, given)
            choice = _choose(caught, frequency, pairs, _splits(pairs, size) if given is None else given)
            yield np.nan if choice is None else choice.abundance + aside

    pairs = _pair_counts(caught, stayed.frequency, given)
    splits = _splits(pairs, size) if given is None else given
    best = _choose(caught, stayed.frequency, pairs, splits)
    tests = [unmade_test("rank") if best is None else best.rank]
    if given is None:
        with_one_more = _choose(caught, stayed.frequency, pairs, _splits(pairs, size + 1), rivals=0)
        if with_one_more:
            tests.append(replace(with_one_more.rank, test="rank_one_more"))
    if best is None:
        singular = "The matrix of recaptures between the two sets of occasions is singular."
        short = f"This many classes ({size}) need catches on {2 * size} occasions."
        row = no_estimate(obstacle(tally) or f"{singular if len(splits) else short} Try fewer classes, or chao.")
    else:
        doubt = doubt_if_few(pairs[np.ix_(*best.split)].sum()) or _rank_doubt(best, size)
        row = count_row("abundance", best.abundance + aside, best.variance, seen=float(tally.seen), doubt=doubt)
        if given is None:
            first, second = (", ".join(data.occasions[t] for t in side) for side in best.split)
            row = noted(row, f"The occasions chosen are {first} against {second}.")
    histories, length = len(caught), caught.shape[1] if given is None else given.size
    seconds = 1e-4 * min(len(splits), _ALL_IN_FULL) + histories * (2e-7 + 1e-10 * length**2)
    estimates = finish([row], tally, refit, stayed.frequency, bootstrap, seed, seconds_each=seconds, aside=aside)
    return Result("takahasi_classes", estimates, tuple(tests))


def _rank_doubt(best: _Choice, size: int) -> str | None:
    if size == 1 or _has_full_rank(best.rank):
        return None
    return (
        f"The rank test does not show {size} classes that differ in their pattern over occasions, so the value may be "
        "noise. Try fewer classes, or latent_class with time_varying = false."
    )


def _has_full_rank(test: HypothesisTest) -> bool:
    return test.p_value is not None and test.p_value < _RANK_LEVEL


def _given_split(
    data: Histories, classes: int | None, rows: Sequence[int | str], columns: Sequence[int | str]
) -> Splits | None:
    if classes is not None:
        check_range("classes", classes, 1, MAX_CLASSES)
    if not len(rows) and not len(columns):
        return None
    first, second = positions_of("rows", rows, data.occasions), positions_of("columns", columns, data.occasions)
    are_disjoint = len({*first, *second}) == len(first) + len(second)
    if not are_disjoint or len(first) != len(second) or classes not in (None, len(first)):
        how_many = f" ({classes})" if classes else ""
        raise InputError(
            f"rows is {list(rows)} and columns is {list(columns)}. Each must name one occasion for each class"
            f"{how_many}, and no occasion may be named twice."
        )
    return np.array([[first, second]])


def _pair_counts(caught: NDArray[np.bool_], frequency: Floats, only: Splits | None) -> Floats:
    """Animals caught on both of two occasions, with the catches on the diagonal; `only` spares unused occasions."""
    length = caught.shape[1]
    used = np.arange(length) if only is None else only.ravel()
    block = np.zeros((len(used), len(used)))
    for start in range(0, len(caught), _CHUNK):
        x = caught[start : start + _CHUNK, used].astype(float)
        block += (x.T * frequency[start : start + _CHUNK]) @ x
    pairs = np.zeros((length, length))
    pairs[np.ix_(used, used)] = block
    return pairs


def _splits(pairs: Floats, size: int) -> Splits:
    occasions = np.flatnonzero(pairs.diagonal())
    return occasions[_split_positions(len(occasions), size)]


@lru_cache(maxsize=32)
def _split_positions(length: int, size: int) -> Splits:
    """Every pair of disjoint sets of this size, or a fixed random sample of them where they are too many."""
    if length < 2 * size:
        return np.zeros((0, 2, size), np.intp)
    if math.comb(length, size) * math.comb(length - size, size) <= 2 * _MOST_SPLITS:
        sets = itertools.combinations(range(length), size)
        return np.array([(one, other) for one, other in itertools.combinations(sets, 2) if not {*one} & {*other}])
    orders = np.random.default_rng(0).random((_MOST_SPLITS, length)).argsort(axis=1)
    return np.sort(orders[:, : 2 * size].reshape(-1, 2, size))


def _choose(
    caught: NDArray[np.bool_], frequency: Floats, pairs: Floats, splits: Splits, rivals: int = _SHORTLIST
) -> _Choice | None:
    """The split of least variance, among those that pass the rank test if any does.

    With A the recaptures between the sets J and K, α = A′⁻¹ a_K and β = A⁻¹ a_J, an animal with history x counts for
    z = 1 − (1 − α′x_J)(1 − β′x_K). With u and v the last singular vectors of A, Σ (u′x_J)(v′x_K) is near 0 if A is
    singular in expectation. Of many splits, only the most regular and its best `rivals` are worked out in full.
    """
    tried = len(splits)
    catches = pairs.diagonal()[splits]
    cross = pairs[splits[:, 0, :, None], splits[:, 1, None, :]]
    scale = np.sqrt(np.where(catches > 0, catches, 1))
    left, singular, right = np.linalg.svd(cross / scale[:, 0, :, None] / scale[:, 1, None, :])
    regular = singular[:, -1] > 1e-10 * singular[:, 0]
    if not regular.any():
        return None
    last = (np.stack([left[:, :, -1], right[:, -1]], axis=1) / scale)[regular]
    splits, catches, cross, smallest = splits[regular], catches[regular], cross[regular], singular[regular, -1]
    weights = np.linalg.solve(np.stack([cross.mT, cross], axis=1), catches[:, ::-1, :, None])[..., 0]
    values = (weights[:, 0] * catches[:, 0]).sum(axis=1)

    shortlist = np.arange(len(splits))
    if len(splits) > _ALL_IN_FULL:
        # Rough figures that need only the pair counts, as if the two sets of occasions were independent.
        within = pairs[splits[..., None], splits[..., None, :]]
        of_weights, of_last = (np.einsum("nsi,nsij,nsj->ns", w, within, w) for w in (weights, last))
        n = max(float(np.median(values)), frequency.sum())
        evidence = smallest**2 * n / of_last.prod(axis=1)
        rough = np.abs((of_weights - values[:, None]).prod(axis=1))
        by_variance = np.lexsort([rough, evidence < evidence.max() / 2])
        shortlist = np.union1d(by_variance[:rivals], evidence.argmax())

    fits = []
    for at in shortlist:
        (alpha, u), (beta, v) = (
            np.stack([weights[at, side], last[at, side]]) @ caught[:, splits[at, side]].T.astype(float)
            for side in (0, 1)
        )
        z = alpha + beta - alpha * beta
        rank = chi_square_test("rank", smallest[at] ** 2 / (frequency @ (u * v) ** 2), 1)
        # Bonferroni's allowance, since some split among many will look regular by chance.
        rank = replace(rank, p_value=None if rank.p_value is None else min(rank.p_value * tried, 1))
        fits.append(_Choice(splits[at], float(values[at]), float(frequency @ (z * (z - 1))), rank))
    best = min(fits, key=lambda fit: (not _has_full_rank(fit.rank), fit.variance <= 0, abs(fit.variance)))
    return replace(best, rank=max((fit.rank for fit in fits), key=lambda test: test.statistic or 0))
