"""Result rows from the fits of the candidate models, averaged by their weights."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..bootstrap import with_bootstrap
from ..data import Floats
from ..results import Estimate, Labels
from ..rows import count_row, probability_row
from .fitting import Fit
from .model import Quantity
from .ranking import Ranking
from .readings import Readings, Verdict, stacked, values_at, variance

_FEW_RECAPTURES = 20
_WIDE_LOGIT = 1.0
_WIDE_COUNT = 0.35
# Models that cannot tell a quantity may hold this much weight before their average cannot either.
_NEGLIGIBLE = 0.05
_WHOLE = ("abundance", "superpopulation")
_SIMPLER = "Try a formula with fewer parameters, or pool occasions or strata."
_NOTES = {
    Verdict.CONFOUNDED: "No data could tell this under these formulas: it is confounded with another parameter, or its "
    "occasion was not sampled. Share a parameter between occasions, or fix one.",
    Verdict.UNDETERMINED: f"Many values fit these data equally well. {_SIMPLER}",
    Verdict.EDGE: f"The likelihood is highest on the edge of what is possible, where no usual error holds. {_SIMPLER}",
    Verdict.FIXED: "Not estimated: it is fixed by an option or by the design, such as an occasion that was not sampled.",
}
_ABSENT = "No animal was caught in this stratum, so it is left out of the model. Pool it with another."
_NO_CATCH = (
    "No animal was caught here, so the estimate is 0, though some may have been present. Pool strata or occasions."
)


@dataclass(frozen=True)
class _Row:
    """What a row is about. A mean has the positions of its `members` among the other rows."""

    block: Quantity
    parameter: str
    labels: Labels
    subgroup: int
    seen: float
    absent: bool = False
    partial: bool = False
    members: NDArray[np.intp] | None = None
    note: str = ""


class Summary:
    def __init__(self, fits: Sequence[Fit], ranking: Ranking) -> None:
        self.fits, self.ranking = fits, ranking
        self.model = fits[0].problem.model
        readings = [Readings.of(fit) for fit in fits]
        self.verdicts = np.array([reading.verdicts for reading in readings])
        self.values = np.array([reading.values for reading in readings])
        self.variances = np.array([reading.variances() for reading in readings])
        self.rows = list(self._plain_rows(readings[0].blocks))
        self.means = list(self._add_means(readings))

    def _plain_rows(self, blocks: Sequence[Quantity]) -> Iterator[_Row]:
        fields = (stacked(self.fits[0].problem, blocks, name).tolist() for name in ("seen", "absent", "partial"))
        details = zip(*fields, strict=True)
        for block in blocks:
            axes = (enumerate(self.model.study.subgroups), block.occasions, block.origins, block.destinations)
            for (group, subgroup), occasion, origin, destination in itertools.product(*axes):
                labels = Labels(subgroup=subgroup, occasion=occasion, from_stratum=origin, to_stratum=destination)
                yield _Row(block, block.parameter, labels, group, *next(details))

    def _add_means(self, readings: Sequence[Readings]) -> Iterator[_Row]:
        """The mean over the rows that have a value, for each subgroup and block that asks for one."""
        usable = self.ranking.weights @ (self.verdicts >= Verdict.UNDETERMINED) <= _NEGLIGIBLE
        subgroups = self.model.study.subgroups
        for (at, block), group in itertools.product(enumerate(readings[0].blocks), range(len(subgroups))):
            if block.mean is None:
                continue
            every = np.flatnonzero([row.block is block and row.subgroup == group for row in self.rows])
            members = every[usable[every]] if usable[every].any() else every
            shares = np.zeros((len(every), len(subgroups)))
            shares[np.isin(every, members), group] = 1 / len(members)
            variances = []
            for reading in readings:
                joint = reading.blocks[at].mean_noise
                noise = joint(shares) if joint else reading.noise[members].sum() / len(members) ** 2
                variances.append(
                    variance(noise, *(x[members].mean(0) for x in (reading.slope, reading.residual_slope)))
                )
            verdicts = self.verdicts[:, members]
            verdict = np.where(verdicts.max(axis=1) >= Verdict.UNDETERMINED, verdicts.max(axis=1), verdicts.min(axis=1))
            if not usable[every].any():
                verdict = np.maximum(verdicts.min(axis=1), Verdict.UNDETERMINED)
            self.verdicts = np.column_stack([self.verdicts, verdict])
            self.values = np.column_stack([self.values, self.values[:, members].mean(axis=1)])
            self.variances = np.column_stack([self.variances, variances])
            rows = [self.rows[member] for member in members]
            note = f"The mean of the {len(members)} of {len(every)} values that could be estimated."
            yield _Row(
                block,
                block.mean,
                Labels(subgroup=subgroups[group]),
                group,
                seen=float(np.mean([row.seen for row in rows])),
                partial=any(row.partial for row in rows),
                members=members,
                note=note if len(members) < len(every) else "",
            )

    def _average(self, weights: Floats, values: Floats) -> Floats:
        shares = weights[:, None] * (self.verdicts < Verdict.UNDETERMINED)
        average: Floats = np.where(shares > 0, shares * values, 0).sum(axis=0) / shares.sum(axis=0)
        return average

    def estimates(self, bootstrap: int, seed: int) -> tuple[Estimate, ...]:
        weights = self.ranking.weights
        values = self._average(weights, self.values)
        variances = self._average(weights, self.ranking.c_hat * self.variances + (self.values - values) ** 2)
        support = np.array([weights @ (self.verdicts == verdict) for verdict in Verdict]).T
        layout = self.rows + self.means
        rows = [self._estimate(row, values[at], variances[at], support, at) for at, row in enumerate(layout)]
        data = self.model.study.data
        totals = [row.estimate or math.inf for row in rows if row.occasion is None and row.parameter in _WHOLE]
        drawn = with_bootstrap(
            rows, self._replicates, data.frequency, replicates=bootstrap, seed=seed, population=sum(totals) or None
        )
        return tuple(
            new
            if new.ci_lower is None or new.ci_lower >= row.seen or new.status == "out_of_range"
            else replace(new, ci_lower=row.seen)
            for row, new in zip(layout, drawn, strict=True)
        )

    def _replicates(self, frequencies: Floats) -> Floats:
        """Every candidate is refitted and weighed anew."""
        draws = []
        for frequency in frequencies:
            problems = [fit.problem.weighted(frequency) for fit in self.fits]
            points, deviances = zip(*map(Fit.refit, self.fits, problems), strict=True)
            values = np.array(list(map(values_at, problems, points)))
            values = np.column_stack([values, *(values[:, row.members].mean(axis=1) for row in self.means)])
            draws.append(self._average(replace(self.ranking, deviances=np.array(deviances)).weights, values))
        return np.array(draws)

    def _estimate(self, row: _Row, value: float, variance: float, support: Floats, at: int) -> Estimate:
        """`support` is, for every row, the weight of the models that give each verdict."""
        share, is_count = support[at], row.block.formula is None
        blank = Estimate(parameter=row.parameter, status="not_estimable", note=_ABSENT, **row.labels)
        if row.absent:
            return blank
        if share[Verdict.CONFOUNDED] > 0.5:
            return replace(blank, status="not_identifiable", note=_NOTES[Verdict.CONFOUNDED])
        if share[Verdict.UNDETERMINED :].sum() > _NEGLIGIBLE:
            some = "Some of the candidate models cannot tell this. " * (len(self.fits) > 1)
            return replace(blank, note=some + _NOTES[Verdict.UNDETERMINED])
        on_edge = support[:, Verdict.EDGE] if row.members is None else support[row.members, Verdict.EDGE]
        doubt = self._doubt(row, value, math.sqrt(variance), on_edge[at] if row.members is None else on_edge.max())
        if share[Verdict.ESTIMATED] < 1e-6 and variance < 1e-6 * max(value, 1) ** 2 and self.ranking.converged:
            if share[Verdict.FIXED] > 0.5:
                estimate = replace(blank, estimate=value, se=0, ci_lower=value, ci_upper=value, status="ok")
                estimate = replace(estimate, note=_NOTES[Verdict.FIXED], interval="fixed")
            else:
                empty = row.parameter == "abundance" and not value
                estimate = replace(
                    blank, estimate=value, status="boundary", note=_NO_CATCH if empty else _NOTES[Verdict.EDGE]
                )
        elif is_count:
            estimate = count_row(row.parameter, value, variance, seen=row.seen, doubt=doubt, **row.labels)
        else:
            estimate = probability_row(row.parameter, value, variance, doubt=doubt, **row.labels)
        notes = [estimate.note, row.block.note, row.note, *self._typical(row), *self.model.study.remarks]
        return replace(estimate, note=" ".join(filter(None, notes)) or None)

    def _doubt(self, row: _Row, value: float, error: float, on_edge: float) -> str | None:
        recaptures = self.model.recaptures
        if not self.ranking.converged:
            return f"The fit did not converge. {_SIMPLER}"
        if recaptures < _FEW_RECAPTURES:
            return f"The fit rests on only {recaptures:g} recaptures. Mark more animals, or add occasions."
        if error > (_WIDE_COUNT * value if row.block.formula is None else _WIDE_LOGIT * value * (1 - value)):
            return f"The data say too little about this for its interval to be trusted. {_SIMPLER}"
        if on_edge > 0.5:
            return f"It rests on a value on the boundary, whose error is left out. {_SIMPLER}"
        if row.partial:
            return "Some animals were not sampled on this occasion, and it counts only those that were."
        return None

    def _typical(self, row: _Row) -> list[str]:
        notes = self.model.study.notes
        names = {
            name
            for formulas in self.ranking.formulas
            if row.block.formula
            for name in formulas[row.block.formula].names
        }
        words = dict.fromkeys(notes[name][row.subgroup] for name in sorted(names & notes.keys()))
        return [f"For {' and '.join(words)}."] if words else []
