"""The pooling options that every stratified method shares, and the record of an automatic pooling."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..assumptions import TESTS_OF, is_rejected
from ..checks.table_tests import table_tests
from ..data import Floats, StratifiedTable
from ..errors import InputError
from ..results import Detail
from ..shared_fits.stratified_counts import chosen, sampled
from .fit import Fit, Fitter, fit_sampled
from .likelihood_fit import fit_likelihood
from .merging import SIDES, Links, Needs, Search, Stage
from .pooling import Pairs, Pools, labelled_pairs, pool_labels, pooled

MIN_RELEASES = 25
MIN_RECAPTURES = 10
_POOLED = "Strata were pooled automatically"
_COLUMNS = ("step", "side", "merged", "reason", "tagging strata", "recovery strata", "abundance", "change")


class PooledTable(NamedTuple):
    """The table as pooled, the pool of each original stratum, and what the result must say of the search."""

    table: StratifiedTable
    tagging_pools: Sequence[str]
    recovery_pools: Sequence[str]
    details: tuple[Detail, ...] = ()
    note: str | None = None
    doubt: str | None = None
    least_pooled: Fit | None = None


@dataclass(frozen=True)
class PoolingOptions:
    """A method's options on pooling. With `pool`, the search starts from the stated pools."""

    tagging: Pools | None = None
    recovery: Pools | None = None
    pool: Literal["auto"] | None = None
    min_releases: float = MIN_RELEASES
    min_recaptures: float = MIN_RECAPTURES
    adjacent_tagging: Pairs | None = None
    adjacent_recovery: Pairs | None = None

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

    def apply(self, data: StratifiedTable, fitter: Fitter, needs: Needs) -> PooledTable:
        tagging = pool_labels("pool_tagging", self.tagging, data.tagging_strata)
        recovery = pool_labels("pool_recovery", self.recovery, data.recovery_strata)
        table = pooled(data, tagging, recovery)
        if not self.pool:
            return PooledTable(table, tagging, recovery)
        neighbours = (
            _neighbours("adjacent_tagging", self.adjacent_tagging, table.tagging_strata, table.tags_released),
            _neighbours("adjacent_recovery", self.adjacent_recovery, table.recovery_strata, table.total_catch),
        )
        search = Search(fitter, needs, self.min_releases, self.min_recaptures)
        start = Stage(table, (tagging, recovery), neighbours)
        end = search.run(start)
        found = PooledTable(end.table, end.pools[0], end.pools[1], (_record(end, fitter),))
        if end is start:
            return found
        doubt = _pooled_away(table, end.table)
        if needs == "recaptures":
            return found._replace(note=f"{_POOLED}, and the error does not allow for that choice.", doubt=doubt)
        least = self._least_pooled(start)
        return found._replace(note=f"{_POOLED}, and the errors allow for that choice.", doubt=doubt, least_pooled=least)

    def _least_pooled(self, start: Stage) -> Fit:
        """The likelihood takes a table of any shape, and so needs the fewest merges."""
        search = Search(fit_likelihood, "rank", MIN_RELEASES, MIN_RECAPTURES, until_sound=False)
        return fit_sampled(fit_likelihood, search.run(start).table)


def _record(end: Stage, fitter: Fitter) -> Detail:
    """Each merge with its reason, and the total after it."""
    rows = []
    before: float | None = None
    for step, stage in enumerate(end.history()):
        total = fit_sampled(fitter, stage.table).total
        change = None if before is None or total is None else total - before
        what: tuple[str | None, ...] = (None, None, "The table before any merge.")
        if stage.merge:
            side, pair, reason = stage.merge
            what = (SIDES[side], " with ".join(pair), reason)
        rows.append((step, *what, *sampled(stage.table).recaptures.shape, total, change))
        before = total
    return Detail(title="Pooling", columns=_COLUMNS, rows=tuple(rows))


def _neighbours(option: str, stated: Pairs | None, labels: Sequence[str], counts: Floats) -> Links:
    """Neighbours among the sampled strata. Those on either side of an empty stratum count as neighbours."""
    links = list(itertools.pairwise(labels)) if stated is None else labelled_pairs(option, stated, labels)
    for empty in chosen(labels, counts == 0):
        around = {label for link in links if empty in link for label in link} - {empty}
        links = [link for link in links if empty not in link] + list(itertools.combinations(sorted(around), 2))
    return links


def _pooled_away(start: StratifiedTable, end: StratifiedTable) -> str | None:
    """With one stratum left on a side the estimate is the pooled one, which the tests of even strata may rule out."""
    rejected = all(is_rejected(test) for test in table_tests(start) if test.test in TESTS_OF["even_strata"])
    if rejected and min(sampled(end).recaptures.shape) == 1:
        return (
            "Pooling left one stratum, yet the tests of the unpooled table reject a pooled estimate, "
            "so it may be biased. More recaptures are needed to tell the strata apart."
        )
    return None
