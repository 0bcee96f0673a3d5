"""Runs a method on the samples of a season, and advises on the results. `estimate` and the pipeline share it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from markrecap_estimators.advice import Advice, advise
from markrecap_estimators.registry import AnyData, estimate, of_subgroup, subgroups
from markrecap_estimators.results import Detail, Estimate, HypothesisTest, Result

from .interface.kind import Samples

_Row = TypeVar("_Row", Estimate, HypothesisTest, Detail)


class Advised(NamedTuple):
    subgroup: str | None
    data: AnyData
    advice: Advice


def fit_samples(name: str, samples: Samples, options: Mapping[str, Any]) -> Result:
    """One result, in which a row with no subgroup of its own has the label of its sample."""
    results = [_relabelled(estimate(name, data, **options), None, label) for label, data in samples.items()]
    return Result(
        name,
        estimates=tuple(row for result in results for row in result.estimates),
        tests=tuple(row for result in results for row in result.tests),
        details=tuple(row for result in results for row in result.details),
    )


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
