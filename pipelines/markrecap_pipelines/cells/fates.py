"""The words for what happened to an animal, and for its age. No word here could mean two things."""

from collections.abc import Mapping

import pyarrow as pa

from .codes import by_distinct, folded

Words = Mapping[str, tuple[str, ...]]

_DEAD = ("dead", "died", "death", "found dead", "killed", "shot", "harvested", "mortality", "mort")
EVENTS: Words = {
    "marked": ("marked", "ringed", "banded", "tagged", "ringing", "banding"),
    "alive": ("alive", "live", "recaptured", "recapture", "resighted", "resighting", "retrap", "retrapped"),
    "dead": _DEAD,
}
FATES: Words = {"dead": _DEAD, "censored": ("censored", "censor", "alive", "survived")}
AGES: Words = {
    "young": ("young", "juvenile", "juv", "hy", "hatch year", "chick", "pullus"),
    "adult": ("adult", "ad", "ahy", "after hatch year"),
}


def meanings(cells: pa.Array | pa.ChunkedArray, words: Words) -> pa.Array:
    """What each cell stands for, or "" if it is none of these words."""
    known = {word: meaning for meaning, spellings in words.items() for word in spellings}
    return by_distinct(
        cells, lambda codes: pa.array([known.get(folded(code), "") for code in codes.to_pylist()], pa.string())
    )
