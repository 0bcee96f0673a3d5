"""`keep`, `aliases`, `constants` and corrections, in every layout."""

import pytest

from tests.pipelines.rehearsed import estimated, only_season, rehearsed, total

HEADER = "action,match,column,old,new,reason,author,date\n"
# For each layout: its design, its method, a plain table, and a cell with the column that tells its row.
TABLES = {
    "histories": ("closed", "chapman", "ch,freq\n11,20\n10,80\n01,60\n", ("ch=10", "freq", "80")),
    "summary": ("closed", "chapman", "occasion,catch,recaptures\n1,100,0\n2,80,20\n", ("occasion=2", "catch", "80")),
    "two_sample": ("closed", "chapman", "marked,caught,recaptured\n100,80,20\n", ("marked=100", "caught", "80")),
    "passes": ("closed", "removal", "site,pass_1,pass_2,pass_3\nAsh,80,36,15\n", ("site=Ash", "pass_2", "36")),
    "trap": (
        "stratified",
        "chapman",
        "week,released,recaptured,unmarked\n1,100,20,300\n2,120,30,500\n",
        ("week=2", "unmarked", "500"),
    ),
    "table": (
        "stratified",
        "chapman",
        "from,early,late,never recovered\nweek 1,40,10,200\nweek 2,5,50,300\nunmarked,900,800,\n",
        ("from=week 2", "late", "50"),
    ),
    "double_tags": (
        "closed",
        "tag_loss",
        "released_with,seen_with,count\nab,ab,35\nab,one,24\nab,never,432\nunknown,none,2100\n",
        ("seen_with=one", "count", "24"),
    ),
    "recovery_matrix": (
        "open",
        "dead_recovery",
        "marked_in,released,1,2,3\n1,900,70,44,26\n2,1000,,81,47\n3,950,,,73\n",
        ("marked_in=2", "3", "47"),
    ),
    "live_dead": ("open", "known_fate", "ch,freq\n1010,30\n1011,4\n1100,6\n", ("ch=1011", "freq", "4")),
    "at_risk": ("open", "kaplan_meier", "month,at_risk,deaths\n1,30,2\n2,28,4\n", ("month=2", "deaths", "4")),
    "telemetry": (
        "open",
        "kaplan_meier",
        "animal,start,end,fate\nA,0,50,dead\nB,0,90,alive\nC,0,70,dead\nD,0,60,alive\n",
        ("animal=D", "end", "60"),
    ),
}


def project(site, layout, table, settings=""):
    design, method, *_ = TABLES[layout]
    study = f'design = "{design}"\nlayout = "{layout}"\nmethods = ["{method}"]\nsource = "data.csv"\n{settings}'
    return site.write("data.csv", table).write("markrecap.toml", f"[studies.field]\n{study}")


def numbers(season):
    assert season.state == "published", season.reason
    return [(row["parameter"], row["estimate"], row["se"]) for row in season.headlines]


def counted(season):
    return {(count["outcome"], count["reason"]): count["rows"] for count in season.tables["row_counts"]}


def with_crews(table):
    """The table's rows from the crews N and north, and again from another."""
    header, *rows = table.splitlines()
    own = [f"{row},{'north' if at else 'N'}" for at, row in enumerate(rows)]
    return "\n".join([f"{header},crew", *own, *(f"{row},south" for row in rows), "Entered by the north crew"]) + "\n"


@pytest.mark.parametrize("layout", TABLES)
def test_keep_and_aliases_choose_rows_and_every_row_is_counted(site, layout):
    _, method, table, _ = TABLES[layout]
    plain, rows = numbers(only_season(project(site, layout, table))), table.count("\n") - 1
    season = only_season(
        project(site, layout, with_crews(table), 'keep.crew = "north"\naliases.crew = { north = "N" }')
    )
    assert numbers(season) == plain
    assert counted(season) == {
        ("used", None): rows,
        ("filtered", "not kept by crew"): rows,
        ("filtered", "a footer or an empty row"): 1,
    }
    given = ["--layout", layout, "--method", method, "--set", "keep.crew=north", "--set", "aliases.crew.north=N"]
    assert total(estimated(site, "data.csv", *given), plain[0][0]) == pytest.approx(plain[0][1])


@pytest.mark.parametrize("layout", TABLES)
def test_corrections_change_drop_and_add_rows(site, layout):
    _, _, table, (match, column, right) = TABLES[layout]
    plain = numbers(only_season(project(site, layout, table)))
    site.write("corrections.csv", f"{HEADER}change,{match},{column},7?,{right},slip,office,2026-01-12\n")
    season = only_season(project(site, layout, table.replace(f",{right}", ",7?", 1)))
    assert numbers(season) == plain
    assert [correction["reason"] for correction in season.tables["corrections"]] == ["slip"]

    header, *_, last = (line.split(",") for line in table.splitlines())
    cells = "; ".join(f"{name}={cell}" for name, cell in zip(header, last, strict=True))
    site.write("corrections.csv", f"{HEADER}drop,{cells},,,,twice,office,2026\nadd,,,,{cells},missed,office,2026\n")
    season = only_season(project(site, layout, table))
    assert (numbers(season), counted(season)["dropped", "by a correction"]) == (plain, 1)


def test_a_history_from_many_columns_is_corrected_by_its_cell_or_as_it_was_read(site):
    table = (
        "tag,May,June\n" + "".join(f"T{n},{signs}\n" for n, signs in enumerate(["1,1", "1,0", "0,1"] * 4)) + "X,1,?\n"
    )
    for line in ("change,tag=X,June,?,1", "change,ch=1?,ch,1?,11", "change,history=1?,history,1?,11"):
        project(site, "histories", table).write("corrections.csv", f"{HEADER}{line},slip,office,2026\n")
        assert only_season(site).detail("Catch by occasion") == [["May", 9, 0], ["June", 9, 5]]
    site.write("corrections.csv", f"{HEADER}change,tag=Y,June,?,1,slip,office,2026\n")
    assert "no record matches 'tag=Y'" in site.call("check", status=2).stderr


@pytest.mark.parametrize("heading", ["animal", "tag", "Deer"])
@pytest.mark.parametrize("role", ["animal", "tag"])
def test_a_role_has_its_other_name_too(site, heading, role):
    table = TABLES["telemetry"][2].replace("animal", heading)
    project(site, "telemetry", table, f'columns.{role} = "{heading}"')
    site.write("corrections.csv", f"{HEADER}change,{role}=B,fate,alive,dead,found,office,2026\n")
    assert only_season(site).detail("Animals watched")[0][:3] == [4, 4, 3]


def test_both_names_of_a_role_are_refused(site):
    project(site, "telemetry", TABLES["telemetry"][2], 'columns = { animal = "animal", tag = "fate" }')
    assert "`animal` is another name for `tag`" in site.call("check", status=2).stderr


def test_a_constant_gives_any_role(site):
    for number, fish in enumerate([20, 9, 4], 1):
        site.write(f"{number}.csv", "site,length\n" + "".join(f"Ash,{80 + n * 7 % 31}\n" for n in range(fish)))
    sources = ", ".join(f'{{ path = "{number}.csv", constants = {{ pass = {number} }} }}' for number in (1, 2, 3))
    site.write(
        "markrecap.toml",
        f'[studies.a]\ndesign = "closed"\nlayout = "passes"\nconstants.season = 2024\nsource = [{sources}]',
    )
    assert rehearsed(site)["2024"].catches("Ash") == [20, 9, 4]


def test_rows_of_a_season_that_keep_removes_are_still_counted(site):
    table = "year,lake,marked,caught,recaptured\n2023,A,100,80,20\n2023,B,90,70,15\n2024,A,50,60,12\n2024,B,40,30,9\n"
    seasons = rehearsed(project(site, "two_sample", table, "keep.year = { min = 2024 }"))
    assert {name: counted(season) for name, season in seasons.items()} == {
        "2024": {("used", None): 2},
        "(no season)": {("filtered", "not kept by year"): 2},
    }
    told = project(site, "two_sample", table.replace("2023,B", "?,B"), "keep.year = { min = 2024 }").call(
        "check", status=2
    )
    assert "data.csv, line 3: year is '?', which `keep` cannot compare" in told.stderr


RECORDS = "no,year,night,tag,weight\n" + "".join(
    f"{n + 1},2024,{n // 6 + 1},T{n * 5 % 9},{20 + n}\n" for n in range(18)
)
MICE = (
    '[studies.mice]\ndesign = "closed"\nsource = "data.csv"\nkeep.weight = { min = 1 }\n'
    'columns = { tag = "tag", occasion = "night" }'
)


def test_a_template_and_its_footers_are_left_out_before_keep_judges_them(site):
    template = "".join(f"{number},2024,,,\n" for number in range(19, 60))
    site.write("data.csv", f"{RECORDS}{template}Total,,,18,\nChecked by the field office,,,,\n").write(
        "markrecap.toml", MICE
    )
    season = only_season(site)
    assert counted(season) == {("used", None): 18, ("filtered", "a footer or an empty row"): 43}
    assert (season.state, season.rules) == ("published", set())


def test_a_last_record_that_lacks_its_occasion_is_no_template(site):
    season = only_season(site.write("data.csv", f"{RECORDS}19,2024,,,25\n").write("markrecap.toml", MICE))
    assert "required_value" in season.rules


SPELLS = (
    "animal,start,end,fate\nA,2023-01-01,2023-03-01,dead\nB,2023-01-01,2023-12-31,alive\n"
    "C,2023-02-01,2023-12-31,alive\n"
)
SPELLS += "D,2023-01-01,2023-04-01,alive\nD,2023-06-01,2023-09-01,dead\n"


def test_a_closing_date_ends_the_spells_that_have_no_end(site):
    clean = estimated(site.write("clean.csv", SPELLS), "clean.csv")
    open_ended = SPELLS.replace("01,2023-12-31,alive\nC", "01,,\nC").replace("2023-12-31,alive", "2024-02-11,dead")
    site.write("open.csv", open_ended + "E,2024-01-05,,\n")
    assert "`closing_date`" in site.call("estimate", "open.csv", status=2).stderr
    assert estimated(site, "open.csv", "--set", "closing_date=2023-12-31") == clean
    site.write("open.csv", SPELLS + "F,2023-01-01,,dead\n")
    assert (
        "line 7: the end is ''"
        in site.call("estimate", "open.csv", "--set", "closing_date=2023-12-31", status=2).stderr
    )


def test_deployments_and_fates_in_two_files(site):
    clean = numbers(only_season(project(site, "telemetry", SPELLS)))
    deployed = (
        "animal,sex,deployed\nA,F,2023-01-01\nB,F,2023-01-01\nC,F,2023-02-01\nD,F,2023-01-01\nD,F,2023-06-01\n"
        "M,M,2023-01-01\n"
    )
    fates = "animal,date,fate\nD,2023-09-01,dead\nM,2023-05-01,dead\nA,2023-03-01,dead\nD,2023-04-01,collar dropped\n"
    settings = 'tables.fates = "fates.csv"\nclosing_date = 2023-12-31\nkeep.sex = "F"'
    season = only_season(project(site, "telemetry", deployed, settings).write("fates.csv", fates))
    assert numbers(season) == clean
    assert sum(counted(season).values()) == 10
    stray = only_season(site.write("fates.csv", fates + "Z,2023-07-01,dead\n")).tables["findings"]
    assert [(found["rule"], found["file"], found["line"]) for found in stray] == [("spell_cells", "fates.csv", 6)]
