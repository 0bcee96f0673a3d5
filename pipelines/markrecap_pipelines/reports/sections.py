"""Which estimates go into which figure."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from markrecap_estimators.parameters import summarised

from ..ingest.season_index import BETWEEN
from . import wording
from .content import Season, Study, grouped, headlines_among
from .figures import HeatMap, Scale, Series, Slot
from .fisheries_plots import fisheries_plots
from .numbers import EstimateRow
from .plots import Plot
from .survival_curves import CURVE, survival_curves

_COMPARED = ("abundance", "gross_superpopulation", "mean_abundance", "mean_survival")
_BY_CATEGORY = {"Class": ("abundance", "share"), "Share of the run": ("run_timing",), "Tag": ("tag_retention",)}
# The supporting table that says what each predicted category stands for.
PREDICTIONS = "Predictions"


@dataclass
class Section:
    """One subgroup's part of a season."""

    season: Season
    subgroup: str | None

    def __getitem__(self, table: str) -> list[Any]:
        return self.season.of_subgroup(table, self.subgroup)

    @cached_property
    def headlines(self) -> list[EstimateRow]:
        return headlines_among(self["estimates"])

    @cached_property
    def by_method(self) -> dict[str, list[EstimateRow]]:
        return grouped(self["estimates"], lambda row: row.method)

    @property
    def comparisons(self) -> list[tuple[list[EstimateRow], Scale]]:
        """For each overall figure, every method's estimate of it."""
        totals = [row for row in self["estimates"] if row.is_total and (row.headline or row.parameter in _COMPARED)]
        totals = [row for row in totals if row.category is None or row.parameter != "abundance"]
        groups = grouped(totals, lambda row: (row.parameter, row.category, row.time_unit)).values()
        return [(rows, Scale.fitting(rows, from_zero=False)) for rows in groups]

    @property
    def plots(self) -> list[Plot]:
        return list(fisheries_plots(self["details"], self["estimates"], so_far=self.season.version.provisional))

    @property
    def category_tables(self) -> list["Table"]:
        """Each method's numbers by class, run timing, and retention of tags."""
        tables = []
        for method, rows in self.by_method.items():
            for heading, parameters in _BY_CATEGORY.items():
                own = [row for row in rows if row.is_total and row.parameter in parameters]
                own = [row for row in own if row.category is not None or row.parameter != "abundance"]
                columns = grouped(own, lambda row: row.parameter).values()
                body = grouped(own, lambda row: row.category or "all")
                cells: dict[str, list[EstimateRow | None]] = {
                    label: [next((row for row in found if row.parameter == c[0].parameter), None) for c in columns]
                    for label, found in body.items()
                }
                headings = [heading, *(f"#{wording.parameter_title(column)}" for column in columns)]
                tables += [Table(wording.method_title(method), headings, cells, own)] if own else []
        return tables

    @cached_property
    def heat_maps(self) -> list[HeatMap]:
        maps = []
        for rows in self.by_method.values():
            migration = grouped((row for row in rows if row.parameter == "migration"), lambda row: row.occasion)
            # With occasions, abundances are no margins of the table: some animals die or enter on the way.
            abundances = [row for row in rows if row.parameter == "abundance" and row.occasion is None]
            maps += [HeatMap(cells, abundances) for cells in migration.values() if _any_value(cells)]
        return maps

    @cached_property
    def by_occasion(self) -> list[EstimateRow]:
        dated = (row for row in self["estimates"] if row.occasion is not None and not row.is_predicted)
        return _of_first_method(row for row in dated if row.to_stratum is None and row.parameter != CURVE)

    @property
    def survival_curves(self) -> list[Series]:
        return list(survival_curves(self["estimates"]))

    @property
    def predictions(self) -> list[Series]:
        """A curve for each parameter and covariate: of its mean where it has one, or else on its first occasion."""
        series = []
        for detail in (detail for detail in self["details"] if detail.title == PREDICTIONS):
            meanings = {category: meaning for category, *meaning in detail.rows}
            rows = [row for row in self.by_method.get(detail.method, []) if row.is_predicted]
            averaged = {summarised(row.parameter) for row in rows if row.occasion is None}
            curves: dict[object, dict[str | None, list[EstimateRow]]] = {}
            for row in (row for row in rows if row.occasion is None or summarised(row.parameter) not in averaged):
                covariate, _, of_class = meanings[row.category]
                curve = curves.setdefault((row.parameter, row.from_stratum, row.to_stratum, covariate, of_class), {})
                curve.setdefault(row.occasion, []).append(row)
            for curve in curves.values():
                series += [_curve(points, meanings) for points in curve.values() if _any_value(points)][:1]
        return series

    @cached_property
    def occasions(self) -> list[str]:
        estimated = {row.occasion: None for row in self.by_occasion}
        listed = [row.occasion for row in self.season["occasions"]]
        return listed if estimated.keys() <= set(listed) else list(estimated)

    @cached_property
    def dates(self) -> dict[str, str | None]:
        return {row.occasion: row.date for row in self.season["occasions"] if row.date != row.occasion}

    @property
    def occasion_label(self) -> str:
        return "Season" if self.season.name == BETWEEN else "Occasion"

    @property
    def occasion_series(self) -> list[Series]:
        drawn = [row for row in self.by_occasion if row.parameter in ("abundance", "population_growth", "survival")]
        series = []
        drawn.sort(key=lambda row: row.parameter)
        for rows in grouped(drawn, lambda row: (row.parameter, row.from_stratum, row.category)).values():
            at = {row.occasion: row for row in rows}
            slots = [Slot(occasion, at.get(occasion)) for occasion in self.occasions]
            series.append(_series(slots, self.occasion_label, rows))
        return series

    @property
    def occasion_tables(self) -> list["Table"]:
        return [
            _table(rows, "occasion", self.occasion_label, self.occasions, stratum)
            for (_, stratum), rows in grouped(self.by_occasion, lambda row: (row.method, row.from_stratum)).items()
        ]

    @property
    def stratum_tables(self) -> list["Table"]:
        """The estimates for each stratum at tagging, then at recovery, that no heat map has in its margins."""
        margins = {id(row) for heat in self.heat_maps for row in heat.abundances}
        rows = [r for r in self["estimates"] if r.occasion is None and not r.is_total and id(r) not in margins]
        tagging = _of_first_method(row for row in rows if row.to_stratum is None)
        recovery = _of_first_method(row for row in rows if row.from_stratum is None)
        return [
            _table(part, key, heading, list({getattr(row, key): None for row in part}))
            for side, key, heading in ((tagging, "from_stratum", "At tagging"), (recovery, "to_stratum", "At recovery"))
            for part in grouped(side, lambda row: row.method).values()
        ]


class Table(NamedTuple):
    """One method's estimates: a row for each occasion or stratum, and a column for each parameter."""

    title: str
    headings: list[str]
    body: dict[str, list[EstimateRow | None]]
    rows: list[EstimateRow]


def _table(rows: list[EstimateRow], key: str, heading: str, labels: list[str], stratum: str | None = None) -> Table:
    parameters = grouped(rows, lambda row: (row.parameter, row.category))
    at = {(getattr(row, key), (row.parameter, row.category)): row for row in rows}
    return Table(
        wording.method_title(rows[0].method) + ("" if stratum is None else f", stratum {stratum}"),
        [
            heading,
            *(
                f"#{wording.parameter_title(column)}{f' ({of})' if of else ''}"
                for (_, of), column in parameters.items()
            ),
        ],
        {label: [at.get((label, parameter)) for parameter in parameters] for label in labels},
        rows,
    )


def _of_first_method(rows: Iterable[EstimateRow]) -> list[EstimateRow]:
    """For each parameter, the rows of the first method that has a value for it."""
    chosen: list[EstimateRow] = []
    for group in grouped(rows, lambda row: row.parameter).values():
        methods = grouped(group, lambda row: row.method).values()
        chosen += next((own for own in methods if _any_value(own)), [])
    return chosen


class SubgroupSeries(NamedTuple):
    subgroup: str | None
    headlines: list[Series]
    migration: list[Series]


def study_series(study: Study) -> list[SubgroupSeries]:
    """Each subgroup's headlines and migration, over the seasons."""
    subgroups = {row.subgroup: None for season in study.series for row in season.headlines}
    return [
        SubgroupSeries(subgroup, _headline_series(sections), _migration_series(sections))
        for subgroup in subgroups
        for sections in [[Section(season, subgroup) for season in study.series]]
    ]


def _headline_series(sections: Sequence[Section]) -> list[Series]:
    series = []
    headlines = (row for part in sections for row in part.headlines)
    for rows in grouped(headlines, lambda row: (row.parameter, row.category)).values():
        at = {row.season: row for row in rows}
        slots = [Slot(part.season.name, at.get(part.season.name), part.season.flags) for part in sections]
        series.append(_series(slots, "Season", rows))
    return series


def _migration_series(sections: Sequence[Section]) -> list[Series]:
    """One series for each pair of strata, from the first method that gives migration in each season."""
    steps: list[tuple[str, Season, HeatMap | None]] = []
    for part in sections:
        maps = part.heat_maps
        for heat in (heat for heat in maps if heat.cells[0].method == maps[0].cells[0].method):
            steps.append((": ".join(filter(None, [part.season.name, heat.cells[0].occasion])), part.season, heat))
        if not maps:
            steps.append((part.season.name, part.season, None))
    cells = [row for _, _, heat in steps if heat for row in heat.cells]
    x_label = "Season and occasion" if any(row.occasion for row in cells) else "Season"
    return [
        _series([Slot(label, heat.at.get(pair) if heat else None, s.flags) for label, s, heat in steps], x_label, rows)
        for pair, rows in grouped(cells, lambda row: (row.from_stratum, row.to_stratum)).items()
        if any(row.estimate for row in rows)
    ]


def _series(slots: Sequence[Slot], x_label: str, rows: Sequence[EstimateRow]) -> Series:
    methods = "; ".join(wording.method_title(name) for name in {row.method: None for row in rows})
    return Series(wording.quantity(rows, occasion=False), x_label, wording.axis_label(rows), slots, methods)


def _curve(rows: Sequence[EstimateRow], meanings: Mapping[str | None, Sequence[Any]]) -> Series:
    """`meanings` give each category's covariate, value and class."""
    covariate, first, of_class = meanings[rows[0].category]
    is_number = not isinstance(first, str)
    ordered = sorted(rows, key=lambda row: meanings[row.category][1]) if is_number else rows
    values = [meanings[row.category][1] for row in ordered]
    slots = [Slot(f"{value:g}" if is_number else value, row) for value, row in zip(values, ordered, strict=True)]
    title = wording.quantity(rows, category=False) + (f" ({of_class})" if of_class else "")
    source = wording.method_title(rows[0].method)
    return Series(title, covariate, wording.axis_label(rows), slots, source, values if is_number else ())


def _any_value(rows: Sequence[EstimateRow]) -> bool:
    return any(row.estimate is not None for row in rows)
