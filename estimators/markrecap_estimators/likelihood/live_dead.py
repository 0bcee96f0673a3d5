"""Burnham's joint model of live recaptures and dead recoveries, which tells death from leaving."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..checks.goodness_of_fit import Components, components
from ..data import UNSAMPLED, Floats, Histories
from ..engine import Calendar, Fixed, Missing, Models, Options, Overdispersion, Predict
from ..engine.categories import BY_MARKING
from ..engine.fixed import with_fixed
from ..engine.grid import Grid
from ..engine.misfit import explained_by_formulas, open_tests
from ..engine.model import Chances, Expected, Quantity
from ..engine.study import Study, along
from ..faults import EITHER, LOW, Fault, by_parameter
from ..formula import Formula
from ..judging import judged
from ..live_dead_data import NOT_REPORTED, LiveDeadHistories
from ..remedies import Remedy
from ..results import HypothesisTest, Result
from .parts.catchability import Alike, Catchability, Pick, catchability_of
from .parts.deaths import ALIVE, DEAD, DeathModel, analyse_deaths, logit_counts, usual_formula
from .parts.hidden_classes import LEAST_STARTS, HiddenClasses
from .parts.hidden_doubts import with_doubts_of_open_classes
from .parts.history_chances import log_chances_with_deaths
from .parts.live_and_dead import LiveAndDead
from .parts.recovery_tests import TEST, recovery_components

_MADE_UP = 3_000
# With fewer, the recoveries say too little to tell death from leaving.
_FEW_RECOVERIES = 20
_FEW = "Too few animals were reported dead to tell death from leaving. Use apparent_survival, or wait for recoveries."


class Burnham(DeathModel):
    name = "live_dead"
    evidence = "recaptures and recoveries"
    usual_terms = (("capture", "time"), ("reporting", "time"), ("survival", "time"))
    remedies = {"transience": ("fidelity", "min(age, 1)")}
    takes_classes = True
    catchability: ClassVar[Catchability] = Alike()

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.marked = LiveAndDead(study, self.ends)
        self.sample_size = self.marked.releases
        self.cells = max(self.cells, self.marked.by_last_capture.size)

    def obstacle(self) -> str | None:
        return "There is only one occasion. Sample at least twice." if self.length < 2 else None

    def grids(self) -> dict[str, Grid]:
        study, at = self.study, along(2, np.arange(self.length + 1))
        survival, capture = study.survival_grid(), study.capture_grid(after_release=True)
        survival = replace(survival, variables=self.variables(survival.variables))
        # A death takes the place of a dot, but shows no sampling.
        captures = study.data.captures
        unsampled = (captures == UNSAMPLED).any(axis=0) & ((captures == UNSAMPLED) | (captures == DEAD)).all(axis=0)
        share = min(max(self.marked.deaths.sum() / max(study.data.frequency.sum(), 1), 0.01), 0.9)
        return {
            "survival": survival,
            "capture": replace(
                capture,
                variables=self.variables(capture.variables, lag=1),
                used=capture.used & (at < self.length),
                fixed=np.where(along(2, unsampled), 0, capture.fixed) if unsampled.any() else capture.fixed,
            ),
            "reporting": Grid(survival.variables, survival.used, start=math.log(share / (1 - share))),
            "fidelity": replace(survival, used=survival.used & (at[:, :, 1:] < self.length), start=survival.start + 1),
        }

    def _by_intervals(self, chances: Chances) -> tuple[Floats, Floats, Floats, Floats]:
        """Survival, reporting and fidelity; and capture, by occasion."""
        survival, reporting, fidelity = (
            self.by_interval(chances[name]) for name in ("survival", "reporting", "fidelity")
        )
        capture = chances["capture"][0, 0] * np.ones((self.length + 1, *survival.shape[1:]))
        capture[-1] = 0
        return survival, reporting, fidelity, capture

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        survival, reporting, fidelity, capture = self._by_intervals(chances)
        slopes = self.marked.jointly(survival, (1 - survival) * reporting, fidelity, capture[1:])
        return slopes.log_likelihood, {
            "survival": logit_counts(survival, slopes.survival - slopes.recovery * reporting),
            "capture": logit_counts(capture, np.vstack([np.zeros_like(capture[:1]), slopes.capture])),
            "reporting": logit_counts(reporting, slopes.recovery * (1 - survival)),
            "fidelity": logit_counts(fidelity, slopes.fidelity),
        }

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        study, survival, fidelity = self.study, reportable["survival"], reportable["fidelity"]
        between = range(self.length - 1)
        few: dict[str, Any] = {
            "doubtful": self.deaths_behind_survival(self.marked.deaths) < _FEW_RECOVERIES,
            "doubt": _FEW,
        }
        both = self.jointly("survival", "fidelity")

        def capture_rows(of_class: Pick) -> list[Quantity]:
            rows = partial(self.probability, "capture_probability", "capture", reportable["capture"], youngest=1)
            return rows(range(1, self.length), pick=lambda cells: of_class(cells)[:, :1])

        return [
            *self.survival_rows(study, survival, **few),
            *self.catchability.rows(self, chances, reportable, capture_rows),
            *self.probability("reporting_probability", "reporting", reportable["reporting"], range(self.length), **few),
            *self.probability("fidelity", "fidelity", fidelity, between, **few),
            *self.probability("apparent_survival", "survival", survival * fidelity, between, study=both, derived=True),
        ]

    def made_up(self, rng: np.random.Generator) -> Study:
        """Recaptures and deaths at random, wherever no fixed value rules them out."""
        cohorts, at = self.cohorts(rng, _MADE_UP), np.arange(self.length)
        like = np.resize(cohorts, min(40 * self.length * len(cohorts), _MADE_UP))
        grids = with_fixed(self.grids(), self.study.fixed)

        def is_possible(name: str) -> NDArray[np.bool_]:
            fixed = grids[name].fixed[0, :, : self.length].max(axis=0)
            return np.broadcast_to(fixed != 0, (self.length, self.study.kinds)).T[self.study.kind[like]]

        first = self.ends.first[like, None]
        end = rng.integers(first, self.length)
        recaptured = (at > first) & (at <= end) & (rng.random((len(like), self.length)) < 0.5) & is_possible("capture")
        reported = (rng.random(len(like)) < 0.5) & np.take_along_axis(is_possible("reporting"), end, axis=1)[:, 0]
        return self.with_histories(like, (at == first) | recaptured, np.where(reported, end[:, 0], NOT_REPORTED))

    def fit_tests(self) -> list[HypothesisTest]:
        explained = explained_by_formulas(self.study) | self.explains
        names = self.study.names_in("survival") | self.study.names_in("reporting")
        by_marking = names & BY_MARKING - self.study.data.covariates.keys()
        return open_tests(self.study, _components, explained | ({TEST} if by_marking else set()))

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        yield from super().richer_terms(formulas)
        yield "fidelity", "time"

    def fault(self, test: HypothesisTest, remedy: Remedy) -> Fault:
        """A fault in the recaptures biases what is said of leaving. Survival rests partly on the recoveries."""
        fault = super().fault(test, remedy)
        if test.test == "goodness_of_fit":
            return fault
        staying = LOW if (test.statistic or 0) > 0 else EITHER
        biases = dict.fromkeys(("survival", "capture_probability", "reporting_probability"), EITHER)
        return replace(fault, bias=by_parameter(biases | {"fidelity": staying, "apparent_survival": staying}))


class HiddenBurnham(HiddenClasses, Burnham):
    plain, staying, responds = Burnham, "fidelity", False

    def arrival(self, chances: Chances) -> Floats:
        """Into the stratum of the living. The tests of the recoveries do not depend on catchability."""
        return np.diag([1, 0])[:, :, None, None, None] * chances["survival"] * chances["fidelity"]

    def log_chances(self, chances: Chances) -> Floats:
        survival, reporting, fidelity, capture = self._by_intervals(chances)
        recovery = (1 - survival) * reporting
        return log_chances_with_deaths(self.study, self.ends, survival, recovery, fidelity, capture[1:])


def _components(data: Histories) -> Components:
    """The live captures alone follow the model of `cjs`, and the recoveries alone that of `dead_recovery`."""
    captures = data.captures[:, :-1]
    unsampled = (captures == UNSAMPLED).any(axis=0) & ~(captures == ALIVE).any(axis=0)
    live = Histories(np.where(captures == DEAD, 0, captures)[:, ~unsampled], data.frequency, lost=data.lost)
    return {**components(live), **recovery_components(data)}


@judged
def live_dead(
    data: LiveDeadHistories,
    *,
    survival: str | None = None,
    capture: str | None = None,
    reporting: str | None = None,
    fidelity: str = "~subgroup",
    classes: int = 1,
    share: str | None = None,
    models: Models = (),
    fixed: Fixed = (),
    intervals: Sequence[float] | None = None,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    predict: Predict | None = None,
    c_hat: Overdispersion = 1.0,
    fit_tests: bool = True,
    starts: int = 2,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """Burnham's (1993) joint model of live recaptures and dead recoveries.

    The dead are reported wherever they are, so `survival` is true, and `fidelity` is the chance that a survivor stays
    where it can be caught. Their product is `apparent_survival`, which `cjs` estimates. `reporting` is the chance
    that a dead animal is found and reported. Each formula is by default one constant for each subgroup; with
    `marked_as`, survival and reporting also have one for the young.

    >>> from markrecap_estimators import LiveDeadHistories
    >>> ducks = LiveDeadHistories.from_strings(["1000", "1100", "1010", "1011", "1001"], [640, 80, 221, 19, 29])
    >>> [row.occasion for row in live_dead(ducks).estimates if row.parameter == "survival"]
    ['1', '2']
    """
    data = data.distinct()
    usual = usual_formula(data)
    catchability, of_capture = catchability_of(data.live, capture, classes, share)
    kind = HiddenBurnham.given(catchability=catchability) if classes > 1 else Burnham
    starts = max(starts, LEAST_STARTS) if classes > 1 else starts
    formulas = {
        "survival": usual if survival is None else survival,
        **of_capture,
        "reporting": usual if reporting is None else reporting,
        "fidelity": fidelity,
    }
    options = Options.among(locals())
    review = partial(with_doubts_of_open_classes, starts=starts, seed=seed)
    return analyse_deaths(kind, data, formulas, intervals, options, review=review)
