"""Collar deployments: a row for each spell in which an animal was watched, with its fate."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData
from markrecap_estimators.telemetry import Telemetry, first_day
from markrecap_expectations import StudyFacts

from ..notices import notify, shown
from ..project.sources import SourceSettings, sources_of
from ..project.study import Study
from ..reading.settings import ReadSettings
from .kind import Built, Captures, Prepared, RowMapper, Samples
from .records import COVARIATE
from .tables import GROUP_ROLES, Likeness, TableKind, TableRows, kept_rows

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from ..ingest.raw import RawTable
    from ..ingest.season_index import SeasonEntry, Survey
    from ..reading.headers import Row
    from ..reading.table_file import TableFile

_DEATH_FLAG = r"dead|died|death|mortality"
_COLLARING = r"collar(ed|ing)|deploy(ed|ment)?|released?|entry|entered|captured?"
_NAMES = {
    "animal": (r"(animal|individual|bird|fish)( ?(id|name|no|number))?", "id", r"(tag|collar)( ?(id|no|number))?"),
    "start": (r"start( date| time)?", rf"(date )?({_COLLARING})( date| on)?"),
    "end": (r"end( date| time)?", r"(date )?(stop|exit|ended|fate)( date| time| on)", r"stop|exit|last (seen|heard)"),
    "fate": ("fate", "outcome|status", _DEATH_FLAG),
}


class TelemetryFiles(TableKind):
    """The stored rows have the animal as `tag`, by which corrections find a row."""

    layout = "telemetry"
    title = "spells of collared animals"
    row = "spell of a collared animal"
    designs = ("open",)
    data_type = Telemetry
    keys = ("aliases", "season_start")
    roles = (*_NAMES, "covariates", *GROUP_ROLES)
    actions = ("change", "drop", "confirm")
    covariates_of_one_sample = ("season", "site")
    repeats_animals = True

    def likeness(self, file: TableFile) -> Likeness:
        """Records of captures may have a start, an end and a status too."""
        from ..reading.headers import column_words

        if _header(file) is None:
            return Likeness.NONE
        words = {column_words(cell) for row in file.head for cell in row.cells}
        if words & {"fate", "censored"} or file.given.mapped("fate"):
            return Likeness.SURE
        return Likeness.POSSIBLE if any(re.fullmatch(_DEATH_FLAG, word) for word in words) else Likeness.NONE

    def problems(self, study: Study) -> Iterator[str]:
        try:
            first_day(study.season_start or "01-01")
        except InputError as error:
            yield str(error)

    def usual_methods(self, samples: Sequence[AnyData]) -> list[str]:
        return ["kaplan_meier"]

    def default_methods(self, study: Study) -> list[str]:
        return ["kaplan_meier"]

    def read_rows(self, file: TableFile) -> TableRows:
        import pyarrow.compute as pc

        from ..cells.codes import NO, YES, is_among
        from ..reading.copied_rows import refuse_second_copy
        from ..reading.headers import column_words
        from ..reading.named_columns import NamedColumns

        header = _header(file)
        table = NamedColumns(file, header.line if header and file.given.header_row is None else file.given.header_row)
        columns = {"animal": table.take("animal", *_NAMES["animal"])}
        columns |= {role: table.take_required(role, *_NAMES[role]) for role in ("start", "end", "fate")}
        if not columns["animal"]:
            refuse_second_copy(table, "If they are other animals, add a column that names each.")
        cells = {role: table[names[0]] for role, names in columns.items() if names}
        # Under any other heading, 1 may as well mean alive.
        if re.fullmatch(_DEATH_FLAG, column_words(columns["fate"][0])):
            for codes, fate in ((YES, "dead"), (NO, "censored")):
                cells["fate"] = pc.if_else(is_among(cells["fate"], codes), fate, cells["fate"])
        frame = table.group_frame(table.group_columns(rows_repeat=False))
        frame["tag"] = cells.pop("animal").to_pandas() if "animal" in cells else ""
        cells |= {COVARIATE + column: table[column] for column in table.free if column in table.covariates}
        return TableRows(frame.assign(**{name: texts.to_pandas() for name, texts in cells.items()}), file.name)

    def samples(self, rows: TableRows, settings: ReadSettings) -> Samples:
        return {site: self.sample(part, settings) for site, part in rows.by_site()}

    def sample(self, rows: TableRows, settings: ReadSettings) -> AnyData:
        from ..seasons.spells import refuse_unreadable, to_telemetry

        spells = _with_times(rows.frame, settings, rows.name)
        refuse_unreadable(spells, rows.name)
        return to_telemetry(spells, settings, rows.name, None)

    def stored_cells(self, rows: TableRows, settings: ReadSettings) -> pa.RecordBatch:
        """As text, faulty rows included, so that they can be corrected or quarantined."""
        import pyarrow as pa

        from ..ingest.table_mapper import cells_of

        return cells_of(pa.RecordBatch.from_pandas(rows.frame, preserve_index=False))

    def mapper(self, study: Study, raw: Sequence[RawTable], calendar: Sequence[Survey]) -> RowMapper:
        from ..ingest.death_mappers import SpellMapper

        return SpellMapper(study, raw)

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonEntry) -> Prepared:
        import pandas as pd

        from ..seasons.spells import with_animals

        kept = kept_rows(rows).assign(own_season=entry.season)
        sources = sources_of(study)
        parts = []
        for name, part in kept.groupby("file"):
            source = sources[int(part["source"].iloc[0]) if "source" in part else 0]
            parts.append(_with_times(part, source.read, str(name)))
        spells = pd.concat(parts).sort_index() if parts else _with_times(kept, study.read, "")
        if spells["dated"].nunique() > 1:
            raise InputError("Some files give the spells as dates, and others as numbers. Write them all in one way.")
        spells = with_animals(spells.assign(subgroup=spells.get("subgroup", ""), outcome=spells["fate"]))
        return Prepared(study, rows, spells, "telemetry", StudyFacts(study.design))

    def typed_columns(self, source: SourceSettings, rows: pd.DataFrame) -> dict[str, str]:
        return {"tag": "tag", "start": "start", "end": "end", "outcome": "fate"}

    def mended(self, season: Prepared, findings: pd.DataFrame) -> pd.DataFrame:
        from ..seasons.spells import mended_spells

        return mended_spells(season.kept, findings)

    def build(self, captures: Captures) -> Built:
        import pandas as pd

        from ..seasons.spells import to_telemetry

        study, used = captures.study, captures.used
        rows = TableRows(used, ", ".join(used["file"].unique()))
        samples = {
            site: to_telemetry(part.frame, study.read, rows.name, study.season_start) for site, part in rows.by_site()
        }
        actual = [sum(len(data.dead) for data in samples.values()), sum(data.dead.sum() for data in samples.values())]
        expected = [len(used), (used["state"] == "dead").sum()]
        totals = pd.DataFrame({"label": ["spells", "deaths"], "expected": expected, "actual": actual})
        return Built(lambda: samples, {"totals": totals})


def _with_times(frame: pd.DataFrame, settings: ReadSettings, name: str) -> pd.DataFrame:
    """One file's spells with `since` and `until`, which are NaN where a time is unreadable or only stands for one."""
    from ..cells.stand_in_times import are_stand_in_days, are_stand_in_numbers, lone_days
    from ..seasons.spells import with_times

    spells = with_times(frame, settings, name)
    times, is_dated = np.concatenate([spells["since"], spells["until"]]), spells["dated"].any()
    times[are_stand_in_days(times) if is_dated else are_stand_in_numbers(times)] = np.nan
    if is_dated:
        cells = [*spells["start"], *spells["end"]]
        for at in lone_days(times):
            line = spells["line"].iloc[at % len(spells)]
            notify(f"{name}, line {line}: {shown(cells[at])} is years from every other date. Check its year.")
    since, until = np.split(times, 2)
    return spells.assign(since=since, until=until)


def _header(file: TableFile) -> Row | None:
    def names(row: Row, role: str) -> list[str]:
        mapped = file.given.mapped(role)
        return row.among(mapped[:1]) if mapped else row.named(*_NAMES[role])

    return next((row for row in file.head if all(names(row, role) for role in ("start", "end", "fate"))), None)
