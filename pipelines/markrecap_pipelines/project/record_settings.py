"""Whether the settings of a study of raw records hold together: each source has its roles, and valid constants."""

import datetime
import re
from collections.abc import Iterator

from markrecap_estimators.errors import suggest

from .sources import SourceSettings, has_calendar_seasons, has_role, has_trap_log, has_windows, needs_date, sources_of
from .study import Range, Study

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
    for role, key in _PERIOD_KEYS.items():
        if getattr(study.columns, role) and getattr(study, key):
            yield f"The {role} is both a column and taken from dates. Remove `{key}` or the column."
    if len({len(source.columns_of("subgroup")) for source in sources} - {0}) > 1:
        yield "The sources' subgroups have different numbers of columns. Give each source as many."
    for rules in [*(source.keep for source in sources), study.calendar.keep if study.calendar else {}]:
        for column, rule in rules.items():
            if isinstance(rule, Range) and not _has_bounds_of_one_type(rule):
                yield f"`keep` for {column} needs a `min`, a `max` or both, and these both numbers or both dates."


def _has_bounds_of_one_type(rule: Range) -> bool:
    return len({type(bound) for bound in (rule.min, rule.max) if bound is not None}) == 1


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
    if has_role(study, "tag") and not source.has("tag") and not two_samples:
        yield f"{start} `tag` under `columns`. Only a study of two samples has a use for untagged animals."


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
