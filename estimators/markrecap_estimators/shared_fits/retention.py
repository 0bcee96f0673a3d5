"""The likelihood of the tags that recaptured animals still carry, and the abundance that allows for those lost."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from ..data import Floats
from ..results import Status
from ..rows import Z95
from ..tag_fates import STATES, UNMARKED
from ..variance import jacobian

RetentionModel = Literal["equal", "separate", "permanent"]
Fates: TypeAlias = Mapping[tuple[str, str], float]
_RECAPTURES = [(released, seen) for released, states in STATES.items() for seen in states]
_CELLS = [*_RECAPTURES, *((released, "never") for released in STATES), UNMARKED]
_OF_RELEASE = np.array([[cell[0] == released for released in STATES] for cell in _CELLS], float)
# How the retentions of tags a and b follow from the unknowns. A tag that has none is never lost.
_UNKNOWNS = {"equal": [[1, 1]], "separate": [[1, 0], [0, 1]], "permanent": [[1, 0]]}
LEAST_RETENTION = 1e-6
_MOST = 1 - 1e-9


def _chances(a: Any, b: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """For retentions a and b: the chance of each state in `_RECAPTURES`, and for each release that of keeping a tag."""
    only_a, only_b = a * (1 - b), b * (1 - a)
    return np.stack([a, b, a * b, only_a, only_b, only_a + only_b], -1), np.stack([a, b, a + b - a * b], -1)


class RetentionFit:
    """The likelihood of the recaptures' tags, given the number of recaptures, at its maximum."""

    def __init__(self, fates: Fates, model: RetentionModel) -> None:
        self.counts = np.array([fates.get(cell, 0.0) for cell in _CELLS])
        self.recaptures = float(self.counts[: len(_RECAPTURES)].sum())
        self.examined = self.recaptures + float(self.counts[-1])
        self._design = np.array(_UNKNOWNS[model], float)
        best = scipy.optimize.minimize(
            self._descent,
            np.full(len(self._design), 0.8),
            jac=True,
            method="L-BFGS-B",
            tol=1e-14,
            bounds=[(LEAST_RETENTION, _MOST)] * len(self._design),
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
        examined = self.recaptures / self.still_tagged(self.unknowns, self.counts)
        variances += 2 * examined * (all_lost @ slopes[len(_RECAPTURES) : -1]) * slopes[-1]
        return values, variances

    def lowest(self) -> Floats:
        """The unknowns, with each that is 1 at the lower limit that the likelihood sets it."""
        limits, level = self.unknowns.copy(), self.log_likelihood(self.unknowns) - Z95**2 / 2
        for at in np.flatnonzero(~self.free):

            def excess(value: float, at: int = int(at)) -> float:
                return self.log_likelihood(np.where(np.arange(len(limits)) == at, value, self.unknowns)) - level

            limits[at] = 0 if excess(LEAST_RETENTION) > 0 else scipy.optimize.brentq(excess, LEAST_RETENTION, _MOST)
        return limits


def released_with(fates: Fates, tags: str) -> float:
    return sum(count for (released, _), count in fates.items() if released == tags)


def recaptured_with(fates: Fates, tags: str) -> float:
    return sum(fates.get((tags, seen), 0) for seen in STATES[tags])


def _tells_apart(fates: Fates) -> bool:
    return bool(fates.get(("ab", "a")) or fates.get(("ab", "b")) or not fates.get(("ab", "one")))


def _obstacle(fates: Fates, model: RetentionModel) -> tuple[Status, str] | None:
    has_both_kinds = bool(released_with(fates, "a") and released_with(fates, "b"))
    rewards = model == "permanent" and has_both_kinds
    if not released_with(fates, "ab") and not rewards:
        hint = 'If b is a reward tag, set retention_model = "permanent".' if has_both_kinds else "Double-tag some."
        return "not_identifiable", f"No animal was released with two tags, so losses cannot be measured. {hint}"
    if model == "separate" and not _tells_apart(fates):
        return "not_identifiable", 'The two tags were not told apart at recapture. Set retention_model = "equal".'
    if not recaptured_with(fates, "ab") and not (rewards and recaptured_with(fates, "b")):
        return "not_estimable", "No animal with two tags or a reward tag was recaptured, so losses cannot be measured."
    return None


def fit_retention(fates: Fates, model: RetentionModel) -> RetentionFit | tuple[Status, str]:
    """The fit, or the status and the reason where these fates cannot measure losses."""
    if obstacle := _obstacle(fates, model):
        return obstacle
    fit = RetentionFit(fates, model)
    if fit.unknowns.min() < 1e-4:
        return "not_estimable", "No recapture shows that a tag of each kind can be kept. Double-tag more."
    return fit
