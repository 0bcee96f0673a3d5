"""Result rows from the fits of the candidate models, averaged by their weights."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..bootstrap import with_bootstrap
from ..data import Floats
from ..parameters import PER_TIME
from ..results import Estimate, Labels
from ..rows import NOT_CONVERGED, count_row, noted, probability_row, reworded
from .categories import Settings
from .intervals import Intervals
from .quantities import Quantities, Row, Standing, stacked, values_at
from .ranking import Ranking

Weight = TypeVar("Weight", float, Floats)

_FEW_RECAPTURES = 20
_RECAPTURES_EACH = 10
_WIDE_COUNT = 0.35
# Models that cannot tell a quantity may hold this much weight before their average cannot either.
_NEGLIGIBLE = 0.05
# The automatic set always has models that by their form cannot tell the first or last occasion. They may hold more.
_MINORITY = 1 / 3
_UNTOLD = (Standing.UNDETERMINED, Standing.CONFOUNDED)

_SIMPLER = "Try a formula with fewer parameters, or pool occasions or strata."
_CONFOUNDED = (
    "No data could tell this under these formulas: it is confounded with another parameter, or its occasion was not "
    "sampled. Share a parameter between occasions, or fix one."
)
_UNDETERMINED = f"Many values fit these data equally well. {_SIMPLER}"
_EDGE = f"The likelihood is highest on the edge of what is possible, where no usual error holds. {_SIMPLER}"
_TOO_WIDE = f"The data say too little about this for its interval to be trusted. {_SIMPLER}"
_FIXED = "Not estimated: it is fixed by an option or by the design, such as an occasion that was not sampled."
_ABSENT = "A stratum that this needs had no captures, and is left out of the model. Pool it with another."
_NONE_SEEN = "The captures show no such animals, though there may have been some. Pool strata or occasions."


class Summary:
    """`standings`, `values` and the two `parts` of the variance are by model and row, with the means last."""

    def __init__(self, ranking: Ranking, remarks: Sequence[str] = (), *, profiles: bool) -> None:
        self.ranking, self.remarks = ranking, remarks
        self.model = ranking.best.problem.model
        self.reported = [Quantities.of(fit) for fit in ranking.fits]
        self.standings = np.array([each.standings for each in self.reported])
        self.parts = np.array([each.variance_parts() for each in self.reported])
        self.tolerated = _MINORITY if ranking.automatic else 0
        self.rows = list(self._plain_rows())
        self.means = self._add_means()
        # Many rows share these.
        self._thin: dict[tuple[str, int], str | None] = {}
        self._remarks: dict[tuple[str | None, Settings, int], str] = {}
        self.values = self._with_means(np.array([each.values for each in self.reported]))
        variances = ranking.c_hat * self.parts.sum(axis=2)
        self.intervals = Intervals(
            ranking, self.reported, self.standings, self.values, variances, self._with_means, profiles=profiles
        )

    def _plain_rows(self) -> Iterator[Row]:
        problem, blocks = self.ranking.best.problem, self.reported[int(self.ranking.weights.argmax())].blocks
        seen = self.reported[int(self.ranking.weights.argmax())].seen
        details = zip(
            seen.tolist(), *(stacked(problem, blocks, name).tolist() for name in ("absent", "doubtful")), strict=True
        )
        for block in blocks:
            # A total is judged as the subgroup with the fewest recaptures is.
            everyone = [(int(self.model.recaptures.argmin()), None)]
            groups = everyone if block.overall else list(enumerate(self.model.study.subgroups))
            axes = (groups, block.occasions, block.origins, block.destinations)
            for (group, subgroup), occasion, origin, destination in itertools.product(*axes):
                labels: Labels = {
                    "subgroup": subgroup,
                    "occasion": occasion,
                    "from_stratum": origin,
                    "to_stratum": destination,
                    "category": block.category,
                }
                yield Row(block, block.parameter, labels, group, *next(details))

    def _add_means(self) -> list[Row]:
        """The mean over the rows that have a value, for each subgroup and block that asks for one."""
        usable = ~self._is_untold(*(self.ranking.weights @ (self.standings == each) for each in _UNTOLD))
        positions = defaultdict(list)
        for at, row in enumerate(self.rows):
            positions[row.block.mean, row.block.category, row.subgroup].append(at)
        subgroups = len(self.model.study.subgroups)
        means, parts, standings = [], [self.parts], [self.standings]
        for at, block in enumerate(self.reported[0].blocks):
            if block.mean is None:
                continue
            # Both are subgroups × occasions.
            every = np.array([positions[block.mean, block.category, group] for group in range(subgroups)], np.intp)
            in_mean = usable[every] | ~usable[every].any(axis=1, keepdims=True)
            shares = (in_mean / in_mean.sum(axis=1, keepdims=True)).T
            joint = [each.blocks[at].mean_noise for each in self.reported]
            noises = [noise(shares).tolist() if noise else [None] * subgroups for noise in joint]
            for group in range(subgroups):
                members = every[group, in_mean[group]]
                pairs = zip(self.reported, noises, strict=True)
                parts.append(
                    np.array([[each.mean_variance_parts(members, own[group], block.rate)] for each, own in pairs])
                )
                standings.append(self._standing_of_mean(members)[:, None])
                means.append(self._mean_row(block.mean, members, every.shape[1]))
        self.parts, self.standings = np.hstack(parts), np.hstack(standings)
        return means

    def _standing_of_mean(self, members: NDArray[np.intp]) -> NDArray[np.int64]:
        standings = self.standings[:, members]
        best, worst = standings.min(axis=1), standings.max(axis=1)
        standing = np.where(worst >= Standing.UNDETERMINED, np.maximum(best, Standing.UNDETERMINED), best)
        if self.tolerated:
            by_form = (worst == Standing.CONFOUNDED) & (standings != Standing.UNDETERMINED).all(axis=1)
            standing = np.where(by_form, Standing.CONFOUNDED, standing)
        return np.asarray(standing)

    def _mean_row(self, parameter: str, members: NDArray[np.intp], out_of: int) -> Row:
        rows: list[Row] = [self.rows[member] for member in members.tolist()]
        some = f"The mean of the {len(members)} of {out_of} values that could be estimated."
        return rows[0]._replace(
            parameter=parameter,
            labels=Labels(subgroup=rows[0].labels["subgroup"], category=rows[0].block.category),
            seen=fmean(row.seen for row in rows),
            absent=False,
            doubtful=any(row.doubtful for row in rows),
            members=members,
            note=some if len(members) < out_of else "",
        )

    def _is_untold(self, undetermined: Weight, confounded: Weight) -> Any:
        """From the weights of the models that cannot tell a row for either reason."""
        return undetermined + confounded * (confounded > self.tolerated) > _NEGLIGIBLE

    def _with_means(self, values: Floats) -> Floats:
        def mean(row: Row) -> Floats:
            members = values[:, row.members]
            return np.asarray(np.exp(np.log(members).mean(axis=1)) if row.block.rate else members.mean(axis=1))

        return np.column_stack([values, *map(mean, self.means)])

    def _average(self, weights: Floats, values: Floats) -> Floats:
        shares = weights[:, None] * (self.standings < Standing.UNDETERMINED)
        average: Floats = np.where(shares != 0, shares * values, 0).sum(axis=0) / shares.sum(axis=0)
        return average

    def estimates(self, bootstrap: int, seed: int) -> tuple[Estimate, ...]:
        layout = self.rows + self.means
        rows, told = self._with_usual_intervals(layout)
        # The means are the headlines, and have the first claim on the profiles.
        told.sort(key=lambda at: layout[at].members is None)
        wanted = {at: (layout[at], rows[at]) for at in told if self._wants_profile(at, layout[at], rows[at])}
        profiled = self.intervals.profiled(wanted)
        for at in told:
            estimate = self._doubted_if_wide(at, layout[at], profiled.get(at, rows[at]), at in profiled)
            rows[at] = self._with_notes(layout[at], estimate)
        refit = partial(self._replicates, np.random.default_rng([seed, 1]))
        counts, floors = self.model.study.data.frequency, [row.seen for row in layout]
        seconds = sum(fit.problem.workload.seconds_to_refit() for fit in self.ranking.fits)
        return with_bootstrap(rows, refit, counts, replicates=bootstrap, seed=seed, floors=floors, seconds_each=seconds)

    def _replicates(self, rng: np.random.Generator, frequencies: Floats) -> Iterator[Floats]:
        """Every candidate is refitted and weighed anew.

        A resample has another population, so its own counts would vary by more than their error. Its parameters are
        applied to the real catch instead, and the part of the noise that they leave unexplained is drawn afresh.
        """
        for frequency in frequencies:
            values, deviances = [], []
            for fit, each in zip(self.ranking.fits, self.reported, strict=True):
                point, deviance = fit.refit(frequency)
                value, residual = values_at(fit.problem, point[None])[:, 0]
                values.append(value - residual + each.residual)
                deviances.append(deviance)
            noise = np.sqrt(self.parts[..., 0]) * rng.normal(size=self.values.shape[1])
            weights = replace(self.ranking, deviances=np.array(deviances)).weights
            yield self._average(weights, self._with_means(np.array(values)) + noise)

    def _with_usual_intervals(self, layout: Sequence[Row]) -> tuple[list[Estimate], list[int]]:
        """The rows, and the positions of those that the models can tell."""
        weights = self.ranking.weights
        values = self._average(weights, self.values)
        variances = self._average(weights, self.intervals.variances + (self.values - values) ** 2)
        supports = np.array([weights @ (self.standings == standing) for standing in Standing]).T
        # An occasion with no catch adds to a mean without harm.
        edges = supports[:, Standing.EDGE] * [row.block.formula is not None or row.seen > 0 for row in layout]
        rows, told = [], []
        columns = (layout, values.tolist(), variances.tolist(), supports.tolist())
        for at, (row, value, variance, support) in enumerate(zip(*columns, strict=True)):
            if untold := self._untold(row, support):
                rows.append(untold)
                continue
            on_edge = not self.intervals.profiles and np.max(edges[at if row.members is None else row.members]) > 0.5
            rows.append(self._estimate(row, value, variance, support, bool(on_edge)))
            told.append(at)
        return rows, told

    def _estimate(self, row: Row, value: float, variance: float, support: list[float], on_edge: bool) -> Estimate:
        """`support` is the weight of the models that give each standing."""
        # An estimated value has no variance only if all that it rests on lies on an edge.
        scale = max(value, 1)
        certain = variance < (1e-6 if support[Standing.ESTIMATED] < 1e-6 else 1e-14) * scale * scale
        is_count = row.block.formula is None
        if certain and support[Standing.FIXED] > 0.5:
            return row.estimate(estimate=value, se=0, ci_lower=value, ci_upper=value, interval="fixed", note=_FIXED)
        if certain and self.ranking.converged:
            return row.estimate(estimate=value, status="boundary", note=_NONE_SEEN if is_count and not value else _EDGE)
        doubt = self._doubt(row, on_edge)
        if row.block.is_probability:
            return probability_row(row.parameter, value, variance, doubt=doubt, **row.labels)
        return count_row(row.parameter, value, variance, seen=row.seen, doubt=doubt, **row.labels)

    def _wants_profile(self, at: int, row: Row, estimate: Estimate) -> bool:
        """A headline is profiled even if it is unstable already."""
        if not row.block.is_probability or estimate.interval == "fixed":
            return False
        if estimate.status == "boundary":
            return not self._doubt(row, on_edge=False)
        is_unstable_headline = estimate.status == "unstable" and row.members is not None and bool(estimate.se)
        return (estimate.status == "ok" or is_unstable_headline) and self.intervals.is_doubtful(at, row, estimate)

    def _doubted_if_wide(self, at: int, row: Row, estimate: Estimate, profiled: bool) -> Estimate:
        if estimate.status != "ok" or estimate.interval == "fixed":
            return estimate
        if row.block.is_probability:
            too_wide = self.intervals.is_too_wide(at, row, estimate, profiled=profiled)
        else:
            too_wide = (estimate.se or 0) > _WIDE_COUNT * (estimate.estimate or 0)
        return noted(estimate, _TOO_WIDE, doubtful=True) if too_wide else estimate

    def _untold(self, row: Row, support: list[float]) -> Estimate | None:
        """The row without a value, if it can have none."""
        undetermined, confounded = support[Standing.UNDETERMINED], support[Standing.CONFOUNDED]
        if row.absent:
            return row.estimate(status="not_estimable", note=_ABSENT)
        if confounded > 0.5:
            return row.estimate(status="not_identifiable", note=_CONFOUNDED)
        if self._is_untold(undetermined, confounded):
            some = "Some of the candidate models cannot tell this. " if len(self.reported) > 1 else ""
            return row.estimate(status="not_estimable", note=some + _UNDETERMINED)
        return None

    def _with_notes(self, row: Row, estimate: Estimate) -> Estimate:
        block = row.block
        key = (block.formula, block.settings, row.subgroup)
        if key not in self._remarks:
            self._remarks[key] = self._remarks_for(*key)
        notes = [estimate.note, block.note, row.note, self._remarks[key]]
        time_unit = block.time_unit if block.time_unit and row.parameter in PER_TIME else None
        return reworded(estimate, note=" ".join(filter(None, notes)) or None, time_unit=time_unit)

    def _doubt(self, row: Row, on_edge: bool) -> str | None:
        if not self.ranking.converged:
            return f"{NOT_CONVERGED}. {_SIMPLER}"
        key = (row.block.formula or "capture", row.subgroup)
        if key not in self._thin:
            self._thin[key] = self._thin_data(*key)
        if thin := self._thin[key]:
            return thin
        if row.doubtful:
            return row.block.doubt
        if on_edge or self.intervals.edges_ignored:
            return f"It rests on a value on the boundary, whose error is left out. {_SIMPLER}"
        return None

    def _thin_data(self, formula: str, subgroup: int) -> str | None:
        evidence = self.model.evidence
        recaptures, coefficients = self.model.recaptures.sum(), len(self.ranking.best.problem.designs[formula].names)
        if any("subgroup" in formulas[formula].names for formulas in self.ranking.formulas):
            recaptures, coefficients = self.model.recaptures[subgroup], coefficients // len(self.model.recaptures)
        if recaptures < _FEW_RECAPTURES:
            return f"There are too few {evidence} ({recaptures:g}) to trust it. Mark more animals, or add occasions."
        # Judged by its error alone, a value that is low by chance would pass, since its error is then low too.
        if recaptures < _RECAPTURES_EACH * coefficients:
            return f"There are too few {evidence} ({recaptures:g}) for so many {formula} parameters. {_SIMPLER}"
        return None

    def _remarks_for(self, formula: str | None, settings: Settings, subgroup: int) -> str:
        """The covariates' values at which a probability is reported, and what is said of every row."""
        study = self.model.study
        names = study.names_in(formula or "") - {each.name for each in settings}
        words = [study.notes[name][subgroup] for name in sorted(names & study.notes.keys())]
        sentences = [f"For {' and '.join(words)}."] if words else []
        for name, value, _, _ in settings:
            observed = study.traits[name].values[..., study.real.ravel()]
            if not np.nanmin(observed) <= value <= np.nanmax(observed):
                sentences.append(
                    f"The data have {name} only from {np.nanmin(observed):.4g} to {np.nanmax(observed):.4g}."
                )
        return " ".join([*sentences, *study.remarks, *self.remarks])
