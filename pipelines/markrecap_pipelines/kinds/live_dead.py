"""Histories in MARK's pairs: seen alive on an occasion, and then reported dead before the next."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from markrecap_estimators.data import Histories
from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import PAIR_RULES, LiveDeadHistories, interval_of_death
from markrecap_estimators.registry import AnyData
from markrecap_expectations.death_rules import DEATHS

from ..notices import shown
from ..project.study import Study
from ..reading.settings import ReadSettings
from .histories import HistoryFiles
from .kind import Prepared
from .tables import Likeness, TableRows

if TYPE_CHECKING:
    import pandas as pd

    from ..ingest.season_index import SeasonEntry
    from ..reading.table_file import TableFile

_SIGN_COLUMN = r"(?i)(l|d|live|dead)[ _.]?\d+"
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
        from ..reading.history_rows import are_named_as_pairs
        from ..reading.history_tables import read_history_table
        from ..reading.inp import read_inp
        from ..reading.mark_blocks import KNOWN_FATE, read_known_fate_blocks, summary_kind, with_ages_of_groups

        if summary_kind(file) == KNOWN_FATE:
            return read_known_fate_blocks(file)
        if file.is_inp:
            rows = read_inp(file.path, file.name, file.settings)
            return replace(rows, frame=with_ages_of_groups(rows.frame))
        named = [cell for cell in file.head[0].cells if re.fullmatch(_SIGN_COLUMN, cell)] if file.head else []
        if named and not file.given.occasion_columns and are_named_as_pairs(named):
            file = replace(file, given=file.given.model_copy(update={"occasion_columns": tuple(named)}))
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
            if len(wrong := frame[faulty & (frame["frequency"] > 0)]):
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
