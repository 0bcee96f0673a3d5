"""Marked animals whose tag is gone, and the crew's own column of recaptures."""

import numpy as np
import pandas as pd
import pytest

from markrecap_estimators.simulate import simulate_closed
from tests.pipelines.rehearsed import only_season, rehearsed

COLUMNS = 'columns.tag = "tag"\ncolumns.occasion = "occasion"\n'


def seasons(site, records, settings, design="closed"):
    study = f'[studies.a]\ndesign = "{design}"\nsource = "a.csv"\n{COLUMNS}{settings}'
    return rehearsed(site.write("a.csv", records).write("markrecap.toml", study))


def simulated():
    records = simulate_closed(300, [0.35] * 4, seed=5).records().sort_values("occasion", kind="stable")
    return records.assign(recap=np.where(records["tag"].duplicated(), "Y", "N")).reset_index(drop=True)


def test_unknown_tags_leave_the_counts_of_each_occasion_as_they_were(site):
    records = simulated()
    clean = seasons(site, records, "")["all"]
    last_of_a_recapture = records.index[records["tag"].duplicated() & ~records["tag"].duplicated(keep="last")]
    records.loc[last_of_a_recapture[::6], "tag"] = "gone"
    season = seasons(site, records, 'tag_unknown = ["gone"]')["all"]
    assert season.detail("Catch by occasion") == clean.detail("Catch by occasion")
    assert season.headlines[0]["estimate"] == pytest.approx(clean.headlines[0]["estimate"])
    assert (season.rules, season.headlines[0]["status"]) == ({"unknown_tag"}, "ok")
    shuffled = seasons(site, records.sample(frac=1, random_state=1), 'tag_unknown = ["gone"]\nmethods = ["chao"]')[
        "all"
    ]
    in_order = seasons(site, records, 'tag_unknown = ["gone"]\nmethods = ["chao"]')["all"]
    assert shuffled.headlines[0]["estimate"] == pytest.approx(in_order.headlines[0]["estimate"])


def river(unknown):
    """Two strata whose fish mostly stay, and of which the first is far more often caught."""
    released = [("mark", stratum, f"{stratum}{n}", 1) for stratum in "ab" for n in range(1000)]
    again = [("recover", end, f"{origin}{n}", 1) for origin, end, tags in RECAPTURES for n in tags]
    catch = [("recover", "a", "", 3000), ("recover", "b", "", 900), ("recover", "b", "scar", unknown)]
    return pd.DataFrame([*released, *again, *catch], columns=["occasion", "stratum", "tag", "count"])


RECAPTURES = [("a", "a", range(300)), ("a", "b", range(300, 310)), ("b", "b", range(90))]
RIVER = 'tag_unknown = "scar"\ncolumns.stratum = "stratum"\ncolumns.count = "count"\noccasions = ["mark", "recover"]'


@pytest.mark.parametrize(("unknown", "column", "status"), [(1, [10, 91], "ok"), (100, [20, 180], "suspect_data")])
def test_an_origin_that_is_assumed_is_said_and_tested(site, unknown, column, status):
    season = seasons(site, river(unknown), RIVER, "stratified")["all"]
    assert [row[2] for row in season.detail("Recapture table")] == [*column, 900]
    assert "taken to have been marked when and where" in season.tables["findings"][0]["advice"]
    assert season.row("abundance", "chapman_junge", from_stratum="b")["status"] == status
    assert season.row("abundance", "chapman")["status"] != "suspect_data"


def test_the_crews_column_is_checked_against_the_tags(site):
    records = simulated()
    assert seasons(site, records, 'columns.recapture = "recap"')["all"].rules == set()
    new, again = (records.index[(records["recap"] == code) & (records["occasion"] == "4")][0] for code in "NY")
    records.loc[[new, again], "recap"] = "Y", "N"
    findings = seasons(site, records, 'columns.recapture = "recap"')["all"].tables["findings"]
    assert {(found["rule"], found["line"]) for found in findings} == {
        ("recapture_disagrees", at + 2) for at in (new, again)
    }
    records.loc[new, "recap"] = "perhaps"
    assert f"line {new + 2}: the recapture is 'perhaps'" in site.write("a.csv", records).call("check", status=2).stderr


def test_an_animal_of_an_earlier_season_is_rightly_called_a_recapture(site):
    first = simulated().assign(year=2023)
    records = pd.concat([first, first.assign(year=2024, recap="Y")])
    assert seasons(site, records, 'columns.recapture = "recap"\ncolumns.season = "year"')["2024"].rules == set()


def test_a_value_cannot_mean_both_no_tag_and_a_lost_one(site):
    site.pond(settings='untagged = ["", "Lost"]\ntag_unknown = ["lost"]')
    assert "'lost' is in both `untagged` and `tag_unknown`" in site.call("check", status=2).stderr


def test_a_batch_mark_that_cannot_be_read_is_a_recapture(site):
    site.write("a.csv", "day,mark,fish\n1,red,200\n2,red,25\n2,faded,5\n2,,170\n")
    columns = 'columns = { occasion = "day", mark = "mark", count = "fish" }'
    site.write("markrecap.toml", f'[studies.a]\ndesign = "closed"\nsource = "a.csv"\ntag_unknown = "faded"\n{columns}')
    assert only_season(site).detail("Catch by occasion")[1] == ["2", 200, 30]
