"""Histories in which an animal may also be reported dead: ring recoveries, known fates, and both with recaptures."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .data import UNSAMPLED, Floats, Histories, as_counts
from .errors import InputError

NOT_REPORTED = -1
# What the pairs of a history must match, each with the cause and the remedy if they do not.
PAIR_RULES = (
    ("(..)+", "has an odd number of signs. Give a pair for each occasion: seen alive, and then reported dead."),
    ("([01.][01])+", "has a sign other than 0 or 1. Only the first of a pair may be a dot, for not sampled."),
    ("([0.]0)*(1.*)?", "has a death before the animal was marked. One that died in its first interval has 11."),
    ("(.0)*(.1([0.]0)*)?", "has a capture or a second death after the animal's death. Correct it."),
)


@dataclass(init=False, eq=False)
class LiveDeadHistories:
    """The `live` histories of marked animals, and the interval in which each was reported dead.

    `died` is the position, from 0, of the occasion that starts that interval, or -1 if no death was reported. There are
    as many intervals as occasions, since the last follows the last occasion. The covariate `marked_as`, with the values
    "young" and "adult", gives the methods two ages.

    >>> ducks = LiveDeadHistories.from_strings(["1100", "1001", "1000"], [8, 5, 87])
    >>> ducks.died.tolist()
    [0, 1, -1]
    """

    live: Histories
    died: NDArray[np.int64]

    def __init__(self, live: Histories, died: ArrayLike) -> None:
        rows, length = live.captures.shape
        given = np.asarray(died)
        if given.shape != (rows,) or not np.isin(given, np.arange(NOT_REPORTED, length)).all():
            raise InputError(f"died must have {rows} whole numbers, from -1 (not reported) to {length - 1}.")
        if len(live.strata) > 1:
            raise InputError("Histories with deaths cannot have strata. Write 1 for every capture.")
        self.live, self.died = live, given.astype(np.int64)
        dead = np.flatnonzero((self.died != NOT_REPORTED) & (live.frequency > 0))
        caught, after = live.captures[dead] > 0, np.arange(length) > self.died[dead, None]
        for faulty, cause in (
            (~(caught & ~after).any(axis=1), "has a death before the animal was marked"),
            ((caught & after).any(axis=1), "has a capture after the animal's death"),
            (live.lost[dead], "is of an animal that was lost on capture, and so cannot have been reported dead"),
        ):
            if faulty.any():
                raise InputError(f"History {dead[faulty][0] + 1} {cause}. Correct it.")

    @classmethod
    def from_strings(
        cls,
        histories: Iterable[str],
        frequency: ArrayLike | None = None,
        *,
        marked_as: ArrayLike | None = None,
        **details: Any,
    ) -> LiveDeadHistories:
        """Read MARK's pairs, such as "100001": seen alive on an occasion, then reported dead before the next.

        `marked_as` is "young" or "adult" for each. `details` are the keyword arguments of `Histories`.
        """
        if marked_as is not None:
            details["covariates"] = {**details.get("covariates", {}), "marked_as": marked_as}
        text = np.asarray(histories if isinstance(histories, np.ndarray) else list(histories), dtype=str)
        for history in np.unique(text).tolist():
            for pattern, cause in PAIR_RULES:
                if not re.fullmatch(pattern, history):
                    raise InputError(f"History {(text == history).argmax() + 1} ('{history}') {cause}")
        signs = Histories.from_strings(text, frequency).captures
        return cls(Histories(signs[:, ::2], frequency, **details), interval_of_death(signs[:, 1::2] > 0))

    @classmethod
    def from_recovery_matrix(
        cls,
        recoveries: ArrayLike,
        released: ArrayLike,
        *,
        marked_in: ArrayLike | None = None,
        marked_as: ArrayLike | None = None,
        subgroup: ArrayLike | None = None,
        occasions: Iterable[object] | None = None,
    ) -> LiveDeadHistories:
        """From a row for each batch of animals `released`, with its `recoveries` in each year, and 0 before marking.

        `marked_in` is the position of each row's year of marking, from 0; by default the rows follow the years.
        `marked_as` ("young" or "adult") and `subgroup` have a value for each row, and `occasions` labels the years.
        """
        counts = as_counts("recoveries", recoveries, (None, None))
        batches, length = counts.shape
        marked = as_counts("released", released, (batches,))
        first = np.arange(batches) if marked_in is None else np.asarray(marked_in)
        if first.shape != (batches,) or not np.isin(first, np.arange(length)).all():
            raise InputError(
                f"Each of the {batches} rows needs a year of marking, from 0 to {length - 1}, in marked_in."
            )
        never = marked - counts.sum(axis=1)
        for faulty, cause in (
            ((counts * (np.arange(length) < first[:, None])).any(axis=1), "has recoveries before its year of marking"),
            (never < -1e-9 * marked, "has more recoveries than animals released, which include the recovered"),
        ):
            if faulty.any():
                raise InputError(f"Row {faulty.argmax() + 1} of the recovery matrix {cause}. Correct it.")
        fates = np.column_stack([np.maximum(never, 0), counts])
        batch, fate = np.nonzero(fates)

        def each(name: str, labels: ArrayLike) -> NDArray[np.str_]:
            if np.shape(labels) != (batches,):
                raise InputError(f"{name} must have {batches} values, one for each row of the recovery matrix.")
            return np.asarray(labels, str)[batch]

        live = Histories(
            np.arange(length) == first[batch, None],
            fates[batch, fate],
            occasions=occasions,
            subgroup=None if subgroup is None else each("subgroup", subgroup),
            covariates={} if marked_as is None else {"marked_as": each("marked_as", marked_as)},
        )
        return cls(live, fate - 1)

    @property
    def has_recaptures(self) -> bool:
        return bool((np.count_nonzero(self.live.caught, axis=1) > 1) @ self.live.frequency)

    @property
    def unwatched_deaths(self) -> NDArray[np.bool_]:
        """The histories with a death in an interval at whose start the animal was not seen: the pair 01."""
        dead = (self.died != NOT_REPORTED) & (self.live.frequency > 0)
        return np.asarray(dead & (self.live.captures[np.arange(len(dead)), self.died] <= 0))

    def by_subgroup(self) -> Iterator[tuple[str, LiveDeadHistories]]:
        labels = self.live.subgroup
        if labels is None:
            return
        for label in np.unique(labels).tolist():
            own = labels == label
            yield label, LiveDeadHistories(self.live.take(own).replace(subgroup=None), self.died[own])

    def distinct(self) -> LiveDeadHistories:
        """Identical rows collapsed to frequencies, in an order that does not depend on the animals' order."""
        live = self.live
        keys = [self.died, live.lost, *live.covariates.values()]
        if live.subgroup is not None:
            keys.append(live.subgroup)
        for flags in (live.caught, live.captures == UNSAMPLED):
            if flags.any():
                keys += _as_integers(flags)
        # Each key that varies splits the groups so far.
        group = np.zeros(len(self.died), np.int64)
        for key in keys:
            if (key != key[:1]).any():
                values, codes = np.unique(key, return_inverse=True)
                group = np.unique(group * len(values) + codes, return_inverse=True)[1]
        totals: Floats = np.bincount(group, live.frequency).astype(float)
        examples = np.zeros(len(totals), np.intp)
        examples[group[live.frequency > 0]] = np.flatnonzero(live.frequency > 0)
        kept = examples[totals > 0]
        return LiveDeadHistories(live.take(kept).replace(frequency=totals[totals > 0]), self.died[kept])


def _as_integers(flags: NDArray[np.bool_]) -> list[NDArray[np.uint64]]:
    """For each 64 columns, a number for each row. These sort far faster than the rows do."""
    packed = np.packbits(flags, axis=1)
    padded = np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8)))
    return list(np.ascontiguousarray(padded).view(">u8").T)


def interval_of_death(dead: NDArray[np.bool_]) -> NDArray[np.intp]:
    """From animals × intervals, the position of each row's death."""
    return np.where(dead.any(axis=1), dead.argmax(axis=1), NOT_REPORTED)
