"""Histories in MARK's pairs: seen alive on an occasion, and then reported dead before the next."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

from markrecap_estimators.data import Histories
from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import PAIR_RULES, LiveDeadHistories, interval_of_death
from markrecap_estimators.registry import AnyData
from markrecap_expectations.death_rules import DEATHS

from ..notices import listed, shown
from ..project.study import Study
from ..reading.settings import ReadSettings
from .histories import HistoryFiles
from .kind import Prepared
from .tables import Likeness, TableRows

if TYPE_CHECKING:
    import pandas as pd

    from ..ingest.season_index import SeasonEntry
    from ..reading.table_file import TableFile

_LIVE_COLUMN, _DEAD_COLUMN = r"(?i)(l|live)[ _.]?\d+", r"(?i)(d|dead)[ _.]?\d+"
_CHOICE = "dead_recovery for rings, live_dead for rings with recaptures, or known_fate for collars"


class LiveDeadFiles(HistoryFiles):
    layout = "live_dead"
    title = "live and dead histories"
    row = "animal, in MARK's pairs"
    designs = ("open",)
    data_type = LiveDeadHistories
    keys = ("aliases", "occasions")

    def likeness(self, file: TableFile) -> Likeness:
        """Pairs look like twice as many occasions, so they are read as such only on request."""
        from ..reading.mark_blocks import KNOWN_FATE, summary_kind

        if summary_kind(file) == KNOWN_FATE:
            return Likeness.SURE
        return Likeness.LIKELY if super().likeness(file) == Likeness.SURE else Likeness.NONE

    def problems(self, study: Study) -> Iterator[str]:
        if not study.methods:
            yield f"The pairs mean something else to each method. Set `methods` to {_CHOICE}."

    def usual_methods(self, samples: Sequence[AnyData]) -> list[str]:
        sets = [data for data in samples if isinstance(data, LiveDeadHistories)]
        if not any(data.unwatched_deaths.any() for data in sets):
            # Rings with many recaptures and few recoveries can look like known fates.
            raise InputError(f"The pairs mean something else to each method. Give --method {_CHOICE}.")
        return ["live_dead" if any(data.has_recaptures for data in sets) else "dead_recovery"]

    def read_rows(self, file: TableFile) -> TableRows:
        from ..reading.history_tables import read_history_table
        from ..reading.inp import read_inp
        from ..reading.mark_blocks import KNOWN_FATE, read_known_fate_blocks, summary_kind, with_ages_of_groups

        if summary_kind(file) == KNOWN_FATE:
            return read_known_fate_blocks(file)
        if file.is_inp:
            rows = read_inp(file.path, file.name, file.settings)
            return replace(rows, frame=with_ages_of_groups(rows.frame))
        if not file.given.occasion_columns:
            file = _with_sign_columns(file)
        # Where each sign has a column, their names are not those of the occasions.
        return replace(read_history_table(file), occasions=None)

    def sample(self, rows: TableRows, settings: ReadSettings, unit: str = "month") -> AnyData:
        from ..reading.history_rows import to_histories
        from ..seasons.deaths import with_plain_ages

        frame = with_plain_ages(rows).drop(columns=["season", "site"], errors="ignore")
        doubled = None if rows.occasions is None else tuple(map(str, range(2 * len(rows.occasions))))
        signs = to_histories(TableRows(frame, rows.name, doubled))
        checks = [(~frame["ch"].str.fullmatch(pattern), cause) for pattern, cause in PAIR_RULES]
        is_dead = frame["ch"].str.match("(..)*.1")
        checks.append((frame["lost"] & is_dead, "has a death, though the animal was lost on capture. Correct it."))
        for faulty, cause in checks:
            wrong = frame[faulty & (frame["frequency"] > 0)]
            if len(wrong):
                raise InputError(
                    f"{rows.name}, line {wrong['line'].iloc[0]}: the history {shown(wrong['ch'].iloc[0])} {cause}"
                )
        live: Histories = signs.replace(captures=signs.captures[:, ::2], occasions=rows.occasions)
        return LiveDeadHistories(live, interval_of_death(signs.captures[:, 1::2] > 0))

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonEntry) -> Prepared:
        from ..seasons.manifest import Occasion

        season = super().prepare(rows, study.model_copy(update={"occasions": None}), entry)
        signs = 2 * len(study.occasions) if study.occasions else len(season.occasions)
        if signs % 2:
            raise InputError(f"The histories have {signs} signs, and {PAIR_RULES[0][1].partition('. ')[2].lower()}")
        labels = study.occasions or [str(at + 1) for at in range(signs // 2)]
        return replace(
            season,
            study=study,
            kept=season.kept.assign(length=signs) if study.occasions else season.kept,
            facts=replace(season.facts, mapped=frozenset({DEATHS})),
            occasions=[Occasion(label=label, season=entry.season, step=step) for step, label in enumerate(labels)],
        )

    def signs_in(self, data: AnyData) -> float:
        assert isinstance(data, LiveDeadHistories)
        return super().signs_in(data.live) + float(data.live.frequency @ (data.died >= 0))


def _with_sign_columns(file: TableFile) -> TableFile:
    """Columns such as L1, D1, L2 and D2 are paired by their numbers, wherever they stand."""
    for row in file.head:
        live = [cell for cell in row.cells if re.fullmatch(_LIVE_COLUMN, cell)]
        dead = [cell for cell in row.cells if re.fullmatch(_DEAD_COLUMN, cell)]
        if live and len(live) == len(dead) and file.given.header_row in (None, row.line):
            pairs = zip(_in_order(live, file.name), _in_order(dead, file.name), strict=True)
            found = {"header_row": row.line, "occasion_columns": tuple(column for pair in pairs for column in pair)}
            return replace(file, given=file.given.model_copy(update=found))
    return file


def _in_order(columns: list[str], name: str) -> list[str]:
    """Their numbers must rise evenly, since the intervals are taken as equal. With two digits, 00 follows 99."""
    numbers = {column: int(re.findall(r"\d+", column)[0]) for column in columns}
    if {0, 99} <= set(numbers.values()):
        numbers = {column: number + 100 if number < 50 else number for column, number in numbers.items()}
    steps = {later - earlier for earlier, later in pairwise(sorted(numbers.values()))}
    if len(steps) > 1 or len(numbers) < len(columns):
        raise InputError(
            f"{name}: {listed(columns)} are not evenly numbered, so an occasion may be missing. Give each its pair of "
            "columns, or list them all in order in `occasion_columns`."
        )
    return sorted(columns, key=numbers.__getitem__)
