"""What a model gives the engine: its parameters' cells, its likelihood and the quantities to report."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..results import HypothesisTest
from .design import Grid
from .study import Study

Chances: TypeAlias = Mapping[str, Floats]
# For each parameter, the events and trials expected in each cell, given the histories.
Expected: TypeAlias = dict[str, tuple[Floats, Floats]]


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """A block of result rows: `values` by stratum, destination, occasion and subgroup.

    A probability names the `formula` that it comes from. A number of animals instead has the floor `seen`, and is
    a prediction of the number that was really there: even at the true parameters it would miss by an error of
    variance `noise`, whose expectation given the histories is `residual`. `mean` names the average over occasions;
    `mean_noise` gives the noise of a weighted sum, where the occasions are not independent. `absent` marks strata
    that are left out, and `doubtful` the rows that are not to be trusted for the reason `doubt`.
    """

    parameter: str
    values: Floats
    occasions: Sequence[str | None] = (None,)
    origins: Sequence[str | None] = (None,)
    destinations: Sequence[str | None] = (None,)
    formula: str | None = None
    seen: Floats | float = 0.0
    noise: Floats | float = 0.0
    residual: Floats | float = 0.0
    mean: str | None = None
    mean_noise: Callable[[Floats], float] | None = None
    absent: NDArray[np.bool_] | bool = False
    doubtful: NDArray[np.bool_] | bool = False
    doubt: str = ""
    note: str = ""
    time_unit: str | None = None

    def flat(self, cells: Any, subgroups: int) -> NDArray[Any]:
        """In the order of the rows: by subgroup, occasion, stratum and destination."""
        full = np.empty(
            (len(self.origins), len(self.destinations), len(self.occasions), subgroups), np.result_type(cells)
        )
        full[...] = cells
        return full.transpose(3, 2, 0, 1).ravel()


class Model(ABC):
    """`sample_size` is that of AICc, and `recaptures` the amount of evidence in each subgroup."""

    name: ClassVar[str]
    headlines: ClassVar[tuple[str, ...]] = ("mean_survival", "mean_abundance")
    sample_size: float

    def __init__(self, study: Study) -> None:
        self.study = study
        self.recaptures = (study.data.frequency * (study.data.caught.sum(axis=1) - 1)) @ study.member[study.kind]

    @abstractmethod
    def grids(self) -> dict[str, Grid]: ...

    @abstractmethod
    def likelihood(self, chances: Chances) -> tuple[float, Expected]:
        """The log-likelihood, and the counts that give its gradient."""

    @abstractmethod
    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        """`reportable` is `chances` with NaN in the cells on which the formula says nothing."""

    def fit_tests(self) -> list[HypothesisTest]:
        return []

    def obstacle(self) -> str | None:
        """Why no fit can be made."""
        return "There is only one occasion. Sample at least twice." if len(self.study.sampled) < 2 else None

    def probability(self, parameter: str, formula: str, cells: Floats, **details: Any) -> Quantity:
        return Quantity(parameter=parameter, formula=formula, values=self.study.typical(cells), **details)

    def survival_rows(self, study: Study, survival: Floats, **details: Any) -> list[Quantity]:
        """Survival over each interval and, where the intervals have lengths, for each unit of time."""
        data = study.data
        details |= {"occasions": data.occasions[:-1]}
        if data.times is None:
            return [
                self.probability(
                    "survival", "survival", survival, mean="mean_survival", time_unit="interval", **details
                )
            ]
        unit = survival ** (1 / np.diff(data.times)[:, None])
        time_unit = "unit of time" if data.time_unit == "interval" else data.time_unit
        rate = {"mean": "mean_survival", "note": f"Per {time_unit}.", "time_unit": time_unit}
        return [
            self.probability("survival", "survival", survival, **details),
            self.probability("unit_survival", "survival", unit, **(details | rate)),
        ]


def log_sum(counts: Floats, chances: Floats) -> float:
    """Σ count × log(chance), where a count of 0 adds nothing."""
    return float((counts * np.log(np.where(counts != 0, chances, 1))).sum())


def ratio(top: Floats, bottom: Floats) -> Floats:
    """`top` over `bottom`, and 0 where either is 0."""
    return np.where((top != 0) & (bottom != 0), top / bottom, 0)
