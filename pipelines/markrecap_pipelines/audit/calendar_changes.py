"""The occasions that differ between two versions of a season's calendar."""

import datetime

from ..comparing import RowChange
from ..ingest.season_index import SeasonEntry
from ..interface.season import Survey

_LABELS = ("season", "site", "occasion")
_DATES = {"day": "date", "last_day": "end"}


def calendar_changes(before: SeasonEntry, after: SeasonEntry) -> list[RowChange]:
    """Each change is `added`, `removed`, `moved` in the order, or `changed` with the `old` and `new` values."""
    old = {_label(survey): _values(survey) for survey in before.calendar}
    new = {_label(survey): _values(survey) for survey in after.calendar}
    old_order, new_order = [label for label in old if label in new], [label for label in new if label in old]
    moved = {label for label, in_its_place in zip(old_order, new_order, strict=True) if label != in_its_place}
    found = []
    for label in old | new:
        was, now = old.get(label, {}), new.get(label, {})
        differing = [name for name in was | now if was.get(name) != now.get(name)]
        if label not in old or label not in new:
            change = "added" if label in new else "removed"
        elif differing:
            change = "changed"
        elif label in moved:
            change = "moved"
        else:
            continue
        old_values = {name: was[name] for name in differing if name in was}
        new_values = {name: now[name] for name in differing if name in now}
        found.append({"change": change, **dict(label), "old": old_values, "new": new_values})
    return found


def _label(survey: Survey) -> tuple[tuple[str, str], ...]:
    return tuple((name, value) for name, value in survey if name in _LABELS and value)


def _values(survey: Survey) -> dict[str, object]:
    values = survey.model_dump(exclude=set(_LABELS), exclude_none=True)
    values |= values.pop("covariates")
    for field, name in _DATES.items():
        if field in values:
            moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(days=values.pop(field))
            values[name] = moment.isoformat(" ", "minutes").removesuffix(" 00:00")
    return values
