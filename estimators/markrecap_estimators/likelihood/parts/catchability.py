"""How animals may differ in catchability for life: not at all, in hidden classes, or along a normal curve.

Each way turns the engine's chances into a chance of capture for every class, and back. Arrays by class have it as
their last axis but one, before the point.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...data import Floats, Histories
from ...engine.arithmetic import filled
from ...engine.grid import Grid
from ...engine.model import Chances, Expected, Model, Quantity
from ...engine.study import Study, along, factor
from ...errors import InputError
from ...formula import Atom, Variable
from ...option_checks import check_choice, check_range
from .normal_nodes import NODE_SHARES, NODES
from .pledger_mixture import mixture_formulas

Heterogeneity: TypeAlias = Literal["none", "normal"]
# Chooses among the flat positions of a parameter's cells.
Pick: TypeAlias = Callable[[NDArray[np.intp]], NDArray[np.intp]]
# The blocks of rows on capture, for the class that is picked.
CaptureRows: TypeAlias = Callable[[Pick], list[Quantity]]

# With no trials, the engine takes the events for the derivative by the logit.
_NO_TRIALS = np.zeros(1)


def every_cell(cells: NDArray[np.intp]) -> NDArray[np.intp]:
    return cells


class Catchability(ABC):
    """There are `size` classes."""

    size: int

    def grids(self, study: Study, capture: Grid) -> dict[str, Grid]:
        """That of capture, and those of any further parameters."""
        return {"capture": capture}

    @abstractmethod
    def by_class(self, chances: Chances) -> tuple[Floats, Floats]:
        """Capture by stratum, lag, occasion, kind, class and point; and the shares by kind, class and point."""

    @abstractmethod
    def expected(self, chances: Chances, scores: Floats, members: Floats) -> Expected:
        """From the derivatives by each class's logits of capture, and the animals expected in each kind and class."""

    def rows(self, model: Model, chances: Chances, reportable: Chances, capture_rows: CaptureRows) -> list[Quantity]:
        return capture_rows(every_cell)


class Alike(Catchability):
    size = 1

    def by_class(self, chances: Chances) -> tuple[Floats, Floats]:
        return chances["capture"][..., None, :], np.ones((1, 1, 1))

    def expected(self, chances: Chances, scores: Floats, members: Floats) -> Expected:
        return {"capture": (scores[..., 0, :], _NO_TRIALS)}


class NormalCurve(Catchability):
    """`capture` is that of the median animal, and `spread` the standard deviation of the animals' logits."""

    size = len(NODES)

    def grids(self, study: Study, capture: Grid) -> dict[str, Grid]:
        return {"capture": capture, "spread": Grid(_constant_traits(study), study.real, log_link=True)}

    def by_class(self, chances: Chances) -> tuple[Floats, Floats]:
        median = chances["capture"][..., None, :]
        raised = median * np.exp(NODES[:, None] * chances["spread"][..., None, :])
        return raised / (1 - median + raised), NODE_SHARES[None, :, None]

    def expected(self, chances: Chances, scores: Floats, members: Floats) -> Expected:
        by_log_spread = (scores * NODES[:, None]).sum(axis=-2) * chances["spread"]
        return {"capture": (scores.sum(axis=-2), _NO_TRIALS), "spread": (by_log_spread, _NO_TRIALS)}

    def rows(self, model: Model, chances: Chances, reportable: Chances, capture_rows: CaptureRows) -> list[Quantity]:
        spread = model.probability(
            "capture_spread", "spread", reportable["spread"], range(1), occasions=[None], rate=True, derived=True
        )
        return [*capture_rows(every_cell), *spread]


@dataclass(frozen=True)
class Classes(Catchability):
    """The second axis of `share` is the class. That of `capture` runs through both lags of each class in turn."""

    size: int

    def grids(self, study: Study, capture: Grid) -> dict[str, Grid]:
        names = tuple(str(number + 1) for number in range(self.size))
        number = along(1, np.repeat(np.arange(self.size), 2))

        def for_each_class(cells: NDArray[Any]) -> NDArray[Any]:
            return np.tile(cells, (1, self.size, 1, 1)) if cells.shape[1] > 1 else cells

        variables = {
            name: Variable(for_each_class(values), levels) for name, (values, levels) in capture.variables.items()
        }
        labels = factor(1, names)
        return {
            "capture": replace(
                capture,
                variables={**variables, "class": Variable(number, names)},
                used=for_each_class(capture.used),
                # Equal classes are a stationary point, so they start apart.
                start=np.linspace(-1, 1, self.size)[number],
            ),
            "share": Grid(
                {**_constant_traits(study), "class": labels}, study.real, choice=1, reference=labels.values == 0
            ),
        }

    def _apart(self, cells: NDArray[Any]) -> NDArray[Any]:
        """Capture's cells, with the class and the lag on axes of their own."""
        strata, _, *rest = cells.shape
        return filled(cells, (strata, 2 * self.size, *rest)).reshape(strata, self.size, 2, *rest)

    def by_class(self, chances: Chances) -> tuple[Floats, Floats]:
        return np.moveaxis(self._apart(chances["capture"]), 1, -2), chances["share"][0, :, 0].swapaxes(0, 1)

    def expected(self, chances: Chances, scores: Floats, members: Floats) -> Expected:
        strata, lags, *rest, _, points = scores.shape
        by_cell = np.zeros((strata, self.size, 2, *rest, points))
        by_cell[:, :, :lags] = np.moveaxis(scores, -2, 1)
        return {
            "capture": (by_cell.reshape(strata, -1, *rest, points), _NO_TRIALS),
            "share": (members.swapaxes(0, 1)[None, :, None], members.sum(axis=1)),
        }

    def rows(self, model: Model, chances: Chances, reportable: Chances, capture_rows: CaptureRows) -> list[Quantity]:
        rows = []
        for number, classes in enumerate(self._by_rising_capture(model.study, chances), 1):
            pick = partial(_of_classes, classes)
            blocks = _share_rows(model, reportable["share"], pick)
            blocks += capture_rows(lambda cells, pick=pick: pick(self._apart(cells))[:, 0])  # type: ignore[misc]
            rows += [replace(each, category=", ".join(filter(None, [str(number), each.category]))) for each in blocks]
        return rows

    def _by_rising_capture(self, study: Study, chances: Chances) -> Iterator[NDArray[np.intp]]:
        """For each rank, the class that holds it, by kind and point."""
        typical = self._apart(chances["capture"])[:, :, 0].mean(axis=(0, 2))
        yield from np.argsort(filled(typical, (self.size, study.kinds, typical.shape[-1])), axis=0, kind="stable")


def _share_rows(model: Model, shares: Floats, pick: Pick) -> list[Quantity]:
    """One row; or where the shares depend on when the animals were marked, one for each occasion of marking."""
    study, rows = model.study, partial(model.probability, "class_share", "share", shares, pick=pick)
    by_marking = {"first", "cohort", "Cohort"} - set(study.portraits.covariates)
    if not by_marking & study.names_in("share"):
        return rows(range(1), occasions=[None])
    # On each occasion, the animals marked then are those of age 0.
    atoms = {Atom("age", "min", 1), *(atom for atom in study.atoms["share"] if atom.name not in by_marking)}
    blocks = rows(range(len(study.sampled)), study=replace(study, atoms={**study.atoms, "share": atoms}))
    newly_marked = (block for block in blocks if (block.category or "").partition(", ")[0] == "age 0")
    return [replace(block, category=(block.category or "").partition(", ")[2] or None) for block in newly_marked]


def _of_classes(classes: NDArray[np.intp], cells: NDArray[np.intp]) -> NDArray[np.intp]:
    """Along the second axis, the cell of the class that `classes` names for each kind and point."""
    every = np.broadcast_to(cells, (*cells.shape[:-2], *classes.shape))
    return np.take_along_axis(every, np.expand_dims(classes, tuple(range(cells.ndim - 2))), axis=1)


def _constant_traits(study: Study) -> dict[str, Variable]:
    return {name: trait for name, trait in study.traits.items() if trait.values.shape[2] == 1}


def catchability_of(
    data: Histories,
    capture: str | None,
    classes: int,
    share: str | None,
    heterogeneity: Heterogeneity = "none",
    spread: str | None = None,
) -> tuple[Catchability, dict[str, str]]:
    """What a method's options ask for, and the formulas that go with it."""
    check_range("classes", classes, 1, 5)
    check_choice("heterogeneity", heterogeneity, Heterogeneity)
    if classes == 1 and share is not None:
        raise InputError("The formula share needs hidden classes. Set classes = 2, or leave it out.")
    if heterogeneity == "none" and spread is not None:
        raise InputError('The formula spread needs heterogeneity = "normal". Set that, or leave it out.')
    if classes > 1 and heterogeneity != "none":
        raise InputError("classes and heterogeneity are two ways to let catchability differ. Choose one.")
    if classes > 1:
        return Classes(classes), mixture_formulas(data, capture, share)
    formulas = {"capture": "~subgroup" if capture is None else capture}
    if heterogeneity == "normal":
        return NormalCurve(), formulas | {"spread": "~subgroup" if spread is None else spread}
    return Alike(), formulas
