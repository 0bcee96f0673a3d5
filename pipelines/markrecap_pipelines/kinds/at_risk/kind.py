"""Collared animals as counts: a row for each month or other interval, with those at risk and those that died."""

from collections.abc import Iterator
from itertools import permutations, product

import numpy as np
import pandas as pd

from markrecap_estimators.registry import AnyData, Design
from markrecap_estimators.results import Detail
from markrecap_estimators.telemetry import Telemetry
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import UNEXPLAINED_PREFIX, Suspicion
from markrecap_pipelines.interface.table_kind import GROUP_ROLES, TableKind, TableRows, require_rows
from markrecap_pipelines.reading.headers import Row
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.table_file import Likeness, TableFile

from ..common.at_risk import AT_RISK_HINTS, at_risk_header, read_counts_at_risk
from ..common.rival_counts import rival_counts, whole_numbers

_MOST_AT_RISK = 1_000_000


class CountsAtRisk(TableKind):
    layout = "at_risk"
    title = "counts of animals at risk and of their deaths"
    row = "month or other interval"
    designs = ("open",)
    data_type = Telemetry
    methods = ("kaplan_meier",)
    hints = AT_RISK_HINTS
    roles = (*hints, "covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        return Likeness.SURE if at_risk_header(file) else Likeness.NONE

    def header(self, file: TableFile) -> Row | None:
        return at_risk_header(file)

    def read_rows(self, table: NamedColumns) -> TableRows:
        return read_counts_at_risk(table, table.take_required("at_risk"))

    def sample(self, rows: TableRows, study: Study) -> AnyData:
        """Spells that give the same counts, with time in intervals. Those at risk go on while the counts allow."""
        frame = rows.frame.set_index("interval")
        require_rows(rows, ~frame.index.duplicated(), "the interval is there twice. Remove one.")
        are_animals = (frame[["watched", "died"]] % 1 == 0).all(axis=1) & (frame["watched"] <= _MOST_AT_RISK)
        require_rows(rows, are_animals, f"the counts must be whole animals, and at most {_MOST_AT_RISK:,}.")
        counts = frame[["watched", "died"]].reindex(range(frame.index.max() + 2), fill_value=0).astype(int)
        starts: list[int] = []
        spells: list[tuple[int, int, bool]] = []
        for at, (watched, died) in enumerate(counts.to_numpy()):
            spells += [(start, at, False) for start in starts[watched:]]
            starts = starts[:watched] + [at] * (watched - len(starts))
            spells += [(start, at + 1, True) for start in starts[:died]]
            starts = starts[died:]
        require_rows(rows, [bool(spells)] * len(frame), "no animal is ever at risk. Remove these rows.")
        start, end, dead = map(np.array, zip(*spells, strict=True))
        return Telemetry(start, end, dead)

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        rows = rows.drop(columns=[UNEXPLAINED_PREFIX + name for name in _added_and_censored(rows)])
        yield from rival_counts(rows, {"at_risk": "watched", "deaths": "died"}, self.hints)

    def figures(self, data: AnyData, design: Design) -> Iterator[Detail]:
        assert isinstance(data, Telemetry)
        ends = np.arange(1, data.end.max() + 1)
        rows = [
            (f"{t:g}", float(((data.start < t) & (data.end >= t)).sum()), float(data.dead[data.end == t].sum()))
            for t in ends
        ]
        yield Detail(title="Animals at risk", columns=("Interval", "At risk", "Deaths"), rows=tuple(rows))


def _added_and_censored(rows: pd.DataFrame) -> list[str]:
    """The columns that say why the number at risk changes by more than the deaths. It holds them already."""
    change = (rows["watched"].shift(-1) - rows["watched"] + rows["died"]).to_numpy()
    is_followed = (rows["interval"].shift(-1) == rows["interval"] + 1).to_numpy()
    columns = {"": pd.Series(0.0, rows.index), **dict(whole_numbers(rows))}
    for added, censored in permutations(columns, 2):
        # A table may list them under the interval before the change, or after it.
        for early, late in product((0, -1), repeat=2):
            explained = (columns[added].shift(early) - columns[censored].shift(late)).to_numpy()
            if is_followed.any() and (explained == change)[is_followed].all():
                return [name for name in (added, censored) if name]
    return []
