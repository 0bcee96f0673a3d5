"""Runs a method on the samples of a season, and advises on the results. `estimate` and the pipeline share it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from markrecap_estimators.advice import Advice, advise
from markrecap_estimators.errors import InputError
from markrecap_estimators.own_terms import is_formula
from markrecap_estimators.registry import AnyData, estimate, of_subgroup, subgroups
from markrecap_estimators.results import Detail, Estimate, HypothesisTest, Result
from markrecap_estimators.rows import noted
from markrecap_estimators.verdict import Doubt, with_doubts

from .interface.kind import Samples
from .totals import Totals

_Row = TypeVar("_Row", Estimate, HypothesisTest, Detail)


class Advised(NamedTuple):
    subgroup: str | None
    data: AnyData
    advice: Advice


@dataclass(frozen=True)
class StudyKeys:
    """What a study adds to a method's options. `priors` has the option `baseline` of each sample, by its label."""

    totals: Totals | None = None
    priors: Mapping[str, Any] | None = None


_NONE = StudyKeys()
_NO_BASELINE = "No baseline was used, as its release has no other season with recaptures of this site or subgroup."


def fit_samples(name: str, samples: Samples, options: Mapping[str, Any], keys: StudyKeys = _NONE) -> Result:
    """One result, in which a row with no subgroup of its own has the label of its sample."""
    results = []
    for label, data in samples.items():
        prior = (keys.priors or {}).get(label or "")
        result = _fitted(name, data, options if prior is None else {**options, "baseline": prior})
        if keys.priors is not None and prior is None:
            result = replace(result, estimates=tuple(noted(row, _NO_BASELINE) for row in result.estimates))
        results.append(_relabelled(result, None, label))
    whole = Result(
        name,
        estimates=tuple(row for result in results for row in result.estimates),
        tests=tuple(row for result in results for row in result.tests),
        details=tuple(row for result in results for row in result.details),
        remedies=tuple(change for result in results for change in result.remedies),
    )
    if keys.totals is None:
        return whole
    return keys.totals.added(whole, samples, spelt_as_in(options, *samples.values()))


def _fitted(name: str, data: AnyData, options: Mapping[str, Any]) -> Result:
    """A formula may spell a column in another letter case than its heading."""
    try:
        return estimate(name, data, **options)
    except InputError:
        respelt = spelt_as_in(options, data)
        if respelt == options:
            raise
    return estimate(name, data, **respelt)


def spelt_as_in(options: Mapping[str, Any], *samples: AnyData) -> dict[str, Any]:
    """The options, with the names in their formulas in the letter case of these samples' covariates."""
    parts = [part for data in samples for part in (data, getattr(data, "live", None))]
    columns = [c for part in parts for own in ("covariates", "occasion_covariates") for c in getattr(part, own, ())]
    return dict(_respelt(options, {column.casefold(): column for column in columns}))


def _respelt(option: Any, columns: Mapping[str, str]) -> Any:
    if isinstance(option, Mapping):
        return {key: _respelt(value, columns) for key, value in option.items()}
    if isinstance(option, list):
        return [_respelt(value, columns) for value in option]
    if is_formula(option):
        return re.sub(r"(?<=`)[^`]+(?=`)|[^\W\d][\w.]*", lambda name: columns.get(name[0].casefold(), name[0]), option)
    return option


def with_suspicion(
    result: Result,
    options: Mapping[str, Any],
    rule: str,
    advice: str,
    readings: Sequence[Samples],
    label: str | None = None,
    keys: StudyKeys = _NONE,
    samples: Samples | None = None,
) -> Result:
    """Fit each other reading of the sample `label`, or of all, and mark the numbers that one of them moves.

    Where no reading can be fitted, nothing shows that a number would stand, and all are marked. A total is made again
    from the reading of one sample and the other `samples`.
    """
    subgroups: tuple[str | None, ...] | None = None if label is None else (label,)
    if label is not None and keys.totals and samples:
        subgroups = (label, *keys.totals.parts({label: samples[label]}))
        readings = [{**samples, **reading} for reading in readings]
    fits: list[Result | None] = []
    for reading in readings:
        with suppress(InputError):
            fits.append(fit_samples(result.method, reading, options, keys))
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


def advise_subgroups(samples: Samples, results: Sequence[Result], totals: Totals | None = None) -> Iterator[Advised]:
    indexed = [_BySubgroup(totals.removed(result, samples) if totals else result) for result in results]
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
