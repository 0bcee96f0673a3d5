"""The fit of a stratified table of any shape by maximum likelihood, with its variances."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from ..data import Floats, StratifiedTable
from ..results import HypothesisTest, chi_square_test
from ..shared_fits.stratified_counts import Counts, Side, facing, inverse, shorter_side, strata_of
from ..shared_fits.stratified_profile import LEAST_ODDS, highest_maximum, maximise, starting_odds, weighted
from .fit import (
    AT_RECOVERY,
    AT_TAGGING,
    RECOVERY_CHANCE,
    TAGGING_CHANCE,
    TOTAL,
    TRY_POOLING,
    Fit,
    Values,
    singular,
    thin_table,
)
from .pooling import membership, pooled

_SIDE_PARTS = {"tagging": (TOTAL, AT_TAGGING, TAGGING_CHANCE), "recovery": (TOTAL, AT_RECOVERY, RECOVERY_CHANCE)}


def fit_likelihood(table: StratifiedTable, side: Side | None = None, groups: Sequence[str] | None = None) -> Fit:
    """`groups` labels the strata of `side` that share a probability."""
    side = side or shorter_side(table)
    other: Side = "recovery" if side == "tagging" else "tagging"
    strata, opposite = strata_of(table, side), strata_of(table, other)
    groups = groups or strata
    if len(set(groups)) > len(opposite):
        note = f"{len(opposite)} {other} strata cannot tell {len(set(groups))} {side} probabilities apart."
        return Fit(absent=("not_identifiable", f"{note} Share more of them, or take the other side."))
    merged = pooled(table, groups, opposite) if side == "tagging" else pooled(table, opposite, groups)
    members, counts = membership(groups), facing(side, Counts.of(table))
    recaptures = members @ counts.recaptures
    if np.linalg.matrix_rank(recaptures) < len(members):
        return singular(merged)
    odds, deviance, information = highest_maximum(recaptures, counts.unmarked)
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


def _values(side: Side, released: Floats, odds: Floats) -> Values:
    abundance = released * (1 + odds)
    return dict(zip(_SIDE_PARTS[side], (abundance.sum(axis=-1), abundance, 1 / (1 + odds)), strict=True))


def _refit(side: Side, members: Floats, guess: Floats, resampled: Counts) -> Values:
    counts = facing(side, resampled)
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
