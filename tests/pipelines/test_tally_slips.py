"""Invented tables of batch marks, in which one row stands for many animals."""

import pytest

from markrecap_estimators import InputError
from tests.pipelines.rehearsed import only_season
from tests.pipelines.test_misread import signed

TRAP = {
    "releases.csv": "batch,on,fish\nred,2024-03-04,400\nblue,2024-03-11,500\n",
    "recaptures.csv": "batch,on,fish\nred,2024-03-05,20\nred,2024-03-06,16\nblue,2024-03-12,25\nblue,2024-03-13,20\n",
    "catch.csv": "on,fish,note\n2024-03-05,600,\n2024-03-06,400,total darkness\n2024-03-12,700,\n2024-03-13,800,\n",
    "markrecap.toml": """[studies.s]
design = "stratified"
methods = ["chapman"]
occasions = ["mark", "recover"]
stratum_by = "week"
columns = { count = "fish", date = "on" }
source = [
  { path = "releases.csv", constants = { occasion = "mark" }, columns = { mark = "batch" } },
  { path = "recaptures.csv", constants = { occasion = "recover" }, columns = { mark = "batch" } },
  { path = "catch.csv", constants = { occasion = "recover" } },
]
""",
}
POTS = """[studies.s]
design = "closed"
methods = ["schnabel"]
source = "pots.csv"
columns = { occasion = "day", count = { unmarked = "new", blue = "blue", red = "red" } }
"""
DAYS = ["1,1,120,,\n1,2,80,,\n", "2,1,70,9,\n2,2,60,11,\n", "3,1,50,8,6\n3,2,55,9,5\n"]
SUMS = ["200,,\n", "130,20,\n", "105,17,11\n"]


def trap(site, name="", old="", new=""):
    for file, text in TRAP.items():
        site.write(file, text.replace(old, new) if file == name else text)
    return only_season(site)


def pots(site, rows, project=POTS):
    return only_season(site.write("markrecap.toml", project).write("pots.csv", "day,pot,new,blue,red\n" + rows))


def test_the_trap_as_it_should_be(site):
    season = trap(site)
    (row,) = season.headlines
    assert (row["estimate"], row["status"], season.rules) == (pytest.approx(901 * 2582 / 82 - 1), "ok", set())


@pytest.mark.parametrize(
    ("name", "old", "new", "rule"),
    [
        ("catch.csv", "darkness\n", "darkness\n2024-03-06,1000,week total\n", "subtotal_row"),
        ("catch.csv", "700", "9999", "placeholder_count"),
        ("releases.csv", "500\n", "500\nblue,2024-03-11,500\n", "tally_twice"),
        (
            "recaptures.csv",
            "red,2024-03-06,16\nblue,2024-03-12,25\nblue",
            ",2024-03-06,16\nblue,2024-03-12,25\n",
            "blank_mark",
        ),
    ],
)
def test_a_slip_in_one_tally_reaches_the_number(site, name, old, new, rule):
    season = trap(site, name, old, new)
    assert (season.headlines[0]["status"], season.rules) == ("suspect_data", {rule})


@pytest.mark.parametrize("label", ["Total", "Σ"])
def test_subtotals_are_found_and_the_offered_lines_remove_them(site, label):
    (clean,) = pots(site, "".join(DAYS)).headlines
    season = pots(site, "".join(f"{rows}{rows[0]},{label},{sums}" for rows, sums in zip(DAYS, SUMS, strict=True)))
    assert season.headlines[0]["status"] == "suspect_data"
    site.write("corrections.csv", signed(filter(None, (row["correction"] for row in season.tables["findings"]))))
    (mended,) = only_season(site).headlines
    assert (mended["estimate"], mended["status"]) == (clean["estimate"], "ok")


def test_a_colour_that_is_not_mapped_is_asked_about(site):
    with pytest.raises(InputError, match="'red' may count animals"):
        pots(site, "".join(DAYS), POTS.replace(', red = "red"', ""))
