"""Traps, double tags, lengths and removals, from the files that programmes keep to estimates and reports."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

from markrecap_estimators import CatchSummary, depletion, double_tags, removal, run_size, tag_loss, trap_table
from markrecap_pipelines.project.loading import load_project

RELEASED = [300, 280, 310, 0, 290, 305, 300, 0]
RECAPTURED = [[24, 6], [22, 5], [27, 0], [0, 0], [21, 7], [25, 5], [23, 6], [0, 0]]
UNMARKED = [60, 310, 820, 0, 900, 420, 130, 25]
SAMPLED = [1, 1, 1, 0, 1, 1, 1, 1]
FLOW = [12, 35, 22, 28, 30, 18, 34, 11]
MONDAYS = [datetime.date(2024, 4, 1) + datetime.timedelta(7 * week) for week in range(8)]
WEEKS = pd.DataFrame(RECAPTURED, columns=["recaptured_0", "recaptured_1"]).assign(
    week=range(14, 22), released=RELEASED, unmarked=UNMARKED, sampled=SAMPLED, flow=FLOW
)
TRAP = """
[studies.trap]
design = "stratified"
methods = ["run_size"]
occasions = ["mark", "recover"]
stratum_by = "week"
{settings}
[[studies.trap.source]]
path = "releases.csv"
constants = {{ occasion = "mark" }}
columns = {{ mark = "batch", count = "fish", date = "date" }}
[[studies.trap.source]]
path = "catch.csv"
constants = {{ occasion = "recover" }}
columns = {{ mark = "batch", count = "fish", date = "date" }}
"""
LOG = """
options.run_size = { capture = "~flow", fraction_applies_to = "unmarked" }
calendar = { source = "log.csv", full_effort = 168, columns = { date = "date", effort = "h", covariates = ["flow"] } }
"""


def by_hand(unmarked=UNMARKED, sampled=SAMPLED, **options):
    table = trap_table(
        released=RELEASED, recaptured=RECAPTURED, unmarked=unmarked, sampled=sampled, covariates={"flow": FLOW}
    )
    return run_size(table, **options).get("unmarked_abundance").estimate


def estimated(site, content, *arguments):
    done = site.write("data.csv", content).call("estimate", "data.csv", "--format", "json", *arguments)
    return json.loads(done.stdout)


def refusal(site, content, *arguments):
    return site.write("data.csv", content).call("estimate", "data.csv", *arguments, status=2).stderr


def totals(output, parameter="abundance"):
    rows = [row for row in output["estimates"] if row["method"] == output["estimates"][0]["method"]]
    return {row["subgroup"]: row["estimate"] for row in rows if row["parameter"] == parameter and not row["to_stratum"]}


def headlines(site):
    return site.sql("SELECT subgroup, estimate, status, note FROM estimates WHERE headline ORDER BY subgroup")


def page(site):
    return next(site.folder.glob("reports/*/seasons/*.html")).read_text(encoding="utf-8")


def trap_records(site, settings="", extra=()):
    releases = [(f"b{week}", MONDAYS[week], fish) for week, fish in enumerate(RELEASED) if fish]
    catch = [("", MONDAYS[week], fish) for week, fish in enumerate(UNMARKED) if fish]
    catch += [
        (f"b{w}", MONDAYS[w + lag], fish) for w, row in enumerate(RECAPTURED) for lag, fish in enumerate(row) if fish
    ]
    for name, rows in ("releases", releases), ("catch", [*catch, *extra]):
        site.write(f"{name}.csv", pd.DataFrame(rows, columns=["batch", "date", "fish"]))
    hours = np.repeat(SAMPLED, 7) * 24
    hours[35:38] = 10
    log = pd.DataFrame({"date": pd.date_range(MONDAYS[0], periods=56), "h": hours, "flow": np.repeat(FLOW, 7)})
    return site.write("log.csv", log).write("markrecap.toml", TRAP.format(settings=settings))


def test_a_trap_table_gives_run_size_its_lags_shut_weeks_and_flow(site):
    output = estimated(site, WEEKS, "--set", "capture=~flow")
    assert totals(output, "unmarked_abundance") == {None: by_hand(capture="~flow")}
    assert output["advice"][0]["supported_method"] == "run_size"


def test_a_week_with_no_row_is_shut(site):
    table = WEEKS.query("week != 17").assign(recaptured_1=0).drop(columns="flow")
    assert "shut in stratum 17" in estimated(site, table)["estimates"][0]["note"]


def test_a_blank_catch_is_unknown_to_run_size_and_a_doubt_to_other_methods(site, caplog):
    output = estimated(site, WEEKS.assign(unmarked=WEEKS["unmarked"].astype("Int64").mask(WEEKS["week"] == 16)))
    assert totals(output, "unmarked_abundance") == {None: by_hand(ignore_catch=[3])}
    assert output["estimates"][-1]["status"] == "suspect_data"
    assert "line 4: the unmarked catch is blank" in caplog.text


def test_the_advice_on_a_sparse_trap_table_points_to_run_size(site):
    (advice,) = estimated(site, WEEKS, "--method", "chapman_junge")["advice"]
    assert advice["supported_method"] == "run_size"
    assert 'add "run_size"' in advice["text"]
    part_fished = WEEKS.assign(sampled=WEEKS["sampled"] * 0.9)
    (advice,) = estimated(site, part_fished, "--method", "chapman")["advice"]
    assert (advice["supported_method"], "run_size" in advice["text"]) == (None, True)


@pytest.mark.parametrize(
    ("column", "row", "value", "message"),
    [("recaptured_1", 2, 3, "line 4: a recapture when the trap was shut"), ("released", 1, 20, "line 3: more recap")],
)
def test_a_malformed_trap_table_names_its_line(site, column, row, value, message):
    assert message in refusal(site, WEEKS.assign(**{column: WEEKS[column].mask(WEEKS.index == row, value)}))


def test_raw_records_take_effort_and_flow_from_the_calendar_and_a_provisional_run_is_so_far(site):
    trap_records(site, LOG + 'provisional = ["all"]').call("run")
    ((_, estimate, status, note),) = headlines(site)
    assert estimate == by_hand(sampled=[1, 1, 1, 0, 1, 0.75, 1, 1], capture="~flow", fraction_applies_to="unmarked")
    assert status == "ok"
    assert "so far" in note
    for words in (
        "The unmarked run so far",
        "2024-W17: 0% counted",
        "2024-W19: 75% counted",
        "efficiency against flow",
    ):
        assert words in page(site)


def test_without_a_calendar_a_week_with_no_record_is_shut(site):
    trap_records(site).call("run")
    ((_, estimate, _, note),) = headlines(site)
    assert estimate == by_hand()
    assert "shut in stratum 2024-W17" in note


def test_malformed_trap_records_name_their_lines(site):
    extra = [("b2", MONDAYS[3], 2), ("b4", MONDAYS[1], 1), ("b0", MONDAYS[1], 900)]
    trap_records(site, LOG, extra).call("run", status=1)
    found = site.sql("SELECT rule, file, line FROM findings WHERE line IS NOT NULL")
    assert ("trap_was_fishing", "catch.csv", 20) in found
    assert ("recapture_before_release", "catch.csv", 21) in found
    assert ("release_too_small", "releases.csv", 2) in found


def test_a_trap_s_effort_needs_the_full_effort(site):
    assert "full_effort" in trap_records(site, LOG.replace("full_effort = 168, ", "")).call("check", status=2).stderr


def one_trap_records():
    rows = []
    for week, monday in enumerate(MONDAYS):
        tags = [f"3D9.{week}{number:04}" for number in range(RELEASED[week])]
        rows += [(tag, monday, 1, "") for tag in tags] + [("", monday, UNMARKED[week], "")] * SAMPLED[week]
        lags = np.repeat([0, 1], RECAPTURED[week])
        rows += [
            (tag, monday + datetime.timedelta(2 + 7 * int(lag)), 1, "") for tag, lag in zip(tags, lags, strict=False)
        ]
    # A fish that died at tagging is catch alone, and one that is entered twice on a day is no recapture.
    rows += [("3D9.99999", MONDAYS[1], 1, "dead"), ("3D9.00299", MONDAYS[0], 1, "")]
    return pd.DataFrame(rows, columns=["tag", "date", "fish", "fate"])


def test_at_one_trap_a_tagged_fish_is_both_catch_and_release(site):
    caught = np.array(UNMARKED) + RELEASED + np.eye(8)[1]
    site.write("fish.csv", one_trap_records())
    project = """
        [studies.trap]
        design = "stratified"
        source = "fish.csv"
        one_trap = true
        stratum_by = "week"
        lost = { fate = ["dead"] }
        columns = { tag = "tag", date = "date", count = "fish" }
    """
    site.write("markrecap.toml", project).call("run")
    assert headlines(site)[0][1:3] == (by_hand(unmarked=caught), "ok")
    site.write("markrecap.toml", project + '    methods = ["chapman"]')
    assert "twice" in site.call("check", status=2).stderr


FATES = [("a", "a", 14), ("a", "never", 60), ("b", "b", 4), ("b", "never", 9), ("ab", "ab", 37), ("ab", "a", 9)]
FATES += [("ab", "b", 21), ("ab", "never", 200), ("unknown", "none", 300)]
FATE_TABLE = pd.DataFrame(FATES, columns=["released_with", "seen_with", "count"])
TWO_SAMPLES = """
[studies.lake]
design = "closed"
source = "fish.csv"
occasions = ["mark", "recover"]
{}
"""


def test_a_table_of_fates_is_a_study_and_its_faults_name_their_line(site):
    site.write("fates.csv", FATE_TABLE)
    site.write("markrecap.toml", '[studies.lake]\ndesign = "closed"\nlayout = "double_tags"\nsource = "fates.csv"')
    site.call("run")
    assert headlines(site)[0][1] == pytest.approx(tag_loss(double_tags(FATES)).get("abundance").estimate)
    assert "line 2: an animal released with a cannot" in refusal(site, FATE_TABLE.replace({"seen_with": {"a": "ab"}}))
    assert "line 2: no row counts those" in refusal(site, FATE_TABLE.drop(1))
    assert "unknown, none" in refusal(site, FATE_TABLE[:-1])


def second_tag_records():
    rows = [("recover", "", "", 300)]
    for kind, (released, seen, count) in enumerate(FATES[:-1]):
        for number in range(count):
            tags = {"a": f"A{kind}{number:03}", "b": f"B{kind}{number:03}"}
            rows.append(("mark", *(tags[tag] * (tag in released) for tag in "ab"), 1))
            # The crew writes whichever tag is left in the first column.
            rows += [] if seen == "never" else [("recover", *[*(tags[tag] for tag in seen), ""][:2], 1)]
    return pd.DataFrame(rows, columns=["event", "tag", "tag2", "n"])


def test_records_with_a_second_tag_give_the_fates(site):
    # One unreadable tag is quarantined, and the fits to its mended readings must leave the result sound.
    mangled = pd.DataFrame({"event": ["recover"], "tag": "4.10E+12", "tag2": "", "n": 1})
    site.write("fish.csv", pd.concat([second_tag_records(), mangled]))
    settings = """methods = ["tag_loss", "chapman"]
options.tag_loss.retention_model = "separate"
columns = { occasion = "event", tag = "tag", second_tag = "tag2", count = "n" }"""
    site.write("markrecap.toml", TWO_SAMPLES.format(settings)).call("run")
    found = site.sql(
        "SELECT estimate, se FROM current_estimates WHERE method = 'tag_loss' ORDER BY parameter, category"
    )
    expected = tag_loss(double_tags(FATES), retention_model="separate").estimates
    assert np.allclose(found, [(row.estimate, row.se) for row in expected])
    assert headlines(site)[0][2] == "ok"
    assert site.sql("SELECT status FROM current_estimates WHERE method = 'chapman'") == [("poor_fit",)]


def test_lengths_in_records_are_tested_as_each_sample_measured_them_and_drawn(site):
    """No gear selects, but every fish grows by 30 mm: lengths at marking would fault the first sample."""
    rng = np.random.default_rng(4)
    fish = pd.DataFrame({"tag": [f"T{n:04}" for n in range(1500)], "fork_length": rng.normal(300, 30, 1500).round()})
    first, second = rng.random((2, 1500)) < 0.4
    grown = fish.assign(fork_length=fish["fork_length"] + 30, tag=fish["tag"].where(first, ""), event="recover")
    site.write("fish.csv", pd.concat([fish[first].assign(event="mark"), grown[second]]))
    settings = """methods = ["chapman", "composition"]
options.composition.by = { fork_length_at_recapture = [330] }
columns = { occasion = "event", tag = "tag", covariates = ["fork_length"] }"""
    site.write("markrecap.toml", TWO_SAMPLES.format(settings)).call("run")
    tests = dict(site.sql("SELECT test, p_value FROM tests WHERE method = 'chapman'"))
    assert min(tests["first_sample_selectivity"], tests["second_sample_selectivity"]) > 0.05
    ((share,),) = site.sql("SELECT estimate FROM current_estimates WHERE parameter = 'share' AND category = '<330'")
    assert share == pytest.approx((grown["fork_length"][second] < 330).mean())
    assert [row[2] for row in headlines(site)] == ["ok"]
    assert f"Recaptured ({(first & second).sum()})" in page(site)


CATCHES = {("A", "trout"): [40, 17, 6], ("A", "eel"): [0, 3, 0], ("B", "trout"): [25, 9], ("C", "trout"): [12, 0, 2]}
EXPECTED = {" ".join(key): removal(CatchSummary(catch)).get("abundance").estimate for key, catch in CATCHES.items()}
BY_PASS = pd.DataFrame(
    [(*key, at + 1, fish) for key, catch in CATCHES.items() for at, fish in enumerate(catch) if fish],
    columns=["site", "species", "pass", "catch"],
)
BY_FISH = BY_PASS.loc[BY_PASS.index.repeat(BY_PASS["catch"])].drop(columns="catch")
BY_COLUMN = pd.DataFrame(
    [(*key, *c, None)[:5] for key, c in CATCHES.items()], columns=["site", "species", "pass_1", "pass_2", "pass_3"]
)


@pytest.mark.parametrize(
    "table", [BY_PASS, BY_FISH.assign(sex=["F", "M"] * 57), BY_COLUMN], ids=["pass", "fish", "column"]
)
def test_every_shape_of_removal_data_gives_each_site_its_passes(site, table):
    assert totals(estimated(site, table)) == EXPECTED


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (BY_PASS, 'layout = "summary"'),
        (BY_FISH, 'layout = "passes"'),
        (BY_FISH, 'columns = { site = "site", subgroup = "species", occasion = "pass" }'),
    ],
    ids=["pass", "fish", "records"],
)
def test_removal_is_a_study_s_method(site, table, settings):
    project = f'[studies.reach]\ndesign = "closed"\nsource = "fish.csv"\nmethods = ["removal"]\n{settings}'
    site.write("fish.csv", table).write("markrecap.toml", project).call("run")
    assert {subgroup: estimate for subgroup, estimate, _, _ in headlines(site)} == EXPECTED
    assert headlines(site)[1][2] == "ok"
    assert "It meets the axis at the estimate" in page(site)


def test_a_site_fished_on_two_dates_is_not_added_up(site):
    dates = ["2024-06-01"] * 100 + ["2024-09-01"] * 14
    assert "line 102: date is" in refusal(site, BY_FISH.assign(date=dates, site="A"))


def test_depletion_takes_its_effort_from_a_column_or_the_calendar(site):
    days = pd.DataFrame({"day": [1, 2, 3, 4, 5], "catch": [200, 330, 95, 160, 61], "effort": [10, 20, 10, 20, 10]})
    expected = depletion(CatchSummary(days["catch"]), effort=days["effort"]).get("abundance").estimate
    assert totals(estimated(site, days)) == {None: expected}
    project = """
        [studies.lake]
        design = "closed"
        source = "data.csv"
        methods = ["depletion"]
        columns = { occasion = "day", count = "catch" }
        calendar = { source = "effort.csv", columns = { occasion = "day", effort = "effort" } }
    """
    site.write("effort.csv", days[["day", "effort"]]).write("markrecap.toml", project).call("run")
    assert headlines(site)[0][1:3] == (expected, "ok")


def proposed(site, *files):
    """The study that `init` writes, once the lines that its EDITs offer are taken up."""
    site.call("init", *files, "--project", "proposed")
    text = (site.folder / "proposed/markrecap.toml").read_text(encoding="utf-8")
    site.write("proposed/markrecap.toml", text.replace("# fraction_applies_to", "fraction_applies_to"))
    (study,) = load_project(site.folder / "proposed").studies.values()
    return study


@pytest.mark.parametrize(
    ("table", "layout", "methods"),
    [
        (WEEKS, "trap", ["run_size", "chapman"]),
        (FATE_TABLE, "double_tags", ["tag_loss", "chapman"]),
        (BY_PASS, "summary", ["removal"]),
        (BY_FISH, "passes", ["removal"]),
        (BY_COLUMN, "passes", ["removal"]),
    ],
    ids=["trap", "fates", "pass", "fish", "column"],
)
def test_init_proposes_each_table_s_own_method(site, table, layout, methods):
    study = proposed(site.write("data.csv", table), "data.csv")
    assert (study.layout, study.methods) == (layout, methods)


def test_init_finds_a_trap_s_log_and_asks_about_part_fished_weeks(site):
    trap_records(site).write("trap_log.csv", pd.read_csv(site.folder / "log.csv").rename(columns={"h": "hours"}))
    study = proposed(site, "releases.csv", "catch.csv", "trap_log.csv")
    assert (study.calendar.columns.effort, study.calendar.columns.covariates) == ("hours", ["flow"])
    assert (study.methods[0], study.options) == ("run_size", {"run_size": {"fraction_applies_to": "unmarked"}})


def test_init_knows_one_trap(site):
    study = proposed(site.write("screw_trap.csv", one_trap_records()), "screw_trap.csv")
    assert (study.one_trap, study.methods) == (True, ["run_size"])


def test_init_maps_lengths_and_second_tags_in_two_samples(site):
    fish = second_tag_records()
    study = proposed(site.write("fish.csv", fish.assign(length=200 + fish.index % 90)), "fish.csv")
    assert (study.columns.covariates, study.methods[0]) == (["length"], "tag_loss")
