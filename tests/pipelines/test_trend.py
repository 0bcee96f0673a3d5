"""A study's trend, from its seasons' counts to the warehouse and the page."""

import json
import re

import dagster as dg
import pandas as pd
import pytest

from markrecap_estimators import SeasonValue, trend
from markrecap_estimators.errors import InputError
from markrecap_pipelines import build_definitions
from tests.pipelines.projects import pond_records
from tests.pipelines.rehearsed import edit_project, rehearsed

PROJECT = """
[studies.lake]
design = "closed"
layout = "two_sample"
source = "lake.csv"
methods = ["chapman"]
{settings}
[studies.lake.trend]
{trend}
"""
BETWEEN = "between seasons"


def counts(growth=0.1, years=range(2015, 2023)):
    """The expected counts when 30% of a population that grows steadily are caught in each sample."""
    sizes = [2000 * (1 + growth) ** (year - 2015) for year in years]
    caught, again = ([round(share * size) for size in sizes] for share in (0.3, 0.09))
    return pd.DataFrame({"season": list(years), "marked": caught, "caught": caught, "recaptured": again})


def lake(site, rows=None, settings="", trend=""):
    site.write("lake.csv", counts() if rows is None else rows)
    return site.write("markrecap.toml", PROJECT.format(settings=settings, trend=trend))


def published(site):
    ((value, lower, upper),) = site.sql(
        "SELECT estimate, ci_lower, ci_upper FROM current_estimates WHERE season = ? AND method = 'trend' "
        "AND parameter = 'trend' AND category = 'abundance'",
        BETWEEN,
    )
    return value, lower, upper


def page(site):
    return (site.folder / "reports/lake/index.html").read_text("utf-8")


def test_a_trend_is_published_drawn_and_reproduced_and_follows_a_corrected_season(site):
    lake(site).call("run")
    value, lower, upper = published(site)
    assert value == pytest.approx(0.1, abs=0.003)
    assert 0 < lower < 0.1 < upper
    rows = site.sql("SELECT season, estimate, ci_lower, ci_upper FROM current_estimates WHERE method = 'chapman'")
    direct = trend("abundance", [SeasonValue(season, int(season), *numbers) for season, *numbers in rows])
    smoothed = dict(site.sql("SELECT occasion, estimate FROM current_estimates WHERE parameter = 'smoothed'"))
    assert smoothed == pytest.approx({row.occasion: row.estimate for row in direct.estimates if row.occasion})
    assert "The population is rising: the change is +10.0% a year" in page(site)
    assert len(re.search(r'<polygon points="(.*?)"', page(site))[1].split()) == 2 * 8
    assert "Nothing changed" in site.call("run").stdout
    site.call("release", "first")

    before, mended = site.runs(), counts()
    mended.loc[7, "recaptured"] += 60
    lake(site, mended).call("run", "--season", "2022")
    assert "fitted to other versions of 2022" in page(site)
    site.call("run")
    assert "out of date" not in page(site)
    assert {season for season, run in site.runs().items() if run != before[season]} == {"2022", BETWEEN}
    assert published(site)[0] < value - 0.005
    traced = {one["season"]: one for one in json.loads(site.call("lineage", "--format", "json").stdout)}
    (fit,) = traced.pop(BETWEEN)["fits"]
    assert fit["options"]["seasons"] == {season: one["fingerprint"] for season, one in traced.items()}
    assert "1 record was changed" in site.call("diff", "--from", "first", "--season", BETWEEN).stdout
    site.call("release", "second")
    for command in (["prune", "--yes"], ["reproduce", "first"], ["reproduce", "second"], ["verify"], ["check"]):
        site.call(*command)

    graph = build_definitions(site.folder).resolve_asset_graph()
    assert dg.AssetKey(["lake", "abundance"]) in graph.get(dg.AssetKey(["lake", "trend"])).parent_keys
    assert dg.AssetKey(["lake", "trend"]) in graph.get(dg.AssetKey(["markrecap", "warehouse"])).parent_keys


@pytest.mark.parametrize(
    ("rows", "sentence"),
    [
        (counts(-0.1), "The population is falling"),
        (counts(0), "Whether the population is rising or falling cannot be told: the change is"),
        (counts()[:4], "Whether the population is rising or falling cannot be told."),
    ],
)
def test_the_page_says_which_way_the_population_goes(site, rows, sentence):
    lake(site, rows).call("run")
    assert sentence in page(site)


def test_the_span_leaves_out_other_and_provisional_seasons(site):
    rows = counts(years=range(2013, 2024))
    rows.loc[[0, 9, 10], "recaptured"] = 30
    between = rehearsed(lake(site, rows, 'provisional = ["2022"]', "from = 2014\nto = 2022"))[BETWEEN]
    assert between.row("trend").items() >= {"status": "ok", "headline": True}.items()
    assert between.row("trend")["estimate"] == pytest.approx(0.1, abs=0.003)
    assert "from 2014 to 2021. Provisional: 2022." in between.row("trend")["note"]


def test_a_covariate_takes_up_a_change_of_gear(site):
    rows = counts(0, range(2011, 2023))
    rows.loc[6:, "recaptured"] //= 2
    site.write("gear.csv", pd.DataFrame({"season": rows["season"], "new_net": [0] * 6 + [1] * 6}))
    between = rehearsed(lake(site, rows, trend='covariates = "gear.csv"'))[BETWEEN]
    assert between.row("effect", category="abundance, new_net")["estimate"] == pytest.approx(0.693, abs=0.02)
    assert between.row("underlying_trend")["estimate"] == pytest.approx(0, abs=0.002)
    assert "gear.csv" in {source["file"] for source in between.tables["sources"]}


def test_seasons_whose_names_have_no_year_take_it_from_the_file(site):
    lake(site, counts().assign(season=list("abcdefgh")))
    with pytest.raises(InputError, match="the season 'a' does not tell its time"):
        rehearsed(site)
    site.write("years.csv", pd.DataFrame({"season": list("abcdefgh"), "year": range(2000, 2016, 2)}))
    edit_project(site, ".trend]", '.trend]\ncovariates = "years.csv"')
    assert rehearsed(site)[BETWEEN].row("trend")["estimate"] == pytest.approx(1.1**0.5 - 1, abs=0.002)


def test_a_total_that_lacks_a_site_is_missing_from_its_trend(site):
    rows = pd.concat([counts(0).assign(site="east"), counts(0)[2:].assign(site="west")])
    total = rehearsed(lake(site, rows, 'sum_over = "site"'))[BETWEEN].row("trend")
    assert total["estimate"] == pytest.approx(0, abs=1e-6)
    assert "lacks some of its parts in: 2015, 2016" in total["note"]


def test_a_trend_stands_beside_other_estimates_between_seasons(site):
    settings = 'between_seasons = { methods = ["cjs"] }\ntrend = {}'
    site.pond(pond_records(range(2018, 2024)), settings).call("run")
    methods = site.sql("SELECT DISTINCT method FROM estimates WHERE season = ? AND headline", BETWEEN)
    assert sorted(methods) == [("cjs",), ("trend",)]
    _, lower, upper = published(site)
    assert lower < 0 < upper


@pytest.mark.parametrize(
    ("setting", "file", "message"),
    [
        ('from = "start"', "", "`from` is 'start', which is neither a season nor a year"),
        ("from = 2030", "", "no season lies between"),
        ("frm = 2016", "", "Did you mean 'from'"),
        ('covariates = "rain.csv"', "season,rain\n2015,3\n", "rain.csv has no row for the season 2016"),
        ('covariates = "rain.csv"', "season,rain\n2015,wet\n", "rain.csv, line 2: 'rain' holds no number"),
        ('covariates = "rain.csv"', "season,rain\n2015,3\n2015,4\n", "line 3: the season 2015 is there twice"),
        ('covariates = "rain.csv"', "when,rain\n2015,3\n", "has no column `season`"),
    ],
)
def test_faulty_settings_of_a_trend_say_where(site, setting, file, message):
    with pytest.raises(InputError, match=message):
        rehearsed(lake(site.write("rain.csv", file), trend=setting))


def test_a_parameter_that_no_season_has_fails_the_trend_and_no_season(site):
    assert "Did you mean 'abundance'" in lake(site, trend='parameters = ["abundanse"]').call("run", status=1).stderr
    assert len(site.totals("chapman")) == 8
