"""What estimators take: capture histories, counts for each occasion, or a stratified table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError
from .sums import before, times_caught

Floats: TypeAlias = NDArray[np.float64]

UNSAMPLED = -1
MAX_OCCASIONS = 2_000
MAX_STRATA = 250
# Far above this, rounding error swamps a likelihood.
MAX_COUNT = 10**12


def as_counts(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    """Check that `values` are finite, not negative and of this shape, where None is any length.

    Fractions pass, so that expected counts can be analysed.
    """
    try:
        counts = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length.") from None
    if not _has_shape(counts, shape):
        wanted = " × ".join("any number of" if length is None else str(length) for length in shape)
        given = " × ".join(map(str, counts.shape)) or "a single one"
        raise InputError(f"{name} must have {wanted} values, not {given}.")
    bad = counts[~(np.isfinite(counts) & (counts >= 0))]
    if bad.size:
        raise InputError(f"{name} holds {bad[0]:g}; every value must be finite and not negative.")
    return counts


def _has_shape(array: Floats, shape: tuple[int | None, ...]) -> bool:
    return array.ndim == len(shape) and all(want in (None, got) for want, got in zip(shape, array.shape, strict=True))


def _animals(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    counts = as_counts(name, values, shape)
    if counts.max(initial=0) > MAX_COUNT:
        raise InputError(f"{name} holds {counts.max():g}, and the limit is {MAX_COUNT:,}. Check the counts.")
    return counts


def _flags(name: str, values: ArrayLike | None, length: int) -> NDArray[np.bool_]:
    """False throughout if not given. numpy alone would take "no" and NaN for true."""
    if values is None:
        return np.zeros(length, bool)
    flags = _sized(name, values, length)
    if flags.dtype != bool and not set(flags.tolist()) <= {0, 1}:
        raise InputError(f"{name} must hold only true and false, or 1 and 0.")
    return flags.astype(bool, copy=False)


def _labels(name: str, given: Iterable[object] | None, length: int, limit: int) -> tuple[str, ...]:
    if length > limit:
        raise InputError(f"There are {length:,} {name}, and the limit is {limit:,}. Check the input, or pool them.")
    labels = tuple(map(str, range(1, length + 1) if given is None else given))
    if len(labels) != length or len(set(labels)) != length:
        raise InputError(f"{name} must be {length} different labels, not {list(labels)}.")
    return labels


def _sized(name: str, values: ArrayLike, length: int, dtype: type | None = None) -> NDArray[Any]:
    array: NDArray[Any] = np.asarray(values, dtype=dtype)
    if array.shape != (length,):
        raise InputError(f"{name} must have {length} values, not {array.size}.")
    return array


@dataclass(init=False, eq=False)
class Histories:
    """Capture histories: a row for each animal, or for each distinct history with its frequency.

    A cell of `captures` is 0 (not caught), k ≥ 1 (caught in the k-th of `strata`; 1 without strata) or -1 (the
    occasion was not sampled for this animal). For each row, `frequency` is the number of animals, `lost` says that
    they were not released after their last capture, `subgroup` names their species or sex, and `covariates` have a
    value.

    For each column, `occasions` has a label and `occasion_covariates` (such as "effort") a value. `times` places the
    occasions in units of `time_unit`, and `seasons` names the season of each, for a robust design.

    >>> voles = Histories([[1, 0, 1], [0, 1, 0]], [12, 30], occasions=["May", "June", "July"])
    >>> (voles.frequency @ voles.caught).tolist()
    [12.0, 30.0, 12.0]
    """

    captures: NDArray[np.int16]
    frequency: Floats
    lost: NDArray[np.bool_]
    occasions: tuple[str, ...]
    strata: tuple[str, ...]
    subgroup: NDArray[np.str_] | None
    covariates: Mapping[str, NDArray[Any]] = field(repr=False)
    occasion_covariates: Mapping[str, NDArray[Any]] = field(repr=False)
    times: Floats | None
    time_unit: str
    seasons: tuple[str, ...] | None

    def __init__(
        self,
        captures: ArrayLike,
        frequency: ArrayLike | None = None,
        *,
        lost: ArrayLike | None = None,
        occasions: Iterable[object] | None = None,
        strata: Iterable[object] | None = None,
        subgroup: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        occasion_covariates: Mapping[str, ArrayLike] | None = None,
        times: ArrayLike | None = None,
        time_unit: str = "interval",
        seasons: Sequence[str] | None = None,
    ) -> None:
        self.captures = _capture_matrix(captures)
        rows, length = self.captures.shape
        self.frequency = np.ones(rows) if frequency is None else _animals("frequency", frequency, (rows,))
        self.lost = _flags("lost", lost, rows)
        self.occasions = _labels("occasions", occasions, length, MAX_OCCASIONS)
        highest = int(self.captures.max(initial=1))
        named = None if strata is None else list(strata)
        self.strata = _labels("strata", named, max(highest, len(named or ())), MAX_STRATA)
        self.subgroup = None if subgroup is None else _sized("subgroup", subgroup, rows, str)
        self.covariates = {name: _sized(name, values, rows) for name, values in (covariates or {}).items()}
        self.occasion_covariates = {
            name: _sized(name, values, length) for name, values in (occasion_covariates or {}).items()
        }
        self.times = None if times is None else _sized("times", times, length, float)
        if self.times is not None and not (np.isfinite(self.times).all() and (np.diff(self.times) > 0).all()):
            raise InputError(f"times must increase from each occasion to the next, not {self.times.tolist()}.")
        self.time_unit = time_unit
        self.seasons = None if seasons is None else tuple(_sized("seasons", seasons, length, str).tolist())
        never_seen = np.flatnonzero((times_caught(self.caught) == 0) & (self.frequency > 0))
        if never_seen.size:
            raise InputError(f"History {never_seen[0] + 1} has no capture. Leave out animals that were never seen.")

    @classmethod
    def from_strings(cls, histories: Iterable[str], frequency: ArrayLike | None = None, **details: Any) -> Histories:
        """Read histories such as "0110" or "A0.B": 0 is not caught, a dot not sampled, any other sign a stratum.

        `frequency` is the number of animals with each, and `details` are the keyword arguments of `Histories`.
        """
        text = np.asarray(histories if isinstance(histories, np.ndarray) else list(histories), dtype=str)
        if text.ndim != 1 or not text.size:
            raise InputError("histories must be a list of one or more strings, such as ['101', '011'].")
        lengths = np.strings.str_len(text)
        uneven = np.flatnonzero(lengths != lengths[0])
        if uneven.size:
            raise InputError(
                f"History {uneven[0] + 1} ('{text[uneven[0]]}') is not {lengths[0]} long, as the first is."
            )
        # Each sign's Unicode code point indexes a table of codes, which is far quicker than reading sign by sign.
        points = np.ascontiguousarray(text).view(np.uint32).reshape(len(text), -1)[:, : lengths[0]]
        signs = [chr(point) for point in np.flatnonzero(np.bincount(points.ravel())) if chr(point) not in "0."]
        strata = list(details.pop("strata", None) or signs or ["1"])
        for sign in signs:
            if sign not in strata or not sign.isalnum():
                raise InputError(f"A history holds '{sign}', which is not 0, a dot or a stratum's letter or digit.")
        codes = np.zeros(max(ord("0"), int(points.max(initial=0))) + 1, np.int16)
        codes[ord(".")] = UNSAMPLED
        codes[[ord(sign) for sign in signs]] = [strata.index(sign) + 1 for sign in signs]
        return cls(codes[points], frequency, strata=strata, **details)

    @property
    def caught(self) -> NDArray[np.bool_]:
        return self.captures > 0

    def replace(self, **changes: Any) -> Histories:
        """A copy with other values for some arguments."""
        return Histories(**{**vars(self), **changes})

    def take(self, rows: NDArray[Any]) -> Histories:
        """The histories at these positions, or under this mask."""
        return self.replace(
            captures=self.captures[rows],
            frequency=self.frequency[rows],
            lost=self.lost[rows],
            subgroup=None if self.subgroup is None else self.subgroup[rows],
            covariates={name: values[rows] for name, values in self.covariates.items()},
        )

    def distinct(self) -> Histories:
        """Identical rows collapsed to frequencies, in an order that does not depend on the animals' order."""
        present = self if self.frequency.size and self.frequency.all() else self.take(self.frequency > 0)
        if not len(present.frequency):
            return present
        traits = [present.lost, *present.covariates.values()]
        if present.subgroup is not None:
            traits.append(present.subgroup)
        _, first, group = np.unique(_sort_keys(present.captures, traits), return_index=True, return_inverse=True)
        return present.take(first).replace(frequency=np.bincount(group, present.frequency))


def _sort_keys(captures: NDArray[np.int16], traits: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Each row's captures and the ranks of its traits, packed into bytes. Up to eight sort fastest as one number."""
    signs = captures.astype(np.uint8)
    parts = [np.packbits(signs, axis=1) if signs.max(initial=0) <= 1 else signs]
    for trait in traits:
        values, ranks = np.unique(trait, return_inverse=True)
        parts.append(ranks.astype(">u1" if len(values) <= 256 else ">u4")[:, None].view(np.uint8))
    width = sum(part.shape[1] for part in parts)
    packed = np.ascontiguousarray(np.hstack([*parts, np.zeros((len(signs), max(8 - width, 0)), np.uint8)]))
    return packed.view(">u8").ravel().astype(np.uint64) if width <= 8 else packed.view(f"V{width}").ravel()


def _capture_matrix(captures: ArrayLike) -> NDArray[np.int16]:
    try:
        matrix = np.asarray(captures)
    except ValueError:
        raise InputError("captures must have rows of equal length.") from None
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError("captures must be a matrix of numbers, animals by occasions. For text, use from_strings.")
    fractional = matrix.dtype.kind == "f" and (matrix != np.round(matrix)).any()
    if fractional or matrix.min(initial=0) < UNSAMPLED or float(matrix.max(initial=0)) > MAX_STRATA:
        raise InputError(f"captures must hold 0, a stratum's number up to {MAX_STRATA}, or -1 for not sampled.")
    return matrix.astype(np.int16, copy=False)


@dataclass(init=False, eq=False)
class CatchSummary:
    """Counts for each occasion, as batch marking yields them.

    `catch` is all the animals caught, `recaptures` those of them already marked, and `losses` those not released.
    Without `recaptures` they are the catches of a removal study, in which no animal is released. `occasions` has a
    label for each, and `occasion_covariates` (such as "effort") a value.

    >>> pond = CatchSummary(catch=[60, 70, 65], recaptures=[0, 12, 20])
    >>> (pond.catch - pond.recaptures).tolist()
    [60.0, 58.0, 45.0]
    """

    catch: Floats
    recaptures: Floats
    losses: Floats
    occasions: tuple[str, ...]
    occasion_covariates: Mapping[str, NDArray[Any]] = field(repr=False)

    def __init__(
        self,
        catch: ArrayLike,
        recaptures: ArrayLike | None = None,
        *,
        losses: ArrayLike | None = None,
        occasions: Iterable[object] | None = None,
        occasion_covariates: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.catch = _animals("catch", catch, (None,))
        length = len(self.catch)
        if recaptures is None:
            recaptures = np.zeros(length)
            losses = self.catch if losses is None else losses
        self.recaptures = _animals("recaptures", recaptures, (length,))
        self.losses = np.zeros(length) if losses is None else _animals("losses", losses, (length,))
        self.occasions = _labels("occasions", occasions, length, MAX_OCCASIONS)
        self.occasion_covariates = {
            name: _sized(name, values, length) for name, values in (occasion_covariates or {}).items()
        }
        marks_added = self.catch - self.recaptures - self.losses
        self._check_at_most("recaptures", self.recaptures, "animals caught", self.catch)
        self._check_at_most("losses", self.losses, "animals caught", self.catch)
        self._check_at_most("recaptures", self.recaptures, "marked animals at large", before(marks_added))

    def _check_at_most(self, name: str, counts: Floats, bound_name: str, bound: Floats) -> None:
        # The slack lets expected counts through their rounding error.
        too_many = counts > bound + 1e-9 * self.catch.sum()
        if too_many.any():
            at = too_many.argmax()
            raise InputError(
                f"Occasion {self.occasions[at]} has {counts[at]:g} {name} but only {bound[at]:g} {bound_name}. "
                "Check the counts: the catch includes the recaptures."
            )


@dataclass(init=False, eq=False)
class StratifiedTable:
    """A two-sample study by tagging stratum (rows) and recovery stratum (columns).

    Each of the `tagging_strata` has its `tags_released` and a row of `recaptures`. Each of the `recovery_strata` has
    its `unmarked_catch`, which leaves the recaptures out. The counts go by keyword, since giving the whole catch in
    its place would raise the estimate with no sign of trouble.

    Where the strata are spans of time, `periods` lists them all in order, with any that have no row or column. For
    each period, `sampled` is the share of it that was fished, `uncounted` says whether its unmarked catch is unknown,
    and `covariates` have a value. `trap_table` builds such a table from a trap's counts.

    >>> run = StratifiedTable(recaptures=[[60, 15], [10, 80]], tags_released=[500, 600], unmarked_catch=[900, 1100])
    >>> run.total_catch.tolist()
    [970.0, 1195.0]
    """

    recaptures: Floats
    tags_released: Floats
    unmarked_catch: Floats
    tagging_strata: tuple[str, ...]
    recovery_strata: tuple[str, ...]
    periods: tuple[str, ...] = field(repr=False)
    sampled: Floats = field(repr=False)
    uncounted: NDArray[np.bool_] = field(repr=False)
    covariates: Mapping[str, NDArray[Any]] = field(repr=False)

    def __init__(
        self,
        *,
        recaptures: ArrayLike,
        tags_released: ArrayLike,
        unmarked_catch: ArrayLike,
        tagging_strata: Iterable[object] | None = None,
        recovery_strata: Iterable[object] | None = None,
        periods: Sequence[object] = (),
        sampled: ArrayLike | None = None,
        uncounted: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.recaptures = _animals("recaptures", recaptures, (None, None))
        rows, columns = self.recaptures.shape
        self.tags_released = _animals("tags_released", tags_released, (rows,))
        self.unmarked_catch = _animals("unmarked_catch", unmarked_catch, (columns,))
        self.tagging_strata = _labels("tagging strata", tagging_strata, rows, MAX_STRATA)
        self.recovery_strata = _labels("recovery strata", recovery_strata, columns, MAX_STRATA)
        length = len(periods)
        self.periods = _labels("periods", periods, length, MAX_OCCASIONS)
        self.sampled = np.ones(length) if sampled is None else as_counts("sampled", sampled, (length,))
        self.uncounted = _flags("uncounted", uncounted, length)
        self.covariates = {name: _sized(name, values, length) for name, values in (covariates or {}).items()}
        if (self.sampled > 1).any():
            raise InputError(f"sampled holds {self.sampled.max():g}; it is the share of a period fished, from 0 to 1.")
        strays = sorted({*self.tagging_strata, *self.recovery_strata} - {*self.periods})
        if self.periods and strays:
            raise InputError(f"The stratum {strays[0]} is not among the periods. List every stratum there.")
        recovered = self.recaptures.sum(axis=1)
        too_many = recovered > self.tags_released * (1 + 1e-12)
        if too_many.any():
            at = too_many.argmax()
            raise InputError(
                f"Tagging stratum {self.tagging_strata[at]} has {recovered[at]:g} recaptures of only "
                f"{self.tags_released[at]:g} tags released. Check both counts."
            )

    @property
    def total_catch(self) -> Floats:
        """All animals caught in each recovery stratum, marked or not."""
        total: Floats = self.unmarked_catch + self.recaptures.sum(axis=0)
        return total


Data: TypeAlias = Histories | CatchSummary | StratifiedTable
