"""Strata named in options, and added up into the pools that the user states."""

from collections.abc import Mapping, Sequence, Sized
from typing import TypeAlias

import numpy as np

from ..data import Floats, StratifiedTable
from ..errors import InputError, suggest

# Pairs of strata, each by its label or by its position from 1.
Pairs: TypeAlias = Sequence[Sequence[str | int]]
# A label for each stratum: by position, or by the stratum's own label.
Pools: TypeAlias = Sequence[str | int] | Mapping[str, str | int]


def _label(option: str, stratum: str | int, labels: Sequence[str]) -> str:
    if isinstance(stratum, str):
        if stratum not in labels:
            raise InputError(f"{option} names '{stratum}', which is not a stratum or pool. {suggest(stratum, labels)}")
        return stratum
    if not isinstance(stratum, int | np.integer) or not 1 <= stratum <= len(labels):
        raise InputError(
            f"{option} names position {stratum}, but positions run from 1 to {len(labels)}. Put a label in quotes."
        )
    return labels[stratum - 1]


def labelled_pairs(option: str, pairs: Pairs, labels: Sequence[str]) -> list[tuple[str, str]]:
    for pair in pairs:
        if isinstance(pair, str) or not isinstance(pair, Sized) or len(pair) != 2:
            raise InputError(f"{option} must list pairs of strata, as in [[1, 2], [2, 3]], but it holds {pair!r}.")
    return [(_label(option, first, labels), _label(option, second, labels)) for first, second in pairs]


def pool_labels(option: str, pools: Pools | None, strata: Sequence[str]) -> list[str]:
    """The pool of each stratum. A stratum that a mapping leaves out stands alone, under its own label."""
    if pools is None:
        return list(strata)
    if not isinstance(pools, Mapping):
        if isinstance(pools, str) or len(pools) != len(strata):
            raise InputError(
                f"{option} must give one label for each of the {len(strata)} strata ({', '.join(strata)}), "
                f"not {pools!r}. If seasons differ in their strata, give a table from stratum to label."
            )
        return [str(pool) for pool in pools]
    named = {str(stratum): str(pool) for stratum, pool in pools.items()}
    unnamed = [stratum for stratum in strata if stratum not in named]
    # Other seasons may have other strata, so an unknown key is suspect only while some stratum has no pool.
    unknown = [key for key in named if key not in strata]
    if unknown and unnamed:
        raise InputError(
            f"{option} names '{unknown[0]}', which is not a stratum here, and leaves out '{unnamed[0]}'. "
            f"{suggest(unknown[0], unnamed)} If seasons differ in their strata, name every stratum."
        )
    for stratum in unnamed:
        if stratum in named.values():
            raise InputError(
                f"{option} leaves out stratum '{stratum}' but has a pool of that name. Give the stratum its pool."
            )
    return [named.get(stratum, stratum) for stratum in strata]


def membership(labels: Sequence[str]) -> Floats:
    """Ones and zeros, pools by strata, with the pools in the order of their first strata."""
    pools = {pool: at for at, pool in enumerate(dict.fromkeys(labels))}
    return np.eye(len(pools))[:, [pools[label] for label in labels]]


def pooled(table: StratifiedTable, tagging: Sequence[str], recovery: Sequence[str]) -> StratifiedTable:
    rows, columns = membership(tagging), membership(recovery)
    return StratifiedTable(
        recaptures=rows @ table.recaptures @ columns.T,
        tags_released=rows @ table.tags_released,
        unmarked_catch=columns @ table.unmarked_catch,
        tagging_strata=dict.fromkeys(tagging),
        recovery_strata=dict.fromkeys(recovery),
    )
