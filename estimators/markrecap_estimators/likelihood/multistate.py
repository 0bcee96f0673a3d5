"""Survival, movement between strata and capture, with the abundance and migration that follow from them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from ..checks.goodness_of_fit import components
from ..data import Floats, Histories
from ..engine import Calendar, Fixed, Missing, Models, Options, Overdispersion, Predict, analyse
from ..engine.abundance import PARTIAL, Counts, abundance_rows, horvitz_thompson
from ..engine.fixed import with_fixed
from ..engine.grid import Grid
from ..engine.misfit import BY_ABSENCE, explained_by_formulas, open_tests
from ..engine.model import Chances, Expected, Quantity
from ..engine.preparation import with_intervals
from ..engine.ranking import Ranking
from ..engine.study import Study, factor
from ..formula import Formula
from ..judging import judged
from ..results import Estimate, HypothesisTest, Result
from .parts.catchability import Alike, Catchability, catchability_of
from .parts.cormack_jolly_seber import Cjs
from .parts.hidden_classes import LEAST_STARTS, HiddenClasses
from .parts.hidden_doubts import with_doubts_of_open_classes
from .parts.history_chances import log_chances_of_recaptures
from .parts.multistate_tests import multistate_components
from .parts.recaptures import Fates

_NO_NUMBERS = (
    "The model has the classes' shares among the marked animals only, so it gives no abundance or migration. "
    "For the total over the strata, use popan_mixed."
)


class Multistate(Cjs):
    name = "multistate"
    headlines = ("mean_survival", "mean_abundance")
    usual_terms = (("capture", "stratum"), ("capture", "time"), ("survival", "stratum"))
    takes_classes = True
    catchability: ClassVar[Catchability] = Alike()

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.catch, self.lost = (counts[:, None] for counts in self.marked.catch_and_losses())
        self.empty = study.by_subgroup(self.catch).sum(axis=(2, 4))[:, :, None] == 0
        self.unobservable = np.zeros_like(self.empty)
        if study.fixed and self.empty.any():
            capture = with_fixed(self._free_grids(), study.fixed)["capture"].fixed * np.ones(self.catch.shape[:-1])
            typical = study.typical(capture[..., None])[:, :, 1:, :, 0]
            self.unobservable = (typical == 0).all(axis=(1, 2), keepdims=True) & self.empty
            self.empty &= ~self.unobservable
            self.observable = np.flatnonzero(~self.unobservable.all(axis=(1, 2, 3)))

    def _free_grids(self) -> dict[str, Grid]:
        strata = self.study.data.strata
        grids = {
            name: replace(grid, variables={**grid.variables, "stratum": factor(0, strata)})
            for name, grid in super().grids().items()
        }
        staying = np.eye(len(strata), dtype=bool)[:, :, None, None]
        movement = Grid(
            {**grids["survival"].variables, "to_stratum": factor(1, strata)},
            grids["survival"].used,
            start=-np.log(2 * len(strata)),
            choice=1,
            reference=staying,
        )
        return {**grids, "movement": movement}

    def grids(self) -> dict[str, Grid]:
        study, grids = self.study, self._free_grids()
        movement, staying = grids["movement"], grids["movement"].reference
        if self.empty.any():
            # A stratum where none was caught would be a refuge that no data could tell from death. It stays
            # in the model only if the option `fixed` says that it is one.
            empty = self.empty[..., study.traits["subgroup"].values.ravel()]
            movement = replace(movement, fixed=np.where((empty | empty.swapaxes(0, 1)) & ~staying, 0, np.nan))
        return {**grids, "movement": movement}

    def _fates(self, chances: Chances) -> Fates:
        return self.marked.fates(chances["survival"] * chances["movement"], chances["survival"], chances["capture"])

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        fates = self._fates(chances)
        survivors = fates.moved.sum(axis=1, keepdims=True)
        return fates.log_likelihood, {
            "survival": (survivors, fates.present),
            "capture": (fates.recaptured, fates.at_risk),
            "movement": (fates.moved, survivors),
        }

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        study, fates = self.study, self._fates(chances)
        occasions, strata = study.data.occasions, study.data.strata
        either_empty = self.empty | self.empty.swapaxes(0, 1)
        catch = self.catch
        if chances["capture"].shape[1] > 1:
            catch = np.concatenate([catch - fates.recaptured[:, 1:], fates.recaptured[:, 1:]], axis=1)
        by_last_capture = horvitz_thompson(study, catch, reportable["capture"], fates.recaptured, fates.at_risk)
        counts = Counts(*(each.sum(axis=1, keepdims=True) for each in by_last_capture))
        by_stratum = abundance_rows(study, self.catch, counts, origins=strata, absent=self.empty)
        totals = Counts(*(each.sum(axis=0, keepdims=True) for each in counts))
        total = abundance_rows(study, self.catch.sum(axis=0, keepdims=True), totals, mean="mean_abundance")

        # Animals lost on capture were there, but went nowhere.
        released = (counts.value - self.lost)[:, :, :-1]
        step = np.where(released > 0, reportable["survival"] * reportable["movement"], 0)
        surprise = chances["survival"] * chances["movement"] * fates.present - fates.moved
        migration = Quantity(
            parameter="migration",
            values=study.by_subgroup(released * step),
            noise=study.by_subgroup(counts.noise[:, :, :-1] * step**2 + released * step * (1 - step)),
            residual=study.by_subgroup(counts.residual[:, :, :-1] * step + surprise),
            occasions=occasions[:-1],
            origins=strata,
            destinations=strata,
            absent=either_empty,
            doubtful=study.partly_sampled[:-1],
            doubt=PARTIAL,
        )
        return [*self._probabilities(chances, reportable), total, by_stratum, migration]

    def _probabilities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        study, occasions, strata = self.study, self.study.data.occasions, self.study.data.strata
        arriving_empty = self.empty.swapaxes(0, 1)
        capture_rows = partial(self.capture_rows, reportable["capture"], 1, destinations=strata, absent=arriving_empty)
        return [
            *self.survival_rows(study, reportable["survival"], origins=strata, absent=self.empty),
            *self.catchability.rows(self, chances, reportable, capture_rows),
            *self.probability(
                "movement_probability",
                "movement",
                reportable["movement"],
                range(len(occasions) - 1),
                origins=strata,
                destinations=strata,
                absent=self.empty | arriving_empty | ((~self.empty).sum(axis=0) < 2),
            ),
        ]

    def fit_tests(self) -> list[HypothesisTest]:
        explained = explained_by_formulas(self.study) | self.explains
        explained |= BY_ABSENCE if self.unobservable.any() else set()
        return open_tests(self.study, multistate_components if self._has_strata else components, explained)

    @property
    def _has_strata(self) -> bool:
        return bool(self.catch.any(axis=(1, 2, 3, 4)).sum() > 1)

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        yield from super().richer_terms(formulas)
        yield "survival", "time"
        if len(self.study.data.strata) > 1:
            yield "movement", "time"
        if self._has_strata:
            yield "capture", "just_caught"
            if {"stratum", "time"} <= formulas["capture"].names:
                yield "capture", "stratum:time"


class HiddenMultistate(HiddenClasses, Multistate):
    plain = Multistate

    def arrival(self, chances: Chances) -> Floats:
        return chances["survival"] * chances["movement"]

    def log_chances(self, chances: Chances) -> Floats:
        return log_chances_of_recaptures(self.study, self.arrival(chances), chances["survival"], chances["capture"])

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        return self._probabilities(chances, reportable)


def _without_numbers(result: Result, ranking: Ranking, *, starts: int, seed: int) -> Result:
    """Say why a model with hidden classes lacks a headline."""
    result = with_doubts_of_open_classes(result, ranking, starts=starts, seed=seed)
    lacking = (
        Estimate(subgroup=subgroup, parameter="mean_abundance", status="not_estimable", note=_NO_NUMBERS)
        for subgroup in ranking.best.problem.model.study.subgroups
    )
    return replace(result, estimates=(*result.estimates, *lacking))


def _with_unobservable(data: Histories, fixed: Fixed) -> Histories:
    """No history can name a stratum in which no animal can be caught, so the option `fixed` may add it."""
    entries = [entry for entry in fixed if isinstance(entry, Mapping) and entry.get("parameter") == "capture"]
    named = [entry.get("stratum") for entry in entries if entry.get("value") == 0 and len(entry) == 3]
    if not named:
        return data
    return data.replace(strata=dict.fromkeys([*data.strata, *(each for each in named if isinstance(each, str))]))


@judged
def multistate(
    data: Histories,
    *,
    survival: str = "~subgroup",
    capture: str | None = None,
    movement: str = "~subgroup:stratum:to_stratum",
    classes: int = 1,
    share: str | None = None,
    models: Models = (),
    fixed: Fixed = (),
    intervals: Sequence[float] | None = None,
    effort: Sequence[float] | bool = False,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    predict: Predict | None = None,
    c_hat: Overdispersion = 1.0,
    fit_tests: bool = True,
    starts: int = 5,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """The Arnason–Schwarz model (Arnason 1973; Schwarz, Schweigert and Arnason 1993).

    An animal survives in its stratum, then moves, then may be caught. `abundance` is the catch over the capture
    probability, and `migration` the animals in one stratum on an occasion that are alive in another on the next.
    The formulas may use `stratum`. That for `movement` is a multinomial logit against staying, may use `to_stratum`
    too, and by default gives each move its own probability. With hidden classes there is no abundance or migration.

    >>> from markrecap_estimators import simulate_open
    >>> moves = [[0.8, 0.2], [0.1, 0.9]]
    >>> study = simulate_open([2000, 2000], [0.6] * 5, survival=0.8, movement=moves, seed=1)
    >>> round(multistate(study.data).get("mean_survival").estimate, 1)
    0.8
    """
    catchability, of_capture = catchability_of(data, capture, classes, share)
    starts = max(starts, LEAST_STARTS) if classes > 1 else starts
    return analyse(
        HiddenMultistate.given(catchability=catchability) if classes > 1 else Multistate,
        with_intervals(_with_unobservable(data, fixed), intervals),
        {"survival": survival, **of_capture, "movement": movement},
        Options.among(locals()),
        review=partial(_without_numbers, starts=starts, seed=seed) if classes > 1 else None,
    )
