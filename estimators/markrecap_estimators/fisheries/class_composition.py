"""`composition`: the numbers and shares of animals by age, sex or length class, with their errors."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..animal_classes import By, Classes, classes_of
from ..assumptions import is_rejected
from ..checks.class_selection import SAMPLES, class_fault, selecting_samples
from ..checks.selectivity import selections
from ..closed_population.darroch import darroch_closed
from ..closed_population.two_sample import chapman
from ..data import Floats, Histories, as_counts
from ..errors import InputError
from ..faults import Fault
from ..judging import judged
from ..option_checks import check_choice
from ..remedies import Remedy, by_hand, setting
from ..results import Detail, Estimate, HypothesisTest, Result
from ..rows import count_row, noted, probability_row
from ..verdict import with_faults

Sample = Literal["auto", "first", "second", "both"]


@dataclass(frozen=True)
class _Stratum:
    """Its abundance, of which at least the `seen` are certain, and the animals classified in each class."""

    name: str
    subgroup: str | None
    abundance: Estimate
    counts: Floats
    seen: float
    sample: str = "given"
    tests: tuple[HypothesisTest, ...] = ()
    faults: tuple[Fault, ...] = ()


@judged
def composition(
    data: Histories | None,
    *,
    by: By | None = None,
    stratify: By | None = None,
    sample: Sample = "auto",
    strata: Sequence[str] | None = None,
    estimates: Sequence[float] | None = None,
    errors: Sequence[float] | None = None,
    classes: Sequence[str | int] | None = None,
    counts: Sequence[Sequence[float]] | None = None,
) -> Result:
    """Each stratum's abundance, shared among classes as its classified animals are (Goodman 1960).

    The rows are `abundance` and `share` for each class, as its `category`, and the total. `by` names a factor, such as
    "age", or gives a covariate its breaks: {"length": [20, 25, 30]}. Animals with no value count only in the abundance.

    The strata are the subgroups, each split further by `stratify`, which has the form of `by`. Each has Chapman's
    estimate, or with more than two occasions Darroch's. The `sample` that gives the shares is "first", "second" or
    "both", and by default any that the selectivity tests do not fault.

    To use abundances from elsewhere, list the `strata` with their `estimates` and `errors`, which must be independent.
    With `classes` and `counts` too, a row of counts for each stratum, `data` is not used and may be None.

    >>> ages = composition(None, estimates=[1000], errors=[100], classes=["age 2", "age 3"], counts=[[30, 70]])
    >>> older = ages.get("abundance", category="age 3")
    >>> round(older.estimate), round(older.se)
    (700, 84)
    """
    check_choice("sample", sample, Sample)
    stated = _stated_abundances(strata, estimates, errors)
    if counts is not None or classes is not None:
        if not stated or counts is None or classes is None or len({*map(str, classes)}) < len(classes):
            raise InputError("counts and classes go together, with estimates and errors. Name each class once.")
        table = as_counts("counts", counts, (len(stated), len(classes)))
        parts = [_Stratum(name, None, row, own, 0) for (name, row), own in zip(stated.items(), table, strict=True)]
        return _result(parts, [str(label) for label in classes])
    if not isinstance(data, Histories) or by is None:
        raise InputError(
            'composition needs histories and `by`, such as by = "age" or by = { length = [20, 25] }; or else '
            "estimates, errors, classes and counts."
        )
    sorting = classes_of(data, by)
    parts = list(_strata_of(data, sorting, stratify, sample))
    if stated:
        names = [part.name for part in parts]
        if len(stated) != len(names) or (len(names) > 1 and {*stated} != {*names}):
            raise InputError(
                f"The data have the strata {', '.join(names)}. List these in `strata`, each with its estimate."
            )
        rows = [stated[name] for name in names] if len(names) > 1 else list(stated.values())
        parts = [replace(part, abundance=row, seen=0) for part, row in zip(parts, rows, strict=True)]
    return with_faults(_result(parts, sorting.labels), [fault for part in parts for fault in part.faults])


def _stated_abundances(
    strata: Sequence[str] | None, estimates: Sequence[float] | None, errors: Sequence[float] | None
) -> dict[str, Estimate]:
    if strata is None and estimates is None and errors is None:
        return {}
    if estimates is None or errors is None:
        raise InputError("estimates and errors go together, one for each of `strata`. To split the data, see stratify.")
    sizes = as_counts("estimates", estimates, (None,))
    names = [str(name) for name in (range(1, len(sizes) + 1) if strata is None else strata)]
    if not len({*names}) == len(names) == len(sizes) > 0:
        raise InputError(f"strata must be {len(sizes)} different names, one for each estimate, not {names}.")
    pairs = zip(names, sizes, as_counts("errors", errors, (len(sizes),)), strict=True)
    return {name: Estimate(parameter="abundance", estimate=size, se=error) for name, size, error in pairs}


def _strata_of(data: Histories, sorting: Classes, stratify: By | None, sample: Sample) -> Iterator[_Stratum]:
    everyone = Classes("", ("",), np.zeros(len(data.frequency), np.intp))
    splits = everyone if stratify is None else classes_of(data, stratify, "stratify")
    unplaced = data.frequency[splits.of_history < 0].sum()
    if unplaced:
        raise InputError(f"{unplaced:g} animals have no {splits.covariate}, so they are in no stratum. Fill it in.")
    if sample in ("first", "second") and len(data.occasions) != 2:
        raise InputError(f'sample = "{sample}" needs two occasions, and there are {len(data.occasions)}. Leave it out.')
    subgroups = np.full(len(data.frequency), "") if data.subgroup is None else data.subgroup
    for subgroup in np.unique(subgroups).tolist() or [""]:
        for position, label in enumerate(splits.labels):
            members = (subgroups == subgroup) & (splits.of_history == position)
            if stratify is not None and not data.frequency[members].any():
                continue
            own = data.take(members).replace(subgroup=None)
            classes = sorting._replace(of_history=sorting.of_history[members])
            stratum = _stratum(f"{subgroup} {label}".strip() or "all", subgroup or None, own, classes, sample)
            yield stratum if stratify is None else replace(stratum, tests=())


def _stratum(name: str, subgroup: str | None, data: Histories, classes: Classes, sample: Sample) -> _Stratum:
    fit = chapman(data) if len(data.occasions) == 2 else darroch_closed(data)
    selecting = selecting_samples(data, classes.of_history)
    chosen = _unselective_sample(data, selecting) if sample == "auto" else sample
    counted = data.frequency if chosen == "both" else data.frequency * data.caught[:, SAMPLES.index(chosen)]
    classified = classes.of_history >= 0
    counts = np.bincount(classes.of_history[classified], counted[classified], len(classes.labels)).astype(float)
    tests = tuple(replace(test, subgroup=subgroup) for test in fit.tests)
    faults = tuple(
        class_fault(which, test, _remedy(selecting), subgroup)
        for which, test in selecting.items()
        if chosen in (which, "both")
    )
    return _Stratum(name, subgroup, fit.get("abundance"), counts, data.frequency.sum(), chosen, tests, faults)


def _remedy(selecting: Collection[str]) -> Remedy:
    sound = [sample for sample in SAMPLES if sample not in selecting]
    return (setting(sample=sound[0]) if sound else ()) + by_hand("Set `stratify`.")


def _unselective_sample(data: Histories, selecting: Collection[str]) -> Sample:
    """If both samples select, the stratum's abundance is a poor fit, and so is all that rests on it."""
    found = list(selections(data))
    first, second = any(is_rejected(each.first) for each in found), any(is_rejected(each.second) for each in found)
    if first == second:
        first, second = "first" in selecting, "second" in selecting
    if first == second:
        return "both"
    return "second" if first else "first"


def _result(strata: Sequence[_Stratum], classes: Sequence[str]) -> Result:
    rows: list[Estimate] = []
    subgroups = list(dict.fromkeys(stratum.subgroup for stratum in strata))
    for subgroup in subgroups:
        own = [stratum for stratum in strata if stratum.subgroup == subgroup]
        rows += [replace(row, subgroup=subgroup) for row in _rows(own, classes)]
    if len(subgroups) != 1:
        rows += _rows(strata, classes)
    table = Detail(
        title="Strata of the composition",
        columns=("stratum", "abundance", "error", "classified", "from_sample"),
        rows=tuple((s.name, s.abundance.estimate, s.abundance.se, float(s.counts.sum()), s.sample) for s in strata),
    )
    return Result("composition", tuple(rows), tuple(test for stratum in strata for test in stratum.tests), (table,))


def _rows(strata: Sequence[_Stratum], classes: Sequence[str]) -> list[Estimate]:
    """With N and V a stratum's abundance and variance, and p a class's share of it, with variance v."""
    lacking = [s for s in strata if s.abundance.estimate is None or s.abundance.se is None]
    if lacking:
        note = f"Stratum {lacking[0].name} has no abundance with an error. {lacking[0].abundance.note}"
        return [Estimate(parameter="abundance", status="not_estimable", note=note)]
    if not any(s.abundance.estimate for s in strata):
        return [Estimate(parameter="abundance", status="not_estimable", note="There are no animals to share.")]
    sizes = np.array([[s.abundance.estimate] for s in strata])
    variances = np.array([[s.abundance.se] for s in strata], float) ** 2
    total, counts = sizes.sum(), np.array([s.counts for s in strata])
    rows = [count_row("abundance", total, variances.sum(), seen=sum(s.seen for s in strata))]
    classified = counts.sum(axis=1, keepdims=True)
    if classified.min() < 2:
        name = strata[int(classified.argmin())].name
        note = f"Fewer than two animals of stratum {name} were classified. Pool it with another, or classify more."
        rows += [
            Estimate(parameter="share", category=c, status="not_estimable", note=note) for c in classes or ["none"]
        ]
    else:
        p = counts / classified
        within = ((sizes**2 - variances) * p * (1 - p) / (classified - 1)).sum(axis=0)
        numbers = (sizes * p).sum(axis=0)
        number_variances = within + (variances * p**2).sum(axis=0)
        share_variances = (within + (variances * (p - numbers / total) ** 2).sum(axis=0)) / total**2
        # An abundance from elsewhere need not include the animals that were classified.
        are_own = all(s.seen for s in strata)
        seen = np.minimum(counts, sizes * p).sum(axis=0) if are_own else np.zeros(len(classes))
        for at, label in enumerate(classes):
            rows.append(count_row("abundance", numbers[at], number_variances[at], seen=seen[at], category=label))
        for at, label in enumerate(classes):
            rows.append(probability_row("share", numbers[at] / total, share_variances[at], category=label))
    return [_with_doubts_of(strata, row) for row in rows]


def _with_doubts_of(strata: Sequence[_Stratum], row: Estimate) -> Estimate:
    """A row is no sounder than the abundances that it rests on. The shares of a single stratum rest on none."""
    for stratum in strata:
        status = stratum.abundance.status
        bears = status == "poor_fit" or (status != "ok" and (row.parameter == "abundance" or len(strata) > 1))
        if bears and row.estimate is not None:
            row = noted(row, f"Stratum {stratum.name}: {stratum.abundance.note}", doubtful=True)
            if status == "poor_fit" and row.status == "unstable":
                row = noted(replace(row, status="poor_fit"), "With composition, set `stratify`.")
    return row
