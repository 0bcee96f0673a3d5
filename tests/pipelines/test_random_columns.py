"""A column is judged by what it holds, so its name here is random. All the studies are simulated."""

import string
import zlib

import numpy as np
import pandas as pd
import pytest

from markrecap_pipelines.audit.rehearsal import scratch_store
from markrecap_pipelines.ingest.fingerprints import index_seasons
from markrecap_pipelines.ingest.raw import snapshot
from markrecap_pipelines.project.loading import load_project
from tests.pipelines.rehearsed import rehearsed
from tests.pipelines.simulated_layouts import ADDED, LAYOUTS


def seeded(*names):
    return np.random.default_rng(zlib.crc32(" ".join(names).encode()))


def random_name(rng):
    return "".join(rng.choice(list(string.ascii_lowercase), 7))


def projects(site, layout, seasons):
    """One that has all the seasons, or else one for each in turn."""
    text = f'[studies.field]\nsource = "data.csv"\n{layout.settings}'
    if layout.has_seasons:
        seasons = [pd.concat([rows.assign(season=str(1900 + at)) for at, rows in enumerate(seasons)])]
        text += '\ncolumns.season = "season"'
    for rows in seasons:
        yield site.write("data.csv", rows.to_csv(index=False, float_format="%g")).write("markrecap.toml", text)


def headlines(site, layout, seasons):
    return [
        row for own in projects(site, layout, seasons) for season in rehearsed(own).values() for row in season.headlines
    ]


@pytest.mark.parametrize(("name", "slip"), [(name, slip) for name in LAYOUTS for slip in LAYOUTS[name].slips])
def test_a_column_that_changes_the_study_leaves_no_wrong_number_ok(site, name, slip):
    rng, layout = seeded(name, slip), LAYOUTS[name]
    sound = [layout.season(rng) for _ in range(3)]
    slipped = [layout.slips[slip](rng, rows) for rows in sound]
    heading = random_name(rng)
    clean = headlines(site, layout, sound)
    found = headlines(site, layout, [rows.rename(columns={ADDED: heading}) for rows in slipped])
    assert len(clean) >= 3
    assert "suspect_data" not in {row["status"] for row in clean}
    for right, row in zip(clean, found, strict=True):
        # A change of less than half an error is not flagged.
        assert row["status"] != "ok" or abs(row["estimate"] - right["estimate"]) <= 0.5 * right["se"]
    assert any(heading in (row["note"] or "") for row in found)


def with_harmless_columns(rng, rows, names):
    """An animal keeps its sex, and an occasion its observer and its weather."""

    def by(columns, values):
        key = next((rows[column] for column in columns if column in rows), np.arange(len(rows)))
        codes = pd.factorize(key)[0]
        return rng.choice(values, codes.max() + 1)[codes]

    when = ("night", "date", "pass", "when")
    harmless = [
        by(("tag", "ring"), ["F", "M"]),
        rng.lognormal(3, 0.2, len(rows)).round(1),
        by(when, ["AB", "JK", "MS"]),
        by(when, ["sun", "rain", "cloud", "fog"]),
        rng.integers(1, 9 if len(rows) < 40 else 60, len(rows)),
    ]
    return rows.assign(**dict(zip(names, harmless, strict=True)))


@pytest.mark.parametrize("name", LAYOUTS)
def test_harmless_columns_flag_at_most_one_season_in_a_hundred(site, name):
    rng, layout = seeded(name), LAYOUTS[name]
    names = [random_name(rng) for _ in range(5)]
    seasons = []
    for own in projects(site, layout, [with_harmless_columns(rng, layout.season(rng), names) for _ in range(100)]):
        with scratch_store() as store:
            seasons += index_seasons(store, snapshot(load_project(own.folder), "field", store)).seasons
    assert len(seasons) == 100
    assert set(names) <= {column.column for column in seasons[0].columns}
    flagged = [own.advice for season in seasons for own in season.suspicions[:1]]
    assert len(flagged) <= 1, flagged
