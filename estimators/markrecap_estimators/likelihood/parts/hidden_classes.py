"""Hidden differences in catchability, added to a model that is conditional on each animal's first release.

A history's chance is the mean of its chances in the classes. For the gradient, each history is split among the classes
in proportion to those terms, and the plain model counts what is expected in each, as if the classes were known.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...data import Floats
from ...engine.arithmetic import filled, totals
from ...engine.grid import Grid
from ...engine.model import Chances, Expected, Model
from ...engine.study import Study, along
from ...errors import InputError
from ...formula import Formula, Variable
from ...results import HypothesisTest
from .catchability import Catchability, Classes
from .hidden_fit_test import Marked, retested

# A mixture's likelihood often has several maxima.
LEAST_STARTS = 5
# Unequal catchability fails these tests, whose faults are then looked for by comparing the model with richer ones.
BY_CATCHABILITY = frozenset(
    {"3.SR", "3G.SR", "transience", "2.CT", "M.ITEC", "trap_dependence", "unequal_catchability"}
)


def unless_hidden(terms: Iterator[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """The classes' shares are left out of the usual tests against richer formulas."""
    return (term for term in terms if term[0] != "share")


def check_classes_differ(catchability: Catchability, study: Study) -> None:
    """Without the factor, the classes would be one, and the tests that they explain would be skipped for nothing."""
    if isinstance(catchability, Classes) and "class" not in study.names_in("capture"):
        raise InputError(
            'The classes would all be caught alike. Add class to the capture formula, as in "~class + time".'
        )


class HiddenClasses(Model):
    """It goes before the `plain` model among a class's bases. Transients would show in the parameter `staying`."""

    catchability: ClassVar[Catchability]
    plain: ClassVar[type[Model]]
    staying: ClassVar[str] = "survival"
    # Whether the plain model's capture can depend on the occasion before.
    responds: ClassVar[bool] = True
    # The tests of transients and of the shares need the animals sorted by when they were marked.
    needs: ClassVar[tuple[str, ...]] = ("Cohort",)
    explains = BY_CATCHABILITY

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        check_classes_differ(self.catchability, study)
        self.cells = self.catchability.size * (2 * self.cells + 4 * len(study.kind) * len(study.data.strata))

    @abstractmethod
    def log_chances(self, chances: Chances) -> Floats:
        """Of each history under the plain model, at each point."""

    def arrival(self, chances: Chances) -> Floats:
        """The chance to survive an interval and be in each stratum at its end."""
        return chances["survival"]

    def grids(self) -> dict[str, Grid]:
        grids = self.plain(self.study).grids()
        grids |= self.catchability.grids(self.study, grids["capture"])
        if "share" in grids:
            grids["share"] = replace(grids["share"], variables={**grids["share"].variables, **self._of_marking()})
        return grids

    def _of_marking(self) -> dict[str, Variable]:
        """When an animal was marked. A covariate of the same name that a formula uses keeps its own meaning."""
        study, every = self.study, self.study.variables(slice(None), aged=True)
        earliest = study.cohort[-len(study.subgroups) :][study.traits["subgroup"].values.ravel()]
        first = Variable(along(3, study.cohort == earliest) * 1.0)
        found = {"first": first, "cohort": every["cohort"], "Cohort": every["Cohort"]}
        return {name: each for name, each in found.items() if name not in study.portraits.covariates}

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        study, classes = self.study, self.catchability.size
        capture, shares = self.catchability.by_class(chances)
        capture, points = capture if self.responds else capture[:, :1], capture.shape[-1]
        # To the plain model, each class at each point is a point of its own.
        others = [name for name in chances if name not in ("capture", "share", "spread")]
        apart = {name: np.tile(chances[name], classes) for name in others}
        apart["capture"] = capture.reshape(*capture.shape[:-2], -1)

        log_shares = filled(np.log(shares), (study.kinds, classes, points))
        logs = self.log_chances(apart).reshape(-1, classes, points) + log_shares[study.kind]
        by_history = np.logaddexp.reduce(logs, axis=1)
        split = (np.nan_to_num(np.exp(logs - by_history[:, None])) * study.frequencies[:, None]).reshape(len(logs), -1)
        _, counts = self.plain(replace(study, frequencies=split)).likelihood(apart)

        def by_class(cells: Floats) -> Floats:
            return filled(cells, (*cells.shape[:-1], classes * points)).reshape(*cells.shape[:-1], classes, points)

        expected = {name: (by_class(counts[name][0]).sum(-2), by_class(counts[name][1]).sum(-2)) for name in others}
        caught, exposed = counts["capture"]
        members = by_class(totals(study.kind, split, (study.kinds,)))
        expected |= self.catchability.expected(chances, by_class(caught - apart["capture"] * exposed), members)
        return (study.frequencies * by_history).sum(axis=0), expected

    def misfits(
        self, tests: Sequence[HypothesisTest], chances: Chances, c_hat: float
    ) -> tuple[list[HypothesisTest], list[HypothesisTest]]:
        capture, shares = self.catchability.by_class(chances)
        marked = Marked(shares[..., 0], self.arrival(chances)[..., 0], capture[..., 0])
        return retested(self, marked, super().misfits(tests, chances, c_hat)[1], c_hat)

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        terms = list(unless_hidden(super().richer_terms(formulas)))
        if self.responds:
            terms.append(("capture", "just_caught"))
        # A covariate called age takes the place of the time since marking.
        if self.study.cohort.any() and "age" not in self.study.varying:
            terms.append((self.staying, "min(age, 1)"))
        # The first occasion draws on the whole population, and later ones on those that have so far been missed.
        if "share" in formulas and "first" in self._of_marking():
            terms.append(("share", "class:first"))
        yield from dict.fromkeys(terms)
