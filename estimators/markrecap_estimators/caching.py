"""Tests of the data are made once, though each method and the advice asks for them."""

import hashlib
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .data import CatchSummary, Histories

_KEPT = 64
_STORES: list[dict[bytes, Any]] = []
T = TypeVar("T")
D = TypeVar("D", bound=Histories | CatchSummary)


def once_for_each_data(function: Callable[[D], T]) -> Callable[[D], T]:
    """For a function of the captures alone, whose result does not change and has no labels."""
    kept: dict[bytes, T] = {}
    _STORES.append(kept)

    @wraps(function)
    def remembering(data: D) -> T:
        key = _digest(data)
        if (found := kept.get(key)) is None:
            found = function(data)
            if len(kept) >= _KEPT:
                kept.clear()
            kept[key] = found
        return found

    return remembering


def forget() -> None:
    """So that a fit can be timed as if its data were new."""
    for kept in _STORES:
        kept.clear()


def _digest(data: Histories | CatchSummary) -> bytes:
    arrays: list[NDArray[Any]]
    if isinstance(data, Histories):
        arrays = [data.captures, data.frequency, data.lost]
    else:
        arrays = [data.catch, data.recaptures, data.losses]
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.shape}{array.dtype}".encode())
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.digest()
