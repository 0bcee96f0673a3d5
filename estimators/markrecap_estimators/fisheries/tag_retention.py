"""`tag_loss`: two samples in which some animals carry two tags, so that the loss of tags can be measured."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from ..assumptions import is_rejected
from ..closed_population.closed_rows import doubt_if_few
from ..closed_population.option_checks import check_choice
from ..closed_population.outside_corrections import Factor, corrected, stated_factors
from ..data import Floats, Histories
from ..errors import InputError
from ..faults import EITHER, Fault
from ..registry import judged
from ..results import Estimate, Result, Status, chi_square_test
from ..rows import Z95, count_row, noted, probability_row
from ..variance import jacobian
from ..verdict import TELLING_SHIFT, with_faults
from .tag_fates import STATES, UNMARKED, count_fates

RetentionModel = Literal["equal", "separate", "permanent"]
Fates: TypeAlias = Mapping[tuple[str, str], float]

_RECAPTURES = [(released, seen) for released, states in STATES.items() for seen in states]
_CELLS = [*_RECAPTURES, *((released, "never") for released in STATES), UNMARKED]
_OF_RELEASE = np.array([[cell[0] == released for released in STATES] for cell in _CELLS], float)
# How the retentions of tags a and b follow from the unknowns. A tag that has none is never lost.
_UNKNOWNS = {"equal": [[1, 1]], "separate": [[1, 0], [0, 1]], "permanent": [[1, 0]]}
_LEAST, _MOST = 1e-6, 1 - 1e-9
_TOGETHER = "Two tags are taken to be lost independently. If they tend to be lost together, this is too high."


def _chances(a: Any, b: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """For retentions a and b: the chance of each state in `_RECAPTURES`, and for each release that of keeping a tag."""
    only_a, only_b = a * (1 - b), b * (1 - a)
    return np.stack([a, b, a * b, only_a, only_b, only_a + only_b], -1), np.stack([a, b, a + b - a * b], -1)


class _Fit:
    """The likelihood of the recaptures' tags, given the number of recaptures, at its maximum."""

    def __init__(self, fates: Fates, model: RetentionModel) -> None:
        self.counts = np.array([fates.get(cell, 0.0) for cell in _CELLS])
        self._design = np.array(_UNKNOWNS[model], float)
        best = scipy.optimize.minimize(
            self._descent,
            np.full(len(self._design), 0.8),
            jac=True,
            method="L-BFGS-B",
            tol=1e-14,
            bounds=[(_LEAST, _MOST)] * len(self._design),
        )
        self.free = best.x < 1 - 1e-7
        self.unknowns: Floats = np.where(self.free, best.x, _MOST)

    def _descent(self, unknowns: Floats) -> tuple[float, Floats]:
        return -self.log_likelihood(unknowns), -self._score(unknowns, self.counts)

    def _retentions(self, unknowns: NDArray[Any]) -> NDArray[Any]:
        return np.moveaxis(1 - (1 - unknowns) @ self._design, -1, 0)

    def log_likelihood(self, unknowns: Floats) -> float:
        states, kept = _chances(*self._retentions(unknowns))
        seen = self.counts[: len(_RECAPTURES)]
        return float(scipy.special.xlogy(seen, states).sum() - seen.sum() * np.log(self.counts @ _OF_RELEASE @ kept))

    def _score(self, unknowns: NDArray[Any], counts: NDArray[Any]) -> NDArray[Any]:
        a, b = self._retentions(unknowns)
        (states, kept), zero = _chances(a, b), 0 * a
        seen, released = counts[..., : len(_RECAPTURES)], counts @ _OF_RELEASE
        # Every chance is linear in each retention, so its slope is its change from 0 to 1.
        ends = [(_chances(zero + 1, b), _chances(zero, b)), (_chances(a, zero + 1), _chances(a, zero))]
        by_tag = [
            (seen * (high[0] - low[0]) / np.where(states == 0, 1, states)).sum(-1)
            - seen.sum(-1) * (released * (high[1] - low[1])).sum(-1) / (released * kept).sum(-1)
            for high, low in ends
        ]
        return np.asarray(np.stack(by_tag, -1) @ self._design.T)

    def still_tagged(self, unknowns: NDArray[Any], counts: NDArray[Any]) -> Any:
        return (counts @ _OF_RELEASE * _chances(*self._retentions(unknowns))[1]).sum(-1)

    def estimates(self) -> tuple[Floats, Floats]:
        """The abundance and then the unknowns, with their variances."""
        free = np.ix_(self.free, self.free)
        inverse = np.zeros((len(self.free),) * 2)
        inverse[free] = np.linalg.pinv(-jacobian(lambda point: self._score(point, self.counts), self.unknowns)[free])

        def kernel(counts: NDArray[Any]) -> NDArray[Any]:
            # One Newton step from the maximum has the derivatives of the maximum itself.
            unknowns = self.unknowns + self._score(self.unknowns, counts) @ inverse
            recaptures = counts[..., : len(_RECAPTURES)].sum(-1)
            size = (recaptures + counts[..., -1]) * self.still_tagged(unknowns, counts) / recaptures
            return np.concatenate([size[..., None], unknowns], -1)

        values, slopes = kernel(self.counts), jacobian(kernel, self.counts)
        variances = self.counts @ slopes**2
        variances[0] -= values[0]
        # An animal that was recaptured with no tag left is among those never seen again, and among the unmarked too.
        all_lost = self.counts @ _OF_RELEASE * (1 - _chances(*self._retentions(self.unknowns))[1])
        examined = self.counts[: len(_RECAPTURES)].sum() / self.still_tagged(self.unknowns, self.counts)
        variances += 2 * examined * (all_lost @ slopes[len(_RECAPTURES) : -1]) * slopes[-1]
        return values, variances

    def lowest(self) -> Floats:
        """The unknowns, with each that is 1 at the lower limit that the likelihood sets it."""
        limits, level = self.unknowns.copy(), self.log_likelihood(self.unknowns) - Z95**2 / 2
        for at in np.flatnonzero(~self.free):

            def excess(value: float, at: int = int(at)) -> float:
                return self.log_likelihood(np.where(np.arange(len(limits)) == at, value, self.unknowns)) - level

            limits[at] = 0 if excess(_LEAST) > 0 else scipy.optimize.brentq(excess, _LEAST, _MOST)
        return limits


@judged
def tag_loss(
    data: Histories,
    *,
    retention_model: RetentionModel = "equal",
    retention: Factor = None,
    reporting: Factor = None,
    handling_survival: Factor = None,
) -> Result:
    """A two-sample estimate that allows for lost tags (Seber and Felton 1981; Hyun, Reynolds and Galbreath 2012).

    The rows are `abundance` and `tag_retention`. In the `retention_model`, tags a and b are kept with `"equal"` or
    `"separate"` chances, or b is `"permanent"`. For reward tags, use `"permanent"` with b as the reward: the retention
    of a is then its reporting rate. `retention` is refused, since it would correct for lost tags twice.

    >>> from markrecap_estimators import double_tags
    >>> fish = double_tags([("ab", "ab", 60), ("ab", "one", 30), ("ab", "never", 410), ("unknown", "none", 810)])
    >>> [round(row.estimate, 2) for row in tag_loss(fish).estimates]
    [4800.0, 0.8]

    Each tag is kept with chance 0.8, so 4% of the fish lost both, and Petersen's 5,000 is that much too high.
    """
    check_choice("retention_model", retention_model, RetentionModel)
    if retention is not None:
        raise InputError("tag_loss estimates the retention itself. Remove `retention`, or use chapman with it.")
    factors = stated_factors(reporting=reporting, handling_survival=handling_survival)
    fates = count_fates(data)
    if retention_model == "permanent" and fates.get(("ab", "a")):
        raise InputError(
            f"{fates['ab', 'a']:g} animals lost tag b and kept tag a, so b is not permanent. Set retention_model = "
            '"separate", or let b be the permanent mark.'
        )
    if obstacle := _obstacle(fates, retention_model):
        return _no_estimate(*obstacle)
    fit = _Fit(fates, retention_model)
    if fit.unknowns.min() < 1e-4:
        return _no_estimate("not_estimable", "No recapture shows that a tag of each kind can be kept. Double-tag more.")
    abundance, *retentions = _rows(fit, fates, retention_model)
    examined = float(fit.counts[: len(_RECAPTURES)].sum() + fit.counts[-1])
    result = Result("tag_loss", (corrected(abundance, factors, examined), *retentions))
    return _with_equal_retention_test(result, fit, fates, abundance) if retention_model == "equal" else result


def _released(fates: Fates, tags: str) -> float:
    return sum(count for (released, _), count in fates.items() if released == tags)


def _recaptured(fates: Fates, tags: str) -> float:
    return sum(fates.get((tags, seen), 0) for seen in STATES[tags])


def _tells_apart(fates: Fates) -> bool:
    return bool(fates.get(("ab", "a")) or fates.get(("ab", "b")) or not fates.get(("ab", "one")))


def _obstacle(fates: Fates, model: RetentionModel) -> tuple[Status, str] | None:
    has_both_kinds = bool(_released(fates, "a") and _released(fates, "b"))
    rewards = model == "permanent" and has_both_kinds
    if not _released(fates, "ab") and not rewards:
        hint = 'If b is a reward tag, set retention_model = "permanent".' if has_both_kinds else "Double-tag some."
        return "not_identifiable", f"No animal was released with two tags, so losses cannot be measured. {hint}"
    if model == "separate" and not _tells_apart(fates):
        return "not_identifiable", 'The two tags were not told apart at recapture. Set retention_model = "equal".'
    if not _recaptured(fates, "ab") and not (rewards and _recaptured(fates, "b")):
        return "not_estimable", "No animal with two tags or a reward tag was recaptured, so losses cannot be measured."
    return None


def _rows(fit: _Fit, fates: Fates, model: RetentionModel) -> list[Estimate]:
    (size, *kept), (size_variance, *variances) = fit.estimates()
    recaptures, lowest = fit.counts[: len(_RECAPTURES)].sum(), fit.lowest()
    telling = _recaptured(fates, "ab")
    if model == "permanent":
        telling += _recaptured(fates, "b")
    doubt = doubt_if_few(recaptures) or doubt_if_few(telling, "recaptures that could show a lost tag")
    # An animal that lost every tag may be in both samples unknown, so only each sample alone is certain.
    seen = max(sum(_released(fates, tags) for tags in STATES), recaptures + fit.counts[-1])
    abundance = count_row("abundance", size, size_variance, seen=seen, doubt=doubt)
    if not fit.free.all() and abundance.ci_lower:
        # Tags may be lost though none was seen to be, and the usual error leaves that out.
        share = max(fit.still_tagged(lowest, fit.counts) / fit.still_tagged(fit.unknowns, fit.counts), _LEAST)
        reach = math.hypot(math.log(abundance.ci_lower / size), math.log(share))
        abundance = replace(abundance, ci_lower=max(size * math.exp(-reach), seen))
    rows = [noted(abundance, _TOGETHER if _released(fates, "ab") and model != "permanent" else None)]
    tags: Sequence[str | None] = [None] if model == "equal" else ["a", "b"][: len(kept)]
    for at, tag in enumerate(tags):
        row = probability_row(
            "tag_retention", kept[at] if fit.free[at] else 1, variances[at], doubt=doubt, category=tag
        )
        if not fit.free[at]:
            note = "No loss of this tag was seen, so the usual error does not apply."
            row = replace(row, ci_lower=lowest[at], ci_upper=1, interval="likelihood", note=note)
        rows.append(row)
    return rows


def _with_equal_retention_test(result: Result, equal: _Fit, fates: Fates, abundance: Estimate) -> Result:
    if not (fates.get(("ab", "a")) or fates.get(("ab", "b"))):
        return result
    separate = _Fit(fates, "separate")
    gain = separate.log_likelihood(separate.unknowns) - equal.log_likelihood(equal.unknowns)
    test = chi_square_test("equal_retention", max(2 * gain, 0), 1)
    result = replace(result, tests=(test,))
    if not is_rejected(test):
        return result
    moved = abs(separate.estimates()[0][0] - (abundance.estimate or 0)) >= TELLING_SHIFT * (abundance.se or 0)
    fault = Fault(
        "the two tags are kept equally well",
        (test,),
        lambda row: EITHER if moved or row.parameter == "tag_retention" else None,
        'Set retention_model = "separate".',
    )
    return with_faults(result, [fault])


def _no_estimate(status: Status, reason: str) -> Result:
    rows = (Estimate(parameter=name, status=status, note=reason) for name in ("abundance", "tag_retention"))
    return Result("tag_loss", tuple(rows))
