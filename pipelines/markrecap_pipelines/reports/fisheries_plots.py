"""The figures of fisheries work: the run, the trap's efficiency, the lengths in two samples, and the depletion line."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from markrecap_estimators.fisheries.catch_line import CATCH_LINE
from markrecap_estimators.fisheries.run_rows import PASSAGE, PASSAGE_COLUMNS
from markrecap_estimators.fisheries.selectivity import LENGTHS

from . import wording
from .content import Row
from .figures import Scale
from .numbers import EstimateRow
from .plots import Line, Plot, Point, Shade

Record = Mapping[str, Any]


def fisheries_plots(details: Sequence[Row], estimates: Sequence[EstimateRow], *, so_far: bool) -> Iterator[Plot]:
    """Each is drawn from a supporting table, with the estimates of the table's method."""
    for detail in (detail for detail in details if detail.title in (PASSAGE, CATCH_LINE, LENGTHS)):
        columns, rows = detail.columns, detail.rows
        if detail.title == PASSAGE:
            strata = [dict(zip(columns, row, strict=True)) for row in rows[:-1]]
            own = [row for row in estimates if row.method == detail.method and row.estimate is not None]
            yield from _of_trap(
                strata, columns[len(PASSAGE_COLUMNS) :], own, wording.method_title(detail.method), so_far
            )
        elif detail.title == CATCH_LINE:
            yield _depletion_line(columns, rows, wording.method_title(detail.method))
        elif not detail.method:
            yield _lengths(columns[0].removesuffix(" from"), rows)


def _of_trap(
    strata: Sequence[Record], covariates: Sequence[str], estimates: Sequence[EstimateRow], source: str, so_far: bool
) -> Iterator[Plot]:
    run, efficiency = (
        {row.to_stratum: row for row in estimates if row.parameter == parameter and row.to_stratum is not None}
        for parameter in ("unmarked_abundance", "capture_probability")
    )
    strata = [stratum for stratum in strata if stratum["stratum"] in run]
    yield _run_curve(strata, [run[stratum["stratum"]] for stratum in strata], source, so_far)
    rows = [efficiency[stratum["stratum"]] for stratum in strata]
    measured = [name for name in covariates if all(isinstance(stratum[name], int | float) for stratum in strata)]
    for name in measured:
        yield _efficiency(strata, rows, source, name)
    if not measured:
        yield _efficiency(strata, rows, source, None)


def _by_stratum(strata: Sequence[Record]) -> dict[str, Any]:
    return {"x_label": "Stratum", "x": Scale(-0.5, len(strata) - 0.5, 1), "x_names": [s["stratum"] for s in strata]}


def _run_curve(strata: Sequence[Record], rows: Sequence[EstimateRow], source: str, so_far: bool) -> Plot:
    shades = [
        Shade(at - 0.5, at + 0.5, "partly" if share else "unsampled", f"{stratum['stratum']}: {share:.0%} counted")
        for at, stratum in enumerate(strata)
        if (share := stratum["share_counted"]) < 1
    ]
    peak = max(rows, key=lambda row: row.estimate)
    top = min(max(row.ci_upper for row in rows), 3 * peak.estimate)
    key = "The line joins the medians, and the band their 95% intervals."
    key += " A grey stratum has no count, so its fish come from the curve." * any(
        s.style == "unsampled" for s in shades
    )
    key += " A pale stratum was fished only in part." * any(shade.style == "partly" for shade in shades)
    key += " The band runs off the scale." * any(row.ci_upper > 1.5 * top for row in rows)
    title = "The run so far" if so_far else "The run"
    return Plot(
        title=title,
        source=source,
        description=f"{title}: unmarked fish by stratum, with a 95% band. The peak is {peak.text} ({peak.to_stratum}).",
        key=key,
        y_label="Unmarked fish",
        y=Scale.spanning(0, top),
        lines=[Line([(at, row.estimate) for at, row in enumerate(rows)])],
        points=[
            Point(at, row.estimate, f"{row.to_stratum}: {row.text} ({row.limits})", hollow=not stratum["share_counted"])
            for at, (stratum, row) in enumerate(zip(strata, rows, strict=True))
        ],
        band=[(at, row.ci_lower, row.ci_upper) for at, row in enumerate(rows)],
        shades=shades,
        **_by_stratum(strata),
    )


def _efficiency(strata: Sequence[Record], rows: Sequence[EstimateRow], source: str, covariate: str | None) -> Plot:
    places = [stratum[covariate] for stratum in strata] if covariate else range(len(strata))
    points = [
        Point(
            x,
            row.estimate,
            f"{row.to_stratum}: {row.text} ({row.limits})",
            (row.ci_lower, row.ci_upper),
            s["trial"] != "used",
        )
        for x, row, s in zip(places, rows, strata, strict=True)
    ]
    title = f"Trap efficiency against {covariate}" if covariate else "Trap efficiency"
    least, most = min(rows, key=lambda row: row.estimate), max(rows, key=lambda row: row.estimate)
    across = {"x_label": covariate, "x": Scale.spanning(min(places), max(places))} if covariate else _by_stratum(strata)
    return Plot(
        title=title,
        source=source,
        description=f"{title}, with 95% intervals: from {least.text} to {most.text}.",
        key="A point is a stratum, with its 95% interval."
        + " A hollow one has no trial of its own." * any(point.hollow for point in points),
        y_label="Share caught",
        y=Scale.spanning(0, max(row.ci_upper for row in rows)),
        points=points,
        **across,
    )


def _depletion_line(columns: Sequence[str], rows: Sequence[Sequence[Any]], source: str) -> Plot:
    x_label, y_label = wording.label(columns[1]), wording.label(columns[2])
    (_, first_x, _, first_fit), (_, last_x, _, last_fit) = rows[0], rows[-1]
    line, key = [(first_x, first_fit), (last_x, last_fit)], "Points are the catches, and the line is the fit."
    if columns[1] == "earlier_catch" and first_fit > last_fit:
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
        y=Scale.spanning(min(0, *heights) if columns[1] == "earlier_catch" else min(heights), max(heights)),
        lines=[Line(line)],
        points=[Point(x, y, f"{occasion}: {y:.4g}") for occasion, x, y, _ in rows],
    )


def _lengths(name: str, rows: Sequence[Sequence[float]]) -> Plot:
    """As cumulative shares, since the selectivity tests measure the gaps between those."""
    lines = []
    for at, (group, style) in enumerate({"Marked": "first", "Caught": "second", "Recaptured": "third"}.items(), 2):
        if total := sum(row[at] for row in rows):
            steps = [(row[1], sum(below[at] for below in rows[: end + 1]) / total) for end, row in enumerate(rows)]
            lines.append(Line([(rows[0][0], 0), *steps], style, f"{group} ({total:,.0f})"))
    return Plot(
        title="Lengths in the two samples",
        source="",
        description=f"Cumulative distributions of {name}: {wording.listed([line.name.lower() for line in lines])}.",
        key="Recaptures that part from the marked show selection in the second sample; from the caught, in the first.",
        x_label=name,
        y_label="Share shorter",
        x=Scale.spanning(rows[0][0], rows[-1][1]),
        y=Scale.spanning(0, 1),
        lines=lines,
    )
