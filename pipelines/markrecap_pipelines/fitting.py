"""Runs a method on the samples of a season, and advises on the results. `estimate` and the pipeline share it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from markrecap_estimators.advice import Advice, advise
from markrecap_estimators.registry import AnyData, estimate, of_subgroup, subgroups
from markrecap_estimators.results import Result

from .kinds.kind import Samples

_PARTS = ("estimates", "tests", "details")


class Advised(NamedTuple):
    subgroup: str | None
    data: AnyData
    advice: Advice


def fit_samples(name: str, samples: Samples, options: Mapping[str, Any]) -> Result:
    """One result, in which a row with no subgroup of its own has the label of its sample."""
    rows: dict[str, Any] = dict.fromkeys(_PARTS, ())
    for label, data in samples.items():
        result = estimate(name, data, **options)
        for part in _PARTS:
            rows[part] += tuple(replace(row, subgroup=row.subgroup or label) for row in getattr(result, part))
    return Result(name, **rows)


def advise_subgroups(samples: Samples, results: Sequence[Result]) -> Iterator[Advised]:
    for label, sample in samples.items():
        parts_of_sample = subgroups(sample)
        has_own = None not in parts_of_sample
        for own, data in parts_of_sample.items():
            subgroup = own or label
            # What a joint fit says of a whole site holds for each of its subgroups.
            parts = [_unlabelled(result, label) if has_own and label != own else result for result in results]
            yield Advised(subgroup, data, advise(data, [of_subgroup(result, subgroup) for result in parts]))


def _unlabelled(result: Result, label: str | None) -> Result:
    rows: dict[str, Any] = {
        part: tuple(replace(row, subgroup=None) if row.subgroup == label else row for row in getattr(result, part))
        for part in _PARTS
    }
    return replace(result, **rows) if label else result
