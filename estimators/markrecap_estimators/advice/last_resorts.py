"""What can still be said where no remedy helps: the animals known alive, and how much more sampling would do."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from ..data import CatchSummary, Histories, StratifiedTable
from ..errors import InputError
from ..live_dead_data import LiveDeadHistories
from ..results import Result
from ..subgroups import AnyData
from ..telemetry import Telemetry
from .following import quantity
from .headlines import headline

MULTIPLES = (2, 3, 5, 10)


def known_alive(data: AnyData, *, is_open: bool) -> dict[str | None, float]:
    """The fewest animals that there were: by occasion if the population `is_open`, and otherwise in all, under None.

    >>> known_alive(Histories.from_strings(["101", "010", "100"], [2, 3, 4]), is_open=True)
    {'1': 6.0, '2': 5.0, '3': 2.0}
    """
    if isinstance(data, Histories) and is_open:
        since = np.logical_or.accumulate(data.caught, axis=1)
        until = np.logical_or.accumulate(data.caught[:, ::-1], axis=1)[:, ::-1]
        return dict(zip(data.occasions, (data.frequency @ (since & until)).tolist(), strict=True))
    if isinstance(data, Histories):
        return {None: float(data.frequency @ data.caught.any(axis=1))}
    if isinstance(data, CatchSummary) and is_open:
        return dict(zip(data.occasions, data.catch.tolist(), strict=True))
    if isinstance(data, CatchSummary):
        return {None: float((data.catch - data.recaptures).sum())}
    if isinstance(data, StratifiedTable):
        # At a trap, the fish that are marked may come from the unmarked catch, or from a hatchery.
        return {None: float(data.unmarked_catch.sum() + (0 if data.periods else data.tags_released.sum()))}
    return {}


def multiple_needed(data: AnyData, fit: Callable[[AnyData], Result], subgroup: str | None, of: str) -> int | None:
    """The least of `MULTIPLES` of these data at which the headline `of` a quantity is no longer too thin.

    Copies repeat every accident of the sample, and so fail tests that new data would pass. A poor fit is not counted.
    """
    for times in MULTIPLES:
        try:
            result = fit(_repeated(data, times))
        except InputError:
            return None
        rows = [row for row in headline(result) if row.subgroup == subgroup and quantity(row.parameter) == of]
        if rows and all(row.status in ("ok", "poor_fit") for row in rows):
            return times
    return None


def _repeated(data: AnyData, times: int) -> AnyData:
    if isinstance(data, Histories):
        return data.replace(frequency=data.frequency * times)
    if isinstance(data, LiveDeadHistories):
        return LiveDeadHistories(data.live.replace(frequency=data.live.frequency * times), data.died)
    if isinstance(data, Telemetry):
        animals = [f"{copy} {animal}" for copy in range(times) for animal in data.animal]
        return data.take(np.tile(np.arange(len(data.start)), times), animal=animals)
    counts = ("catch", "recaptures", "losses", "tags_released", "unmarked_catch")
    parts = {part.name: getattr(data, part.name) for part in fields(data)}
    return type(data)(**{name: value * times if name in counts else value for name, value in parts.items()})
