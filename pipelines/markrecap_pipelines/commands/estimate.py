"""`markrecap estimate`: one file to estimates, with no project."""

from __future__ import annotations

import csv
import json
import sys
import textwrap
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .terminal import printable, table

if TYPE_CHECKING:
    from markrecap_estimators import Detail, HypothesisTest, Result
    from markrecap_estimators.data import Data

    from ..reading.settings import ReadSettings

_LABELS = ("subgroup", "parameter", "occasion", "from_stratum", "to_stratum")
_FIGURES = ("estimate", "se", "ci_lower", "ci_upper")
_COLUMNS = {
    "estimates": ("subgroup", "method", *_LABELS[1:], *_FIGURES, "status", "note"),
    "tests": ("subgroup", "method", "test", "statistic", "df", "p_value"),
}


def estimate(
    file: Annotated[Path, typer.Argument(help="A CSV, workbook, Parquet or MARK .inp file.")],
    layout: Annotated[
        Literal["histories", "table", "summary"] | None,
        typer.Option(help="Capture histories, a stratified table, or counts by occasion. Detected when unmistakable."),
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
    from markrecap_estimators import estimate as run_method
    from markrecap_estimators.registry import find_method

    from ..reading.samples import read_sample

    names = [find_method(name).name for name in dict.fromkeys(method or ())]
    settings, given = split_settings(assignments or ())
    if names:
        # A misspelt option is found before the file is read, as it may be the very setting that the file needs.
        _options_by_method(names, given)
    data = read_sample(file, layout, settings, str(file))
    chosen = names or _default_methods(data)
    options = _options_by_method(chosen, given)
    for message in _assumptions(data, chosen, by_default=not names):
        print(_wrapped(message), file=sys.stderr)
    results = [run_method(name, data, **options[name]) for name in chosen]
    if format == "json":
        print(json.dumps({part: list(_rows(results, part)) for part in _COLUMNS}, indent=2, allow_nan=False))
    elif format == "csv":
        _print_csv(results)
    else:
        print(*_report(results), *_advice(data, results), sep="\n\n")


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


def _default_methods(data: Data) -> list[str]:
    from markrecap_estimators import Histories, StratifiedTable

    if isinstance(data, StratifiedTable):
        return ["chapman_junge", "chapman"]
    if len(data.occasions) <= 2:
        return ["chapman"]
    if not isinstance(data, Histories):
        return ["darroch_closed", "schnabel"]
    if len(data.strata) > 1:
        return ["multistate"]
    return ["cjs"] if (data.captures < 0).any() else ["darroch_closed", "jolly_seber"]


def _assumptions(data: Data, names: Sequence[str], by_default: bool) -> Iterator[str]:
    from markrecap_estimators import Histories
    from markrecap_estimators.registry import find_method

    if by_default:
        yield f"No --method was given, so using {' and '.join(names)}. Report only what fits your study."
        yield from (f"{name} assumes: {find_method(name).assumptions}" for name in names)
    blind = [name for name in names if not find_method(name).uses_strata]
    if isinstance(data, Histories) and len(data.strata) > 1 and blind:
        yield f"The histories hold the codes {', '.join(data.strata)}; each counts as a capture for {', '.join(blind)}."


def _rows(results: Sequence[Result], part: str) -> Iterator[dict[str, Any]]:
    for result in results:
        for row in getattr(result, part):
            yield {column: getattr(result if column == "method" else row, column) for column in _COLUMNS[part]}


def _print_csv(results: Sequence[Result]) -> None:
    from ..reading.export import spreadsheet_text

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(_COLUMNS["estimates"])
    for row in _rows(results, "estimates"):
        writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row.values())


def _report(results: Sequence[Result]) -> Iterator[str]:
    """Paragraphs and tables for the terminal."""
    from markrecap_estimators.registry import find_method

    from ..reports.numbers import rounded

    for result in results:
        title = find_method(result.method).title
        yield f"{result.method}: {title}" if title else result.method
        notes = list(dict.fromkeys(row.note for row in result.estimates if row.note))
        yield table(
            (*_LABELS, *_FIGURES, "status", "note"),
            [
                [
                    *(getattr(row, label) for label in _LABELS),
                    *(rounded(getattr(row, figure), row.se) for figure in _FIGURES),
                    row.status,
                    row.note and f"[{notes.index(row.note) + 1}]",
                ]
                for row in result.estimates
            ],
            _FIGURES,
        )
        if notes:
            yield "\n".join(_wrapped(f"[{number}] {note}") for number, note in enumerate(notes, 1))
        if result.tests:
            yield _tests(result.tests)
        yield from map(_detail, result.details)


def _advice(data: Data, results: Sequence[Result]) -> Iterator[str]:
    from markrecap_estimators.advice import advise
    from markrecap_estimators.registry import of_subgroup, subgroups

    for label, part in subgroups(data).items():
        advice = advise(part, [of_subgroup(result, label) for result in results])
        yield _wrapped(f"Advice{'' if label is None else f' for {label}'}: {advice.text}")
        if advice.tests:
            yield _tests(advice.tests)


def _tests(tests: Sequence[HypothesisTest]) -> str:
    from ..reports.numbers import rounded

    figures = ("statistic", "df", "p_value")
    rows = [
        [test.subgroup, test.test, rounded(test.statistic, None), rounded(test.df, None), _p(test.p_value)]
        for test in tests
    ]
    return table(("subgroup", "test", *figures), rows, figures)


def _detail(detail: Detail) -> str:
    from ..reports.numbers import rounded

    def text(cell: str | float | None) -> str:
        if isinstance(cell, str):
            return cell
        # Two decimals, since models are ranked by small differences between large numbers.
        return f"{cell:,.2f}" if cell and 1 <= abs(cell) < 1e12 and cell != round(cell) else rounded(cell, None)

    columns = zip(detail.columns, *detail.rows, strict=True)
    figures = [name for name, *cells in columns if not any(isinstance(cell, str) for cell in cells)]
    heading = detail.title if detail.subgroup is None else f"{detail.title} ({detail.subgroup})"
    return _wrapped(heading) + "\n" + table(detail.columns, [list(map(text, row)) for row in detail.rows], figures)


def _p(value: float | None) -> str:
    return "–" if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), 100, subsequent_indent="    ", break_on_hyphens=False)
