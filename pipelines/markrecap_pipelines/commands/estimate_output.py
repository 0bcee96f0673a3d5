"""What `markrecap estimate` prints: tables for the terminal, CSV or JSON."""

from __future__ import annotations

import csv
import json
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..plain_text import table
from .terminal import wrapped

if TYPE_CHECKING:
    from markrecap_estimators import Detail, HypothesisTest, Result

    from ..fitting import Advised

_LABELS = ("subgroup", "parameter", "category", "occasion", "from_stratum", "to_stratum")
_FIGURES = ("estimate", "se", "ci_lower", "ci_upper")
_ADVICE = ("supported_method", "grade", "text")
# New columns go last, so that none moves.
_COLUMNS = {
    "estimates": (
        *("subgroup", "method", "parameter", "occasion", "from_stratum", "to_stratum"),
        *(*_FIGURES, "status", "note", "category"),
    ),
    "tests": ("subgroup", "method", "test", "statistic", "df", "p_value"),
}


class Estimated(NamedTuple):
    """`season` is None unless the file names its seasons."""

    season: str | None
    results: list[Result]
    advice: list[Advised]


def print_json(seasons: Sequence[Estimated], columns: list[dict[str, object]]) -> None:
    content: dict[str, list[dict[str, object]]] = {part: list(_rows(seasons, part)) for part in _COLUMNS}
    content["advice"] = [
        {"subgroup": subgroup, **{name: getattr(advice, name) for name in _ADVICE}, **_season_label(one)}
        for one in seasons
        for subgroup, _, advice in one.advice
    ]
    print(json.dumps(content | {"columns": columns}, indent=2, allow_nan=False))


def print_csv(seasons: Sequence[Estimated]) -> None:
    from ..exports.mark import spreadsheet_text

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*_COLUMNS["estimates"], *_season_label(seasons[0])])
    for row in _rows(seasons, "estimates"):
        writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row.values())


def print_table(seasons: Sequence[Estimated]) -> None:
    paragraphs = []
    for season, results, advised in seasons:
        if season:
            paragraphs.append(wrapped(f"Season {season}"))
        paragraphs += _report(results)
        for subgroup, _, advice in advised:
            paragraphs.append(wrapped(f"Advice{'' if subgroup is None else f' for {subgroup}'}: {advice.text}"))
            if any(test.statistic is not None or test.p_value is not None for test in advice.tests):
                paragraphs.append(_tests(advice.tests))
    print(*paragraphs, sep="\n\n")


def _season_label(one: Estimated) -> dict[str, str]:
    return {} if one.season is None else {"season": one.season}


def _rows(seasons: Sequence[Estimated], part: str) -> Iterator[dict[str, object]]:
    for one in seasons:
        for result in one.results:
            for row in getattr(result, part):
                cells = {column: getattr(result if column == "method" else row, column) for column in _COLUMNS[part]}
                yield cells | _season_label(one)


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
            yield "\n".join(wrapped(f"[{number}] {note}") for number, note in enumerate(notes, 1))
        if result.tests:
            yield _tests(result.tests)
        yield from map(_detail, result.details)


def _tests(tests: Sequence[HypothesisTest]) -> str:
    from ..reports.numbers import rounded

    figures = ("statistic", "df", "p_value")
    rows = [
        [test.subgroup, test.test, rounded(test.statistic, None), rounded(test.df, None), _p_value(test.p_value)]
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
    return wrapped(heading) + "\n" + table(detail.columns, [list(map(text, row)) for row in detail.rows], figures)


def _p_value(value: float | None) -> str:
    if value is None:
        return "–"
    return "<0.001" if value < 0.001 else f"{value:.3f}"
