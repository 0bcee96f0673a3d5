"""A season's occasions, in order."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError

from ..ingest.codes import is_label
from ..ingest.season_index import Survey
from ..project.study import Study
from ..reading.label_order import order_from_names, starts_again
from ..reading.values import natural_key, parse_dates
from .manifest import Occasion

_DATE = re.compile(r"\d+[-/. ]\w+[-/. ]\d+|[^\W\d]+ \d+,? \d+")


def order_occasions(rows: pd.DataFrame, study: Study, season: str, calendar: Sequence[Survey]) -> list[Occasion]:
    """The calendar's occasions, or else those in `rows`. Each is dated by the calendar or by its middle record."""
    listed = {survey.occasion: survey for survey in calendar}
    days = (rows["date"] - pd.Timestamp(0)) / pd.Timedelta(days=1)
    middles = days.groupby(rows["occasion"]).median()
    dates: dict[str, float] = {str(label): day for label, day in middles.items() if is_label(str(label))}
    labels = list(listed if study.calendar else dates)
    for survey in calendar:
        if survey.day is not None and survey.last_day is not None:
            dates[survey.occasion] = (survey.day + survey.last_day) / 2
    dates = {label: day for label, day in dates.items() if pd.notna(day)}
    if study.occasions:
        order = study.occasions
    elif study.calendar:
        order = sorted(labels, key=dates.__getitem__) if study.calendar.columns.date else _as_listed(labels)
    else:
        order = _inferred(labels, dates, study, two_sample_tally=len(labels) == 2 and bool(rows["untagged"].any()))
    if study.design == "stratified" and len(order) > 2:
        raise InputError(
            f"A stratified study has two occasions, but there are {len(order)}: {', '.join(order[:8])}. "
            "List the tagging and the recovery sample in `occasions`."
        )
    return [
        Occasion(
            label=label,
            season=season,
            step=step,
            day=dates.get(label),
            effort=listed[label].effort if label in listed else None,
            covariates=listed[label].covariates if label in listed else {},
        )
        for step, label in enumerate(order)
        if study.design == "stratified" or (label in labels and (label not in listed or listed[label].made))
    ]


def _as_listed(labels: list[str]) -> list[str]:
    return labels if any(map(_DATE.match, labels)) else order_from_names(labels) or labels


def _inferred(labels: list[str], dates: dict[str, float], study: Study, *, two_sample_tally: bool) -> list[str]:
    natural = sorted(labels, key=natural_key)
    meanings: list[Any] = [re.sub(r"(?<![\d.])0+(?=\d)", "", label) for label in labels]
    by_name = order_from_names(labels)
    if labels and all(map(_DATE.match, labels)):
        parsed = parse_dates(pa.array(labels), study.read, "the occasions")
        if not parsed.null_count:
            meanings = parsed.to_pylist()
            by_name = [label for _, label in sorted(zip(meanings, labels, strict=True))]
            if study.columns.occasion == study.columns.date and len({at.date() for at in meanings}) < len(labels):
                raise InputError(
                    'Each time of day would be an occasion. Use `occasion_by = "day"` in place of the column.'
                )
    if len(set(meanings)) < len(labels):
        raise InputError(
            f"One occasion seems to be written in two ways among {', '.join(natural[:20])}. Make them agree, "
            "or list them all in `occasions`."
        )
    by_date = sorted(natural, key=dates.__getitem__) if labels and dates.keys() == set(labels) else None
    # Numbers outrank dates, which may be mistyped, unless they start again with the year.
    if by_name is not None and not (by_date and starts_again(by_name, by_date)):
        return by_name
    if by_date:
        return by_date
    order_free = {"chapman", "chao", "darroch_closed", "jackknife", "m0", "pathak", "petersen"}
    if study.design == "closed" and not two_sample_tally and not study.lost and order_free >= {*study.methods}:
        return natural
    raise InputError(
        f"The order of the occasions {', '.join(natural[:20])} cannot be told from their names. "
        "List them in order in `occasions`, or map a date."
    )


def occasion_times(occasions: Sequence[Occasion], study: Study) -> tuple[list[float] | None, str]:
    """When each occasion was, and the unit. None means that the intervals are taken as equal."""
    days = [occasion.day for occasion in occasions if occasion.day is not None]
    if days and len(days) == len(occasions):
        if days != sorted(set(days)):
            at = next(at for at in range(1, len(days)) if days[at] <= days[at - 1])
            raise InputError(
                f"Occasion {occasions[at].label} is not dated after occasion {occasions[at - 1].label}. Check their "
                "dates, or list the occasions in their true order in `occasions`."
            )
        return [(day - days[0]) / study.days_per_unit for day in days], study.time_unit
    steps = [occasion.step for occasion in occasions]
    return (None if steps == list(range(len(steps))) else steps), "interval"
