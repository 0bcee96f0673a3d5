"""The keys `length_breaks`, `columns.length` and `sum_over`."""

import math

import pandas as pd
import pytest

from markrecap_estimators import CatchSummary
from markrecap_estimators.errors import InputError
from markrecap_pipelines.fitting import StudyKeys, fit_samples, with_suspicion
from markrecap_pipelines.totals import Totals
from tests.pipelines.rehearsed import estimated, only_season, total

CHAR = """
[studies.char]
design = "closed"
source = "catch.csv"
occasions = ["1", "2"]
methods = ["chapman"]
columns = {{ tag = "tag", occasion = "sample", {columns} }}
{settings}
"""
# Marked, caught and recaptured.
SMALL, LARGE = (100, 100, 10), (150, 150, 75)


def chapman(marked, caught, recaptured):
    return (marked + 1) * (caught + 1) / (recaptured + 1) - 1


def variance(marked, caught, recaptured):
    spread = (marked - recaptured) * (caught - recaptured) / (recaptured + 1) / (recaptured + 2)
    return (chapman(marked, caught, recaptured) + 1) * spread


def fish(name, counts, least=200, growth=0, **labels):
    marked, caught, recaptured = counts
    samples = {1: range(marked), 2: range(marked - recaptured, marked - recaptured + caught)}
    rows = [(at, f"{name}{n}", least + n * 37 % 90 + growth * (at - 1)) for at, own in samples.items() for n in own]
    return pd.DataFrame(rows, columns=["sample", "tag", "mm"]).assign(**labels)


def char(site, parts, columns, settings):
    return site.write("catch.csv", pd.concat(parts)).write(
        "markrecap.toml", CHAR.format(columns=columns, settings=settings)
    )


def test_size_classes_are_estimated_apart_and_summed(site):
    season = only_season(
        char(site, [fish("s", SMALL), fish("l", LARGE, 300)], 'length = "mm"', "length_breaks = [300]")
    )
    classes = [row["estimate"] for row in season.tables["estimates"] if row["category"]]
    assert classes == pytest.approx([926.4, 299.0], abs=0.05)
    (whole,) = season.headlines
    assert (whole["estimate"], whole["category"], whole["status"]) == (pytest.approx(sum(classes)), None, "ok")
    assert whole["se"] == pytest.approx(math.sqrt(variance(*SMALL) + variance(*LARGE)))


def test_the_length_of_each_sample_serves_the_correction_for_growth(site):
    parts = [fish("s", SMALL, growth=40), fish("l", LARGE, 300, growth=40)]
    (plain,) = only_season(char(site, parts, 'length = "mm"', "length_breaks = [300]")).headlines
    assert plain["status"] == "poor_fit"
    settings = "length_breaks = [300]\noptions.chapman.growth_correction = true"
    (corrected,) = only_season(char(site, parts, 'length = "mm"', settings)).headlines
    assert corrected["estimate"] == pytest.approx(chapman(*SMALL) + chapman(*LARGE))


def test_estimate_cuts_the_column_that_is_named_as_the_length(site):
    rows = [("10", 90, 250), ("01", 90, 250), ("11", 10, 250), ("10", 75, 350), ("01", 75, 350), ("11", 75, 350)]
    site.write("char.csv", pd.DataFrame(rows, columns=["ch", "freq", "mm"]).assign(fork_length=100))
    found = estimated(
        site, "char.csv", "--method", "chapman", "--set", "length_breaks=[300]", "--set", "columns.length=mm"
    )
    assert total(found, category=None) == pytest.approx(chapman(*SMALL) + chapman(*LARGE))


@pytest.mark.parametrize(
    ("over", "expected"),
    [
        ("site", {"F": 2 * chapman(*SMALL), "M": chapman(*LARGE) + chapman(*SMALL)}),
        ("subgroup", {"east arm": chapman(*SMALL) + chapman(*LARGE), "west": 2 * chapman(*SMALL)}),
    ],
)
def test_a_total_leaves_out_the_label_that_it_sums_over(site, over, expected):
    parts = [fish("a", SMALL, lake="east arm", sex="F"), fish("b", LARGE, lake="east arm", sex="M")]
    parts += [fish("c", SMALL, lake="west", sex="F"), fish("d", SMALL, lake="west", sex="M")]
    season = only_season(char(site, parts, 'site = "lake", subgroup = "sex"', f'sum_over = "{over}"'))
    found = {row["subgroup"]: row["estimate"] for row in season.headlines}
    assert len(found) == 6
    assert {label: found[label] for label in expected} == pytest.approx(expected)


def test_the_total_of_all_sites_is_a_headline_in_the_warehouse_the_report_and_estimate(site):
    char(site, [fish("a", SMALL, lake="east"), fish("b", LARGE, lake="west")], 'site = "lake"', 'sum_over = "site"')
    site.call("run")
    whole = chapman(*SMALL) + chapman(*LARGE)
    ((value, note),) = site.sql("SELECT estimate, note FROM estimates WHERE headline AND subgroup IS NULL")
    assert value == pytest.approx(whole)
    assert "It is the total of east, west." in note
    assert "<h3>Total</h3>" in (site.folder / "reports/char/index.html").read_text("utf-8")
    site.write("lakes.csv", "site,marked,caught,recaptured\neast,100,100,10\nwest,150,150,75\n")
    arguments = "lakes.csv", "--method", "chapman", "--set", "sum_over=site"
    assert total(estimated(site, *arguments), subgroup=None) == pytest.approx(whole)
    assert "the total of east, west" in site.call("estimate", *arguments).stdout


@pytest.mark.parametrize(("other", "status"), [((600, 600, 500), "suspect_data"), ((300, 300, 12), "ok")])
def test_a_total_is_suspect_if_the_findings_of_a_part_could_move_it(site, other, status):
    east = fish("a", LARGE, lake="east")
    east.loc[east.index[-12:], "tag"] = "8.00E+43"
    season = only_season(char(site, [east, fish("b", other, lake="west")], 'site = "lake"', 'sum_over = "site"'))
    assert {row["subgroup"]: row["status"] for row in season.headlines} == {
        "east": "suspect_data",
        "west": "ok",
        None: status,
    }


def test_keys_that_cannot_apply_are_refused(site):
    season = only_season(char(site, [fish("a", SMALL)], 'length = "mm"', 'sum_over = "site"'))
    assert (season.state, "these data have no site" in season.reason) == ("failed", True)
    for breaks in ('"big"', "[]", "[-1]"):
        with pytest.raises(InputError, match="length_breaks"):
            only_season(char(site, [fish("a", SMALL)], 'length = "mm"', f"length_breaks = {breaks}"))
    site.write(
        "markrecap.toml", CHAR.format(columns="id = 'tag'", settings="length_breaks = [3]").replace("chapman", "cjs")
    )
    with pytest.raises(InputError, match="cannot cut the headline's method, cjs"):
        only_season(site)


@pytest.mark.parametrize(("other", "status"), [(LARGE, "suspect_data"), (SMALL, "ok")])
def test_another_reading_of_one_sample_is_added_to_the_others_to_judge_the_total(other, status):
    def sample(marked, caught, recaptured):
        return CatchSummary([marked, caught], [0, recaptured])

    samples, keys = {"east": sample(*LARGE), "west": sample(*other)}, StudyKeys(Totals("site", ["east", "west"]))
    result, readings = fit_samples("chapman", samples, {}, keys), [{"east": sample(150, 150, 65)}]
    judged = with_suspicion(result, {}, "rule", "Check it.", readings, "east", keys, samples)
    assert {row.subgroup: row.status for row in judged.estimates} == {
        "east": "suspect_data",
        "west": "ok",
        None: status,
    }
