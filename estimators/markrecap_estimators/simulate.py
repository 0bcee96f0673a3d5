"""Simulated studies with known true values, for examples, tests and trials of a design."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .data import MAX_COUNT, MAX_OCCASIONS, MAX_STRATA, Floats, Histories, StratifiedTable, as_counts
from .errors import InputError
from .results import Estimate, Result

if TYPE_CHECKING:
    import pandas as pd

Seed: TypeAlias = int | np.random.Generator
DataT = TypeVar("DataT", Histories, StratifiedTable)

# Each of these takes about a gigabyte. The cells are the animals times the occasions and strata.
_MOST_ANIMALS, _MOST_CELLS, _MOST_TRUE_VALUES = 10_000_000, 200_000_000, 1_000_000


@dataclass(frozen=True)
class Simulation(Generic[DataT]):
    """Simulated `data` and the `truth` behind them, as in `truth.get("abundance").estimate`.

    Numbers of animals are those realised in this simulation, and probabilities are those that it was given.
    """

    data: DataT
    truth: Result

    def records(self) -> pd.DataFrame:
        """Raw capture records in order of occasion: `tag`, `occasion`, `stratum`, `lost` and `count`.

        A stratified study's occasions are "mark" and "recover", and its unmarked catch is tallied with an empty tag.
        """
        import pandas as pd

        columns = _table_records(self.data) if isinstance(self.data, StratifiedTable) else _history_records(self.data)
        return pd.DataFrame(dict(zip(("tag", "occasion", "stratum", "lost", "count"), columns, strict=True)))


def simulate_closed(
    population: int | Sequence[int],
    capture: ArrayLike,
    *,
    recapture: ArrayLike | None = None,
    response: Literal["lasting", "markov"] = "lasting",
    seed: Seed = 0,
) -> Simulation[Histories]:
    """A closed population of `population` animals, with a `capture` probability for each occasion.

    For hidden classes, give `population` a size and `capture` a row for each. `recapture` replaces `capture` for
    animals caught on any earlier occasion (`response="lasting"`) or on the one before (`"markov"`). `seed` is a whole
    number or a numpy Generator.

    >>> study = simulate_closed(400, [0.3, 0.2, 0.3], seed=1)
    >>> study.truth.get("abundance").estimate, study.data.occasions
    (400.0, ('1', '2', '3'))
    """
    if response not in ("lasting", "markov"):
        raise InputError(f"response must be 'lasting' or 'markov', not '{response}'.")
    if not np.ndim(capture):
        raise InputError("capture must have a probability for each occasion, such as [0.2, 0.2, 0.3].")
    sizes = _animals("population", np.atleast_1d(population), (None,))
    shape = (len(sizes), np.shape(capture)[-1])
    _refuse_too_large(sizes.sum(), shape[1], len(sizes))
    first = _probabilities("capture", capture, shape)
    again = first if recapture is None else _probabilities("recapture", recapture, shape)
    rng = _generator(seed)
    kind = np.repeat(np.arange(len(sizes)), sizes)
    caught = np.zeros((len(kind), shape[1]), bool)
    responding = np.zeros(len(kind), bool)
    for at in range(shape[1]):
        caught[:, at] = rng.random(len(kind)) < np.where(responding, again[kind, at], first[kind, at])
        responding = caught[:, at] | (responding & (response == "lasting"))
    data = Histories(caught[caught.any(axis=1)])
    truth = _rows("abundance", len(kind))
    if len(kind):
        truth += _rows("inverse_abundance", 1 / len(kind))
    if len(sizes) == 1:
        truth += _rows("capture_probability", first[0], occasion=data.occasions)
    return Simulation(data, Result("truth", truth))


def simulate_open(
    population: int | Sequence[int],
    capture: ArrayLike,
    *,
    survival: ArrayLike = 1.0,
    recruitment: ArrayLike = 0,
    loss: ArrayLike = 0.0,
    movement: ArrayLike | None = None,
    strata: Iterable[object] | None = None,
    seed: Seed = 0,
) -> Simulation[Histories]:
    """An open population of `population` animals at first, with a `capture` probability for each occasion.

    `loss` is the chance that a caught animal is not released. `survival` and `recruitment` (animals that join and
    are alive on the next occasion) have one value, or one for each interval. `seed` is a whole number or a numpy
    Generator.

    With strata, `population` has a size for each, `strata` their labels, and `movement` is the matrix of chances that
    a survivor goes from one (row) to another (column). The other arguments may then have a row for each stratum.

    >>> study = simulate_open(400, [0.4] * 4, survival=0.8, recruitment=80, seed=1)
    >>> study.truth.get("survival", occasion="1").estimate
    0.8
    """
    if not np.ndim(capture) or not np.shape(capture)[-1]:
        raise InputError("capture must have a probability for each occasion, such as [0.2, 0.2, 0.3].")
    sizes = _animals("population", np.atleast_1d(population), (None,))
    places, length = len(sizes), np.shape(capture)[-1]
    _refuse_too_large(sizes.sum(), length, places)
    _refuse_above("occasions times pairs of strata", length * places**2, _MOST_TRUE_VALUES)
    catching = _probabilities("capture", capture, (places, length))
    losing = _probabilities("loss", loss, (places, length))
    surviving = _probabilities("survival", survival, (places, length - 1))
    recruits = _animals("recruitment", _spread("recruitment", recruitment, surviving.shape), surviving.shape)
    _refuse_too_large(sizes.sum() + recruits.sum(), length, places)
    moving = _probabilities("movement", np.eye(places) if movement is None else movement, (places, places))
    if not np.allclose(moving.sum(axis=1), 1):
        raise InputError(f"Each row of movement must add up to 1, not {moving.sum(axis=1).tolist()}.")

    rng = _generator(seed)
    entries = np.column_stack([sizes, recruits])
    entry, place = np.divmod(np.repeat(np.arange(entries.size), entries.T.ravel()), places)
    captures = np.zeros((len(entry), length), np.int16)
    alive, lost = np.zeros((2, len(entry)), bool)
    present, moved = np.zeros((length, places)), np.zeros((length - 1, places, places))
    for at in range(length):
        alive |= entry == at
        present[at] = np.bincount(place[alive], minlength=places)
        caught = alive & (rng.random(len(entry)) < catching[place, at])
        captures[caught, at] = place[caught] + 1
        lost[caught] = rng.random(caught.sum()) < losing[place[caught], at]
        if at < length - 1:
            alive &= ~lost & (rng.random(len(entry)) < surviving[place, at])
            origin = place[alive]
            place[alive] = (rng.random((len(origin), 1)) >= moving.cumsum(axis=1)[origin, :-1]).sum(axis=1)
            moved[at] = np.bincount(origin * places + place[alive], minlength=places**2).reshape(places, places)

    seen = captures.any(axis=1)
    data = Histories(captures[seen], lost=lost[seen], strata=range(1, places + 1) if strata is None else strata)
    when, starts, where = data.occasions, data.occasions[:-1], data.strata
    truth = _rows("abundance", present.sum(axis=1), occasion=when)
    truth += _rows("recruitment", recruits.sum(axis=0), occasion=starts) + _rows("superpopulation", len(entry))
    if places == 1:
        truth += _rows("survival", surviving[0], occasion=starts)
        truth += _rows("capture_probability", catching[0], occasion=when)
    else:
        truth += _rows("abundance", present, occasion=when, from_stratum=where)
        truth += _rows("survival", surviving.T, occasion=starts, from_stratum=where)
        truth += _rows("capture_probability", catching.T, occasion=when, to_stratum=where)
        truth += _rows("movement_probability", moving, from_stratum=where, to_stratum=where)
        truth += _rows("migration", moved, occasion=starts, from_stratum=where, to_stratum=where)
    return Simulation(data, Result("truth", truth))


def simulate_stratified(
    migration: ArrayLike,
    tagging: ArrayLike,
    recovery: ArrayLike,
    *,
    survival: ArrayLike = 1.0,
    tagging_strata: Iterable[object] | None = None,
    recovery_strata: Iterable[object] | None = None,
    seed: Seed = 0,
) -> Simulation[StratifiedTable]:
    """A two-sample study of `migration[i][j]` animals that start in stratum i and are bound for stratum j.

    `tagging` and `survival` are probabilities by tagging stratum, and `recovery` by recovery stratum. `tagging_strata`
    and `recovery_strata` are their labels, and `seed` is a whole number or a numpy Generator.

    The true total `abundance` is that at tagging time; the true `migration` and the recovery strata count survivors
    only.

    >>> study = simulate_stratified([[800, 200], [100, 900]], tagging=[0.2, 0.3], recovery=[0.4, 0.3])
    >>> study.truth.get("abundance").estimate
    2000.0
    """
    bound = _animals("migration", migration, (None, None))
    rows, columns = bound.shape
    tag_chance = _probabilities("tagging", tagging, (rows,))
    survive_chance = _probabilities("survival", survival, (rows,))
    catch_chance = _probabilities("recovery", recovery, (columns,))
    rng = _generator(seed)
    tagged = rng.binomial(bound, tag_chance[:, None])
    tagged_alive, unmarked_alive = rng.binomial([tagged, bound - tagged], survive_chance[:, None])
    data = StratifiedTable(
        recaptures=rng.binomial(tagged_alive, catch_chance),
        tags_released=tagged.sum(axis=1),
        unmarked_catch=rng.binomial(unmarked_alive.sum(axis=0), catch_chance),
        tagging_strata=tagging_strata,
        recovery_strata=recovery_strata,
    )
    origins, ends, arrived = data.tagging_strata, data.recovery_strata, tagged_alive + unmarked_alive
    shares = bound / np.maximum(bound.sum(axis=1, keepdims=True), 1)
    truth = (
        _rows("abundance", bound.sum())
        + _rows("abundance", bound.sum(axis=1), from_stratum=origins)
        + _rows("abundance", arrived.sum(axis=0), to_stratum=ends)
        + _rows("unmarked_abundance", (bound - tagged).sum())
        + _rows("unmarked_abundance", unmarked_alive.sum(axis=0), to_stratum=ends)
        + _rows("migration", arrived, from_stratum=origins, to_stratum=ends)
        + _rows("movement_probability", shares, from_stratum=origins, to_stratum=ends)
        + _rows("capture_probability", tag_chance, from_stratum=origins)
        + _rows("capture_probability", catch_chance, to_stratum=ends)
        + _rows("survival", survive_chance, from_stratum=origins)
    )
    return Simulation(data, Result("truth", truth))


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number, 0 or more, or a numpy Generator; not {seed!r}.") from None


def _refuse_too_large(animals: int, occasions: int, strata: int) -> None:
    _refuse_above("occasions", occasions, MAX_OCCASIONS)
    _refuse_above("strata or classes", strata, MAX_STRATA)
    _refuse_above("animals", animals, _MOST_ANIMALS)
    _refuse_above("animals times occasions and strata", animals * (occasions + strata), _MOST_CELLS)


def _refuse_above(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"The simulation has {count:,} {what}, and the limit is {limit:,}. Make it smaller.")


def _spread(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    try:
        return np.broadcast_to(np.asarray(values, dtype=float), shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, or {' × '.join(map(str, shape))} numbers.") from None


def _probabilities(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    chances = as_counts(name, _spread(name, values, shape), shape)
    if (chances > 1).any():
        raise InputError(f"{name} holds {chances.max():g}; a probability must lie between 0 and 1.")
    return chances


def _animals(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> NDArray[np.int64]:
    counts = as_counts(name, values, shape)
    if (counts != counts.round()).any() or counts.sum() > MAX_COUNT:
        raise InputError(f"{name} must hold whole numbers of animals, up to {MAX_COUNT:,} in all.")
    return counts.astype(np.int64)


def _rows(parameter: str, values: ArrayLike, **axes: Sequence[str]) -> tuple[Estimate, ...]:
    """A row for each cell of `values`, whose axes carry these labels."""
    rows = []
    for cell, value in np.ndenumerate(np.asarray(values, dtype=float)):
        labels: dict[str, Any] = {name: axes[name][at] for name, at in zip(axes, cell, strict=True)}
        rows.append(Estimate(parameter=parameter, estimate=float(value), **labels))
    return tuple(rows)


def _tags(animals: NDArray[np.intp]) -> NDArray[np.str_]:
    return np.strings.add("T", np.char.mod("%06d", animals + 1)) if animals.size else np.array([], str)


def _history_records(data: Histories) -> tuple[NDArray[Any], ...]:
    occasion, animal = np.nonzero(data.caught.T)
    is_last = data.caught[:, ::-1].cumsum(axis=1)[:, ::-1][animal, occasion] == 1
    stratum = np.array(data.strata)[data.captures[animal, occasion] - 1]
    lost = data.lost[animal] & is_last
    return _tags(animal), np.array(data.occasions)[occasion], stratum, lost, np.ones(len(animal), int)


def _table_records(data: StratifiedTable) -> tuple[NDArray[Any], ...]:
    _refuse_above("tags to give a record each", int(data.tags_released.sum()), _MOST_ANIMALS)
    fates = np.column_stack([data.recaptures, data.tags_released - data.recaptures.sum(axis=1)]).astype(int)
    origin, end = np.divmod(np.repeat(np.arange(fates.size), fates.ravel()), fates.shape[1])
    recovered, tallied = np.flatnonzero(end < len(data.recovery_strata)), np.flatnonzero(data.unmarked_catch)
    ends = np.array(data.recovery_strata)
    tag = np.concatenate([_tags(np.arange(len(origin))), _tags(recovered), np.full(len(tallied), "")])
    occasion = np.repeat(["mark", "recover"], [len(origin), len(tag) - len(origin)])
    stratum = np.concatenate([np.array(data.tagging_strata)[origin], ends[end[recovered]], ends[tallied]])
    count = np.concatenate([np.ones(len(tag) - len(tallied)), data.unmarked_catch[tallied]]).astype(int)
    return tag, occasion, stratum, np.zeros(len(tag), bool), count
