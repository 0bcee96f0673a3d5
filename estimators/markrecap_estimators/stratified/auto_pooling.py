"""The pooling options, and the search that merges neighbouring strata until a method can use the table."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..data import Floats, StratifiedTable
from ..errors import InputError
from ..results import Detail
from .counts import Counts, chosen, sampled, separation
from .fit import NEARLY_SINGULAR, Fit, Fitter, fit_sampled
from .hypotheses import pearson, table_tests
from .pooling import Pairs, Pools, labelled_pairs, pool_labels, pooled

MIN_RELEASES = 25
MIN_RECAPTURES = 10

# What a method asks of a table: only recaptures in every stratum, full rank too, or equal numbers of strata as well.
Needs: TypeAlias = Literal["recaptures", "rank", "square"]
_Links: TypeAlias = list[tuple[str, str]]
_TAGGING, _RECOVERY = 0, 1
_SIDES = ("tagging", "recovery")
_COLUMNS = ("step", "side", "merged", "reason", "tagging strata", "recovery strata", "abundance", "change")


class Pooled(NamedTuple):
    """The table as pooled, the pool of each original stratum, and what the result must say of the search."""

    table: StratifiedTable
    tagging_pools: Sequence[str]
    recovery_pools: Sequence[str]
    details: tuple[Detail, ...] = ()
    note: str | None = None
    doubt: str | None = None


class _Merge(NamedTuple):
    side: int
    pair: tuple[str, str]
    reason: str


@dataclass(frozen=True)
class Pooling:
    """The options that every stratified method shares. The search starts from the stated pools."""

    tagging: Pools | None
    recovery: Pools | None
    pool: Literal["auto"] | None
    min_releases: float
    min_recaptures: float
    adjacent_tagging: Pairs | None
    adjacent_recovery: Pairs | None

    def __post_init__(self) -> None:
        if self.pool not in (None, "auto"):
            raise InputError(f'pool must be "auto", not {self.pool!r}. State pools in pool_tagging and pool_recovery.')
        if not (self.min_releases >= 0 and self.min_recaptures >= 1):
            raise InputError(
                "min_releases must be at least 0 and min_recaptures at least 1; "
                f"they are {self.min_releases:g} and {self.min_recaptures:g}."
            )
        settings = (self.min_releases, self.min_recaptures, self.adjacent_tagging, self.adjacent_recovery)
        if not self.pool and settings != (MIN_RELEASES, MIN_RECAPTURES, None, None):
            raise InputError(
                'min_releases, min_recaptures, adjacent_tagging and adjacent_recovery need pool = "auto". Set it too.'
            )

    def apply(self, data: StratifiedTable, fitter: Fitter, needs: Needs) -> Pooled:
        pools = [
            pool_labels("pool_tagging", self.tagging, data.tagging_strata),
            pool_labels("pool_recovery", self.recovery, data.recovery_strata),
        ]
        start = table = pooled(data, *pools)
        if not self.pool:
            return Pooled(table, pools[_TAGGING], pools[_RECOVERY])
        links = [
            _links(side, start, pairs) for side, pairs in enumerate((self.adjacent_tagging, self.adjacent_recovery))
        ]
        fit = fit_sampled(fitter, table)
        steps: list[tuple[str | float | None, ...]] = [
            (0, None, None, "The table before merging.", *sampled(table).recaptures.shape, fit.total, None)
        ]
        while table.recaptures.any() and (merge := self._next_merge(sampled(table), fit, links, needs)):
            side, pair, reason = merge
            label = "+".join(pair)
            while label in pools[side]:
                label += "+"
            renamed = dict.fromkeys(pair, label)
            pools[side] = [renamed.get(pool, pool) for pool in pools[side]]
            links[side] = [(renamed.get(one, one), renamed.get(other, other)) for one, other in links[side]]
            table, before = pooled(data, *pools), fit.total
            fit = fit_sampled(fitter, table)
            change = None if before is None or fit.total is None else fit.total - before
            shape = sampled(table).recaptures.shape
            steps.append((len(steps), _SIDES[side], " with ".join(pair), reason, *shape, fit.total, change))
        details = (Detail(title="Pooling", columns=_COLUMNS, rows=tuple(steps)),)
        if len(steps) == 1:
            return Pooled(table, pools[_TAGGING], pools[_RECOVERY], details)
        note = "Strata were pooled automatically, and the error does not allow for that choice."
        return Pooled(table, pools[_TAGGING], pools[_RECOVERY], details, note, _pooled_away(start, table))

    def _next_merge(self, table: StratifiedTable, fit: Fit, links: Sequence[_Links], needs: Needs) -> _Merge | None:
        """The first remedy that neighbours allow. None ends the search."""
        shape, labels = table.recaptures.shape, (table.tagging_strata, table.recovery_strata)
        lines = (table.recaptures, table.recaptures.T)
        # Pairs of positions, with the most nearly proportional first.
        pairs = []
        for side in (_TAGGING, _RECOVERY):
            found = {tuple(sorted(map(labels[side].index, link))) for link in links[side] if link[0] != link[1]}
            pairs.append([pair for _, pair in sorted((pearson(lines[side][list(pair)])[0], pair) for pair in found)])

        def merge(side: int, pair: Sequence[int], reason: str) -> _Merge:
            return _Merge(side, (labels[side][pair[0]], labels[side][pair[1]]), reason)

        shortfalls = [
            (count / least, side, at, f"{labels[side][at]} has {count:g} {name}, fewer than {least:g}.")
            for side, name, counts, least in [
                (_TAGGING, "releases", table.tags_released, self.min_releases),
                (_TAGGING, "recaptures", lines[_TAGGING].sum(axis=1), self.min_recaptures),
                (_RECOVERY, "recaptures", lines[_RECOVERY].sum(axis=1), self.min_recaptures),
            ]
            for at, count in enumerate(counts)
            if count < least
        ]
        for _, side, at, reason in sorted(shortfalls):
            # Two thin neighbours together may suffice, and spare a sound stratum.
            thin = {other for _, its_side, other, _ in shortfalls if its_side == side}
            for pair in sorted((pair for pair in pairs[side] if at in pair), key=lambda pair: not set(pair) <= thin):
                return merge(side, pair, f"Stratum {reason}")
        if needs == "recaptures":
            return None
        if needs == "square" and shape[0] != shape[1]:
            side = int(shape[1] > shape[0])
            for pair in _keeping_rank(lines[side], pairs[side]):
                return merge(side, pair, f"There are {shape[0]} tagging strata but {shape[1]} recovery strata.")
            return None
        shorter = (_TAGGING, _RECOVERY) if shape[0] < shape[1] else (_RECOVERY, _TAGGING)
        if not fit.values or separation(table.recaptures) < NEARLY_SINGULAR:
            for side in shorter:
                for pair in pairs[side]:
                    return merge(side, pair, "The matrix is singular, or nearly; these are closest to proportional.")
        for side in shorter:
            impossible = _impossible(fit, Counts.of(table), side)
            for pair, at in ((pair, at) for pair in pairs[side] for at in pair if at in impossible):
                return merge(side, pair, f"The capture probability of {labels[side][at]} is not between 0 and 1.")
        return None


def _links(side: int, table: StratifiedTable, stated: Pairs | None) -> _Links:
    """Neighbours among the sampled strata. Those on either side of an empty stratum count as neighbours."""
    labels, counts = ((table.tagging_strata, table.tags_released), (table.recovery_strata, table.total_catch))[side]
    links = list(itertools.pairwise(labels))
    if stated is not None:
        links = labelled_pairs(f"adjacent_{_SIDES[side]}", stated, labels)
    for empty in chosen(labels, counts == 0):
        around = {label for link in links if empty in link for label in link} - {empty}
        links = [link for link in links if empty not in link] + list(itertools.combinations(sorted(around), 2))
    return links


def _impossible(fit: Fit, counts: Counts, side: int) -> set[int]:
    """The strata with a value on or beyond the edge of what is possible."""
    parts = (part for part in fit.values if part.by == _SIDES[side])
    return {int(at) for part in parts for at in np.flatnonzero(part.margin(fit.values[part], counts) <= 0)}


def _keeping_rank(lines: Floats, pairs: Sequence[tuple[int, ...]]) -> Iterable[tuple[int, ...]]:
    """The merges of surplus lines that keep at least half as much of det(C′D⁻¹C) as the best merge does.

    D holds the lines' totals. In a run spread over time, other merges would push the diagonal off the recaptures.
    """
    totals = np.maximum(lines.sum(axis=1), 1e-9)
    places = np.linalg.svd(lines / np.sqrt(totals)[:, None], full_matrices=False).U / np.sqrt(totals)[:, None]
    kept = [1 - ((places[i] - places[k]) ** 2).sum() / (1 / totals[i] + 1 / totals[k]) for i, k in pairs]
    return (pair for pair, share in zip(pairs, kept, strict=True) if share >= max(kept) / 2 - 1e-9)


def _pooled_away(start: StratifiedTable, end: StratifiedTable) -> str | None:
    """With one stratum left on a side the estimate is the pooled one, which the first two tests may rule out."""
    rejected = all(test.p_value is not None and test.p_value < 0.05 for test in table_tests(start)[:2])
    if rejected and min(sampled(end).recaptures.shape) == 1:
        return (
            "Pooling left one stratum, yet the tests of the unpooled table reject a pooled estimate, "
            "so it may be biased. More recaptures are needed to tell the strata apart."
        )
    return None
