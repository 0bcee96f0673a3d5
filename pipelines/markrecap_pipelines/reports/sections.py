"""Which of a season's estimates go into which figure or table."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..interface.season import BETWEEN
from .content import Season, any_value, grouped, headlines_among
from .estimate_tables import EstimateTable, table_by, tables_by_category
from .fisheries_plots import fisheries_plots
from .heat_map import HeatMap
from .numbers import EstimateRow
from .plots import Plot
from .prediction_curves import PREDICTIONS, prediction_curves
from .scales import Scale
from .series import Series, Slot
from .survival_curves import CURVE, survival_curves

_COMPARED = ("abundance", "gross_superpopulation", "mean_abundance", "mean_survival")
_DRAWN_BY_OCCASION = ("abundance", "population_growth", "survival")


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
    def category_tables(self) -> list[EstimateTable]:
        return [table for rows in self.by_method.values() for table in tables_by_category(rows)]

    @cached_property
    def heat_maps(self) -> list[HeatMap]:
        maps = []
        for rows in self.by_method.values():
            migration = grouped((row for row in rows if row.parameter == "migration"), lambda row: row.occasion)
            # With occasions, abundances are no margins of the table: some animals die or enter on the way.
            abundances = [row for row in rows if row.parameter == "abundance" and row.occasion is None]
            maps += [HeatMap(cells, abundances) for cells in migration.values() if any_value(cells)]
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
        series: list[Series] = []
        for detail in self["details"]:
            if detail.title == PREDICTIONS:
                series += prediction_curves(detail, self.by_method.get(detail.method, []))
        return series

    @cached_property
    def occasions(self) -> list[str]:
        estimated = dict.fromkeys(row.occasion for row in self.by_occasion)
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
        drawn = [row for row in self.by_occasion if row.parameter in _DRAWN_BY_OCCASION]
        drawn.sort(key=lambda row: row.parameter)
        series = []
        for rows in grouped(drawn, lambda row: (row.parameter, row.from_stratum, row.category)).values():
            by_occasion = {row.occasion: row for row in rows}
            slots = [Slot(occasion, by_occasion.get(occasion)) for occasion in self.occasions]
            series.append(Series.of(rows, self.occasion_label, slots))
        return series

    @property
    def occasion_tables(self) -> list[EstimateTable]:
        return [
            table_by("occasion", self.occasion_label, self.occasions, rows, stratum)
            for (_, stratum), rows in grouped(self.by_occasion, lambda row: (row.method, row.from_stratum)).items()
        ]

    @property
    def stratum_tables(self) -> list[EstimateTable]:
        """The estimates for each stratum at tagging, then at recovery, that no heat map has in its margins."""
        in_margins = {id(row) for heat in self.heat_maps for row in heat.abundances}
        by_stratum = [row for row in self["estimates"] if row.occasion is None and not row.is_total]
        rows = [row for row in by_stratum if id(row) not in in_margins]
        return [
            *_stratum_tables("from_stratum", "At tagging", [row for row in rows if row.to_stratum is None]),
            *_stratum_tables("to_stratum", "At recovery", [row for row in rows if row.from_stratum is None]),
        ]


def _stratum_tables(field: str, heading: str, rows: list[EstimateRow]) -> Iterator[EstimateTable]:
    for own in grouped(_of_first_method(rows), lambda row: row.method).values():
        strata = list(dict.fromkeys(getattr(row, field) for row in own))
        yield table_by(field, heading, strata, own)


def _of_first_method(rows: Iterable[EstimateRow]) -> list[EstimateRow]:
    """For each parameter, the rows of the first method that has a value for it."""
    chosen: list[EstimateRow] = []
    for group in grouped(rows, lambda row: row.parameter).values():
        methods = grouped(group, lambda row: row.method).values()
        chosen += next((own for own in methods if any_value(own)), [])
    return chosen
