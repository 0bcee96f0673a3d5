"""The figures of fisheries work: the run, the trap's efficiency, the lengths in two samples, and the depletion line."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from markrecap_estimators.checks.selectivity import LENGTHS
from markrecap_estimators.fisheries.catch_line import CATCH_LINE
from markrecap_estimators.fisheries.run_rows import PASSAGE, PASSAGE_COLUMNS

from . import wording
from .content import Detail
from .numbers import EstimateRow
from .plots import Line, Plot, Point, Shade
from .scales import Scale


class _Stratum(NamedTuple):
    """A period at a trap. `cells` are its row of the table of passage, by column."""

    name: str
    run: EstimateRow
    efficiency: EstimateRow
    cells: Mapping[str, Any]


def fisheries_plots(details: Sequence[Detail], estimates: Sequence[EstimateRow], *, so_far: bool) -> Iterator[Plot]:
    """Each is drawn from a supporting table, with the estimates of the table's method."""
    for detail in details:
        if detail.title == PASSAGE:
            yield from _trap_plots(detail, estimates, so_far)
        elif detail.title == CATCH_LINE:
            yield _depletion_line(detail.columns, detail.rows, wording.method_title(detail.method))
        elif detail.title == LENGTHS and not detail.method:
            yield _lengths(detail.columns[0].removesuffix(" from"), detail.rows)


def _trap_plots(passage: Detail, estimates: Sequence[EstimateRow], so_far: bool) -> Iterator[Plot]:
    strata, source = _estimated_strata(passage, estimates), wording.method_title(passage.method)
    yield _run_curve(strata, source, so_far)
    covariates = passage.columns[len(PASSAGE_COLUMNS) :]
    measured = [name for name in covariates if all(isinstance(stratum.cells[name], int | float) for stratum in strata)]
    for covariate in measured or [None]:
        yield _efficiency(strata, source, covariate)


def _estimated_strata(passage: Detail, estimates: Sequence[EstimateRow]) -> list[_Stratum]:
    own = [row for row in estimates if row.method == passage.method and row.estimate is not None]
    runs = {row.to_stratum: row for row in own if row.parameter == "unmarked_abundance"}
    efficiencies = {row.to_stratum: row for row in own if row.parameter == "capture_probability"}
    strata = []
    # The last row is the total.
    for row in passage.rows[:-1]:
        cells = dict(zip(passage.columns, row, strict=True))
        name = cells["stratum"]
        if name in runs:
            strata.append(_Stratum(name, runs[name], efficiencies[name], cells))
    return strata


def _run_curve(strata: Sequence[_Stratum], source: str, so_far: bool) -> Plot:
    runs = [stratum.run for stratum in strata]
    peak, highest_limit = max(runs, key=lambda row: row.estimate), max(row.ci_upper for row in runs)
    y = Scale.spanning(0, min(highest_limit, 3 * peak.estimate))
    points, shades = [], []
    for at, stratum in enumerate(strata):
        counted = stratum.cells["share_counted"]
        points.append(Point(at, stratum.run.estimate, _point_title(stratum.run), hollow=not counted))
        if counted < 1:
            style = "partly" if counted else "unsampled"
            shades.append(Shade(at - 0.5, at + 0.5, style, f"{stratum.name}: {counted:.0%} counted"))
    key = "The line joins the medians, and the band their 95% intervals."
    if any(shade.style == "unsampled" for shade in shades):
        key += " A grey stratum has no count, so its fish come from the curve."
    if any(shade.style == "partly" for shade in shades):
        key += " A pale stratum was fished only in part."
    if highest_limit > y.high:
        key += " The band runs off the scale."
    title = "The run so far" if so_far else "The run"
    return Plot(
        title=title,
        source=source,
        description=f"{title}: unmarked fish by stratum, with a 95% band. The peak is {peak.text} ({peak.to_stratum}).",
        key=key,
        x_label="Stratum",
        y_label="Unmarked fish",
        x=Scale.counting(len(strata)),
        y=y,
        x_names=[stratum.name for stratum in strata],
        lines=[Line([(point.x, point.y) for point in points])],
        points=points,
        band=[(at, row.ci_lower, row.ci_upper) for at, row in enumerate(runs)],
        shades=shades,
    )


def _efficiency(strata: Sequence[_Stratum], source: str, covariate: str | None) -> Plot:
    """Against the covariate, or else by stratum."""
    places = [stratum.cells[covariate] for stratum in strata] if covariate else range(len(strata))
    points = []
    for x, stratum in zip(places, strata, strict=True):
        row, has_trial = stratum.efficiency, stratum.cells["trial"] == "used"
        points.append(Point(x, row.estimate, _point_title(row), (row.ci_lower, row.ci_upper), hollow=not has_trial))
    key = "A point is a stratum, with its 95% interval."
    if any(point.hollow for point in points):
        key += " A hollow one has no trial of its own."
    rows = [stratum.efficiency for stratum in strata]
    least, most = min(rows, key=lambda row: row.estimate), max(rows, key=lambda row: row.estimate)
    title = f"Trap efficiency against {covariate}" if covariate else "Trap efficiency"
    return Plot(
        title=title,
        source=source,
        description=f"{title}, with 95% intervals: from {least.text} to {most.text}.",
        key=key,
        x_label=covariate or "Stratum",
        y_label="Share caught",
        x=Scale.spanning(min(places), max(places)) if covariate else Scale.counting(len(strata)),
        y=Scale.spanning(0, max(row.ci_upper for row in rows)),
        x_names=[] if covariate else [stratum.name for stratum in strata],
        points=points,
    )


def _point_title(row: EstimateRow) -> str:
    return f"{row.to_stratum}: {row.text} ({row.limits})"


def _depletion_line(columns: Sequence[str], rows: Sequence[Sequence[Any]], source: str) -> Plot:
    x_label, y_label = wording.label(columns[1]), wording.label(columns[2])
    (_, first_x, _, first_fit), (_, last_x, _, last_fit) = rows[0], rows[-1]
    line, key = [(first_x, first_fit), (last_x, last_fit)], "Points are the catches, and the line is the fit."
    is_against_catch = columns[1] == "earlier_catch"
    if is_against_catch and first_fit > last_fit:
        emptied = first_x + first_fit * (last_x - first_x) / (first_fit - last_fit)
        # A line that is nearly level would squeeze the points into a corner.
        if last_x <= emptied <= 6 * last_x:
            line, key = [line[0], (emptied, 0)], f"{key} It meets the axis at the estimate."
    heights = [y for _, y in line] + [row[2] for row in rows]
    return Plot(
        title="Depletion line",
        source=source,
        description=f"{y_label} against {x_label.lower()} on {len(rows)} occasions, with the fitted line.",
        key=key,
        x_label=x_label,
        y_label=y_label,
        x=Scale.spanning(0, line[1][0]),
        y=Scale.spanning(min(0, *heights) if is_against_catch else min(heights), max(heights)),
        lines=[Line(line)],
        points=[Point(x, y, f"{occasion}: {y:.4g}") for occasion, x, y, _ in rows],
    )


def _lengths(name: str, rows: Sequence[Sequence[float]]) -> Plot:
    """As cumulative shares, since the selectivity tests measure the gaps between those."""
    lines = []
    shortest, class_ends = rows[0][0], [row[1] for row in rows]
    for column, group, style in (2, "Marked", "first"), (3, "Caught", "second"), (4, "Recaptured", "third"):
        shorter = list(accumulate(row[column] for row in rows))
        if total := shorter[-1]:
            steps = [(end, count / total) for end, count in zip(class_ends, shorter, strict=True)]
            lines.append(Line([(shortest, 0), *steps], style, f"{group} ({total:,.0f})"))
    return Plot(
        title="Lengths in the two samples",
        source="",
        description=f"Cumulative distributions of {name}: {wording.listed([line.name.lower() for line in lines])}.",
        key="Recaptures that part from the marked show selection in the second sample; from the caught, in the first.",
        x_label=name,
        y_label="Share shorter",
        x=Scale.spanning(shortest, class_ends[-1]),
        y=Scale.spanning(0, 1),
        lines=lines,
    )
