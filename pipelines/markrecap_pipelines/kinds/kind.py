"""What the stages ask of a kind of data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Protocol

from markrecap_estimators.registry import AnyData, Design
from markrecap_estimators.results import Detail
from markrecap_expectations import Level, StudyFacts

from ..project.sources import SourceSettings
from ..project.study import Study
from ..reading.settings import ReadSettings

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from ..ingest.raw import RawTable
    from ..ingest.season_index import SeasonEntry, Survey, UnmatchedCode
    from ..seasons.manifest import Occasion

# A season's input for the estimators, by site or subgroup. Histories also name their own subgroups.
Samples = Mapping[str | None, AnyData]


@dataclass(frozen=True)
class ReadRequest:
    """How to read a file: the settings, the columns to look for, and those of them that it may lack."""

    settings: ReadSettings
    wanted: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


class RowMapper(Protocol):
    """Turns cells into rows with `file`, `line`, `season`, `excluded` and the kind's own columns."""

    def observed_columns(self, raw: RawTable, source: SourceSettings) -> list[str]:
        """The columns of which `observe` must see every row before any is mapped."""

    def mapped_columns(self, raw: RawTable, source: SourceSettings) -> list[str]:
        """The columns that `map` needs."""

    def observe(self, raw: RawTable, source: SourceSettings, cells: pa.Table) -> None: ...

    def map(self, raw: RawTable, source: SourceSettings, cells: pa.Table) -> pa.Table: ...

    def unmatched_codes(self) -> list[UnmatchedCode]:
        """The codes in the settings that no row has."""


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
    actions: ClassVar[tuple[str, ...]] = ()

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

    @abstractmethod
    def read(
        self, path: Path, name: str, study: Study, source: SourceSettings, request: ReadRequest
    ) -> Iterator[pa.RecordBatch]:
        """A file's cells, with the column `_line`. This is the one time that the file is parsed."""

    @abstractmethod
    def mapper(self, study: Study, raw: Sequence[RawTable], calendar: Sequence[Survey]) -> RowMapper: ...

    def check_limits(self, study: Study, rows: pa.Table, place: str) -> None:  # noqa: B027
        """Raise `InputError` for a season whose data would be too large to build."""

    def sort_keys(self, study: Study, rows: pa.Table, alike: pa.Array) -> pa.Array | None:
        """What the rows can be sorted by with no effect on the estimates, if anything. `alike` numbers their values."""
        return None

    @abstractmethod
    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonEntry) -> Prepared: ...

    def unusable(self, season: Prepared) -> Iterator[tuple[pd.Series[bool], str, str]]:
        """Sound rows for which the estimators have no use, each set with its outcome and reason."""
        yield from ()

    def animals(self, season: Prepared) -> pd.Series[float] | None:
        """How many animals each kept row may stand for, if that can be other than one."""
        return None

    def used_rows(self, used: pd.DataFrame, repeats: pd.DataFrame) -> pd.DataFrame:
        """What `build` needs of the rows in use."""
        return used

    def unchecked_rows_in_use(self, rows: pd.DataFrame) -> pd.DataFrame:
        """As `used_rows`, of mended rows that the rules have not seen."""
        return rows

    def mended(self, season: Prepared, findings: pd.DataFrame) -> pd.DataFrame | None:
        """The rows in use if the doubtful findings were faults and were mended, where the usual mends do not suit."""
        return None

    def typed_columns(self, source: SourceSettings, rows: pd.DataFrame) -> dict[str, str]:
        """For each column of the stored rows that a correction can name, the name to use."""
        return {}

    @abstractmethod
    def build(self, captures: Captures) -> Built: ...

    def unchecked_samples(self, captures: Captures) -> Samples:
        """The estimators' input from mended rows, for which the rules need no frames."""
        return self.build(captures).samples()

    def details(self, data: AnyData, design: Design) -> Iterator[Detail]:
        """The tables that show the data in a report."""
        from ..seasons.data_tables import data_tables

        return data_tables(data, design)
