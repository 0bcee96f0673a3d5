"""Sheds the unexplained columns of tagged records that could be accused of nothing, as most can.

Each test here asks less than its like in `suspects.py`, and is far quicker, as it needs no prepared season.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markrecap_pipelines.interface.suspicion import unexplained_among

from ..common.spellings import LIKE_A_TAG
from ..common.splits import FEW_REPEATS, MOST_VALUES, TELLING, YEAR

Codes = NDArray[np.int64]


class _Captures(NamedTuple):
    """`first` has each animal's first row, and `visits` its first of each occasion, to which `visit` leads each row."""

    animal: Codes
    occasion: Codes
    is_in_order: bool
    first: Codes
    visits: Codes
    visit: Codes

    @classmethod
    def of(cls, animal: Codes, occasion: Codes, is_in_order: bool) -> "_Captures":
        _, visits, visit = np.unique(animal * (occasion.max() + 1) + occasion, return_index=True, return_inverse=True)
        return cls(animal, occasion, is_in_order, np.unique(animal, return_index=True)[1], visits, visit)


def without_plain_columns(rows: pa.Table) -> pa.Table:
    columns = unexplained_among(rows.column_names)
    tagged = rows.filter(pc.and_not(pc.equal(rows["excluded"], ""), rows["untagged"]))
    if not len(tagged):
        return rows.drop_columns(columns)
    tag, tags = _coded(tagged["tag"])
    places = [tagged[role] for role in ("site", "subgroup") if role in tagged.column_names]
    animal = _coded(pc.binary_join_element_wise(*places, tagged["tag"], "\x1f"))[0]
    captures = _Captures.of(animal, *_occasions(tagged))

    def is_plain(column: str) -> bool:
        codes, values = _coded(tagged[column])
        return not (_may_link_tags(codes, values, tag, tags) or _may_split(codes, values, captures))

    return rows.drop_columns(list(filter(is_plain, columns)))


def _coded(cells: pa.ChunkedArray) -> tuple[Codes, pa.Array]:
    coded = pc.utf8_upper(cells.fill_null("")).combine_chunks().dictionary_encode()
    return np.asarray(coded.indices, np.int64), coded.dictionary


def _occasions(rows: pa.Table) -> tuple[Codes, bool]:
    """A number for each row's occasion, and whether dates have put those numbers in order."""
    occasion = _coded(rows["occasion"])[0]
    if "date" not in rows.column_names:
        return occasion, False
    days = rows["date"].cast(pa.int64()).to_numpy().astype(float)
    usual = np.array([np.nanmedian([*days[occasion == at], np.inf]) for at in range(occasion.max() + 1)])
    return usual.argsort().argsort()[occasion], bool(np.isfinite(usual).all())


def _may_link_tags(codes: Codes, values: pa.Array, tag: Codes, tags: pa.Array) -> bool:
    as_tag = np.asarray(pc.index_in(values, tags).fill_null(-1))
    is_a_mark = np.asarray(pc.match_substring_regex(values, f"^(?:{LIKE_A_TAG})$"))
    if np.count_nonzero((as_tag >= 0) | is_a_mark) < 2:
        return False
    is_pair = np.asarray(pc.not_equal(values, ""))[codes] & (as_tag[codes] != tag)
    pairs = np.unique(codes[is_pair] * len(tags) + tag[is_pair])
    other, own = np.divmod(pairs, len(tags))
    if len(pairs) < 2 or len(np.unique(own)) < 0.8 * len(pairs):
        return False
    distinct = len(np.unique(other)) / len(pairs)
    are_marks = is_a_mark[other].mean() >= 0.8
    return bool(distinct > 0.5 and ((as_tag[other] >= 0).mean() >= 0.7 or (are_marks and distinct < 1)))


def _may_split(codes: Codes, values: pa.Array, captures: _Captures) -> bool:
    if not 1 < len(values) <= 2 * MOST_VALUES:
        return False
    animal, occasion, is_in_order, first, visits, visit = captures
    # It may tell apart the repeats of one occasion, or else be kept by each animal.
    if np.count_nonzero(codes != codes[visits][visit]) >= max(FEW_REPEATS, 0.8 * (len(codes) - len(visits))):
        return True
    if np.count_nonzero(codes != codes[first][animal]) > 0.1 * (len(codes) - len(first)):
        return False
    is_value, own = np.asarray(pc.not_equal(values, "")), codes[first]
    animals = np.bincount(own, minlength=len(values))
    again = np.bincount(own, np.bincount(animal[visits]) > 1, len(values))
    caught = np.zeros((len(values), occasion.max() + 1))
    np.add.at(caught, (own[animal[visits]], occasion[visits]), 1)
    stands_alone = ((caught > 0) & (caught == caught.sum(axis=0))).any(axis=1) & (animals >= 2 * TELLING)
    is_missed = caught[:, -1] == 0 if is_in_order else (caught == 0).any(axis=1)
    ends_early = is_missed & ((caught.max(axis=1) >= TELLING) | stands_alone)
    is_odd = (animals >= TELLING) & (again <= 0.05 * animals)
    return bool(
        (is_value & (is_odd | ends_early)).any() or pc.match_substring_regex(values, f"^{YEAR}$").true_count > 1
    )
