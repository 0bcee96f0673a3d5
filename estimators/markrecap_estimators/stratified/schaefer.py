"""Schaefer's estimate, for comparison with older reports."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..data import Floats, StratifiedTable
from ..judging import judged
from ..results import Result
from ..shared_fits.stratified_counts import Counts, without_recaptures
from .auto_pooling import MIN_RECAPTURES, MIN_RELEASES, PoolingOptions
from .fall_back_rows import with_fall_back
from .fit import TOTAL, Fit, Values, few_recaptures, fit_sampled
from .pooling import Pairs, Pools
from .stratified_rows import stratified_result

_INCONSISTENT = (
    "Schaefer's estimate is not consistent: it can stay wrong however large the samples, unless every stratum is "
    "tagged, or every stratum is sampled, at the same rate. Prefer chapman_junge or stratified_ml."
)


@judged
def schaefer(
    data: StratifiedTable,
    *,
    pool_tagging: Pools | None = None,
    pool_recovery: Pools | None = None,
    pool: Literal["auto"] | None = None,
    min_releases: float = MIN_RELEASES,
    min_recaptures: float = MIN_RECAPTURES,
    adjacent_tagging: Pairs | None = None,
    adjacent_recovery: Pairs | None = None,
    available: Sequence[int] | None = None,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """Total abundance after Schaefer (1951), which Chapman and Junge (1956) show is not consistent in general.

    >>> from markrecap_estimators import StratifiedTable
    >>> counts = {"tags_released": [500, 600], "unmarked_catch": [900, 1100]}
    >>> run = StratifiedTable(recaptures=[[60, 15], [10, 80]], **counts)
    >>> round(schaefer(run).get("abundance").estimate)
    14433
    """
    pooling = PoolingOptions(
        pool_tagging, pool_recovery, pool, min_releases, min_recaptures, adjacent_tagging, adjacent_recovery
    )
    pools = pooling.apply(data, _fit, needs="recaptures")
    result = stratified_result(
        "schaefer", (TOTAL,), pools, fit_sampled(_fit, pools.table), bootstrap=bootstrap, seed=seed
    )
    return with_fall_back(result, pools.table, available)


def _per_recapture(counts: Floats, recaptures: Floats) -> Floats:
    return np.where(recaptures > 0, counts / recaptures, 0)


def _solve(counts: Counts) -> Values:
    c = counts.recaptures
    tags, catch = _per_recapture(counts.released, c.sum(axis=-1)), _per_recapture(counts.total_catch, c.sum(axis=-2))
    total = (c * tags[..., None] * catch[..., None, :]).sum(axis=(-2, -1))
    return {TOTAL: np.where(c.any(axis=(-2, -1)), total, np.nan)}


def _variance(counts: Counts) -> Floats:
    """The variance rule for N = Σ c_ij x_i y_j, with x tags and y catch per recapture.

    u and v are the derivatives of N in the tags never recovered, d, and in the unmarked catch, b.
    """
    c, d, b = counts
    x, y = _per_recapture(counts.released, c.sum(axis=1)), _per_recapture(counts.total_catch, c.sum(axis=0))
    u, v = _per_recapture(c @ y, c.sum(axis=1)), _per_recapture(x @ c, c.sum(axis=0))
    slopes = np.outer(x, y) + (u * (1 - x))[:, None] + v * (1 - y)
    return np.asarray((c * slopes**2).sum() + d @ u**2 + b @ v**2 - x @ c @ y)


def _fit(table: StratifiedTable) -> Fit:
    counts, doubt = Counts.of(table), few_recaptures(table)
    if without_recaptures(table):
        doubt = f"The sum has no term for a stratum without recaptures, so it is likely too low. {doubt}"
    return Fit(
        values=_solve(counts), variances={TOTAL: _variance(counts)}, kernel=_solve, doubt=doubt, note=_INCONSISTENT
    )
