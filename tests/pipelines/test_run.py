import pandas as pd
import pytest

from markrecap_estimators import Histories, estimate
from markrecap_pipelines.orchestration.instance import open_instance
from markrecap_pipelines.project.loading import load_project
from tests.pipelines.projects import pond_records

VOLES = """
    [studies.voles]
    design = "open"
    source = "voles.csv"
    keep = { species = ["NA", "DM"], period = { min = 1 } }
    untagged = ["", "0"]
    lost = { fate = ["D"] }
    max_quarantined = 0.5
    columns = { tag = "tag", occasion = "period", subgroup = "species" }
"""
RIVER = """
    [studies.river]
    design = "stratified"
    source = "river.csv"
    occasions = ["mark", "recover"]
    strata = ["lower", "upper"]
    lost = { fate = ["dead"] }
    max_quarantined = 0.3
    columns = { tag = "tag", occasion = "event", stratum = "reach", count = "fish" }
"""


def test_every_row_is_used_or_set_aside_with_its_reason(site):
    site.write("markrecap.toml", VOLES).write(
        "voles.csv",
        """
        period,species,tag,fate
        1,NA,007,
        1,NA,7,
        1,NA,4719E5,
        1,NA,4719E5,D
        2,NA,4719E5,
        2,na,007,
        2,NA,8.00E+43,
        2,NA,0,
        3,NA,007,
        3,DM,,
        -3,NA,007,
        3,OT,55,
        3x,NA,007,
        """,
    )
    site.call("run")
    assert set(site.sql("SELECT outcome, reason, rows FROM current_row_counts")) == {
        ("used", None, 5),
        ("repeat", "seen again on the same occasion", 1),
        ("untagged", "no tag, so no history", 2),
        ("filtered", "not kept by period", 1),
        ("filtered", "not kept by species", 1),
        ("quarantined", "record_after_loss", 1),
        ("quarantined", "mangled_tag", 1),
        ("quarantined", "comparable_with_keep", 1),
    }
    assert site.sql("SELECT season, file, line, rule, value FROM quarantine ORDER BY line") == [
        ("all", "voles.csv", 6, "record_after_loss", "4719E5"),
        ("all", "voles.csv", 8, "mangled_tag", "8.00E+43"),
        ("all", "voles.csv", 14, "comparable_with_keep", "period=3x"),
    ]
    assert site.sql("SELECT DISTINCT subgroup FROM current_estimates ORDER BY 1") == [("DM",), ("NA",)]
    assert site.sql("SELECT count(*) FROM current_estimates WHERE subgroup = 'DM' AND status = 'ok'") == [(0,)]
    site.call("export", "--format", "ch")
    exported = pd.read_csv(site.folder / "exports/voles/all.csv", dtype=str)
    assert sorted(zip(exported["ch"], exported["freq"], strict=True)) == [("100", "-1"), ("100", "1"), ("111", "1")]


def test_a_season_gives_what_the_library_gives(site):
    records = pond_records()
    output = site.pond(records).call("run")
    for year, rows in records.groupby("year"):
        expected = estimate("darroch_closed", Histories(pd.crosstab(rows["tag"], rows["night"]))).get("abundance")
        assert site.totals("darroch_closed")[year] == pytest.approx(expected.estimate, rel=1e-12)
    assert "reports" in output.stdout
    assert "dagster" not in output.stderr.lower()
    assert (site.folder / "reports/index.html").is_file()


def test_a_blocked_season_is_held_back_and_the_others_publish(site):
    records = pond_records()
    records.loc[records.index[records["year"] == "2022"][:10], "tag"] = "1.00E+10"
    assert "season 2022, is blocked" in site.pond(records).call("run", status=1).stderr
    assert site.runs().keys() == {"2021", "2023"}
    assert site.sql("SELECT count(*) FROM quarantine WHERE season = '2022'") == [(10,)]
    assert "Nothing changed" in site.call("run", status=1).stdout

    from dagster import AssetCheckKey, AssetKey

    with open_instance(load_project(site.folder)) as instance:
        assert instance.get_materialized_partitions(AssetKey(["pond", "abundance"])) == {"2021", "2023"}
        check = AssetCheckKey(AssetKey(["pond", "captures"]), "records_are_valid")
        history = instance.event_log_storage.get_asset_check_execution_history(check, limit=9)
        assert {record.partition: record.evaluation.passed for record in history} == {
            "2021": True,
            "2022": False,
            "2023": True,
        }
        assert instance.get_run_by_id(site.runs()["2021"])


@pytest.mark.parametrize("tally", ["lowr,,900", "lower,NA,900", "lower,,900 fish", "lower,,"])
def test_one_bad_tally_blocks_a_season_by_its_animals(site, tally):
    tagged = "".join(f"mark,lower,T{n},1,\nrecover,lower,T{n},1,\n" for n in range(20))
    records = f"event,reach,tag,fish,fate\n{tagged}recover,upper,,900,\nrecover,{tally},\n"
    assert (
        "900 of 1,840 animals"
        in site.write("markrecap.toml", RIVER).write("river.csv", records).call("check", status=1).stdout
    )


def test_a_stratified_table_is_tallied_from_records(site):
    site.write("markrecap.toml", RIVER).write(
        "river.csv",
        """
        event,reach,tag,fish,fate
        recover,upper,A,1,
        mark,lower,A,1,
        mark,lower,B,,
        Mark,Lower ,C,1,
        mark,upper,D,1,
        mark,upper,E,1,
        mark,upper,F,1,dead
        mark,upper,,4,
        recover,lower,B,1,
        recover,upper,B,1,
        recover,upper,d,1,
        recover,upper,Z,1,
        recover,lower,,30,
        recover,upper,,10,
        recover,upper,,10,
        """,
    )
    site.call("run")
    assert site.detail("Recapture table") == [["lower", 1, 1, 3], ["upper", 0, 1, 2], ["Unmarked catch", 30, 20, None]]
    assert site.totals("chapman") == {"all": pytest.approx(6 * 54 / 4 - 1)}
    assert site.sql("SELECT rule, line FROM quarantine") == [("never_released", 13)]
    assert site.sql("SELECT value FROM findings WHERE rule = 'tag_case'") == [("d",)]


def test_untagged_animals_are_the_unmarked_catch_of_a_closed_two_sample_study(site):
    site.write("lake.csv", "day,tag,n\n1,A,\n1,B,\n1,C,\n1,,5\n2,A,\n2,B,\n2,,7\n2,Q,\n22,8.00E+43,\n").write(
        "markrecap.toml",
        """
        [studies.lake]
        design = "closed"
        source = "lake.csv"
        methods = ["petersen"]
        max_quarantined = 0.2
        columns = { tag = "tag", occasion = "day", count = "n" }
        """,
    )
    site.call("run")
    assert site.totals("petersen") == {"all": pytest.approx(3 * 10 / 2)}


@pytest.mark.parametrize(("missing", "status", "state"), [(2, 0, "unassigned"), (40, 1, "blocked")])
def test_rows_without_a_season_are_accounted_for(site, missing, status, state):
    records = pond_records()
    records.loc[: missing - 1, "year"] = ""
    site.pond(records, "keep = { year = ['', 2021, 2022] }").call("run", status=status)
    assert site.runs().keys() == {"2021", "2022"}
    assert site.sql("SELECT state FROM current_seasons WHERE season = '(no season)'") == [(state,)]
    assert site.sql("SELECT sum(rows) FROM current_row_counts") == [(len(records),)]
    assert site.sql("SELECT count(*) FROM quarantine") == [(missing,)]


def test_a_method_that_cannot_take_one_season_fails_that_season_alone(site):
    records = pond_records()
    records = records[(records["year"] != "2022") | (records["night"] != "3")]
    site.pond(records, "options.darroch_closed.effort = [1, 1, 2]")
    for _ in range(2):
        assert "season 2022, failed: darroch_closed: effort" in site.call("run", status=1).stderr
    assert site.sql("SELECT season, version, state FROM current_seasons ORDER BY 1") == [
        ("2021", 1, "published"),
        ("2022", 1, "failed"),
        ("2023", 1, "published"),
    ]


def test_users_labels_stay_text(site):
    names = {"2021": "2023/24", "2022": "../../x", "2023": "a|b... [<i>'; DROP TABLE estimates"}
    site.pond(pond_records().replace({"year": names}))
    project = site.folder / "markrecap.toml"
    project.write_text(project.read_text().replace("studies.pond", 'studies."Río-Alto 2"'))
    site.call("run")
    assert site.runs().keys() == set(names.values())
    assert site.sql("SELECT DISTINCT study FROM current_estimates") == [("Río-Alto 2",)]
    assert not list(site.folder.parent.glob("x*"))
