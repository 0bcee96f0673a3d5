"""Which records are of the same animal, and which tagging stratum a batch mark stands for."""

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from markrecap_estimators.errors import InputError
from markrecap_expectations import MANGLED_TAG

from ..ingest.codes import NEEDLESS_POINT


def animal_numbers(rows: pd.DataFrame, *, case_sensitive: bool) -> NDArray[np.int64]:
    """A number for each animal within its subgroup, and -1 if untagged. Tags seen together are one animal."""
    second = rows.loc[rows["second_tag"] != "", ["subgroup", "second_tag"]].rename(columns={"second_tag": "tag"})
    tags = pd.concat([rows[["subgroup", "tag"]], second])
    codes, typed = pd.factorize(tags["tag"] if case_sensitive else tags["tag"].str.upper())
    meant, names = pd.factorize(typed.str.replace(NEEDLESS_POINT, r"\1", regex=True))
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


def with_tagging_strata(rows: pd.DataFrame) -> pd.DataFrame:
    """Turn each batch mark into the stratum where it was released. A mark released nowhere keeps its own name."""
    released = (rows["occasion_order"] == 0) & (rows["mark"] != "")
    strata = rows["stratum"].mask(released & (rows["stratum"] == ""), rows["mark"])
    places = strata[released].groupby(rows["mark"][released]).unique()
    for mark, used_in in places[places.map(len) > 1].items():
        raise InputError(
            f"The mark '{mark}' was released in more than one stratum ({', '.join(used_in)}), so its recaptures cannot "
            "be traced. Correct the mark, or make these one stratum under `aliases`."
        )
    origin = {mark: used_in[0] for mark, used_in in places.items()}
    return rows.assign(stratum=strata, mark=rows["mark"].map(origin).fillna(rows["mark"]).astype("str"))
