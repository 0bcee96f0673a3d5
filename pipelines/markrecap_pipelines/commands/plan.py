"""`markrecap plan`: the tags, catch or effort needed for a target precision."""

from __future__ import annotations

import inspect
import json
import textwrap
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Option

from .terminal import Format

if TYPE_CHECKING:
    from markrecap_estimators.planning import Plan


def plan(
    design: Annotated[Literal["two-sample", "stratified", "closed", "open"], typer.Argument(help="The kind of study.")],
    population: Annotated[int | None, Option(help="Your guess at the number of animals.")] = None,
    cv: Annotated[float | None, Option(help="The target error, as a share of the estimate: 0.1.")] = None,
    precision: Annotated[float | None, Option(help="Or the target reach of the 95% interval: 0.25.")] = None,
    tags: Annotated[int | None, Option(help="two-sample: the tags released, if already fixed.")] = None,
    catch: Annotated[int | None, Option(help="The catch of the second sample or each occasion, if fixed.")] = None,
    occasions: Annotated[int | None, Option(help="closed, open: the number of occasions.")] = None,
    catchability: Annotated[float | None, Option(help="closed, open: from a pilot, to find the effort.")] = None,
    survival: Annotated[float | None, Option(help="open: from one occasion to the next.")] = None,
    recruitment: Annotated[float | None, Option(help="open: arrivals an interval. By default, as many as die.")] = None,
    parameter: Annotated[
        str | None, Option(help="open: mean_abundance (the default), mean_survival, abundance, survival, recruitment.")
    ] = None,
    pilot: Annotated[Path | None, Option(help="stratified: the table of an earlier study, to be scaled.")] = None,
    format: Format = "table",
) -> None:
    """Find the tags, catch or effort needed for a target precision, or the precision of a given design.

    \b
    markrecap plan two-sample --population 10000 --precision 0.25
    markrecap plan closed --population 500 --occasions 5 --cv 0.1
    markrecap plan open --population 1000 --occasions 6 --survival 0.8 --catch 200
    markrecap plan stratified --pilot last_year.csv --cv 0.05
    """
    from markrecap_estimators import InputError, planning

    if precision is not None:
        if cv is not None:
            raise InputError("--cv and --precision each set the target. Give one of them.")
        cv = planning.cv_for_precision(precision)
    options: dict[str, Any] = {
        "population": population,
        "cv": cv,
        "tags": tags,
        "catch": catch,
        "occasions": occasions,
        "catchability": catchability,
        "survival": survival,
        "recruitment": recruitment,
        "parameter": parameter,
        "pilot": pilot,
    }
    given = {name: value for name, value in options.items() if value is not None}
    planner: Callable[..., Plan] = getattr(planning, f"plan_{design.replace('-', '_')}")
    takes = inspect.signature(planner).parameters
    if extra := [name for name in given if name not in takes]:
        raise InputError(f"--{extra[0]} does not apply to the {design} design, which takes --{', --'.join(takes)}.")
    if missing := [name for name, option in takes.items() if option.default is option.empty and name not in given]:
        raise InputError(f"The {design} design needs --{' and --'.join(missing)}. See markrecap plan --help.")
    if pilot is not None:
        from ..samples import read_sample

        given["pilot"] = read_sample(pilot, "table")
    found = planner(**given)
    if format == "json":
        print(json.dumps({"design": design, **asdict(found), "precision": found.precision}, indent=2, allow_nan=False))
    else:
        print(_table(found))


def _table(found: Plan) -> str:
    several = found.tags is None
    lines = [
        ("Tags to release", found.tags, ","),
        ("Occasions", found.occasions if several else None, ","),
        ("Catch on each occasion" if several else "Catch in the second sample", found.catch, ","),
        ("Capture probability", found.capture_probability, ".3g"),
        ("Effort on each occasion", found.effort, ",.1f" if (found.effort or 0) >= 10 else ".3g"),
        ("Recaptures expected", found.recaptures, ",.0f"),
        ("Coefficient of variation", found.cv, ".1%"),
        ("  with one more occasion", found.cv_with_one_more_occasion, ".1%"),
        ("  with effort recorded", found.cv_with_recorded_effort, ".1%"),
        ("95% interval within about", found.precision if found.precision < 10 else None, ".0%"),
    ]
    rows = [f"{label:<28}{value:>12{style}}" for label, value, style in lines if value is not None]
    note = ["", textwrap.fill(found.note, 80)] if found.note else []
    return "\n".join([f"For {found.parameter}, by {found.method}:", "", *rows, *note])
