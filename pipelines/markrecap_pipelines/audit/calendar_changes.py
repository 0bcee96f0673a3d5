"""The occasions that differ between two versions of a season's calendar."""

import datetime
from typing import Any

from ..ingest.season_index import SeasonEntry, Survey

_LABELS = ("season", "site", "occasion")
_DATES = {"day": "date", "last_day": "end"}


def calendar_changes(before: SeasonEntry, after: SeasonEntry) -> list[dict[str, Any]]:
    """Each change is `added`, `removed`, `moved` in the order, or `changed` with the `old` and `new` values."""
    old, new = ({_label(survey): _values(survey) for survey in entry.calendar} for entry in (before, after))
    old_order, new_order = [label for label in old if label in new], [label for label in new if label in old]
    found = []
    for label in old | new:
        was, now = old.get(label, {}), new.get(label, {})
        differing = [name for name in was | now if was.get(name) != now.get(name)]
        if label not in old or label not in new:
            change = "added" if label in new else "removed"
        elif differing:
            change = "changed"
        elif old_order.index(label) != new_order.index(label):
            change = "moved"
        else:
            continue
        sides = {
            side: {name: of[name] for name in differing if name in of} for side, of in (("old", was), ("new", now))
        }
        found.append({"change": change, **dict(label), **sides})
    return found


def _label(survey: Survey) -> tuple[tuple[str, str], ...]:
    return tuple((name, value) for name, value in survey if name in _LABELS and value)


def _values(survey: Survey) -> dict[str, Any]:
    values = survey.model_dump(exclude=set(_LABELS), exclude_none=True)
    values |= values.pop("covariates")
    for field, name in _DATES.items():
        if field in values:
            moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(days=values.pop(field))
            values[name] = moment.isoformat(" ", "minutes").removesuffix(" 00:00")
    return values
