"""A closed population, conditional on capture. The robust design uses it for each season."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..animal_classes import By, classes_of
from ..assumptions import LASTING_RESPONSE
from ..checks.lasting_response import shuns_traps
from ..data import Floats, Histories
from ..errors import InputError
from ..faults import Fault, closed_fault
from ..formula import Formula, Variable
from ..judging import judged
from ..option_checks import check_range
from ..results import HypothesisTest, Result, deflated
from .abundance import abundance_rows, horvitz_thompson, total_rows
from .arithmetic import filled, log_sum, ratio, without_trace
from .candidates import Models
from .categories import Predict
from .covariates import Missing
from .engine import Calendar, Options, analyse
from .fixed import Fixed
from .grid import Grid
from .misfit import catchability_tests, closed_misfits, closure_tests
from .model import Chances, Expected, Model, Quantity
from .preparation import CLASS, without_strata
from .study import Study, along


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

    def fault(self, test: HypothesisTest, remedy: str) -> Fault:
        study = self.study
        own = study.data.take(study.rows_of_subgroups[test.subgroup])
        if test.test == "heterogeneity":
            remedy = 'Add a covariate that explains the differences, set classes = 2, or set methods = ["chao"].'
        return closed_fault(test, remedy, shuns_traps(own, test.test))


@judged
def huggins(
    data: Histories,
    *,
    capture: str | None = None,
    classes: int = 1,
    share: str | None = None,
    by: By | None = None,
    models: Models = (),
    fixed: Fixed = (),
    effort: Sequence[float] | bool = False,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    predict: Predict | None = None,
    c_hat: float = 1.0,
    fit_tests: bool = True,
    starts: int = 1,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """The closed model of Huggins (1989), with covariates of animals and occasions.

    `abundance` adds up, over the animals seen, the inverse of each one's chance of being seen (Horvitz–Thompson).
    With `capture="~time"` it equals `darroch_closed`, and `"~recapture"` is a lasting response to the trap. By
    default it is one constant for each subgroup.

    With 2 or more hidden `classes` of animals (Pledger 2000), `capture` may use the factor `class`, and does by
    default. The formula `share` gives the classes' shares of the population. They are numbered by rising catchability.

    With subgroups, the row with none is their total. `by` adds the abundance of each class, as its `category`: it names
    a factor, such as "sex", or gives a covariate its breaks, such as {"length": [20, 25, 30]}.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> voles = Histories.from_strings(seen, [58, 60, 57, 26, 25, 27, 11])
    >>> round(huggins(voles, capture="~time").get("abundance").estimate)
    397
    """
    # That model extends this one.
    from .pledger_mixture import LEAST_STARTS, Mixture, mixture_formulas, with_doubts_of_classes

    check_range("classes", classes, 1, 5)
    if classes == 1 and share is not None:
        raise InputError("The formula share needs hidden classes. Set classes = 2, or leave it out.")
    kind, formulas = Huggins, {"capture": "~subgroup" if capture is None else capture}
    if classes > 1:
        kind, formulas = Mixture.given(classes=classes), mixture_formulas(data, capture, share)
        starts = max(starts, LEAST_STARTS)
    if not isinstance(c_hat, int | float):
        raise InputError(f"c_hat must be a number for huggins, which has no test to estimate it from, not {c_hat!r}.")
    labels: tuple[str, ...] = ()
    if by is not None and classes > 1:
        raise InputError("by cannot be used with hidden classes, which have the categories. Leave out one of them.")
    if by is not None:
        _, labels, positions = classes_of(data, by)
        data = data.replace(covariates={**data.covariates, CLASS: np.where(positions < 0, len(labels), positions)})
    result = analyse(
        kind,
        without_strata(data),
        formulas,
        Options(
            models=models,
            fixed=fixed,
            effort=effort,
            occasion_covariates=occasion_covariates,
            missing=missing,
            predict=predict,
            c_hat=c_hat,
            fit_tests=fit_tests,
            starts=starts,
            bootstrap=bootstrap,
            seed=seed,
        ),
        review=partial(with_doubts_of_classes, starts=starts, seed=seed) if classes > 1 else None,
    )
    if by is None:
        return result
    names = {str(position): label for position, label in enumerate([*labels, "not recorded"])}
    rows = [
        replace(row, category=names[row.category]) if row.parameter == "abundance" and row.category else row
        for row in result.estimates
    ]
    return replace(result, estimates=tuple(rows))
