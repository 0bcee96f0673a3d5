import json

import pandas as pd
import pytest

from markrecap_estimators import Histories, estimate
from markrecap_estimators.simulate import simulate_open
from markrecap_pipelines.cells.label_order import order_from_names
from tests.pipelines.projects import pond_records


def study(site, settings, records, design="closed"):
    site.write("markrecap.toml", f'[studies.s]\ndesign = "{design}"\nsource = "records.csv"\n{settings}')
    return site.write("records.csv", records)


def occasions(site):
    return site.sql("SELECT season, occasion FROM occasions ORDER BY season, row_order")


def test_seasons_and_occasions_come_from_dates(site):
    settings = 'season_start = "10-01"\noccasion_by = "week"\ncolumns = { tag = "tag", date = "when" }'
    days = ["30/09/2023 23:55", "01/10/2023 00:05", "03/01/2024 12:00", "06/03/2024 12:00", "10/01/2024 12:00"]
    study(site, settings, pd.DataFrame({"tag": "A", "when": days})).call("run")
    weeks = ["2023-W39", "2024-W01", "2024-W02", "2024-W10"]
    assert occasions(site) == [("2022/23", "2023-W39"), *(("2023/24", week) for week in weeks)]
    study(site, settings, pd.DataFrame({"tag": "A", "when": days[1:]}))
    assert "date_order" in site.call("run", status=2).stderr


@pytest.mark.parametrize("labels", [["week 2", "week 10"], ["9", "10"], ["28/02/2024", "01/03/2024"], ["-2", "1"]])
def test_occasions_sort_naturally(site, labels):
    study(site, 'columns = { tag = "tag", occasion = "at" }', pd.DataFrame({"tag": "A", "at": labels[::-1]})).call(
        "run"
    )
    assert [label for _, label in occasions(site)] == labels


def test_an_order_that_names_cannot_give_is_asked_for_or_taken_from_dates(site):
    records = "tag,at,day\nA,spring,2024-04-01\nA,fall,2024-10-01\nA,summer,2024-07-01\n"
    study(site, 'columns = { tag = "tag", occasion = "at" }', records, "open")
    assert "List them in order in `occasions`" in site.call("run", status=1).stderr
    study(site, 'columns = { tag = "tag", occasion = "at", date = "day" }', records, "open").call("run")
    assert [label for _, label in occasions(site)] == ["spring", "summer", "fall"]


def test_a_survey_that_caught_nothing_is_an_occasion_and_one_not_made_is_not(site):
    records = pond_records([2021])
    calendar = """
        options.darroch_closed.effort = true
        [studies.pond.calendar]
        every_season = true
        source = "calendar.csv"
        columns = { occasion = "night", effort = "traps", sampled = "done" }
    """
    site.write("calendar.csv", "night,traps,done\n1,10,1\n1,5,1\n2,20,1\n2,9,0\n3,20,1\n4,7,yes\n5,,no\n")
    site.pond(pd.concat([records, records[:1].assign(night="5")]), calendar).call("run")
    assert site.sql("SELECT occasion, effort FROM occasions") == [("1", 15), ("2", 20), ("3", 20), ("4", 7)]
    assert site.sql("SELECT rule, value FROM quarantine") == [("valid_occasion", "5")]
    histories = Histories(pd.crosstab(records["tag"], records["night"]).assign(empty=0))
    expected = estimate("darroch_closed", histories, effort=[15, 20, 20, 7]).get("abundance").estimate
    assert site.totals("darroch_closed") == {"2021": pytest.approx(expected)}
    site.write("calendar.csv", "night,traps,done\n1,10,1\n2,lots,1\n")
    assert "calendar.csv, line 3: 'lots'" in site.call("run", status=2).stderr


def test_census_windows_give_the_occasions(site):
    settings = """
        max_quarantined = 0.5
        columns = { tag = "tag", date = "day" }
        calendar = { source = "windows.csv", columns = { occasion = "census", date = "from", end = "to" } }
    """
    site.write("windows.csv", "census,from,to\nlate,2024-06-01,2024-06-03\nearly,2024-05-01,2024-05-03\n")
    study(site, settings, "tag,day\nA,2024-05-03 23:30\nB,2024-05-01\nA,2024-06-01\nB,2024-05-20\n").call("run")
    assert site.detail("Catch by occasion") == [["early", 2, 0], ["late", 1, 1]]
    assert site.sql("SELECT line FROM quarantine") == [(5,)]


def test_batch_marks_and_aliases_give_a_stratified_table(site):
    settings = """
        occasions = ["mark", "recover"]
        strata = ["lower", "upper"]
        aliases = { lower = ["L", 1], upper = ["U"] }
        columns = { mark = "dye", occasion = "event", stratum = "reach", count = "fish" }
    """
    releases = "event,reach,dye,fish\nmark,L,red,60\nmark,1,red,40\nmark,u,blue,80\n"
    recoveries = "recover,L,Red,20\nrecover,U,red,5\nrecover,U,blue,{}\nrecover,lower,,300\nrecover,U,,200\n"
    study(site, settings, releases + recoveries.format(16), "stratified").call("run")
    assert site.detail("Recapture table") == [
        ["lower", 20, 5, 100],
        ["upper", 0, 16, 80],
        ["Unmarked catch", 300, 200, None],
    ]
    study(site, settings, releases + recoveries.format(81), "stratified")
    assert "recaptures_within_releases" in site.call("run", status=1).stderr


def test_batch_marks_give_a_closed_census(site):
    settings = 'methods = ["schnabel"]\ncolumns = { mark = "clip", occasion = "day", count = "fish" }'
    study(site, settings, "day,clip,fish\n1,,50\n2,,30\n2,yes,10\n3,,20\n3,yes,15\n").call("run")
    assert site.totals("schnabel") == {"all": pytest.approx((40 * 50 + 35 * 80) / 26)}


def test_either_of_two_tags_identifies_an_animal(site):
    records = "night,left,right\n1,A,B\n2,,B\n3,C,B\n4,C,\n1,D,8.00E+43\n2,E,8.00E+43\n"
    study(site, 'columns = { tag = "left", second_tag = "right", occasion = "night" }', records).call("run")
    assert site.detail("Catch by occasion") == [["1", 2, 0], ["2", 2, 1], ["3", 1, 1], ["4", 1, 1]]


def test_several_files_may_order_and_spell_their_columns_differently(site):
    site.pond().call("run")
    expected = site.totals("darroch_closed")
    for year, rows in pond_records().groupby("year"):
        site.write(f"data/{year}.csv", rows[["tag", "night"]] if year == "2021" else rows.rename(columns=str.upper))
    project = site.folder / "markrecap.toml"
    project.write_text(project.read_text().replace("pond.csv", "data/*.csv").replace('"year"', '"_file"'))
    site.call("run", "--force")
    assert site.totals("darroch_closed") == expected


def test_a_date_mapped_as_the_stratum_is_refused(site):
    records = pd.DataFrame({"tag": range(3000), "event": 1, "day": pd.date_range("2000-01-01", periods=3000)})
    study(site, 'columns = { tag = "tag", occasion = "event", stratum = "day" }', records, "stratified")
    assert "the limit is 250" in site.call("run", status=2).stderr


def test_files_of_histories_are_seasons_with_a_quarantine(site):
    data = simulate_open(150, [0.5] * 4, survival=0.8, recruitment=30, seed=1).data.distinct()
    lines = [f"{''.join(map(str, row))} {count:.0f};" for row, count in zip(data.captures, data.frequency, strict=True)]
    site.write("h/2020.inp", "\n".join([*lines, "101 1;", "1201 1;", "0000 1;"])).write("h/2021.inp", "\n".join(lines))
    site.write(
        "markrecap.toml",
        '[studies.s]\ndesign = "open"\nlayout = "histories"\nsource = "h/*.inp"\nmax_quarantined = 0.2',
    )
    site.call("run")
    assert [rule for (rule,) in site.sql("SELECT rule FROM quarantine ORDER BY line")] == [
        "history_length",
        "history_alphabet",
        "empty_history",
    ]
    expected = estimate("jolly_seber", data).get("abundance", occasion="2").estimate
    found = site.sql("SELECT estimate FROM current_estimates WHERE parameter = 'abundance' AND occasion = '2'")
    assert found == [(pytest.approx(expected),)] * 2
    site.write(
        "corrections.csv", "action,match,column,old,new,reason,author,date\nchange,ch=101,ch,101,0101,zero,me,2026"
    )
    site.call("run")
    assert site.sql("SELECT season, version FROM current_seasons ORDER BY 1") == [("2020", 2), ("2021", 1)]

    site.call("export", "--season", "2021")
    rows = json.loads(site.call("estimate", "exports/s/2021.inp", "--method", "jolly_seber", "--format", "json").stdout)
    assert pytest.approx(expected) in [row["estimate"] for row in rows["estimates"]]


@pytest.mark.parametrize(
    "names",
    [
        "A B C",
        "I II III IV V",
        "mark recover",
        "May June July",
        "11/2023 12/2023 1/2024",
        "2023-12 2024-1",
        "S1N2 S2N1",
        "1 2a 2b 10",
    ],
)
def test_names_that_settle_the_order(names):
    assert order_from_names(names.split()[::-1]) == names.split()


@pytest.mark.parametrize(
    "names",
    [
        "M T W R F",
        "M C",
        "28/4 5/5 12/5",
        "51 52 1 2",
        "Nov Dec Jan",
        "spring fall",
        "11 12 1 2",
        "340 355 5 20",
        "1123 1223 0124",
        "1.8 1.9 1.10",
    ],
)
def test_names_that_leave_the_order_open(names):
    assert order_from_names(names.split()) is None


def test_dates_carry_numbered_months_across_the_new_year(site):
    records = "tag,month,day\nA,11,2023-11-05\nA,12,2023-12-05\nA,1,2024-01-05\n"
    study(site, 'columns = { tag = "tag", occasion = "month", date = "day" }', records, "open").call("run")
    assert [label for _, label in occasions(site)] == ["11", "12", "1"]


def test_dates_as_occasions_follow_date_order_and_are_spelt_one_way(site):
    settings, records = 'columns = { tag = "tag", occasion = "at" }\n', "tag,at\nA,01/02/2024\nA,02/01/2024\n"
    for order, first in ("dmy", "02/01/2024"), ("mdy", "01/02/2024"):
        study(site, f'{settings}read.date_order = "{order}"', records).call("run")
        assert site.sql("SELECT occasion FROM occasions ORDER BY version DESC, row_order")[0] == (first,)
    assert "two ways" in site.write("records.csv", records + "B,2024-01-02\n").call("check", status=1).stdout


def test_whole_numbers_written_with_a_point_are_the_same_codes(site, caplog):
    records = pond_records([2021]).assign(site="1", dead="0")
    records["tag"] = records["tag"].str.extract(r"([1-9]\d*)", expand=False)
    records.loc[records.index[records["night"] == "2"][-1], "dead"] = "1"
    settings = "keep = { site = [1, 11] }\nlost = { dead = [1] }\noccasions = [1, 2, 3]"
    site.pond(records, settings).call("run")
    assert "`keep` lists '11', which no row has as its site" in caplog.text
    expected = site.totals("darroch_closed")
    records[records["night"] != "1"] += ".0"
    site.pond(records, settings).call("run", "--force")
    assert site.totals("darroch_closed") == expected
