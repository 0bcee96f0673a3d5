import re

import pytest

from markrecap_estimators import advise, chapman, cjs, methods, simulate_stratified
from markrecap_estimators.advice import headline
from markrecap_pipelines.comparing import ESTIMATE_KEYS, ESTIMATE_VALUES, row_changes
from markrecap_pipelines.reports import paragraphs
from tests.estimators.likelihood.test_terms import WEIGHED
from tests.estimators.test_cases import histories
from tests.pipelines.reports.support import described, finding, text_of, total
from tests.postgres import postgres_server, postgres_url  # noqa: F401
from tests.warehouse.support import season


def test_the_headline_comes_first_in_a_plain_sentence(site):
    site.publish(season(tables=total(50583.2, 4566.6), settings=described("closed", title="Trout")))
    assert (
        "Trout: 2001 Simulated data. The population is estimated at 50,600 animals (95% interval 41,400 to 59,700). "
        "Precision: within 25%. Standard error 4,600."
    ) in site.text("2001")


def test_an_open_season_gives_mean_abundance_and_survival_with_its_unit(site):
    survival = total(0.8123, 0.021, parameter="mean_survival", time_unit="month")["estimates"]
    site.publish(season(tables={"estimates": total(68.4, 3.2, parameter="mean_abundance")["estimates"] + survival}))
    assert "The mean population is estimated at 68 animals (95% interval 62 to 75)" in site.text("2001")
    assert "Survival is estimated at 0.812 per month (95% interval 0.770 to 0.854)" in site.text("2001")
    assert "Standard error 0.021" in site.text("2001")


@pytest.mark.parametrize("status", ["unstable", "out_of_range", "boundary"])
def test_an_estimate_that_is_not_ok_never_looks_like_one(site, status):
    doubtful = total(7770, status=status, note="Few recaptures.")
    site.publish(season("2000", tables=total(5000)), season("2001", position=1, tables=doubtful))
    for markup in site.markup("2001"), site.markup(), (site.folder / "index.html").read_text(encoding="utf-8"):
        text = text_of(markup)
        assert text.count("7,770") == text.count("[7,770]") > 0
        assert status.replace("_", " ") in text
        assert "Few recaptures." in text
        assert "Precision" not in text
        assert 'class="mark doubt"' in markup


def test_a_season_with_no_value_says_why(site):
    site.publish(season(tables=total(None, status="not_estimable", note="No recaptures.")))
    assert "The population could not be estimated. not estimable No recaptures." in site.text("2001")


def test_a_headline_that_the_tests_do_not_support_has_a_warning(site):
    advice = {"advice": [{"supported_method": "chapman_junge", "text": "The strata differ."}]}
    supported = {"advice": [{"supported_method": "chapman"}]}
    site.publish(season("1", tables=total(500) | advice), season("2", tables=total(500) | supported))
    assert "favour another method: Chapman and Junge" in site.text("1")
    assert "The strata differ." in site.text("1")
    assert "another method" not in site.text("2")


def test_a_stratified_headline_needs_no_warning_where_pooling_is_valid(site):
    tables = total(500, method="chapman_junge") | {"advice": [{"supported_method": "chapman"}]}
    tables["fits"][0]["options"] = {"pool_tagging": ["early", "early", "late"]}
    site.publish(season(tables=tables, settings=described("stratified")))
    assert "another method" not in site.text("2001")
    assert "pools the tagging strata as the project file states: pool early is 1 and 2; late is 3." in site.text("2001")


@pytest.mark.parametrize("state", ["blocked", "failed", "vanished"])
def test_withdrawn_numbers_are_nowhere(site, state):
    site.publish(season(tables=total(7770)))
    site.publish(season(manifest="b", state=state, reason="The cause.", tables=total(7770)))
    for name, path in site.files().items():
        if name.endswith((".html", ".csv")):
            assert not re.search("7,?770", path.read_text(encoding="utf-8")), name
    assert "The cause." in site.text("2001")
    assert "are withdrawn" in site.text("2001")
    assert f"2001 · {state}" in site.text()


def test_states_show_at_a_glance_and_other_estimates_stay_out_of_the_series(full_site):
    strip = "2001 2002 · revised 2003 · blocked 2004 · vanished 2005 2006 · provisional"
    assert text_of((full_site.folder / "index.html").read_text(encoding="utf-8")).count(strip) == 3
    assert f"study of 6 seasons (1 revised, 1 blocked, 1 vanished, 1 provisional). {strip}" in full_site.text(
        None, "open"
    )
    assert "Between seasons" in full_site.text(None, "closed")
    assert "still in progress" in full_site.text("2006", "open")


@pytest.mark.parametrize(
    ("design", "parts"),
    [
        ("closed", ["Chao's lower bound", "Catch by occasion", "(Darroch 1958)"]),
        ("open", ["By occasion", "Survival to the next occasion", "m-array", "(Jolly 1965; Seber 1965)"]),
        (
            "stratified",
            ["origin and destination", "At tagging", "Recapture table", "Equal recovery: rejected", "no pooling"],
        ),
    ],
)
def test_a_season_page_has_every_part(full_site, design, parts):
    text = full_site.text("2001", design)
    everywhere = ["side by side", "Tests of assumptions", "Rows read 1,000", "records.csv 77 8.00E+43", "lines: 2-1001"]
    assert [part for part in [*parts, *everywhere, "markrecap 9.9", "first version"] if part not in text] == []


def test_the_heat_map_puts_each_number_in_its_cell(site):
    moves = {("up", "up"): 1000, ("up", "down"): 2000, ("down", "up"): 3000, ("down", "down"): 9000}
    cells = [
        total(number, parameter="migration", from_stratum=origin, to_stratum=to, headline=False)["estimates"][0]
        for (origin, to), number in moves.items()
    ]
    tables = {"estimates": total(15000)["estimates"] + cells}
    site.publish(season(tables=tables), season("2002", position=1, tables=tables))
    assert "up down up 1,000 800 to 1,200 2,000 1,800 to 2,200 down 3,000 2,800" in site.text("2001")
    assert re.findall(r'class="s(\d)"', site.markup("2001")) == ["0", "1", "2", "5"]
    assert re.search(r"Migration from down to up [^M]* 2001: 3,000", site.text())


def test_a_table_by_stratum_keeps_each_note_and_gives_a_remedy_once(site):
    notes = {
        "a": ("ok", "It includes b."),
        "c": ("unstable", "Only 2. Pool it."),
        "d": ("unstable", "Only 3. Pool it."),
    }
    rows = [
        total(500, from_stratum=stratum, status=status, note=note, headline=False)["estimates"][0]
        for stratum, (status, note) in notes.items()
    ]
    site.publish(season(tables={"estimates": rows}))
    assert (
        "At tagging Abundance a 500 a 300 to 700 c [500] b 300 to 700 d [500] c 300 to 700 "
        "It includes b. Unstable. Only 2. Pool it. Unstable. Only 3. Every estimate"
    ) in site.text("2001")


def test_a_revision_says_what_changed_and_by_how_many_errors(site):
    def version(manifest, value, **tables):
        sources = [{"file": "a.csv", "sha256": manifest}]
        return season(manifest=manifest, tables=total(value) | {"sources": sources, **tables})

    site.publish(version("a", 1000))
    site.publish(season(manifest="b", state="blocked"))
    site.publish(version("c", 1150, corrections=[{"author": "Ann", "reason": "misread tag"}]))
    text = site.text("2001")
    assert re.search(r"Since version 1 of .*, 1 estimate changed\. The file a\.csv changed", text)
    assert "A correction by Ann was applied: misread tag" in text
    assert "1,000 800 to 1,200 1,150 950 to 1,350 +1.50" in text


@pytest.mark.parametrize(("factor", "said"), [(1 + 1e-8, "no estimate changed."), (1 + 1e-6, "1 estimate changed,")])
def test_a_revision_counts_the_estimates_that_diff_would_list(site, factor, said):
    before, after = total(1000), total(1000 * factor)
    site.publish(season(manifest="a", tables=before))
    site.publish(season(manifest="b", tables=after))
    assert said in site.text("2001")
    listed = row_changes(before["estimates"], after["estimates"], ESTIMATE_KEYS, ESTIMATE_VALUES)
    assert bool(listed) == said.startswith("1")


def test_seasons_stay_in_order_when_earlier_ones_are_added(site):
    site.publish(season("week 10", position=0), season("week 11", position=1))
    site.publish(season("week 8", position=0), season("week 9", position=1))
    assert [row["season"] for row in site.csv("seasons")] == ["week 8", "week 9", "week 10", "week 11"]


def test_a_long_list_is_capped_on_the_page_and_whole_in_the_csv(site):
    site.publish(season(tables={"findings": [finding(f"tag{n}") for n in range(1234)]}))
    assert "of 1,234 are shown" in site.text("2001")
    assert "tag1233" not in site.text("2001")
    assert len(site.csv("quarantine")) == 1234


def test_a_method_that_is_no_longer_installed_goes_by_its_name(site):
    tables = total(500, method="gone") | {"tests": [{"method": "gone", "test": "own", "p_value": 0.5}]}
    site.publish(season(tables=tables))
    assert "Method: gone." in site.text("2001")
    assert "Own: no evidence against it." in site.text("2001")


def test_every_method_can_be_cited_by_author_and_year():
    for name in methods():
        assert re.fullmatch(r"“.+” \((\D+ \d{4}(; )?)+\)", paragraphs._cited(name)), name


def test_reports_come_from_postgresql_too(site, postgres_url):  # noqa: F811
    site.url = postgres_url
    site.publish(season(tables=total(500)))
    assert "estimated at 500 animals" in site.text("2001")
    assert site.is_current()


def published(site, data, result):
    details = [
        {**vars(d), "method": result.method, "content": {"columns": d.columns, "rows": d.rows}} for d in result.details
    ]
    tables = {
        "estimates": [
            {**vars(row), "method": result.method, "headline": row in headline(result)} for row in result.estimates
        ],
        "tests": [{**vars(test), "method": result.method} for test in result.tests],
        "details": details,
        "advice": [vars(advise(data, [result]))],
    }
    site.publish(season(tables=tables))
    return site.text("2001")


def test_each_age_class_has_a_headline_a_column_and_a_series(site):
    data = histories("age_model")
    text = published(site, data, cjs(data, survival="~min(age, 1)*time"))
    for age in ("age 0", "age 1+"):
        assert f"Survival ({age}) is estimated at" in text
        assert text.count(f"Survival to the next occasion ({age})") >= 2
        assert f"Survival per interval between occasions ({age})" in site.text()


def test_predictions_are_drawn_at_their_values(site):
    text = published(site, WEIGHED, cjs(WEIGHED, survival="~weight", predict={"weight": [3, 1, 1.5]}))
    assert "Predictions Predicted survival per interval between occasions" in text
    joins = re.findall(
        r'<line class="join" x1="([\d.]+)%" y1="([\d.]+)%" x2="([\d.]+)%" y2="([\d.]+)%"', site.markup("2001")
    )
    (x1, y1, x2, y2), (_, _, x3, y3) = (map(float, join) for join in joins)
    assert (x3 - x2) / (x2 - x1) == pytest.approx(3, rel=0.01)
    assert y1 > y2 > y3


def test_a_poor_fit_is_bracketed_and_the_advice_uses_titles(site):
    data = simulate_stratified([[8000, 2000], [2000, 8000]], [0.05, 0.2], [0.3, 0.1], seed=2).data
    text = published(site, data, chapman(data))
    assert re.search(r"no reliable estimate: the method gives \[[\d,]+\] .* poor fit", text)
    assert "The tests support “Chapman and Junge's stratified estimate”" in text
    assert 'add "chapman_junge"' in text
    assert "test of equal recovery" in text
    assert "equal_recovery" not in text
