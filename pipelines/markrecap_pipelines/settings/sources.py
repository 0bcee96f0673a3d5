"""Each source of a study as it is read: the study's settings, with the source's own laid over them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from markrecap_estimators.registry import find_method

from ..read_settings import ReadSettings
from .study import Beside, Columns, DateParts, Keep, OtherTable, Placement, Source, Study

# The key of `count` whose column holds the animals with no batch mark.
UNMARKED_KEYS = ("unmarked", "")
# The two occasions of records that name none, as at one trap, or with each recapture beside its release.
IMPLIED_OCCASIONS = ("mark", "recover")
# A recapture that stands beside its release has these of its own, or not at all.
_OF_ONE_RECORD = ("occasion", "stratum", "date", "time", "event", "recapture", "id")


@dataclass(frozen=True)
class SourceSettings:
    """`own_columns` are those that the source names itself. A blank count is 0 in a table of `counts_by_mark`.

    Where a row holds a release and a recapture, each is a source. Only a row with a value in one of the columns
    `recaptured_in` has a recapture.
    """

    paths: list[str]
    constants: Mapping[str, str]
    columns: Columns
    keep: Keep
    lost: Mapping[str, list[str]]
    read: ReadSettings
    ignore: tuple[str, ...]
    query: str
    tables: Mapping[str, OtherTable]
    includes_tagged: bool
    own_columns: tuple[str, ...] = ()
    counts_by_mark: bool = False
    recaptured_in: tuple[str, ...] = ()
    is_of_recaptures: bool = False

    @property
    def name(self) -> str:
        return f"the source '{', '.join(self.paths)}'"

    def has(self, role: str) -> bool:
        return role in self.constants or bool(getattr(self.columns, role, None))

    def columns_of(self, *roles: str) -> list[str]:
        return [name for role in roles for name in column_names(getattr(self.columns, role, None))]

    @property
    def all_columns(self) -> list[str]:
        return list(dict.fromkeys([*mapped_columns(self.columns), *self.keep, *self.lost, *self.recaptured_in]))


def column_names(mapped: str | list[str] | dict[str, str] | DateParts | None) -> list[str]:
    """The columns that one role names."""
    if isinstance(mapped, DateParts):
        return [mapped.year, mapped.month, mapped.day]
    if isinstance(mapped, str):
        return [mapped] if mapped else []
    return list(mapped.values() if isinstance(mapped, dict) else mapped or ())


def mapped_columns(columns: Placement) -> list[str]:
    return [name for _, mapped in columns for name in column_names(mapped)]


def sources_of(study: Study) -> list[SourceSettings]:
    """In the study's order. A table with a column of counts for each batch mark is a source for each mark."""
    if study.one_trap:
        implied = {"occasion": IMPLIED_OCCASIONS[1]}
    elif is_removal(study):
        implied = {"mark": ""}
    else:
        return _stated_sources(study)
    return [replace(source, constants={**implied, **source.constants}) for source in _stated_sources(study)]


@dataclass(frozen=True, eq=False)
class _Same:
    """A study as the key of a cache. It never changes, so its identity will do."""

    study: Study

    def __hash__(self) -> int:
        return id(self.study)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.study is self.study


def _stated_sources(study: Study) -> list[SourceSettings]:
    return list(_combined_sources(_Same(study)))


@lru_cache(maxsize=16)
def _combined_sources(key: _Same) -> list[SourceSettings]:
    """Every step of every season asks for them."""
    study = key.study
    tables = [Source(path=[source]) if isinstance(source, str) else source for source in study.source]
    records = [part for own in tables for part in _by_record(study, _combined(study, own), own.beside or study.beside)]
    return [part for source in records for part in _by_mark(source)]


def is_removal(study: Study) -> bool:
    """Whether these are records of animals that were never marked, for methods that need no marks."""
    if study.layout != "records" or not study.methods:
        return False
    is_marked = any(source.has("tag") or source.has("mark") for source in _stated_sources(study))
    return not is_marked and all(find_method(name).uses_removals for name in study.methods)


def has_trap_log(study: Study) -> bool:
    """Whether the calendar tells of a trap's strata, by date, and not of the two occasions."""
    if not (study.calendar and study.design == "stratified" and study.stratum_by) or study.calendar.columns.occasion:
        return False
    return all(source.has("occasion") for source in sources_of(study))


def has_role(study: Study, role: str) -> bool:
    return any(source.has(role) for source in sources_of(study))


def has_windows(study: Study, source: SourceSettings) -> bool:
    """Whether a record's occasion is the calendar's window that holds its date."""
    return study.calendar is not None and not source.has("occasion") and not study.occasion_by


def has_calendar_seasons(study: Study, source: SourceSettings) -> bool:
    """Whether a record's season is that of its survey in the calendar."""
    listed = bool(study.calendar and study.calendar.columns.season)
    return listed and not source.has("season") and not study.season_start


def needs_date(study: Study, source: SourceSettings) -> bool:
    periods = {"season": study.season_start, "occasion": study.occasion_by, "stratum": study.stratum_by}
    return has_windows(study, source) or any(period and not source.has(role) for role, period in periods.items())


def _combined(study: Study, source: Source) -> SourceSettings:
    roles = _given(study.columns) | _given(source.columns)
    constants = {role: value for role, value in study.constants.items() if role not in _given(source.columns)}
    constants |= source.constants
    roles |= {role: None for role in constants if role in roles}
    covariates = list(dict.fromkeys([*study.columns.covariates, *source.columns.covariates]))
    return SourceSettings(
        paths=source.path,
        constants=constants,
        columns=Columns().model_copy(update=roles | {"covariates": covariates}),
        keep=study.keep | source.keep,
        lost=study.lost | source.lost,
        read=study.read.model_copy(update=source.read.model_dump(exclude_none=True)),
        ignore=(*study.ignore, *source.ignore),
        query=(study.query if source.query is None else source.query) or "",
        tables=source.tables if source.query == "" else study.tables | source.tables,
        includes_tagged=source.includes_tagged,
        own_columns=(*mapped_columns(source.columns), *source.lost),
    )


def _given(columns: Columns) -> dict[str, object]:
    return {role: mapped for role, mapped in columns if mapped is not None and role not in ("covariates", "constants")}


def _by_record(study: Study, source: SourceSettings, beside: Beside | None) -> list[SourceSettings]:
    """The source of a row's release, and that of the recapture beside it."""
    if beside is None:
        return [source]
    own = _given(beside)
    telling = ("date", "occasion", "tag", "second_tag", "tags_left")
    release = replace(
        source, recaptured_in=tuple(name for role in telling for name in column_names(getattr(beside, role)))
    )
    lacking = dict.fromkeys([*_OF_ONE_RECORD, *beside.constants, *(["second_tag"] if beside.tag else [])])
    shared = {role: value for role, value in source.constants.items() if role not in (*lacking, *own)}
    columns = source.columns.model_copy(update=lacking | own)
    recapture = replace(release, columns=columns, constants=shared | beside.constants, is_of_recaptures=True)
    if source.has("occasion") or source.has("event") or study.occasion_by or study.calendar:
        return [release, recapture]
    occasions = study.occasions if len(study.occasions or ()) == 2 else None
    return [
        replace(part, constants={"occasion": occasion, **part.constants})
        for part, occasion in zip([release, recapture], occasions or IMPLIED_OCCASIONS, strict=True)
    ]


def _by_mark(source: SourceSettings) -> Iterator[SourceSettings]:
    if not isinstance(source.columns.count, dict):
        yield source
        return
    for mark, column in source.columns.count.items():
        yield replace(
            source,
            constants={**source.constants, "mark": "" if mark.lower() in UNMARKED_KEYS else mark},
            columns=source.columns.model_copy(update={"count": column, "mark": None}),
            counts_by_mark=True,
        )
