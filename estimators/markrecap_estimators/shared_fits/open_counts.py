"""The sufficient statistics of an open population. Occasions are the last axis; any others hold replicates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..data import CatchSummary, Floats, Histories
from ..sums import animals_by_occasion, before

# Complex while derivatives are taken.
Numbers: TypeAlias = NDArray[Any]

Change: TypeAlias = Literal["immigration", "death", "both"]


def share(part: Numbers, whole: Numbers, otherwise: Numbers | float = 0) -> Numbers:
    """part/whole, or `otherwise` where the whole is 0."""
    some = whole.real > 0
    return np.where(some, part / np.where(some, whole, 1), otherwise)


def seen_later(capture: Numbers, survival: Numbers) -> Numbers:
    """The chance that an animal at large after each occasion is caught again."""
    chance = np.zeros_like(capture)
    for at in range(len(capture) - 1, 0, -1):
        chance[at - 1] = survival[at - 1] * (capture[at] + (1 - capture[at]) * chance[at])
    return chance


@dataclass(frozen=True)
class Counts:
    """By occasion: first captures, recaptures, losses on capture, and the released animals that were caught again."""

    new: Numbers
    recaptures: Numbers
    losses: Numbers
    returned: Numbers

    @classmethod
    def of(cls, data: Histories | CatchSummary) -> Counts:
        """A summary does not say who returned, and so suits only `without_deaths`."""
        if isinstance(data, CatchSummary):
            unmarked = data.catch - data.recaptures
            return cls(unmarked, data.recaptures.copy(), data.losses.copy(), np.zeros_like(unmarked))
        caught, length = data.caught, len(data.occasions)
        if not caught.size:
            return cls(*np.zeros((4, length)))
        first, last = caught.argmax(axis=1), length - 1 - caught[:, ::-1].argmax(axis=1)
        catch = animals_by_occasion(data.frequency, caught)
        new, final = np.bincount(first, data.frequency, length), np.bincount(last, data.frequency, length)
        losses = np.bincount(last, data.frequency * data.lost, length)
        return cls(new, _tidy(catch - new, catch), losses, _tidy(catch - final, catch))

    @cached_property
    def catch(self) -> Numbers:
        total: Numbers = self.new + self.recaptures
        return total

    @cached_property
    def released(self) -> Numbers:
        return _tidy(self.catch - self.losses, self.catch)

    @cached_property
    def missed(self) -> Numbers:
        """Animals seen before and after an occasion, but not on it."""
        return _tidy(before(self.returned) - self.recaptures.cumsum(axis=-1), before(self.returned))

    @cached_property
    def marked(self) -> Numbers:
        """Marked animals at large before each occasion, if none has died."""
        return _tidy(before(self.new - self.losses), before(self.new))

    @cached_property
    def later(self) -> Numbers:
        """Animals caught after each occasion."""
        total: Numbers = self.returned + self.missed + before(self.new[..., ::-1])[..., ::-1]
        return total

    @property
    def arrays(self) -> tuple[Numbers, ...]:
        return self.new, self.recaptures, self.losses, self.returned

    def on(self, occasions: NDArray[np.bool_]) -> Counts:
        return self if occasions.all() else Counts(*(values[occasions] for values in self.arrays))

    def without_deaths(self) -> Counts:
        """With the returns expected if no animal dies, under which model the observed ones say nothing more."""
        chance = seen_later(share(self.recaptures, self.marked), np.ones_like(self.new))
        return replace(self, returned=self.released * chance)

    def cells(self) -> Floats:
        """Counts that vary independently: the new animals, and the two sides of each binomial step of `redrawn`."""
        kept = self.released
        sides = [self.recaptures, self.missed, self.losses, kept, self.returned, _tidy(kept - self.returned, kept)]
        return np.concatenate([self.new, *sides])

    def redrawn(self, cells: Numbers) -> Counts:
        """The counts that follow, occasion by occasion, from other `cells`.

        Of the marked animals still to be seen, a share is caught; of the catch, a share is lost; of the rest, a share
        returns. Under the model these steps are independent, so errors need no pass over the histories.
        """
        new, *sides = np.split(cells, 7, axis=-1)
        observed = np.split(self.cells(), 7)[1:]
        caught, lost, back = (
            share(sides[at], sides[at] + sides[at + 1], share(observed[at], observed[at] + observed[at + 1]))
            for at in (0, 2, 4)
        )
        recaptures, awaited = np.zeros_like(new), 0
        for at in range(new.shape[-1]):
            again = awaited * caught[..., at]
            recaptures[..., at] = again
            awaited = awaited - again + (new[..., at] + again) * (1 - lost[..., at]) * back[..., at]
        catch = new + recaptures
        return Counts(new, recaptures, catch * lost, catch * (1 - lost) * back)


def _tidy(difference: Numbers, scale: Numbers) -> Numbers:
    """Zero where a difference of fractional counts is only rounding error."""
    return np.where(abs(difference.real) > 1e-12 * scale.real, difference, 0)
