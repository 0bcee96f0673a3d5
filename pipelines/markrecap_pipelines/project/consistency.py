"""Rules that span several keys of a study, and the methods that it gets by default."""

import zoneinfo
from collections import Counter
from collections.abc import Iterator

from markrecap_estimators.errors import InputError, suggest
from markrecap_estimators.registry import find_method, methods

from ..interface.kind import Kind
from ..kinds.registry import KINDS, kind_of
from ..kinds.rules import RULES as RULES_OF_KINDS
from ..options import checked_options
from ..settings.size_classes import LENGTH, with_size_classes
from ..settings.sources import has_role, sources_of
from ..settings.study import BASELINE_METHODS, BetweenSeasons, Range, Source, Study
from ..tables.query import SOURCE

# The keys that some kind of data takes, and another may not.
_KEYS_OF_KINDS = {key for kind in KINDS for key in kind.keys}


def completed(name: str, study: Study) -> Study:
    """The study with its defaults filled in, once it is known to be consistent."""
    kind = kind_of(study)
    require_consistent(name, study)
    study = _with_methods_between_seasons(study)
    study = study.model_copy(update={"methods": study.methods or kind.default_methods(study)})
    options = {name: study.options.get(name, {}) for name in study.methods}
    cut = with_size_classes(study, options, has_length=has_role(study, LENGTH))
    study = study.model_copy(update={"options": study.options | {name: own for name, own in cut.items() if own}})
    _check_methods(study, kind)
    _check_baseline(study)
    if study.between_seasons:
        _check_methods(study.across_seasons(), kind)
    return study


def require_consistent(name: str, study: Study) -> None:
    """Raise the first problem. A study with no `name` is that of `estimate`, whose methods are chosen later."""
    for problem in _problems(name, study, kind_of(study)):
        raise InputError(problem)


def _with_methods_between_seasons(study: Study) -> Study:
    """A method that spans seasons may be listed with the others."""
    across = [name for name in study.methods if find_method(name).uses_seasons]
    has_seasons = has_role(study, "season") or study.season_start or (study.calendar and study.calendar.columns.season)
    if study.between_seasons or not (across and has_seasons and "between_seasons" in kind_of(study).keys):
        return study
    options = dict(study.options)
    between = BetweenSeasons(methods=across, options={name: options.pop(name, {}) for name in across})
    within = [name for name in study.methods if name not in across]
    return study.model_copy(update={"between_seasons": between, "methods": within, "options": options})


def _check_methods(study: Study, kind: Kind) -> None:
    for name in study.methods:
        if not issubclass(kind.data_type, find_method(name).accepts):
            suited = [
                method.name
                for method in methods().values()
                if issubclass(kind.data_type, method.accepts) and study.design in method.designs
            ]
            raise InputError(
                f"{name} cannot use the data of this {study.design} study. Choose from: {', '.join(suited)}."
            )
        checked_options(name, study.options.get(name, {}))
    for name in study.options:
        if find_method(name).name not in study.methods:
            raise InputError(f"There are options for {name}, which is not in `methods`. Add it there, or remove them.")
    if study.methods_need_strata:
        kind.require_strata(study)


def _check_baseline(study: Study) -> None:
    if study.baseline is None:
        return
    if set(study.methods).isdisjoint(BASELINE_METHODS):
        raise InputError(
            f"`baseline` serves only {' and '.join(BASELINE_METHODS)}. Add one to `methods`, or remove it."
        )
    for name in BASELINE_METHODS:
        if "baseline" in study.options.get(name, {}):
            raise InputError(f"`baseline` is both a key of the study and an option of {name}. Remove one.")


def _problems(name: str, study: Study, kind: Kind) -> Iterator[str]:
    for key in ("methods", "occasions", "strata"):
        for code, times in Counter(getattr(study, key) or ()).items():
            if times > 1:
                yield f"`{key}` lists '{code}' twice. Remove one."
    of_reading = [rule.name for rule in RULES_OF_KINDS if rule.level == "reading"]
    for name in (name for name in study.confirm if name not in of_reading):
        yield f"`confirm` cannot name '{name}'; a record is confirmed in corrections.csv. {suggest(name, of_reading)}"
    if study.timezone != "UTC":
        zones = zoneinfo.available_timezones()
        if study.timezone not in zones:
            yield f"There is no time zone '{study.timezone}'. {suggest(study.timezone, sorted(zones))}"
    if study.design not in kind.designs:
        yield f"The layout '{study.layout}' suits the design {' or '.join(kind.designs)}, not {study.design}."
    for source in sources_of(study):
        for role, mapped in source.columns:
            if mapped not in (None, []) and role not in kind.roles:
                yield f"[studies.{name}.columns] has no key '{role}'. {suggest(role, kind.roles)}"
            if role in (source.columns.model_extra or ()) and not _is_columns(mapped):
                yield f"Under `columns`, `{role}` cannot be {mapped!r}. Give a column's name, in quotes."
        if source.columns.length not in (None, "", LENGTH) and LENGTH in source.columns.covariates:
            yield f"`columns.length` becomes the covariate `{LENGTH}`, which `covariates` lists too. Remove one."
        if source.is_of_recaptures and not source.recaptured_in:
            yield "Under `beside`, set the `date`, `occasion` or `tag` of the recapture, to show which rows have one."
        if any(table.lower() == SOURCE for table in source.tables):
            yield f"In {source.name}, `{SOURCE}` is the file itself. Give the other table another name."
        for role in source.constants:
            if role not in kind.constants:
                yield f"In {source.name}, '{role}' cannot be a constant. {suggest(role, kind.constants)}"
    if name:
        yield from kind.problems(study)
    for rules in [*(source.keep for source in sources_of(study)), study.calendar.keep if study.calendar else {}]:
        for column, rule in rules.items():
            if (
                isinstance(rule, Range)
                and len({type(bound) for bound in (rule.min, rule.max) if bound is not None}) != 1
            ):
                yield f"`keep` for {column} needs a `min`, a `max` or both, and these both numbers or both dates."
    of_sources = {
        key
        for source in study.source
        if isinstance(source, Source)
        for key in source.model_fields_set
        if getattr(source, key)
    }
    keys_of_other_kinds = _KEYS_OF_KINDS - set(kind.keys)
    for key in sorted((study.model_fields_set | of_sources) & keys_of_other_kinds):
        yield f"`{key}` does not apply to {kind.title}. Remove it."
    yield from _alias_problems(study)


def _is_columns(mapped: object) -> bool:
    return all(isinstance(name, str) for name in (mapped if isinstance(mapped, list) else [mapped or ""]))


def _alias_problems(study: Study) -> Iterator[str]:
    for table in study.alias_tables.values():
        uses = Counter(other for others in table.values() for other in {code.casefold() for code in others})
        for code, times in uses.items():
            if times > 1:
                yield f"`aliases` gives '{code}' to two codes. Remove one."
    for stratum in study.alias_tables.get("stratum", {}):
        if study.strata and stratum not in study.strata:
            yield f"`aliases` names '{stratum}', which is not in `strata`. {suggest(stratum, study.strata)}"
