"""The two readings of records whose tags or marks cannot be told: all are of new animals, or all are recaptures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from markrecap_pipelines.interface.kind import Prepared

from ..common.mending import IDENTITY, mends_among


def readings_of_unknown_animals(season: Prepared, findings: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The kept rows of a mended season: once if every animal is known, and else on each reading."""
    kept, doubts = season.kept, findings[findings["casts_doubt"].astype(bool)]
    is_unknown = kept.index.isin(doubts["row"][mends_among(doubts)[1] & doubts["column"].isin(IDENTITY)])
    yield _as_new(kept, is_unknown, season) if is_unknown.any() else kept
    # A stand-in for a tag may mean that there was none, or that it could not be read.
    emptied = (doubts["column"] == "tag") & (doubts["fix"] == "change") & (doubts["fix_value"] == "")
    is_nameless = kept.index.isin(doubts["row"][emptied])
    if is_nameless.any():
        is_nameless &= (kept["untagged"] & (kept["count"] == 1)).to_numpy()
    if (is_unknown | is_nameless).any():
        tagged = kept.assign(untagged=kept["untagged"].to_numpy() & ~is_nameless)
        yield _as_recaptures(tagged, is_unknown | is_nameless)


def _as_new(kept: pd.DataFrame, is_unknown: NDArray[np.bool_], season: Prepared) -> pd.DataFrame:
    """Each as an animal not seen before. Records whose tags are typed alike may still be of one."""
    at = np.flatnonzero(is_unknown)
    animal, untagged, count = (kept[name].to_numpy(copy=True) for name in ("animal", "untagged", "count"))
    is_later = kept["occasion_order"].to_numpy() > 0
    subgroups, tags, unreadable = (kept[name].array[at].tolist() for name in ("subgroup", "tag", "unreadable"))
    names = [
        f"{subgroup}\x1f{tag}" if tag and not fault else str(position)
        for position, subgroup, tag, fault in zip(at, subgroups, tags, unreadable, strict=True)
    ]
    untagged[at] |= is_later[at] & (season.study.design == "stratified")
    animal[at] = np.where(untagged[at], -1, animal.max() + 1 + pd.factorize(np.array(names, object))[0])
    count[is_unknown & np.isnan(count)] = 1
    return kept.assign(animal=animal, untagged=untagged, count=count, mark=kept["mark"].mask(is_unknown & is_later, ""))


def _as_recaptures(kept: pd.DataFrame, is_unknown: NDArray[np.bool_]) -> pd.DataFrame:
    """Each as an animal that was caught on the occasion before, or for the first occasion after, and then missed."""
    animal, order = kept["animal"].to_numpy(copy=True), kept["occasion_order"].to_numpy()
    subgroup, untagged = pd.factorize(kept["subgroup"])[0], kept["untagged"].to_numpy()
    available = ~is_unknown & (animal >= 0) & ~kept["lost"].to_numpy()
    tagged = is_unknown & ~untagged & (order >= 0)
    for occasion in np.unique(order[tagged]):
        here = order == occasion
        neighbours = np.flatnonzero(available & (order == (occasion - 1 if occasion else 1)))
        missed = neighbours[~np.isin(animal[neighbours], animal[here & ~is_unknown])]
        nameless = np.flatnonzero(tagged & here)
        for group in np.unique(subgroup[nameless]):
            candidates = np.flatnonzero(np.bincount(animal[missed[subgroup[missed] == group]]))
            places = nameless[subgroup[nameless] == group][: len(candidates)]
            animal[places] = candidates[np.linspace(0, len(candidates), len(places), endpoint=False).astype(int)]
    kept = kept.assign(animal=animal)
    batches = is_unknown & untagged & (order > 0)
    if batches.any() and len(marks := kept["mark"][~is_unknown & (kept["mark"] != "")]):
        own_stratum = kept["stratum"][batches]
        kept.loc[batches, "mark"] = own_stratum.where(own_stratum.isin(marks), marks.mode()[0])
    return kept
