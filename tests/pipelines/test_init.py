import duckdb
import pytest

from markrecap_estimators import InputError
from markrecap_pipelines.commands.init import init
from markrecap_pipelines.project.loading import load_project
from tests.pipelines.proposals import accept_edits
from tests.pipelines.reading.forms import xlsx
from tests.support import SHARED, markrecap, needs_shared


@pytest.fixture
def proposed(tmp_path):
    def propose(content, *assignments, name="field.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        init(tmp_path / name, tmp_path, None, list(assignments))
        accept_edits(tmp_path)
        (study,) = load_project(tmp_path).studies.values()
        return study

    return propose


def mapping(study):
    return study.columns.model_dump(exclude_defaults=True)


def test_two_samples_with_strata(proposed):
    study = proposed(
        "Year;Event;Reach;TagID;Fish\n"
        "2024;recover;10;A1;1\n2024;tagging;2;A1;1\n2024;recover;2;no tag;40\n2024;Recover;2;;3\n"
    )
    assert (study.design, study.strata, study.untagged) == ("stratified", ["2", "10"], ["", "no tag"])
    assert [code.lower() for code in study.occasions] == ["tagging", "recover"]
    assert mapping(study) == {
        "season": "Year",
        "occasion": "Event",
        "stratum": "Reach",
        "tag": "TagID",
        "count": "Fish",
    }


def test_occasions_from_dates_whose_order_is_asked_for(proposed, capsys):
    study = proposed("Tag Code,Capture Date\nA1,01/06/2024\nA1,02/06/2024\nA2,03/06/2024\n")
    assert (study.design, study.occasion_by, study.read.date_order) == ("closed", "day", "dmy")
    assert "Edit `date_order`" in capsys.readouterr().err


def test_one_survey_a_year_is_one_open_season(proposed):
    study = proposed("ring,year\nA1,2020\nA1,2021\nA2,2021\nA2,2022\n")
    assert (study.design, mapping(study)) == ("open", {"tag": "ring", "occasion": "year"})


def test_a_sheet_for_each_occasion(proposed):
    sheets = {month: [["tag", "length"], ["A1", 10], ["A2", 12]] for month in ("May", "June", "July")}
    study = proposed(xlsx(**sheets), name="pond.xlsx")
    assert (study.read.sheet, mapping(study)) == (tuple(sheets), {"tag": "tag", "occasion": "_sheet"})


@pytest.mark.parametrize(
    ("content", "assignments", "layout", "design"),
    [
        ("40,10,200\n5,50,300\n900,800,0\n", [], "table", "stratified"),
        ("101 1 0;\n011 0 1;\n", ["groups=m,f"], "histories", "open"),
        ("catch,recaptures\n50,0\n60,12\n55,20\n", [], "summary", "closed"),
    ],
)
def test_other_layouts(proposed, content, assignments, layout, design):
    study = proposed(content, *assignments)
    assert (study.layout, study.design, study.source) == (layout, design, ["field.csv"])


def test_odd_names_stay_text(proposed):
    study = proposed('"x ""y"" \\ tag",occasion\nA1,1\nA1,2\nA2,3\n', name="étang [1].csv")
    assert (study.columns.tag, study.source) == ('x "y" \\ tag', ["étang [[]1].csv"])


def test_a_project_file_is_never_overwritten(proposed, tmp_path):
    (tmp_path / "markrecap.toml").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        proposed("tag,occasion\nA1,1\n")
    assert (tmp_path / "markrecap.toml").read_text() == "mine"


def test_nothing_is_written_for_a_file_that_cannot_be_read(proposed, tmp_path):
    with pytest.raises(InputError, match="is empty"):
        proposed("")
    assert not (tmp_path / "markrecap.toml").exists()


@needs_shared
def test_portal_runs_after_the_edits_that_init_asks_for(tmp_path):
    init(SHARED / "data/portal/rodents_2016-05-13.csv", tmp_path, None, None)
    accept_edits(tmp_path)
    markrecap("run", tmp_path, "--season", "2015")
    with duckdb.connect(tmp_path / "warehouse.duckdb", read_only=True) as warehouse:
        found = warehouse.sql(
            "SELECT estimate FROM current_estimates "
            "WHERE subgroup = 'PP' AND season = '2015' AND parameter = 'abundance' AND occasion = '435'"
        ).fetchall()
    assert found == [(pytest.approx(53.14815, rel=1e-5),)]
