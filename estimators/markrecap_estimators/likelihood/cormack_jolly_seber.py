"""Survival and capture, conditional on first release."""

from collections.abc import Sequence
from typing import Any, ClassVar

from ..data import Floats, Histories
from ..results import HypothesisTest, Result
from .design import Grid
from .engine import Calendar, Models, Overdispersion, analyse
from .fixed import Fixed
from .goodness_of_fit import fit_tests
from .model import Chances, Expected, Model, Quantity
from .recaptures import Recaptures
from .study import Missing, Study, with_intervals, without_strata


class Cjs(Model):
    name = "cjs"
    headlines: ClassVar[tuple[str, ...]] = ("mean_survival",)

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.marked = Recaptures(study, len(study.data.strata))
        self.sample_size = self.marked.sample_size

    def grids(self) -> dict[str, Grid]:
        return {"survival": self.study.survival_grid(), "capture": self.study.capture_grid(after_release=True)}

    def likelihood(self, chances: Chances) -> tuple[float, Expected]:
        fates = self.marked.fates(chances["survival"], 1.0, chances["capture"])
        expected = {"survival": (fates.moved, fates.present), "capture": (fates.recaptured, fates.at_risk)}
        return fates.log_likelihood, expected

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        return [*self.survival_rows(self.study, reportable["survival"]), self.recapture_rows(reportable["capture"])]

    def recapture_rows(self, capture: Floats, **details: Any) -> Quantity:
        """The first occasion has no marked animals to catch."""
        later = capture[:, :, 1:] if capture.shape[2] > 1 else capture
        return self.probability(
            "capture_probability", "capture", later, occasions=self.study.data.occasions[1:], **details
        )

    def fit_tests(self) -> list[HypothesisTest]:
        return fit_tests(self.study.data)


def cjs(
    data: Histories,
    *,
    survival: str = "~subgroup",
    capture: str = "~subgroup",
    models: Models = (),
    fixed: Fixed = (),
    intervals: Sequence[float] | None = None,
    effort: Sequence[float] | bool = False,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    c_hat: Overdispersion = 1.0,
    starts: int = 1,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """The Cormack–Jolly–Seber model, with formulas (Lebreton, Burnham, Clobert and Anderson 1992).

    Survival is apparent: an animal that leaves for good counts as dead. With `survival="~time"` and
    `capture="~time"`, the last of each is `not_identifiable`, since the data tell only their product.
    """
    return analyse(
        Cjs,
        with_intervals(without_strata(data), intervals),
        {"survival": survival, "capture": capture},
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
