"""The general tests of a fitted model: which of them its formulas explain, and the faults that the rest find."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..assumptions import LASTING_RESPONSE, is_rejected
from ..checks.closed_tests import combined, departures, unexplained
from ..checks.contingency import pile_up, standardised
from ..checks.goodness_of_fit import Components, by_subgroup, fit_tests
from ..checks.heterogeneity import heterogeneity_test
from ..data import Floats, Histories
from ..results import HypothesisTest, normal_test
from ..shared_fits.tally import tally_of
from .categories import BY_MARKING
from .study import Study

_FEW_LEVELS = 6
_ANIMALS_IN_A_BAND = 50
_MOST_BANDS = 20
# Seeking the traps piles captures up too, but less clearly than it raises the next capture.
_BEYOND_RESPONSE = 1.5

_BY_PAST = {"3.SR", "3G.SR", "transience"}
_BY_DISTANT_PAST = {"3.Sm", "3G.Sm"}
_BY_LAST_CAPTURE = {"2.CT", "M.ITEC", "trap_dependence"}
# What a place where no animal can be caught explains.
BY_ABSENCE = {*_BY_LAST_CAPTURE, "2.CL", "M.LTEC", "unequal_catchability"}


def explained_by_formulas(study: Study) -> set[str]:
    """The tests that would fail under some candidate, since it lets animals released together differ."""
    explained = set()
    for parameter, atoms in study.atoms.items():
        for atom in (each.innermost for each in atoms):
            if atom.name in study.data.covariates:
                continue
            if atom.name == "just_caught" and atom.name not in study.varying:
                explained |= _BY_LAST_CAPTURE
            elif atom.name in {*BY_MARKING, *study.varying}:
                explained |= _BY_PAST
                if (parameter, atom.transform, atom.limit) != ("survival", "min", 1):
                    explained |= _BY_DISTANT_PAST | {"WBWA"} if parameter == "movement" else _BY_DISTANT_PAST
                if parameter == "capture":
                    explained |= BY_ABSENCE
    return explained


def open_tests(
    study: Study, components: Callable[[Histories], Components], explained: set[str]
) -> list[HypothesisTest]:
    """For each subgroup. Animals are compared only with those that have much the same covariates."""
    tests = []
    for subgroup, rows in study.rows_of_subgroups.items():
        bands = _bands(study, rows)
        parts = [components(study.data.take(rows[bands == band])) for band in np.unique(bands)]
        response, piling = (_signed(parts, name) for name in ("trap_dependence", "unequal_catchability"))
        also = {"unequal_catchability"} if "2.CT" in explained and piling < response + _BEYOND_RESPONSE else set()
        tests += [replace(test, subgroup=subgroup) for test in fit_tests(parts, explained | also)]
    return tests


def _signed(parts: Sequence[Components], name: str) -> float:
    return max(0, standardised(*np.sum([part.get(name, np.zeros(2)) for part in parts], axis=0)))


def _bands(study: Study, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Each row's class by the covariates in the formulas: their levels, or bands that hold equal numbers."""
    weights, bands = study.data.frequency[rows], np.zeros(len(rows), np.intp)
    names = sorted(study.notes.keys() & study.traits.keys())
    count = min(max(weights.sum() / _ANIMALS_IN_A_BAND, 2), _MOST_BANDS) ** (1 / max(len(names), 1))
    for name in names:
        values, levels = study.traits[name]
        if name in study.varying and levels:
            continue
        over_time = np.ma.masked_invalid(values[0, 0][:, study.kind[rows]]).mean(axis=0).filled(0)
        codes = np.unique(over_time, return_inverse=True)[1]
        if not levels and codes.max() >= _FEW_LEVELS:
            sizes = np.bincount(codes, weights)
            codes = ((sizes.cumsum() - sizes / 2) / sizes.sum() * max(round(count), 2)).astype(np.intp)[codes]
        bands = np.unique(bands * (codes.max() + 1) + codes, return_inverse=True)[1]
    return bands


def catchability_tests(study: Study, seasons: NDArray[np.intp], recapture: Floats) -> Iterator[HypothesisTest]:
    """Equal catchability within the `seasons` of the occasions, beyond the fitted chances of `recapture`.

    Where the formula sets animals apart, only the captures after an animal's first can be tested.
    """
    data = study.data
    differ = study.names_in("capture") & {"recapture", *study.notes}
    chances = np.broadcast_to(recapture, study.sampled.shape).T[study.kind]
    for subgroup, rows in study.rows_of_subgroups.items():
        totals, tests, sizes = np.zeros(2), [], []
        for season in np.unique(seasons):
            within = seasons == season
            seen = rows[data.caught[rows][:, within].any(axis=1)]
            lost = data.lost[seen] & ~data.caught[seen][:, seasons > season].any(axis=1)
            part = Histories(data.captures[seen][:, within], data.frequency[seen], lost=lost)
            if differ or tally_of(part).patchy:
                # The capture at which an animal was lost is left out, with all that follows.
                so_far = part.caught.cumsum(axis=1)
                present = (so_far > part.caught) & (part.captures >= 0) & ~(lost[:, None] & (so_far == so_far[:, -1:]))
                totals += pile_up(part.caught, present, part.frequency, chances[seen][:, within])
            else:
                tests.append(heterogeneity_test(part))
                sizes.append(part.frequency.sum())
        tests.append(normal_test("heterogeneity", standardised(*totals)))
        yield replace(combined(tests, [*sizes, data.frequency[rows].sum()]), subgroup=subgroup)


def closure_tests(study: Study) -> Iterator[HypothesisTest]:
    """The tests of a closed population, which know nothing of the formula. They need all animals sampled alike."""
    for subgroup, rows in study.rows_of_subgroups.items():
        part = study.data.take(rows)
        if not tally_of(part).patchy:
            yield from (replace(test, subgroup=subgroup) for test in departures(part))


def closed_misfits(
    study: Study, own: Sequence[HypothesisTest], general: Sequence[HypothesisTest]
) -> list[HypothesisTest]:
    """For each subgroup, the failed test that best explains what the formula does not."""
    names = study.names_in("capture")
    allowed = list(LASTING_RESPONSE) if "recapture" in names else []
    if names & study.notes.keys():
        allowed.append("heterogeneity")
    misfits: list[HypothesisTest] = []
    general_of, own_of = by_subgroup(general), by_subgroup(own)
    for subgroup in study.subgroups:
        cause = unexplained(general_of[subgroup], allowed)
        misfits += [cause] if cause else filter(is_rejected, own_of[subgroup])
    return misfits
