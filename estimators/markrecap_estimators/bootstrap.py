"""The seeded bootstrap that every method offers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .data import Floats
from .errors import InputError
from .results import Estimate
from .rows import noted, possible_part
from .variance import Kernel

_MAX_REPLICATES = 100_000
_CELLS_AT_ONCE = 4_000_000
_TOLERATED_FAILURES = 0.025
_LOPSIDED = "The bootstrap replicates do not fall on both sides of the estimate. Compare the error without them."


def with_bootstrap(
    rows: Sequence[Estimate],
    kernel: Kernel,
    counts: Floats,
    *,
    replicates: int,
    seed: int,
    floors: ArrayLike,
    ceilings: ArrayLike = np.inf,
    population: float | None = None,
) -> tuple[Estimate, ...]:
    """Give `rows` bootstrap errors and percentile intervals; with no replicates they stay as they are.

    `kernel` maps resampled `counts` to one value for each row, NaN where there is none. With `population`, that many
    animals are drawn, the unseen among them, so that the number seen varies as it does in the field. Without it,
    each count is drawn as Poisson. Intervals stop at the rows' `floors` (the animals seen) and `ceilings`.
    """
    if not (replicates == 0 or 50 <= replicates <= _MAX_REPLICATES) or seed < 0:
        raise InputError(
            f"bootstrap must be 0 or from 50 to {_MAX_REPLICATES:,} replicates, and seed not negative; "
            f"they are {replicates} and {seed}."
        )
    if not replicates or all(row.estimate is None for row in rows):
        return tuple(rows)
    rng = np.random.default_rng(seed)
    batch = max(1, _CELLS_AT_ONCE // len(counts))
    sizes = [min(batch, replicates - start) for start in range(0, replicates, batch)]
    with np.errstate(all="ignore"):
        draws = np.vstack([kernel(_resample(rng, counts, population, size)) for size in sizes])
    limits = (np.broadcast_to(limit, len(rows)).tolist() for limit in (floors, ceilings))
    return tuple(_summarise(*each) for each in zip(rows, draws.T, *limits, strict=True))


def _resample(rng: np.random.Generator, counts: Floats, population: float | None, size: int) -> Floats:
    if population is None or not counts.sum() <= population < 1e15:
        return rng.poisson(counts, (size, len(counts))).astype(float)
    shares = np.append(counts, population - counts.sum()) / population
    return rng.multinomial(round(population), shares, size)[:, :-1].astype(float)


def _summarise(row: Estimate, values: Floats, floor: float, ceiling: float) -> Estimate:
    if (estimate := row.estimate) is None or row.status == "boundary":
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
