"""The counts by occasion that closed-population methods work from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..data import UNSAMPLED, CatchSummary, Data, Floats, Histories, StratifiedTable
from ..sums import animals_by_occasion, before, total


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

    @cached_property
    def catch(self) -> Floats:
        return self.new + self.recaptures

    @cached_property
    def seen(self) -> Floats:
        return total(self.new)

    @cached_property
    def gone(self) -> Floats:
        """Animals lost before each occasion."""
        return before(self.losses)

    @cached_property
    def marked(self) -> Floats:
        """Marked animals at large just before each occasion."""
        return before(self.new - self.losses)

    @cached_property
    def whole(self) -> bool:
        return all((counts == np.round(counts)).all() for counts in (self.new, self.recaptures, self.gone))

    def at_risk(self, abundance: Floats) -> Floats:
        """Animals there to be caught on each occasion."""
        return abundance[..., None] - self.gone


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
        recaptures=animals_by_occasion(data.frequency, caught),
        losses=np.bincount(last, data.frequency[data.lost], length).astype(float),
        occasions=data.occasions,
        sampled=sampled,
        patchy=patchy,
    )


def _coverage(data: Histories) -> tuple[NDArray[np.bool_], bool]:
    """The `sampled` and `patchy` of the tally."""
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
    sampled, _ = _coverage(data)
    left = data.lost & ~data.caught[:, np.flatnonzero(sampled)[-1:]].any(axis=1)
    return data.take(~left), float(data.frequency[left].sum())
