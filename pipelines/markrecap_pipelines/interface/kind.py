"""What the stages ask of a kind of data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.registry import AnyData, Design
from markrecap_estimators.results import Detail
from markrecap_expectations import Level, StudyFacts
from markrecap_expectations.frames import select

from ..read_settings import ReadSettings
from ..settings.sources import SourceSettings
from ..settings.study import Study
from .draft import Draft
from .field_tables import Files, Recognised
from .figures import data_tables
from .season import Occasion, SeasonOutline, Survey
from .suspicion import Suspicion

# A season's input for the estimators, by site or subgroup. Histories also name their own subgroups.
Samples = Mapping[str | None, AnyData]


@dataclass(frozen=True)
class ReadRequest:
    """How to read a file: the settings, the columns to look for, and those of them that it may lack.

    A row with nothing in any of the `telling` columns may be an unused row of a template.
    """

    settings: ReadSettings
    wanted: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    telling: tuple[str, ...] = ()


@dataclass(frozen=True)
class Prepared:
    """A season's rows as stored; and under the same index, those that pass `keep`, for the rules of `level`."""

    study: Study
    rows: pd.DataFrame
    kept: pd.DataFrame
    level: Level | None
    facts: StudyFacts
    occasions: list[Occasion] = field(default_factory=list)


@dataclass(frozen=True)
class Captures:
    """The rows of a season that are in use."""

    study: Study
    used: pd.DataFrame
    occasions: Sequence[Occasion]
    subgroups: Sequence[str]
    calendar: Sequence[Survey] = ()


@dataclass(frozen=True)
class Built:
    """`samples` makes the estimators' input. It is called only once the rules have passed the `frames`."""

    samples: Callable[[], Samples]
    frames: Mapping[Level, pd.DataFrame] = field(default_factory=dict)


class Kind(ABC):
    """One kind of data, from the keys of its study to its table in the report."""

    layout: ClassVar[str]
    title: ClassVar[str]
    designs: ClassVar[tuple[Design, ...]]
    data_type: ClassVar[type]
    # What its studies may set: keys of the study, roles under `columns`, roles under `constants`, and corrections.
    keys: ClassVar[tuple[str, ...]]
    roles: ClassVar[tuple[str, ...]]
    constants: ClassVar[tuple[str, ...]]
    actions: ClassVar[tuple[str, ...]] = ("change", "drop", "add", "confirm")
    # The names under `tables` of the files that it reads beside a source.
    companions: ClassVar[tuple[str, ...]] = ()

    def takes(self, study: Study) -> bool:
        return study.layout == self.layout

    def problems(self, study: Study) -> Iterator[str]:
        """What is wrong with the study's settings, each with what to do."""
        yield from ()

    def require_strata(self, study: Study) -> None:  # noqa: B027
        """Raise `InputError` if the data cannot have the strata that a method needs."""

    def default_methods(self, study: Study) -> list[str]:
        if study.design == "stratified":
            return ["chapman_junge", "chapman"]
        if study.design == "open":
            return ["jolly_seber"]
        return ["chapman", "darroch_closed"] if len(study.occasions or ()) == 2 else ["darroch_closed", "schnabel"]

    @abstractmethod
    def read_request(self, study: Study, source: SourceSettings) -> ReadRequest: ...

    def check_season(self, study: Study, rows: pa.Table, place: str) -> None:  # noqa: B027
        """Raise `InputError` for a season that must stop the run, as when its data would be too large to build."""

    def sort_keys(self, study: Study, rows: pa.Table, alike: pa.Array) -> pa.Array | None:
        """What the rows can be sorted by with no effect on the estimates, if anything. `alike` numbers their values."""
        return None

    @abstractmethod
    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared: ...

    def unusable(self, season: Prepared) -> Iterator[tuple[pd.Series[bool], str, str]]:
        """Sound rows for which the estimators have no use, each set with its outcome and reason."""
        yield from ()

    def usable(self, season: Prepared) -> pd.DataFrame:
        """The kept rows without those."""
        is_usable = np.ones(len(season.kept), bool)
        for unusable, _, _ in self.unusable(season):
            is_usable &= ~unusable.to_numpy()
        return select(season.kept, is_usable)

    def animals(self, season: Prepared) -> pd.Series[float] | None:
        """How many animals each kept row may stand for, if that can be other than one."""
        return None

    def used_rows(self, used: pd.DataFrame, repeats: pd.DataFrame) -> pd.DataFrame:
        """What `build` needs of the rows in use."""
        return used

    def mended(self, season: Prepared, findings: pd.DataFrame, entry: SeasonOutline) -> Iterator[Samples]:
        """The estimators' input if the doubtful findings were faults and were mended, in each way that they can be."""
        yield from ()

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        """Judge a season's kept rows and their unexplained columns. Each reading is these rows, changed."""
        yield from ()

    def suspect_samples(self, data: AnyData, study: Study, season: str) -> Iterator[Suspicion[AnyData]]:
        """Judge whether one sample's counts and effort make sense."""
        yield from ()

    def suspect_log(self, rows: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
        """Judge the unexplained columns of a trap's log that has no effort."""
        yield from ()

    def unchecked(self, season: Prepared, entry: SeasonOutline) -> Samples:
        """The estimators' input from kept rows that the rules have not seen."""
        return self.build(Captures(season.study, self.usable(season), season.occasions, ())).samples()

    def typed_columns(self, source: SourceSettings, rows: pd.DataFrame) -> dict[str, str]:
        """For each column of the stored rows that a correction can name, the name to use."""
        return {}

    @abstractmethod
    def build(self, captures: Captures) -> Built: ...

    def figures(self, data: AnyData, design: Design) -> Iterator[Detail]:
        """The tables that show the data in a report, from which its plots of them are drawn too."""
        return data_tables(data, design)

    def recognise(self, draft: Draft, files: Files, *, is_asked_for: bool) -> Recognised | None:
        """For `init`: the files that hold this kind of data, if their values show it. It may add to the draft."""
        return None
