"""The likelihood of whole histories in a population with hidden classes and transients, and who was present when.

A resident stays until it dies or leaves, and a transient for one occasion. Arrays are by occasion (or interval), kind
of animal, class and point, and need only broadcast to that.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...data import Floats, Histories
from ...engine.arithmetic import carried_back, carried_forward, filled, ratio, totals

# The factors of which a history's chance is the product. Each has a cell for every occasion and kind.
_FIRST, _SURVIVED, _LAST, _ONCE, _ONCE_AND_LOST, _MISSED, _CAUGHT, _MISSED_NEXT, _CAUGHT_NEXT = range(9)
_FACTORS = 9
_NUDGE = 1e-5


class Population(NamedTuple):
    """The `residents` and `transients` that enter each class on each occasion, and the chances that they then meet.

    `recapture` holds for an animal that was caught on the occasion before, and `capture` for any other.
    """

    residents: Floats
    transients: Floats
    survival: Floats
    capture: Floats
    recapture: Floats


class Numbers(NamedTuple):
    """The `residents` and `transients` present on each occasion, and the `recruits`: the residents that are new."""

    residents: Floats
    transients: Floats
    recruits: Floats


class Expectation(NamedTuple):
    """What is expected given the histories, with the animals that were never caught.

    `log_sum` is Σ log λ over the animals seen, where λ is how often a history is expected. `seen` is Λ, the sum of λ
    over all histories, by kind. Of the `numbers`, those in `unseen` were never caught. The `survivors` of an interval
    are out of those `at_large` at its start. The two scores are the derivatives by the logits of those chances.
    """

    log_sum: Floats
    seen: Floats
    numbers: Numbers
    unseen: Numbers
    survivors: Floats
    at_large: Floats
    capture_score: Floats
    recapture_score: Floats


class Stays:
    """Histories with their `frequencies`, which have one column or else one for each point.

    If `conditional`, the entries are shares of a superpopulation, which is as large as each kind's catch implies.
    Otherwise they are numbers of animals, and the histories are Poisson counts.
    """

    def __init__(
        self, data: Histories, frequencies: Floats, kind: NDArray[np.intp], kinds: int, *, conditional: bool
    ) -> None:
        from scipy.sparse import csr_array

        self.length, self.kinds, self._frequencies = len(data.occasions), kinds, frequencies
        self.animals = totals(kind, frequencies, (kinds,)) if conditional else None
        factor, history, occasion = np.nonzero(_factors(data))
        cells = (factor * self.length + occasion) * kinds + kind[history]
        shape = (len(kind), _FACTORS * self.length * kinds)
        self._factors = csr_array((np.ones(len(cells)), (history, cells)), shape)
        self._histories = self._factors.T
        # About how large the arrays are for one class and point.
        self.cells = sum(shape)

    def expect(self, population: Population) -> Expectation:
        return self._expect(population, 1 - population.survival)

    def variance(self, population: Population, weights: Numbers) -> Floats:
        """Of Σ weights × numbers given the histories and one point's parameters, by kind, for each set of weights.

        The sets take the place of the points. If every possible fate is made likelier by exp(ε × its own sum of
        weights), the variance is the slope in ε of the expected sum.
        """

        def total(numbers: Numbers) -> Floats:
            terms = [weight * number for weight, number in zip(weights, numbers, strict=True)]
            return np.asarray(np.sum(terms, axis=(0, 1, 3)))

        def tilted(nudge: float) -> Floats:
            changed = population._replace(
                residents=population.residents * np.exp(nudge * (weights.residents + weights.recruits)),
                transients=population.transients * np.exp(nudge * weights.transients),
                survival=population.survival * np.exp(nudge * weights.residents[1:]),
            )
            return total(self._expect(changed, 1 - population.survival, plain.seen).numbers)

        plain = self.expect(population)
        variance = (tilted(_NUDGE) - tilted(-_NUDGE)) / (2 * _NUDGE)
        if self.animals is not None:
            # The superpopulation's size is no parameter here, so its error belongs to this variance.
            variance += ratio(total(plain.unseen) ** 2, self.animals)
        return variance

    def _expect(self, population: Population, death: Floats, seen: Floats | None = None) -> Expectation:
        shape = np.broadcast_shapes((self.kinds, 1, 1), *(each.shape[1:] for each in population))
        survival = filled(population.survival, (self.length - 1, *shape))
        residents, transients, capture, recapture = (
            filled(each, (self.length, *shape))
            for each in (population.residents, population.transients, population.capture, population.recapture)
        )
        missed, missed_next = 1 - capture, 1 - recapture
        no_more, nobody = np.ones((1, *shape)), np.zeros((1, *shape))
        death = np.concatenate([filled(death, survival.shape), no_more])

        # The residents that are present and not yet caught.
        waits = missed[:-1] * survival
        waiting = carried_forward(residents, waits)
        seen = ((waiting + transients) * capture).sum(axis=(0, 2)) if seen is None else seen
        # The chance that a resident is never caught after an occasion on which it was missed, or released.
        stays_unseen, stays_unseen_next = survival * missed[1:], survival * missed_next[1:]
        after_miss = carried_back(death, stays_unseen)
        after_release = death + np.concatenate([stays_unseen_next * after_miss[1:], nobody])

        once, once_and_lost = waiting * after_release + transients, waiting + transients
        chances = [waiting * capture, np.concatenate([survival, no_more]), after_release]
        chances += [once * capture, once_and_lost * capture, missed, capture, missed_next, recapture]
        log_sum, counts = self._split_among_classes(np.stack(chances))

        # An animal that was caught once may have been a resident or a transient.
        each_once, each_lost = ratio(counts[_ONCE], once), ratio(counts[_ONCE_AND_LOST], once_and_lost)
        resident_once = each_once * waiting * after_release
        first = counts[_FIRST] + resident_once + each_lost * waiting
        last = counts[_LAST] + resident_once
        caught_transients = (each_once + each_lost) * transients

        # The marked residents that live on after their last capture, on the next occasion and on later ones.
        reaching_next = np.concatenate([nobody, ratio(last, after_release)[:-1] * stays_unseen_next])
        lingering, lingering_next = (
            carried_forward(reaching_next, stays_unseen) * after_miss,
            reaching_next * after_miss,
        )

        # `evidence` times the residents waiting is the number of them expected given the histories.
        size = 1.0 if self.animals is None else ratio(self.animals, seen)[:, None]
        never = size * missed * after_miss
        evidence = carried_back(ratio(first, waiting), waits) + never
        unmarked, unseen_transients = waiting * evidence, size * missed * transients
        present_transients = caught_transients + unseen_transients

        exposed = unmarked + counts[_MISSED] + counts[_CAUGHT] + lingering - lingering_next
        exposed_next = counts[_MISSED_NEXT] + counts[_CAUGHT_NEXT] + lingering_next
        return Expectation(
            log_sum=log_sum,
            seen=seen,
            numbers=Numbers(exposed + exposed_next, present_transients, residents * evidence),
            unseen=Numbers(waiting * never, unseen_transients, residents * never),
            survivors=counts[_SURVIVED, :-1] + lingering[1:] + waiting[:-1] * waits * evidence[1:],
            at_large=(counts[_SURVIVED] + last + lingering + unmarked - first)[:-1],
            capture_score=first + caught_transients + counts[_CAUGHT] - capture * (exposed + present_transients),
            recapture_score=counts[_CAUGHT_NEXT] - recapture * exposed_next,
        )

    def _split_among_classes(self, chances: Floats) -> tuple[Floats, Floats]:
        """Σ log λ, and how often each factor occurs once each history is shared out in proportion to its terms."""
        classes, points = chances.shape[-2:]
        logs = (self._factors @ np.log(chances).reshape(-1, classes * points)).reshape(-1, classes, points)
        largest = logs.max(axis=1)
        terms = np.exp(logs - largest[:, None])
        sums = terms.sum(axis=1)
        terms *= (self._frequencies / sums)[:, None]
        counts = self._histories @ terms.reshape(-1, classes * points)
        return (self._frequencies * (largest + np.log(sums))).sum(axis=0), counts.reshape(chances.shape)


def known_alive(data: Histories) -> NDArray[np.bool_]:
    """By history and occasion: does it lie from the first capture to the last?"""
    so_far = data.caught.cumsum(axis=1)
    return np.asarray((so_far > 0) & (data.caught | (so_far < so_far[:, -1:])))


def _factors(data: Histories) -> NDArray[np.bool_]:
    """By factor, history and occasion: is it part of the history's chance?"""
    caught, alive, lost = data.caught, known_alive(data), data.lost[:, None]
    so_far = caught.cumsum(axis=1)
    is_first, is_last, once = caught & (so_far == 1), caught & (so_far == so_far[:, -1:]), so_far[:, -1:] == 1
    at_risk, just_caught = alive & ~is_first, np.roll(caught, 1, axis=1)
    factors = np.empty((_FACTORS, *caught.shape), bool)
    factors[_FIRST], factors[_SURVIVED], factors[_LAST] = is_first & ~once, alive & ~is_last, is_last & ~once & ~lost
    factors[_ONCE], factors[_ONCE_AND_LOST] = is_first & once & ~lost, is_first & once & lost
    factors[_MISSED], factors[_CAUGHT] = at_risk & ~just_caught & ~caught, at_risk & ~just_caught & caught
    factors[_MISSED_NEXT], factors[_CAUGHT_NEXT] = at_risk & just_caught & ~caught, at_risk & just_caught & caught
    return factors
