"""Rules that span several keys of a study, and the methods that it gets by default."""

import datetime
import zoneinfo
from collections import Counter
from collections.abc import Iterator

from markrecap_estimators.data import CatchSummary, Histories, StratifiedTable
from markrecap_estimators.errors import InputError, suggest
from markrecap_estimators.registry import find_method, methods

from ..options import checked_options
from .study import BetweenSeasons, Range, Study

_RECORDS_ONLY = ["keep", "untagged", "lost", "aliases", "season_start", "occasion_by", "stratum_by", "columns"]


def completed(study: Study) -> Study:
    """The study with its defaults filled in, once it is known to be consistent."""
    for problem in _problems(study):
        raise InputError(problem)
    if not study.between_seasons and (study.columns.season or study.season_start):
        across = [name for name in study.methods if find_method(name).uses_seasons]
        if across:
            options = dict(study.options)
            between = BetweenSeasons(methods=across, options={name: options.pop(name, {}) for name in across})
            within = [name for name in study.methods if name not in across]
            study = study.model_copy(update={"between_seasons": between, "methods": within, "options": options})
    study = study.model_copy(update={"methods": study.methods or _default_methods(study)})
    _check_methods(study)
    if study.between_seasons:
        _check_methods(study.across_seasons())
    return study


def _default_methods(study: Study) -> list[str]:
    if study.design == "stratified":
        return ["chapman_junge", "chapman"]
    if study.design == "open":
        return ["jolly_seber"]
    return ["chapman", "darroch_closed"] if len(study.occasions or ()) == 2 else ["darroch_closed", "schnabel"]


def _check_methods(study: Study) -> None:
    summary = study.layout == "summary" or study.columns.mark
    kind = StratifiedTable if study.design == "stratified" else CatchSummary if summary else Histories
    for name in study.methods:
        if kind not in find_method(name).accepts:
            suited = [m.name for m in methods().values() if kind in m.accepts and study.design in m.designs]
            raise InputError(
                f"{name} cannot use the data of this {study.design} study. Choose from: {', '.join(suited)}."
            )
        checked_options(name, study.options.get(name, {}))
    for name in study.options:
        if find_method(name).name not in study.methods:
            raise InputError(f"There are options for {name}, which is not in `methods`. Add it there, or remove them.")
    stratified = any(find_method(name).uses_strata for name in study.methods)
    if study.layout == "records" and stratified and not (study.columns.stratum or study.stratum_by):
        raise InputError("These methods need strata. Set `stratum` under `columns`, or `stratum_by`.")


def _problems(study: Study) -> Iterator[str]:
    for key in ("methods", "occasions", "strata"):
        for code, times in Counter(getattr(study, key) or ()).items():
            if times > 1:
                yield f"`{key}` lists '{code}' twice. Remove one."
    if study.design == "stratified" and study.occasions is not None and len(study.occasions) != 2:
        yield "A stratified study has two `occasions`: the tagging sample, then the recovery sample."
    if study.between_seasons and (study.design == "stratified" or study.layout != "records" or study.columns.mark):
        yield "`between_seasons` needs records of tagged animals, in a closed or an open study."
    if study.timezone != "UTC" and study.timezone not in (zones := zoneinfo.available_timezones()):
        yield f"There is no time zone '{study.timezone}'. {suggest(study.timezone, sorted(zones))}"
    yield from _record_problems(study) if study.layout == "records" else _layout_problems(study)


def _layout_problems(study: Study) -> Iterator[str]:
    designs = {"histories": ("closed", "open"), "table": ("stratified",), "summary": ("closed",)}[study.layout]
    if study.design not in designs:
        yield f"The layout '{study.layout}' suits the design {' or '.join(designs)}, not {study.design}."
    for key in [*_RECORDS_ONLY, "calendar", *([] if study.layout == "histories" else ["occasions", "strata"])]:
        if key in study.model_fields_set:
            yield f"`{key}` applies to raw records, not to the layout '{study.layout}'. Remove it."


def _record_problems(study: Study) -> Iterator[str]:
    columns = study.columns
    if bool(columns.tag) == bool(columns.mark):
        yield (
            "Under `columns`, set either `tag` or, for batch marks, `mark`. "
            "For a file that is not raw records, set `layout` to histories, table or summary."
        )
    if columns.mark and study.design == "open":
        yield "An open study needs individual tags: batch marks cannot tell which animals were seen again."
    if not (columns.occasion or study.occasion_by or study.calendar):
        yield "Set `occasion` under `columns`, or take occasions from dates with `occasion_by` or a calendar."
    if study.needs_date and not columns.date:
        yield "Seasons, occasions or strata are to come from dates, so set `date` under `columns`."
    for role, key in [("season", "season_start"), ("occasion", "occasion_by"), ("stratum", "stratum_by")]:
        if getattr(columns, role) and getattr(study, key):
            yield f"The {role} is both a column and taken from dates. Remove `{key}` or the column."
    if study.season_start:
        try:
            datetime.datetime.strptime(f"2001-{study.season_start}", "%Y-%m-%d")
        except ValueError:
            yield f"`season_start` is '{study.season_start}'. Give the month and then the day, such as \"10-01\"."
    if study.calendar:
        listed = study.calendar.columns
        if (study.has_windows or study.occasion_by) and not listed.date:
            yield "The records' occasions come from dates, so the calendar needs a `date` column."
        if columns.season and not (listed.season or study.calendar.every_season):
            yield "The calendar needs a `season` column or, if all seasons share its surveys, `every_season = true`."
        if columns.occasion and not listed.occasion:
            yield "The calendar needs an `occasion` column, with the codes that the records use."
    for column, rule in [*study.keep.items(), *(study.calendar.keep.items() if study.calendar else ())]:
        if isinstance(rule, Range) and len({type(bound) for bound in (rule.min, rule.max) if bound is not None}) != 1:
            yield f"`keep` for {column} needs a `min`, a `max` or both, and these both numbers or both dates."
    codes = Counter(code.casefold() for others in study.aliases.values() for code in set(others))
    for code in (code for code, times in codes.items() if times > 1):
        yield f"`aliases` gives '{code}' to two strata. Remove one."
    for stratum in study.aliases:
        if study.strata and stratum not in study.strata:
            yield f"`aliases` names '{stratum}', which is not in `strata`. {suggest(stratum, study.strata)}"
