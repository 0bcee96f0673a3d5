"""Chapman and Junge's estimates of abundance and migration."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..data import StratifiedTable
from ..errors import InputError
from ..judging import judged
from ..results import Result
from ..shared_fits.stratified_counts import Counts, inverse
from .auto_pooling import MIN_RECAPTURES, MIN_RELEASES, PoolingOptions
from .fall_back_rows import with_fall_back
from .fit import AT_RECOVERY, AT_TAGGING, MIGRATION, MOVEMENT, TOTAL, Fit, Values, fit_sampled, singular, thin_table
from .likelihood_fit import fit_likelihood
from .pooling import Pairs, Pools
from .replicates import with_replicates
from .stratified_rows import stratified_result

_PARTS = (TOTAL, AT_TAGGING, AT_RECOVERY, MIGRATION, MOVEMENT)


@judged
def chapman_junge(
    data: StratifiedTable,
    *,
    replicate_groups: int | Pools | None = None,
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
    """Abundance in total and by stratum, and migration between strata (Chapman and Junge 1956).

    With unequal numbers of strata, the total and the side with fewer come from `stratified_ml`, and the rest is not
    identifiable. `replicate_groups` takes the total's error from groups within each release: a number of groups to
    deal at random, or the group of each row where batches were released apart and are then pooled.

    >>> from markrecap_estimators import StratifiedTable
    >>> counts = {"tags_released": [500, 600], "unmarked_catch": [900, 1100]}
    >>> run = StratifiedTable(recaptures=[[60, 15], [10, 80]], **counts)
    >>> round(chapman_junge(run).get("abundance").estimate)
    14433
    """
    if bootstrap and replicate_groups is not None:
        raise InputError("bootstrap and replicate_groups each replace the total's error. Use one or the other.")
    pooling = PoolingOptions(
        pool_tagging, pool_recovery, pool, min_releases, min_recaptures, adjacent_tagging, adjacent_recovery
    )
    pools = pooling.apply(data, _fit, needs="square")
    result = stratified_result(
        "chapman_junge", _PARTS, pools, fit_sampled(_fit, pools.table), bootstrap=bootstrap, seed=seed
    )
    if replicate_groups is not None:
        result = with_replicates(result, data, pools, _fit, replicate_groups, seed)
    return with_fall_back(result, pools.table, available)


def _fit(table: StratifiedTable) -> Fit:
    counts, (s, t) = Counts.of(table), table.recaptures.shape
    if s != t:
        fit = fit_likelihood(table)
        note = f"With {s} tagging and {t} recovery strata, this is the fit of stratified_ml."
        return replace(fit, note=note, tests=fit.tests[:1]) if fit.values else fit
    values = _solve(counts)
    if not np.isfinite(values[TOTAL]):
        return singular(table)
    return Fit(values=values, variances=_variances(counts), kernel=_solve, doubt=thin_table(table))


def _solve(counts: Counts) -> Values:
    """With C recaptures, a releases and n the whole catch: x = C⁻¹a and y = C′⁻¹n are animals per animal caught."""
    c, a, n = counts.recaptures, counts.released, counts.total_catch
    g = inverse(c)
    x, y = (g * a[..., None, :]).sum(axis=-1), (g * n[..., None]).sum(axis=-2)
    return {
        TOTAL: (n * x).sum(axis=-1),
        AT_TAGGING: a * y,
        AT_RECOVERY: n * x,
        MIGRATION: c * x[..., None, :] * y[..., None],
        MOVEMENT: c * x[..., None, :] / a[..., None],
    }


def _variances(counts: Counts) -> Values:
    """The variance rule in closed form, so that the work grows as s³ and not as s⁴.

    Letters are as in `_solve`, with g = C⁻¹, d tags never recovered and b the unmarked catch. Then
    ∂x_j/∂c_kl = g_jk (1 − x_l), ∂x_j/∂d_k = g_jk, and likewise for y. a and y are columns here.
    """
    c, d, b = counts
    a, n, g = counts.released[:, None], counts.total_catch, inverse(c)
    x, y = g @ a[:, 0], (n @ g)[:, None]
    var_x = g**2 @ (c @ (1 - x) ** 2 + d)
    var_y = (((c * (1 - y) ** 2).sum(axis=0) + b) @ g**2)[:, None]
    cov_xy = (g @ (c * (1 - x) * (1 - y)) @ g).T
    cov_cx, cov_cy = c * g.T * (1 - x), c * g.T * (1 - y)
    var_cx = c * x**2 + c**2 * var_x + 2 * c * x * cov_cx
    return {
        TOTAL: np.asarray((c * (x + y - x * y) ** 2).sum() + d @ y[:, 0] ** 2 + b @ x**2 - n @ x),
        AT_TAGGING: (a**2 * var_y - a * y * (y - 1))[:, 0],
        AT_RECOVERY: n**2 * var_x - n * x * (x - 1),
        MIGRATION: y**2 * var_cx + (c * x) ** 2 * var_y + 2 * c * x * y * (x * cov_cy + c * cov_xy) - c * x * y,
        MOVEMENT: (var_cx - (c * x) ** 2 / a) / a**2,
    }
