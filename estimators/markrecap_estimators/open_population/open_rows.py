"""From a model's values to result rows: which occasions can be told, how far to trust them, and their means."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..bootstrap import with_bootstrap
from ..data import CatchSummary, Floats, Histories
from ..parameters import find_parameter
from ..results import Estimate
from ..rows import Z95, count_row, noted, possible_part, probability_row, reworded
from ..variance import jacobian
from .counts import Counts, Numbers
from .models import BOTH_SMALL_SAMPLE, Model, Values, known_alive

FEW = 7
# The small-sample correction leaves little bias on an occasion with this many, and a mean needs this many in all.
FEW_IF_CORRECTED = 3
FEW_FOR_A_MEAN = 40
PARAMETERS = {
    "immigration": ("abundance", "recruitment", "capture_probability"),
    "death": ("abundance", "survival", "capture_probability"),
    "both": ("abundance", "survival", "recruitment", "capture_probability"),
}
_OF_INTERVALS = ("survival", "unit_survival", "recruitment")
_OF_ANIMALS = ("abundance", "recruitment", "mean_abundance")
_TRY = "Pool neighbouring occasions, or share parameters between them with popan or cjs."


@dataclass(frozen=True)
class Study:
    """A model applied to the `used` occasions of the data, which `counts` describes. `doubt` touches every row."""

    data: Histories | CatchSummary
    used: NDArray[np.intp]
    counts: Counts
    model: Model
    doubt: str | None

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


def tabulate(study: Study, *, with_effort: bool, bootstrap: int, seed: int) -> tuple[Estimate, ...]:
    names = list(PARAMETERS[study.model.change])
    placed = [(_mean_row(study, name), 0) for name in names if name in ("abundance", "survival")]
    if "survival" in names and study.unit:
        names.insert(2, "unit_survival")
    for name in names:
        placed += [_occasion_row(study, name, at) for at in range(len(study.data.occasions) - (name in _OF_INTERVALS))]
    if with_effort:
        placed.append((_catchability_row(study), 0))
    rows = _bootstrapped(study, placed, bootstrap, seed)
    unit = study.unit or "interval"
    return tuple(reworded(row, time_unit=unit) if find_parameter(row.parameter).per_time else row for row in rows)


def _missing(study: Study, parameter: str, note: str, occasion: str | None = None) -> Estimate:
    least = 3 if parameter == "mean_survival" and study.model.blind else study.model.least_occasions
    if len(study.data.occasions) < least:
        note = f"This needs at least {least} occasions. With two, and no deaths or entries, use chapman."
        return Estimate(parameter=parameter, occasion=occasion, status="not_identifiable", note=note)
    return Estimate(parameter=parameter, occasion=occasion, status="not_estimable", note=note)


def _doubt(study: Study, evidence: float) -> str | None:
    thin = f"It rests on a count of only {evidence:.3g} (recaptures, or catch), where {FEW} are needed. {_TRY}"
    return " ".join(filter(None, [thin if evidence < FEW else None, study.doubt])) or None


def _credible(parameter: str, variance: float, value: float) -> float:
    """NaN for a variance that is zero but for rounding: every animal behaved alike, which shows no certainty."""
    return variance if variance > (1e-6 * abs(value) if parameter in _OF_ANIMALS else 1e-14 * value**2) else np.nan


def _occasion_row(study: Study, parameter: str, at: int) -> tuple[Estimate, int]:
    """The row for the data's occasion `at`, and its position among the occasions used."""
    source, labels, used = parameter.removeprefix("unit_"), study.data.occasions, study.used
    of_interval = parameter in _OF_INTERVALS
    if at in [end % (len(labels) - of_interval) for end in study.model.blind.get(source, ())]:
        note = (
            f"At the {'end' if at else 'start'} of a study, this cannot be told apart from the chance of capture. "
            "Give the effort, or share parameters between occasions with popan or cjs."
        )
        return Estimate(parameter=parameter, occasion=labels[at], status="not_identifiable", note=note), 0
    place = int(np.searchsorted(used, at))
    empty = [labels[other] for other in range(at, at + 1 + of_interval) if other not in used]
    if empty:
        note = f"Nothing was caught on occasion {empty[0]}, so the estimates pass over it."
        start = int(np.searchsorted(used, at, "right")) - 1
        if parameter == "survival" and study.fitted and 0 <= start < len(used) - 1 and study.evidence[source][start]:
            across = f"from occasion {labels[used[start]]} to {labels[used[start + 1]]}"
            note += f" Survival {across} is {study.values[parameter][start]:.3g}."
        return _missing(study, parameter, f"{note} {_TRY}", labels[at]), 0
    if not study.fitted or not study.evidence[source][place]:
        note = f"It needs recaptures that link this occasion with the others, and there are none. {_TRY}"
        return _missing(study, parameter, note, labels[at]), 0

    value, doubt = study.values[parameter][place], _doubt(study, study.evidence[source][place])
    errors = study.errors[source]
    variance = _credible(
        parameter, errors[place, place] if errors.ndim == 2 else errors[place], study.values[source][place]
    )
    if parameter == "abundance":
        seen = study.alive[parameter][place]
        row = _explained(study, count_row(parameter, value, variance, seen=seen, doubt=doubt, occasion=labels[at]))
        # Animals come whole: a limit of less than one unseen animal cannot rule out that there is none.
        nearly_all = row.ci_lower is not None and seen < row.ci_lower < seen + 1
        return replace(row, ci_lower=seen) if nearly_all else row, place
    if parameter == "recruitment":
        return _symmetric(count_row(parameter, value, variance, doubt=doubt, occasion=labels[at])), place
    if parameter == "unit_survival":
        variance *= (value / study.values[source][place] / study.spans[place]) ** 2
    row = probability_row(parameter, value, variance, doubt=doubt, occasion=labels[at])
    row = _on_log_scale(row) if source == "survival" else row
    return noted(row, f"Per {study.unit}.") if parameter == "unit_survival" else row, place


def _explained(study: Study, abundance: Estimate) -> Estimate:
    if abundance.status != "out_of_range" or study.model is not BOTH_SMALL_SAMPLE:
        return abundance
    return noted(abundance, "The small-sample correction does this when nearly all are caught; darroch_open has none.")


def _on_log_scale(row: Estimate) -> Estimate:
    """Survival here is a ratio that can pass 1. Near 1, a logit interval is wider than this one, yet covers less."""
    if not row.estimate or not row.se or row.estimate < 0:
        return row
    factor = np.exp(Z95 * row.se / row.estimate)
    row = replace(row, ci_lower=row.estimate / factor, ci_upper=row.estimate * factor, interval="log-normal")
    return possible_part(row, 0, 1)


def _symmetric(row: Estimate) -> Estimate:
    """Recruitment is a difference, and may well be zero, which a log-normal interval could never reach."""
    if row.interval != "log-normal" or row.estimate is None or row.se is None:
        return row
    lower, upper = row.estimate - Z95 * row.se, row.estimate + Z95 * row.se
    return possible_part(replace(row, ci_lower=lower, ci_upper=upper, interval="normal"), 0)


def _mean_row(study: Study, source: str) -> Estimate:
    parameter = f"mean_{source}"
    if not study.fitted or not study.evidence[source].any():
        return _missing(study, parameter, f"No occasion has the recaptures that an estimate of {source} needs. {_TRY}")
    value, evidence = study.values[parameter][0], study.evidence[source]
    known = np.flatnonzero(evidence)
    covariance = study.errors[source][np.ix_(known, known)]
    if source == "abundance":
        slopes = np.full(len(known), 1 / len(known))
    else:
        slopes = value / study.values[source][known] / study.spans[known].sum()
    variance, parts = _credible(parameter, slopes @ covariance @ slopes, value), slopes**2 * covariance.diagonal()

    # Averaging shrinks the error but not the bias of thin occasions.
    possible = len(evidence) - len(study.model.blind.get(source, ()))
    few = FEW_IF_CORRECTED if study.model is BOTH_SMALL_SAMPLE and evidence.sum() >= FEW_FOR_A_MEAN else FEW
    thin = np.count_nonzero(evidence >= few) < possible / 2 or parts[evidence[known] < few].sum() > parts.sum() / 2
    warning = f"It rests largely on occasions with fewer than {few} recaptures. {_TRY}"
    doubt = " ".join(filter(None, [warning if thin else None, study.doubt])) or None
    if source == "abundance":
        seen = study.alive[parameter][0]
        row = _explained(study, count_row(parameter, value, variance, seen=seen, doubt=doubt))
        return noted(row, f"The mean over {_stretches(study, study.used[known], study.used[known], 1)}.")
    row = _on_log_scale(probability_row(parameter, value, variance, doubt=doubt))
    over = _stretches(study, study.used[known], study.used[known + 1], 0)
    return noted(row, f"Per {study.unit or 'interval between occasions'}: the geometric mean over {over}.")


def _stretches(study: Study, starts: NDArray[np.intp], ends: NDArray[np.intp], step: int) -> str:
    """Such as "occasions 2 to 5, 7": a stretch goes on while the next start is `step` past the last end."""
    breaks, labels = starts[1:] != ends[:-1] + step, study.data.occasions
    runs = zip(starts[np.append(True, breaks)], ends[np.append(breaks, True)], strict=True)
    text = ", ".join(labels[start] if start == end else f"{labels[start]} to {labels[end]}" for start, end in runs)
    return f"occasion{'s' * int(ends[-1] > starts[0])} {text}"


def _catchability_row(study: Study) -> Estimate:
    if not study.fitted or not study.evidence["catchability"][0]:
        note = "It needs recaptures, and some animals known to have been missed. Sample on more occasions."
        return _missing(study, "catchability", note)
    value, variance, evidence = (part["catchability"][0] for part in (study.values, study.errors, study.evidence))
    # On a scale of 1, since a rate per unit of effort can be so small as to pass for zero.
    row = count_row("catchability", 1, _credible("catchability", variance / value**2, 1), doubt=_doubt(study, evidence))
    scaled = {name: getattr(row, name) for name in ("estimate", "se", "ci_lower", "ci_upper")}
    row = replace(row, **{name: number and number * value for name, number in scaled.items()})
    return noted(row, "Per unit of effort.")


def _bootstrapped(study: Study, placed: list[tuple[Estimate, int]], replicates: int, seed: int) -> tuple[Estimate, ...]:
    rows, cells = [row for row, _ in placed], study.counts.cells()

    def kernel(drawn: Numbers) -> Numbers:
        values = study.with_summaries(study.model.values(study.counts.redrawn(drawn)))
        blank = np.full(len(drawn), np.nan)
        return np.column_stack([blank if row.estimate is None else values[row.parameter][:, at] for row, at in placed])

    def errors_only(drawn: Numbers) -> Numbers:
        # Redrawing varies the true numbers of animals too. That share of the spread is no error, and is taken out.
        centre = np.array([row.estimate for row in rows], dtype=float)
        own = np.array([row.se if row.parameter in _OF_ANIMALS else None for row in rows], dtype=float)
        whole = np.sqrt(cells[cells > 0] @ jacobian(kernel, cells)[cells > 0] ** 2)
        return np.asarray(centre + (kernel(drawn) - centre) * np.fmin(own / whole, 1))

    def floor(row: Estimate, at: int) -> float:
        return 0 if row.estimate is None or row.parameter not in study.alive else study.alive[row.parameter][at]

    return with_bootstrap(
        rows,
        errors_only,
        cells,
        replicates=replicates,
        seed=seed,
        floors=[floor(row, at) for row, at in placed],
        ceilings=[np.inf if row.parameter in (*_OF_ANIMALS, "catchability") else 1 for row in rows],
    )
