"""Where and when a recapture was marked, if its tag is gone or unread.

It is taken to be like the recaptures beside it whose tags were read. To test that, a second reading takes it to be
any of the marked animals that were not caught.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from markrecap_estimators.data import Floats
from markrecap_estimators.errors import InputError
from markrecap_expectations.patterns import ANY_ORIGIN
from markrecap_pipelines.cells.labels import natural_key


def with_unknown_tags_placed(used: pd.DataFrame) -> pd.DataFrame:
    """Give each such record to an animal that was marked before, or to a new one where no such animal is left."""
    is_unknown = used["tag_unknown"] != ""
    unknown = used[is_unknown]
    unknown = unknown.loc[unknown.index.repeat(unknown["count"].astype(int))].assign(count=1.0)
    tagged = used[used["animal"] >= 0].sort_values("tag", kind="stable")
    placed, unused_number = [], used["animal"].max() + 1
    for (order, subgroup), records in unknown.groupby(["occasion_order", "subgroup"]):
        hosts = _hosts(tagged[tagged["subgroup"] == subgroup], int(str(order)), records)
        first_seen = unused_number + np.arange(len(records) - len(hosts))
        unused_number += len(first_seen)
        placed.append(records.assign(animal=np.concatenate([hosts, first_seen]).astype(np.int64)))
        tagged = pd.concat([tagged, placed[-1]], ignore_index=True)
    return pd.concat([used[~is_unknown], *placed], ignore_index=True)


def _hosts(tagged: pd.DataFrame, order: int, records: pd.DataFrame) -> list[int]:
    """The animals that these records of one occasion are taken to be of."""
    when, animal = tagged["occasion_order"], tagged["animal"]
    last_seen = when[when < order].groupby(animal, sort=False).max()
    is_caught = last_seen.index.isin(animal[when == order])
    missed = last_seen[~is_caught & ~last_seen.index.isin(animal[tagged["lost"]])]
    # An animal whose tag is read later still had it.
    never_read_again = missed[~missed.index.isin(animal[(when > order) & (tagged["tag_unknown"] == "")])]
    if len(never_read_again) >= len(records) or records["lost"].any():
        missed = never_read_again
    room = np.bincount(missed, minlength=order).astype(float)
    like_the_others = np.bincount(last_seen[is_caught], minlength=order).astype(float)
    shares = _shared_out(len(records), room if _is_second_reading(records) else like_the_others, room)
    hosts: list[int] = []
    for occasion, share in enumerate(shares):
        candidates = missed.index[missed == occasion]
        hosts += candidates[np.linspace(0, len(candidates), int(share), endpoint=False).astype(int)].tolist()
    return hosts


def with_unknown_origins(
    table: Floats, released: Floats, unknown: pd.DataFrame, strata: Sequence[Sequence[str]]
) -> Floats:
    """Add the `unknown` records to a table of recaptures, whose rows and columns are the two lists of `strata`."""
    table = table.copy()
    is_backwards = np.array([[natural_key(origin) > natural_key(end) for end in strata[1]] for origin in strata[0]])
    # Where no known recapture goes back, the strata are in order of time or along the way.
    is_possible = np.ones(table.shape) if table[is_backwards].any() else ~is_backwards
    for stratum, records in unknown.groupby("stratum"):
        at, animals = strata[1].index(str(stratum)), records["count"].sum()
        room = np.maximum(released - table.sum(axis=1), 0)
        like_the_others = table[:, at].any() and not _is_second_reading(records)
        shares = _shared_out(animals, table[:, at] if like_the_others else room * is_possible[:, at], room)
        if shares.sum() < animals:
            raise InputError(f"More marked animals were caught than released, with those of unknown tag in {stratum}.")
        table[:, at] += shares
    return table


def _is_second_reading(records: pd.DataFrame) -> bool:
    return bool((records["tag_unknown"] == ANY_ORIGIN).any())


def _shared_out(animals: float, weights: Floats, room: Floats) -> Floats:
    """Whole animals in proportion to the weights, or else to the room, and nowhere more than there is room for."""
    shares = np.zeros(len(room))
    for _ in range(int(min(animals, room.sum()))):
        has_room = shares < room
        claims = (weights if weights[has_room].any() else room) / (shares + 0.5)
        shares[np.where(has_room, claims, -1).argmax()] += 1
    return shares
