"""The option `changing_groups`: cuts collared animals' spells where their group changes, as by age or treatment."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..errors import InputError, suggest
from ..telemetry import Telemetry

# The name of a covariate, or a rule with the keys of one of `_RULES`.
Groups: TypeAlias = str | Mapping[str, str | Sequence[str] | Sequence[float]]
_RULES = ({"labels", "since"}, {"labels", "since", "after"}, {"labels", "first", "on"})
_MOST_GROUPS = 50


@dataclass(frozen=True)
class GroupedSpells:
    """`pieces` of spells, each wholly in the `group` that has this position in `labels`."""

    pieces: Telemetry
    group: NDArray[np.intp]
    labels: Sequence[str]

    @classmethod
    def of(cls, data: Telemetry, groups: Groups) -> "GroupedSpells":
        if isinstance(groups, str):
            labels, group = np.unique(_labels(data, groups), return_inverse=True)
            if len(labels) > _MOST_GROUPS:
                raise InputError(f"{groups} has {len(labels):,} values, and the most groups are {_MOST_GROUPS}.")
            return cls(data, group, labels.tolist())
        names = _checked_labels(groups)
        changes = _changes_since(data, groups, names) if "since" in groups else _yearly_changes(data, groups, names)
        never = np.full((len(changes), 1), math.inf)
        starts = np.maximum(np.hstack([-never, changes]), data.start[:, None])
        ends = np.minimum(np.hstack([changes, never]), data.end[:, None])
        spell, group = np.nonzero(starts < ends)
        start, end = starts[spell, group], ends[spell, group]
        pieces = data.take(spell, start=start, end=end, dead=data.dead[spell] & (end == data.end[spell]))
        return cls(pieces, group, names)

    def rejoined(self, times: Floats, ignoring: str | None) -> tuple[Telemetry, NDArray[np.str_]]:
        """Unbroken spells, and the group of each just after each of the `times`.

        Pieces join if nothing changes between them but the group, and the covariate that it is `ignoring`.
        """
        order = np.lexsort((self.pieces.start, self.pieces.animal))
        pieces, group = self.pieces.take(order), self.group[order]
        traits = [pieces.animal, *(values for name, values in pieces.covariates.items() if name != ignoring)]
        follows = pieces.start[1:] == pieces.end[:-1]
        for values in traits if pieces.subgroup is None else [*traits, pieces.subgroup]:
            follows &= values[1:].astype(str) == values[:-1].astype(str)
        opens, closes = np.append(True, ~follows), np.append(~follows, True)
        groups = np.repeat(group[opens, None], len(times), axis=1)
        for at, spell in zip(np.flatnonzero(~opens), opens.cumsum()[~opens] - 1, strict=True):
            groups[spell, times >= pieces.start[at]] = group[at]
        return pieces.take(opens, end=pieces.end[closes], dead=pieces.dead[closes]), np.array(self.labels)[groups]


def _checked_labels(groups: Mapping[str, Any]) -> list[str]:
    if not isinstance(groups, Mapping) or set(groups) not in _RULES:
        raise InputError(
            "changing_groups must name a covariate, or be a table with labels and since (and perhaps after), or with "
            f"labels, first and on; not {groups!r}."
        )
    labels = groups["labels"]
    are_text = isinstance(labels, list | tuple) and all(isinstance(label, str) and label for label in labels)
    if not (are_text and 2 <= len(set(labels)) == len(labels) <= _MOST_GROUPS):
        raise InputError(f'The groups need different labels, such as ["young", "adult"], not {labels!r}.')
    return list(labels)


def _column(data: Telemetry, name: object) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """A covariate, and where it is blank."""
    if not isinstance(name, str) or name not in data.covariates:
        raise InputError(
            f"changing_groups names {name!r}, which is no covariate. {suggest(str(name), data.covariates)}"
        )
    values = data.covariates[name]
    return values, np.isin(values.astype(str), ("", "nan", "NaT", "None"))


def _refuse_blank(data: Telemetry, name: object, blank: NDArray[np.bool_]) -> None:
    if blank.any():
        raise InputError(f"{name} is blank for the animal {data.animal[blank][0]}, so it has no group. Supply it.")


def _labels(data: Telemetry, name: object) -> NDArray[np.str_]:
    values, blank = _column(data, name)
    _refuse_blank(data, name, blank)
    return np.array([f"{value:.15g}" for value in values] if values.dtype.kind == "f" else values, str)


def _changes_since(data: Telemetry, groups: Mapping[str, Any], labels: Sequence[str]) -> Floats:
    """Spells × the times at which the second and later groups begin, counted from an event of each animal."""
    after = groups.get("after", [0])
    are_numbers = np.ndim(after) == 1 and np.asarray(after).dtype.kind in "iuf" and np.isfinite(after).all()
    if not (are_numbers and len(after) == len(labels) - 1 and (np.diff(after) > 0).all()):
        raise InputError(
            f"With {len(labels)} labels, after must give the {len(labels) - 1} rising times, such as [365], "
            f"at which the later ones begin; not {after!r}."
        )
    since = np.full(len(data.start), math.inf)
    if groups["since"] == "start":
        animal = np.unique(data.animal, return_inverse=True)[1]
        np.minimum.at(since, animal, data.start)
        since = since[animal]
    else:
        values, blank = _column(data, groups["since"])
        # An animal may never be treated, but each was born.
        if "after" in groups:
            _refuse_blank(data, groups["since"], blank)
        if not blank.all():
            since[~blank] = data.times_of(f"changing_groups ({groups['since']})", values[~blank])
    return np.asarray(since[:, None] + after)


def _yearly_changes(data: Telemetry, groups: Mapping[str, Any], labels: Sequence[str]) -> Floats:
    """The same, for animals that all move up one group on a day of the year."""
    if not (data.dated and isinstance(groups["on"], str)):
        raise InputError('In changing_groups, on must be a day of the year, such as "06-01", and needs dated spells.')
    firsts = _labels(data, groups["first"])
    if strays := sorted(set(firsts.tolist()) - set(labels)):
        raise InputError(f"{groups['first']} holds '{strays[0]}', which is not among the labels. Add it.")
    bounds, _ = data.replace(season_start=groups["on"]).periods("year")
    year = np.searchsorted(bounds, data.start)
    # For each spell, the number of the year's end at which the animal entered its first group.
    entered = year - 1 - np.array([labels.index(label) for label in firsts])
    order = np.lexsort((data.start, data.animal))
    earlier, later = order[:-1], order[1:]
    implied = np.minimum(year[later] - 1 - entered[earlier], len(labels) - 1)
    stale = (data.animal[earlier] == data.animal[later]) & (year[later] - 1 - entered[later] < implied)
    if stale.any():
        raise InputError(
            f"In a later spell, the animal {data.animal[later[stale][0]]} has a {groups['first']} that it had already "
            "left. Give each spell the group at its own start."
        )
    ends = np.concatenate([[-math.inf], bounds, [math.inf]])
    return np.asarray(ends[np.clip(entered[:, None] + np.arange(1, len(labels)) + 1, 0, len(ends) - 1)])
