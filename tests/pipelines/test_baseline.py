"""The key `baseline`: a release's seasons inform the chances of capture."""

import json

import pandas as pd
import pytest

from markrecap_estimators import baseline_fits, baseline_from, popan_mixed, run_size, trap_baseline, trap_table
from markrecap_estimators.simulate import simulate_open
from tests.pipelines.rehearsed import edit_project

TRAP = """
[studies.trap]
design = "stratified"
layout = "trap"
source = "trap.csv"
methods = ["run_size"]
"""
CATCH = [210, 640, 1150, 980, 430, 120]
THIN = {"released": [0, 300, 0, 300, 0, 0], "recaptured": [0, 27, 0, 33, 0, 0], "unmarked": CATCH}


def trials(recaptured, unmarked):
    return {"released": [300] * 3, "recaptured": recaptured, "unmarked": unmarked}


def write_weeks(site, seasons):
    frames = [pd.DataFrame(own).assign(season=season, site=trap) for (season, trap), own in seasons.items()]
    site.write("trap.csv", pd.concat([frame.assign(week=frame.index + 1) for frame in frames]))


def run_of(site, season, trap):
    (row,) = site.sql(
        "SELECT estimate, status, note FROM current_estimates WHERE parameter = 'unmarked_abundance' "
        "AND to_stratum IS NULL AND season = ? AND subgroup = ?",
        season,
        trap,
    )
    return row


def test_each_trap_learns_from_its_own_other_seasons_in_the_release(site):
    upper = {"2021": trials([31, 22, 36], [0] * 3), "2022": trials([25, 33, 27], [0] * 3)}
    upper |= {"2023": trials([38, 29, 30], [0] * 3), "2024": THIN}
    seasons = {(season, "upper"): own for season, own in upper.items()}
    seasons["2021", "lower"] = trials([150, 140, 160], [50, 90, 40])
    write_weeks(site, seasons)
    site.write("markrecap.toml", TRAP).call("run")
    assert run_of(site, "2024", "upper")[1] == "unstable"
    site.call("release", "past")

    edit_project(site, "methods", 'baseline = "pasd"\nmethods')
    assert "There is no release 'pasd'. Did you mean 'past'?" in site.call("run", status=2).stderr
    edit_project(site, "pasd", "past").call("run")
    others = trap_baseline({season: trap_table(**own) for season, own in upper.items() if season != "2024"})
    value, status, _ = run_of(site, "2024", "upper")
    assert value == pytest.approx(run_size(trap_table(**THIN), baseline=others).get("unmarked_abundance").estimate)
    assert (value, status) == (pytest.approx(sum(CATCH) / 0.1, rel=0.1), "ok")
    assert "No baseline was used" in run_of(site, "2021", "lower")[2]
    (traced,) = json.loads(site.call("lineage", "--season", "2024", "--format", "json").stdout)
    lineage = traced["fits"][0]["options"]["baseline"]
    assert (lineage["release"], list(lineage["seasons"])) == ("past", ["2021", "2022", "2023"])
    assert lineage["priors"]["upper"]["mean"] == pytest.approx(others["mean"])
    assert "The setting baseline changed" in site.call("diff", "--from", "past").stdout

    # Neither a later season nor a correction to one of the baseline's moves another.
    before = site.runs()
    write_weeks(site, seasons | {("2025", "upper"): THIN, ("2022", "upper"): trials([90, 95, 99], [0] * 3)})
    site.call("run")
    assert {season for season, run in site.runs().items() if run != before.get(season)} == {"2022", "2025"}
    site.call("release", "informed")
    for command in (["prune", "--yes"], ["verify"], ["reproduce", "informed"]):
        site.call(*command)


def test_the_mixed_model_takes_its_penalties_from_the_other_seasons(site):
    seasons = {
        str(year): simulate_open(120, [0.55] * 5, survival=0.8, recruitment=25, seed=year) for year in range(2010, 2022)
    }
    site.write("voles.csv", pd.concat([own.records().assign(year=year) for year, own in seasons.items()]))
    site.write(
        "markrecap.toml",
        """
        [studies.voles]
        design = "open"
        source = "voles.csv"
        methods = ["jolly_seber"]
        columns = { tag = "tag", season = "year", occasion = "occasion" }
        """,
    ).call("run")
    site.call("release", "past")
    edit_project(site, '["jolly_seber"]', '["popan_mixed"]\nbaseline = "past"').call("run", "--season", "2015")
    baseline = baseline_from({year: baseline_fits(own.data) for year, own in seasons.items()}, leave_out="2015")
    assert baseline[""]["normal"]["penalties"]
    ((value,),) = site.sql(
        "SELECT estimate FROM current_estimates WHERE method = 'popan_mixed' AND parameter = 'mean_abundance'"
    )
    informed, plain = (
        popan_mixed(seasons["2015"].data, baseline=own).get("mean_abundance") for own in (baseline, None)
    )
    assert value == pytest.approx(informed.estimate, rel=1e-4)
    assert value != pytest.approx(plain.estimate, rel=1e-3)


def test_a_baseline_needs_a_release_and_a_method_that_takes_it(site):
    write_weeks(site, {("2024", "upper"): THIN})
    site.write("markrecap.toml", TRAP + 'baseline = "past"')
    assert "There is no release 'past'. Run the study without the key" in site.call("run", status=2).stderr
    assert "serves only" in edit_project(site, "run_size", "chapman").call("run", status=2).stderr
    assert "only a project" in site.call("estimate", "trap.csv", "--set", "baseline=past", status=2).stderr
