"""Tests of fit that tell strata apart (Pradel, Wintrebert and Gimenez 2003)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...checks.contingency import LOW, corner_excess, independence
from ...checks.goodness_of_fit import Components, sampled_alike
from ...data import Floats, Histories
from ...shared_fits.releases import Releases

TESTS = {
    "3G.SR": "In each stratum, are newly marked animals seen again as often as earlier ones? A small p suggests "
    "transients.",
    "WBWA": "Does where an animal goes depend on where it was before? A small p suggests that animals remember.",
    "3G.Sm": "Do animals released together differ in when and where they are next seen? A small p says that they do.",
    "M.ITEC": "Does being caught change the chance of capture next time, given the stratum? A small p suggests a "
    "response to the trap.",
    "M.LTEC": "Does being caught change when and where an animal is caught later on? A small p suggests a lasting "
    "effect.",
}
_STARTS = 5
_MOST_STEPS = 2_000
_SETTLED = 1e-6


def multistate_components(data: Histories) -> Components:
    totals = {name: np.zeros(2) for name in (*TESTS, "transience")}
    strata = np.unique(data.captures[data.caught])
    for frequency, releases, captures in sampled_alike(data):
        fates = _Fates(np.searchsorted(strata, captures), releases, frequency, len(strata))
        for name, table in fates.by_past():
            totals[name] += independence(_pooled(table))
            if name == "3G.SR":
                totals["transience"] += corner_excess(table)
        for name, missed, bases in fates.by_capture():
            totals[name] += _mixture_test(missed, bases)
    return totals


class _Fates:
    """Each release with its `stratum`, that of the capture before (`origin`; one past the last for a new animal),
    and its `fate`: the occasion and stratum of the next capture as one number, which is highest if there is none.
    """

    def __init__(self, places: NDArray[np.intp], releases: Releases, frequency: Floats, strata: int) -> None:
        row, self.occasion, self.next_capture, new = releases
        self.strata, self.length, self.weight = strata, places.shape[1], frequency[row]
        self.stratum = places[row, self.occasion]
        self.origin = np.where(new, strata, np.roll(self.stratum, 1))
        again = self.next_capture < self.length
        self.fate = self.next_capture * strata + again * places[row, np.minimum(self.next_capture, self.length - 1)]

    def _table(self, chosen: NDArray[np.bool_], rows: NDArray[np.intp]) -> Floats:
        """The chosen releases by `rows` and fate."""
        width = self.length * self.strata + 1
        cells = rows[chosen] * width + self.fate[chosen]
        return np.bincount(cells, self.weight[chosen], (self.strata + 1) * width).reshape(-1, width).astype(float)

    def by_past(self) -> Iterator[tuple[str, Floats]]:
        """Animals released together, by what was known of them before."""
        for at in range(1, self.length - 1):
            for stratum in range(self.strata):
                table = self._table((self.occasion == at) & (self.stratum == stratum), self.origin)
                seen, never = table[:, (at + 1) * self.strata : -1], table[:, -1]
                returns = np.column_stack([seen.sum(axis=1), never])
                old = seen[:-1].reshape(self.strata, -1, self.strata)
                yield "3G.SR", np.array([returns[:-1].sum(axis=0), returns[-1]])
                yield "WBWA", old.sum(axis=1)
                yield "3G.Sm", np.array([seen[-1], seen[:-1].sum(axis=0)])
                yield "3G.Sm", returns[:-1]
                yield from (("3G.Sm", old[:, :, destination]) for destination in range(self.strata))

    def by_capture(self) -> Iterator[tuple[str, Floats, Floats]]:
        """Animals missed on an occasion and those released on it, by stratum and by when and where they were seen."""
        for at in range(1, self.length - 2):
            missed, bases = (
                self._table(chosen, self.stratum)[:-1, (at + 1) * self.strata : -1].reshape(
                    self.strata, -1, self.strata
                )
                for chosen in (self.occasion < at, self.occasion == at)
            )
            soon_or_later = (np.hstack([each[:, 0], each[:, 1:].sum(axis=1)]) for each in (missed, bases))
            yield "M.ITEC", next(soon_or_later), next(soon_or_later)
            if at < self.length - 3:
                yield "M.LTEC", missed[:, 1:].reshape(self.strata, -1), bases[:, 1:].reshape(self.strata, -1)


def _merged(table: Floats, line: int, among: int) -> Floats:
    """The row `line` added to the other with the least total, of the first `among`."""
    totals = table[:among].sum(axis=1)
    totals[line] = np.inf
    table = table.copy()
    table[totals.argmin()] += table[line]
    return np.delete(table, line, axis=0)


def _pooled(table: Floats, bases: int = 0) -> Floats:
    """Merge about the least expected count until it reaches 2. The last `bases` rows are never merged."""
    least = bases + 1 if bases else 2
    while table.any() and max(table.shape) > least:
        (height, width), rows, columns = table.shape, table.sum(axis=1), table.sum(axis=0)
        row, column = int(rows.argmin()), int(columns.argmin())
        if not rows[row] * columns[column]:
            # All counts of an empty line tie at 0, and the first in column order is taken.
            column, row = divmod(int(np.outer(columns, rows).argmin()), height)
        if rows[row] * columns[column] / rows.sum() >= LOW:
            break
        may_merge_row = height > least and row < height - bases
        if width > least and (not may_merge_row or rows[row] / width > columns[column] / height):
            table = _merged(table.T, column, width).T
        elif may_merge_row:
            table = _merged(table, row, height - bases)
        else:
            break
    return table


def _mixture_test(missed: Floats, bases: Floats) -> tuple[float, int]:
    """Each row of the missed animals should be a mixture of the `bases`, since each was in some stratum."""
    strata = len(bases)
    if not (missed.any() and bases.any(axis=1).all()):
        return 0, 0
    table = _pooled(np.vstack([missed, bases]), strata)
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    missed, bases = table[:-strata], table[-strata:]
    df = len(missed) * (table.shape[1] - strata)
    if df <= 0:
        return 0, 0
    expected = _likeliest_mixture(missed, bases) * table.sum(axis=1, keepdims=True)
    possible = expected > 1e-9
    return float(((table - expected)[possible] ** 2 / expected[possible]).sum()), df


def _likeliest_mixture(missed: Floats, bases: Floats) -> Floats:
    """The chances in every row, by the EM algorithm from several starts at once."""
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(len(bases)), (_STARTS, len(missed)))
    chances = rng.dirichlet(np.ones(bases.shape[1]), (_STARTS, len(bases)))
    table, heights = np.vstack([missed, bases]), np.full(_STARTS, -np.inf)
    for step in range(_MOST_STEPS):
        ratios = missed / (shares @ chances + 1e-300)
        shares, chances = shares * (ratios @ chances.mT), bases + chances * (shares.mT @ ratios)
        shares /= shares.sum(axis=2, keepdims=True)
        chances /= chances.sum(axis=2, keepdims=True)
        if step % 20 == 19:
            fitted = np.concatenate([shares @ chances, chances], axis=1)
            heights, earlier = (table * np.log(fitted + 1e-300)).sum(axis=(1, 2)), heights
            if (heights - earlier).max() < _SETTLED:
                break
    best: Floats = fitted[heights.argmax()]
    return best
