"""Survival and capture, conditional on first release: the model that the other open models extend."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, ClassVar

from ...checks.goodness_of_fit import components
from ...data import Floats
from ...engine.grid import Grid
from ...engine.misfit import explained_by_formulas, open_tests
from ...engine.model import Chances, Expected, Model, Quantity
from ...engine.study import Study
from ...formula import Formula
from ...results import HypothesisTest
from .catchability import Pick, every_cell
from .recaptures import Recaptures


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

    def capture_rows(
        self, capture: Floats, first: int = 1, of_class: Pick = every_cell, **details: Any
    ) -> list[Quantity]:
        """From the occasion `first`, since the first of all has no marked animals to catch."""
        length = len(self.study.sampled)
        rows = partial(self.probability, formula="capture", chances=capture, youngest=1, **details)
        blocks = rows(
            parameter="capture_probability",
            at=range(first, length),
            pick=lambda cells: of_class(cells)[:, :1].swapaxes(0, 1),
        )
        if "just_caught" in set(self.study.names) - set(self.study.portraits.covariates):
            blocks += rows(
                parameter="recapture_probability",
                at=range(1, length),
                pick=lambda cells: of_class(cells)[:, -1:].swapaxes(0, 1),
            )
        return blocks

    def fit_tests(self) -> list[HypothesisTest]:
        return open_tests(self.study, components, explained_by_formulas(self.study) | self.explains)

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        yield from super().richer_terms(formulas)
        if len(self.study.sampled) > 4 and "time" not in formulas["capture"].names:
            yield "capture", "Time"
