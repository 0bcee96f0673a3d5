"""Result rows from the fits of the candidate models, averaged by their weights."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ..bootstrap import with_bootstrap
from ..data import Floats
from ..parameters import find_parameter
from ..results import Estimate, Labels
from ..rows import Z95, count_row, noted, possible_part, probability_row
from .model import Quantity
from .profile import Profile, mean_logit
from .quantities import Quantities, Standing, stacked, values_at, with_residuals_at
from .ranking import Ranking

_FEW_RECAPTURES = 20
_RECAPTURES_EACH = 10
_WIDE_LOGIT = 1.0
_WIDE_COUNT = 0.35
_WIDE_PROFILE = 0.8
# The logit interval is doubtful above this error on the logit scale, or where it leans from the estimate by this much.
_DOUBTFUL_LOGIT = 0.5
_DOUBTFUL_LEAN = 0.15
# It is doubtful too where a parameter on the boundary accounts for this share of the variance.
_DOUBTFUL_SHARE = 0.01
# Each profile costs some tens of evaluations for every coefficient, so a large model gets fewer.
_PROFILED_COEFFICIENTS = 2_000
# A candidate with less weight than this is not profiled.
_WORTH_PROFILING = 0.1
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


@dataclass(frozen=True)
class _Row:
    """What a row is about. A mean has the positions of its `members` among the other rows."""

    block: Quantity
    parameter: str
    labels: Labels
    subgroup: int
    seen: float
    absent: bool
    doubtful: bool
    members: NDArray[np.intp] | None = None
    note: str = ""

    @property
    def key(self) -> tuple[str | None, ...]:
        return Estimate(parameter=self.parameter, **self.labels).key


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
        self.means = list(self._add_means())
        self.values = self._with_means(np.array([each.values for each in self.reported]))
        self.profiles = {
            at: Profile(fit, ranking.c_hat)
            for at, fit in enumerate(ranking.fits)
            if profiles and fit.converged and ranking.weights[at] >= min(_WORTH_PROFILING, ranking.weights.max())
        }
        self.allowance = max(_PROFILED_COEFFICIENTS // max(len(ranking.best.point), 1), 4)
        self.limits: dict[tuple[int, str], tuple[float, float] | None] = {}
        self.from_edges = np.zeros(self.values.shape)
        self.edges_ignored = False
        for at in self.profiles:
            self.edges_ignored |= not self._allow_for_edges(at)

    def _allow_for_edges(self, model: int) -> bool:
        """Move each parameter on the boundary to its inner limit, and take each row's shift as 1.96 errors.

        Returns whether that was done for all that matter. A move or an entry that was never seen matters little.
        """
        profile, estimated = self.profiles[model], self.standings[model] == Standing.ESTIMATED
        for number, (inner_point, is_choice) in enumerate(sorted(profile.edges(), key=lambda edge: edge[1])):
            if number >= self.allowance:
                return is_choice
            if (point := inner_point()) is None:
                return False
            shift = self._with_means(values_at(profile.fit.problem, point)[None])[0] - self.values[model]
            self.from_edges[model] += np.where(estimated, shift / Z95, 0) ** 2
        return True

    def _plain_rows(self) -> Iterator[_Row]:
        problem, blocks = self.ranking.best.problem, self.reported[int(self.ranking.weights.argmax())].blocks
        details = zip(
            *(stacked(problem, blocks, name).tolist() for name in ("seen", "absent", "doubtful")), strict=True
        )
        for block in blocks:
            axes = (enumerate(self.model.study.subgroups), block.occasions, block.origins, block.destinations)
            for (group, subgroup), occasion, origin, destination in itertools.product(*axes):
                labels = Labels(
                    subgroup=subgroup,
                    occasion=occasion,
                    from_stratum=origin,
                    to_stratum=destination,
                    category=block.category,
                )
                yield _Row(block, block.parameter, labels, group, *next(details))

    def _add_means(self) -> Iterator[_Row]:
        """The mean over the rows that have a value, for each subgroup and block that asks for one."""
        usable = ~self._is_untold(*(self.ranking.weights @ (self.standings == each) for each in _UNTOLD))
        subgroups = self.model.study.subgroups
        for (at, block), group in itertools.product(enumerate(self.reported[0].blocks), range(len(subgroups))):
            if block.mean is None:
                continue
            every = np.flatnonzero(
                [
                    (row.block.mean, row.block.category, row.subgroup) == (block.mean, block.category, group)
                    for row in self.rows
                ]
            )
            members = every[usable[every]] if usable[every].any() else every
            shares = np.zeros((len(every), len(subgroups)))
            shares[np.isin(every, members), group] = 1 / len(members)
            parts = []
            for each in self.reported:
                joint = each.blocks[at].mean_noise
                parts.append([each.mean_variance_parts(members, joint(shares) if joint else None)])
            self.parts = np.concatenate([self.parts, parts], axis=1)
            standings = self.standings[:, members]
            best, worst = standings.min(axis=1), standings.max(axis=1)
            standing = np.where(worst >= Standing.UNDETERMINED, np.maximum(best, Standing.UNDETERMINED), best)
            if self.tolerated:
                by_form = (worst == Standing.CONFOUNDED) & (standings != Standing.UNDETERMINED).all(axis=1)
                standing = np.where(by_form, Standing.CONFOUNDED, standing)
            self.standings = np.column_stack([self.standings, standing])
            rows = [self.rows[member] for member in members]
            some = f"The mean of the {len(members)} of {len(every)} values that could be estimated."
            yield replace(
                rows[0],
                parameter=block.mean,
                labels=Labels(subgroup=subgroups[group], category=block.category),
                seen=float(np.mean([row.seen for row in rows])),
                absent=False,
                doubtful=any(row.doubtful for row in rows),
                members=members,
                note=some if len(members) < len(every) else "",
            )

    def _is_untold(self, undetermined: Floats, confounded: Floats) -> NDArray[np.bool_]:
        """From the weights of the models that cannot tell a row for either reason."""
        return np.asarray(undetermined + confounded * (confounded > self.tolerated) > _NEGLIGIBLE)

    def _with_means(self, values: Floats) -> Floats:
        return np.column_stack([values, *(values[:, row.members].mean(axis=1) for row in self.means)])

    def _average(self, weights: Floats, values: Floats) -> Floats:
        shares = weights[:, None] * (self.standings < Standing.UNDETERMINED)
        average: Floats = np.where(shares != 0, shares * values, 0).sum(axis=0) / shares.sum(axis=0)
        return average

    @cached_property
    def _variances(self) -> Floats:
        return np.asarray(self.ranking.c_hat * self.parts.sum(axis=2) + self.from_edges)

    def estimates(self, bootstrap: int, seed: int) -> tuple[Estimate, ...]:
        weights, layout = self.ranking.weights, self.rows + self.means
        values = self._average(weights, self.values)
        variances = self._average(weights, self._variances + (self.values - values) ** 2)
        support = np.array([weights @ (self.standings == standing) for standing in Standing]).T
        # An occasion with no catch adds to a mean without harm.
        edges = support[:, Standing.EDGE] * [row.block.formula is not None or row.seen > 0 for row in layout]
        by_position = {}
        # The means are the headlines, and have the first claim on the profiles.
        for at in [*range(len(self.rows), len(layout)), *range(len(self.rows))]:
            members = layout[at].members
            on_edge = not self.profiles and np.max(edges[at if members is None else members]) > 0.5
            by_position[at] = self._estimate(at, layout[at], values[at], variances[at], support[at], bool(on_edge))
        rows = [by_position[at] for at in range(len(layout))]
        kernel = partial(self._replicates, np.random.default_rng([seed, 1]))
        counts, floors = self.model.study.data.frequency, [row.seen for row in layout]
        return with_bootstrap(rows, kernel, counts, replicates=bootstrap, seed=seed, floors=floors)

    def _replicates(self, rng: np.random.Generator, frequencies: Floats) -> Floats:
        """Every candidate is refitted and weighed anew.

        A resample has another population, so its own counts would vary by more than their error. Its parameters are
        applied to the real catch instead, and the part of the noise that they leave unexplained is drawn afresh.
        """
        draws = []
        for frequency in frequencies:
            values, deviances = [], []
            for fit, each in zip(self.ranking.fits, self.reported, strict=True):
                point, deviance = fit.refit(frequency)
                value, residual = np.split(with_residuals_at(fit.problem, point), 2)
                values.append(value - residual + each.residual)
                deviances.append(deviance)
            noise = np.sqrt(self.parts[..., 0]) * rng.normal(size=self.values.shape[1])
            weights = replace(self.ranking, deviances=np.array(deviances)).weights
            draws.append(self._average(weights, self._with_means(np.array(values)) + noise))
        return np.array(draws)

    def _estimate(self, at: int, row: _Row, value: float, variance: float, support: Floats, on_edge: bool) -> Estimate:
        """`support` is the weight of the models that give each standing."""
        make = partial(Estimate, parameter=row.parameter, **row.labels)
        is_count = row.block.formula is None
        if row.absent:
            return make(status="not_estimable", note=_ABSENT)
        if support[Standing.CONFOUNDED] > 0.5:
            return make(status="not_identifiable", note=_CONFOUNDED)
        if self._is_untold(support[Standing.UNDETERMINED], support[Standing.CONFOUNDED]):
            some = "Some of the candidate models cannot tell this. " * (len(self.reported) > 1)
            return make(status="not_estimable", note=some + _UNDETERMINED)
        # An estimated value has no variance only if all that it rests on lies on an edge.
        certain = variance < (1e-6 if support[Standing.ESTIMATED] < 1e-6 else 1e-14) * max(value, 1) ** 2
        if certain and support[Standing.FIXED] > 0.5:
            estimate = make(estimate=value, se=0, ci_lower=value, ci_upper=value, interval="fixed", note=_FIXED)
        elif certain and self.ranking.converged:
            estimate = make(estimate=value, status="boundary", note=_NONE_SEEN if is_count and not value else _EDGE)
            estimate = (not self._doubt(row, False) and self._with_profile(at, row, estimate)) or estimate
        else:
            doubt = self._doubt(row, on_edge)
            build = partial(count_row, seen=row.seen) if is_count else probability_row
            estimate = build(row.parameter, value, variance, doubt=doubt, **row.labels)
            estimate = self._with_trusted_interval(at, row, estimate)
        notes = [estimate.note, row.block.note, row.note, self._typical(row), *self.model.study.remarks, *self.remarks]
        note = " ".join(filter(None, notes)) or None
        time_unit = row.block.time_unit if find_parameter(row.parameter).per_time else None
        return replace(estimate, note=note, time_unit=time_unit)

    def _doubt(self, row: _Row, on_edge: bool) -> str | None:
        formula = row.block.formula or "capture"
        recaptures, coefficients = self.model.recaptures.sum(), len(self.ranking.best.problem.designs[formula].names)
        if any("subgroup" in formulas[formula].names for formulas in self.ranking.formulas):
            recaptures, coefficients = self.model.recaptures[row.subgroup], coefficients // len(self.model.recaptures)
        if not self.ranking.converged:
            return f"The fit did not converge. {_SIMPLER}"
        if recaptures < _FEW_RECAPTURES:
            return f"There are too few recaptures ({recaptures:g}) to trust it. Mark more animals, or add occasions."
        # Judged by its error alone, a value that is low by chance would pass, since its error is then low too.
        if recaptures < _RECAPTURES_EACH * coefficients:
            return f"There are too few recaptures ({recaptures:g}) for so many {formula} parameters. {_SIMPLER}"
        if row.doubtful:
            return row.block.doubt
        if on_edge or self.edges_ignored:
            return f"It rests on a value on the boundary, whose error is left out. {_SIMPLER}"
        return None

    def _with_trusted_interval(self, at: int, row: _Row, estimate: Estimate) -> Estimate:
        """A doubtful logit interval gives way to the profile. One that is too wide to say anything is unstable."""
        value, error = estimate.estimate or 0, estimate.se or 0
        if estimate.status != "ok" and not (estimate.status == "unstable" and row.members is not None and error):
            return estimate
        if row.block.formula is None:
            too_wide = error > _WIDE_COUNT * value
        else:
            # Survival is judged over a typical interval, so that the unit of time does not matter.
            power = self._power(at, row)
            typical = value**power
            logit_error = power * error / value / (1 - typical) if typical < 1 else math.inf
            beside_edge = self.ranking.weights @ self.from_edges[:, at] > _DOUBTFUL_SHARE * error**2
            doubtful = logit_error > _DOUBTFUL_LOGIT or logit_error * abs(1 - 2 * typical) > _DOUBTFUL_LEAN
            if (doubtful or beside_edge) and (profiled := self._with_profile(at, row, estimate)):
                estimate = profiled
                too_wide = (profiled.ci_upper or 0) ** power - (profiled.ci_lower or 0) ** power > _WIDE_PROFILE
            else:
                too_wide = logit_error > _WIDE_LOGIT
        return noted(estimate, _TOO_WIDE if too_wide and estimate.status == "ok" else None, doubtful=True)

    @cached_property
    def _intervals(self) -> Floats:
        """The length of each plain row's interval, or 1."""
        subgroups = len(self.model.study.subgroups)
        blocks = self.reported[0].blocks
        return np.concatenate(
            [block.flat(1.0 if block.intervals is None else block.intervals, subgroups) for block in blocks]
        )

    def _power(self, at: int, row: _Row) -> float:
        """What turns a survival into that over the median interval."""
        if row.block.intervals is None:
            return 1.0
        return float(np.median(row.block.intervals) / (1 if row.block.per_unit else self._intervals[at]))

    @cached_property
    def _cells(self) -> list[NDArray[np.intp]]:
        """By model, each plain row's cell among its formula's probabilities."""
        subgroups = len(self.model.study.subgroups)
        return [
            np.concatenate([block.flat(0 if block.cells is None else block.cells, subgroups) for block in each.blocks])
            for each in self.reported
        ]

    def _with_profile(self, at: int, row: _Row, estimate: Estimate) -> Estimate | None:
        """Over several models, each side's reach is averaged as the variance is."""
        if row.block.cells is None or not self.profiles or estimate.estimate is None:
            return None
        weights = self.ranking.weights * (self.standings[:, at] < Standing.UNDETERMINED)
        centres = np.where(weights > 0, self.values[:, at], 0)
        reaches = np.where(weights > 0, Z95 * np.sqrt(self._variances[:, at]), 0) * np.ones((2, 1))
        for model in self.profiles:
            if self.standings[model, at] in (Standing.ESTIMATED, Standing.EDGE):
                if (limits := self._limits(model, at, row)) is None:
                    return None
                reaches[:, model] = np.abs(np.subtract(limits, centres[model]))
        down, up = np.sqrt((reaches**2 + (Z95 * (centres - estimate.estimate)) ** 2) @ weights / weights.sum())
        lower, upper = round(estimate.estimate - down, 14), round(estimate.estimate + up, 14)
        kind = "profile likelihood" + ", averaged" * (len(weights) > 1)
        return possible_part(replace(estimate, ci_lower=lower, ci_upper=upper, interval=kind), 0, 1)

    def _limits(self, model: int, at: int, row: _Row) -> tuple[float, float] | None:
        """Rows that are one and the same function of the coefficients share a profile."""
        profile, power = self.profiles[model], self._power(at, row)
        members = np.array([at]) if row.members is None else row.members
        outer = 1.0 if row.block.intervals is None else float(np.median(row.block.intervals))
        cells, powers = self._cells[model][members], 1 / self._intervals[members]
        logit = mean_logit(profile.fit.problem, row.block.formula or "", cells, powers, outer)
        key = (model, f"{logit(profile.fit.generic)[0]:.9f}")
        if key not in self.limits:
            if len(self.limits) >= self.allowance * len(self.profiles):
                return None
            self.limits[key] = profile.limits(logit)
        limits = self.limits[key]
        return limits and (limits[0] ** (1 / power), limits[1] ** (1 / power))

    def _typical(self, row: _Row) -> str | None:
        """The covariates' values at which a probability is reported."""
        study, settings = self.model.study, row.block.settings
        names = {atom.name for atom in study.atoms.get(row.block.formula or "", ())} - {each.name for each in settings}
        words = [study.notes[name][row.subgroup] for name in sorted(names & study.notes.keys())]
        sentences = [f"For {' and '.join(words)}."] * bool(words)
        for name, value, _, _ in settings:
            observed = study.traits[name].values[..., study.real.ravel()]
            if not np.nanmin(observed) <= value <= np.nanmax(observed):
                sentences.append(
                    f"The data have {name} only from {np.nanmin(observed):.4g} to {np.nanmax(observed):.4g}."
                )
        return " ".join(sentences) or None
