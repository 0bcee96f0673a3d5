"""Sources with settings of their own, sites, calendars and aliases."""

import json

import pandas as pd
import pytest

from markrecap_estimators import InputError
from markrecap_pipelines.ingest import text
from tests.pipelines.projects import pond_records
from tests.pipelines.reading.forms import xlsx
from tests.pipelines.rehearsed import copy_case, edit_project, only_season, rehearsed
from tests.pipelines.test_misread import signed
from tests.pipelines.test_programmes import BIRDS, TRAP


def study(site, settings, design="closed", **files):
    site.write("markrecap.toml", f'[studies.s]\ndesign = "{design}"\n{settings}')
    for name, content in files.items():
        site.write(f"{name}.csv", content)
    return site


@pytest.fixture
def trap(site):
    return copy_case(site, "programmes/screw_trap_three_files").write("markrecap.toml", TRAP)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ('constants = { occasion = "mark" }', "", ["'release.csv'", "`occasion`", "`constants`"]),
        ('{ occasion = "mark" }', '{ occasion = "mrak" }', ["'release.csv'", "'mrak'", "Did you mean 'mark'?"]),
        ('{ occasion = "mark" }', '{ ocasion = "mark" }', ["'release.csv'", "Did you mean 'occasion'?"]),
        ('{ occasion = "mark" }', '{ occasion = "mark", lost = "often" }', ["'release.csv'", "true or false"]),
        ('{ occasion = "mark" }', '{ occasion = "mark", site = "A" }', ["'recapture.csv, catch.csv'", "`site`"]),
        ('date = "released_on"', 'date = ""', ["'release.csv'", "`date`"]),
        (', date = "released_on"', "", ["release.csv has no column 'checked_on'"]),
        ('count = "fish_released", ', "", ["release.csv has no column 'fish'"]),
        ('mark = "batch"', 'mark = "bach"', ["no column 'bach'", "Did you mean 'batch'?"]),
        ('count = "fish", ', "", ["recapture.csv, line 2", 'count = "fish"']),
        ('path = "release.csv"', 'paht = "release.csv"', ["[studies.trap.source]", "Did you mean 'path'?"]),
    ],
)
def test_a_faulty_source_is_named_and_nothing_is_stored(trap, old, new, told):
    before = edit_project(trap, old, new).files()
    message = trap.call("run", status=2).stderr
    assert all(part in message for part in told), message
    assert trap.files() == before


def test_each_source_takes_corrections_in_its_own_columns(trap):
    trap.write("recapture.csv", (trap.folder / "recapture.csv").read_text() + "9,2024-03-13,1\n")
    (finding,) = only_season(trap).tables["findings"]
    assert finding["correction"].startswith("trap,change,checked_on=2024-03-13; fish=1; _file=recapture.csv,batch,9,,")
    lines = [
        finding["correction"].replace("batch,9,,", "batch,9,2,"),
        "trap,change,released_on=2024-03-04,fish_released,400,410,recount,,",
        "trap,add,_file=catch.csv,,,checked_on=2024-03-14; fish=7,late sheet,,",
        "trap,add,,,,batch=2; released_on=2024-03-12; fish_released=50,late sheet,,",
    ]
    season = only_season(trap.write("corrections.csv", signed(lines)))
    assert [row[1:] for row in season.detail("Recapture table")] == [[40, 0, 410], [0, 26, 550], [1000, 1507, None]]
    assert sum(row["rows"] for row in season.tables["row_counts"]) == 2 + 5 + 4 + 2


def test_an_added_record_that_fits_two_sources_must_name_one(site):
    copy_case(site, "programmes/retraps_in_second_file").write("markrecap.toml", BIRDS)
    site.write("corrections.csv", signed(["birds,add,,,,Ring=Z1; Ringing Date=2021-06-10,late,,"]))
    assert "_file=NAME" in site.call("check", status=2).stderr


def test_sheets_of_one_workbook_as_sources_and_a_catch_with_no_marks(trap):
    sheets = {name: pd.read_csv(trap.folder / f"{name}.csv", dtype=str) for name in ("release", "recapture", "catch")}
    sheets["catch"] = sheets["catch"].drop(columns="batch")
    rows = {name: [list(sheet.columns), *sheet.to_numpy().tolist()] for name, sheet in sheets.items()}
    (trap.folder / "trap.xlsx").write_bytes(xlsx(**rows))
    expected = only_season(trap).detail("Recapture table")
    edit_project(trap, '"release.csv"', '"trap.xlsx"\nread.sheet = "release"')
    edit_project(trap, '["recapture.csv", "catch.csv"]', '"trap.xlsx"\nread.sheet = ["recapture", "catch"]')
    season = only_season(trap)
    assert season.detail("Recapture table") == expected
    assert season.tables["sources"][0]["lines"] == "release: 2-3; recapture: 2-5; catch: 2-5"


def test_removals_in_a_file_of_their_own_are_losses(site):
    records = pond_records([2021])
    last = records.drop_duplicates("tag", keep="last").query("night == '2'").index[:5]
    settings = 'columns = { tag = "tag", occasion = "night" }\n'
    plain = records.assign(fate=["dead" if at in last else "" for at in records.index])
    expected = only_season(study(site, f'source = "a.csv"\nlost.fate = "dead"\n{settings}', a=plain)).headlines
    source = 'source = ["a.csv", { path = "b.csv", constants.lost = true, columns.tag = "Band" }]\n'
    removed = records.loc[last].rename(columns={"tag": "Band"})
    assert only_season(study(site, source + settings, a=records.drop(last), b=removed)).headlines == expected


@pytest.mark.parametrize("constant", ['occasion = "release"', "date = 2024-04-20"])
def test_a_known_release_is_the_first_occasion(site, constant):
    settings = f"""
        source = ["seen.csv", {{ path = "stocked.csv", constants = {{ {constant} }} }}]
        occasion_by = "day"
        columns = {{ tag = "tag", date = "date" }}
    """
    seen = "tag,date\nA1,2024-05-01\nA2,2024-05-01\nA1,2024-05-09\nA3,2024-05-09\n"
    season = only_season(study(site, settings, "open", seen=seen, stocked="tag\nA1\nA2\nA3\nA4\n"))
    assert [row[1:] for row in season.detail("Catch by occasion")] == [[4, 0], [2, 2], [2, 2]]
    assert season.rules == ({"unequal_intervals"} if "release" in constant else set())


def test_each_site_has_its_own_calendar_subgroups_and_tags(site):
    settings = """
        source = "a.csv"
        columns = { tag = "tag", date = "day", site = "grid", subgroup = "species" }
        calendar.source = "surveys.csv"
        calendar.columns = { site = "grid", occasion = "night", date = "day", effort = "n" }
    """
    surveys = "grid,night,day,n\nE,1,2024-05-01,9\nE,2,2024-05-02,8\nE,3,2024-05-03,7\n"
    surveys += "W,1,2024-05-03,5\nW,2,2024-05-04,4\n,Total,,33\n"
    records = "grid,species,tag,day\nE,PM,1,2024-05-01\nE,PM,1,2024-05-03\ne,RM,2,2024-05-01\n"
    records += "W,PM,1,2024-05-03\nW,PM,1,2024-05-04\n"
    study(site, settings, a=records, surveys=surveys).call("run")
    season = only_season(site)
    assert [season.catches(name) for name in ("E PM", "E RM", "W PM")] == [[1, 0, 1], [1, 0, 0], [1, 1]]
    assert season.rules == set()
    assert site.sql("SELECT occasion, effort FROM occasions")[2:4] == [("E: 3", 7), ("W: 1", 5)]
    site.call("export", "--format", "ch")
    assert len(list((site.folder / "exports/s").iterdir())) == 2


def test_estimates_between_seasons_keep_sites_apart(site):
    records = pd.concat([pond_records().assign(pond="north"), pond_records([2021, 2023]).assign(pond="south")])
    settings = """
        source = "a.csv"
        columns = { tag = "tag", season = "year", occasion = "night", site = "pond" }
        between_seasons = { methods = ["cjs"] }
    """
    between = rehearsed(study(site, settings, a=records))["between seasons"]
    seasons = {pond: [row[0] for row in between.detail("Catch by occasion", pond)] for pond in ("north", "south")}
    assert seasons == {"north": ["2021", "2022", "2023"], "south": ["2021", "2023"]}


def test_occasions_that_start_at_different_times_of_one_day(site):
    settings = """
        source = "a.csv"
        columns = { tag = "tag", date = "day", time = "clock" }
        calendar = { source = "surveys.csv", columns = { occasion = "round", date = "start" } }
    """
    surveys = "round,start\nam,2024-05-01 06:00\npm,2024-05-01 15:00\nnext,2024-05-02 06:00\n"
    records = "tag,day,clock\nA,2024-05-01,0630\nB,2024-05-01,0.5\nA,2024-05-01,3:10 PM\nB,2024-05-02,\n"
    assert only_season(study(site, settings, a=records, surveys=surveys)).catches() == [2, 1, 1]


@pytest.mark.parametrize(
    "aliases",
    [
        'aliases = { trout = ["BNT"], 2 = ["second"] }',
        'aliases.subgroup = { trout = ["bnt"] }\naliases.occasion = { 2 = ["second"] }',
        'aliases.Fish = { trout = ["BNT"] }\naliases.pass = { 2 = ["Second"] }',
    ],
)
def test_aliases_for_any_code_hold_for_keep_too(site, aliases):
    settings = f'source = "a.csv"\nkeep.Fish = "trout"\n{aliases}\n'
    settings += 'columns = { tag = "tag", occasion = "pass", subgroup = "Fish" }'
    records = "tag,pass,Fish\nA,1,trout\nB,1,BNT\nA,second,BNT\nB,2,Trout\nA,3,trout\nC,3,pike\n"
    season = only_season(study(site, settings, a=records))
    assert (season.catches("trout"), season.rules) == ([2, 2, 1], set())


def test_aliases_of_strata_leave_other_roles_with_the_same_codes_alone(site):
    settings = """
        source = "a.csv"
        aliases = { middle = ["M"], north = [1, 2] }
        columns = { tag = "tag", occasion = "night", stratum = "plot", subgroup = "sex" }
    """
    season = only_season(study(site, settings, a="tag,night,plot,sex\nA,1,M,M\nA,2,1,M\n"))
    assert season.detail("Catch by occasion", "M") == [["1", 1, 0], ["2", 1, 1]]


def test_an_alias_that_two_roles_could_take_is_asked_about(site):
    settings = (
        'source = "a.csv"\naliases.male = "M"\ncolumns = { tag = "tag", occasion = "n", site = "at", subgroup = "sex" }'
    )
    with pytest.raises(InputError, match=r"aliases\.s"):
        rehearsed(study(site, settings, a="tag,n,at,sex\nA,1,M,M\n"))


def test_a_column_that_some_files_lack_is_empty_unless_it_seems_renamed(site):
    settings = 'source = "?.csv"\nlost.Status = "dead"\ncolumns = { tag = "tag", occasion = "_file" }'
    study(site, settings, a="tag\nA\nB\n", b="tag,Status\nA,dead\nB,\n", c="tag\nA\nB\n")
    edit_project(site, "source", "max_quarantined = 0.2\nsource")
    assert only_season(site).rules == {"record_after_loss"}
    assert "Did you mean 'Status code'?" in site.write("c.csv", "tag,Status code\nB,\n").call("run", status=2).stderr


def test_a_table_is_parsed_once_in_a_run(site, monkeypatch):
    parsed, open_table = [], text.open_table
    monkeypatch.setattr(text, "open_table", lambda *given: parsed.append(given[1]) or open_table(*given))
    study(site, 'layout = "summary"\nsource = "a.csv"', a="catch,recaptures\n50,0\n60,12\n55,20\n").call("run")
    assert parsed == ["a.csv"]


def test_a_tag_that_a_correction_joins_to_nothing_is_a_finding(site):
    site.pond().write(
        "corrections.csv", signed([f"pond,same_animal,year=2021,,{pond_records()['tag'][0]},Z99999,retag,,"])
    )
    findings = json.loads(site.call("check", "--format", "json").stdout)["findings"]
    assert [(f["season"], f["rule"], f["value"]) for f in findings] == [("2021", "unmatched_code", "Z99999")]


def test_studies_may_be_named_in_other_scripts(site):
    site.pond(pond_records([2021]))
    project = (site.folder / "markrecap.toml").read_text()
    site.write("markrecap.toml", "".join(project.replace("studies.pond", f'studies."{n}"') for n in ("пруд", "река")))
    site.call("run")
    assert site.sql("SELECT DISTINCT study FROM current_estimates ORDER BY 1") == [("пруд",), ("река",)]
