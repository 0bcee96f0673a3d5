"""The histories of several seasons, with each season as one occasion."""

import numpy as np

from markrecap_estimators.data import Histories


def seasons_as_occasions(histories: Histories) -> Histories:
    """Each season as one occasion, on which an animal is in the stratum of its first capture."""
    assert histories.seasons is not None
    labels = list(dict.fromkeys(histories.seasons))
    members = [np.flatnonzero(np.array(histories.seasons) == label) for label in labels]
    rows = np.arange(len(histories.captures))
    captures = [histories.captures[rows, at[histories.caught[:, at].argmax(axis=1)]] for at in members]
    by_season = {}
    for name, values in histories.occasion_covariates.items():
        if name == "effort":
            by_season[name] = [values[at].sum() for at in members]
        elif all(len(set(values[at])) == 1 for at in members):
            by_season[name] = [values[at[0]] for at in members]
    return histories.replace(
        captures=np.column_stack(captures),
        occasions=labels,
        occasion_covariates=by_season,
        times=None if histories.times is None else [round(histories.times[at].mean(), 6) for at in members],
        seasons=None,
    ).distinct()
