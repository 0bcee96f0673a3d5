"""The Kaplan–Meier survival curve, for animals that enter the study at different times."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..bootstrap import with_bootstrap
from ..data import Floats
from ..errors import InputError
from ..judging import judged
from ..remedies import Change, worded
from ..results import Detail, Estimate, Result, Status
from ..rows import noted, probability_row, reworded
from ..shared_fits.spell_groups import GroupedSpells, Groups
from ..telemetry import Telemetry
from .annual_cycle import AnnualCycle
from .risk_sets import FEW_AT_RISK, Curve, RiskSets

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


@dataclass
class _Origins:
    """The later origins that the rows of a curve from `since` have been `offered`."""

    data: Telemetry
    since: float
    offered: list[Change] = field(default_factory=list)

    def advise(self, parameter: str, origin: float | None, until: float) -> str | None:
        """The remedy in words, if this origin leaves some of the time up to `until`."""
        if origin is None or origin >= until:
            return None
        value = self.data.label(origin) if self.data.dated else origin
        change = Change(None, {"origin": value}, "To start once enough are watched", (parameter,))
        # To give up most of a study is for its owner to decide.
        if origin <= (self.since + self.data.end.max()) / 2:
            self.offered.append(change)
        return worded((change,))


@judged
def kaplan_meier(
    data: Telemetry,
    *,
    at: Sequence[float | str] | None = None,
    origin: float | str | None = None,
    season_start: str | None = None,
    changing_groups: Groups | None = None,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """The Kaplan–Meier curve with staggered entry (Pollock, Winterstein, Bunck and Curtis 1989).

    `cumulative_survival` is given at each death, or at the times `at`, with Greenwood's variance. The curve starts
    with the first spell, or at `origin`. `overall_survival` is its last value. With `season_start`, such as "06-01",
    each year also gets its own `survival`, and the whole years their `mean_survival`. Otherwise a dated study of over
    a year has its years laid over one another, and `mean_survival` is the survival through that one year.

    Where there are groups, the rows of all the animals are followed by those of each group.

    >>> from markrecap_estimators import Telemetry
    >>> deer = Telemetry([0, 0, 0, 2], [1, 3, 4, 4], [True, True, False, False])
    >>> round(kaplan_meier(deer).get("cumulative_survival", occasion="3").estimate, 3)  # 2/3 × 2/3
    0.444
    """
    data = data if season_start is None else data.replace(season_start=season_start)
    result = _of_animals(data, at, origin, bootstrap, seed)
    if changing_groups is None or not len(data.start):
        return result
    grouped, rows, tables = GroupedSpells.of(data, changing_groups), list(result.estimates), list(result.details)
    for position, label in enumerate(grouped.labels):
        own = _of_animals(grouped.pieces.take(grouped.group == position), at, origin, bootstrap, seed)
        rows += [reworded(row, category=label) for row in own.estimates]
        tables += [replace(table, title=f"{table.title}, {label}") for table in own.details]
    return replace(result, estimates=tuple(rows), details=tuple(tables))


def _of_animals(
    data: Telemetry, at: Sequence[float | str] | None, origin: float | str | None, bootstrap: int, seed: int
) -> Result:
    if not len(data.start):
        note = "No animal was watched. Check the data and their filters."
        return Result("kaplan_meier", (Estimate(parameter="overall_survival", status="not_estimable", note=note),))
    since = float(data.start.min() if origin is None else data.times_of("origin", [origin])[0])
    years = _years(data, since)
    spans = [*_points(data, since, at, origin), *years]
    curves = _curves(data, np.ones(len(data.start)), spans)
    origins = _Origins(data, since)
    rows = [_row(data, curves[span.since], span, origins) for span in spans]
    of_years = range(len(spans) - len(years), len(spans))
    whole = [place for place in of_years if not spans[place].partial and rows[place].estimate is not None]
    if whole:
        rows.append(_mean([(spans[place], rows[place]) for place in whole], len(years), curves, origins))
    cycle = None if whole else AnnualCycle.of(data, since)
    if cycle:
        rows.append(cycle.row())
    animals, animal = np.unique(data.animal, return_inverse=True)

    def refit(frequencies: Floats) -> Iterator[Floats]:
        for frequency in frequencies:
            redrawn = _curves(data, frequency[animal], spans)
            values = np.array([redrawn[span.since].survival_at(span.until) for span in spans])
            if cycle:
                values = np.append(values, cycle.survival(frequency[animal]))
            yield np.append(values, values[whole].mean()) if whole else values

    estimates = with_bootstrap(
        rows,
        refit,
        np.ones(len(animals)),
        replicates=bootstrap,
        seed=seed,
        floors=0,
        ceilings=1,
        seconds_each=2e-6 * len(spans) + len(curves) * (1e-4 + 2e-7 * len(animal)),
    )
    curve = curves[since]
    times = map(data.label, curve.times.tolist())
    table = tuple(zip(times, curve.at_risk.tolist(), curve.deaths.tolist(), strict=True))
    details = (Detail(title="Deaths and animals at risk", columns=("time", "at risk", "deaths"), rows=table),)
    return Result("kaplan_meier", estimates, details=details if table else (), remedies=tuple(origins.offered))


def _curves(data: Telemetry, weights: Floats, spans: Sequence[_Span]) -> dict[float, Curve]:
    """By the time at which they start. The points of a curve all share one."""
    risk = RiskSets.of(data, weights)
    return {since: Curve(risk, since) for since in {span.since for span in spans}}


def _points(data: Telemetry, since: float, at: Sequence[float | str] | None, origin: object) -> list[_Span]:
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


def _row(data: Telemetry, curve: Curve, span: _Span, origins: _Origins) -> Estimate:
    def without_error(status: Status, note: str, value: float | None = None) -> Estimate:
        return Estimate(parameter=span.parameter, occasion=span.occasion, estimate=value, status=status, note=note)

    def later(trouble: float, otherwise: str) -> str:
        return origins.advise(span.parameter, curve.well_watched_from(trouble), span.until) or otherwise

    if span.until < span.since:
        return without_error("not_estimable", "This time is outside the study, when no animal was watched.")
    if curve.all_dead <= min(span.until, curve.first_gap):
        note = f"Every animal watched on {data.label(curve.all_dead)} died, so the curve is 0 from then on."
        note += f" {later(curve.all_dead, 'Collar more.')}"
        return noted(without_error("boundary", note, 0.0), span.note)
    if curve.first_gap < span.until:
        gap = f"No animal was watched for a time after {data.label(curve.first_gap)}."
        return without_error("not_estimable", f"{gap} {later(curve.first_gap, 'Ask for an earlier time.')}")
    steps = curve.steps_up_to(span.until)
    if not steps:
        note = "No watched animal died in this time, so no usual error holds."
        return noted(without_error("boundary", note, 1.0), span.note)
    doubt, thinnest = None, curve.thinnest(steps)
    if span.partial:
        doubt = "The study holds only a part of this year, so this is no annual survival."
    elif curve.at_risk[thinnest] < FEW_AT_RISK:
        time, fewest = data.label(curve.times[thinnest]), curve.at_risk[thinnest]
        doubt = f"At the death on {time}, only {fewest:g} animals were watched."
        doubt += f" {later(curve.times[thinnest], 'Collar more.')}"
    elif curve.is_thin(span.until):
        doubt = f"Fewer than {FEW_AT_RISK} animals were watched for much of this time."
        doubt += f" {later(curve.first_thin, 'Collar more.')}"
    survival = curve.survival[steps]
    variance = survival**2 * curve.greenwood[steps]
    return noted(probability_row(span.parameter, survival, variance, doubt=doubt, occasion=span.occasion), span.note)


def _mean(
    whole: Sequence[tuple[_Span, Estimate]], out_of: int, curves: Mapping[float, Curve], origins: _Origins
) -> Estimate:
    """Each year's deaths are its own, so their errors are independent."""
    years = [row for _, row in whole]
    value = float(np.mean([year.estimate or 0 for year in years]))
    variance = sum((year.se or 0) ** 2 for year in years) / len(years) ** 2
    weak = [
        span
        for span, row in whole
        if curves[span.since].is_thin(span.until) or row.status == "unstable" or row.estimate == 0
    ]
    doubt = None
    if weak:
        # The origin must leave out every weak year, and leave a whole one.
        curve = curves[weak[-1].since]
        later = origins.advise("mean_survival", curve.well_watched_from(curve.first_thin), whole[-1][0].since + 1)
        doubt = f"In {weak[0].occasion}, too few animals were watched. {later or 'Collar more.'}"
    row = probability_row("mean_survival", value, variance, doubt=doubt, time_unit="year")
    some = f"The mean of the {len(years)} of {out_of} years that were watched throughout."
    return noted(row, f"Per year. {some}" if len(years) < out_of else "Per year.")
