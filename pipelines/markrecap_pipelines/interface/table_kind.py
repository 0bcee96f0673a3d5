"""What the kinds of ready-made tables share. `markrecap estimate` and a study read them in the same steps."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData
from markrecap_expectations import StudyFacts

from ..cells.label_order import order_of_listed
from ..notices import quietly
from ..read_settings import ReadSettings
from ..reading.headers import Row
from ..settings.sources import SourceSettings, column_names
from ..settings.study import Study
from ..tables.hints import fitting
from ..tables.named_columns import NamedColumns
from ..tables.table_file import ColumnNames, Header, Likeness, TableFile
from .draft import Draft
from .groups import group_labels, sample_numbers
from .kind import Built, Captures, Kind, Prepared, ReadRequest, Samples
from .rule_frames import releases_of
from .season import SeasonOutline
from .suspicion import Suspicion

GROUP_ROLES = ("season", "site", "subgroup")


@dataclass(frozen=True)
class TableRows:
    """A table's rows, with `file`, `line`, any of `season`, `site` and `subgroup`, and the kind's own columns."""

    frame: pd.DataFrame
    # The names of the occasions, where these are the table's columns.
    occasions: tuple[str, ...] | None = None

    @property
    def name(self) -> str:
        return ", ".join(self.frame["file"].unique())

    def by_site(self) -> Iterator[tuple[str | None, TableRows]]:
        """The rows of each site, with their subgroups as results name them, for methods that fit these together."""
        frame = self.frame.assign(subgroup=group_labels(self.frame))
        if "site" not in frame or frame.empty:
            yield None, replace(self, frame=frame)
            return
        for site, part in frame.groupby("site", sort=False):
            yield str(site) or None, replace(self, frame=part)


class TableKind(Kind):
    """Its columns are known by their names, unless the study maps them, and a file is read whole."""

    keys: ClassVar[tuple[str, ...]] = ()
    # Its usual methods, if they are the same for any such data.
    methods: ClassVar[tuple[str, ...]] = ()
    # By role, what its column may be called. Roles that have no hints must be mapped, or are found by their values.
    hints: ClassVar[ColumnNames] = {}
    # Whether corrections may also name a row's values as they were read, and not only its cells.
    is_corrected_as_read: ClassVar[bool] = False
    # Whether a site's subgroups are one sample, since some methods fit them together.
    fits_subgroups_together: ClassVar[bool] = False
    # What a row is, for messages.
    row: ClassVar[str]
    # The groups that `read_sample`, which gives one sample, leaves as covariates.
    covariates_of_one_sample: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        cls.constants = tuple(role for role in cls.roles if role != "covariates")

    @abstractmethod
    def likeness(self, file: TableFile) -> Likeness: ...

    def header(self, file: TableFile) -> Row | None:
        """The row that names the columns, if the kind can tell it from the titles above."""
        found = self.header_of_counts(file)
        return found.row if found else None

    def header_of_counts(self, file: TableFile) -> Header | None:
        return file.header_of_counts(self.hints, lambda roles: len(roles) > 1)

    def cells(self, file: TableFile) -> pa.Table:
        """The file as a table of text."""
        header = self.header(file)
        return file.cells(header.line if header else None)

    def is_insisted_on(self, settings: ReadSettings) -> bool:
        """Whether the settings show that the user means this layout, though the file looks like another."""
        return any(settings.mapped(role) is not None for role in self.roles if role not in ("covariates", *GROUP_ROLES))

    @abstractmethod
    def read_rows(self, table: NamedColumns) -> TableRows:
        """Give the columns their roles. Raise `InputError`, with the line, for what cannot be read."""

    def peek(self, file: TableFile) -> TableRows:
        """The rows of a file as it stands, to judge what it is."""
        with quietly():
            return self.read_rows(NamedColumns(file.name, self.cells(file), file.given, self.hints))

    @abstractmethod
    def sample(self, rows: TableRows, study: Study) -> AnyData:
        """The estimators' input from the rows of one season, site and subgroup."""

    def default_methods(self, study: Study) -> list[str]:
        return list(self.methods) or super().default_methods(study)

    def usual_methods(self, samples: Sequence[Any]) -> list[str]:
        """What `markrecap estimate` runs when no method is named."""
        return list(self.methods)

    def samples(self, rows: TableRows, study: Study) -> Samples:
        """The samples of one season."""
        if self.fits_subgroups_together:
            return {site: self.sample(part, study) for site, part in rows.by_site()}
        parts = rows.frame.groupby(group_labels(rows.frame), sort=False)
        return {str(label) or None: self.sample(replace(rows, frame=part), study) for label, part in parts}

    def read_request(self, study: Study, source: SourceSettings) -> ReadRequest:
        """The source's `read`, with its roles. A role that is a constant has no column."""
        roles = {role: tuple(column_names(mapped)) for role, mapped in source.columns if mapped not in (None, [])}
        roles |= dict.fromkeys(source.constants, ())
        settings = source.read.model_copy(update={"roles": {**(source.read.roles or {}), **roles}})
        return ReadRequest(with_formula_names(settings, study.options.values()))

    def telling_columns(self, columns: Sequence[str], settings: ReadSettings) -> list[str]:
        """Those in which a row must have something, not to be an unused row of a template."""
        hinted = [settings.mapped(role) or fitting(columns, *hints) for role, hints in self.hints.items()]
        return [column for own in hinted for column in own]

    def check_season(self, study: Study, rows: pa.Table, place: str) -> None:
        """Counts that contradict each other stop the run, with their line."""
        outline = SeasonOutline(season=rows["season"][0].as_py(), occasion_names=occasion_names(rows))
        self.samples_of(study, rows.to_pandas(), outline)

    def samples_of(self, study: Study, rows: pd.DataFrame, outline: SeasonOutline) -> Samples:
        """A season's samples with no rules run, so that the first fault is raised and nothing is quarantined."""
        return self.unchecked(self.prepare(rows, study, outline), outline)

    def suspect_seasons(
        self, rows: pd.DataFrame, others: pd.DataFrame, study: Study
    ) -> Iterator[Suspicion[pd.DataFrame]]:
        """Judge a file that became a season for want of one, beside the `others` that did."""
        yield from ()

    def propose(self, draft: Draft, read: Sequence[TableRows], samples: Sequence[AnyData]) -> None:
        """For `init`: add what only this kind knows to ask, of its tables as they were read."""

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
        kept = kept_rows(rows)
        kept = kept.assign(subgroup=kept.get("subgroup", ""), own_season=entry.season)
        if not self.fits_subgroups_together:
            kept = kept.assign(subgroup=group_labels(kept)).rename(columns={"site": "own_site"})
        return Prepared(study, rows, kept, None, StudyFacts(study.design))

    def build(self, captures: Captures) -> Built:
        samples = self.samples(TableRows(captures.used), captures.study)
        frames = (releases_of(label, data) for label, data in samples.items())
        releases = [frame for frame in frames if frame is not None]
        return Built(lambda: samples, {"table": pd.concat(releases)} if releases else {})


def kept_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The stored rows that were neither filtered out nor dropped."""
    return rows[rows["excluded"] == ""].drop(columns="excluded")


def occasion_names(rows: pa.Table) -> list[str]:
    """Those of a table with a column for each occasion, which its mapped rows carry along."""
    return list((rows.schema.metadata or {}).get(b"occasions", b"").decode().splitlines())


def place_of(rows: pd.DataFrame) -> str:
    """The file and line of the first of these rows."""
    return f"{rows['file'].iloc[0]}, line {rows['line'].iloc[0]}"


def require_rows(rows: TableRows, valid: Iterable[bool], cause: str) -> None:
    """Stop at the first row that is not valid."""
    faulty = rows.frame[~np.fromiter(valid, bool)]
    if len(faulty):
        raise InputError(f"{place_of(faulty)}: {cause}")


def in_time_order(frame: pd.DataFrame, role: str, table: NamedColumns) -> pd.DataFrame:
    """The rows of each season, site and subgroup in order of time, by their labels in the column `role`."""
    remedy = f'Put the rows in order of time, and set `columns.{role} = ""` if their names still disagree.'
    order = []
    for _, labels in frame[role].groupby(sample_numbers(frame), sort=False):
        twice = f"the {role} is there twice. Remove one, or map the column of the `season`, `site` or `subgroup`."
        require_rows(TableRows(frame.loc[labels.index]), ~labels.duplicated(), twice)
        row_of = dict(zip(labels, labels.index, strict=True))
        order += [row_of[label] for label in order_of_listed(list(labels), table.settings, table.name, remedy)]
    return frame.loc[order]


def with_formula_names(settings: ReadSettings, options: Iterable[Mapping[str, Any]]) -> ReadSettings:
    """A column that an option or a formula names is a covariate, whatever else it may look like."""
    values = str([list(given.values()) for given in options])
    named = (*(settings.mapped("covariates") or ()), *re.findall(r"[^\W\d][\w.]*", values))
    return settings.model_copy(update={"roles": {**(settings.roles or {}), "covariates": named}})
