"""The figures that follow each subgroup over a study's seasons."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .content import Study, grouped
from .heat_map import HeatMap
from .sections import Section
from .series import Series, Slot


class SubgroupSeries(NamedTuple):
    subgroup: str | None
    headlines: list[Series]
    migration: list[Series]


class _Step(NamedTuple):
    """A season, or one of its occasions, along a series of migration."""

    label: str
    flags: list[str]
    heat_map: HeatMap | None


def study_series(study: Study) -> list[SubgroupSeries]:
    found = []
    for subgroup in dict.fromkeys(row.subgroup for season in study.series for row in season.headlines):
        sections = [Section(season, subgroup) for season in study.series]
        found.append(SubgroupSeries(subgroup, list(_headlines(sections)), list(_migration(sections))))
    return found


def _headlines(sections: Sequence[Section]) -> Iterator[Series]:
    seasons = [section.season for section in sections]
    headlines = [row for section in sections for row in section.headlines]
    for rows in grouped(headlines, lambda row: (row.parameter, row.category)).values():
        by_season = {row.season: row for row in rows}
        slots = [Slot(season.name, by_season.get(season.name), season.flags) for season in seasons]
        yield Series.of(rows, "Season", slots)


def _migration(sections: Sequence[Section]) -> Iterator[Series]:
    """One series for each pair of strata between which any animal moved."""
    steps = [step for section in sections for step in _steps(section)]
    cells = [row for step in steps if step.heat_map for row in step.heat_map.cells]
    x_label = "Season and occasion" if any(row.occasion for row in cells) else "Season"
    for pair, rows in grouped(cells, lambda row: (row.from_stratum, row.to_stratum)).items():
        if any(row.estimate for row in rows):
            slots = [Slot(label, heat.at.get(pair) if heat else None, flags) for label, flags, heat in steps]
            yield Series.of(rows, x_label, slots)


def _steps(section: Section) -> Iterator[_Step]:
    """From the first method that gives migration in the season. A season with none leaves a gap."""
    season, maps = section.season, section.heat_maps
    if not maps:
        yield _Step(season.name, season.flags, None)
    for heat in maps:
        if heat.method == maps[0].method:
            yield _Step(f"{season.name}: {heat.occasion}" if heat.occasion else season.name, season.flags, heat)
