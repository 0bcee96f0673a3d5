"""`markrecap estimate`: one file to estimates, with no project."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .estimate_output import Estimated, print_csv, print_json, print_table
from .set_option import STUDY_KEYS, split_settings, study_keys
from .terminal import wrapped

if TYPE_CHECKING:
    from markrecap_estimators.registry import AnyData

    from ..settings.study import Options


def estimate(
    file: Annotated[Path, typer.Argument(help="A CSV, workbook, Parquet or MARK .inp file.")],
    layout: Annotated[
        str | None,
        typer.Option(
            help="What the file holds: histories, table, summary, trap, two_sample, double_tags, passes, live_dead, "
            "at_risk, recovery_matrix or telemetry. Detected if unmistakable."
        ),
    ] = None,
    method: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Repeatable. By default, usual ones for the layout.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="OPTION=VALUE",
            help="A TOML value for the reader, for a key such as keep.COLUMN, or for each method with the option; "
            "METHOD.OPTION for one. Repeatable.",
        ),
    ] = None,
    format: Annotated[
        Literal["table", "csv", "json"], typer.Option(help="csv has the estimates; json has the tests too.")
    ] = "table",
) -> None:
    """Estimate from one file of histories or counts, with no project."""
    from markrecap_estimators.errors import InputError
    from markrecap_estimators.registry import find_method

    from ..fitting import StudyKeys, advise_subgroups, fit_samples, with_suspicion
    from ..ingest.judging import advice_on
    from ..interface.suspicion import unexplained_in_words
    from ..interface.table_kind import with_formula_names
    from ..kinds.registry import table_kinds
    from ..samples import read_seasons, study_of
    from ..settings.size_classes import LENGTH, with_size_classes

    settings, given = split_settings(assignments or ())
    keys = study_keys(given)
    if isinstance(given.get("baseline"), str | int):
        raise InputError("`baseline` names a release, and only a project has releases. Set it in a project file.")
    # Notes give their advice as the project file's `methods`, which can then be pasted here too.
    advised = given.pop("methods", method or [])
    names = [find_method(str(name)).name for name in (advised if isinstance(advised, list) else [advised])]
    names = list(dict.fromkeys(names))
    if names:
        # A misspelt option is found before the file is read, as it may be the very setting that the file needs.
        _options_by_method(names, given)
    study = study_of(file, str(file), layout, {**keys, "read": with_formula_names(settings, [given])})
    by_season = read_seasons(study, file)
    everything = [data for season in by_season.values() for data in season.samples.values()]
    chosen = names or table_kinds()[study.layout].usual_methods(everything)
    options = with_size_classes(study, _options_by_method(chosen, given), has_length=bool(settings.mapped(LENGTH)))
    for message in dict.fromkeys(text for data in everything for text in _assumptions(data, options, not names)):
        print(wrapped(message), file=sys.stderr)
    _refuse_stray_strata(options.get("run_size", {}), everything)
    seasons = []
    columns = list(dict.fromkeys(column for season in by_season.values() for column in season.columns))
    for message in unexplained_in_words(columns):
        print(wrapped(message), file=sys.stderr)
    for season, (samples, suspicions, _, totals) in by_season.items():
        added = StudyKeys(totals)
        results = [fit_samples(name, samples, options[name], added) for name in chosen]
        for label, suspicion in suspicions:
            advice_text = advice_on(suspicion)
            print(wrapped(advice_text), file=sys.stderr)
            doubt = suspicion.rule, advice_text, suspicion.readings, label
            results = [with_suspicion(own, options[own.method], *doubt, added, samples) for own in results]
        advice = [] if format == "csv" else list(advise_subgroups(samples, results, totals))
        seasons.append(Estimated(season, results, advice))
    if format == "json":
        print_json(seasons, [column.model_dump() for column in columns])
    else:
        (print_csv if format == "csv" else print_table)(seasons)


def _refuse_stray_strata(options: dict[str, Any], samples: Sequence[object]) -> None:
    """The file holds every season, so a dated stratum that is in none of them is a slip."""
    if not options:
        return
    from markrecap_estimators import InputError, StratifiedTable

    from ..ingest.named_strata import stray_strata

    tables = [data for data in samples if isinstance(data, StratifiedTable)]
    if strays := list(stray_strata(options, [table.periods or table.recovery_strata for table in tables])):
        raise InputError(f"{strays[0].cause} Correct it, or take it out.")


def _options_by_method(names: Sequence[str], given: dict[str, Any]) -> Options:
    from markrecap_estimators.errors import InputError, suggest
    from markrecap_estimators.registry import find_method

    from ..options import checked_options
    from ..read_settings import ReadSettings

    known = {name: find_method(name).options for name in names}
    routed: Options = {name: {} for name in names}
    # An option for one method comes last, to override the same option for all.
    for key in sorted(given, key=lambda key: "." in key):
        only, _, option = key.rpartition(".")
        takers = [name for name in names if option in known[name] and only in ("", name)]
        if not takers:
            valid = {f"{name}.{other}" if only else other: None for name in names for other in known[name]}
            hint = suggest(key, [*valid, *ReadSettings.model_fields, *STUDY_KEYS])
            raise InputError(f"'{key}' is an option neither of {', '.join(names)} nor of the reader. {hint}")
        for name in takers:
            routed[name][option] = given[key]
    return {name: checked_options(name, options) for name, options in routed.items()}


def _assumptions(data: AnyData, options: Options, by_default: bool) -> Iterator[str]:
    from markrecap_estimators import Histories
    from markrecap_estimators.registry import find_method

    if by_default:
        yield f"No --method was given, so using {' and '.join(options)}. Report only what fits your study."
        yield from (f"{name} assumes: {find_method(name).assumptions}" for name in options)
    blind = [name for name in options if not find_method(name).reads_strata(options[name])]
    if isinstance(data, Histories) and len(data.strata) > 1 and blind:
        yield f"The histories hold the codes {', '.join(data.strata)}; each counts as a capture for {', '.join(blind)}."
        yield "If one means that the animal was removed, say so, as in --set cells.2=lost."
