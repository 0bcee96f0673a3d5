"""The counts of a stratified table as arrays, with any leading axes, and the algebra that the methods share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..data import Floats, StratifiedTable

_SINGULAR_CONDITION = 1e12

Side: TypeAlias = Literal["tagging", "recovery"]


class Counts(NamedTuple):
    """Disjoint counts: every animal seen is in exactly one cell."""

    recaptures: Floats
    unrecovered: Floats
    unmarked: Floats

    @classmethod
    def of(cls, table: StratifiedTable) -> Counts:
        unrecovered = np.maximum(table.tags_released - table.recaptures.sum(axis=1), 0)
        return cls(table.recaptures, unrecovered, table.unmarked_catch)

    @property
    def released(self) -> Floats:
        released: Floats = self.unrecovered + self.recaptures.sum(axis=-1)
        return released

    @property
    def total_catch(self) -> Floats:
        caught: Floats = self.unmarked + self.recaptures.sum(axis=-2)
        return caught

    @property
    def cells(self) -> Floats:
        return np.concatenate([counts.ravel() for counts in self])

    def with_cells(self, cells: Floats) -> Counts:
        """Tables of this shape, one for each row of `cells`."""
        s, t = self.recaptures.shape
        return Counts(cells[..., : s * t].reshape(*cells.shape[:-1], s, t), cells[..., s * t : -t], cells[..., -t:])

    def swapped(self) -> Counts:
        """The same animals, with tagging and recovery in each other's place."""
        return Counts(self.recaptures.mT, self.unmarked, self.unrecovered)


def inverse(matrices: Floats) -> Floats:
    """Each matrix's inverse, or NaN throughout where it is singular to working precision."""
    usable = np.isfinite(np.linalg.slogdet(matrices).logabsdet)[..., None, None]
    result = np.linalg.inv(np.where(usable, matrices, np.eye(matrices.shape[-1])))
    condition = (np.abs(result) @ np.abs(matrices)).max(axis=(-2, -1), keepdims=True)
    return np.where(usable & (condition < _SINGULAR_CONDITION), result, np.nan)


def separation(recaptures: Floats) -> float:
    """How many standard errors the matrix lies from one of lower rank: the least over its scaled singular values."""
    used = recaptures[recaptures.any(axis=1)][:, recaptures.any(axis=0)]
    if min(used.shape) < min(recaptures.shape):
        return 0
    scale = np.sqrt(np.outer(used.sum(axis=1), used.sum(axis=0)))
    left, values, right = np.linalg.svd(used / scale, full_matrices=False)
    variances = ((left.T**2 @ (used / scale**2)) * right**2).sum(axis=1)
    return float((values / np.sqrt(np.maximum(variances, 1e-24))).min())


def bias_in_errors(counts: Counts) -> float:
    """The second-order bias of n′C⁻¹a over its standard error, to leading terms; a guide for tables of other shapes.

    Each stratum adds its own bias while their errors average out, so this grows with the number of strata.
    """
    c, g = counts.recaptures, np.linalg.pinv(counts.recaptures)
    slopes = np.outer(counts.total_catch @ g - 1, g @ counts.released - 1)
    return float(abs((c * g.T * slopes).sum()) / np.sqrt(max((c * slopes**2).sum(), 1)))


def sampled(table: StratifiedTable) -> StratifiedTable:
    """The table without the strata that have no releases, or no catch."""
    rows, columns = table.tags_released > 0, table.total_catch > 0
    return StratifiedTable(
        recaptures=table.recaptures[rows][:, columns],
        tags_released=table.tags_released[rows],
        unmarked_catch=table.unmarked_catch[columns],
        tagging_strata=chosen(table.tagging_strata, rows),
        recovery_strata=chosen(table.recovery_strata, columns),
    )


def chosen(labels: Iterable[str], mask: Iterable[object]) -> list[str]:
    return [label for label, wanted in zip(labels, mask, strict=True) if wanted]


def name_strata(tagging: Iterable[str] = (), recovery: Iterable[str] = ()) -> str:
    """Such as "tagging strata 7, 8 and recovery stratum 1"; empty where there are none."""
    phrases = []
    for side, labels in (("tagging", list(tagging)), ("recovery", list(recovery))):
        more = f" and {len(labels) - 8} more" if len(labels) > 8 else ""
        if labels:
            phrases.append(f"{side} {'stratum' if len(labels) == 1 else 'strata'} {', '.join(labels[:8])}{more}")
    return " and ".join(phrases)


def strata_below(table: StratifiedTable, tagging: float, recovery: float) -> str:
    """The names of the strata with fewer recaptures than their side needs."""
    return name_strata(
        chosen(table.tagging_strata, table.recaptures.sum(axis=1) < tagging),
        chosen(table.recovery_strata, table.recaptures.sum(axis=0) < recovery),
    )


def without_recaptures(table: StratifiedTable) -> str:
    return strata_below(table, math.ulp(0), math.ulp(0))


def strata_of(table: StratifiedTable, side: Side) -> tuple[str, ...]:
    return table.tagging_strata if side == "tagging" else table.recovery_strata


def shorter_side(table: StratifiedTable) -> Side:
    return "tagging" if len(table.tagging_strata) <= len(table.recovery_strata) else "recovery"


def facing(side: Side, counts: Counts) -> Counts:
    """The model with equal survival and a probability for each recovery stratum is the other's mirror image."""
    return counts if side == "tagging" else counts.swapped()
