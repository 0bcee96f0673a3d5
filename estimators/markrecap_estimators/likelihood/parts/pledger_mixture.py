"""Huggins's model with hidden classes of animals that differ in catchability (Pledger 2000)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...assumptions import LASTING_RESPONSE
from ...checks.closed_tests import unexplained
from ...checks.goodness_of_fit import by_subgroup
from ...data import Floats, Histories
from ...engine.abundance import abundance_rows, horvitz_thompson, total_rows
from ...engine.arithmetic import filled, log_sum, ratio, totals
from ...engine.design import Design
from ...engine.fitting import Fit, maximise
from ...engine.grid import Grid
from ...engine.misfit import closure_tests
from ...engine.model import Chances, Expected, Quantity
from ...engine.problem import Problem
from ...engine.ranking import Ranking
from ...engine.study import Study, along, factor, gone
from ...formula import Formula
from ...results import HypothesisTest, Result, deflated
from ...rows import noted
from .closed_captures import Huggins

LEAST_STARTS = 10
# A class that is seen less often than this could be of any size.
_UNSEEN = 1e-3
# Where less of the least catchable class is seen, the error of the abundance says little.
_BARELY_SEEN = 0.3
_UNBOUNDED = (
    "The data cannot rule out a class that is never caught, so the population may be far larger than the interval. "
    "Add occasions, or use chao for a lower bound."
)
_HIDDEN = (
    "Most of the least catchable class was never seen, so the value rests on the number of classes that is assumed. "
    "Add occasions, or compare it with loglinear."
)
_SPARE = "The data do not support this many classes: one fewer has a lower AIC. Try fewer classes."


class Mixture(Huggins):
    """The second axis of `capture` and of `share` is the class."""

    classes: ClassVar[int]

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        data, (length, kinds) = study.data, study.sampled.shape
        marked = data.caught.cumsum(axis=1) > data.caught
        # Each history's cells in a table of misses and captures, before and after marking. A last cell adds nothing.
        cells = np.ravel_multi_index(
            (data.caught, marked, np.arange(length), study.kind[:, None]), (2, 2, length, kinds)
        )
        self.positions = np.where(gone(data.caught, data.lost), 4 * length * kinds, cells)
        self.cells = self.classes * (4 * length * kinds + cells.size)

    def grids(self) -> dict[str, Grid]:
        study, capture = self.study, self.closed.grid()
        labels = factor(1, [str(number + 1) for number in range(self.classes)])
        # Equal classes are a stationary point, so they start apart.
        apart = along(1, np.linspace(-2, 0, self.classes))
        constant = {name: trait for name, trait in study.traits.items() if trait.values.shape[2] == 1}
        return {
            "capture": replace(capture, variables={**capture.variables, "class": labels}, start=apart),
            "share": Grid({**constant, "class": labels}, study.real, choice=1, reference=labels.values == 0),
        }

    def _by_class(self, chances: Chances) -> tuple[Floats, Floats, Floats]:
        """Capture, by marking, class, occasion and kind; and by class and kind, the shares and who is seen at all."""
        points = chances["capture"].shape[-1]
        capture = filled(chances["capture"], (2, self.classes, *self.study.sampled.shape, points))
        shares = filled(chances["share"][0, :, 0], (self.classes, self.study.kinds, points))
        return capture, shares, -np.expm1(np.log1p(-capture[0]).sum(axis=1))

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        study, (length, kinds) = self.study, self.study.sampled.shape
        capture, shares, seen = self._by_class(chances)
        classes, _, points = shares.shape
        # Axes: a cell of the table or a history, then the class and the point.
        table = np.moveaxis(np.stack([np.log1p(-capture), np.log(capture)]), 2, -2).reshape(-1, classes, points)
        table = np.vstack([table, np.zeros((1, classes, points))])
        logs = table[self.positions.T].sum(axis=0) + np.log(shares).swapaxes(0, 1)[study.kind]
        by_history = np.logaddexp.reduce(logs, axis=1)
        animals, detection = self.closed.animals[0, 0, 0], (shares * seen).sum(axis=0)
        value = (study.frequencies * by_history).sum(axis=0) - log_sum(animals, detection)

        # Each history is split among the classes, and each animal seen stands for some that were not.
        split = np.nan_to_num(np.exp(logs - by_history[:, None])) * study.frequencies[:, None]
        split = split.reshape(len(split), -1)
        unseen = shares * (1 - seen) * ratio(animals, detection)
        counts = totals(self.positions.ravel(), split.repeat(length, axis=0), (len(table),))[:-1]
        misses, hits = np.moveaxis(counts.reshape(2, 2, length, kinds, classes, points), -2, 2)
        trials = hits + misses
        trials[0] += unseen[:, None]
        members = totals(study.kind, split, (kinds,)).reshape(kinds, classes, points).swapaxes(0, 1) + unseen
        return value, {"capture": (hits, trials), "share": (members[None, :, None], members.sum(axis=0))}

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        study, animals, every = self.study, self.closed.animals, range(len(self.study.sampled))
        _, shares, seen = self._by_class(reportable)
        least = np.where(shares > _UNSEEN, seen, 1).min(axis=0)
        detection = np.where(least < _UNSEEN, np.nan, (shares * seen).sum(axis=0))
        size = horvitz_thompson(study, animals, detection[None, None, None])
        doubts: dict[str, Any] = {"doubtful": study.typical(least)[:, 0] < _BARELY_SEEN, "doubt": _HIDDEN}
        rows = [abundance_rows(study, animals, size, occasions=(None,), **doubts)]
        for total in total_rows(study, animals, detection[None, None, None]):
            rows.append(replace(total, doubtful=bool(doubts["doubtful"].any()), doubt=_HIDDEN))
        order = np.argsort(self._by_class(chances)[0][0].mean(axis=1), axis=0, kind="stable")
        for number, classes in enumerate(order):
            blocks = self._of_class("class_share", "share", reportable, classes, range(1), occasions=[None], **doubts)
            blocks += self._of_class("capture_probability", "capture", reportable, classes, every, **doubts)
            if "recapture" in study.names:
                blocks += self._of_class(
                    "recapture_probability", "capture", reportable, classes, every[1:], marked=True
                )
            for block in blocks:
                rows.append(replace(block, category=", ".join(filter(None, [str(number + 1), block.category]))))
        return rows

    def _of_class(
        self,
        parameter: str,
        formula: str,
        chances: Chances,
        classes: NDArray[np.intp],
        at: range,
        marked: bool = False,
        **details: Any,
    ) -> list[Quantity]:
        """`classes` gives the position of the class for each kind and point."""

        def pick(cells: NDArray[np.intp]) -> NDArray[np.intp]:
            every = np.broadcast_to(cells[-1 if marked else 0], (self.classes, cells.shape[2], *classes.shape))
            return np.take_along_axis(every, classes[None, None], axis=0)[None]

        return self.probability(parameter, formula, chances[formula], at, pick=pick, **details)

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        return (term for term in super().richer_terms(formulas) if term[0] != "share")

    def misfits(
        self, tests: Sequence[HypothesisTest], chances: Chances, c_hat: float
    ) -> tuple[list[HypothesisTest], list[HypothesisTest]]:
        """Unequal catchability is what the classes allow for, and it can pass for other faults."""
        general = list(closure_tests(self.study))
        allowed = ["heterogeneity", *(LASTING_RESPONSE if "recapture" in self.study.names else ())]
        tests_of = by_subgroup(deflated(test, c_hat) for test in general)
        causes = [unexplained(tests_of[subgroup], allowed) for subgroup in self.study.subgroups]
        return general, [cause for cause in causes if cause]


def with_doubts_of_classes(result: Result, ranking: Ranking, *, starts: int, seed: int) -> Result:
    return with_spare_classes_doubted(_doubting_unbounded(result), ranking, starts, seed)


def with_spare_classes_doubted(result: Result, ranking: Ranking, starts: int, seed: int) -> Result:
    """A class too many may copy another, or be empty, and the errors at the maximum show neither for certain."""
    spare = _with_a_spare_class(ranking, starts, seed)
    # The total of the subgroups has the doubts of each.
    doubted = spare | {None} if spare else spare
    rows = (
        noted(row, _SPARE, doubtful=True)
        if row.subgroup in doubted and row.estimate is not None and row.interval != "fixed"
        else row
        for row in result.estimates
    )
    return replace(result, estimates=tuple(rows))


def _with_a_spare_class(ranking: Ranking, starts: int, seed: int) -> set[str | None]:
    """The subgroups for which the best model has a lower AIC with its last class left empty."""
    best, formulas = ranking.best, ranking.best_formulas
    problem, study, shares = best.problem, best.problem.model.study, best.problem.designs["share"].grid
    # The option `fixed` may say which classes there are.
    if any(entry["parameter"] == "share" or "class" in entry for entry in study.fixed):
        return set()
    number = shares.variables["class"].values
    emptied = Design(formulas["share"], replace(shares, fixed=np.where(number == number.max(), 0, np.nan)))
    fewer = maximise(Problem(problem.model, {**problem.designs, "share": emptied}), starts, seed)
    # In log-likelihood, AIC charges 1 for each coefficient.
    price = ranking.c_hat * max(_identifiable(best) - _identifiable(fewer), 1)
    if "subgroup" not in formulas["capture"].names:
        return set(study.subgroups) if (fewer.deviance - best.deviance) / 2 < price else set()
    spare = set()
    for group, subgroup in enumerate(study.subgroups):
        own = problem.weighted(study.frequencies * (study.group == group)[:, None])
        gain = replace(fewer.problem, model=own.model).spot(fewer.point).value - own.spot(best.point).value
        if gain < price / len(study.subgroups):
            spare.add(subgroup)
    return spare


def _identifiable(fit: Fit) -> int:
    """The coefficients that some data could tell, whether or not these do."""
    return len(fit.point) - int(fit.confounded.shape[1])


def subgroups_with_an_unseen_class(result: Result) -> set[str | None]:
    """Those in which the interval of some class's chance of capture reaches 0 on every occasion."""
    lowest: dict[tuple[str | None, str | None], float] = {}
    for row in result.estimates:
        if row.parameter == "capture_probability" and row.ci_lower is not None:
            lowest[row.subgroup, row.category] = max(lowest.get((row.subgroup, row.category), 0), row.ci_lower)
    return {subgroup for (subgroup, _), limit in lowest.items() if limit < _UNSEEN}


def _doubting_unbounded(result: Result) -> Result:
    """The usual error of the abundance misses a likelihood that stays level as a class's capture falls to 0."""
    unbounded = subgroups_with_an_unseen_class(result)
    # The total of the subgroups has none of its own.
    doubted = unbounded | {None} if unbounded else unbounded
    rows = (
        noted(row, _UNBOUNDED, doubtful=True)
        if row.parameter == "abundance" and row.status == "ok" and row.subgroup in doubted
        else row
        for row in result.estimates
    )
    return replace(result, estimates=tuple(rows))


def mixture_formulas(data: Histories, capture: str | None, share: str | None) -> dict[str, str]:
    """By default each subgroup has classes of its own."""
    usual = "~class" if data.subgroup is None else "~subgroup*class"
    return {"capture": usual if capture is None else capture, "share": usual if share is None else share}
