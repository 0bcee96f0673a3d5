"""Penalties for `popan_mixed` that are learnt from other seasons. Everything here can be stored as JSON."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

import numpy as np

from ...data import Histories
from ...errors import InputError
from .fit import fit_shape
from .model import MixedModel, Season
from .penalties import SHAPES, Penalty, Shape, usual_penalties
from .seasons import seasons_of

# Survival and entries are never shared, since that would flatten a trend.
_SHARED = ("logit_capture", "just_caught", "log_spread", "logit_low_share", "logit_transient_share")
_FEWEST_SEASONS = 10
_FEWEST_RECAPTURES = 50
# A coefficient whose mean lies further than this from its maximum is too skewed to be summed up by the two.
_LARGEST_SHIFT = 1.0
_LEAST_SD = 0.3

# By subgroup ("" if there are none) and shape: {"seasons": [names], "penalties": {coefficient: [centre, sd]}}.
Baseline: TypeAlias = Mapping[str, Mapping[str, Mapping[str, Any]]]


class BaselineFit(TypedDict):
    """One season's fit of one `shape` to one `subgroup`, with the [mean, error] of the shared `coefficients`."""

    subgroup: str
    shape: str
    coefficients: dict[str, list[float]]


def baseline_fits(data: Histories, *, intervals: Sequence[float] | None = None) -> list[BaselineFit]:
    """What one season can give to a baseline of `popan_mixed`: its fits with the usual penalties.

    A fit is left out unless it converged, has 50 recaptures and is not badly skewed. `intervals` is as in that method.

    >>> from markrecap_estimators import simulate_open
    >>> season = simulate_open(150, [0.5] * 6, survival=0.8, recruitment=30, seed=1).data
    >>> baseline_fits(season)[0]["shape"]
    'normal'
    """
    found: list[BaselineFit] = []
    for subgroup, season in seasons_of(data, intervals):
        if not isinstance(season, Season) or season.recaptures < _FEWEST_RECAPTURES:
            continue
        for shape in SHAPES:
            names = list(usual_penalties(shape))
            with np.errstate(all="ignore"):
                fit = fit_shape(MixedModel(season, shape, usual_penalties(shape)))
                if not (fit.converged and (np.abs(fit.shift[: len(names)]) <= _LARGEST_SHIFT).all()):
                    continue
            pairs = zip(names, np.column_stack([fit.point + fit.shift, fit.errors]).tolist(), strict=False)
            coefficients = {name: pair for name, pair in pairs if name in _SHARED}
            found.append(BaselineFit(subgroup=subgroup or "", shape=shape, coefficients=coefficients))
    return found


def baseline_from(fits: Mapping[str, Sequence[BaselineFit]], *, leave_out: str | None = None) -> Baseline:
    """The option `baseline` of `popan_mixed`, from the `fits` that `baseline_fits` gives for each named season.

    `leave_out` names the season that is to be fitted, whose data must not count twice. A subgroup and shape with under
    ten seasons gets no penalties, and keeps the usual ones.

    >>> fit = {"subgroup": "", "shape": "normal", "coefficients": {"just_caught": [0.5, 0.4]}}
    >>> baseline = baseline_from({str(year): [fit] for year in range(2000, 2011)}, leave_out="2005")
    >>> [round(value, 2) for value in baseline[""]["normal"]["penalties"]["just_caught"]]
    [0.5, 0.4]
    """
    alike: dict[tuple[str, str], dict[str, dict[str, list[float]]]] = {}
    for season in sorted(fits.keys() - {leave_out}):
        for fit in fits[season]:
            alike.setdefault((fit["subgroup"], fit["shape"]), {})[season] = fit["coefficients"]
    baseline: dict[str, dict[str, dict[str, Any]]] = {}
    for (subgroup, shape), by_season in sorted(alike.items()):
        each = list(by_season.values())
        names = each[0] if len(each) >= _FEWEST_SEASONS else ()
        penalties = {name: _penalty([coefficients[name] for coefficients in each]) for name in names}
        baseline.setdefault(subgroup, {})[shape] = {"seasons": list(by_season), "penalties": penalties}
    return baseline


def _penalty(seasons: Sequence[Sequence[float]]) -> list[float]:
    """Each season's own penalty drew it towards the others, so its error is added to their scatter."""
    means, errors = zip(*seasons, strict=True)
    variance = statistics.variance(means) + statistics.fmean(error**2 for error in errors)
    return [statistics.fmean(means), max(math.sqrt(variance), _LEAST_SD)]


def check_baseline(baseline: object) -> None:
    def is_penalty(name: object, pair: object) -> bool:
        if name not in _SHARED or not isinstance(pair, Sequence) or len(pair) != 2:
            return False
        return all(isinstance(each, int | float) and math.isfinite(each) for each in pair) and pair[1] > 0

    def is_entry(shape: Any, entry: object) -> bool:
        if shape not in SHAPES or not isinstance(entry, Mapping) or not isinstance(entry.get("seasons"), list | tuple):
            return False
        penalties = entry.get("penalties")
        if not isinstance(penalties, Mapping) or not penalties.keys() <= usual_penalties(shape).keys():
            return False
        return all(is_penalty(*each) for each in penalties.items())

    if not isinstance(baseline, Mapping) or not all(
        isinstance(shapes, Mapping) and all(is_entry(*each) for each in shapes.items()) for shapes in baseline.values()
    ):
        raise InputError(f"The option baseline must be what baseline_from returns, not {repr(baseline)[:80]}.")


def penalties_of(baseline: Baseline | None, subgroup: str | None) -> tuple[dict[Shape, dict[str, Penalty]], str | None]:
    """Each shape's penalties, and a note on what the baseline gave."""
    penalties, given, lacking = {shape: usual_penalties(shape) for shape in SHAPES}, [], []
    if baseline is None:
        return penalties, None
    for shape in SHAPES:
        entry = baseline.get(subgroup or "", {}).get(shape, {"seasons": [], "penalties": {}})
        penalties[shape] |= {name: Penalty(*pair) for name, pair in entry["penalties"].items()}
        count = f"{len(entry['seasons'])} for the {'normal' if shape == 'normal' else 'two-class'} shape"
        if entry["penalties"]:
            given.append(count)
        else:
            lacking.append(count)
    notes = [f"The penalties come from the baseline's seasons: {' and '.join(given)}."] if given else []
    if lacking:
        notes.append(
            f"The baseline needs {_FEWEST_SEASONS} usable seasons, and has {' and '.join(lacking)}, "
            "so the usual penalties hold there."
        )
    return penalties, " ".join(notes)
