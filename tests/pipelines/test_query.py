"""A source's `query`."""

import json

import pytest

from markrecap_pipelines.tables import query
from tests.pipelines.rehearsed import estimated, only_season, total

RECORDS = "night,tag,trap\n" + "".join(f"{n // 8 + 1},T{n * 5 % 13},{n % 4 + 1}\n" for n in range(24))
TRAPS = "trap,grid\n1,north\n2,north\n3,north\n4,south\n"


def project(site, sql, records=RECORDS, settings=""):
    tables = 'tables = { traps = "traps.csv" }\n' if "traps" in sql else ""
    site.write("mice.csv", records).write("traps.csv", TRAPS)
    return site.write(
        "markrecap.toml",
        f'[studies.mice]\ndesign = "closed"\nmax_quarantined = 0.5\n{settings}\n'
        f'columns = {{ tag = "tag", occasion = "night" }}\n'
        f'[[studies.mice.source]]\npath = "mice.csv"\n{tables}query = """{sql}"""\n',
    )


def rows_by_outcome(season):
    return {count["outcome"]: count["rows"] for count in season.tables["row_counts"]}


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT source.*, traps.grid FROM source JOIN traps USING (trap) WHERE grid = 'north'",
        "SELECT * FROM traps JOIN source USING (trap) WHERE grid = 'north'",
        "SELECT night, tag FROM source WHERE trap <> '4';",
        "SELECT s.night, s.tag, s._line FROM source AS s WHERE trap IN (SELECT trap FROM traps WHERE grid = 'north')",
        "WITH north AS (SELECT night, tag FROM source WHERE CAST(trap AS INTEGER) < 4) SELECT tag, night FROM north",
        "SELECT night, tag FROM (SELECT * FROM source WHERE trap < '4') ORDER BY tag",
        "SELECT DISTINCT night, tag FROM source WHERE trap < '4'",
        "SELECT night, tag, count(*) AS times FROM source WHERE trap < '4' GROUP BY night, tag",
        "SELECT night, tag FROM source WHERE trap = '1' UNION ALL SELECT night, tag FROM source WHERE trap "
        "IN ('2', '3')",
    ],
)
def test_findings_name_the_users_line_and_every_line_is_counted(site, sql):
    season = only_season(project(site, sql, RECORDS + "3,8.00E+43,2\n"))
    assert season.catches() == [6, 6, 6]
    assert [(found["file"], found["line"], found["rule"]) for found in season.tables["findings"]] == [
        ("mice.csv", 26, "mangled_tag")
    ]
    assert rows_by_outcome(season) == {"used": 18, "quarantined": 1, "filtered": 6}


def test_columns_become_rows(site):
    wide = "tag,n1,n2,n3\nA,x,x,\nB,x,,x\nC,,x,x\nD,,,\nE,x,,\n"
    sql = "SELECT tag, night FROM (UNPIVOT source ON n1, n2, n3 INTO NAME night VALUE seen) WHERE seen = 'x'"
    season = only_season(project(site, sql, wide))
    assert (season.catches(), rows_by_outcome(season)) == ([3, 2, 2], {"used": 7, "filtered": 1})


def test_corrections_and_keep_follow_the_query(site):
    project(site, "SELECT source.*, grid FROM source JOIN traps USING (trap)", settings='keep.grid = "north"')
    site.write(
        "corrections.csv",
        "action,match,column,old,new,reason,author,date\nchange,night=1; tag=T2,grid,south,north,a,b,c\n",
    )
    assert only_season(site).catches() == [7, 6, 6]


def test_the_query_and_its_tables_are_in_the_lineage_and_reproduce(site):
    sql = "SELECT source.* FROM source JOIN traps USING (trap) WHERE grid = 'north' AND tag <> '<xmp>'"
    project(site, sql).call("run")
    site.call("release", "first")
    (traced,) = json.loads(site.call("lineage", "--format", "json").stdout)
    assert [source["file"] for source in traced["sources"]] == ["mice.csv", "traps.csv"]
    assert sql in site.call("lineage").stdout
    pages = "".join(page.read_text("utf-8") for page in (site.folder / "reports").rglob("*.html"))
    assert "JOIN traps USING" in pages
    assert "<xmp>" not in pages
    before = site.totals("darroch_closed")
    site.write("traps.csv", TRAPS.replace("south", "north")).call("run")
    assert site.totals("darroch_closed") != before
    site.call("prune", "--yes")
    site.call("verify")
    assert "agree" in site.call("reproduce", "first").stdout


def test_estimate_takes_a_query_and_sees_the_layout_of_its_result(site):
    site.write("lakes.csv", "See;Nr;a;b;c\nLang;1;100;80,0;20\nLang;2;50;20,0;5\n")
    sums = "sum(a::INT) AS marked, sum(replace(b, ',', '.')::DOUBLE) AS caught, sum(c::INT) AS recaptured"
    rows = estimated(site, "lakes.csv", "--set", f"query=SELECT See AS site, {sums} FROM source GROUP BY See")
    assert total(rows) == pytest.approx(151 * 101 / 26 - 1)


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("SELEC * FROM source", "is not valid SQL"),
        ("SELECT nite, tag FROM source", '"nite" not found'),
        ("SELECT * FROM source WHERE CAST(tag AS INTEGER) > 0", "TRY_CAST"),
        ("SELECT * FROM source WHERE night > 1", "Every cell is text"),
        ("SELECT tag FROM source", "has no column 'night'"),
        ("SELECT * FROM source WHERE false", "gives no row"),
        ("SELECT * FROM sources", "neither `source` nor in `tables`"),
        ("SELECT * FROM 'other.csv'", "neither `source` nor in `tables`"),
        ("SELECT * FROM read_csv('other.csv')", "calls read_csv"),
        ("COPY source TO 'copy.csv'", "must be one SELECT"),
        ("SELECT * FROM source; SELECT * FROM source", "must be one SELECT"),
        ("SELECT * FROM source WHERE random() < 0.5", "may not repeat exactly"),
        ("SELECT *, current_date FROM source", "may not repeat exactly"),
        ("SELECT *, today() FROM source", "may not repeat exactly"),
        ("SELECT * FROM source USING SAMPLE 5", "may not repeat exactly"),
        ("SELECT DISTINCT * FROM source", "includes each row's line"),
        ("SELECT night, tag FROM source UNION SELECT night, tag FROM source", "loses the lines"),
        ("SELECT source.* FROM source, range(100000)", "more than the limit of 1,000,000 rows"),
    ],
)
def test_a_fault_names_the_source_and_the_cause(site, sql, cause):
    told = project(site, sql).write("other.csv", RECORDS).call("check", status=2).stderr
    assert "mice.csv" in told
    assert cause in " ".join(told.split())
    assert not (site.folder / "copy.csv").exists()


@pytest.mark.parametrize(
    ("limit", "value", "cause"), [("MOST_SECONDS", 0.5, "seconds"), ("MOST_MEMORY", "20MB", "of memory")]
)
def test_a_query_has_limits(site, monkeypatch, limit, value, cause):
    monkeypatch.setattr(query, limit, value)
    heavy = (
        "SELECT max(range % 7) FROM range(100000000000)"
        if limit == "MOST_SECONDS"
        else "SELECT len(list(range)) FROM range(20000000)"
    )
    assert cause in project(site, f"SELECT *, ({heavy}) AS heavy FROM source").call("check", status=2).stderr


def test_a_table_that_nothing_reads_is_refused(site):
    project(site, "SELECT * FROM source -- traps")
    assert "nothing reads the table `traps`" in site.call("check", status=2).stderr


def test_a_look_up_that_doubles_a_record_is_refused(site):
    site.write("days.csv", "day,catch,recaptures\n1,60,0\n2,50,9\n3,55,20\n").write(
        "crew.csv", "day,crew\n1,A\n2,B\n2,C\n3,A\n"
    )
    options = ["--set", "tables.c=crew.csv", "--set", "query=SELECT source.*, crew FROM source LEFT JOIN c USING (day)"]
    assert "makes 2 records of days.csv, line 3" in site.call("estimate", "days.csv", *options, status=2).stderr
    assert estimated(site.write("crew.csv", "day,crew\n1,A\n2,B\n"), "days.csv", *options) == estimated(
        site, "days.csv"
    )


def test_a_sum_leaves_out_the_total_and_misreads_no_number(site):
    summed = (
        "query=SELECT sum(marked::INT) AS marked, sum(caught::INT) AS caught, sum(r::INT) AS recaptured FROM source"
    )
    site.write(
        "nets.csv", "lake,marked,caught,r\nTotal Creek,100,80,20\nLong,30,20,1\nOak,50,200,20\nTotal,180,300,41\n"
    )
    assert total(estimated(site, "nets.csv", "--set", summed)) == pytest.approx(181 * 301 / 42 - 1)
    told = site.write("nets.csv", "lake;marked;caught;r\nLong;1.200;800;20\n").call(
        "estimate", "nets.csv", "--set", summed, status=2
    )
    assert "would misread '1.200' in the column 'marked'" in told.stderr
