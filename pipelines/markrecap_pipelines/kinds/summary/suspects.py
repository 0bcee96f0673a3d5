"""What may be misread in a table of counts by occasion."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from markrecap_pipelines.interface.covariates import COVARIATE
from markrecap_pipelines.interface.groups import sample_numbers
from markrecap_pipelines.interface.suspicion import Suspicion, about_column

from ..common.rival_counts import FEW_ROWS, fractions, rival_counts, whole_numbers
from ..common.rival_efforts import shares_fished_in
from ..common.runs import is_running_total
from .counts import COUNT_HINTS


def suspect_counts(rows: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    yield from fractions(rows, ["recaptures"])
    is_removal = "numbered" in rows
    counts = {"catch": "catch"} if is_removal else {"catch": "catch", "recaptures": "recaptures"}
    found = list(rival_counts(rows, counts, COUNT_HINTS))
    for suspicion in found:
        readings = [own.assign(losses=own["catch"]) for own in suspicion.readings] if is_removal else suspicion.readings
        yield replace(suspicion, readings=readings)
    for name, values in whole_numbers(rows):
        # In so few rows, small numbers without a 0 may as well be losses as the numbers of traps.
        is_no_label = (values == 0).any() or len(values) <= FEW_ROWS
        is_like_losses = is_no_label and (values <= rows["catch"] - rows["losses"]).all()
        if is_like_losses and not is_removal and name not in [suspicion.value for suspicion in found]:
            reading = rows.assign(losses=rows["losses"] + values)
            seen, setting = "it may count animals that were not released", f'set columns.losses = "{name}"'
            yield about_column("rival_column", name, seen, setting, [reading], rows.index[0])
    if is_removal and COVARIATE + "effort" not in rows:
        for name, shares in shares_fished_in(rows, rows["catch"]):
            seen, setting = "it may be the effort of each occasion", f'set columns.effort = "{name}"'
            yield about_column(
                "effort_column", name, seen, setting, [rows.assign(**{COVARIATE + "effort": shares})], rows.index[0]
            )
    for _, own in rows.groupby(sample_numbers(rows)):
        if is_running_total(own["catch"].to_numpy()) and own["catch"].iloc[-1] >= 3 * own["catch"].iloc[0]:
            catch = own["catch"].diff().fillna(own["catch"]).reindex(rows.index).fillna(rows["catch"])
            cause = "The catch rises on every occasion, so it may be a running total. If so, enter each one's own."
            reading = rows.assign(catch=catch, losses=rows["losses"].clip(upper=catch))
            yield Suspicion("running_total", f"{own['catch'].iloc[-1]:g}", cause, [reading], own.index[-1])
