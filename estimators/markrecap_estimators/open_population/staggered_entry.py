"""The Kaplan–Meier survival curve, for animals that enter the study at different times."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..bootstrap import with_bootstrap
from ..data import Floats
from ..errors import InputError
from ..registry import judged
from ..results import Detail, Estimate, Result
from ..rows import noted, probability_row
from ..telemetry import Telemetry

_FEW_AT_RISK = 10
# Deaths can pass unseen while few are watched. Beyond this share of the time, Greenwood's error is too small.
_THIN_SHARE = 0.25
# A year with less of it inside the study gives no annual survival.
_WHOLE_YEAR = 0.95


class _Span(NamedTuple):
    """The row for survival from just after `since` up to `until`."""

    parameter: str
    occasion: str | None
    since: float
    until: float
    note: str | None = None
    partial: bool = False


class _RiskSets:
    """At each of the `times` when a spell starts or ends: the animals watched since the time before, and the deaths."""

    def __init__(self, data: Telemetry, weights: Floats) -> None:
        self.times = np.unique([data.start, data.end])

        def count(times: Floats, amounts: Floats) -> Floats:
            return np.bincount(np.searchsorted(self.times, times), amounts, len(self.times)).astype(float)

        change = count(data.start, weights) - count(data.end, weights)
        self.at_risk, self.deaths = change.cumsum() - change, count(data.end, weights * data.dead)

    def steps(self, span: _Span) -> tuple[Floats, Floats, Floats]:
        """The times of death within the span, with the animals at risk and the deaths at each."""
        within = (self.deaths > 0) & (self.times > span.since) & (self.times <= span.until)
        return self.times[within], self.at_risk[within], self.deaths[within]

    def survival(self, span: _Span) -> float:
        _, at_risk, deaths = self.steps(span)
        return float(np.prod(1 - deaths / at_risk))

    def stretches(self, span: _Span) -> tuple[Floats, Floats, Floats]:
        """The span in parts with a steady number watched: their starts, their lengths and that number."""
        bounds = np.clip([-math.inf, *self.times, math.inf], span.since, span.until)
        lengths = np.diff(bounds)
        return bounds[:-1][lengths > 0], lengths[lengths > 0], np.append(self.at_risk, 0)[lengths > 0]

    def is_thin(self, span: _Span) -> bool:
        _, lengths, watched = self.stretches(span)
        return bool(lengths[watched < _FEW_AT_RISK].sum() > _THIN_SHARE * lengths.sum())


@judged
def kaplan_meier(
    data: Telemetry,
    *,
    at: Sequence[float | str] | None = None,
    origin: float | str | None = None,
    season_start: str | None = None,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """The Kaplan–Meier curve with staggered entry (Pollock, Winterstein, Bunck and Curtis 1989).

    `cumulative_survival` is given at each death, or at the times `at`, with Greenwood's variance. The curve starts
    with the first spell, or at `origin`. `overall_survival` is its last value. With `season_start`, such as "06-01",
    each year also gets its own `survival`, and the whole years their `mean_survival`.

    >>> from markrecap_estimators import Telemetry
    >>> deer = Telemetry([0, 0, 0, 2], [1, 3, 4, 4], [True, True, False, False])
    >>> round(kaplan_meier(deer).get("cumulative_survival", occasion="3").estimate, 3)  # 2/3 × 2/3
    0.444
    """
    data = data if season_start is None else data.replace(season_start=season_start)
    if not len(data.start):
        note = "No animal was watched. Check the data and their filters."
        return Result("kaplan_meier", (Estimate(parameter="overall_survival", status="not_estimable", note=note),))
    since = float(data.start.min() if origin is None else data.times_of("origin", [origin])[0])
    risk = _RiskSets(data, np.ones(len(data.start)))
    years = _years(data, since)
    spans = [*_curve(data, since, at, origin), *years]
    rows = [_row(data, risk, span) for span in spans]
    whole = [len(spans) - len(years) + place for place, year in enumerate(years) if not year.partial]
    whole = [place for place in whole if rows[place].estimate is not None]
    if whole:
        thin = [spans[place].occasion for place in whole if risk.is_thin(spans[place])]
        rows.append(_mean([rows[place] for place in whole], len(years), thin))
    animals, animal = np.unique(data.animal, return_inverse=True)

    def resampled(frequencies: Floats) -> Floats:
        sets = (_RiskSets(data, frequency[animal]) for frequency in frequencies)
        values = np.array([[each.survival(span) for span in spans] for each in sets])
        return np.column_stack([values, values[:, whole].mean(axis=1)]) if whole else values

    estimates = with_bootstrap(
        rows, resampled, np.ones(len(animals)), replicates=bootstrap, seed=seed, floors=0, ceilings=1
    )
    steps = zip(*(each.tolist() for each in risk.steps(spans[0])), strict=True)
    table = tuple((data.label(time), at_risk, deaths) for time, at_risk, deaths in steps)
    details = (Detail(title="Deaths and animals at risk", columns=("time", "at risk", "deaths"), rows=table),)
    return Result("kaplan_meier", estimates, details=details if table else ())


def _curve(data: Telemetry, since: float, at: Sequence[float | str] | None, origin: object) -> list[_Span]:
    """The whole study, and then each point of the curve."""
    last = float(data.end.max())
    times = np.unique(data.end[data.dead & (data.end > since)] if at is None else data.times_of("at", at))
    if origin is not None and (times < since).any():
        raise InputError(f"The option 'at' has {data.label(times[0])}, which is before the origin. Leave it out.")
    overall = _Span("overall_survival", None, since, last, f"From {data.label(since)} to {data.label(last)}.")
    return [overall, *(_Span("cumulative_survival", data.label(time), since, time) for time in times.tolist())]


def _years(data: Telemetry, since: float) -> list[_Span]:
    if data.season_start is None:
        return []
    bounds, labels = data.periods("year")
    first, last, spans = max(since, float(data.start.min())), float(data.end.max()), []
    for label, opens, closes in zip(labels, bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        start, end = max(opens, first), min(closes, last)
        if start < end:
            is_cut = end - start < closes - opens - 1
            note = f"It covers only {data.label(start)} to {data.label(end)}." if is_cut else None
            spans.append(_Span("survival", label, start, end, note, end - start < _WHOLE_YEAR * (closes - opens)))
    return spans


def _row(data: Telemetry, risk: _RiskSets, span: _Span) -> Estimate:
    times, at_risk, deaths = risk.steps(span)
    starts, _, watched = risk.stretches(span)
    blank = Estimate(parameter=span.parameter, occasion=span.occasion, status="not_estimable")
    later = "Start the curve later, with the option origin."
    first_gap = starts[watched == 0].min(initial=math.inf)
    all_dead = times[deaths == at_risk].min(initial=math.inf)
    if span.until < span.since:
        return replace(blank, note="This time is outside the study, when no animal was watched.")
    if all_dead < math.inf and all_dead <= first_gap:
        note = f"Every animal watched on {data.label(all_dead)} died, so the curve is 0 from then on. {later}"
        return noted(replace(blank, estimate=0.0, status="boundary", note=note), span.note)
    if first_gap < math.inf:
        remedy = later if first_gap < data.end.max() else "Ask for an earlier time."
        return replace(blank, note=f"No animal was watched for a time after {data.label(first_gap)}. {remedy}")
    if not len(times):
        note = "No watched animal died in this time, so no usual error holds."
        return noted(replace(blank, estimate=1.0, status="boundary", note=note), span.note)
    doubt = None
    if span.partial:
        doubt = "The study holds only a part of this year, so this is no annual survival."
    elif at_risk.min() < _FEW_AT_RISK:
        time, fewest = data.label(times[at_risk.argmin()]), at_risk.min()
        doubt = f"At the death on {time}, only {fewest:g} animals were watched. Collar more, or set a later origin."
    elif risk.is_thin(span):
        doubt = f"Fewer than {_FEW_AT_RISK} animals were watched for much of this time. Collar more."
    survival = risk.survival(span)
    variance = survival**2 * float((deaths / (at_risk * (at_risk - deaths))).sum())
    return noted(probability_row(span.parameter, survival, variance, doubt=doubt, occasion=span.occasion), span.note)


def _mean(years: Sequence[Estimate], out_of: int, thin: Sequence[str | None]) -> Estimate:
    """Each year's deaths are its own, so their errors are independent."""
    value = float(np.mean([year.estimate or 0 for year in years]))
    variance = sum((year.se or 0) ** 2 for year in years) / len(years) ** 2
    weak = [*thin, *(year.occasion for year in years if year.status == "unstable" or year.estimate == 0)]
    doubt = f"In {weak[0]}, too few animals were watched. Collar more, or set a later origin." if weak else None
    row = probability_row("mean_survival", value, variance, doubt=doubt, time_unit="year")
    some = f"The mean of the {len(years)} of {out_of} years that were watched throughout."
    return noted(row, some if len(years) < out_of else None)
