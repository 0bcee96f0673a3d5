"""The seeded bootstrap that every method offers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .data import Floats
from .errors import InputError
from .progress import counted
from .results import Estimate
from .rows import noted, possible_part

# From resampled counts (replicates × cells) to each replicate's values. A slow one yields them as it goes.
Refit: TypeAlias = Callable[[Floats], Iterable[ArrayLike]]

_FEWEST_REPLICATES, _MOST_REPLICATES = 50, 100_000
# Every replicate's value of every row is kept, which for this many takes 400 MB.
_MOST_VALUES = 50_000_000
_MOST_SECONDS = 3600
_CELLS_AT_ONCE = 4_000_000
_TOLERATED_FAILURES = 0.025
_LOPSIDED = "The bootstrap replicates do not fall on both sides of the estimate. Compare the error without them."


def check_bootstrap(replicates: int, seed: int) -> None:
    are_whole = all(isinstance(number, int | np.integer) for number in (replicates, seed))
    if not are_whole or seed < 0 or not (replicates == 0 or _FEWEST_REPLICATES <= replicates <= _MOST_REPLICATES):
        raise InputError(
            f"bootstrap must be 0 or from {_FEWEST_REPLICATES} to {_MOST_REPLICATES:,} replicates, and seed a whole "
            f"number that is not negative; they are {replicates!r} and {seed!r}."
        )


def with_bootstrap(
    rows: Sequence[Estimate],
    refit: Refit,
    counts: Floats,
    *,
    replicates: int,
    seed: int,
    floors: ArrayLike,
    ceilings: ArrayLike = np.inf,
    population: float | None = None,
    seconds_each: float | None = None,
) -> tuple[Estimate, ...]:
    """Give `rows` bootstrap errors and percentile intervals; with no replicates they stay as they are.

    `refit` maps resampled `counts` to one value for each row, NaN where there is none. With `population`, that many
    animals are drawn, the unseen among them, so that the number seen varies as it does in the field. Without it,
    each count is drawn as Poisson. Intervals stop at the rows' `floors` (the animals seen) and `ceilings`.

    `seconds_each` is about how long a replicate takes. It comes from the size of the data and never from a clock, so
    every machine refuses the same work. Without it, `refit` must limit its own time and report its own progress.
    """
    check_bootstrap(replicates, seed)
    if not replicates or all(row.estimate is None for row in rows):
        return tuple(rows)
    _refuse_too_many(replicates, len(rows), seconds_each or 0)
    batches = _resampled(np.random.default_rng(seed), counts, population, replicates)
    refitted: Iterable[ArrayLike] = (values for batch in batches for values in refit(batch))
    if seconds_each is not None:
        refitted = counted(refitted, replicates, "bootstrap replicates")
    draws = np.empty((replicates, len(rows)))
    with np.errstate(all="ignore"):
        for at, values in enumerate(refitted):
            draws[at] = values
    lowest, highest = (np.broadcast_to(limit, len(rows)).tolist() for limit in (floors, ceilings))
    return tuple(_summarise(*each) for each in zip(rows, draws.T, lowest, highest, strict=True))


def _refuse_too_many(replicates: int, rows: int, seconds_each: float) -> None:
    if replicates * rows > _MOST_VALUES:
        cause = f"Replicates times the {rows:,} estimates may be {_MOST_VALUES:,}"
    elif replicates * seconds_each > _MOST_SECONDS:
        cause = "That would take over an hour"
    else:
        return
    most = int(min(_MOST_VALUES / rows, _MOST_SECONDS / seconds_each if seconds_each else np.inf))
    remedy = f"With these data the limit is {most:,}" if most >= _FEWEST_REPLICATES else "Go without it"
    raise InputError(f"bootstrap is {replicates:,}. {cause}. {remedy}.")


def _resampled(rng: np.random.Generator, counts: Floats, population: float | None, replicates: int) -> Iterator[Floats]:
    """In batches of replicates × cells."""
    at_once = max(1, _CELLS_AT_ONCE // len(counts))
    for start in range(0, replicates, at_once):
        size = min(at_once, replicates - start)
        if population is not None and counts.sum() <= population < 1e15:
            shares = np.append(counts, population - counts.sum()) / population
            yield rng.multinomial(round(population), shares, size)[:, :-1].astype(float)
        else:
            yield rng.poisson(counts, (size, len(counts))).astype(float)


def _summarise(row: Estimate, values: Floats, floor: float, ceiling: float) -> Estimate:
    estimate = row.estimate
    if estimate is None or row.status == "boundary":
        return row
    finite = values[np.isfinite(values)]
    failed = len(values) - len(finite)
    if failed:
        note = f"{failed} of {len(values)} bootstrap replicates gave no value."
        row = noted(row, note, doubtful=failed > _TOLERATED_FAILURES * len(values))
    if len(finite) < 2:
        return row
    lower, upper = np.quantile(finite, [0.025, 0.975])
    sound = lower < estimate < upper
    row = replace(row, se=float(finite.std(ddof=1)), ci_lower=lower, ci_upper=upper, interval="bootstrap percentile")
    return possible_part(row if sound else noted(row, _LOPSIDED, doubtful=True), floor, ceiling)
