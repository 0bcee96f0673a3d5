"""Whether the settings of a study of raw records hold together: each source has its roles, and valid constants."""

import datetime
import re
from collections.abc import Iterator

from markrecap_estimators.errors import suggest
from markrecap_pipelines.cells.codes import folded
from markrecap_pipelines.settings.sources import (
    SourceSettings,
    has_calendar_seasons,
    has_role,
    has_trap_log,
    has_windows,
    needs_date,
    sources_of,
)
from markrecap_pipelines.settings.study import Study

CONSTANT_ROLES = (
    "season",
    "site",
    "subgroup",
    "occasion",
    "stratum",
    "mark",
    "date",
    "count",
    "lost",
    "sex",
    "species",
    "recapture",
)
_PERIOD_KEYS = {"season": "season_start", "occasion": "occasion_by", "stratum": "stratum_by"}


def record_problems(study: Study) -> Iterator[str]:
    if has_role(study, "tag") == has_role(study, "mark"):
        yield (
            "Under `columns`, set either `tag` or, for batch marks, `mark`. "
            'For a removal study, set methods = ["removal"]. For a file that is not raw records, set `layout`.'
        )
    if study.season_start and not _is_moment(f"2001-{study.season_start}", "%Y-%m-%d"):
        yield f"`season_start` is '{study.season_start}'. Give the month and then the day, such as \"10-01\"."
    if study.day_starts and not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d(:00)?", study.day_starts):
        yield f"`day_starts` is '{study.day_starts}'. Give the hour and the minute, such as \"12:00\"."
    sources = sources_of(study)
    for source in sources:
        yield from _lacking_roles(study, source, several=len(sources) > 1 or bool(source.constants))
        yield from _constant_problems(study, source)
        yield from _calendar_problems(study, source)
        yield from _recapture_problems(study, source, several=len(sources) > 1)
    for code in sorted(set(map(folded, study.untagged)) & set(map(folded, study.tag_unknown))):
        yield f"'{code}' is in both `untagged` and `tag_unknown`. Remove it from one."
    for role, key in _PERIOD_KEYS.items():
        if getattr(study.columns, role) and getattr(study, key):
            yield f"The {role} is both a column and taken from dates. Remove `{key}` or the column."
    if len({len(source.columns_of("subgroup")) for source in sources} - {0}) > 1:
        yield "The sources' subgroups have different numbers of columns. Give each source as many."


def _lacking_roles(study: Study, source: SourceSettings, *, several: bool) -> Iterator[str]:
    start = f"In {source.name}, set" if several else "Set"
    where = "under `columns` or `constants`" if several else "under `columns`"
    if not (source.has("occasion") or study.occasion_by or study.calendar):
        yield f"{start} `occasion` {where}, or take occasions from dates with `occasion_by` or a calendar."
    if needs_date(study, source) and not source.has("date"):
        named = f"in {source.name}, " if several else ""
        yield f"Seasons, occasions or strata are to come from dates, so {named}set `date` {where}."
    for role in ("season", "site", "subgroup"):
        derived = role == "season" and (study.season_start or has_calendar_seasons(study, source))
        if has_role(study, role) and not source.has(role) and not derived:
            yield f"{start} `{role}` {where}, as the other sources have one."
    may_be_two = not study.occasions or len(study.occasions) == 2
    two_samples = study.design == "stratified" or (study.design == "closed" and may_be_two)
    are_counted_losses = study.untagged_losses == "count" and source.constants.get("lost") == "true"
    if has_role(study, "tag") and not source.has("tag") and not (two_samples or are_counted_losses):
        yield f"{start} `tag` under `columns`. Only a study of two samples has a use for untagged animals."


def _recapture_problems(study: Study, source: SourceSettings, *, several: bool) -> Iterator[str]:
    if isinstance(source.columns.count, list):
        yield f"In {source.name}, `count` is one column. To add several up, use a `query`."
    if source.includes_tagged and (not several or study.design == "open"):
        yield "`includes_tagged` is for the catch of a closed or stratified study, beside a source of the recaptures."
    if "tag_loss" not in study.methods:
        return
    if study.tag_unknown or source.has("recapture"):
        yield "tag_loss allows for animals that lost every tag. List them in `untagged`, and map no `recapture`."
    is_as_released = source.columns_of("tag", "second_tag") == sources_of(study)[0].columns_of("tag", "second_tag")
    if source.is_of_recaptures and is_as_released and not source.has("tags_left"):
        yield "tag_loss needs the tags seen at recapture. Under `beside`, set `tags_left`, or `tag` and `second_tag`."


def _constant_problems(study: Study, source: SourceSettings) -> Iterator[str]:
    listed = {"occasion": study.occasions, "stratum": study.strata}
    aliases = [other for table in study.alias_tables.values() for others in table.values() for other in others]
    for role, value in source.constants.items():
        wrong = f"In {source.name}, the constant {role} is '{value}'"
        codes = listed.get(role)
        if codes and value.casefold() not in (code.casefold() for code in [*codes, *aliases]):
            key = "strata" if role == "stratum" else "occasions"
            yield f"{wrong}, which is not in `{key}`. Add it there, or correct it. {suggest(value, codes)}"
        elif role == "lost" and value not in ("true", "false"):
            yield f"{wrong}. Give true or false."
        elif role == "count" and not value.isdecimal():
            yield f"{wrong}. Give a whole number."
        elif role == "date" and not _is_moment(value[:10], "%Y-%m-%d"):
            yield f"{wrong}. Give the year, month and day, such as 2024-05-31."
        elif not value and role != "mark":
            yield f"{wrong}. Give it a value."


def _calendar_problems(study: Study, source: SourceSettings) -> Iterator[str]:
    if not study.calendar:
        return
    listed = study.calendar.columns
    if (has_windows(study, source) or study.occasion_by) and not listed.date:
        yield "The records' occasions come from dates, so the calendar needs a `date` column."
    if source.has("season") and not (listed.season or study.calendar.every_season):
        yield "The calendar needs a `season` column or, if all seasons share its surveys, `every_season = true`."
    if has_trap_log(study):
        if not listed.date:
            yield "The calendar of a trap needs a `date` column."
        if bool(listed.effort) != bool(study.calendar.full_effort):
            yield (
                "A trap's calendar needs both `effort` under `columns` and `full_effort`, or neither. The latter is "
                f"the effort of a {study.stratum_by} that is fished throughout, such as 168 hours in a week."
            )
    elif study.calendar.full_effort:
        yield "`full_effort` is for the calendar of a trap: a stratified study with `stratum_by`. Remove it."
    elif source.has("occasion") and not listed.occasion:
        yield "The calendar needs an `occasion` column, with the codes that the records use."
    if listed.site and not source.has("site"):
        yield f"The calendar has sites, so {source.name} needs `site` under `columns` or `constants`."


def _is_moment(text: str, form: str) -> bool:
    try:
        datetime.datetime.strptime(text, form)
    except ValueError:
        return False
    return True
