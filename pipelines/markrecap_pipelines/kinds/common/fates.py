"""The words for what happened to an animal, and for its age. No word here could mean two things."""

import re
from collections.abc import Mapping

import pyarrow as pa

from markrecap_pipelines.cells.codes import by_distinct, folded

Words = Mapping[str, tuple[str, ...]]

_DEAD = ("dead", "died", "death", "found dead", "killed", "shot", "harvested", "mortality", "mort")
EVENTS: Words = {
    "marked": ("marked", "ringed", "banded", "tagged", "ringing", "banding"),
    "alive": ("alive", "live", "recaptured", "recapture", "resighted", "resighting", "retrap", "retrapped"),
    "dead": _DEAD,
}
_COLLAR_ENDED = ("collar failure", "collar failed", "dropped collar", "collar dropped", "slipped collar", "shed collar")
FATES: Words = {
    "dead": (*_DEAD, "predation", "predated", "depredated", "harvest", "roadkill", "poached", "starvation"),
    "censored": ("censored", "censor", "alive", "survived", *_COLLAR_ENDED),
}
AGES: Words = {
    "young": ("young", "juvenile", "juv", "hy", "hatch year", "chick", "pullus"),
    "adult": ("adult", "ad", "ahy", "after hatch year"),
}


def meanings(cells: pa.Array | pa.ChunkedArray, words: Words) -> pa.Array:
    """What each cell stands for, or "" if it is none of these words."""
    known = {word: meaning for meaning, spellings in words.items() for word in spellings}

    def meaning(code: str) -> str:
        # An abbreviation may have its point, as in "juv.", and a cause may follow, as in "Dead - vehicle".
        word = folded(code).removesuffix(".")
        # In "dead (battery)" it is the collar that died.
        if re.search(r"^(dead|died)\b.*\b(batter\w+|collar|transmitter|radio|signal|tag|gps|vhf|unit)\b", word):
            return ""
        return known.get(re.sub(r"^(dead|died) ?[-:(,] ?\w[^?]*$", r"\1", word), "")

    return by_distinct(cells, lambda codes: pa.array(list(map(meaning, codes.to_pylist())), pa.string()))
