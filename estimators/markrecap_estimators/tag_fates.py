"""The fates of tagged animals in two samples: the tags that each was released with, and those that it was seen with.

They are capture histories with two covariates, so every two-sample method can use the same data.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from .data import Histories, as_counts
from .errors import InputError

RELEASED_WITH, SEEN_WITH = "released_with", "seen_with"
UNMARKED = ("unknown", "none")
# For the tags at release, the states in which an animal can be recaptured.
STATES = {"a": ("a",), "b": ("b",), "ab": ("ab", "a", "b", "one")}


def fate_problem(released_with: str, seen_with: str) -> str | None:
    """Why no animal can have this fate, with what to give."""
    if (released_with, seen_with) == UNMARKED:
        return None
    if released_with not in STATES:
        return (
            f"released_with is '{released_with}' and seen_with '{seen_with}'. Give a, b or ab for released_with; or "
            "unknown and none, for the animals of the second sample that showed no tag."
        )
    possible = (*STATES[released_with], "never")
    if seen_with not in possible:
        return (
            f"an animal released with {released_with} cannot be seen with '{seen_with}'. Give {' or '.join(possible)}."
        )
    return None


def double_tags(fates: Iterable[tuple[str, str, float]]) -> Histories:
    """Histories for `tag_loss`, from `fates`, which are rows of (released with, seen with, count).

    An animal is released with the tags "a", "b" or "ab". It is seen in the second sample with "a", "b" or "ab", with
    "one" of a pair that cannot be told apart, or "never". ("unknown", "none", count) are those that showed no tag.

    >>> fish = double_tags([("ab", "ab", 35), ("ab", "one", 24), ("ab", "never", 432), ("unknown", "none", 2100)])
    >>> fish.frequency @ fish.caught
    array([ 491., 2159.])
    """
    rows = [tuple(row) for row in fates]
    if not rows or any(len(row) != 3 for row in rows):
        raise InputError("fates must be rows of (released with, seen with, count), such as ('ab', 'one', 24).")
    released, seen = (np.array([row[at] for row in rows], str) for at in (0, 1))
    for number, fate in enumerate(zip(released, seen, strict=True), 1):
        if problem := fate_problem(*fate):
            raise InputError(f"Fate {number}: {problem}")
    if UNMARKED[0] not in released:
        raise InputError(
            "No row counts the animals of the second sample that showed no tag. Add: unknown, none, count."
        )
    return Histories(
        np.column_stack([released != UNMARKED[0], seen != "never"]),
        as_counts("count", np.array([row[2] for row in rows], object), (len(rows),)),
        covariates={RELEASED_WITH: released, SEEN_WITH: seen},
    )


def has_fates(data: object) -> bool:
    return isinstance(data, Histories) and len(data.occasions) == 2 and {RELEASED_WITH, SEEN_WITH} <= {*data.covariates}


def count_fates(data: Histories) -> dict[tuple[str, str], float]:
    """The animals with each fate. Those that were not released after the first sample have none."""
    if not has_fates(data):
        raise InputError(
            "tag_loss needs two samples, and the tags that each animal was released and seen with. Use the layout "
            "`double_tags`, or records of two occasions with `tag` and `second_tag`."
        )
    first, second = data.caught.T
    fates = Counter[tuple[str, str]]()
    released = np.where(first, data.covariates[RELEASED_WITH].astype(str), UNMARKED[0])
    seen = np.where(first, np.where(second, data.covariates[SEEN_WITH].astype(str), "never"), UNMARKED[1])
    for at in np.flatnonzero((data.frequency > 0) & (second | ~data.lost)):
        fates[str(released[at]), str(seen[at])] += data.frequency[at]
    for fate in fates:
        if problem := fate_problem(*fate):
            raise InputError(f"In the histories, {problem}")
    return {fate: float(count) for fate, count in fates.items()}
