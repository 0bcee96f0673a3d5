"""The Portal Project's rodents: 40 years of records as the field team kept them."""

import json
import shutil

import pytest

from tests.support import SHARED, needs_shared

pytestmark = needs_shared

PROJECT = """
[studies.portal]
design = "open"
source = "rodents.csv"
methods = ["jolly_seber"]
keep = { species = ["DM", "PP"], period = { min = 1 } }
untagged = ["", "0", "-1"]
lost = { note5 = ["D", "R"] }
max_quarantined = 0.2

[studies.portal.columns]
tag = "tag"
season = "yr"
occasion = "period"
subgroup = "species"
stratum = "plot"
date = { year = "yr", month = "mo", day = "dy" }
"""
BETWEEN = """
[studies.portal.aliases]
north = [1, 2, 3, 4, 5, 6, 7, 8]
middle = [9, 10, 11, 12, 13, 14, 15, 16]
south = [17, 18, 19, 20, 21, 22, 23, 24]

[studies.portal.calendar]
source = "trapping.csv"
columns = { season = "year", occasion = "period", effort = "effort", sampled = "sampled" }

[studies.portal.between_seasons]
methods = ["multistate", "robust_design"]
"""


def as_of(site, day):
    shutil.copyfile(SHARED / f"data/portal/rodents_{day}.csv", site.folder / "rodents.csv")
    return site


def test_a_corrected_file_reruns_two_seasons_and_gives_the_reference_values(site):
    as_of(site, "2016-03-10").write("markrecap.toml", PROJECT).call("run")
    site.call("release", "march")
    before, rows = site.runs(), site.sql("SELECT count(*) FROM current_estimates")
    as_of(site, "2016-05-13").call("run")
    assert len(site.runs()) == 40
    assert {season for season, run in site.runs().items() if run != before[season]} == {"2005", "2016"}
    assert site.sql("SELECT count(*) FROM estimate_history WHERE version = 1") == rows

    for season in json.loads((SHARED / "reference.json").read_text())["portal"]["seasons"]:
        query = "SELECT parameter, occasion, estimate FROM current_estimates WHERE season = ? AND subgroup = ?"
        found = {row[:2]: row[2] for row in site.sql(query, season["season"], season["subgroup"])}
        for row in season["estimates"]:
            assert found[row["parameter"], row["occasion"]] == pytest.approx(row["estimate"], rel=1e-5)

    years = [line.split(",")[3] for line in (site.folder / "rodents.csv").read_text().splitlines()[1:]]
    accounted = dict(site.sql("SELECT season, sum(rows) FROM current_row_counts GROUP BY 1"))
    assert accounted == {year: years.count(year) for year in set(years)}

    (changed,) = json.loads(site.call("diff", "--season", "2005", "--format", "json").stdout)[0]["records"]
    assert (changed["line"], changed["old"], changed["new"]) == (41023, {"tag": "62107C4"}, {"tag": "62107C"})
    assert "in 40 seasons agree" in site.call("reproduce", "march").stdout


def test_survival_and_migration_between_years_with_plots_in_three_strata(site):
    project = PROJECT.replace('["DM", "PP"]', '["DM"], yr = { min = 2009, max = 2014 }') + BETWEEN
    shutil.copyfile(SHARED / "data/portal/trapping.csv", site.folder / "trapping.csv")
    as_of(site, "2016-05-13").write("markrecap.toml", project).call("run")
    query = "SELECT estimate, se FROM current_estimates WHERE season = 'between seasons' AND estimate IS NOT NULL AND "
    stays = site.sql(query + "parameter = 'migration' AND from_stratum = to_stratum")
    moves = site.sql(query + "parameter = 'migration' AND from_stratum <> to_stratum")
    # The plots are fenced, and a kangaroo rat keeps its burrow.
    assert sum(n for n, _ in stays) > 3 * sum(n for n, _ in moves) > 0
    assert all(error > 0 for _, error in stays)
    survivals = site.sql(query + "parameter = 'mean_survival'")
    assert len(survivals) == 2
    assert all(0.02 < survival < 0.6 for survival, _ in survivals)
