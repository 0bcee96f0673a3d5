"""The model of `popan` with hidden differences in catchability, transients, or both."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...data import Floats
from ...engine.arithmetic import carried_forward, filled
from ...engine.grid import Grid
from ...engine.model import Chances, Expected, Quantity
from ...engine.study import Study, along
from ...errors import InputError
from ...formula import Formula, Variable
from ...results import HypothesisTest
from .catchability import Catchability
from .hidden_classes import BY_CATCHABILITY, check_classes_differ, unless_hidden
from .hidden_fit_test import Marked, retested
from .stays import Expectation, Numbers, Population, Stays, known_alive
from .superpopulation import Popan

_NET = "It omits animals that came and went between two occasions."
_BY_SHAPE = "It rests on the form assumed for the differences in catchability. Compare it with popan_mixed."


class MixedPopan(Popan):
    """Whole histories are mixed over the classes, and only then made conditional on capture.

    Numbers of animals are predicted: each is what is expected given the histories.
    """

    catchability: ClassVar[Catchability]
    has_transients: ClassVar[bool]

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        check_classes_differ(self.catchability, study)
        self.stays = Stays(study.data, study.frequencies, study.kind, study.kinds, conditional=True)
        self.cells = self.catchability.size * self.stays.cells
        self.explains = BY_CATCHABILITY if self.catchability.size > 1 else frozenset({"3.SR", "transience"})

    def grids(self) -> dict[str, Grid]:
        study, grids = self.study, super().grids()
        grids |= self.catchability.grids(study, grids["capture"])
        if self.has_transients:
            if "first" in study.portraits.covariates and "first" in study.names_in("transients"):
                raise InputError("A covariate is called 'first', which has its own meaning in transients. Rename it.")
            first = Variable(along(2, np.arange(len(study.sampled)) == 0) * 1.0)
            grids["transients"] = Grid({**study.variables(slice(None)), "first": first}, study.real, start=-1.5)
        return grids

    def _population(self, chances: Chances) -> Population:
        capture, shares = self.catchability.by_class(chances)
        entry = chances["entry"][0, 0, :, :, None] * shares
        passing = chances["transients"][0, 0, :, :, None] if self.has_transients else 0
        survival = chances["survival"][0, 0, :, :, None]
        return Population(entry * (1 - passing), entry * passing, survival, capture[0, 0], capture[0, -1])

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        found = self.stays.expect(self._population(chances))
        entrants = found.numbers.recruits + found.numbers.transients
        scores = np.stack([found.capture_score, found.recapture_score])[None]
        if chances["capture"].shape[1] == 1:
            scores = scores.sum(axis=1, keepdims=True)

        def in_all(by_class: Floats) -> Floats:
            return np.asarray(by_class.sum(axis=2)[None, None])

        expected = self.catchability.expected(chances, scores, entrants.sum(axis=0)) | {
            "survival": (in_all(found.survivors), in_all(found.at_large)),
            "entry": (in_all(entrants), in_all(entrants).sum(axis=2, keepdims=True)),
            "transients": (in_all(found.numbers.transients), in_all(entrants)),
        }
        return found.log_sum - (self.animals * np.log(np.where(self.animals > 0, found.seen, 1))).sum(axis=0), expected

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        occasions = self.study.data.occasions
        capture_rows = partial(self.capture_rows, reportable["capture"], 0)
        entries = range(1, len(occasions))
        rows = [
            *self.survival_rows(self.study, reportable["survival"]),
            *self.catchability.rows(self, chances, reportable, capture_rows),
            *self.probability("entry_probability", "entry", reportable["entry"], entries, occasions=occasions[:-1]),
        ]
        if self.has_transients:
            rows += self.probability("transient_share", "transients", reportable["transients"], range(len(occasions)))
        return rows + list(self._numbers(self._population(chances)))

    def _numbers(self, population: Population) -> Iterator[Quantity]:
        study, occasions = self.study, self.study.data.occasions
        each, total = np.eye(len(occasions)), study.by_subgroup
        block = partial(self._predicted, population, self.stays.expect(population))
        everyone, residents, entrants = (1, 1, 0), (1, 0, 0), (0, 1, 1)
        alive = known_alive(study.data)
        again = alive & (study.data.caught.sum(axis=1) > 1)[:, None]
        yield block("superpopulation", entrants, each.sum(axis=1, keepdims=True), seen=total(self.animals), note=_NET)
        known = total(study.count(*np.nonzero(alive)))
        yield block("abundance", everyone, each, seen=known, occasions=occasions, mean="mean_abundance")
        if self.has_transients:
            known, mean = total(study.count(*np.nonzero(again))), "mean_resident_abundance"
            yield block("resident_abundance", residents, each, seen=known, occasions=occasions, mean=mean)
        yield block("recruitment", entrants, each[:, 1:], occasions=occasions[:-1])

    def _predicted(
        self,
        population: Population,
        found: Expectation,
        parameter: str,
        counted: tuple[int, int, int],
        weights: Floats,
        note: str = "",
        **details: Any,
    ) -> Quantity:
        """A row for each column of `weights` over the occasions. `counted` is 1 for those of `Numbers` that count."""
        study = self.study
        # The engine takes the noise at the first point alone.
        first = Population._make(each[..., :1] for each in population)

        def noise(by_kind: Floats) -> Floats:
            """The weights are by occasion, kind and row, and the result by subgroup and row."""
            variance = self.stays.variance(first, Numbers._make(count * by_kind[:, :, None] for count in counted))
            return study.by_subgroup(variance)

        def mean_noise(shares: Floats) -> Floats:
            return noise(shares[:, study.traits["subgroup"].values.ravel(), None])[:, 0]

        animals = sum(count * numbers.sum(axis=2) for count, numbers in zip(counted, found.numbers, strict=True))
        return Quantity(
            parameter=parameter,
            values=np.tensordot(weights.T, study.by_subgroup(np.asarray(animals)), 1),
            noise=noise(filled(weights[:, None], (len(weights), study.kinds, weights.shape[1]))).T[..., None],
            mean_noise=mean_noise,
            note=f"{note} {_BY_SHAPE}".strip() if self.catchability.size > 1 else note,
            **details,
        )

    def misfits(
        self, tests: Sequence[HypothesisTest], chances: Chances, c_hat: float
    ) -> tuple[list[HypothesisTest], list[HypothesisTest]]:
        own, misfits = super().misfits(tests, chances, c_hat)
        if self.catchability.size == 1:
            return own, misfits
        # Transients are never seen again, and so take no part in the tests that are left.
        population, shape = self._population(chances), (*self.study.sampled.shape, self.catchability.size, 1)
        capture = filled(population.capture, shape)
        waiting = carried_forward(filled(population.residents, shape), (1 - capture[:-1]) * population.survival)
        by_class = self.catchability.by_class(chances)[0]
        marked = Marked((waiting * capture)[..., 0], chances["survival"][..., 0], by_class[..., 0])
        return retested(self, marked, misfits, c_hat)

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        yield from unless_hidden(super().richer_terms(formulas))
        if self.catchability.size > 1:
            yield "capture", "just_caught"
