"""Hidden classes by maximum likelihood."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from ..bootstrap import check_bootstrap
from ..data import Floats, Histories
from ..errors import InputError
from ..judging import judged
from ..option_checks import check_range
from ..results import Detail, Estimate, Labels, Result
from ..rows import Z95, count_row, joined, probability_row, with_limits
from ..shared_fits.tally import Tally, tally_of
from .closed_rows import doubt_if_few, finish, no_estimate, obstacle
from .mixture import Mixture
from .takahasi_hidden_classes import MAX_CLASSES

# A probability this near 0 or 1 is on the edge, and so many unseen animals for each one seen are as good as infinite.
_EDGE, _ENDLESS = 1e-5, 1e4
# Newton's method takes 25 bytes for each distinct history and parameter, and at both limits runs for up to an hour.
_MOST_PARAMETERS, _MOST_CELLS = 500, 20_000_000
_FEWER = "Try fewer classes, or chao for a lower bound."


@judged
def latent_class(
    data: Histories, *, classes: int = 2, time_varying: bool = True, starts: int = 20, bootstrap: int = 0, seed: int = 0
) -> Result:
    """The hidden classes of Takahasi (1960) by maximum likelihood, conditional on capture.

    Gives the abundance with a profile likelihood interval, and for each of the `classes` its size and capture
    probabilities, least catchable first. `time_varying=False` gives a class one probability for all occasions: the
    finite mixture Mh of Pledger (2000). The search is begun from a number of random `starts`.

    >>> from markrecap_estimators import simulate_closed
    >>> study = simulate_closed([3000, 3000], [[0.15] * 5, [0.6] * 5], seed=1)
    >>> round(latent_class(study.data).get("abundance").estimate, -3)
    6000.0
    """
    check_range("classes", classes, 1, MAX_CLASSES)
    check_range("starts", starts, 1, 1000)
    check_range("seed", seed, 0, 2**63)
    check_bootstrap(bootstrap, seed)
    tally = tally_of(data)
    used = tally.catch > 0 if time_varying else tally.sampled
    if refusal := _refusal(tally, int(used.sum()), classes, time_varying):
        return Result("latent_class", (refusal,))
    model = _mixture(data, used, time_varying)
    seconds = _seconds_a_refit(model, classes)
    fits = {size: model.fit(size, starts, seed) for size in range(max(classes - 1, 1), classes + 1)}
    aic = {size: 2 * parameters.size - 2 * fit for size, (fit, parameters) in fits.items()}
    fit, parameters = fits[classes]

    doubt = doubt_if_few(tally.recaptures.sum())
    if not doubt and min(aic.values()) < aic[classes]:
        doubt = f"The data do not support this many classes: one fewer has a lower AIC. {_FEWER}"
    labels = [label for label, kept in zip(tally.occasions, used, strict=True) if kept] if time_varying else [None]
    rows = _rows(model, fit, parameters, labels, doubt)

    def refit(frequencies: Floats) -> Iterator[Floats | float]:
        for frequency in frequencies:
            values = _values(model.refit(frequency, parameters))
            yield values if values[0] < _ENDLESS * tally.seen else np.nan

    table = tuple((size, fits[size][1].size, value - min(aic.values())) for size, value in aic.items())
    detail = Detail(title="Numbers of classes", columns=("classes", "parameters", "delta_aic"), rows=table)
    estimates = finish(rows, tally, refit, model.frequency, bootstrap, seed, seconds_each=seconds)
    return Result("latent_class", estimates, details=(detail,))


def _seconds_a_refit(model: Mixture, classes: int) -> float:
    """About how long ten of Newton's steps take. A model that is too large to fit at all is refused."""
    histories, parameters = len(model.frequency), classes * (model.captures.shape[1] + 1)
    if parameters > _MOST_PARAMETERS or histories * parameters > _MOST_CELLS:
        raise InputError(
            f"This model has {parameters:,} parameters for {histories:,} distinct histories. latent_class takes "
            f"{_MOST_PARAMETERS} parameters, and their product may be {_MOST_CELLS:,}. Set time_varying = false, or "
            "try fewer classes."
        )
    step = 2e-4 + histories * parameters * (2e-8 + 5e-11 * parameters) + 3e-10 * parameters**3
    return 10 * float(step)


def _refusal(tally: Tally, length: int, classes: int, time_varying: bool) -> Estimate | None:
    if reason := obstacle(tally):
        return no_estimate(reason)
    if time_varying:
        # Three classes on four occasions pass the count of parameters, yet cannot be told apart (Goodman 1974).
        enough = classes * (length + 1) < 2**length and (classes, length) != (3, 4)
    else:
        enough = 2 * classes <= length
    if enough:
        return None
    note = f"Catches on {length} occasions cannot tell {classes} classes apart. {_FEWER}"
    return Estimate(parameter="abundance", status="not_identifiable", note=note)


def _mixture(data: Histories, used: np.typing.NDArray[np.bool_], time_varying: bool) -> Mixture:
    kinds = Histories(data.caught, data.frequency, lost=data.lost).distinct()
    caught = kinds.caught[:, used]
    at_risk = ~kinds.lost[:, None] | np.logical_or.accumulate(caught[:, ::-1], axis=1)[:, ::-1]
    captures = np.vstack([caught, np.zeros(used.sum())])
    trials = np.vstack([at_risk, np.ones(used.sum())])
    if time_varying:
        return Mixture(captures, trials, kinds.frequency)
    # The signs put the animal never seen last.
    sums, kind = np.unique(-np.column_stack([captures.sum(axis=1), trials.sum(axis=1)]), axis=0, return_inverse=True)
    return Mixture(-sums[:, :1], -sums[:, 1:], np.bincount(kind.ravel()[:-1], kinds.frequency).astype(float))


def _values(parameters: Floats) -> Floats:
    sizes = np.exp(parameters[:, 0])
    return np.concatenate([[sizes.sum()], sizes, scipy.special.expit(parameters[:, 1:]).ravel()])


def _rows(
    model: Mixture, fit: float, parameters: Floats, occasions: list[str] | list[None], doubt: str | None
) -> list[Estimate]:
    seen = float(model.frequency.sum())
    sizes, p = np.exp(parameters[:, 0]), scipy.special.expit(parameters[:, 1:])
    unseen = float(sizes @ np.prod((1 - p) ** model.trials[-1], axis=1))
    lower, upper, endless = _profile(model, fit, parameters, unseen)
    if endless:
        return [no_estimate(f"The fit is as good with any number of animals that are hardly ever caught. {_FEWER}")]
    if math.isinf(upper):
        doubt = doubt or f"The data set no upper limit to the population. {_FEWER}"
    free = np.column_stack([np.ones(len(sizes), bool), (p > _EDGE) & (p < 1 - _EDGE)])
    covariance = model.covariance(parameters, free)
    if covariance is None:
        doubt = doubt or f"The classes cannot be told apart. {_FEWER}"
        covariance = np.full((parameters.size, parameters.size), np.nan)
    of_sizes = covariance[:: parameters.shape[1], :: parameters.shape[1]]
    variances = covariance.diagonal().reshape(parameters.shape)

    head = count_row("abundance", seen + unseen, sizes @ of_sizes @ sizes - sizes.sum(), seen=seen, doubt=doubt)
    rows = [with_limits(head, seen + lower, seen + upper, "profile likelihood")]
    names = [f"class {k + 1}" for k in range(len(sizes))]
    for name, size, variance in zip(names, sizes, variances[:, 0], strict=True):
        rows.append(count_row("class_abundance", size, size**2 * variance - size, doubt=doubt, from_stratum=name))
    for (k, t), chance in np.ndenumerate(p):
        value = chance if free[k, t + 1] else round(chance)
        variance = (chance * (1 - chance)) ** 2 * variances[k, t + 1]
        labels = Labels(occasion=occasions[t], from_stratum=names[k])
        rows.append(probability_row("capture_probability", value, variance, doubt=doubt, **labels))
    if free.all():
        return rows
    note = joined("A class is always or never caught on some occasion, so no usual error holds.", doubt)
    plain = [with_limits(row, None, None, None) for row in rows[1:]]
    return [replace(row, se=None, status="boundary", note=note) for row in (rows[0], *plain)]


def _profile(model: Mixture, fit: float, parameters: Floats, unseen: float) -> tuple[float, float, bool]:
    """Limits on the unseen animals, and whether endlessly many fit as well as the estimate does."""
    most = math.log(_ENDLESS * model.frequency.sum())
    centre = math.log(max(unseen, 1e-3))

    def limit(end: float) -> tuple[float, float]:
        """The limit between the estimate and exp(end), and the loss of fit at the furthest point tried."""
        # Each fit starts from the nearest one inside the interval, so as to follow the ridge.
        start, inner, step = parameters, centre, math.copysign(0.25, end - centre)

        def excess(log_unseen: float) -> float:
            nonlocal start
            held, there = model.climb(start, math.exp(log_unseen))
            root_deviance = math.sqrt(2 * max(fit - held, 0))
            start = there if root_deviance < Z95 else start
            return root_deviance - Z95

        known = {centre: -Z95}
        while inner != end:
            outer = inner + step if abs(step) < abs(end - inner) else end
            known[outer] = excess(outer)
            if known[outer] > 0:
                root = scipy.optimize.brentq(lambda x: known.get(x) or excess(x), inner, outer, xtol=1e-3)
                return math.exp(root), math.inf
            inner, step = outer, 2 * step
        return math.inf if end > centre else 0, known[end] + Z95

    if centre >= most:
        return 0, math.inf, True
    upper, loss = limit(most)
    return limit(math.log(1e-3))[0], upper, loss < 0.05
