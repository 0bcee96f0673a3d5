"""Fisheries files that could be misread: each gives its right value, or says what is in doubt."""

import datetime

import numpy as np
import pandas as pd
import pytest

from markrecap_estimators import InputError, removal, run_size, trap_table
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.samples import read_samples

from .test_fisheries import LOG, MONDAYS, WEEKS, by_hand, headlines, refusal, trap_records

TOTAL = "SELECT estimate, status FROM current_estimates WHERE parameter = 'unmarked_abundance' AND to_stratum IS NULL"
PLAIN = pd.DataFrame({"week": range(1, 7), "released": 300, "recaptured": 30, "unmarked": [50, 300, 800, 700, 200, 40]})


@pytest.fixture
def read(tmp_path):
    def samples(content, layout=None, **settings):
        path = tmp_path / f"{tmp_path.name}.csv"
        path.write_text(content if isinstance(content, str) else content.to_csv(index=False))
        return {label: data for (_, label), data in read_samples(path, layout, ReadSettings(**settings)).items()}

    return samples


def catches(samples):
    return {label: data.catch.tolist() for label, data in samples.items()}


@pytest.mark.parametrize("name", ["days_fished", "hours", "effort", "Days Operated", "Trap hours", "No. of days"])
def test_a_trap_s_varying_effort_is_asked_about_and_can_be_used(read, name):
    table = PLAIN.assign(**{name: [7, 7, 3.5, 7, 7, 7]})
    with pytest.raises(InputError, match="full_effort"):
        read(table)
    assert read(table, full_effort=7, roles={"effort": name})[None].sampled.tolist() == [1, 1, 0.5, 1, 1, 1]
    assert read(table, covariates=[name])[None].sampled.min() == 1
    assert read(table.assign(**{name: 7}))[None].sampled.min() == 1
    with pytest.raises(InputError, match="multiplied by 24"):
        read(table, full_effort=168)


@pytest.mark.parametrize("start", ["2023-02-20", "2024-02-19", "2023-04-24", "2023-12-11"])
@pytest.mark.parametrize("form", ["%m/%d", "%d/%m", "%d-%b", "%b %d", "%d.%m.", "Week of %B %d", "range"])
def test_a_missing_week_is_seen_in_dates_with_no_year(read, start, form):
    days = pd.date_range(start, periods=7, freq="7D").delete(3)
    ranges = days.strftime("%b %d - ") + (days + pd.Timedelta(days=6)).strftime("%b %d")
    table = read(PLAIN.assign(week=ranges if form == "range" else days.strftime(form)))[None]
    assert table.sampled.tolist() == [1, 1, 1, 0, 1, 1, 1]


def test_labels_that_cannot_show_a_missing_week_say_so(read, caplog):
    read(PLAIN.assign(week=list("ABCDEF")))
    assert "do not show whether a stratum is missing" in caplog.text


def test_with_lags_a_week_with_no_row_is_shut(read):
    table = WEEKS.query("week != 17").drop(columns=["flow", "sampled"])
    assert run_size(read(table)[None]).get("unmarked_abundance").estimate == by_hand()
    with pytest.raises(InputError, match=r"line 4: .* has no row"):
        read(table.assign(recaptured_1=table["recaptured_1"].mask(table["week"] == 16, 2)))


@pytest.mark.parametrize("cell", ["", "n/a"])
def test_a_trial_s_blank_recaptures_are_not_zero(read, cell):
    with pytest.raises(InputError, match=r"line 3: recaptured_0 .* unknown"):
        read(WEEKS.assign(recaptured_0=WEEKS["recaptured_0"].astype(str).mask(WEEKS.index == 1, cell)))


def test_a_sparse_table_may_leave_all_its_zeros_blank(read):
    table = "day,released,recaptured_0,recaptured_1,unmarked\n1,20,,2,5\n2,20,1,,9\n3,20,2,,4"
    assert read(table)[None].recaptures.sum(axis=1).tolist() == [2, 1, 2]


def test_weeks_with_a_catch_point_to_the_trap_layout(read, caplog):
    table = PLAIN.rename(columns={"unmarked": "catch"})
    read(table)
    assert 'columns.unmarked="catch"' in caplog.text
    assert read(table, "trap", roles={"unmarked": "catch"})[None].unmarked_catch.sum() == 2090


def test_a_week_may_be_named_without_its_zero_and_must_be_in_some_season(site):
    weeks = [f"2024-W0{week}" for week in PLAIN["week"]]
    table = trap_table(strata=weeks, **PLAIN.drop(columns="week"))
    assert run_size(table, ignore_catch=["2024-W2"]) == run_size(table, ignore_catch=["2024-W02"])
    assert "in no season" in refusal(site, PLAIN.assign(week=weeks), "--set", 'ignore_catch=["2023-W02"]')
    trap_records(site, 'options.run_size.ignore_catch = ["2023-W16", "2024-W16"]').call("run")
    assert site.sql("SELECT value FROM findings WHERE rule = 'unmatched_code'") == [("2023-W16",)]


def test_the_full_effort_of_a_longer_stratum_is_refused_until_it_is_confirmed(site):
    settings = LOG.replace("168", "744")
    done = trap_records(site, settings).call("run", status=1)
    assert "multiplied by 4.4" in " ".join((done.stdout + done.stderr).split())
    trap_records(site, settings.replace("744", "744, subsampled = true")).call("run")


def test_a_blank_tally_at_the_peak_is_mended_from_the_days_beside_it(site):
    trap_records(site, "max_quarantined = 0.5")
    recaptures = pd.read_csv(site.folder / "catch.csv").dropna(subset="batch")
    days = np.arange(56)
    fish = (400 * np.exp(-(((days - 31) / 6) ** 2))).round().astype(int).astype(str)
    fish[30:33] = ""
    catch = pd.DataFrame({"batch": "", "date": pd.date_range(MONDAYS[0], periods=56).date, "fish": fish})
    site.write("catch.csv", pd.concat([recaptures, catch])).call("run")
    assert headlines(site)[0][2] == "suspect_data"


def test_recaptures_on_the_day_of_tagging_cast_doubt_until_they_are_settled(site):
    rows = []
    for week, monday in enumerate(MONDAYS[:6]):
        tags = [f"3D9.{week}{number:04}" for number in range(100)]
        rows += [(tag, monday, 1) for tag in tags + tags[:8]] + [("", monday, PLAIN["unmarked"][week])]
        rows += [(tag, monday + datetime.timedelta(1), 1) for tag in tags[8:20]]
    site.write("fish.csv", pd.DataFrame(rows, columns=["tag", "date", "fish"]))
    project = """[studies.trap]\ndesign = "stratified"\nsource = "fish.csv"\none_trap = true\nstratum_by = "week"
columns = { tag = "tag", date = "date", count = "fish" }\n"""
    site.write("markrecap.toml", project).call("run")
    ((_, _, status, note),) = headlines(site)
    assert (status, "same_day_record" in note) == ("suspect_data", True)
    for setting, recaptured in ("recapture", 20), ("repeat", 12):
        site.write("markrecap.toml", f'{project}same_day = "{setting}"').call("run")
        table = trap_table(released=[100] * 6, recaptured=[recaptured] * 6, unmarked=PLAIN["unmarked"] + 100)
        assert site.sql(TOTAL) == [(run_size(table).get("unmarked_abundance").estimate, "ok")]


def test_carcasses_chopped_with_no_tag_cast_doubt_and_can_be_counted(site):
    rng, rows = np.random.default_rng(3), []
    for carcass in range(900):
        arrives = rng.integers(5)
        seen = [survey for survey in range(arrives, min(arrives + rng.geometric(0.3), 5)) if rng.random() < 0.6]
        chopped = carcass % 3 == 0
        rows += [(survey + 1, f"D{carcass:03}", "chop" if chopped else "ok") for survey in seen[: 1 if chopped else 5]]
    tagged = pd.DataFrame(rows, columns=["survey", "tag", "fate"])
    site.write("tagged.csv", tagged).write("bare.csv", tagged.assign(tag=tagged["tag"].mask(tagged["fate"] == "chop")))
    study = """[studies.{}]\ndesign = "open"\nsource = "{}.csv"\nlost = {{ fate = ["chop"] }}
columns = {{ tag = "tag", occasion = "survey" }}\nmethods = ["popan"]\noptions.popan.entry = "~time"\n{}\n"""
    studies = [("tagged", "tagged", ""), ("unsettled", "bare", "")]
    studies += [(choice, "bare", f'untagged_losses = "{choice}"') for choice in ("count", "omit")]
    site.write("markrecap.toml", "".join(study.format(*each) for each in studies)).call("run")
    query = "SELECT study, estimate, status FROM current_estimates WHERE parameter = 'abundance' AND occasion = '3'"
    found = {study: (estimate, status) for study, estimate, status in site.sql(query)}
    assert found["count"] == (pytest.approx(found["tagged"][0]), found["tagged"][1])
    assert (found["unsettled"], found["omit"][1]) == ((found["omit"][0], "suspect_data"), "ok")


FISH = pd.DataFrame(
    [(site, species, at + 1) for site in "AB" for species in "xy" for at, n in enumerate([9, 4, 1]) for _ in range(n)],
    columns=["site", "species", "pass"],
)
EACH = {label: [9, 4, 1] for label in ("A x", "A y", "B x", "B y")}


@pytest.mark.parametrize("names", [("Station ID", "Common Name", "Pass No"), ("Unit", "Species code", "Run")])
def test_places_and_species_are_known_by_their_other_names(read, names):
    assert catches(read(FISH.set_axis(names, axis=1).assign(TL=100 + FISH.index % 7))) == EACH


def test_units_split_their_site_and_an_unknown_label_is_asked_about(read, caplog):
    assert len(read(FISH.rename(columns={"site": "Unit"}).assign(Site="Alder"))) == 4
    for labels in FISH["site"], FISH["site"].map({"A": 1, "B": 2}):
        table = FISH.drop(columns="site").assign(Abschnitt=labels)
        caplog.clear()
        read(table)
        assert "'Abschnitt' has no role, but the fish of one pass differ in it" in caplog.text
    assert catches(read(table, covariates=["Abschnitt"])) == {"x": [18, 8, 2], "y": [18, 8, 2]}


@pytest.mark.parametrize("typed", [5, 11])
def test_a_mistyped_pass_is_queried_in_every_shape(read, site, typed):
    fish = FISH.assign(**{"pass": FISH["pass"].mask(FISH.index == 2, typed)})
    with pytest.raises(InputError, match=f"line 4: this is pass {typed}"):
        read(fish)
    with pytest.raises(InputError, match=f"line 5: this is pass {typed}"):
        read(f"pass,catch\n1,40\n2,20\n3,9\n{typed},1")
    project = """[studies.reach]\ndesign = "closed"\nsource = "fish.csv"\nmethods = ["removal"]
columns = { site = "site", subgroup = "species", occasion = "pass" }"""
    done = site.write("fish.csv", fish).write("markrecap.toml", project).call("run", status=1)
    assert f"line 4: this is pass {typed}" in " ".join((done.stdout + done.stderr).split())


@pytest.mark.parametrize("species", ["", "NO FISH"])
def test_a_pass_that_caught_nothing_needs_no_species(read, species):
    table = pd.concat([FISH, pd.DataFrame({"site": ["A"], "species": species, "pass": 4})])
    expected = EACH | {"A x": [9, 4, 1, 0], "A y": [9, 4, 1, 0]}
    assert catches(read(table)) == catches(read(table.assign(count=[1] * len(FISH) + [0]))) == expected


@pytest.mark.parametrize("names", ["1st pass,2nd pass,3rd pass", "First run,Second run,Third run", "P1,P2,P3"])
def test_columns_of_passes_are_known_by_their_other_names(read, names):
    assert catches(read(f"Site,{names}\nA,69,43,23\nB,25,9,2")) == {"A": [69, 43, 23], "B": [25, 9, 2]}


def test_unknown_columns_of_passes_point_to_their_setting(read):
    with pytest.raises(InputError, match=r"columns\.passes"):
        read("Site,eins,zwei\nA,69,43\nB,25,9", "passes", roles={"site": "Site"})


@pytest.mark.parametrize(("last", "status"), [(300, "unstable"), (1100, "ok")])
def test_unequal_effort_is_seen_in_every_shape(read, last, status):
    by_pass = pd.DataFrame({"pass": [1, 2, 3], "catch": [60, 20, 5], "seconds": [1200, 1150, last]})
    by_fish = by_pass.loc[by_pass.index.repeat(by_pass["catch"])].drop(columns="catch")
    wide = f"site,pass_1,pass_2,pass_3,seconds_1,seconds_2,seconds_3\nA,60,20,5,1200,1150,{last}"
    for table in by_pass, by_fish, wide:
        (data,) = read(table).values()
        assert removal(data).get("abundance").status == status
