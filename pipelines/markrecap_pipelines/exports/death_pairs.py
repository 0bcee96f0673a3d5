"""Data with deaths as the histories that MARK takes: a pair of signs for each occasion."""

import numpy as np

from markrecap_estimators.data import Histories
from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import LiveDeadHistories
from markrecap_estimators.telemetry import Period, Telemetry


def as_pairs(data: LiveDeadHistories | Telemetry, period: Period | None, *, ages_as_groups: bool) -> Histories:
    """Spells become known fates by the `period`. An .inp has no covariates of text, so takes the ages as groups."""
    if isinstance(data, Telemetry):
        if period is None and not data.dated:
            raise InputError("To export spells without dates, add known_fate to the methods, with its option period.")
        data = data.known_fates(period or "month")
    live = data.live
    dead = np.arange(len(live.occasions)) == data.died[:, None]
    signs = np.stack([live.captures, dead], axis=2).reshape(len(dead), 2 * len(live.occasions))
    covariates, subgroup = dict(live.covariates), live.subgroup
    if ages_as_groups and "marked_as" in covariates:
        ages = covariates.pop("marked_as")
        subgroup = ages if subgroup is None else np.strings.add(np.strings.add(subgroup, " "), ages)
    occasions = [f"{sign} {label}" for label in live.occasions for sign in ("live", "dead")]
    return Histories(
        signs, live.frequency, lost=live.lost, occasions=occasions, subgroup=subgroup, covariates=covariates
    )
