"""Darroch's stratified estimate, which lets survival differ between tagging strata."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data import Floats, StratifiedTable, as_counts
from ..errors import InputError
from ..judging import judged
from ..results import Result
from ..shared_fits.stratified_counts import Counts, inverse, sampled
from .auto_pooling import MIN_RECAPTURES, MIN_RELEASES, PoolingOptions
from .fall_back_rows import with_fall_back
from .fit import MOVEMENT, RECOVERY_CHANCE, TOTAL, TRY_POOLING, Fit, Part, Values, fit_sampled, singular, thin_table
from .likelihood_fit import fit_likelihood
from .pooling import Pairs, Pools, labelled_pairs
from .stratified_rows import stratified_result

_UNMARKED_TOTAL = Part("unmarked_abundance", "total")
_UNMARKED = Part("unmarked_abundance", "recovery")
_SURVIVAL = Part("relative_survival", "tagging")
_PARTS = (TOTAL, _UNMARKED_TOTAL, _UNMARKED, RECOVERY_CHANCE, _SURVIVAL, MOVEMENT)

_Labelled: TypeAlias = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class _Dependence:
    """The thesis's K (a column) and L for the sampled strata, or one number for all."""

    movement: Floats
    catching: Floats
    mean_survival: float | None


@judged
def darroch_stratified(
    data: StratifiedTable,
    *,
    equal_survival: Pairs | None = None,
    dependent_movement: float | Sequence[float] = 1,
    dependent_catching: float | Sequence[Sequence[float]] = 1,
    mean_survival: float | None = None,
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
    """Abundance, capture probabilities and relative survival (Darroch 1960, paper III, sections 2 to 4).

    It needs at least as many tagging strata as recovery strata. With t recovery strata, `equal_survival` lists t − 1
    pairs of tagging strata (as pooled) that survive alike; a square table needs none. `dependent_movement` (for each
    tagging stratum) and `dependent_catching` (for each cell) are the factors by which animals that move or are caught
    together multiply those variances. They act through `mean_survival`, by default the highest that the data allow.

    >>> from markrecap_estimators import StratifiedTable
    >>> counts = {"tags_released": [500, 600], "unmarked_catch": [900, 1100]}
    >>> run = StratifiedTable(recaptures=[[60, 15], [10, 80]], **counts)
    >>> round(darroch_stratified(run).get("abundance").estimate)
    14433
    """
    by_stratum = equal_survival is not None or not all(map(np.isscalar, (dependent_movement, dependent_catching)))
    if pool and by_stratum:
        raise InputError(
            "equal_survival, and lists for dependent_movement or dependent_catching, refer to strata that "
            'pool = "auto" may merge. State the pools with pool_tagging and pool_recovery instead.'
        )
    pooling = PoolingOptions(
        pool_tagging, pool_recovery, pool, min_releases, min_recaptures, adjacent_tagging, adjacent_recovery
    )
    pools = pooling.apply(data, _fit_while_pooling, needs="square")
    table = pools.table
    pairs = None if equal_survival is None else _pairs(equal_survival, table)
    rows, columns = table.tags_released > 0, table.total_catch > 0
    dependence = _Dependence(
        _factors("dependent_movement", dependent_movement, rows)[..., None],
        _factors("dependent_catching", dependent_catching, rows, columns),
        mean_survival,
    )
    if mean_survival is not None and not 0 < mean_survival <= 1:
        raise InputError(f"mean_survival must be above 0 and at most 1, not {mean_survival:g}.")
    if bootstrap and ((dependence.movement != 1).any() or (dependence.catching != 1).any()):
        raise InputError(
            "bootstrap draws animals independently, so it would undo dependent_movement and dependent_catching. "
            "Use one or the other."
        )
    fit = fit_sampled(partial(_fit, pairs, dependence), table)
    result = stratified_result("darroch_stratified", _PARTS, pools, fit, bootstrap=bootstrap, seed=seed)
    return with_fall_back(result, pools.table, available)


def _factors(option: str, given: ArrayLike, *kept: NDArray[np.bool_]) -> Floats:
    if np.isscalar(given):
        return as_counts(option, given, ())
    return as_counts(option, given, tuple(map(len, kept)))[np.ix_(*kept)]


def _pairs(equal_survival: Pairs, table: StratifiedTable) -> _Labelled:
    labels = table.tagging_strata
    pairs = labelled_pairs("equal_survival", equal_survival, labels)
    if pairs and np.linalg.matrix_rank(_differences(pairs, labels)) < len(pairs):
        raise InputError("equal_survival has a pair that follows from the others, or names a stratum twice. Remove it.")
    # With empty strata the number needed varies by season, so there a mismatch is a status.
    declared = len(table.recovery_strata)
    if len(pairs) != declared - 1 and sampled(table).recaptures.shape == table.recaptures.shape:
        raise InputError(
            f"equal_survival has {len(pairs)} pairs, but {declared} recovery strata need exactly {declared - 1}. "
            "Change the pairs, or pool_recovery."
        )
    return pairs


def _differences(pairs: _Labelled, labels: Sequence[str]) -> Floats:
    rows = [[(label == first) - (label == second) for label in labels] for first, second in pairs]
    return np.array(rows, float).reshape(len(pairs), len(labels))


def _fit_while_pooling(table: StratifiedTable) -> Fit:
    """Until the table is square, the likelihood with equal survival shows how the total moves."""
    if len(table.tagging_strata) != len(table.recovery_strata):
        return fit_likelihood(table)
    return _fit(None, _Dependence(np.ones(1), np.ones(1), None), table)


def _fit(pairs: _Labelled | None, dependence: _Dependence, table: StratifiedTable) -> Fit:
    labels, (s, t) = table.tagging_strata, table.recaptures.shape
    shape = f"There are {s} tagging and {t} recovery strata with data"
    otherwise = 'Or use stratified_ml, or set pool = "auto".'
    if s < t:
        note = f"{shape}, and this method needs at least as many of the first. {TRY_POOLING} Or use stratified_ml."
        return Fit(absent=("not_identifiable", note))
    if pairs is None:
        pairs = [(labels[0], other) for other in labels[1:]] if s == t else []
    if len(pairs) != t - 1 or not {label for pair in pairs for label in pair} <= set(labels):
        note = f"{shape}, so equal_survival must give {t - 1} pairs of tagging strata that have releases. {otherwise}"
        return Fit(absent=("not_identifiable", note))
    counts, constraints = Counts.of(table), np.vstack([_differences(pairs, labels), np.full(s, 1 / s)])
    values = dict(_solve(constraints, counts))
    if not np.isfinite(values[TOTAL]):
        return singular(table)
    variances = _variances(constraints, dependence, counts)
    if s == t:
        del values[_SURVIVAL]
    stated = "; ".join(f"{first} and {second}" for first, second in pairs)
    return Fit(
        values=values,
        variances=variances,
        kernel=partial(_solve, constraints),
        absent=("not_identifiable", "Survival is taken as equal. To compare it, pool recovery strata further."),
        doubt=thin_table(table),
        note=f"Survival is taken as equal in tagging strata {stated}." if s > t > 1 else None,
    )


def _solve(constraints: Floats, counts: Counts) -> Values:
    """With U the constraints and Ψ the share of each release recovered in each stratum, ρ = (UΨ)⁻¹v is 1/p."""
    psi = counts.recaptures / counts.released[..., None]
    rho = inverse(constraints @ psi)[..., -1]
    theta, unmarked = psi * rho[..., None, :], counts.unmarked * rho
    return {
        TOTAL: unmarked.sum(axis=-1) + counts.released.sum(axis=-1),
        _UNMARKED_TOTAL: unmarked.sum(axis=-1),
        _UNMARKED: unmarked,
        RECOVERY_CHANCE: 1 / rho,
        _SURVIVAL: theta.sum(axis=-1),
        MOVEMENT: theta / theta.sum(axis=-1, keepdims=True),
    }


def _variances(constraints: Floats, dependence: _Dependence, counts: Counts) -> Values:
    """Sections 3.2, 3.3, 4.4 and 6.4, where Θ = ΨD_ρ, φ = Θ1, W = (UΘ)⁻¹U, G = I − ΘW and e = μ/a.

    μ_i is the sum over j of `shares`, each a_i times the covariance of θ_ij with φ_i at fixed ρ.
    """
    a = counts.released[:, None]
    psi = counts.recaptures / a
    solved = inverse(constraints @ psi)
    rho = solved[:, -1]
    theta, unmarked = psi * rho, counts.unmarked * rho
    phi = theta.sum(axis=1, keepdims=True)
    per_survivor = 1 / dependence.mean_survival if dependence.mean_survival else phi.max()
    own = theta * (dependence.catching * (rho - per_survivor) + dependence.movement * per_survivor)
    shares = own - dependence.movement * theta * phi
    e = shares.sum(axis=1) / a[:, 0]
    w = solved @ constraints / rho[:, None]
    g = np.eye(len(a)) - theta @ w
    var_log_rho, var_phi, moved = w**2 @ e, g**2 @ e, theta / phi
    total = np.asarray((unmarked @ w) ** 2 @ e + unmarked @ (rho - 1))
    direct = (own - dependence.movement * theta**2 - 2 * moved * (phi * w.T + g.diagonal()[:, None]) * shares) / a
    return {
        TOTAL: total,
        _UNMARKED_TOTAL: total,
        _UNMARKED: unmarked**2 * var_log_rho + unmarked * (rho - 1),
        RECOVERY_CHANCE: var_log_rho / rho**2,
        _SURVIVAL: var_phi,
        MOVEMENT: (direct + moved**2 * (phi**2 * var_log_rho + 2 * phi * ((g * e) @ w.T) + var_phi[:, None])) / phi**2,
    }
