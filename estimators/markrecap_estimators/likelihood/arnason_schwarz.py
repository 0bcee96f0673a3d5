"""Survival, movement between strata and capture, with the abundance and migration that follow from them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data import Histories
from ..results import Result
from .abundance import PARTIAL, Counts, abundance_rows, horvitz_thompson
from .cormack_jolly_seber import Cjs
from .design import Grid
from .engine import Calendar, Models, Overdispersion, analyse
from .fixed import Fixed
from .model import Chances, Expected, Quantity
from .recaptures import Fates
from .study import Missing, Study, factor, with_intervals


class Multistate(Cjs):
    name = "multistate"
    headlines = ("mean_survival", "mean_abundance")

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.catch, self.lost = (counts[:, None] for counts in self.marked.catch_and_losses())
        self.empty = (self.catch @ study.member).sum(axis=2, keepdims=True) == 0

    def grids(self) -> dict[str, Grid]:
        study, strata = self.study, self.study.data.strata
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
        if self.empty.any():
            # A stratum where none was caught would be a refuge that no data could tell from death.
            empty = self.empty[..., study.traits["subgroup"].values.ravel()]
            movement = replace(movement, fixed=np.where((empty | empty.swapaxes(0, 1)) & ~staying, 0, np.nan))
        return {**grids, "movement": movement}

    def _fates(self, chances: Chances) -> Fates:
        return self.marked.fates(chances["survival"], chances["movement"], chances["capture"])

    def likelihood(self, chances: Chances) -> tuple[float, Expected]:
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
        arriving_empty = self.empty.swapaxes(0, 1)
        either_empty = self.empty | arriving_empty
        counts = horvitz_thompson(study, self.catch, reportable["capture"], fates.recaptured, fates.at_risk)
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
        return [
            *self.survival_rows(study, reportable["survival"], origins=strata, absent=self.empty),
            self.recapture_rows(reportable["capture"].swapaxes(0, 1), destinations=strata, absent=arriving_empty),
            self.probability(
                "movement_probability",
                "movement",
                reportable["movement"],
                occasions=occasions[:-1],
                origins=strata,
                destinations=strata,
                absent=either_empty | ((~self.empty).sum(axis=0) < 2),
            ),
            total,
            by_stratum,
            migration,
        ]


def multistate(
    data: Histories,
    *,
    survival: str = "~subgroup",
    capture: str = "~subgroup",
    movement: str = "~subgroup:stratum:to_stratum",
    models: Models = (),
    fixed: Fixed = (),
    intervals: Sequence[float] | None = None,
    effort: Sequence[float] | bool = False,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    c_hat: Overdispersion = 1.0,
    starts: int = 5,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """The Arnason–Schwarz model (Arnason 1973; Schwarz, Schweigert and Arnason 1993).

    An animal survives in its stratum, then moves, then may be caught. `abundance` is the catch over the capture
    probability, and `migration` the animals in one stratum on an occasion that are alive in another on the next.
    """
    return analyse(
        Multistate,
        with_intervals(data, intervals),
        {"survival": survival, "capture": capture, "movement": movement},
        models=models,
        fixed=fixed,
        effort=effort,
        occasion_covariates=occasion_covariates,
        missing=missing,
        c_hat=c_hat,
        starts=starts,
        bootstrap=bootstrap,
        seed=seed,
    )
