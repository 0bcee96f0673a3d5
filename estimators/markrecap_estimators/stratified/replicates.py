"""Chapman and Junge's section 5: an error and a test from replicate groups within each release."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from ..checks.table_tests import pearson
from ..data import Floats, StratifiedTable
from ..errors import InputError
from ..results import Detail, Estimate, Result, chi_square_test
from ..rows import joined, noted, widened
from ..shared_fits.stratified_counts import Counts, sampled
from .auto_pooling import PooledTable
from .fit import Fitter, fit_sampled
from .pooling import Pools, membership, pool_labels
from .stratified_rows import pooling_error

_MAX_GROUPS = 100
_ROUNDING = 1e-9
_FROM_REPLICATES = "log-t, from replicates"


def _fates(table: StratifiedTable) -> Floats:
    """For each release, the tags recovered in each stratum and then those never recovered."""
    counts = Counts.of(table)
    return np.column_stack([counts.recaptures, counts.unrecovered])


def _split_at_random(table: StratifiedTable, groups: int, seed: int) -> dict[str, Floats]:
    """Deal each release's tags into groups of equal size, give or take one."""
    if not 2 <= groups <= _MAX_GROUPS:
        raise InputError(f"replicate_groups must be from 2 to {_MAX_GROUPS}, not {groups}.")
    left = _fates(table).astype(np.int64)
    if (left != _fates(table)).any() or table.tags_released.max(initial=0) >= 1e9:
        raise InputError("replicate_groups deals out single tags, so their counts must be whole and below 10⁹.")
    rng, split = np.random.default_rng(seed), {}
    for group in range(groups):
        drawn = [rng.multivariate_hypergeometric(fates, fates.sum() // (groups - group)) for fates in left]
        split[str(group + 1)] = np.reshape(drawn, left.shape).astype(float)
        left = left - split[str(group + 1)].astype(np.int64)
    return split


def _split_as_released(data: StratifiedTable, pools: PooledTable, groups: Pools) -> dict[str, Floats]:
    """Each row of `data` is one batch: its pool is its stratum, and `groups` gives its group."""
    labels = np.array(pool_labels("replicate_groups", groups, data.tagging_strata))
    if len(set(labels)) < 2:
        raise InputError("replicate_groups must name at least two groups.")
    rows, columns = membership(pools.tagging_pools), scipy.linalg.block_diag(membership(pools.recovery_pools), [1.0])
    return {str(label): (rows * (labels == label)) @ _fates(data) @ columns.T for label in dict.fromkeys(labels)}


def _group_total(fitter: Fitter, table: StratifiedTable, fates: Floats) -> float | None:
    """The estimate from one group's tags, with all other animals taken as unmarked."""
    group = StratifiedTable(
        recaptures=fates[:, :-1],
        tags_released=fates.sum(axis=1),
        unmarked_catch=np.maximum(table.total_catch - fates[:, :-1].sum(axis=0), 0),
    )
    complete = sampled(group).recaptures.shape == sampled(table).recaptures.shape
    return fit_sampled(fitter, group).total if complete else None


def _with_replicate_error(row: Estimate, totals: Sequence[float | None], seen: float) -> Estimate:
    if row.estimate is None or row.status not in ("ok", "unstable"):
        return row
    found, q = [total for total in totals if total is not None], len(totals)
    if len(found) < q:
        note = (
            f"{q - len(found)} of {q} replicate groups gave no estimate, so this is the model's error. "
            "Every group needs recaptures from every stratum: use fewer groups, or pool strata."
        )
        return noted(row, note, doubtful=True)
    se, excess = float(np.std(found, ddof=1)) / math.sqrt(q), row.estimate - seen
    if se <= _ROUNDING * row.estimate:
        note = f"All {q} replicate groups gave the same estimate, so this is the model's error. Use more groups."
        return noted(row, note, doubtful=True)
    factor = math.exp(scipy.special.stdtrit(q - 1, 0.975) * math.sqrt(math.log1p((se / excess) ** 2)))
    note = f"The error is from {q} replicate groups, whose mean estimate is {np.mean(found):,.0f}."
    return replace(
        row,
        se=se,
        ci_lower=seen + excess / factor,
        ci_upper=seen + excess * factor,
        interval=_FROM_REPLICATES,
        note=joined(row.note, note),
    )


def with_replicates(
    result: Result, data: StratifiedTable, pools: PooledTable, fitter: Fitter, groups: int | Pools, seed: int
) -> Result:
    """Give the total, which is the first row, the error of the mean of the groups' estimates."""
    table = pools.table
    if isinstance(groups, int):
        split = _split_at_random(table, groups, seed)
    else:
        split = _split_as_released(data, pools, groups)
    totals = [_group_total(fitter, table, fates) for fates in split.values()]
    by_stratum = [pearson(fates) for fates in np.stack(list(split.values()), axis=1)]
    test = chi_square_test("replicate_homogeneity", sum(x for x, _ in by_stratum), sum(df for _, df in by_stratum))
    rows = tuple(
        (label, float(fates.sum()), float(fates[:, :-1].sum()), total)
        for (label, fates), total in zip(split.items(), totals, strict=True)
    )
    detail = Detail(title="Replicate groups", columns=("group", "tags released", "recaptures", "abundance"), rows=rows)
    seen = Counts.of(table).cells.sum()
    total = _with_replicate_error(result.estimates[0], totals, seen)
    if total.interval == _FROM_REPLICATES:
        total = widened(total, pooling_error(pools, fit_sampled(fitter, table)), seen)
    return Result(
        result.method, (total, *result.estimates[1:]), (*result.tests, test), (*result.details, detail), result.remedies
    )
