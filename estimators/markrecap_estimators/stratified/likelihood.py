"""Maximum likelihood for a stratified table of any shape."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import scipy

from ..data import Floats, StratifiedTable
from ..errors import InputError
from ..registry import judged
from ..results import Detail, HypothesisTest, Result, chi_square_test
from .auto_pooling import MIN_RECAPTURES, MIN_RELEASES, PoolingOptions
from .counts import Counts, inverse
from .fit import (
    AT_RECOVERY,
    AT_TAGGING,
    RECOVERY_CHANCE,
    TAGGING_CHANCE,
    TOTAL,
    TRY_POOLING,
    Fit,
    Values,
    fit_sampled,
    singular,
    thin_table,
)
from .pooling import Pairs, Pools, membership, pool_labels, pooled
from .profile import LEAST_ODDS, maximise, starting_odds, weighted
from .stratified_rows import stratified_result

Side: TypeAlias = Literal["tagging", "recovery"]

_PARTS = (TOTAL, AT_TAGGING, TAGGING_CHANCE, AT_RECOVERY, RECOVERY_CHANCE)
_SIDE_PARTS = {"tagging": (TOTAL, AT_TAGGING, TAGGING_CHANCE), "recovery": (TOTAL, AT_RECOVERY, RECOVERY_CHANCE)}
_SCATTERED_STARTS = 12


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
        strata = _strata(pools.table, side)
        sharing = dict(zip(strata, pool_labels(f"share_{side}", shares[side], strata), strict=True))
    fit = fit_sampled(partial(_fit_and_rank, side, sharing), pools.table)
    return stratified_result("stratified_ml", _PARTS, pools, fit, bootstrap=bootstrap, seed=seed)


def fit_likelihood(table: StratifiedTable, side: Side | None = None, groups: Sequence[str] | None = None) -> Fit:
    """`groups` labels the strata of `side` that share a probability."""
    side = side or _shorter_side(table)
    other: Side = "recovery" if side == "tagging" else "tagging"
    strata, opposite = _strata(table, side), _strata(table, other)
    groups = groups or strata
    if len(set(groups)) > len(opposite):
        note = f"{len(opposite)} {other} strata cannot tell {len(set(groups))} {side} probabilities apart."
        return Fit(absent=("not_identifiable", f"{note} Share more of them, or take the other side."))
    merged = pooled(table, groups, opposite) if side == "tagging" else pooled(table, opposite, groups)
    members, counts = membership(groups), _facing(side, Counts.of(table))
    recaptures = members @ counts.recaptures
    if np.linalg.matrix_rank(recaptures) < len(members):
        return singular(merged)
    odds, deviance, information = _search(recaptures, counts.unmarked)
    if not np.isfinite(odds).all():
        return Fit(absent=("not_estimable", f"The search found no maximum of the likelihood. {TRY_POOLING}"))
    doubt = thin_table(merged, side)
    if (odds <= LEAST_ODDS).any():
        doubt = f"The best fit puts a capture probability at 1, so errors are only a guide. {TRY_POOLING}"
    fit_test = chi_square_test("goodness_of_fit", deviance, len(opposite) - len(members))
    parameters = counts.recaptures.size + len(strata) + len(members)
    cells = counts.cells
    perfect = (scipy.special.xlogy(cells, cells) - cells - scipy.special.gammaln(cells + 1)).sum()
    aic = HypothesisTest(test="aic", statistic=deviance - 2 * perfect + 2 * parameters, df=parameters, p_value=None)
    return Fit(
        values=_values(side, counts.released, odds @ members),
        variances=dict(zip(_SIDE_PARTS[side], _variances(counts, members, odds, information), strict=True)),
        kernel=partial(_refit, side, members, odds),
        absent=(
            "not_identifiable",
            f"This fit tells only of the {side} strata. For the rest, pool to equal numbers of strata "
            'and use chapman_junge; pool = "auto" does so.',
        ),
        doubt=doubt,
        tests=(fit_test, aic),
    )


def _strata(table: StratifiedTable, side: Side) -> tuple[str, ...]:
    return table.tagging_strata if side == "tagging" else table.recovery_strata


def _shorter_side(table: StratifiedTable) -> Side:
    return "tagging" if len(table.tagging_strata) <= len(table.recovery_strata) else "recovery"


def _facing(side: Side, counts: Counts) -> Counts:
    """The model with equal survival and a probability for each recovery stratum is the other's mirror image."""
    return counts if side == "tagging" else counts.swapped()


def _search(recaptures: Floats, unmarked: Floats) -> tuple[Floats, float, Floats]:
    """The odds, deviance and information at the highest of the maxima found; there can be several."""
    pooled_odds = np.full(len(recaptures), unmarked.sum() / recaptures.sum())
    starts = starting_odds(recaptures, unmarked, pooled_odds)[None]
    odds, found = maximise(recaptures[None], unmarked[None], starts)
    if len(recaptures) > 1 and not found.height[0] > -1e-9:
        scatter = np.random.default_rng(0).lognormal(size=(_SCATTERED_STARTS, len(recaptures)))
        # Dealt out by size, so that the order of the strata does not change the search.
        rank = np.lexsort((recaptures @ unmarked, recaptures.sum(axis=1))).argsort()
        starts = np.vstack([np.where(np.isnan(odds), pooled_odds, odds), pooled_odds * scatter[:, rank]])
        odds, found = maximise(np.tile(recaptures, (len(starts), 1, 1)), np.tile(unmarked, (len(starts), 1)), starts)
    best = np.where(np.isfinite(odds).all(axis=1), found.height, -np.inf).argmax()
    return odds[best], max(-2 * found.height[best], 0), found.information[best]


def _values(side: Side, released: Floats, odds: Floats) -> Values:
    abundance = released * (1 + odds)
    return dict(zip(_SIDE_PARTS[side], (abundance.sum(axis=-1), abundance, 1 / (1 + odds)), strict=True))


def _refit(side: Side, members: Floats, guess: Floats, resampled: Counts) -> Values:
    counts = _facing(side, resampled)
    recaptures = members @ counts.recaptures
    usable = recaptures.sum(axis=2).min(axis=1) > 0
    odds = np.full(recaptures.shape[:2], np.nan)
    if usable.any():
        tables = recaptures[usable], counts.unmarked[usable]
        odds[usable] = maximise(*tables, starting_odds(*tables, guess))[0]
    return _values(side, counts.released, odds @ members)


def _variances(counts: Counts, members: Floats, odds: Floats, information: Floats) -> tuple[Floats, ...]:
    """The variance rule for N_i = a_i (1 + w_i), where a_i and w_i have covariance −k_i w_i; alone, k_i is 1."""
    recaptures = members @ counts.recaptures
    weights = weighted(recaptures, counts.unmarked, odds)
    expected = inverse(weights @ recaptures.T)
    # On the edge, the curvature of the likelihood says nothing about spread.
    covariance = members.T @ (expected if (odds <= LEAST_ODDS).any() else inverse(information)) @ members
    a, w = counts.released, odds @ members
    k = (members * (expected @ weights @ counts.recaptures.T)).sum(axis=0)
    return (
        np.asarray(a @ covariance @ a - a @ (w * (1 + w))),
        a**2 * covariance.diagonal() + a * w * (1 + w) * (1 - 2 * k),
        covariance.diagonal() / (1 + w) ** 4,
    )


def _fit_and_rank(side: Side | None, sharing: Mapping[str, str], table: StratifiedTable) -> Fit:
    """The stated model, ranked by AIC beside the two extremes of sharing."""
    fitted = side or _shorter_side(table)
    strata = _strata(table, fitted)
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
