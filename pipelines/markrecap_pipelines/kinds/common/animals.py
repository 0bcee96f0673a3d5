"""Which records are of the same animal."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from markrecap_expectations import MANGLED_TAG
from markrecap_expectations.frames import factorize
from markrecap_pipelines.cells.tags import plain_tags


class Identities(NamedTuple):
    """For each row, a number for its tag as typed; and one for its animal within its subgroup, or -1 if untagged."""

    typed_tags: NDArray[np.intp]
    animals: NDArray[np.int64]


def identities(rows: pd.DataFrame, *, case_sensitive: bool) -> Identities:
    """Tags seen together are one animal."""
    has_second = (rows["second_tag"] != "").to_numpy()
    tags, subgroups = rows["tag"], factorize(rows["subgroup"])[0]
    if has_second.any():
        tags = pd.concat([tags, rows["second_tag"][has_second]])
        subgroups = np.concatenate([subgroups, subgroups[has_second]])
    codes, typed = pd.factorize(tags)
    typed_tags = codes[: len(rows)]
    names = plain_tags(typed, case_sensitive=case_sensitive)
    if not names.equals(typed):
        meant, names = pd.factorize(names)
        codes = meant[codes]
    numbers = pd.factorize(subgroups * len(names) + codes)[0]
    animals, seconds = numbers[: len(rows)], numbers[len(rows) :]
    if has_second.any():
        # Many tags turn into the same mangled one, which must not join their animals.
        mangled = np.asarray(names.str.match(MANGLED_TAG))[codes]
        sound = ~mangled[: len(rows)][has_second] & ~mangled[len(rows) :]
        ends = (animals[has_second][sound], seconds[sound])
        links = scipy.sparse.coo_array((np.ones(sound.sum()), ends), shape=(len(numbers), len(numbers)))
        animals = scipy.sparse.csgraph.connected_components(links, directed=False)[1][animals].astype(np.intp)
    return Identities(typed_tags, np.where(rows["untagged"], -1, animals).astype(np.int64))
