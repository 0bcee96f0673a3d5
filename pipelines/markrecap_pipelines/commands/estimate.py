"""`markrecap estimate`: one file to estimates, with no project."""

from __future__ import annotations

import sys
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .estimate_output import Estimated, print_csv, print_json, print_table
from .terminal import wrapped

if TYPE_CHECKING:
    from markrecap_estimators.registry import AnyData

    from ..reading.settings import ReadSettings


def estimate(
    file: Annotated[Path, typer.Argument(help="A CSV, workbook, Parquet or MARK .inp file.")],
    layout: Annotated[
        str | None,
        typer.Option(
            help="What the file holds: histories, table, summary, trap, two_sample, double_tags, passes, live_dead, "
            "recovery_matrix or telemetry. Detected if unmistakable."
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
            help="A TOML value for the reader, or each method with the option; METHOD.OPTION for one. Repeatable.",
        ),
    ] = None,
    format: Annotated[
        Literal["table", "csv", "json"], typer.Option(help="csv has the estimates; json has the tests too.")
    ] = "table",
) -> None:
    """Estimate from one file of histories or counts, with no project."""
    from markrecap_estimators.registry import find_method

    from ..fitting import advise_subgroups, fit_samples
    from ..kinds.tables import with_formula_names
    from ..reading.samples import read_table, samples_by_season

    settings, given = split_settings(assignments or ())
    # Notes give their advice as the project file's `methods`, which can then be pasted here too.
    advised = given.pop("methods", method or [])
    names = [find_method(str(name)).name for name in (advised if isinstance(advised, list) else [advised])]
    names = list(dict.fromkeys(names))
    if names:
        # A misspelt option is found before the file is read, as it may be the very setting that the file needs.
        _options_by_method(names, given)
    kind, rows = read_table(file, str(file), layout, with_formula_names(settings, [given]))
    by_season = samples_by_season(kind, rows, settings)
    everything = [data for samples in by_season.values() for data in samples.values()]
    chosen = names or kind.usual_methods(everything)
    options = _options_by_method(chosen, given)
    for message in dict.fromkeys(text for data in everything for text in _assumptions(data, options, not names)):
        print(wrapped(message), file=sys.stderr)
    _refuse_stray_strata(options.get("run_size", {}), everything)
    seasons = []
    for season, samples in by_season.items():
        results = [fit_samples(name, samples, options[name]) for name in chosen]
        seasons.append(Estimated(season, results, [] if format == "csv" else list(advise_subgroups(samples, results))))
    {"table": print_table, "csv": print_csv, "json": print_json}[format](seasons)


def _refuse_stray_strata(options: dict[str, Any], samples: Sequence[object]) -> None:
    """The file holds every season, so a dated stratum that is in none of them is a slip."""
    if not options:
        return
    from markrecap_estimators import InputError, StratifiedTable

    from ..ingest.named_strata import stray_strata

    tables = [data for data in samples if isinstance(data, StratifiedTable)]
    if strays := list(stray_strata(options, [table.periods or table.recovery_strata for table in tables])):
        raise InputError(f"{strays[0].cause} Correct it, or take it out.")


def split_settings(assignments: Sequence[str]) -> tuple[ReadSettings, dict[str, Any]]:
    """The reader's settings among `--set OPTION=VALUE` assignments, and the other options."""
    from pydantic import ValidationError

    from markrecap_estimators import InputError

    from ..reading.settings import ReadSettings

    given: dict[str, Any] = {}
    for assignment in assignments:
        option, equals, text = (part.strip() for part in assignment.partition("="))
        if not (option and equals):
            raise InputError(f"--set {assignment} is not of the form OPTION=VALUE, such as --set bootstrap=1000.")
        if option in given:
            raise InputError(f"--set gives '{option}' twice. Remove one.")
        given[option] = _value(text)
    reading = {option: given.pop(option) for option in ReadSettings.model_fields if option in given}
    for option in [option for option in given if option.startswith("columns.")]:
        reading["roles"] = {**reading.get("roles", {}), option.removeprefix("columns."): given.pop(option)}
    try:
        return ReadSettings(**reading), given
    except ValidationError as error:
        problem = error.errors()[0]
        option, rule = str(problem["loc"][0]), problem["msg"].removeprefix("Value error, ")
        raise InputError(f"--set {option} cannot be {reading[option]!r}: {rule[0].lower()}{rule[1:]}.") from None


def _value(text: str) -> Any:
    """A TOML value. Shells remove quotes, so ~time and [male,female] are taken as text."""
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    if text.startswith("[") and text.endswith("]") and not set(text[1:-1]) & set("[]\"'"):
        return [_value(item.strip()) for item in text[1:-1].split(",")]
    if text.startswith(("[", "{", '"', "'")):
        from markrecap_estimators import InputError

        raise InputError(f"--set: {text} is not a TOML value. Check its brackets and quotes.")
    return text


def _options_by_method(names: Sequence[str], given: dict[str, Any]) -> dict[str, dict[str, Any]]:
    from markrecap_estimators.errors import InputError, suggest
    from markrecap_estimators.registry import find_method

    from ..options import checked_options
    from ..reading.settings import ReadSettings

    known = {name: find_method(name).options for name in names}
    routed: dict[str, dict[str, Any]] = {name: {} for name in names}
    # An option for one method comes last, to override the same option for all.
    for key in sorted(given, key=lambda key: "." in key):
        only, _, option = key.rpartition(".")
        takers = [name for name in names if option in known[name] and only in ("", name)]
        if not takers:
            valid = {f"{name}.{other}" if only else other: None for name in names for other in known[name]}
            hint = suggest(key, [*valid, *ReadSettings.model_fields])
            raise InputError(f"'{key}' is an option neither of {', '.join(names)} nor of the reader. {hint}")
        for name in takers:
            routed[name][option] = given[key]
    return {name: checked_options(name, options) for name, options in routed.items()}


def _assumptions(data: AnyData, names: dict[str, dict[str, Any]], by_default: bool) -> Iterator[str]:
    from markrecap_estimators import Histories
    from markrecap_estimators.registry import find_method

    if by_default:
        yield f"No --method was given, so using {' and '.join(names)}. Report only what fits your study."
        yield from (f"{name} assumes: {find_method(name).assumptions}" for name in names)
    blind = [name for name in names if not find_method(name).reads_strata(names[name])]
    if isinstance(data, Histories) and len(data.strata) > 1 and blind:
        yield f"The histories hold the codes {', '.join(data.strata)}; each counts as a capture for {', '.join(blind)}."
