"""Invented files whose telling column, or whose harmless one, has a heading that is on no list."""

import numpy as np
import pandas as pd
import pytest

from tests.pipelines.rehearsed import estimated, only_season
from tests.pipelines.simulated_layouts import LAYOUTS, batches, records, rings, spells

RUN = np.array([15, 60, 190, 480, 900, 1250, 1100, 700, 330, 120, 35, 12])
WEEKS = pd.DataFrame(
    {"week": range(12, 24), "released": 300, "recaptures": [24, 29, 30, 27, 30, 25] * 2, "unmarked": RUN}
)
HOURS = np.array([160, 151, 140, 122, 84, 60, 91, 133, 150, 166, 158, 162])
LOST = np.array([0, 0, 0, 0, 84, 108, 84, 0, 0, 0, 0, 0])
LAKES = pd.DataFrame(
    {
        "lake": list("ABCDE"),
        "marked": [200, 450, 900, 300, 150],
        "caught": [100, 380, 700, 220, 160],
        "recaptured": [20, 61, 95, 40, 25],
    }
)
NIGHTS = pd.DataFrame(
    {"occasion": range(1, 8), "catch": [80, 95, 70, 110, 88, 76, 102], "recaptures": [0, 8, 11, 25, 28, 29, 44]}
)
PASSES = pd.DataFrame({"site": ["Ash"], "pass_1": 169, "pass_2": 85, "pass_3": 40})
COLLARS = spells(np.random.default_rng(3))
IS_DEAD = COLLARS["fate"] == "dead"
IS_HIDDEN = IS_DEAD & (IS_DEAD.cumsum() % 2 == 0)
CENSORED = COLLARS.assign(fate=COLLARS["fate"].mask(IS_HIDDEN, "censored"))


def headline(site, rows, *options):
    method = ["--method", "chapman"] if "week" in rows else []
    found = estimated(site.write("d.csv", rows.to_csv(index=False, float_format="%g")), "d.csv", *method, *options)
    return next(row for row in found if row["parameter"] in ("abundance", "overall_survival"))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (WEEKS.assign(unmarked=np.where(RUN > 1000, RUN / 1000, RUN)), "1.25 may be 1,250"),
        (WEEKS.assign(unmarked=RUN * HOURS // 168, tunnit=HOURS), "'tunnit'"),
        (WEEKS.assign(unmarked=RUN * (168 - LOST) // 168, seisokki=LOST), "'seisokki'"),
        (WEEKS.assign(unmarked=np.where(RUN == 1250, 0, RUN)), "in the midst of the run"),
        (WEEKS.assign(released=WEEKS["released"].cumsum(), recaptures=WEEKS["recaptures"].cumsum()), "running totals"),
        (LAKES.assign(filet=[11, 35, 50, "19?", 14]), "may be the `recaptures`"),
        (PASSES.assign(sek1=1200, sek2=800, sek3=500), "the effort of each pass"),
        (CENSORED.assign(syy=np.where(IS_DEAD, "susi", "")), "may say who died"),
        (CENSORED.assign(tila=np.where(IS_DEAD, "kuollut", "elossa")), "may say who died"),
        (COLLARS.assign(remarks=np.where(IS_HIDDEN, "battery flat", "")), "'battery flat'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_slip_is_flagged(site, rows, cause):
    row = headline(site, rows)
    assert row["status"] == "suspect_data"
    assert cause in row["note"]


@pytest.mark.parametrize(
    "rows",
    [
        WEEKS.assign(virtaama=[12, 18, 25, 40, 55, 61, 48, 35, 24, 18, 14, 11]),
        WEEKS.assign(koko=[98, 101, 104, 108, 110, 112, 111, 109, 107, 104, 103, 100]),
        NIGHTS.assign(vesi=[11, 12, 12, 14, 15, 15, 17], koko=[201, 199, 210, 205, 208, 211, 207]),
        LAKES.assign(Tiefe_m=[12, 25, 41, 9, 14], koko=[245, 260, 231, 252, 270]),
        COLLARS.assign(syy=np.where(IS_DEAD, "susi", ""), luokka=["a", "b"] * 40),
    ],
    ids=["flow", "size", "temperature", "depth", "cause"],
)
def test_a_measure_in_whole_numbers_is_no_rival(site, rows):
    row = headline(site, rows)
    assert row["status"] == "ok", row["note"]


def test_to_map_a_role_settles_the_column_that_would_have_had_it(site):
    lakes = LAKES.assign(tagged=LAKES["marked"] * 3 // 4)
    assert headline(site, lakes)["status"] == "suspect_data"
    row = headline(site, lakes, "--set", "columns.marked=tagged")
    assert (row["estimate"], row["status"]) == (pytest.approx(151 * 101 / 21 - 1), "ok")


def study(site, rows, text):
    site.write("d.csv", rows.to_csv(index=False))
    return only_season(site.write("markrecap.toml", f'[studies.field]\nsource = "d.csv"\n{text}'))


def test_two_years_that_share_no_tag(site):
    rng = np.random.default_rng(1)
    years = pd.concat([records(rng).assign(vuosi=2023), records(rng, letter="M").assign(vuosi=2024)])
    assert study(site, years, LAYOUTS["records"].settings).rules == {"splitting_column"}


def test_live_birds_in_other_words(site):
    rows = rings(np.random.default_rng(1)).reset_index(drop=True)
    rows["tila"] = np.where((rows["event"] == "dead") & (rows.index % 3 == 0), "levende, sluppet", "")
    assert study(site, rows, LAYOUTS["ringing"].settings).rules == {"rival_column"}


def test_a_second_species_tallied_day_by_day(site):
    rows = batches(np.random.default_rng(1))
    rows = rows[(rows["batch"] == "") | rows["date"].isin(rows["date"][:6])]
    catch = rows[rows["batch"] == ""]
    rows = pd.concat([rows.assign(art=np.where(rows["event"] == "mark", "", "laks")), catch.assign(art="aure")])
    assert "splitting_column" in study(site, rows, LAYOUTS["batches"].settings).rules
