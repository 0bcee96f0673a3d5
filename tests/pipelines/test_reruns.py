from dataclasses import replace

from markrecap_estimators import methods
from tests.pipelines.projects import pond_records
from tests.pipelines.test_run import RIVER


def recomputed(site, *arguments, status=0):
    before = site.runs()
    site.call("run", *arguments, status=status)
    return {season for season, run in site.runs().items() if before.get(season) != run}


def test_only_changed_seasons_are_recomputed(site):
    records = pond_records()
    site.pond(records).call("run")
    stored = site.files()
    assert "Nothing changed" in site.call("run").stdout
    assert site.files() == stored

    reordered = records.sample(frac=1, random_state=1).assign(remark="unmapped")[["tag", "remark", "night", "year"]]
    assert recomputed(site.pond(reordered)) == set()

    first = site.totals("darroch_closed")
    records.loc[[0, len(records) - 1], "tag"] = "NEW"
    assert recomputed(site.pond(records)) == {"2021", "2023"}
    old = "SELECT estimate FROM estimate_history WHERE season = '2021' AND version = 1 AND parameter = 'abundance'"
    assert (first["2021"],) in site.sql(old)
    assert site.totals("darroch_closed")["2021"] != first["2021"]

    assert recomputed(site, "--force", "--season", "2022") == {"2022"}
    assert recomputed(site) == set()


def test_a_changed_option_or_version_reruns_only_its_method(site, monkeypatch):
    def runs():
        return dict(site.sql("SELECT DISTINCT method, run_id FROM current_estimates"))

    site.pond().call("run")
    first = runs()
    site.pond(settings="options.darroch_closed.effort = [1, 1, 2]").call("run")
    second = runs()
    assert (second["schnabel"], second["darroch_closed"] == first["darroch_closed"]) == (first["schnabel"], False)
    monkeypatch.setitem(methods(), "schnabel", replace(methods()["schnabel"], version=99))
    site.call("run")
    assert (runs()["darroch_closed"], runs()["schnabel"] == first["schnabel"]) == (second["darroch_closed"], False)


def test_the_order_of_repeats_counts_where_it_decides_a_stratum(site):
    rows = ["mark,lower,A,1,", "mark,upper,B,1,", "recover,lower,A,1,", "recover,upper,A,1,", "recover,lower,,9,"]

    def written(*order):
        return site.write("river.csv", "\n".join(["event,reach,tag,fish,fate", *(rows[at] for at in order)]))

    written(0, 1, 2, 3, 4).write("markrecap.toml", RIVER).call("run")
    assert recomputed(written(4, 2, 1, 3, 0)) == set()
    assert recomputed(written(0, 1, 3, 2, 4)) == {"all"}


def test_old_numbers_never_pass_as_current(site):
    def states():
        return dict(site.sql("SELECT season, state FROM current_seasons"))

    site.pond().call("run")
    first = site.totals("darroch_closed")
    spoilt = pond_records([2021, 2023])
    spoilt.loc[:20, "night"] = ""
    site.pond(spoilt).call("run", status=1)
    assert states() == {"2021": "blocked", "2022": "vanished", "2023": "published"}
    assert site.runs().keys() == {"2023"}

    site.pond().call("run")
    assert site.totals("darroch_closed") == first

    project = site.folder / "markrecap.toml"
    project.write_text(project.read_text().replace("studies.pond", "studies.lake"))
    site.call("run")
    assert site.sql("SELECT DISTINCT study FROM current_estimates") == [("lake",)]


def test_a_provisional_season_is_marked_until_it_is_final(site):
    assert "provisional" in site.pond(settings="provisional = [2023]").call("run").stdout
    assert site.sql("SELECT season FROM current_seasons WHERE provisional") == [("2023",)]
    assert recomputed(site.pond()) == set()
    assert site.sql("SELECT season FROM current_seasons WHERE provisional OR revised") == []


def test_a_deleted_warehouse_or_report_is_made_again_from_the_store(site):
    site.pond().call("run")
    runs = site.runs()
    (site.folder / "warehouse.duckdb").unlink()
    site.call("run")
    (site.folder / "reports/index.html").unlink()
    site.call("run")
    assert site.runs() == runs
    assert (site.folder / "reports/index.html").is_file()


def test_a_run_of_one_season_names_those_that_it_leaves_out_of_date(site):
    assert "left out of date: 2021, 2023." in site.pond().call("run", "--season", "2022").stderr
    assert site.runs().keys() == {"2022"}
