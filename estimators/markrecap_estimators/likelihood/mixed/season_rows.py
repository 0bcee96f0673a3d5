"""The rows of `popan_mixed` from the fits of its two shapes, with their statuses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...data import Floats
from ...results import Detail, Estimate
from ...rows import NOT_CONVERGED, Z95, joined, noted
from .fit import MixedFit
from .model import expit
from .prediction import averaged, known_numbers, log_unknown, logit_survival

FEW_FOR_SURVIVAL, FEW_FOR_NUMBERS = 10, 20
_WIDE_LOGIT = 1.0
# An upper limit may be this many times the estimate.
_WIDE_NUMBER = 2.0

_MORE = "Mark more animals, or add occasions."
_NO_MAXIMUM = f"{NOT_CONVERGED}, so the value has no error. Check the records, or use popan."
_UNBOUNDED = "The data cannot bound the animals that are seldom caught. Trap harder, or name a baseline."
_LESSER = "Predicted apart, the residents came to {:.4g}, which is above all the animals present. This is the lesser."


def survival_rows(fits: Sequence[MixedFit], c_hat: float) -> Iterator[Estimate]:
    """The residents' mean, and then each interval's own. The last interval rests on the penalties, and has none."""
    season = fits[0].model.season
    data, lengths = season.data, season.lengths[:-1]
    each = np.eye(len(lengths), len(lengths) + 1)
    logits = averaged([logit_survival(fit, np.vstack([lengths @ each / lengths.sum(), each])) for fit in fits], c_hat)
    errors = np.sqrt(logits.variance) if all(fit.converged for fit in fits) else np.full(len(each) + 1, np.nan)
    unit = "unit of time" if data.time_unit == "interval" else data.time_unit
    unit, per_unit = "interval" if data.times is None else unit, 1 / season.median_interval

    def row(parameter: str, at: int, power: float, time_unit: str | None, note: str | None = None) -> Estimate:
        logit, error = logits.mean[at], errors[at]
        lower, upper = expit(logit + Z95 * error * np.array([-1, 1])) ** power
        value = float(expit(logit) ** power)
        estimate = Estimate(
            parameter=parameter,
            occasion=data.occasions[at - 1] if at else None,
            estimate=value,
            se=power * value * expit(-logit) * error,
            ci_lower=lower,
            ci_upper=upper,
            interval="logit" if np.isfinite(error) else None,
            time_unit=time_unit,
            note=note,
        )
        wide = f"The data say too little about this for its interval to be trusted. {_MORE}"
        doubt = _thin(fits, FEW_FOR_SURVIVAL) or (None if error <= _WIDE_LOGIT else wide)
        return noted(estimate, doubt, doubtful=True)

    span = f"The residents' geometric mean from occasion {data.occasions[0]} to {data.occasions[-2]}, per {unit}."
    yield row("mean_survival", 0, per_unit, unit, span)
    yield from (row("survival", at, length, None) for at, length in enumerate(lengths, 1))
    if data.times is not None:
        yield from (row("unit_survival", at + 1, per_unit, unit, f"Per {unit}.") for at in range(len(lengths)))


def number_rows(fits: Sequence[MixedFit], c_hat: float) -> Iterator[Estimate]:
    """All present, and then the residents. The first and last occasions rest on the penalties, and have none."""
    length = len(fits[0].model.season.sampled)
    each = np.eye(length)[1:-1]
    weights = np.vstack([each.mean(axis=0), each])
    everyone = list(_numbers("abundance", fits, weights, c_hat))
    yield from everyone
    for residents, present in zip(_numbers("resident_abundance", fits, weights, c_hat), everyone, strict=True):
        if residents.estimate is None or present.estimate is None or residents.estimate <= present.estimate:
            yield residents
            continue
        lesser = noted(replace(residents, estimate=present.estimate), _LESSER.format(residents.estimate))
        is_outside = present.estimate < (residents.ci_lower or 0)
        yield noted(lesser, "The two disagree, so neither is sure." if is_outside else None, doubtful=True)


def _numbers(parameter: str, fits: Sequence[MixedFit], weights: Floats, c_hat: float) -> Iterator[Estimate]:
    season, residents_only = fits[0].model.season, parameter == "resident_abundance"
    inner = season.data.occasions[1:-1]
    logs = averaged([log_unknown(fit, weights, residents_only=residents_only) for fit in fits], c_hat)
    floors = known_numbers(season, weights, residents_only=residents_only)
    for occasion, known, log, error in zip((None, *inner), floors, logs.mean, np.sqrt(logs.variance), strict=True):
        value, upper = known + np.exp(log), known + np.exp(log + Z95 * error)
        row = Estimate(
            parameter=parameter if occasion else f"mean_{parameter}",
            occasion=occasion,
            estimate=value,
            se=np.exp(log) * error,
            ci_lower=known + np.exp(log - Z95 * error),
            ci_upper=upper,
            interval="log-normal" if np.isfinite(error) else None,
            note=None if occasion else f"The mean over occasions {inner[0]} to {inner[-1]}.",
        )
        doubt = _thin(fits, FEW_FOR_NUMBERS) or (None if upper <= _WIDE_NUMBER * value else _UNBOUNDED)
        minimum = f"The number known to be alive, {known:,.{0 if occasion else 1}f}, is a minimum."
        yield noted(row, doubt and joined(doubt, minimum), doubtful=True)


def _thin(fits: Sequence[MixedFit], fewest: int) -> str | None:
    recaptures = fits[0].model.season.recaptures
    if not all(fit.converged for fit in fits):
        return _NO_MAXIMUM
    return f"There are too few recaptures ({recaptures:g}) to trust it. {_MORE}" if recaptures < fewest else None


def coefficient_table(fits: Sequence[MixedFit]) -> Detail:
    """Each shape's coefficients at its maximum, beside the penalties that were used."""
    rows: list[tuple[str | float | None, ...]] = []
    for fit in fits:
        shape = fit.model.shape
        for at, (name, penalty) in enumerate(fit.model.penalties.items()):
            rows.append((shape, name, float(fit.point[at]), float(fit.errors[at]) if fit.converged else None, *penalty))
        rows += [(shape, f"sd_of_{name}_by_occasion", sd, None, None, None) for name, sd in fit.occasion_sds.items()]
    columns = ("shape", "term", "estimate", "se", "penalty centre", "penalty sd")
    return Detail(title="Coefficients and penalties", columns=columns, rows=tuple(rows))
