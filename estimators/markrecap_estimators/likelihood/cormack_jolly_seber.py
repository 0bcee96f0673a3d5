"""Survival and capture, conditional on first release."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

from ..checks.goodness_of_fit import components
from ..data import Floats, Histories
from ..errors import InputError
from ..formula import Formula
from ..judging import judged
from ..option_checks import check_range
from ..results import HypothesisTest, Result
from .candidates import Models
from .categories import Predict
from .covariates import Missing
from .engine import Calendar, Options, Overdispersion, analyse
from .fixed import Fixed
from .grid import Grid
from .misfit import explained_by_formulas, open_tests
from .model import Chances, Expected, Model, Quantity
from .preparation import with_intervals, without_strata
from .recaptures import Recaptures
from .study import Study


class Cjs(Model):
    name = "cjs"
    headlines: ClassVar[tuple[str, ...]] = ("mean_survival",)
    usual_terms: ClassVar[tuple[tuple[str, str], ...]] = (("capture", "time"), ("survival", "time"))
    remedies: ClassVar[Mapping[str, tuple[str, str]]] = {
        "transience": ("survival", "min(age, 1)"),
        "trap_dependence": ("capture", "just_caught"),
    }

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.marked = Recaptures.of(study, len(study.data.strata))
        self.sample_size, self.cells = self.marked.sample_size, self.marked.cells

    def grids(self) -> dict[str, Grid]:
        return {
            "survival": self.study.survival_grid(),
            "capture": self.study.capture_grid(after_release=True, responding=True),
        }

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        fates = self.marked.fates(chances["survival"], chances["survival"], chances["capture"])
        expected = {"survival": (fates.moved, fates.present), "capture": (fates.recaptured, fates.at_risk)}
        return fates.log_likelihood, expected

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        return [*self.survival_rows(self.study, reportable["survival"]), *self.capture_rows(reportable["capture"])]

    def capture_rows(self, capture: Floats, first: int = 1, **details: Any) -> list[Quantity]:
        """From the occasion `first`, since the first of all has no marked animals to catch."""
        length = len(self.study.sampled)
        rows = partial(self.probability, formula="capture", chances=capture, youngest=1, **details)
        blocks = rows(
            parameter="capture_probability", at=range(first, length), pick=lambda cells: cells[:, :1].swapaxes(0, 1)
        )
        if "just_caught" in set(self.study.names) - set(self.study.portraits.covariates):
            blocks += rows(
                parameter="recapture_probability", at=range(1, length), pick=lambda cells: cells[:, -1:].swapaxes(0, 1)
            )
        return blocks

    def fit_tests(self) -> list[HypothesisTest]:
        return open_tests(self.study, components, explained_by_formulas(self.study))

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        yield from super().richer_terms(formulas)
        if len(self.study.sampled) > 4 and "time" not in formulas["capture"].names:
            yield "capture", "Time"


@judged
def cjs(
    data: Histories,
    *,
    survival: str = "~subgroup",
    capture: str = "~subgroup",
    tags: int = 1,
    tag_loss: str | None = None,
    models: Models = (),
    fixed: Fixed = (),
    intervals: Sequence[float] | None = None,
    effort: Sequence[float] | bool = False,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    predict: Predict | None = None,
    c_hat: Overdispersion = 1.0,
    fit_tests: bool = True,
    starts: int = 1,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """The Cormack–Jolly–Seber model, with formulas (Lebreton, Burnham, Clobert and Anderson 1992).

    Survival is apparent: an animal that leaves for good counts as dead. With `survival="~time"` and
    `capture="~time"`, the last of each is `not_identifiable`, since the data tell only their product.

    With `tags=2`, a capture is 1 (both tags), 2 (only the first) or 3 (only the second), and survival is corrected for
    animals that lose both. The formula `tag_loss` may then use the factor `tag`.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> birds = Histories.from_strings(seen, [130, 120, 110, 56, 24, 70, 34])
    >>> round(cjs(birds).get("mean_survival").estimate, 2)
    0.64
    """
    # That model extends this one.
    from .two_tags import TwoTags, with_tag_states

    check_range("tags", tags, 1, 2)
    if tags == 1 and tag_loss is not None:
        raise InputError("The formula tag_loss needs animals with two tags. Set tags = 2, or leave it out.")
    formulas = {"survival": survival, "capture": capture}
    if tags == 2:
        formulas["tag_loss"] = "~subgroup" if tag_loss is None else tag_loss
    return analyse(
        TwoTags if tags == 2 else Cjs,
        with_intervals(with_tag_states(data) if tags == 2 else without_strata(data), intervals),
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
    )
