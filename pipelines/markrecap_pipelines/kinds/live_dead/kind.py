"""Histories in MARK's pairs: seen alive on an occasion, and then reported dead before the next."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import pandas as pd
import pyarrow as pa

from markrecap_estimators.data import Histories
from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import PAIR_RULES, LiveDeadHistories, interval_of_death
from markrecap_estimators.registry import AnyData, Design
from markrecap_estimators.results import Detail
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import Files, Recognised
from markrecap_pipelines.interface.kind import Prepared
from markrecap_pipelines.interface.season import WHOLE_FILE, Occasion, SeasonOutline
from markrecap_pipelines.interface.table_kind import TableRows, place_of
from markrecap_pipelines.notices import listed, shown
from markrecap_pipelines.reading.inp import heading_of
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.table_file import Likeness, TableFile

from ..common.at_risk import AT_RISK_HINTS, at_risk_header, read_counts_at_risk
from ..common.deaths import death_tables, with_ages_of_groups, with_plain_ages
from ..histories.history_rows import as_text_rows, to_histories
from ..histories.history_tables import read_histories
from ..histories.kind import HistoryFiles
from .known_fates import as_pairs, known_fate_cells
from .proposal import PAIRS_REASON, look_like_pairs, propose_method_for_pairs
from .rules import DEATHS

_LIVE_COLUMN, _DEAD_COLUMN = r"(?i)(l|live)[ _.]?\d+", r"(?i)(d|dead)[ _.]?\d+"
_CHOICE = "dead_recovery for rings, live_dead for rings with recaptures, or known_fate for collars"


class LiveDeadFiles(HistoryFiles):
    layout = "live_dead"
    title = "live and dead histories"
    row = "animal, in MARK's pairs"
    designs = ("open",)
    data_type = LiveDeadHistories
    keys = ("occasions",)
    roles = (*HistoryFiles.roles, *AT_RISK_HINTS)
    hints = {**HistoryFiles.hints, **AT_RISK_HINTS}
    companions = ()

    def likeness(self, file: TableFile) -> Likeness:
        """Pairs look like twice as many occasions, so they are read as such only on request."""
        if _is_known_fate_summary(file):
            return Likeness.SURE
        if at_risk_header(file):
            return Likeness.LIKELY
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

    def cells(self, file: TableFile) -> pa.Table:
        if _is_known_fate_summary(file):
            return known_fate_cells(file)
        header = at_risk_header(file) or next((row for row in file.head if _sign_columns(row.cells)), None)
        return file.cells(header.line) if header else super().cells(file)

    def read_rows(self, table: NamedColumns) -> TableRows:
        if at_risk := table.take("at_risk"):
            return as_text_rows(as_pairs(read_counts_at_risk(table, at_risk)))
        if not table.settings.occasion_columns and (columns := _sign_columns(table.names)):
            pairs = zip(*(_in_order(own, table.name) for own in columns), strict=True)
            table.settings = table.settings.model_copy(update={"occasion_columns": tuple(chain.from_iterable(pairs))})
        # Where each sign has a column, their names are not those of the occasions.
        frame = read_histories(table).frame
        return as_text_rows(TableRows(with_ages_of_groups(frame) if table.settings.format == "inp" else frame))

    def sample(self, rows: TableRows, study: Study) -> AnyData:
        frame = with_plain_ages(rows).drop(columns="site", errors="ignore").assign(season=WHOLE_FILE)
        doubled = None if rows.occasions is None else tuple(map(str, range(2 * len(rows.occasions))))
        signs = to_histories(TableRows(frame, doubled))
        checks = [(~frame["ch"].str.fullmatch(pattern), cause) for pattern, cause in PAIR_RULES]
        is_dead = frame["ch"].str.match("(..)*.1")
        checks.append((frame["lost"] & is_dead, "has a death, though the animal was lost on capture. Correct it."))
        for faulty, cause in checks:
            wrong = frame[faulty & (frame["frequency"] > 0)]
            if len(wrong):
                raise InputError(f"{place_of(wrong)}: the history {shown(wrong['ch'].iloc[0])} {cause}")
        live: Histories = signs.replace(captures=signs.captures[:, ::2], occasions=rows.occasions)
        return LiveDeadHistories(live, interval_of_death(signs.captures[:, 1::2] > 0))

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
        unnamed = entry.model_copy(update={"occasion_names": []})
        season = super().prepare(rows, study.model_copy(update={"occasions": None}), unnamed)
        signs = 2 * len(study.occasions) if study.occasions else len(season.occasions)
        if signs % 2:
            odd = season.kept[season.kept["ch"].str.len() == signs]
            raise InputError(f"{place_of(odd)}: the history {shown(odd['ch'].iloc[0])} {PAIR_RULES[0][1]}")
        labels = study.occasions or entry.occasion_names or [str(at + 1) for at in range(signs // 2)]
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

    def figures(self, data: AnyData, design: Design) -> Iterator[Detail]:
        return death_tables(data)

    def recognise(self, draft: Draft, files: Files, *, is_asked_for: bool) -> Recognised | None:
        """What looks like capture histories may be pairs."""
        tables = [table for table in files.tables if table.likeness.get("histories")]
        if is_asked_for or files.layouts[:1] != ["histories"] or not all(map(look_like_pairs, tables)):
            return None
        others = [table for table in files.tables if table not in tables]
        return Recognised(tables, dict.fromkeys(others, "it has another layout"), PAIRS_REASON)

    def propose(self, draft: Draft, read: Sequence[TableRows], samples: Sequence[AnyData]) -> None:
        propose_method_for_pairs(draft, samples)


def _is_known_fate_summary(file: TableFile) -> bool:
    return file.is_inp and heading_of(file.text()) == "known fate"


def _sign_columns(columns: Sequence[str]) -> list[list[str]]:
    """The live and the dead ones among columns such as L1, D1, L2 and D2, if these form pairs."""
    live, dead = ([column for column in columns if re.fullmatch(sign, column)] for sign in (_LIVE_COLUMN, _DEAD_COLUMN))
    return [live, dead] if live and len(live) == len(dead) else []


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
