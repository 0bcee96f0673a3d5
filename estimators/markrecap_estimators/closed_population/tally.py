"""The counts by occasion that closed-population methods work from, and what they all do about losses and gaps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..bootstrap import with_bootstrap
from ..data import UNSAMPLED, CatchSummary, Data, Floats, Histories, StratifiedTable
from ..results import Estimate
from ..variance import Kernel

# With fewer, the usual estimators may be badly biased (Robson and Regier 1964).
FEW_RECAPTURES = 7


@dataclass(frozen=True, kw_only=True)
class Tally:
    """Counts with occasions on the last axis; any axes before it are bootstrap replicates.

    An animal lost on capture belongs to the population, but is not there to be caught on later occasions.
    `sampled` is false where an occasion was sampled for no animal; `patchy` says that one was sampled only for some.
    """

    new: Floats
    recaptures: Floats
    losses: Floats
    occasions: tuple[str, ...]
    sampled: NDArray[np.bool_]
    patchy: bool = False

    @property
    def catch(self) -> Floats:
        return self.new + self.recaptures

    @property
    def seen(self) -> Floats:
        return total(self.new)

    @property
    def gone(self) -> Floats:
        """Animals lost before each occasion."""
        return before(self.losses)

    @property
    def marked(self) -> Floats:
        """Marked animals at large just before each occasion."""
        return before(self.new - self.losses)

    @property
    def whole(self) -> bool:
        return all((counts == np.round(counts)).all() for counts in (self.new, self.recaptures, self.gone))

    def at_risk(self, abundance: Floats) -> Floats:
        """Animals there to be caught on each occasion."""
        return abundance[..., None] - self.gone


def total(counts: Floats) -> Floats:
    return np.asarray(counts.sum(axis=-1))


def before(counts: Floats) -> Floats:
    """The sum over earlier occasions."""
    return np.cumsum(counts, axis=-1) - counts


def tally_of(data: Data) -> Tally:
    if isinstance(data, StratifiedTable):
        new = np.array([data.tags_released.sum(), data.unmarked_catch.sum()])
        recaptures = np.array([0, data.recaptures.sum()])
        return Tally(new=new, recaptures=recaptures, losses=0 * new, occasions=("1", "2"), sampled=np.ones(2, bool))
    length = len(data.occasions)
    if isinstance(data, CatchSummary):
        new, sampled = np.maximum(data.catch - data.recaptures, 0), np.ones(length, bool)
        return Tally(new=new, recaptures=data.recaptures, losses=data.losses, occasions=data.occasions, sampled=sampled)
    if not data.frequency.any():
        none = np.zeros(length)
        return Tally(new=none, recaptures=none, losses=none, occasions=data.occasions, sampled=np.ones(length, bool))
    caught = data.caught
    first = caught.argmax(axis=1)
    last = length - 1 - caught[data.lost, ::-1].argmax(axis=1)
    caught[np.arange(len(first)), first] = False
    sampled, patchy = _coverage(data)
    return Tally(
        new=np.bincount(first, data.frequency, length).astype(float),
        recaptures=np.einsum("i,it->t", data.frequency, caught),
        losses=np.bincount(last, data.frequency[data.lost], length).astype(float),
        occasions=data.occasions,
        sampled=sampled,
        patchy=patchy,
    )


def _coverage(data: Histories) -> tuple[NDArray[np.bool_], bool]:
    if data.captures.min() != UNSAMPLED:
        return np.ones(len(data.occasions), bool), False
    present = data.frequency > 0
    gaps = data.captures[present] == UNSAMPLED
    still_to_be_caught = np.logical_or.accumulate(data.caught[present, ::-1], axis=1)[:, ::-1]
    irrelevant = data.lost[present, None] & ~still_to_be_caught
    sampled = ~((gaps | irrelevant).all(axis=0) & gaps.any(axis=0))
    return sampled, bool((gaps & ~irrelevant & sampled).any())


def without_losses(data: Histories) -> tuple[Histories, float]:
    """The animals that stayed to the last occasion, and the number of the others, to be added to an estimate.

    This serves methods that need whole histories. If being lost does not depend on being marked, those that stayed
    are a closed population whose captures are still independent from one occasion to the next.
    """
    if not data.lost.any():
        return data, 0
    left = data.lost & ~data.caught[:, np.flatnonzero(tally_of(data).sampled)[-1:]].any(axis=1)
    return data.take(~left), float(data.frequency[left].sum())


def obstacle(tally: Tally) -> str | None:
    """Why no method that rests on recaptures can give an estimate."""
    if not tally.seen:
        return "No animals were caught. Check the records and any filter on them."
    if np.count_nonzero(tally.catch) < 2:
        return "Animals were caught on only one occasion, and at least two are needed. Sample again."
    if not tally.recaptures.any():
        return (
            f"None of the {tally.seen:,.0f} animals was recaptured, so the population could be of any size above that. "
            "Mark more animals, or sample again."
        )
    return None


def few(count: float | Floats, what: str = "recaptures", needed: float = FEW_RECAPTURES) -> str | None:
    """The doubt, if any, that so few of `what` raise."""
    if count >= needed:
        return None
    return f"There are too few {what} to trust the value ({count:.3g}; {needed:g} are needed). Catch more animals."


def no_estimate(note: str, parameter: str = "abundance", occasion: str | None = None) -> Estimate:
    return Estimate(parameter=parameter, occasion=occasion, status="not_estimable", note=note)


def noted(row: Estimate, note: str | None, *, doubtful: bool = False) -> Estimate:
    if not note:
        return row
    status = "unstable" if doubtful and row.status == "ok" else row.status
    return replace(row, status=status, note=f"{row.note or ''} {note}".strip())


def finish(
    rows: Sequence[Estimate], tally: Tally, kernel: Kernel, counts: Floats, bootstrap: int, seed: int, aside: float = 0
) -> tuple[Estimate, ...]:
    """Bootstrap `rows`, of which the first is the total, and say what was done about losses and gaps.

    `counts` are of the animals seen, less the `aside` that `without_losses` took out.
    """
    population = max((rows[0].estimate or 0) - aside, counts.sum())
    head, *rest = with_bootstrap(rows, kernel, counts, replicates=bootstrap, seed=seed, population=population)
    if head.estimate is None:
        return (head, *rest)
    seen = float(tally.seen)
    if bootstrap and head.ci_lower is not None and head.ci_upper is not None and head.ci_lower < seen <= head.ci_upper:
        head = replace(head, ci_lower=seen, interval=f"{head.interval}, possible part")
    if lost := tally.losses.sum():
        head = noted(head, f"This is the population at the start, with the {lost:,.10g} later lost on capture.")
    if not tally.patchy:
        return (head, *rest)
    gaps = (
        "Some animals were not looked for on some occasions; this method has to count them as not caught, which "
        "biases it. Leave those occasions out, or use huggins."
    )
    return tuple(row if row.estimate is None else noted(row, gaps, doubtful=True) for row in (head, *rest))


def finish_counts(
    rows: Sequence[Estimate], tally: Tally, values: Callable[[Tally], Floats], bootstrap: int, seed: int
) -> tuple[Estimate, ...]:
    """`finish` for a method that needs only a tally, which `values` maps to a number for each row.

    First captures are resampled; recaptures and losses then follow at each occasion's observed rates.
    """
    rng = np.random.default_rng(abs(seed) + 1)

    def kernel(new: Floats) -> Floats:
        recapture_rate, loss_rate = (
            np.clip(np.nan_to_num(part / whole), 0, 1)
            for part, whole in [(tally.recaptures, tally.marked), (tally.losses, tally.catch)]
        )
        recaptures, losses, marked = np.zeros_like(new), np.zeros_like(new), np.zeros(len(new))
        for t in range(new.shape[1]):
            recaptures[:, t] = rng.binomial(marked.astype(int), recapture_rate[t])
            losses[:, t] = rng.binomial((new[:, t] + recaptures[:, t]).astype(int), loss_rate[t])
            marked += new[:, t] - losses[:, t]
        return values(replace(tally, new=new, recaptures=recaptures, losses=losses)).reshape(len(new), -1)

    return finish(rows, tally, kernel, tally.new, bootstrap, seed)
