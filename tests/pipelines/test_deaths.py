"""Ringings, collars and MARK's files with deaths, from `markrecap estimate` and through a study."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from benchmarks.scenarios._deaths import collared, growing, ringed, twice_tagged
from markrecap_estimators import InputError, dead_recovery, known_fate
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.samples import read_sample
from tests.pipelines.projects import Site
from tests.pipelines.rehearsed import only_season

RINGS = """
[studies.ducks]
design = "open"
layout = "ringing"
season_start = "08-01"
{settings}
[[studies.ducks.source]]
path = "ringed.csv"
constants = {{ event = "marked" }}
columns = {{ tag = "ring", date = "date", marked_as = "age" }}
keep = {{ species = ["mallard"] }}

[[studies.ducks.source]]
path = "reported.csv"
columns = {{ tag = "ring", date = "date", event = "how" }}
"""
COLLARS = """
[studies.deer]
design = "open"
layout = "telemetry"
source = "collars.csv"
season_start = "06-01"
methods = ["kaplan_meier", "known_fate"]
aliases.fate = {{ dead = ["wolf"] }}
{settings}
"""
OTHERS = """
[studies.voles]
design = "open"
layout = "histories"
source = "voles.csv"
methods = ["pradel"]

[studies.seals]
design = "open"
layout = "histories"
source = "seals.csv"
methods = ["cjs"]
options.cjs = { tags = 2, tag_loss = "~tag" }

[studies.pairs]
design = "open"
layout = "live_dead"
source = "pairs.csv"
occasions = [2001, 2002, 2003]
max_quarantined = 0.3
methods = ["dead_recovery"]

[studies.matrix]
design = "open"
layout = "recovery_matrix"
source = "matrix.csv"
"""
MATRIX = "marked_in,released,2001,2002,2003\n2001,1000,100,60,36\n2002,1000,,100,60\n2003,1000,,,100\n"
PAIRS = (
    "ch,freq\n110000,100\n100100,60\n100001,36\n100000,804\n001100,100\n001001,60\n001000,840\n000011,100\n000010,900\n"
)


def ring_files(data, rng):
    """Simulated raw records: ringed and recaptured in August, and reported dead from September to July."""

    def days(year, first, last):
        return (
            (year + 2010 - 1970).astype("datetime64[Y]")
            + np.timedelta64(7, "M")
            + rng.integers(first, last, len(year)).astype("timedelta64[D]")
        )

    rings, first = np.array([f"R{number}" for number in range(len(data.died))]), data.live.caught.argmax(axis=1)
    ringings = pd.DataFrame({"ring": rings, "date": days(first, 0, 30), "species": "mallard"})
    ringings["age"] = np.where(data.live.covariates["marked_as"] == "young", "HY", "AHY")
    dead, (seen, year) = data.died >= 0, np.nonzero(data.live.caught & (data.live.caught.cumsum(axis=1) > 1))
    deaths = pd.DataFrame({"ring": rings[dead], "date": days(data.died[dead], 31, 360), "how": "shot"})
    return ringings, pd.concat([deaths, pd.DataFrame({"ring": rings[seen], "date": days(year, 0, 30), "how": "alive"})])


def collar_file(spells):
    def days(years):
        return np.datetime64("2015-05-31") + np.ceil(years * 365.25).astype("timedelta64[D]")

    table = pd.DataFrame({"animal": spells.animal, "start": days(spells.start), "end": days(spells.end)})
    table["fate"] = np.where(spells.dead, "wolf", "censored")
    return table[table["end"] > table["start"]]


def strings(histories):
    return pd.DataFrame({"ch": ["".join(map(str, row)) for row in histories.captures]})


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """One run of a study of each kind."""
    site, rng = Site(tmp_path_factory.mktemp("deaths")), np.random.default_rng(1)
    site.rings = ringed(rng, 500, 6, young=(0.4, 0.25), capture=0.3, fidelity=0.8).data
    ringings, reports = ring_files(site.rings, rng)
    teal = {"ring": ["T1"], "date": [pd.Timestamp("2011-08-05")]}
    site.write("ringed.csv", pd.concat([ringings, pd.DataFrame(teal | {"species": "teal", "age": "HY"})]))
    site.write("reported.csv", pd.concat([reports, pd.DataFrame(teal | {"how": "shot"})]))
    site.write("collars.csv", collar_file(collared(rng, 600, 4).data))
    site.write("voles.csv", strings(growing(rng, 400, 0.5).data))
    site.write("seals.csv", strings(twice_tagged(rng, 200, 5).data))
    site.write("pairs.csv", PAIRS + "010000,1\n110010,1\n1.0000,1\n").write("matrix.csv", MATRIX)
    methods = 'methods = ["live_dead", "dead_recovery"]\noptions.dead_recovery = { ignore_recaptures = true }'
    site.write("markrecap.toml", RINGS.format(settings=methods) + COLLARS.format(settings="") + OTHERS)
    site.call("run")
    return site


def found(site, study, method, parameter, category=None):
    return site.sql(
        "SELECT estimate, se, status, occasion FROM current_estimates WHERE study = ? AND method = ? AND parameter = ? "
        "AND category IS NOT DISTINCT FROM ? ORDER BY occasion",
        *(study, method, parameter, category),
    )


def assert_near(rows, truth):
    assert rows
    for estimate, se, status, _ in rows:
        assert status == "ok"
        assert abs(estimate - truth) < 3 * se < 0.25 * truth


@pytest.mark.parametrize("method", ["live_dead", "dead_recovery"])
def test_raw_ringings_recover_their_true_survival(project, method):
    assert_near(found(project, "ducks", method, "mean_survival", "adult"), 0.6)
    ((young, se, _, _),) = found(project, "ducks", method, "mean_survival", "young")
    assert abs(young - 0.4) < 3 * se < 0.15


def test_raw_ringings_give_what_their_histories_give_and_every_row_is_counted(project):
    direct = dead_recovery(project.rings, ignore_recaptures=True).get("mean_survival")
    assert found(project, "ducks", "dead_recovery", "mean_survival", "adult")[0][0] == pytest.approx(direct.estimate)
    assert [row[3] for row in found(project, "ducks", "live_dead", "survival", "adult")][:2] == ["2010/11", "2011/12"]
    counts = dict(project.sql("SELECT coalesce(reason, outcome), rows FROM row_counts WHERE study = 'ducks'"))
    used = project.rings.live.caught.sum() + (project.rings.died >= 0).sum()
    assert not project.sql("SELECT rule FROM findings WHERE study = 'ducks'")
    assert counts == {"used": used, "its ringing is left out": 1, "not kept by species": 1}


def test_collars_recover_their_true_survival_in_each_year(project):
    years = found(project, "deer", "kaplan_meier", "survival")
    assert [row[3] for row in years] == ["2015/16", "2016/17", "2017/18", "2018/19"]
    assert_near(years, 0.75)
    assert_near(found(project, "deer", "kaplan_meier", "mean_survival"), 0.75)
    assert_near(found(project, "deer", "known_fate", "mean_survival"), 0.75 ** (1 / 12))


def test_ready_made_histories_and_matrices_run_in_a_study(project):
    assert_near(found(project, "voles", "pradel", "mean_growth"), 1.05)
    assert_near(found(project, "seals", "cjs", "mean_survival"), 0.8)
    for study in ("pairs", "matrix"):
        rows = found(project, study, "dead_recovery", "survival")
        assert [(round(row[0], 4), row[3]) for row in rows] == [(0.6, "2001"), (0.6, "2002")]
    rules = project.sql("SELECT line, rule FROM findings WHERE study = 'pairs' ORDER BY line")
    assert rules == [(11, "pair_before_marking"), (12, "pair_after_death"), (13, "pair_signs")]


def test_reports_draw_the_curve_and_growth_against_one(project):
    def page(study):
        return "".join(path.read_text("utf-8") for path in (project.folder / "reports" / study).rglob("*.html"))

    assert "Survival curve" in page("deer")
    assert "units of time differ" not in page("deer")
    assert "Pollock, Winterstein, Bunck and Curtis 1989" in page("deer")
    assert 'class="join reference"' in page("voles")
    assert 'class="join reference"' not in page("seals")
    assert "Recovery matrix" in page("ducks")


def test_exports_are_read_back_as_the_same_data(project):
    project.call("export", "--study", "ducks", "--study", "deer")
    (rings,), (collars,) = ((project.folder / "exports" / study).glob("*.inp") for study in ("ducks", "deer"))
    again = read_sample(rings, "live_dead", ReadSettings(groups=("adult", "young"))).distinct()
    assert again.died.tolist() == project.rings.distinct().died.tolist()
    assert again.live.frequency.tolist() == project.rings.distinct().live.frequency.tolist()
    monthly = known_fate(read_sample(collars, "live_dead")).get("mean_survival").estimate
    assert monthly == pytest.approx(found(project, "deer", "known_fate", "mean_survival")[0][0])


def test_faults_in_rings_and_collars_are_set_aside_with_their_lines(site):
    rng = np.random.default_rng(2)
    ringings, reports = ring_files(ringed(rng, 150, 4, young=(0.4, 0.25)).data, rng)
    extra = [(f"X{n}", "2011-08-10", "mallard", "AHY") for n in range(5)]
    extra += [
        ("X4", "2012-08-10", "mallard", "AHY"),
        ("X5", "2011-08-10", "mallard", "?"),
        ("X6", "2012-05-01", "mallard", "HY"),
    ]
    faulty = {
        ("X0", "2011-08-09", "shot"): "before_marking",
        ("X1", "2011-08-10", "shot"): None,
        ("X1", "2013-10-01", "shot"): "two_deaths",
        ("X2", "2011-10-01", "shot"): None,
        ("X2", "2012-08-09", "alive"): "after_death",
        ("X3", "2012-10-01", "recovered"): "ringing_cells",
        ("X3", "2011-08-20", "alive"): None,
        ("X3", "someday", "shot"): "ringing_cells",
        ("X4", "2031-10-01", "shot"): "stray_year",
        ("NOBODY", "2012-10-01", "shot"): "never_marked",
    }
    for name, first, rest in (("ringed.csv", extra, ringings), ("reported.csv", list(faulty), reports)):
        site.write(name, pd.concat([pd.DataFrame(first, columns=rest.columns), rest.astype(str)]))
    spells = {
        ("a", "2016-01-01", "2016-06-01", "censored"): None,
        ("a", "2016-06-01", "2016-09-01", "censored"): None,
        ("A", "2016-08-31", "2016-12-01", "wolf"): "overlapping_spells",
        ("b", "2016-01-01", "2016-02-01", "dead"): None,
        ("b", "2016-03-01", "2016-04-01", "dead"): "spell_after_death",
        ("c", "2016-01-01", "2016-01-01", "dead"): "spell_length",
        ("d", "2016-01-01", "", "alive"): "spell_cells",
        ("e", "2016-01-01", "2016-05-01", "1"): "spell_cells",
    }
    sound = collar_file(collared(rng, 60, 3).data).astype(str)
    site.write("collars.csv", pd.concat([pd.DataFrame(list(spells), columns=sound.columns), sound]))
    site.write("markrecap.toml", RINGS.format(settings="") + COLLARS.format(settings="max_quarantined = 0.2"))
    site.call("run")
    expected = {
        ("ringed.csv", 7, "marked_twice"),
        ("ringed.csv", 8, "ringing_cells"),
        ("ringed.csv", 9, "late_in_year"),
    }
    for name, rows in (("reported.csv", faulty), ("collars.csv", spells)):
        expected |= {(name, line, rule) for line, rule in enumerate(rows.values(), 2) if rule}
    assert set(site.sql("SELECT file, line, rule FROM findings")) == expected
    # Twenty empty years, and five more deaths among sixty deer, would each move survival.
    assert found(site, "ducks", "dead_recovery", "mean_survival", "adult")[0][2] == "suspect_data"
    assert found(site, "deer", "known_fate", "mean_survival")[0][2] == "suspect_data"


def test_init_proposes_ringings_and_collars_that_can_be_read(site):
    rng = np.random.default_rng(3)
    ringings, reports = ring_files(ringed(rng, 40, 4, young=(0.4, 0.25)).data, rng)
    site.write("ringed.csv", ringings).write("recoveries.csv", reports.drop(columns="how"))
    understood = site.call("init", "ringed.csv", "recoveries.csv", "--project", "rings").stdout
    assert f"320 animals, 0 recaptures, 4 occasions, {len(reports)} reported dead" in understood
    (study,) = tomllib.loads((site.folder / "rings/markrecap.toml").read_text())["studies"].values()
    assert (study["season_start"], study["source"][0]["columns"]["marked_as"]) == ("08-01", "age")
    site.write("collars.csv", "animal,start,end,fate\na,2020-01-05,2020-06-01,censored\na,2020-09-01,2021-02-11,dead\n")
    assert "1 animal, 1 death" in site.call("init", "collars.csv", "--project", "collars").stdout


def headline(site, *arguments):
    rows = json.loads(site.call("estimate", *arguments, "--format", "json").stdout)["estimates"]
    return {
        (row["subgroup"], row["category"]): round(row["estimate"], 4)
        for row in rows
        if row["parameter"] == "mean_survival"
    }


def test_estimate_takes_marks_own_files(site):
    block = "100 60 36;\n 100 60;\n 100;\n1000 1000 1000;\n"
    young = "100 30 18;\n 100 30;\n 100;\n1000 1000 1000;\n"
    site.write("matrix.csv", MATRIX).write("pairs.csv", PAIRS).write("one.inp", "recovery matrix group=1;\n" + block)
    site.write("two.inp", f"/* ducks */\nrecovery matrix group=1;\n{block}recovery matrix group=2;\n{young}")
    site.write("fates.inp", "known fate group=1;\n50 6;\n34 4;\n")
    for arguments in (["matrix.csv"], ["one.inp"], ["pairs.csv", "--layout", "live_dead"]):
        assert headline(site, *arguments) == {(None, None): 0.6}
    assert headline(site, "two.inp", "--set", "groups=[adult,young]") == {(None, "young"): 0.3, (None, "adult"): 0.6}
    assert headline(site, "fates.inp", "--method", "known_fate") == {(None, None): round(74 / 84, 4)}
    assert "--layout live_dead" in " ".join(
        site.call("estimate", "pairs.csv", "--method", "cjs", status=2).stderr.split()
    )
    assert "known_fate" in site.call("estimate", "fates.inp", status=2).stderr


@pytest.mark.parametrize(
    ("layout", "text", "message"),
    [
        ("live_dead", "ch\n1000\n0110\n", "line 3: .* before the animal was marked"),
        ("live_dead", "ch\n1000\n1101\n", "line 3: .* second death"),
        ("live_dead", "ch\n100\n101\n", "line 2: .* odd number"),
        ("live_dead", "ch,freq\n1000,4\n1001,-1\n", "line 3: .* lost on capture"),
        ("live_dead", "ch,marked_as\n1000,adult\n1001,unknown\n", "line 3: marked_as"),
        ("recovery_matrix", MATRIX.replace(",,100,60", ",3,100,60"), "line 3: .* before the year of marking"),
        ("recovery_matrix", MATRIX.replace("100,60,36", "100,,36"), "line 2: .* not a count"),
        ("recovery_matrix", MATRIX.replace("2002,1000", "2002,150"), "line 3: more recoveries than"),
        ("recovery_matrix", MATRIX.replace("2003", "2004"), "'2004' does not follow '2002'"),
        ("recovery_matrix", "recovery matrix group=1;\n3 2;\n4 1;\n50 50;\n", "line 3: year 2 of 2 needs 1"),
        ("telemetry", "animal,start,end,fate\na,0,5,censored\na,4,9,dead\n", "line 3: the spell overlaps line 2"),
        ("telemetry", "animal,start,end,fate\na,0,5,dead\na,6,9,dead\n", "line 3: .* death in line 2"),
        ("telemetry", "animal,start,end,fate\na,5,5,dead\n", "line 2: the spell does not end after"),
        ("telemetry", "animal,start,end,fate\na,0,5,1\n", "line 2: the fate is"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(site, layout, text, message):
    with pytest.raises(InputError, match=message):
        read_sample(site.write("data.csv", text).folder / "data.csv", layout)


@pytest.mark.parametrize(
    "text",
    [
        "ch,freq\n10101011,2\n10101010,2\n",
        "ch,freq\n101010,20\n001010,5\n",
        "L1,D1,L2,D2\n" + "1,0,1,1\n1,1,0,0\n1,0,1,0\n" * 4,
    ],
    ids=["few collars", "no deaths", "named columns"],
)
def test_pairs_are_live_captures_only_on_request(site, text):
    path = site.write("data.csv", text).folder / "data.csv"
    columns = None if text.startswith("ch") else "L1,D1,L2,D2"
    with pytest.raises(InputError, match="layout to live_dead"):
        read_sample(path, "histories", ReadSettings(occasion_columns=columns))
    live = read_sample(path, "histories", ReadSettings(live_only=True, occasion_columns=columns))
    assert len(live.occasions) == 2 * len(read_sample(path, "live_dead").live.occasions)


def test_a_slip_does_not_make_pairs_live_captures(site):
    site.write("pairs.csv", PAIRS + "010001,1\n")
    assert "live_dead" in site.call("estimate", "pairs.csv", "--set", 'methods=["cjs"]', status=2).stderr


@pytest.mark.parametrize(
    ("until", "status", "rules"), [("2017", "ok", []), ("2015-10", "suspect_data", ["partial_year"])]
)
def test_a_year_whose_recoveries_are_still_coming_in(site, until, status, rules):
    rng = np.random.default_rng(5)
    ringings, reports = ring_files(ringed(rng, 1500, 6, young=(0.4, 0.25)).data, rng)
    site.write("ringed.csv", ringings).write("reported.csv", reports[reports["date"] < until])
    season = only_season(site.write("markrecap.toml", RINGS.format(settings='methods = ["dead_recovery"]')))
    assert (season.headlines[0]["status"], list(season.rules)) == (status, rules)


def test_fates_in_a_field_crews_words(site):
    fates = ["predation", "Dead - vehicle", "collar failure", "dropped collar"]
    rows = [f"F{at},2021-01-05,2021-0{at + 2}-10,{fate}" for at, fate in enumerate(fates)]
    site.write("deer.csv", "\n".join(["Animal ID,Deploy date,End date,Fate", *rows]))
    assert read_sample(site.folder / "deer.csv", "telemetry").dead.tolist() == [True, True, False, False]


def test_a_matrix_may_have_remarks_but_no_counts_of_an_unknown_year(site):
    def with_column(name, cell):
        header, *rows = MATRIX.splitlines()
        return site.write("matrix.csv", "\n".join([f"{header},{name}", *(f"{row},{cell}" for row in rows)]))

    plain = site.write("matrix.csv", MATRIX).call("estimate", "matrix.csv").stdout
    assert with_column("Remarks", "wet year").call("estimate", "matrix.csv").stdout == plain
    assert "'later' is no year" in with_column("later", 7).call("estimate", "matrix.csv", status=2).stderr
