"""The option `available`: of the marked fish that were tracked, how many stayed within reach of the second sample."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError

_FEW_ARRIVED = 7


def tracked_fish(available: Sequence[int] | None) -> tuple[float, float] | None:
    """The tracked fish that reached the trap and those that did not, unless all did."""
    if available is None:
        return None
    are_counts = np.shape(available) == (2,) and np.asarray(available).dtype.kind in "iuf"
    if not (are_counts and 1 <= available[0] <= available[1] < math.inf):
        raise InputError(
            f"available must be [tracked fish that reached the trap, all tracked fish], such as [40, 66], with at "
            f"least one that did; not {available!r}."
        )
    arrived, tracked = available
    return (arrived, tracked - arrived) if arrived < tracked else None


def share_available(available: Sequence[int] | None) -> tuple[float, float]:
    """The share of the marked fish that did not fall back, and its binomial error."""
    arrived, strayed = tracked_fish(available) or (1, 0)
    share = arrived / (arrived + strayed)
    return share, math.sqrt(share * (1 - share) / (arrived + strayed))


def fall_back_note(available: Sequence[int]) -> tuple[str, bool]:
    """What the correction does to a number, and whether too few tracked fish arrived to trust its error."""
    arrived, tracked = available
    note = f"Of {tracked:g} tracked fish, {arrived:g} were available. Fish that fell back are not counted."
    if arrived >= _FEW_ARRIVED:
        return note, False
    return f"{note} That is too few to trust the share. Track more fish.", True
