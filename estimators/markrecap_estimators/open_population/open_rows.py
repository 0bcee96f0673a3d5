"""From a model's values to result rows: which occasions can be told, how far to trust them, and their means."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from ..bootstrap import check_bootstrap, with_bootstrap
from ..data import CatchSummary, Floats, Histories
from ..parameters import PER_TIME
from ..results import Estimate
from ..rows import Z95, count_row, joined, noted, possible_part, probability_row, reworded, with_limits
from ..shared_fits.open_counts import Counts, Numbers
from ..variance import jacobian
from .models import BOTH_SMALL_SAMPLE, Model, Values, known_alive

FEW = 7
# The small-sample correction leaves little bias on an occasion with this many, and a mean needs this many in all.
FEW_IF_CORRECTED = 3
FEW_FOR_A_MEAN = 40
_PARAMETERS = {
    "immigration": ("abundance", "recruitment", "capture_probability"),
    "death": ("abundance", "survival", "capture_probability"),
    "both": ("abundance", "survival", "recruitment", "capture_probability"),
}
_OF_INTERVALS = ("survival", "unit_survival", "recruitment")
_OF_ANIMALS = ("abundance", "recruitment", "mean_abundance")
_TRY = "Pool neighbouring occasions, or share parameters between them with popan or cjs."


@dataclass(frozen=True)
class OpenFit:
    """A model applied to the `used` occasions of the data, which `counts` describes. `doubt` touches every row."""

    data: Histories | CatchSummary
    used: NDArray[np.intp]
    counts: Counts
    model: Model
    doubt: str | None

    @cached_property
    def place_of(self) -> dict[int, int]:
        """From the position of an occasion in the data to that among those used."""
        return {at: place for place, at in enumerate(self.used.tolist())}

    @cached_property
    def fitted(self) -> Values:
        return self.model.values(self.counts) if len(self.used) >= self.model.least_occasions else {}

    @cached_property
    def evidence(self) -> Values:
        """Zero wherever there is no estimate."""
        counts = self.model.evidence(self.counts) if self.fitted else {}
        return {name: np.where(np.isfinite(values), counts[name], 0) for name, values in self.fitted.items()}

    @cached_property
    def errors(self) -> Values:
        return self.model.errors(self.counts, self.fitted)

    @cached_property
    def alive(self) -> Values:
        """The animals known to be alive, below which no abundance can lie."""
        each = known_alive(self.counts, self.model.change)
        known = self.evidence["abundance"] > 0
        return {"abundance": each, "mean_abundance": each[known].sum(keepdims=True) / known.sum()}

    @cached_property
    def unit(self) -> str | None:
        return self.data.time_unit if isinstance(self.data, Histories) and self.data.times is not None else None

    @cached_property
    def spans(self) -> Floats:
        times = self.data.times if isinstance(self.data, Histories) else None
        return np.diff(self.used if times is None else times[self.used]).astype(float)

    def with_summaries(self, values: Values) -> Values:
        """Add the means, over the occasions that have an estimate in the observed data."""
        known = self.evidence["abundance"] > 0
        summaries = {"mean_abundance": values["abundance"][..., known].sum(axis=-1, keepdims=True) / known.sum()}
        if "survival" in values:
            known = self.evidence["survival"] > 0
            overall = np.log(values["survival"][..., known]).sum(axis=-1, keepdims=True)
            summaries["mean_survival"] = np.exp(overall / self.spans[known].sum())
            summaries["unit_survival"] = values["survival"] ** (1 / self.spans)
        return values | summaries

    @cached_property
    def values(self) -> Values:
        return self.with_summaries(self.fitted)


def tabulate(fit: OpenFit, *, with_effort: bool, bootstrap: int, seed: int) -> tuple[Estimate, ...]:
    """The means, then each parameter by occasion, then any catchability."""
    check_bootstrap(bootstrap, seed)
    names = list(_PARAMETERS[fit.model.change])
    rows = [_mean_row(fit, name) for name in names if name in ("abundance", "survival")]
    if "survival" in names and fit.unit:
        names.insert(names.index("survival") + 1, "unit_survival")
    for name in names:
        rows += _occasion_rows(fit, name)
    if with_effort:
        rows.append(_catchability_row(fit))
    if bootstrap:
        rows = list(_bootstrapped(fit, rows, bootstrap, seed))
    unit = fit.unit or "interval"
    return tuple(reworded(row, time_unit=unit) if row.parameter in PER_TIME else row for row in rows)


def _missing(fit: OpenFit, parameter: str, note: str, occasion: str | None = None) -> Estimate:
    least = 3 if parameter == "mean_survival" and fit.model.blind else fit.model.least_occasions
    if len(fit.data.occasions) < least:
        note = f"This needs at least {least} occasions. With two, and no deaths or entries, use chapman."
        return Estimate(parameter=parameter, occasion=occasion, status="not_identifiable", note=note)
    return Estimate(parameter=parameter, occasion=occasion, status="not_estimable", note=note)


def _doubt(fit: OpenFit, evidence: float) -> str | None:
    if evidence >= FEW:
        return fit.doubt
    thin = f"It rests on a count of only {evidence:.3g} (recaptures, or catch), where {FEW} are needed. {_TRY}"
    return joined(thin, fit.doubt)


def _credible(parameter: str, variance: float, value: float) -> float:
    """NaN for a variance that is zero but for rounding: every animal behaved alike, which shows no certainty."""
    return variance if variance > (1e-6 * abs(value) if parameter in _OF_ANIMALS else 1e-14 * value**2) else np.nan


def _occasion_rows(fit: OpenFit, parameter: str) -> Iterator[Estimate]:
    """A row for each occasion of the data, or for each interval, under the occasion that starts it."""
    source, labels = parameter.removeprefix("unit_"), fit.data.occasions
    width = 2 if parameter in _OF_INTERVALS else 1
    length = len(labels) - width + 1
    blind = fit.model.blind.get(source, ())
    for at in range(length):
        empty = [other for other in range(at, at + width) if other not in fit.place_of]
        if at in blind or at - length in blind:
            note = (
                f"At the {'end' if at else 'start'} of a study, this cannot be told apart from the chance of capture. "
                "Give the effort, or share parameters between occasions with popan or cjs."
            )
            yield Estimate(parameter=parameter, occasion=labels[at], status="not_identifiable", note=note)
        elif empty:
            note = f"Nothing was caught on occasion {labels[empty[0]]}, so the estimates pass over it."
            across = _survival_across(fit, at) if parameter == "survival" else ""
            yield _missing(fit, parameter, f"{note}{across} {_TRY}", labels[at])
        elif not fit.fitted or not fit.evidence[source][fit.place_of[at]]:
            note = f"It needs recaptures that link this occasion with the others, and there are none. {_TRY}"
            yield _missing(fit, parameter, note, labels[at])
        else:
            yield _estimated_row(fit, parameter, fit.place_of[at], labels[at])


def _survival_across(fit: OpenFit, at: int) -> str:
    """A sentence on the survival between the used occasions on either side of the interval `at`, if there is one."""
    place = int(np.searchsorted(fit.used, at, "right")) - 1
    if not (fit.fitted and 0 <= place < len(fit.used) - 1 and fit.evidence["survival"][place]):
        return ""
    start, end = (fit.data.occasions[each] for each in fit.used[place : place + 2])
    return f" Survival from occasion {start} to {end} is {fit.values['survival'][place]:.3g}."


def _estimated_row(fit: OpenFit, parameter: str, place: int, occasion: str) -> Estimate:
    source = parameter.removeprefix("unit_")
    value, errors = fit.values[parameter][place], fit.errors[source]
    variance = errors[place, place] if errors.ndim == 2 else errors[place]
    variance = _credible(parameter, variance, fit.values[source][place])
    doubt = _doubt(fit, fit.evidence[source][place])
    if parameter == "abundance":
        seen = fit.alive[parameter][place]
        row = _explained(fit, count_row(parameter, value, variance, seen=seen, doubt=doubt, occasion=occasion))
        # Animals come whole: a limit of less than one unseen animal cannot rule out that there is none.
        if row.ci_lower is not None and seen < row.ci_lower < seen + 1:
            return with_limits(row, seen, row.ci_upper, row.interval)
        return row
    if parameter == "recruitment":
        return _symmetric(count_row(parameter, value, variance, doubt=doubt, occasion=occasion))
    if parameter == "capture_probability":
        return probability_row(parameter, value, variance, doubt=doubt, occasion=occasion)
    if parameter == "survival":
        return _on_log_scale(probability_row(parameter, value, variance, doubt=doubt, occasion=occasion))
    variance *= (value / fit.values["survival"][place] / fit.spans[place]) ** 2
    row = _on_log_scale(probability_row(parameter, value, variance, doubt=doubt, occasion=occasion))
    return noted(row, f"Per {fit.unit}.")


def _explained(fit: OpenFit, abundance: Estimate) -> Estimate:
    if abundance.status != "out_of_range" or fit.model is not BOTH_SMALL_SAMPLE:
        return abundance
    return noted(abundance, "The small-sample correction does this when nearly all are caught; darroch_open has none.")


def _on_log_scale(row: Estimate) -> Estimate:
    """Survival here is a ratio that can pass 1. Near 1, a logit interval is wider than this one, yet covers less."""
    if not row.estimate or not row.se or row.estimate < 0:
        return row
    factor = np.exp(Z95 * row.se / row.estimate)
    return possible_part(with_limits(row, row.estimate / factor, row.estimate * factor, "log-normal"), 0, 1)


def _symmetric(row: Estimate) -> Estimate:
    """Recruitment is a difference, and may well be zero, which a log-normal interval could never reach."""
    if row.interval != "log-normal" or row.estimate is None or row.se is None:
        return row
    lower, upper = row.estimate - Z95 * row.se, row.estimate + Z95 * row.se
    return possible_part(with_limits(row, lower, upper, "normal"), 0)


def _mean_row(fit: OpenFit, source: str) -> Estimate:
    parameter = f"mean_{source}"
    if not fit.fitted or not fit.evidence[source].any():
        return _missing(fit, parameter, f"No occasion has the recaptures that an estimate of {source} needs. {_TRY}")
    value, known = fit.values[parameter][0], np.flatnonzero(fit.evidence[source])
    covariance = fit.errors[source][known][:, known]
    if source == "abundance":
        slopes = np.full(len(known), 1 / len(known))
    else:
        slopes = value / fit.values[source][known] / fit.spans[known].sum()
    variance = _credible(parameter, slopes @ covariance @ slopes, value)
    doubt = joined(_doubt_of_mean(fit, source, slopes**2 * covariance.diagonal()), fit.doubt)
    starts = fit.used[known].tolist()
    if source == "abundance":
        row = _explained(fit, count_row(parameter, value, variance, seen=fit.alive[parameter][0], doubt=doubt))
        return noted(row, f"The mean over {_stretches(fit, starts, starts, step=1)}.")
    row = _on_log_scale(probability_row(parameter, value, variance, doubt=doubt))
    over = _stretches(fit, starts, fit.used[known + 1].tolist(), step=0)
    return noted(row, f"Per {fit.unit or 'interval between occasions'}: the geometric mean over {over}.")


def _doubt_of_mean(fit: OpenFit, source: str, parts: Floats) -> str | None:
    """Averaging shrinks the error but not the bias of thin occasions. `parts` are their shares of its variance."""
    evidence = fit.evidence[source]
    few = FEW_IF_CORRECTED if fit.model is BOTH_SMALL_SAMPLE and evidence.sum() >= FEW_FOR_A_MEAN else FEW
    possible = len(evidence) - len(fit.model.blind.get(source, ()))
    most_are_thin = np.count_nonzero(evidence >= few) < possible / 2
    thin_ones_decide = parts[evidence[evidence != 0] < few].sum() > parts.sum() / 2
    if most_are_thin or thin_ones_decide:
        return f"It rests largely on occasions with fewer than {few} recaptures. {_TRY}"
    return None


def _stretches(fit: OpenFit, starts: Sequence[int], ends: Sequence[int], step: int) -> str:
    """Such as "occasions 2 to 5, 7": a stretch goes on while the next start is `step` past the last end."""
    stretches: list[list[int]] = []
    for start, end in zip(starts, ends, strict=True):
        if stretches and start == stretches[-1][1] + step:
            stretches[-1][1] = end
        else:
            stretches.append([start, end])
    labels = fit.data.occasions
    text = ", ".join(labels[start] if start == end else f"{labels[start]} to {labels[end]}" for start, end in stretches)
    return f"occasions {text}" if ends[-1] > starts[0] else f"occasion {text}"


def _catchability_row(fit: OpenFit) -> Estimate:
    if not fit.fitted or not fit.evidence["catchability"][0]:
        note = "It needs recaptures, and some animals known to have been missed. Sample on more occasions."
        return _missing(fit, "catchability", note)
    value, variance, evidence = (part["catchability"][0] for part in (fit.values, fit.errors, fit.evidence))
    # On a scale of 1, since a rate per unit of effort can be so small as to pass for zero.
    row = count_row("catchability", 1, _credible("catchability", variance / value**2, 1), doubt=_doubt(fit, evidence))
    scaled = {name: getattr(row, name) for name in ("estimate", "se", "ci_lower", "ci_upper")}
    row = replace(row, **{name: number and number * value for name, number in scaled.items()})
    return noted(row, "Per unit of effort.")


def _bootstrapped(fit: OpenFit, rows: Sequence[Estimate], replicates: int, seed: int) -> tuple[Estimate, ...]:
    if all(row.estimate is None for row in rows):
        return tuple(rows)
    cells = fit.counts.cells()
    place_by_label = {fit.data.occasions[at]: place for at, place in fit.place_of.items()}
    # A mean or a catchability has one value, and a row with no estimate needs none.
    placed = [(row, 0 if row.occasion is None else place_by_label.get(row.occasion, 0)) for row in rows]

    def kernel(drawn: Numbers) -> Numbers:
        values = fit.with_summaries(fit.model.values(fit.counts.redrawn(drawn)))
        blank = np.full(len(drawn), np.nan)
        return np.column_stack([blank if row.estimate is None else values[row.parameter][:, at] for row, at in placed])

    @cache
    def share_that_is_error() -> Floats:
        """Redrawing varies the true numbers of animals too. That share of the spread is no error."""
        own = np.array([row.se if row.parameter in _OF_ANIMALS else None for row in rows], dtype=float)
        whole = np.sqrt(cells[cells > 0] @ jacobian(kernel, cells)[cells > 0] ** 2)
        return np.asarray(np.fmin(own / whole, 1))

    def refit(drawn: Numbers) -> Numbers:
        centre = np.array([row.estimate for row in rows], dtype=float)
        return np.asarray(centre + (kernel(drawn) - centre) * share_that_is_error())

    def floor(row: Estimate, at: int) -> float:
        return 0 if row.estimate is None or row.parameter not in fit.alive else fit.alive[row.parameter][at]

    return with_bootstrap(
        rows,
        refit,
        cells,
        replicates=replicates,
        seed=seed,
        floors=[floor(row, at) for row, at in placed],
        ceilings=[np.inf if row.parameter in (*_OF_ANIMALS, "catchability") else 1 for row in rows],
        seconds_each=3e-6 * len(fit.used),
    )
