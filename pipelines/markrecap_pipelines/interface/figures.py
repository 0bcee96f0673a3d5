"""The tables that show a season's data in its report."""

from collections.abc import Iterator

import numpy as np

from markrecap_estimators.checks.selectivity import length_table
from markrecap_estimators.data import CatchSummary, Data, Histories, StratifiedTable
from markrecap_estimators.likelihood.m_array import m_array
from markrecap_estimators.registry import AnyData
from markrecap_estimators.results import Detail


def data_tables(data: AnyData, design: str) -> Iterator[Detail]:
    assert isinstance(data, Data)
    if isinstance(data, StratifiedTable):
        counts = np.column_stack([data.recaptures, data.tags_released]).tolist()
        rows = [(label, *row) for label, row in zip(data.tagging_strata, counts, strict=True)]
        yield Detail(
            title="Recapture table",
            columns=("Tagged in", *data.recovery_strata, "Tags released"),
            rows=(*rows, ("Unmarked catch", *data.unmarked_catch.tolist(), None)),
        )
        return
    catch, recaptures = catches(data)
    yield Detail(
        title="Catch by occasion",
        columns=("Occasion", "Caught", "Already marked"),
        rows=tuple(zip(data.occasions, catch.tolist(), recaptures.tolist(), strict=True)),
    )
    if isinstance(data, Histories) and design == "open":
        yield m_array(data)
    if isinstance(data, Histories):
        yield from length_table(data)


def catches(data: Histories | CatchSummary) -> tuple[np.ndarray, np.ndarray]:
    """The animals caught on each occasion, and those of them that were marked already."""
    if isinstance(data, CatchSummary):
        return data.catch, data.recaptures
    caught = data.caught
    return data.frequency @ caught, data.frequency @ (caught & (caught.cumsum(axis=1) > 1))
