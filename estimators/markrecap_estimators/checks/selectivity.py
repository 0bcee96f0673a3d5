"""Tests of whether either of two samples selected animals by length or by sex."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from ..assumptions import is_rejected
from ..data import Floats, Histories
from ..faults import EITHER, HIGH, LOW, Fault, counting
from ..remedies import Change, by_hand, use
from ..results import Detail, HypothesisTest, chi_square_test
from .contingency import independence

# Records give each animal's length in each sample, under the covariate's name with these endings.
AT_MARKING, AT_RECAPTURE = "_at_marking", "_at_recapture"
LENGTHS = "Lengths"
_LENGTH = re.compile(
    r"((fork|total|standard|body|fish) ?)?(length|len|lgth|size)( ?(mm|cm|in|inches))?"
    r"|(fl|tl|sl|mefl?|poh)( ?(mm|cm|in))?"
)
_SEX = re.compile(r"((fish|field) ?)?(sex|gender)( ?(code|id|m f))?")
_UNKNOWN_SEX = ("", "U", "UNK", "UNKNOWN", "?")

_SECOND = "Compares the recaptures with the marked animals that were not recaptured"
_FIRST = "Compares the recaptures with the unmarked animals of the second sample"
_OVERLAP = "The groups overlap, so it rejects too seldom; it is given because many agencies report it."
MEANINGS = {
    "second_sample_selectivity": f"{_SECOND}, by length at marking. A small p-value means that the second sample "
    "selected by size. With few recaptures, even strong selection passes.",
    "first_sample_selectivity": f"{_FIRST}, by length at recapture. A small p-value means that the first sample "
    "selected by size, or that the animals grew between the samples.",
    "marked_vs_recaptured": f"Compares the lengths of the recaptures with those of all marked animals. {_OVERLAP}",
    "caught_vs_recaptured": f"Compares the lengths of the recaptures with those of the whole second sample. {_OVERLAP}",
    "second_sample_selectivity_by_sex": f"{_SECOND}, by sex. A small p-value says the second sample favoured one.",
    "first_sample_selectivity_by_sex": f"{_FIRST}, by sex. A small p-value says the first sample favoured one.",
    "no_growth": "Compares the recaptures' lengths in the two samples. A small p-value means that they grew, so that "
    "unmarked animals of the second sample fall in too large a size class.",
    "no_tag_loss": "Counts the recaptures that had lost one of two tags. If so, others lost both and look unmarked.",
}


class _Group(NamedTuple):
    values: NDArray[Any]
    animals: Floats

    def share_up_to(self, limits: Floats) -> Floats:
        order = np.argsort(self.values)
        running = np.append(0, np.cumsum(self.animals[order]))
        return np.asarray(running[np.searchsorted(self.values[order], limits, side="right")] / running[-1])

    def mean(self) -> float:
        return float(np.average(self.values, weights=self.animals))


class Selection(NamedTuple):
    """The tests of one covariate: for each sample, and as agencies make them. `bias` is that of a pooled estimate."""

    covariate: str
    by: str
    first: HypothesisTest
    second: HypothesisTest
    overlapping: tuple[HypothesisTest, ...] = ()
    bias: str = EITHER

    @property
    def tests(self) -> tuple[HypothesisTest, ...]:
        return self.second, self.first, *self.overlapping

    @property
    def in_both(self) -> bool:
        return is_rejected(self.first) and is_rejected(self.second)

    def fault(self) -> Fault:
        name = self.covariate if self.covariate.isidentifier() else f"`{self.covariate}`"
        apart = by_hand("Make sex the subgroup, and sum over it.")
        if self.by == "size":
            apart = (Change(None, {"length_breaks": "auto"}, "To estimate size classes apart"),)
        remedy = apart + use("huggins", capture=f"~time*{name}")
        assumption = f"at least one of the samples did not select by {self.by}"
        return Fault(assumption, (self.first, self.second), counting(self.bias), remedy)


def is_length(name: str) -> bool:
    return bool(_LENGTH.fullmatch(_words(name)))


def is_sex(name: str) -> bool:
    return bool(_SEX.fullmatch(_words(name)))


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name).strip().lower()


def known_values(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Which lengths or sexes were recorded."""
    if values.dtype.kind in "biuf":
        return np.asarray(np.isfinite(values))
    return ~np.isin(np.strings.upper(values.astype(str)), _UNKNOWN_SEX)


def _length_name(data: Histories) -> str | None:
    numeric = [name for name, values in data.covariates.items() if values.dtype.kind in "iuf"]
    return next(filter(is_length, numeric), None)


def _groups(data: Histories, name: str) -> dict[str, _Group]:
    """The animals with a known value, by their part in the two samples."""
    first, second = data.caught.T
    released = first & (second | ~data.lost)
    members = {
        "marked": (released, AT_MARKING),
        "not_recaptured": (released & ~second, AT_MARKING),
        "recaptured_at_marking": (first & second, AT_MARKING),
        "caught": (second, AT_RECAPTURE),
        "unmarked": (second & ~first, AT_RECAPTURE),
        "recaptured": (first & second, AT_RECAPTURE),
    }
    groups = {}
    for group, (among, when) in members.items():
        values = data.covariates.get(name + when, data.covariates[name])
        if values.dtype.kind not in "biuf" and data.covariates[name].dtype.kind in "biuf":
            # A sample in which nothing was measured has a column of blanks.
            values = np.full(len(values), np.nan)
        chosen = among & known_values(values) & (data.frequency > 0)
        groups[group] = _Group(values[chosen], data.frequency[chosen])
    return groups


def selections(data: object) -> Iterator[Selection]:
    """By length and by sex, as far as these are covariates of a study of two samples."""
    if not isinstance(data, Histories) or len(data.occasions) != 2:
        return
    if length := _length_name(data):
        yield _by_length(length, _groups(data, length))
    if sex := next(filter(is_sex, data.covariates), None):
        groups = _groups(data, sex)
        if len(np.unique(np.append(groups["marked"].values, groups["caught"].values))) > 1:
            first = _pearson("first_sample_selectivity_by_sex", groups["recaptured"], groups["unmarked"])
            second = _pearson("second_sample_selectivity_by_sex", groups["recaptured"], groups["not_recaptured"])
            yield Selection(sex, "sex", first, second)


def _by_length(name: str, groups: dict[str, _Group]) -> Selection:
    pairs = {
        "first_sample_selectivity": (groups["recaptured"], groups["unmarked"]),
        "second_sample_selectivity": (groups["recaptured_at_marking"], groups["not_recaptured"]),
        "marked_vs_recaptured": (groups["recaptured_at_marking"], groups["marked"]),
        "caught_vs_recaptured": (groups["recaptured"], groups["caught"]),
    }
    first, second, *overlapping = (_kolmogorov_smirnov(test, *pair) for test, pair in pairs.items())
    bias = EITHER
    if first.p_value is not None and second.p_value is not None:
        # Samples that favour the same sizes share too many animals.
        in_first = groups["recaptured"].mean() - groups["unmarked"].mean()
        in_second = groups["recaptured_at_marking"].mean() - groups["not_recaptured"].mean()
        bias = LOW if in_first * in_second > 0 else HIGH
    return Selection(name, "size", first, second, tuple(overlapping), bias)


def _kolmogorov_smirnov(test: str, one: _Group, other: _Group) -> HypothesisTest:
    sizes = one.animals.sum(), other.animals.sum()
    if not min(sizes):
        return HypothesisTest(test=test, statistic=None, df=None, p_value=None)
    limits = np.union1d(one.values, other.values)
    gap = float(np.abs(one.share_up_to(limits) - other.share_up_to(limits)).max())
    p_value = scipy.special.kolmogorov(gap * math.sqrt(math.prod(sizes) / sum(sizes)))
    return HypothesisTest(test=test, statistic=gap, df=None, p_value=p_value)


def _pearson(test: str, one: _Group, other: _Group) -> HypothesisTest:
    levels = np.union1d(one.values, other.values)
    table = [[float(group.animals[group.values == level].sum()) for level in levels] for group in (one, other)]
    return chi_square_test(test, *independence(table))


def length_table(data: Histories) -> Iterator[Detail]:
    """The marked, caught and recaptured animals in up to 25 length classes, if lengths were taken in two samples."""
    name = _length_name(data) if len(data.occasions) == 2 else None
    if name is None:
        return
    by_part = _groups(data, name)
    groups = [by_part["marked"], by_part["caught"], by_part["recaptured"]]
    lengths = np.concatenate([group.values for group in groups])
    if not len(lengths) or not np.ptp(lengths):
        return
    power = 10.0 ** math.floor(math.log10(np.ptp(lengths) / 24))
    width = next(power * factor for factor in (1, 2, 5, 10) if 24 * power * factor >= np.ptp(lengths))
    classes = [np.floor(group.values / width + 1e-9).astype(int) for group in groups]
    every = np.arange(np.concatenate(classes).min(), np.concatenate(classes).max() + 1)
    counts = [
        np.bincount(own - every[0], group.animals, len(every)) for own, group in zip(classes, groups, strict=True)
    ]
    table = np.column_stack([np.round(every * width, 9), np.round((every + 1) * width, 9), *counts])
    columns = (f"{name} from", "to below", "Marked", "Caught", "Recaptured")
    yield Detail(title=LENGTHS, columns=columns, rows=tuple(map(tuple, table.tolist())))
