"""The occasions of a season at one site: their order, and their spacing in time."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import find_method
from markrecap_pipelines.cells.codes import is_label
from markrecap_pipelines.cells.label_order import (
    are_months_in_turn,
    dates_in_labels,
    looks_like_date,
    order_from_names,
    starts_again,
)
from markrecap_pipelines.cells.label_times import uneven_times
from markrecap_pipelines.cells.labels import natural_key
from markrecap_pipelines.interface.season import Occasion, Survey
from markrecap_pipelines.settings.sources import sources_of
from markrecap_pipelines.settings.study import Study

_PLACE = "The occasions"


def order_occasions(
    rows: pd.DataFrame, study: Study, season: str, site: str, calendar: Sequence[Survey]
) -> list[Occasion]:
    """The calendar's occasions, or else those in `rows`. Each is dated by the calendar or by its middle record."""
    listed = {survey.occasion: survey for survey in calendar}
    days = (rows["date"] - pd.Timestamp(0)) / pd.Timedelta(days=1)
    middles = days.groupby(rows["occasion"], sort=False).median()
    dates: dict[str, float] = {str(label): day for label, day in middles.items() if is_label(str(label))}
    labels = list(listed if study.calendar else dates)
    for survey in calendar:
        if survey.day is not None and survey.last_day is not None:
            dates[survey.occasion] = (survey.day + survey.last_day) / 2
    dates = {label: day for label, day in dates.items() if pd.notna(day)}
    if study.occasions:
        order = study.occasions
    elif study.calendar:
        order = (
            sorted(labels, key=dates.__getitem__) if study.calendar.columns.date else _as_listed(labels, dates, study)
        )
    else:
        order = _inferred(labels, dates, study, rows)
    if study.design == "stratified" and len(order) > 2:
        raise InputError(
            f"A stratified study has two occasions, but there are {len(order)}: {', '.join(order[:8])}. "
            "List the tagging and the recovery sample in `occasions`."
        )
    steps, unit = _steps(order, study) if not dates.keys() >= set(labels) else (range(len(order)), None)
    return [
        Occasion(
            label=label,
            season=season,
            site=site,
            step=step,
            unit=unit,
            day=dates.get(label),
            effort=listed[label].effort if label in listed else None,
            covariates=listed[label].covariates if label in listed else {},
        )
        for step, label in zip(steps, order, strict=True)
        if study.design == "stratified" or (label in labels and (label not in listed or listed[label].made))
    ]


def _steps(order: Sequence[str], study: Study) -> tuple[Sequence[float], str | None]:
    """Only survival depends on the spacing."""
    column = " ".join(name for source in sources_of(study) for name in source.columns_of("occasion"))
    times = (
        uneven_times(order, study.read, _PLACE, column=column, unit=study.time_unit) if study.design == "open" else None
    )
    return times or (range(len(order)), None)


def _as_listed(labels: list[str], dates: dict[str, float], study: Study) -> list[str]:
    """A calendar's own order, unless a spreadsheet plainly sorted it."""
    by_name = None if any(map(looks_like_date, labels)) else order_from_names(labels)
    if by_name is None or by_name == labels or starts_again(by_name, labels):
        return labels
    if labels in (sorted(labels), by_name[::-1]) or not _needs_order(study):
        return by_name
    if dates.keys() >= set(labels):
        return sorted(labels, key=dates.__getitem__)
    raise InputError(
        f"The calendar lists the occasions {', '.join(labels[:20])}, which is not the order of their names. "
        "List them in order of time in `occasions`, or map a date."
    )


def _inferred(labels: list[str], dates: dict[str, float], study: Study, rows: pd.DataFrame) -> list[str]:
    """`labels` are as they first appear in the rows."""
    natural = sorted(labels, key=natural_key)
    meanings: list[Any] = [re.sub(r"(?<![\d.])0+(?=\d)", "", label) for label in labels]
    by_name = order_from_names(labels)
    if moments := dates_in_labels(labels, study.read, _PLACE):
        meanings = moments
        by_name = [label for _, label in sorted(zip(moments, labels, strict=True))]
        is_the_date = any(source.columns.occasion == source.columns.date for source in sources_of(study))
        if is_the_date and len({moment.date() for moment in moments}) < len(labels):
            raise InputError('Each time of day would be an occasion. Use `occasion_by = "day"` in place of the column.')
    if len(set(meanings)) < len(labels):
        raise InputError(
            f"One occasion seems to be written in two ways among {', '.join(natural[:20])}. Make them agree, "
            "or list them all in `occasions`."
        )
    by_date = sorted(natural, key=dates.__getitem__) if labels and dates.keys() == set(labels) else None
    in_blocks = len(labels) > 2 and (rows["occasion"] != rows["occasion"].shift()).sum() <= 2 * len(labels)
    other_order = by_date or (labels if in_blocks and not moments else None)
    # Numbers outrank dates, which may be mistyped, unless they start again with the year.
    if by_name is not None and not (other_order and starts_again(by_name, other_order)):
        return by_name
    if by_date:
        return by_date
    if in_blocks and are_months_in_turn(labels):
        return labels
    numbered = sum(bool(re.search(r"\d", label)) for label in labels)
    # A word among numbers may stand for no occasion at all, and two samples differ in what an untagged animal is.
    is_plain = numbered in (0, len(labels)) and not (len(labels) == 2 and rows["untagged"].any())
    if is_plain and not _needs_order(study):
        return natural
    raise InputError(
        f"The order of the occasions {', '.join(natural[:20])} cannot be told from their names. "
        "List them in order in `occasions`, or map a date."
    )


def _needs_order(study: Study) -> bool:
    has_losses = any(source.lost or "lost" in source.constants for source in sources_of(study))
    return study.design != "closed" or has_losses or any(find_method(name).needs_order for name in study.methods)


def are_taken_as_equal(occasions: Sequence[Occasion], study: Study) -> bool:
    """Whether survival will be given per interval, with nothing to say how long each was."""
    stated = study.occasions or study.calendar or any("intervals" in options for options in study.options.values())
    dated = [occasion.day is not None for occasion in occasions]
    timed = all(dated) or any(occasion.unit for occasion in occasions)
    return study.design == "open" and not timed and (any(dated) or not stated)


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
    unit = next((occasion.unit for occasion in occasions), None)
    return (None if steps == list(range(len(steps))) and not unit else steps), unit or "interval"
