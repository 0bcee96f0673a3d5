"""Runs a method on the samples of a season, and advises on the results. `estimate` and the pipeline share it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from markrecap_estimators.advice import Advice, advise
from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData, estimate, of_subgroup, subgroups
from markrecap_estimators.results import Detail, Estimate, HypothesisTest, Result
from markrecap_estimators.verdict import Doubt, with_doubts

from .interface.kind import Samples

_Row = TypeVar("_Row", Estimate, HypothesisTest, Detail)


class Advised(NamedTuple):
    subgroup: str | None
    data: AnyData
    advice: Advice


def fit_samples(name: str, samples: Samples, options: Mapping[str, Any]) -> Result:
    """One result, in which a row with no subgroup of its own has the label of its sample."""
    results = [_relabelled(_fitted(name, data, options), None, label) for label, data in samples.items()]
    return Result(
        name,
        estimates=tuple(row for result in results for row in result.estimates),
        tests=tuple(row for result in results for row in result.tests),
        details=tuple(row for result in results for row in result.details),
        remedies=tuple(change for result in results for change in result.remedies),
    )


def _fitted(name: str, data: AnyData, options: Mapping[str, Any]) -> Result:
    """A formula may spell a column in another letter case than its heading."""
    try:
        return estimate(name, data, **options)
    except InputError:
        parts = [data, getattr(data, "live", None)]
        columns = [c for part in parts for own in ("covariates", "occasion_covariates") for c in getattr(part, own, ())]
        respelt = _respelt(options, {column.casefold(): column for column in columns})
        if respelt == options:
            raise
    return estimate(name, data, **respelt)


def _respelt(option: Any, columns: Mapping[str, str]) -> Any:
    if isinstance(option, Mapping):
        return {key: _respelt(value, columns) for key, value in option.items()}
    if isinstance(option, list):
        return [_respelt(value, columns) for value in option]
    if isinstance(option, str) and option.lstrip().startswith("~"):
        return re.sub(r"(?<=`)[^`]+(?=`)|[^\W\d][\w.]*", lambda name: columns.get(name[0].casefold(), name[0]), option)
    return option


def with_suspicion(
    result: Result,
    options: Mapping[str, Any],
    rule: str,
    advice: str,
    readings: Sequence[Samples],
    label: str | None = None,
) -> Result:
    """Fit each other reading of the sample `label`, or of all, and mark the numbers that one of them moves.

    Where no reading can be fitted, nothing shows that a number would stand, and all are marked.
    """
    fits = []
    for reading in readings:
        with suppress(InputError):
            fits.append(fit_samples(result.method, reading, options))
    subgroups = None if label is None else (label,)
    return judged_in_turn(result, [[Doubt(rule, advice, subgroups, fit)] for fit in fits or [None]])


def judged_in_turn(result: Result, doubts_by_reading: Iterable[Sequence[Doubt]]) -> Result:
    """A row is judged by each reading in turn, until one moves it."""
    rows = result.estimates
    for doubts in doubts_by_reading:
        judged = with_doubts(result, doubts).estimates
        rows = tuple(
            new if row is first else row for row, first, new in zip(rows, result.estimates, judged, strict=True)
        )
    return replace(result, estimates=rows)


def advise_subgroups(samples: Samples, results: Sequence[Result]) -> Iterator[Advised]:
    indexed = [_BySubgroup(result) for result in results]
    for label, sample in samples.items():
        for own_label, data in subgroups(sample).items():
            subgroup = own_label or label
            relevant = [result.of({subgroup, label, None}) for result in indexed]
            if label and own_label not in (None, label):
                # What a joint fit says of a whole site holds for each of its subgroups.
                relevant = [_relabelled(result, label, None) for result in relevant]
            yield Advised(subgroup, data, advise(data, [of_subgroup(result, subgroup) for result in relevant]))


class _BySubgroup:
    """Finds a result's rows of a few subgroups, without going through those of a thousand others."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._places: dict[tuple[str, str | None], list[int]] = defaultdict(list)
        for part in ("estimates", "tests", "details"):
            for at, row in enumerate(getattr(result, part)):
                self._places[part, row.subgroup].append(at)

    def of(self, labels: Set[str | None]) -> Result:
        def rows(part: str) -> tuple[Any, ...]:
            places = sorted(at for label in labels for at in self._places[part, label])
            return tuple(getattr(self._result, part)[at] for at in places)

        return Result(self._result.method, rows("estimates"), rows("tests"), rows("details"))


def _relabelled(result: Result, old: str | None, new: str | None) -> Result:
    """With the rows of one subgroup given to another."""

    def is_moved(subgroup: str | None) -> bool:
        return (subgroup or None) == old and subgroup != new

    def moved(rows: Sequence[_Row]) -> tuple[_Row, ...]:
        return tuple(replace(row, subgroup=new) if is_moved(row.subgroup) else row for row in rows)

    return replace(result, estimates=moved(result.estimates), tests=moved(result.tests), details=moved(result.details))
