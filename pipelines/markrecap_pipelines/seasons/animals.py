"""Which records are of the same animal."""

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from markrecap_expectations import MANGLED_TAG

from ..cells.tags import plain_tags


def animal_numbers(rows: pd.DataFrame, *, case_sensitive: bool) -> NDArray[np.int64]:
    """A number for each animal within its subgroup, and -1 if untagged. Tags seen together are one animal."""
    second = rows.loc[rows["second_tag"] != "", ["subgroup", "second_tag"]].rename(columns={"second_tag": "tag"})
    tags = pd.concat([rows[["subgroup", "tag"]], second])
    codes, typed = pd.factorize(tags["tag"])
    meant, names = pd.factorize(plain_tags(typed, case_sensitive=case_sensitive))
    codes = meant[codes]
    numbers = pd.factorize(pd.factorize(tags["subgroup"])[0] * len(names) + codes)[0]
    animals = numbers[: len(rows)]
    if len(second):
        # Many tags turn into the same mangled one, which must not join their animals.
        mangled = np.asarray(names.str.match(MANGLED_TAG))[codes]
        first = rows.index.get_indexer(second.index)
        sound = ~mangled[first] & ~mangled[len(rows) :]
        ends = (animals[first][sound], numbers[len(rows) :][sound])
        links = scipy.sparse.coo_array((np.ones(sound.sum()), ends), shape=(len(numbers), len(numbers)))
        animals = scipy.sparse.csgraph.connected_components(links, directed=False)[1][animals].astype(np.intp)
    return np.where(rows["untagged"], -1, animals).astype(np.int64)
