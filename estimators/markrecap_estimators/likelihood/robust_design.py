"""Pollock's robust design: closed within each season and open between them, with temporary emigration."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..assumptions import is_rejected
from ..checks.goodness_of_fit import components
from ..data import Floats, Histories
from ..engine import Calendar, Fixed, Missing, Models, Options, Overdispersion, Predict, analyse
from ..engine.abundance import abundance_rows, horvitz_thompson
from ..engine.arithmetic import ratio
from ..engine.grid import Grid
from ..engine.misfit import BY_ABSENCE, catchability_tests, explained_by_formulas, open_tests
from ..engine.model import Chances, Expected, Model, Quantity
from ..engine.preparation import with_intervals, without_strata
from ..engine.study import Study, along
from ..errors import InputError
from ..faults import BY_COVARIATE, EITHER, HIGH, LOW, Fault, by_parameter, closed_fault, counting
from ..formula import Formula, Variable
from ..judging import judged
from ..remedies import Remedy
from ..results import HypothesisTest, Result, deflated
from .parts.closed_captures import ClosedCaptures
from .parts.recaptures import Fates, Recaptures

_AWAY = along(0, [0.0, 1.0])


class RobustDesign(Model):
    """Between seasons this is the multistate model with a second stratum, away, where no animal is caught."""

    name = "robust_design"
    usual_terms = (("capture", "season"), ("survival", "time"))
    remedies = {"transience": ("survival", "min(age, 1)")}

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        starts = _season_starts(study.data.seasons or ())
        self.closed = ClosedCaptures(study, starts)
        self.seasons = replace(
            study,
            data=_by_season(study.data, starts),
            cohort=self.closed.season[study.cohort],
            sampled=np.logical_or.reduceat(study.sampled, starts),
            traits={name: _over_seasons(trait, starts) for name, trait in study.traits.items()},
            portraits=replace(
                study.portraits,
                kinds={
                    key: kinds[[*starts, -1]] if len(kinds) > 1 else kinds
                    for key, kinds in study.portraits.kinds.items()
                },
            ),
        )
        self.marked = Recaptures.of(self.seasons, 2)
        self.cells = max(self.marked.cells, 2 * study.sampled.size)
        self.sample_size = float(self.closed.hits.sum())

    def obstacle(self) -> str | None:
        return "There is only one season. Use huggins for it, or add seasons." if len(self.closed.starts) < 2 else None

    def grids(self) -> dict[str, Grid]:
        survival, capture = self.seasons.survival_grid(), self.closed.grid()
        variables = {**survival.variables, "season": survival.variables["time"]}
        # No marked animal can be away before the second season.
        used = survival.used & ((_AWAY == 0) | (along(2, np.arange(len(self.closed.starts) - 1)) > 0))
        season = Variable(along(2, self.closed.season), self.seasons.data.occasions)
        marked = season.values >= along(3, self.seasons.cohort)
        return {
            "survival": replace(survival, variables=variables),
            "capture": replace(capture, variables={**capture.variables, "season": season}, used=capture.used & marked),
            "movement": Grid({**variables, "away": Variable(_AWAY)}, used, start=-1.5),
        }

    def _fates(self, chances: Chances, detection: Floats) -> Fates:
        movement = np.concatenate([1 - chances["movement"], chances["movement"]], axis=1)
        return self.marked.fates(
            chances["survival"] * movement, chances["survival"], detection * (1 - _AWAY[..., None])
        )

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        detection = self.closed.detection(chances["capture"])
        fates = self._fates(chances, detection)
        missed = fates.at_risk[:1] - ratio(fates.recaptured[:1], detection)
        value, expected = self.closed.likelihood(chances["capture"], detection, missed)
        survivors = fates.moved.sum(axis=1, keepdims=True)
        expected |= {"survival": (survivors, fates.present), "movement": (fates.moved[:, 1:], survivors)}
        return value + fates.log_likelihood, expected

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        study, closed, seasons = self.seasons, self.closed, self.seasons.data.occasions
        fates = self._fates(chances, closed.detection(chances["capture"]))
        detection = closed.detection(reportable["capture"])
        size = horvitz_thompson(study, closed.animals, detection, fates.recaptured[:1], fates.at_risk[:1])
        sampled = self.study.sampled[..., None]
        capture = np.add.reduceat(reportable["capture"][:1] * sampled, closed.starts, axis=2)
        capture = ratio(capture, np.add.reduceat(sampled * 1.0, closed.starts))
        every = range(len(seasons))
        of_capture = partial(self.probability, formula="capture", at=every, study=study, derived=True)
        of_movement = partial(self.probability, formula="movement", chances=reportable["movement"], study=study)
        rows = [
            *self.survival_rows(study, reportable["survival"]),
            abundance_rows(study, closed.animals, size, mean="mean_abundance"),
            *of_capture("capture_probability", chances=capture, note="The mean for one occasion."),
            *of_capture("season_capture_probability", chances=detection),
            *of_movement("temporary_emigration", at=every[:-1], pick=lambda cells: cells[:1]),
        ]
        if "away" in study.names:
            rows += of_movement("staying_away", at=every[1:-1], pick=lambda cells: cells[-1:], youngest=1)
        return rows

    def fit_tests(self) -> list[HypothesisTest]:
        """Between seasons, a capture tells that the animal was not away, which the term `away` tests directly."""
        explained = explained_by_formulas(self.seasons) | {"trap_dependence", "unequal_catchability"}
        return open_tests(self.seasons, components, explained | (BY_ABSENCE if "away" in self.study.names else set()))

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        yield from super().richer_terms(formulas)
        yield from [("capture", "time"), ("capture", "recapture"), ("movement", "away"), ("movement", "time")]

    def misfits(
        self, tests: Sequence[HypothesisTest], chances: Chances, c_hat: float
    ) -> tuple[list[HypothesisTest], list[HypothesisTest]]:
        own = list(catchability_tests(self.study, self.closed.season, chances["capture"][-1, 0, ..., 0]))
        within = [test for test in (deflated(test, c_hat) for test in own) if is_rejected(test)]
        return own, within + super().misfits(tests, chances, c_hat)[1]

    def fault(self, test: HypothesisTest, remedy: Remedy) -> Fault:
        if test.test == "heterogeneity":
            fault = closed_fault(test, BY_COVARIATE)
            return replace(fault, bias=counting(LOW, temporary_emigration=HIGH, staying_away=EITHER))
        fault = super().fault(test, remedy)
        # The numbers of animals come from the captures within each season.
        return replace(fault, bias=by_parameter({"survival": LOW})) if test.test == "transience" else fault


def _over_seasons(trait: Variable, starts: NDArray[np.intp]) -> Variable:
    """A covariate that varies in time, as its mean in each season, or for a factor its last level."""
    values, levels = trait
    if values.shape[2] == 1:
        return trait
    if levels:
        return Variable(values[:, :, np.append(starts[1:], 0) - 1], levels)
    known = np.isfinite(values)
    return Variable(
        np.add.reduceat(np.where(known, values, 0), starts, axis=2) / np.add.reduceat(known * 1.0, starts, axis=2)
    )


def _season_starts(seasons: Sequence[str]) -> NDArray[np.intp]:
    starts = [at for at, season in enumerate(seasons) if not at or season != seasons[at - 1]]
    for at in starts:
        if seasons[at] in seasons[:at]:
            raise InputError(f"The occasions of season {seasons[at]} do not follow one another. Put them in order.")
    return np.array(starts, np.intp)


def _by_season(data: Histories, starts: NDArray[np.intp]) -> Histories:
    """Seasons as occasions, each at the mean time of its own, and with the mean or first value of their covariates."""
    lengths = np.diff(starts, append=len(data.occasions))

    def mean(values: NDArray[Any]) -> NDArray[Any]:
        return np.add.reduceat(values * 1.0, starts) / lengths if values.dtype.kind in "biuf" else values[starts]

    return data.replace(
        captures=np.maximum.reduceat(data.captures, starts, axis=1),
        occasions=np.array(data.seasons)[starts],
        occasion_covariates={name: mean(values) for name, values in data.occasion_covariates.items()},
        times=None if data.times is None else mean(data.times),
        seasons=None,
    )


def _with_seasons(data: Histories, lengths: Sequence[int] | None, intervals: Sequence[float] | None) -> Histories:
    if lengths is not None:
        if sum(lengths) != len(data.occasions) or min(lengths, default=0) < 1:
            raise InputError(
                f"season_lengths must be 1 or more each and add up to the {len(data.occasions)} occasions, "
                f"but they are {list(lengths)}."
            )
        data = data.replace(seasons=np.repeat(np.arange(len(lengths)) + 1, lengths))
    if data.seasons is None:
        raise InputError(
            "robust_design needs the season of each occasion. Give the option season_lengths, the number of "
            "occasions in each season, such as [5, 5, 4]."
        )
    if intervals is None or not data.seasons:
        return data
    starts = _season_starts(data.seasons)
    times = with_intervals(_by_season(data, starts), intervals).times
    assert times is not None
    # Times must increase, so a season's occasions are spread closely and evenly about its own time.
    sizes = np.diff(starts, append=len(data.seasons))
    offsets = np.arange(sizes.sum()) - np.repeat(starts + (sizes - 1) / 2, sizes)
    return data.replace(times=np.repeat(times, sizes) + offsets * min(intervals, default=1) / (100 * sizes.max()))


@judged
def robust_design(
    data: Histories,
    *,
    survival: str = "~subgroup",
    capture: str = "~subgroup",
    movement: str = "~subgroup",
    season_lengths: Sequence[int] | None = None,
    models: Models = (),
    fixed: Fixed = (),
    intervals: Sequence[float] | None = None,
    effort: Sequence[float] | bool = False,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    predict: Predict | None = None,
    c_hat: Overdispersion = 1.0,
    fit_tests: bool = True,
    starts: int = 2,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """The robust design with temporary emigration (Kendall, Nichols and Hines 1997), conditional on capture.

    `movement` models the chance of being away next season: by default whether or not the animal is away now, and
    with `"~away"` depending on it. `abundance` counts the animals that are not away. Rows are labelled by season.
    `season_lengths` gives the number of occasions in each season, for data that do not name their seasons.
    `intervals` gives the time between seasons, by default from the data's times.

    >>> from markrecap_estimators import simulate_open
    >>> study = simulate_open(2000, [0.4] * 9, survival=[1, 1, 0.7, 1, 1, 0.7, 1, 1], seed=1)
    >>> round(robust_design(study.data, season_lengths=[3, 3, 3]).get("mean_survival").estimate, 1)
    0.7
    """
    return analyse(
        RobustDesign,
        _with_seasons(without_strata(data), season_lengths, intervals),
        {"survival": survival, "capture": capture, "movement": movement},
        Options.among(locals()),
    )
