"""From a method's fit to its result: a row for every declared stratum, each with its status."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..bootstrap import with_bootstrap
from ..checks.table_tests import table_tests
from ..data import Floats, StratifiedTable
from ..results import Estimate, Labels, Result
from ..rows import count_row, joined, probability_row, reworded, widened
from ..shared_fits.stratified_counts import Counts, chosen, name_strata, sampled
from .auto_pooling import PooledTable
from .fit import FEW_RECAPTURES, TOTAL, TRY_POOLING, WIDEST_RELATIVE_ERROR, Fit, Part

_ROUNDING = 1e-6


def stratified_result(
    method: str, parts: Sequence[Part], pools: PooledTable, fit: Fit, *, bootstrap: int, seed: int
) -> Result:
    """`fit` is to the sampled strata of the pooled table."""
    table = pools.table
    used = sampled(table)
    counts = Counts.of(used)
    doubt = fit.doubt or pools.doubt
    if fit.out_of_range(counts):
        doubt = f"Some strata have impossible estimates, so the model does not suit this table. {TRY_POOLING}"
    rows = [row for part in fit.values for row in _rows(part, used, fit, doubt)]

    def refit(cells: Floats) -> Floats:
        values = fit.kernel(counts.with_cells(cells))
        return np.hstack([values[part].reshape(len(cells), -1) for part in fit.values])

    floors = [floor for part in fit.values for floor in part.floor(counts).flat]
    ceilings = [1 if part.is_probability else math.inf for part, values in fit.values.items() for _ in values.flat]
    drawn = with_bootstrap(
        rows,
        refit,
        counts.cells,
        replicates=bootstrap,
        seed=seed,
        population=fit.total,
        floors=floors,
        ceilings=ceilings,
        seconds_each=used.recaptures.size * (2e-6 + 1e-8 * min(used.recaptures.shape)),
    )
    choice = pooling_error(pools, fit)
    drawn = tuple(widened(row, choice, *limits) for row, *limits in zip(drawn, floors, ceilings, strict=True))
    found = {(row.parameter, row.from_stratum, row.to_stratum): row for row in drawn}
    estimates = []
    for part in parts:
        for labels in _labels(part, table):
            row = found.get((part.parameter, labels["from_stratum"], labels["to_stratum"]))
            row = row or _absent(part, labels, used, fit)
            if part.by == "total":
                row = reworded(row, note=joined(row.note, fit.note, pools.note, _coverage_note(table)))
            estimates.append(row)
    return Result(method, tuple(estimates), table_tests(table) + fit.tests, pools.details + fit.details)


def pooling_error(pools: PooledTable, fit: Fit) -> float:
    """The variance that the choice of pools adds, relative to the square of the total.

    Pooling gains precision by assuming that the merged strata are alike. Measured against the least pooled fit, the
    bias from that is the difference of the totals, give or take the precision gained.
    """
    least = pools.least_pooled
    if least is None or least.total is None or not fit.total:
        return 0
    gained = float(np.fmax(least.variances[TOTAL] - fit.variances[TOTAL], 0))
    return ((least.total - fit.total) ** 2 + gained) / fit.total**2


def _labels(part: Part, table: StratifiedTable) -> Iterator[Labels]:
    origins: Sequence[str | None] = table.tagging_strata if part.by in ("tagging", "cell") else [None]
    destinations: Sequence[str | None] = table.recovery_strata if part.by in ("recovery", "cell") else [None]
    for origin, destination in itertools.product(origins, destinations):
        yield Labels(from_stratum=origin, to_stratum=destination)


def _rows(part: Part, table: StratifiedTable, fit: Fit, doubt: str | None) -> Iterator[Estimate]:
    values, variances = np.ravel(fit.values[part]).tolist(), np.ravel(fit.variances[part]).tolist()
    floors = part.floor(Counts.of(table)).ravel().tolist()
    for at, labels in enumerate(_labels(part, table)):
        value, variance, floor = values[at], variances[at], floors[at]
        recaptures = table.recaptures.flat[at] if part.by == "cell" else math.inf
        if not recaptures:
            note = "No tag was recovered for this pair of strata. Some animals may have moved this way unseen."
            yield Estimate(parameter=part.parameter, estimate=0, status="boundary", note=note, **labels)
            continue
        own = doubt
        if not own and recaptures < FEW_RECAPTURES:
            own = f"It rests on fewer than {FEW_RECAPTURES} recaptures. {TRY_POOLING}"
        if not own and variance > (WIDEST_RELATIVE_ERROR * value) ** 2:
            own = f"The standard error is over half the estimate. {TRY_POOLING}"
        if part.is_probability:
            row = probability_row(part.parameter, value, variance, doubt=own, **labels)
        else:
            row = count_row(part.parameter, value, variance, seen=floor, doubt=own, **labels)
        if row.status == "ok" and variance <= (_ROUNDING * value) ** 2:
            note = "The error comes out as zero, as when every tag is recovered or no unmarked animal is caught."
            row = Estimate(parameter=part.parameter, estimate=value, status="boundary", note=note, **labels)
        yield row


def _absent(part: Part, labels: Labels, used: StratifiedTable, fit: Fit) -> Estimate:
    status, note = fit.absent
    if labels["from_stratum"] not in (None, *used.tagging_strata):
        status, note = "not_estimable", "No tags were released in this stratum. If it holds animals, pool it."
    elif labels["to_stratum"] not in (None, *used.recovery_strata):
        status, note = "not_estimable", "Nothing was caught in this stratum. If it holds animals, pool it."
    return Estimate(parameter=part.parameter, status=status, note=note, **labels)


def _coverage_note(table: StratifiedTable) -> str | None:
    """Which strata were left out, and what the total then covers (Chapman and Junge, section 6)."""
    untagged = name_strata(tagging=chosen(table.tagging_strata, table.tags_released == 0))
    unfished = name_strata(recovery=chosen(table.recovery_strata, table.total_catch == 0))
    if untagged and unfished:
        return (
            f"Left out: {untagged} (no releases) and {unfished} (no catch). "
            "The total misses any animals that were in these strata at both times."
        )
    if untagged:
        return (
            f"Left out: {untagged} (no releases). Any animals there count only by mixing with tagged ones "
            "before recovery, and are then credited to the other strata."
        )
    if unfished:
        return (
            f"Left out: {unfished} (no catch). Any animals there count only if they were exposed to tagging, "
            "and are then credited to the other strata."
        )
    return None
