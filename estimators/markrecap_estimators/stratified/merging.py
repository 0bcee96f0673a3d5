"""The search that merges neighbouring strata until a method can use the table.

Always taking the best-looking merge can end in a single stratum where a sound pooling exists, as it does on the
sockeye salmon table. So a few of the best sequences of merges are followed side by side.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..checks.table_tests import pearson
from ..data import Floats, StratifiedTable
from ..shared_fits.stratified_counts import Counts, chosen, sampled, separation
from .fit import NEARLY_SINGULAR, Fit, Fitter, fit_sampled, imprecision
from .pooling import pooled

# What a method asks of a table: only recaptures in every stratum, full rank too, or equal numbers of strata as well.
Needs: TypeAlias = Literal["recaptures", "rank", "square"]
Links: TypeAlias = Sequence[tuple[str, str]]

SIDES = ("tagging", "recovery")
_TAGGING, _RECOVERY = 0, 1
_SEQUENCES = 8
_MERGES_TRIED = 4


class Merge(NamedTuple):
    side: int
    pair: tuple[str, str]
    reason: str


@dataclass(frozen=True)
class Stage:
    """A table as pooled so far, by a `merge` in the `previous` stage.

    For each side, `pools` gives the pool of each original stratum, and `neighbours` the pairs that may be merged.
    """

    table: StratifiedTable
    pools: tuple[Sequence[str], ...]
    neighbours: tuple[Links, ...] = ()
    previous: Stage | None = None
    merge: Merge | None = None

    def after(self, merge: Merge) -> Stage:
        strata = [self.table.tagging_strata, self.table.recovery_strata]
        label = "+".join(merge.pair)
        while label in strata[merge.side]:
            label += "+"

        def renamed(pool: str) -> str:
            return label if pool in merge.pair else pool

        side, pools, neighbours = merge.side, list(self.pools), list(self.neighbours)
        strata[side] = tuple(map(renamed, strata[side]))
        pools[side] = [renamed(pool) for pool in pools[side]]
        neighbours[side] = [(renamed(one), renamed(other)) for one, other in neighbours[side]]
        return Stage(pooled(self.table, *strata), tuple(pools), tuple(neighbours), self, merge)

    def history(self) -> list[Stage]:
        stages = [self]
        while stages[0].previous:
            stages.insert(0, stages[0].previous)
        return stages


@dataclass(frozen=True)
class Search:
    """Without `until_sound`, it stops at the first pooling that can be fitted at all."""

    fitter: Fitter
    needs: Needs
    min_releases: float
    min_recaptures: float
    until_sound: bool = True

    def run(self, start: Stage) -> Stage:
        """The first pooling found that calls for no further merge which its neighbours allow."""
        stages = [start]
        while True:
            following: dict[object, Stage] = {}
            for stage in stages:
                merges = list(itertools.islice(self._remedies(stage), _MERGES_TRIED))
                if not merges:
                    return stage
                for merged in map(stage.after, merges):
                    following.setdefault((merged.table.tagging_strata, merged.table.recovery_strata), merged)
            # Merging proportional strata loses none of the association between origin and destination.
            stages = sorted(following.values(), key=lambda stage: -pearson(stage.table.recaptures)[0])[:_SEQUENCES]

    def _remedies(self, stage: Stage) -> Iterator[Merge]:
        """The merges that address the table's first fault, best first."""
        table = sampled(stage.table)
        if not table.recaptures.any():
            return
        labels, (s, t) = (table.tagging_strata, table.recovery_strata), table.recaptures.shape
        pairs = [
            _by_proportionality(lines, labels[side], stage.neighbours[side])
            for side, lines in enumerate((table.recaptures, table.recaptures.T))
        ]
        of_thin_stratum = self._merge_of_thinnest(table, pairs)
        if of_thin_stratum:
            yield of_thin_stratum
            return
        if self.needs == "recaptures":
            return
        if self.needs == "square" and s != t:
            longer = _RECOVERY if t > s else _TAGGING
            reason = f"The numbers of strata differ: {s} at tagging and {t} at recovery."
            yield from (Merge(longer, pair, reason) for pair in pairs[longer])
            return
        # Only merges on the shorter side mend the rank. In a tie, columns go first (Darroch, III 6.2).
        shorter, longer = (_TAGGING, _RECOVERY) if s < t else (_RECOVERY, _TAGGING)
        fit = fit_sampled(self.fitter, table) if separation(table.recaptures) >= NEARLY_SINGULAR else None
        if fit is None or not fit.values:
            reason = "The recaptures barely tell the strata apart: the matrix is singular, or nearly so."
            yield from (Merge(shorter, pair, reason) for pair in pairs[shorter])
            return
        for side in shorter, longer:
            yield from _merges_of_impossible(table, fit, side, labels[side], pairs[side])
        doubt = fit.doubt or imprecision(fit)
        if self.until_sound and doubt:
            first_sentence = re.split(r"(?<=\.) ", doubt)[0]
            for side in shorter, longer:
                recaptures = dict(zip(labels[side], table.recaptures.sum(axis=1 - side), strict=True))
                thinnest = sorted(pairs[side], key=partial(_recaptures_of, recaptures))
                yield from (Merge(side, pair, first_sentence) for pair in thinnest[: _MERGES_TRIED // 2])
                if s != t and pairs[side]:
                    return

    def _merge_of_thinnest(self, table: StratifiedTable, pairs: Sequence[Links]) -> Merge | None:
        """Of the strata that fall short and have a neighbour. `pairs` are each side's, best first."""
        shortfalls = self._shortfalls(table)
        for side, stratum, reason in shortfalls:
            own = [pair for pair in pairs[side] if stratum in pair]
            if own:
                # Two thin neighbours together may suffice, and spare a sound stratum.
                thin = {label for its_side, label, _ in shortfalls if its_side == side}
                return Merge(side, next(filter(thin.issuperset, own), own[0]), reason)
        return None

    def _shortfalls(self, table: StratifiedTable) -> list[tuple[int, str, str]]:
        """The side, label and fault of each thin stratum, thinnest first."""
        needs = [
            (_TAGGING, table.tagging_strata, "releases", table.tags_released, self.min_releases),
            (_TAGGING, table.tagging_strata, "recaptures", table.recaptures.sum(axis=1), self.min_recaptures),
            (_RECOVERY, table.recovery_strata, "recaptures", table.recaptures.sum(axis=0), self.min_recaptures),
        ]
        found = []
        for side, labels, name, counts, least in needs:
            for at in np.flatnonzero(counts < least):
                reason = f"Stratum {labels[at]} has too few {name}: {counts[at]:g}, against {least:g}."
                found.append((counts[at] / least, side, labels[at], reason))
        found.sort(key=lambda shortfall: shortfall[0])
        return [(side, label, reason) for _, side, label, reason in found]


def _merges_of_impossible(
    table: StratifiedTable, fit: Fit, side: int, labels: Sequence[str], pairs: Links
) -> Iterator[Merge]:
    """Of the strata of one side that have an estimate on the edge of what is possible, or beyond."""
    impossible: set[str] = set()
    for part, values in fit.values.items():
        if part.by == SIDES[side]:
            impossible.update(chosen(labels, part.margin(values, Counts.of(table)) <= 0))
    for pair in pairs:
        strata = [label for label in pair if label in impossible]
        if strata:
            yield Merge(side, pair, f"The capture probability of stratum {strata[0]} is not between 0 and 1.")


def _recaptures_of(totals: Mapping[str, float], pair: tuple[str, str]) -> float:
    return totals[pair[0]] + totals[pair[1]]


def _by_proportionality(lines: Floats, labels: Sequence[str], links: Links) -> Links:
    """Pairs of neighbours, by Pearson's statistic for their two lines of recaptures: most nearly proportional first."""
    index = {label: at for at, label in enumerate(labels)}
    pairs = sorted({tuple(sorted((index[one], index[other]))) for one, other in links if one != other})
    first, second = lines[np.array(pairs, int).reshape(-1, 2).T]
    first_total, second_total = first.sum(axis=1, keepdims=True), second.sum(axis=1, keepdims=True)
    spread = (first + second) * first_total * second_total
    statistics = ((first * second_total - second * first_total) ** 2 / np.where(spread > 0, spread, 1)).sum(axis=1)
    return [(labels[pairs[at][0]], labels[pairs[at][1]]) for at in statistics.argsort(kind="stable")]
