"""`stratified_ml`: maximum likelihood for a stratified table, with the ways of sharing probabilities ranked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from ..data import StratifiedTable
from ..errors import InputError
from ..judging import judged
from ..results import Detail, Result
from ..shared_fits.stratified_counts import Side, shorter_side, strata_of
from .auto_pooling import MIN_RECAPTURES, MIN_RELEASES, PoolingOptions
from .fall_back_rows import with_fall_back
from .fit import AT_RECOVERY, AT_TAGGING, RECOVERY_CHANCE, TAGGING_CHANCE, TOTAL, TRY_POOLING, Fit, fit_sampled
from .likelihood_fit import fit_likelihood
from .pooling import Pairs, Pools, pool_labels
from .stratified_rows import stratified_result

_PARTS = (TOTAL, AT_TAGGING, TAGGING_CHANCE, AT_RECOVERY, RECOVERY_CHANCE)


@judged
def stratified_ml(
    data: StratifiedTable,
    *,
    side: Side | None = None,
    share_tagging: Pools | None = None,
    share_recovery: Pools | None = None,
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
    """Maximum likelihood with capture probabilities kept in range (Darroch 1960, paper III, 2.4, and its dual).

    One `side` has a capture probability for each stratum: by default the side with fewer strata, and in a tie the
    tagging side. `share_tagging` or `share_recovery` labels the strata (as pooled) that share one probability. Their
    counts are not added up, so the AICs of different sharings can be compared.

    >>> from markrecap_estimators import StratifiedTable
    >>> counts = {"tags_released": [500, 600], "unmarked_catch": [900, 1100]}
    >>> run = StratifiedTable(recaptures=[[60, 15], [10, 80]], **counts)
    >>> round(stratified_ml(run).get("abundance").estimate)
    14433
    """
    shares: dict[Side, Pools | None] = {"tagging": share_tagging, "recovery": share_recovery}
    if side not in (None, *shares):
        raise InputError(f"side must be 'tagging' or 'recovery', not {side!r}.")
    sides = {name for name, stated in shares.items() if stated is not None or name == side}
    if len(sides) > 1:
        raise InputError("side, share_tagging and share_recovery must agree: only one side has capture probabilities.")
    side = sides.pop() if sides else None
    if side and shares[side] is not None and pool:
        raise InputError(f'share_{side} names strata that pool = "auto" may merge. Use one or the other.')
    pooling = PoolingOptions(
        pool_tagging, pool_recovery, pool, min_releases, min_recaptures, adjacent_tagging, adjacent_recovery
    )
    # A stated side may be the longer one, and then only a square table is sure to serve.
    pools = pooling.apply(data, partial(fit_likelihood, side=side), needs="square" if side else "rank")
    sharing = {}
    if side:
        strata = strata_of(pools.table, side)
        sharing = dict(zip(strata, pool_labels(f"share_{side}", shares[side], strata), strict=True))
    fit = fit_sampled(partial(_fit_and_rank, side, sharing), pools.table)
    result = stratified_result("stratified_ml", _PARTS, pools, fit, bootstrap=bootstrap, seed=seed)
    return with_fall_back(result, pools.table, available)


def _fit_and_rank(side: Side | None, sharing: Mapping[str, str], table: StratifiedTable) -> Fit:
    """The stated model, ranked by AIC beside the two extremes of sharing."""
    fitted = side or shorter_side(table)
    strata = strata_of(table, fitted)
    stated = [sharing.get(stratum, stratum) for stratum in strata]
    models = {"as stated": stated, "one for each stratum": list(strata), "one for all strata": [""] * len(strata)}
    fits = {}
    for name, groups in models.items():
        if groups is stated or len(set(groups)) != len(set(stated)):
            fits[name] = fit_likelihood(table, fitted, groups)
    ranking = [
        (name, len(set(models[name])), fit.tests[1].statistic, fit.total, _error(fit))
        for name, fit in fits.items()
        if fit.values
    ]
    fit = fits["as stated"]
    if not fit.values:
        return fit
    columns = (f"{fitted} probabilities", "number", "AIC", "abundance", "se")
    detail = Detail(title="Models by AIC", columns=columns, rows=tuple(sorted(ranking, key=lambda row: row[2] or 0)))
    if side is None and len(table.tagging_strata) == len(table.recovery_strata):
        fit = _with_recovery_side(fit, fit_likelihood(table, "recovery"))
    return replace(fit, details=(detail,))


def _error(fit: Fit) -> float | None:
    variance = float(fit.variances[TOTAL])
    return math.sqrt(variance) if 0 <= variance < math.inf else None


def _with_recovery_side(tagging: Fit, recovery: Fit) -> Fit:
    """A square table gives both sides, where both are in range and so are one and the same fit."""
    if not (tagging.total and recovery.total and math.isclose(tagging.total, recovery.total, rel_tol=1e-7)):
        note = 'The two sides give different fits, as one would be out of range. Set side = "recovery" to see it.'
        doubt = tagging.doubt or f"The recovery strata would have impossible estimates at this fit. {TRY_POOLING}"
        return replace(tagging, absent=("not_estimable", note), doubt=doubt)
    return replace(
        tagging,
        values={**recovery.values, **tagging.values},
        variances={**recovery.variances, **tagging.variances},
        kernel=lambda counts: {**recovery.kernel(counts), **tagging.kernel(counts)},
        doubt=tagging.doubt or recovery.doubt,
    )
