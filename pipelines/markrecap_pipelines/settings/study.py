"""A study's table in the project file. The descriptions here are also the manual's."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from markrecap_estimators.registry import Design, find_method

from ..read_settings import TIME_UNIT_DAYS, ReadSettings, by_role


def _as_text(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).strip() if isinstance(value, str | int | float | datetime.date | datetime.time) else value


def _as_list(value: object) -> object:
    return value if isinstance(value, list | dict) else [value]


def _as_sources(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _as_other_table(value: object) -> object:
    return {"path": value} if isinstance(value, str) else value


def _form_of_source(value: object) -> str:
    return "Source" if isinstance(value, dict | BaseModel) else "str"


Code = Annotated[str, BeforeValidator(_as_text)]
Codes = Annotated[list[Code], BeforeValidator(_as_list)]
Constants = Annotated[dict[str, Code], BeforeValidator(by_role)]
Period = Literal["day", "week", "month", "year"]
Options = dict[str, dict[str, Any]]
Length = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)]
BASELINE_METHODS = ("popan_mixed", "run_size")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class DateParts(Section):
    year: str
    month: str
    day: str


class Range(Section):
    min: float | datetime.date | None = None
    max: float | datetime.date | None = None


Keep = dict[str, Range | Codes]


class Placement(Section):
    """The columns that records and calendars share."""

    season: str | None = Field(
        default=None, description="The season. Without it or `season_start`, there is one, `all`."
    )
    site: str | None = Field(
        default=None, description="A place that is sampled on occasions of its own, and estimated separately."
    )
    occasion: str | None = Field(
        default=None, description="The sampling occasion; `_sheet` for a workbook's sheet name."
    )
    date: str | DateParts | None = Field(default=None, description="One column, or `{ year = …, month = …, day = … }`.")
    covariates: Codes = Field(default=[], description="Columns that formulas may name.")


class Columns(Placement):
    """The roles of raw records. Other layouts have roles of their own, which their kind of data checks."""

    model_config = ConfigDict(extra="allow")
    _by_role = model_validator(mode="before")(by_role)

    time: str | None = Field(default=None, description="The time of day, where it is not in the column of the date.")
    tag: str | None = Field(default=None, description="The animal's tag.")
    second_tag: str | None = Field(default=None, description="Another tag on the same animal; either identifies it.")
    recapture: str | None = Field(
        default=None, description="The crew's own yes or no for a recapture, which is checked against the tags."
    )
    tags_left: str | None = Field(
        default=None, description="At a recapture of a double-tagged animal, how many tags it still bore: 1 or 2."
    )
    mark: str | None = Field(default=None, description="A batch mark, in place of `tag`; empty for an unmarked animal.")
    count: str | list[str] | dict[str, str] | None = Field(
        default=None,
        description="The animals in this row, for untagged and batch-marked tallies. With a column for each batch "
        'mark: `{ red = "recap_red", unmarked = "new" }`.',
    )
    subgroup: str | list[str] | None = Field(
        default=None, description="Species, sex or another group that is estimated separately: a column, or several."
    )
    stratum: str | None = Field(default=None, description="The place or period of capture.")
    id: str | None = Field(
        default=None, description="A record's own identifier, used in the corrections that are offered."
    )
    length: str | None = Field(
        default=None, description="The animal's length, which becomes the covariate `length`, for `length_breaks`."
    )
    sex: str | None = Field(default=None, description="Only to warn of an animal that changes sex.")
    species: str | None = Field(default=None, description="Only to warn of an animal that changes species.")


class Beside(Columns):
    """The columns of a recapture that stands beside its release, in one row."""

    constants: Constants = Field(default={}, description='Roles that all the recaptures share: `{ event = "dead" }`.')


class CalendarColumns(Placement):
    end: str | None = Field(default=None, description="The last day, or time, of a window that opens on `date`.")
    effort: str | None = Field(default=None, description="Summed over an occasion's rows. An effort of 0 is no survey.")
    sampled: str | None = Field(
        default=None, description="1 or yes where the survey was made, 0 or no where it was not."
    )


class Calendar(Section):
    source: str = Field(description="The file that lists the occasions, in one row or several each.")
    columns: CalendarColumns = Field(description="See `[studies.NAME.calendar.columns]`.")
    every_season: bool = Field(
        default=False, description="Whether it holds for each season, in place of a `season` column."
    )
    full_effort: float | None = Field(
        default=None,
        gt=0,
        description="For a trap: the effort of a stratum fished throughout, such as 168 hours a week.",
    )
    subsampled: bool = Field(
        default=False, description="Confirms that the trap never fished for over a quarter of a stratum."
    )
    keep: Keep = Field(
        default={}, description="As a study's `keep`, whose rules on season and occasion also apply here."
    )
    read: ReadSettings = Field(default=ReadSettings(), description="As `[studies.NAME.read]`.")


class BetweenSeasons(Section):
    methods: Codes = Field(min_length=1, description="`robust_design`, or open methods with seasons as occasions.")
    seasons: Codes | None = Field(default=None, description="The seasons to use; all by default.")
    options: Options = Field(default={}, description="Options by method.")
    time_unit: Period = Field(default="year", description="The unit of time for survival.")


class Trend(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    parameters: Codes = Field(default=[], description="Those of whole seasons to follow; the headlines by default.")
    first: Code | None = Field(default=None, alias="from", description="The first season, or year.")
    last: Code | None = Field(default=None, alias="to", description="The last season, or year.")
    covariates: str | None = Field(
        default=None, description="A file with a row for each `season`, a column for each covariate, and any `year`."
    )


class OtherTable(Section):
    path: str = Field(description="A path, relative to this file.")
    read: ReadSettings = Field(default=ReadSettings(), description="As `[studies.NAME.read]`.")


OtherTables = dict[str, Annotated[OtherTable, BeforeValidator(_as_other_table)]]


class Source(Section):
    """Files that are read alike. Its settings add to the study's, and override them key by key."""

    path: Codes = Field(min_length=1, description="A path or glob, or a list of them, relative to this file.")
    constants: Constants = Field(
        default={}, description='Roles that are the same in every row: `{ occasion = "mark" }`, `{ lost = true }`.'
    )
    columns: Columns = Field(default=Columns(), description='As the study\'s. "" says that this source lacks a role.')
    keep: Keep = Field(default={}, description="As the study's, for these files alone.")
    lost: dict[str, Codes] = Field(default={}, description="As the study's, for these files alone.")
    read: ReadSettings = Field(default=ReadSettings(), description="As the study's, for these files alone.")
    ignore: Codes = Field(default=[], description="As the study's, for these files alone.")
    query: str | None = Field(default=None, description='As the study\'s. "" says that this source has none.')
    tables: OtherTables = Field(default={}, description="As the study's, for these files alone.")
    beside: Beside | None = Field(default=None, description="As the study's, for these files alone.")
    includes_tagged: bool = Field(
        default=False, description="Whether these counts of catch include the recaptures that another source lists."
    )


_PathOrSource = Annotated[
    Annotated[Code, Tag("str")] | Annotated[Source, Tag("Source")], Discriminator(_form_of_source)
]


class Study(Section):
    design: Design = Field(description="`closed`, `open` or `stratified`.")
    source: Annotated[list[_PathOrSource], BeforeValidator(_as_sources)] = Field(
        min_length=1,
        description="A path or glob, relative to this file; a table `[[studies.NAME.source]]`; or a list of either.",
    )
    layout: str = Field(
        default="records", description="`records`, or another of the [layouts](../input-formats.md#layouts)."
    )
    title: str | None = Field(default=None, description="The study's name in reports.")
    description: str | None = Field(default=None, description="A sentence for the top of its reports.")
    methods: Codes = Field(
        default=[], description="The first gives the headline. By default, usual ones for the design."
    )
    options: Options = Field(default={}, description="Options by method: `[studies.NAME.options.METHOD]`.")
    baseline: Code | None = Field(
        default=None,
        description="A release whose seasons inform the chances of capture in `popan_mixed` or `run_size`.",
    )
    length_breaks: Annotated[list[Length], Field(min_length=1)] | Literal["auto"] | None = Field(
        default=None, description='Size classes, estimated apart and summed: `[400]`, or `"auto"`.'
    )
    sum_over: Literal["site", "subgroup"] | None = Field(
        default=None, description="`site` or `subgroup` adds a total of the numbers, with that label left out."
    )
    keep: Keep = Field(default={}, description="By column, the codes to keep or `{ min = …, max = … }`.")
    ignore: Codes = Field(
        default=[], description='The columns known to have no bearing, or "*" for all that have no role.'
    )
    confirm: Codes = Field(
        default=[], description="The rules of the level `reading` whose findings are right as they are, in all seasons."
    )
    constants: Constants = Field(default={}, description="Roles that are the same in every row of every source.")
    query: str | None = Field(
        default=None, description="[SQL](../queries.md) that reshapes each file, which it names `source`."
    )
    tables: OtherTables = Field(
        default={},
        description="By name, the other files of a `query`: a path, or `{ path = …, read = { sheet = … } }`. With no "
        "query, `fates` holds the fates of collars, and `removed` the animals removed at first sight.",
    )
    beside: Beside | None = Field(
        default=None, description='By role, the columns of a recapture in the row of its release: `{ date = "…" }`.'
    )
    untagged: Codes = Field(default=[""], description="The values of the tag or mark column that mean none.")
    tag_unknown: Codes = Field(
        default=[],
        description="The values of the tag or mark column that mean a marked animal whose tag is gone or unread.",
    )
    foreign_tags: Literal["unmarked"] | None = Field(
        default=None, description='"unmarked" counts a recovered tag or mark that was never released as unmarked catch.'
    )
    case_sensitive_tags: bool = Field(default=False, description="Whether `ab1` and `AB1` are two animals.")
    lost: dict[str, Codes] = Field(default={}, description="By column, the codes of animals not released again.")
    max_quarantined: float = Field(
        default=0.05,
        ge=0,
        le=1,
        description="A season is blocked when a greater share of its kept rows is quarantined.",
    )
    occasions: Codes | None = Field(
        default=None, description="The valid occasions, in order; two in a stratified study."
    )
    strata: Codes | None = Field(default=None, description="The valid strata, in order.")
    aliases: dict[str, Codes | dict[str, Codes]] = Field(
        default={}, description="By code, the others that stand for it; or such a table for one role or column."
    )
    season_start: str | None = Field(
        default=None, description='Take seasons from dates, each starting on this day: "10-01".'
    )
    closing_date: Code | None = Field(
        default=None, description="For collars: the day on which watching ended. A spell with no end is censored then."
    )
    occasion_by: Period | None = Field(
        default=None, description="Take occasions from dates: `day`, `week`, `month`, `year`."
    )
    stratum_by: Period | None = Field(
        default=None, description="Take strata from dates, likewise. Weeks are ISO weeks."
    )
    day_starts: Code | None = Field(
        default=None, description='The time at which a day of sampling starts: "12:00" makes a night one day.'
    )
    one_trap: bool = Field(
        default=False, description="Whether fish are tagged from the catch of the trap that recaptures them."
    )
    same_day: Literal["recapture", "repeat"] | None = Field(
        default=None,
        description="With `one_trap` and no times: whether a tag's second record on its first day is a `recapture` or "
        "a `repeat`. By default a repeat, with a warning.",
    )
    untagged_losses: Literal["count", "omit"] | None = Field(
        default=None,
        description="Whether to `count` each untagged animal that is `lost` as a new animal, seen once, or to `omit` "
        "them. By default they are omitted, with a warning if they are many.",
    )
    time_unit: Period = Field(default="month", description="The unit of time for survival, where there are dates.")
    provisional: Codes = Field(default=[], description="Seasons still in progress, marked so wherever they are shown.")
    corrections: str | None = Field(default=None, description="The corrections file; `corrections.csv` if that exists.")
    schedule: str | None = Field(default=None, description='When to run under a Dagster daemon, as cron: "0 6 * * 1".')
    timezone: str = Field(default="UTC", description="The schedule's time zone, such as `America/Vancouver`.")
    watch: bool = Field(default=True, description="Whether the sensor runs the study when its files change.")
    settle_seconds: int = Field(
        default=30,
        ge=1,
        description="How long files must rest before Dagster's sensor or schedule reads them. `markrecap run`, "
        "from cron too, waits only if it finds a loss.",
    )
    on_loss: Literal["warn", "stop"] = Field(
        default="warn",
        description="If published records would be lost: `warn`, or `stop` until `markrecap run --accept-loss`.",
    )
    columns: Columns = Field(default=Columns(), description="See `[studies.NAME.columns]`.")
    read: ReadSettings = Field(default=ReadSettings(), description="See `[studies.NAME.read]`.")
    calendar: Calendar | None = Field(default=None, description="See `[studies.NAME.calendar]`.")
    between_seasons: BetweenSeasons | None = Field(default=None, description="See `[studies.NAME.between_seasons]`.")
    trend: Trend | None = Field(default=None, description="See `[studies.NAME.trend]`.")

    @property
    def alias_tables(self) -> dict[str, dict[str, list[str]]]:
        """The aliases by the role or column that they name, in lower case; "" for those that name none."""
        tables = {scope.lower(): table for scope, table in self.aliases.items() if isinstance(table, dict)}
        return tables | {"": {code: others for code, others in self.aliases.items() if isinstance(others, list)}}

    @property
    def uses_strata(self) -> bool:
        return self.design == "stratified" or self.methods_need_strata

    @property
    def methods_need_strata(self) -> bool:
        return any(find_method(name).reads_strata(self.options.get(name, {})) for name in self.methods)

    @property
    def days_per_unit(self) -> float:
        return TIME_UNIT_DAYS[self.time_unit]

    def across_seasons(self) -> "Study":
        """The settings under which the estimates between seasons are made."""
        assert self.between_seasons
        chosen = self.between_seasons.model_dump(include={"methods", "options", "time_unit"})
        return self.model_copy(update={**chosen, "design": "open", "baseline": None, "length_breaks": None})
