"""What the kinds of ready-made tables share. `markrecap estimate` and a study read them in the same steps."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData
from markrecap_expectations import StudyFacts

from ..project.sources import SourceSettings, column_names
from ..project.study import Study
from ..reading.settings import ReadSettings
from .kind import Built, Captures, Kind, Prepared, ReadRequest, RowMapper, Samples

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from ..ingest.raw import RawTable
    from ..ingest.season_index import SeasonEntry, Survey
    from ..reading.named_columns import NamedColumns
    from ..reading.table_file import TableFile

GROUP_ROLES = ("season", "site", "subgroup")


class Likeness(IntEnum):
    """How much a file looks like a layout."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2
    SURE = 3


@dataclass(frozen=True)
class TableRows:
    """A file's rows, with `line`, any of `season`, `site` and `subgroup`, and the kind's own columns."""

    frame: pd.DataFrame
    name: str
    # The names of the occasions, where these are the table's columns.
    occasions: tuple[str, ...] | None = None

    def by_site(self) -> Iterator[tuple[str | None, TableRows]]:
        """The rows of each site, with their subgroups as results name them, for methods that fit these together."""
        from ..seasons.groups import group_labels

        frame = self.frame.assign(subgroup=group_labels(self.frame))
        if "site" not in frame or frame.empty:
            yield None, replace(self, frame=frame)
            return
        for site, part in frame.groupby("site", sort=False):
            yield str(site) or None, replace(self, frame=part)


class TableKind(Kind):
    keys: ClassVar[tuple[str, ...]] = ("aliases",)
    constants = GROUP_ROLES
    # What a row is, for messages.
    row: ClassVar[str]
    # The groups that `read_sample`, which gives one sample, leaves as covariates.
    covariates_of_one_sample: ClassVar[tuple[str, ...]] = ()
    # Whether an animal may have several dated rows, as in raw records.
    repeats_animals: ClassVar[bool] = False

    @abstractmethod
    def likeness(self, file: TableFile) -> Likeness: ...

    def is_insisted_on(self, settings: ReadSettings) -> bool:
        """Whether the settings show that the user means this layout, though the file looks like another."""
        return any(settings.mapped(role) for role in self.roles if role not in ("covariates", *GROUP_ROLES))

    @abstractmethod
    def read_rows(self, file: TableFile) -> TableRows:
        """Raise `InputError`, with the line, for what cannot be read."""

    @abstractmethod
    def sample(self, rows: TableRows, settings: ReadSettings) -> AnyData:
        """The estimators' input from the rows of one season, site and subgroup."""

    @abstractmethod
    def usual_methods(self, samples: Sequence[Any]) -> list[str]:
        """What `markrecap estimate` runs when no method is named."""

    def samples(self, rows: TableRows, settings: ReadSettings) -> Samples:
        """The samples of one season."""
        from ..seasons.groups import group_labels

        parts = rows.frame.groupby(group_labels(rows.frame), sort=False)
        return {
            str(label) or None: self.sample(TableRows(part, rows.name, rows.occasions), settings)
            for label, part in parts
        }

    def read_request(self, study: Study, source: SourceSettings) -> ReadRequest:
        """The source's `read`, with its roles. A role that is a constant has no column."""
        roles = {role: tuple(column_names(mapped)) for role, mapped in source.columns if mapped not in (None, [])}
        roles |= dict.fromkeys(source.constants, ())
        settings = source.read.model_copy(update={"roles": {**(source.read.roles or {}), **roles}})
        return ReadRequest(with_formula_names(settings, study.options.values()))

    def read(
        self, path: Path, name: str, study: Study, source: SourceSettings, request: ReadRequest
    ) -> Iterator[pa.RecordBatch]:
        from ..reading.samples import read_table

        _, rows = read_table(path, name, self.layout, request.settings)
        yield self.stored_cells(rows, source.read)

    def stored_cells(self, rows: TableRows, settings: ReadSettings) -> pa.RecordBatch:
        import pyarrow as pa

        from ..ingest.table_mapper import cells_of
        from ..reading.samples import samples_by_season

        # Counts that contradict each other stop the run here, with their line.
        samples_by_season(self, rows, settings)
        return cells_of(pa.RecordBatch.from_pandas(rows.frame, preserve_index=False))

    def mapper(self, study: Study, raw: Sequence[RawTable], calendar: Sequence[Survey]) -> RowMapper:
        from ..ingest.table_mapper import TableMapper

        return TableMapper(study, raw)

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonEntry) -> Prepared:
        from ..seasons.groups import group_labels

        kept = kept_rows(rows)
        kept = kept.assign(subgroup=group_labels(kept), own_season=entry.season).rename(columns={"site": "own_site"})
        return Prepared(study, rows, kept, None, StudyFacts(study.design))

    def build(self, captures: Captures) -> Built:
        import pandas as pd

        from ..seasons.rule_frames import releases_of

        rows = TableRows(captures.used, ", ".join(captures.used["file"].unique()))
        samples = self.samples(rows, captures.study.read)
        frames = (releases_of(label, data) for label, data in samples.items())
        releases = [frame for frame in frames if frame is not None]
        return Built(lambda: samples, {"table": pd.concat(releases)} if releases else {})


def kept_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The stored rows that were neither filtered out nor dropped."""
    return rows[rows["excluded"] == ""].drop(columns="excluded")


def require_rows(rows: TableRows, valid: Iterable[bool], cause: str) -> None:
    """Stop at the first row that is not valid."""
    for line, is_valid in zip(rows.frame["line"], valid, strict=True):
        if not is_valid:
            raise InputError(f"{rows.name}, line {line}: {cause}")


def in_time_order(frame: pd.DataFrame, role: str, table: NamedColumns) -> pd.DataFrame:
    """The rows of each season, site and subgroup in order of time, by their labels in the column `role`."""
    from ..cells.label_order import order_of_listed
    from ..seasons.groups import sample_numbers

    remedy = f'Put the rows in order of time, and set `columns.{role} = ""` if their names still disagree.'
    order = []
    for _, labels in frame[role].groupby(sample_numbers(frame), sort=False):
        twice = f"the {role} is there twice. Remove one, or map the column of the `season`, `site` or `subgroup`."
        require_rows(TableRows(frame.loc[labels.index], table.name), ~labels.duplicated(), twice)
        row_of = dict(zip(labels, labels.index, strict=True))
        order += [row_of[label] for label in order_of_listed(list(labels), table.settings, table.name, remedy)]
    return frame.loc[order]


def with_formula_names(settings: ReadSettings, options: Iterable[Mapping[str, Any]]) -> ReadSettings:
    """A column that an option or a formula names is a covariate, whatever else it may look like."""
    values = str([list(given.values()) for given in options])
    named = (*(settings.mapped("covariates") or ()), *re.findall(r"[^\W\d][\w.]*", values))
    return settings.model_copy(update={"roles": {**(settings.roles or {}), "covariates": named}})
