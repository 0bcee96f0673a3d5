"""The stratified likelihood, maximised for many tables at once.

Recaptures c_ij are Poisson with free means μ_ij, and the unmarked catch b_j with mean Σ_i μ_ij w_i, where w_i ≥ 0 is
the odds against being tagged. Given w the best means are μ_ij = c_ij/(1 + w_i λ_j), with one multiplier λ_j for each
column. So the search runs over the s odds alone, and not over the st means. Arrays are tables × rows × columns.
"""

from typing import NamedTuple

import numpy as np

from ..data import Floats, StratifiedTable
from .stratified_counts import Counts, facing, inverse, sampled, shorter_side

# Stands for odds of zero, by which the formulas divide.
LEAST_ODDS = 1e-12
_NEAR_ZERO = 0.1
_TINY = 1e-300
_ITERATIONS = 200
_HALVINGS = 40

_SCATTERED_STARTS = 12


class Profile(NamedTuple):
    """The log-likelihood less that of a perfect fit, and its derivatives in the odds."""

    height: Floats
    gradient: Floats
    information: Floats


def _multipliers(c: Floats, b: Floats, w: Floats) -> Floats:
    """The root λ of Σ_i c_ij (1 + w_i)/(1 + w_i λ) = n_j, but at least −1/max w, where an empty cell takes a mean.

    The sum's reciprocal is concave, so Newton's method climbs to the root from below without overshooting.
    """
    n, weights, slopes = b + c.sum(axis=1, keepdims=True), c * (1 + w), np.where(c > 0, w, 0)
    root: Floats = ((weights / np.maximum(n, _TINY) - 1) / w).max(axis=1, keepdims=True)
    for _ in range(_ITERATIONS):
        divisors = 1 + slopes * root
        terms = weights / divisors
        total = terms.sum(axis=1, keepdims=True)
        excess = np.where(total > n, total / np.maximum(n, _TINY) - 1, 0)
        root = root + excess * total / np.where(excess > 0, (terms * slopes / divisors).sum(axis=1, keepdims=True), 1)
        if excess.max() < 1e-9:
            break
    return np.where(b > 0, np.minimum(root, 1), 1)


def profile(recaptures: Floats, unmarked: Floats, odds: Floats) -> Profile:
    """The height is f = −Σ c log(1 + wλ) − Σ b log(1 − λ), and r is ∂λ/∂w."""
    c, b, w = recaptures, unmarked[:, None, :], odds[..., None]
    lam = _multipliers(c, b, w)
    row, column = np.where(c > 0, w * lam, 0), np.where(b > 0, -lam, 0)
    height = -(c * np.log1p(row)).sum(axis=(1, 2)) - (b * np.log1p(column)).sum(axis=(1, 2))
    means, f_wl = c / (1 + row), -c / (1 + row) ** 2
    f_ll = b / (1 + column) ** 2 - (f_wl * w**2).sum(axis=1, keepdims=True)
    top = np.arange(w.shape[1])[:, None] == w.argmax(axis=1, keepdims=True)
    pinned = 1 + w.max(axis=1, keepdims=True) * lam < 1e-13
    f_l = np.where(pinned, b / (1 + column) - (means * w).sum(axis=1, keepdims=True), 0)
    r = np.where(pinned, top * lam**2, np.where(b > 0, -f_wl / f_ll, 0))
    cross = f_wl @ r.mT
    diagonal = (2 * top * f_l * lam**3 - f_wl * lam**2).sum(axis=2, keepdims=True) * np.eye(w.shape[1])
    return Profile(height, (r * f_l - means * lam).sum(axis=2), -(diagonal + cross + cross.mT + (r * f_ll) @ r.mT))


def _newton_step(odds: Floats, at: Profile) -> Floats:
    """Uphill even where the surface is not concave, and odds that press against zero go straight there."""
    free = (odds > _NEAR_ZERO) | (at.gradient > 0) | (at.information.diagonal(axis1=1, axis2=2) * odds > -at.gradient)
    scale = (1 + odds) * free
    scaled = at.information * scale[..., None] * scale[:, None, :] + np.eye(odds.shape[1]) * ~free[..., None]
    curvatures, axes = np.linalg.eigh(np.nan_to_num(scaled, posinf=0, neginf=0))
    along_axes = axes.mT @ (scale * at.gradient)[..., None] / np.maximum(np.abs(curvatures), 1e-9)[..., None]
    step = (axes @ along_axes)[..., 0]
    bounded = scale * step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / 3, 1)
    return np.where(free, bounded, LEAST_ODDS - odds)


def maximise(recaptures: Floats, unmarked: Floats, start: Floats) -> tuple[Floats, Profile]:
    """The odds at the nearest maximum, or NaN where the search fails."""
    odds = np.maximum(start, LEAST_ODDS)
    best = profile(recaptures, unmarked, odds)
    noise = 1e-14 * (recaptures.sum(axis=(1, 2)) + unmarked.sum(axis=1))
    active = np.arange(len(odds))
    for _ in range(_ITERATIONS):
        step = _newton_step(odds[active], Profile(*(values[active] for values in best)))
        moving = ~((np.abs(step) / (1 + odds[active])).max(axis=1) < 1e-9)
        active, step = active[moving], step[moving]
        if not active.size:
            break
        trying = active
        for _ in range(_HALVINGS):
            tried = np.maximum(odds[trying] + step, LEAST_ODDS)
            found = profile(recaptures[trying], unmarked[trying], tried)
            better = found.height >= best.height[trying] - noise[trying]
            for kept, values in zip((odds, *best), (tried, *found), strict=True):
                kept[trying[better]] = values[better]
            trying, step = trying[~better], step[~better] / 2
            if not trying.size:
                break
    odds[active] = np.nan
    return odds, best


def weighted(recaptures: Floats, unmarked: Floats, odds: Floats) -> Floats:
    """C V⁻¹, where V_j is the variance of b_j − Σ_i c_ij w_i. Times C′, it is the expected information."""
    variance = unmarked + (recaptures * odds[..., None] ** 2).sum(axis=-2)
    return np.asarray(recaptures / np.where(variance > 0, variance, 1)[..., None, :])


def starting_odds(recaptures: Floats, unmarked: Floats, guess: Floats) -> Floats:
    """The weighted least-squares solution of C′w = b, exact for a square table; `guess` where it is impossible."""
    weights = weighted(recaptures, unmarked, guess)
    solved = (inverse(weights @ recaptures.mT) @ weights @ unmarked[..., None])[..., 0]
    return np.where((solved > 0).all(axis=-1, keepdims=True), solved, guess)


def highest_maximum(recaptures: Floats, unmarked: Floats) -> tuple[Floats, float, Floats]:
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


@np.errstate(all="ignore")
def likeliest_total(table: StratifiedTable) -> float | None:
    """The total that `stratified_ml` gives with no options, or None where the table cannot tell it."""
    if not table.recaptures.any():
        return None
    table = sampled(table)
    counts = facing(shorter_side(table), Counts.of(table))
    if np.linalg.matrix_rank(counts.recaptures) < len(counts.recaptures):
        return None
    odds, _, _ = highest_maximum(counts.recaptures, counts.unmarked)
    return float(counts.released @ (1 + odds)) if np.isfinite(odds).all() else None
