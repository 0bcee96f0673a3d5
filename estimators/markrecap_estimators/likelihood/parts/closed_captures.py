"""A closed population, conditional on capture. The robust design uses it for each season."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...assumptions import LASTING_RESPONSE
from ...checks.lasting_response import shuns_traps
from ...data import Floats
from ...engine.abundance import abundance_rows, horvitz_thompson, total_rows
from ...engine.arithmetic import filled, log_sum, ratio, without_trace
from ...engine.grid import Grid
from ...engine.misfit import catchability_tests, closed_misfits, closure_tests
from ...engine.model import Chances, Expected, Model, Quantity
from ...engine.study import Study, along
from ...faults import Fault, closed_fault
from ...formula import Formula, Variable
from ...remedies import Remedy, by_hand
from ...results import HypothesisTest, deflated


class ClosedCaptures:
    """The captures within seasons that begin on the occasions `starts`, given at least one in the season.

    The first axis of the capture probabilities is 0 before an animal's first capture of the season, and 1 after it.
    """

    def __init__(self, study: Study, starts: NDArray[np.intp]) -> None:
        self.study, self.starts = study, starts
        self.season = np.searchsorted(starts, np.arange(len(study.sampled)), side="right") - 1
        row, occasion = np.nonzero(study.data.caught)
        first = np.diff(row * len(starts) + self.season[occasion], prepend=-1) != 0
        last = study.data.lost[row] & (np.diff(row, append=-1) != 0)
        new, again, lost = (study.count(row[chosen], occasion[chosen]) for chosen in (first, ~first, last))

        def earlier(counts: Floats) -> Floats:
            """The total on the season's earlier occasions."""
            totals: Floats = counts.cumsum(axis=0) - counts
            return totals - totals[starts[self.season]]

        animals = np.add.reduceat(new, starts)
        misses = np.array([animals[self.season] - earlier(new) - new, earlier(new - lost) - again])
        self.animals, self.hits = animals[None, None], np.array([new, again])[:, None]
        self.misses = without_trace(misses, new.sum(axis=0))[:, None]
        self.sample_size = float(((self.hits + self.misses) * study.sampled[..., None]).sum())

    def grid(self) -> Grid:
        grid = self.study.capture_grid()
        again = along(0, [False, True])
        used = grid.used & ~(again & along(2, np.isin(np.arange(len(self.season)), self.starts)))
        return replace(grid, variables={**grid.variables, "recapture": Variable(again * 1.0)}, used=used, start=-1)

    def detection(self, capture: Floats) -> Floats:
        """The chance of at least one capture in each season."""
        misses = np.log1p(-capture[:1]) * np.ones((len(self.season), 1, 1))
        return -np.expm1(np.add.reduceat(misses, self.starts, axis=2))

    def likelihood(self, capture: Floats, detection: Floats, missed: Floats | float = 0.0) -> tuple[Floats, Expected]:
        """`missed` are the marked animals expected to be present, beyond those that their recaptures imply."""
        value = log_sum(self.hits, capture) + log_sum(self.misses, 1 - capture) - log_sum(self.animals, detection)
        trials = filled(self.hits + self.misses, (*self.hits.shape[:-1], capture.shape[-1]))
        trials[:1] += (ratio(self.animals * (1 - detection), detection) + missed)[:, :, self.season]
        return value, {"capture": (self.hits, trials)}


class Huggins(Model):
    name = "huggins"
    headlines = ("abundance",)
    usual_terms = (("capture", "time"),)
    remedies = dict.fromkeys(LASTING_RESPONSE, ("capture", "recapture"))

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.closed = ClosedCaptures(study, np.array([0]))
        self.sample_size = self.closed.sample_size
        # A removal tells of the capture probability as a recapture does.
        self.recaptures += study.animals_by_subgroup(study.data.lost)

    def grids(self) -> dict[str, Grid]:
        return {"capture": self.closed.grid()}

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        return self.closed.likelihood(chances["capture"], self.closed.detection(chances["capture"]))

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        study, animals, every = self.study, self.closed.animals, range(len(self.study.sampled))
        capture = reportable["capture"]
        size = horvitz_thompson(study, animals, self.closed.detection(capture))
        rows = [
            abundance_rows(study, animals, size, occasions=(None,), doubtful=False),
            *self.probability("capture_probability", "capture", capture, every, pick=lambda cells: cells[:1]),
        ]
        if "recapture" in study.names:
            rows += self.probability(
                "recapture_probability", "capture", capture, every[1:], pick=lambda cells: cells[-1:]
            )
        return [*rows, *total_rows(study, animals, self.closed.detection(capture))]

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        yield from super().richer_terms(formulas)
        yield "capture", "recapture"

    def misfits(
        self, tests: Sequence[HypothesisTest], chances: Chances, c_hat: float
    ) -> tuple[list[HypothesisTest], list[HypothesisTest]]:
        own = list(catchability_tests(self.study, self.closed.season, chances["capture"][-1, 0, ..., 0]))
        general = list(closure_tests(self.study))
        misfits = closed_misfits(self.study, *([deflated(test, c_hat) for test in each] for each in (own, general)))
        return [*own, *(test for test in general if test.test != "heterogeneity")], misfits

    def fault(self, test: HypothesisTest, remedy: Remedy) -> Fault:
        study = self.study
        own = study.data.take(study.rows_of_subgroups[test.subgroup])
        if test.test == "heterogeneity":
            remedy = by_hand(
                "Add a covariate that explains the differences, try classes = 2 or more, or use chao for a lower bound."
            )
        return closed_fault(test, remedy, shuns_traps(own, test.test))
