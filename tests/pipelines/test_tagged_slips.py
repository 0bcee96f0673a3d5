"""A simulated study of tagged animals, with slips that only their behaviour gives away, and habits that are none."""

import numpy as np
import pandas as pd
import pytest

from markrecap_estimators import InputError
from tests.pipelines.rehearsed import only_season

PROJECT = """[studies.s]
design = "closed"
methods = ["schnabel"]
source = "*.csv"
occasion_by = "day"
columns = { tag = "tag", date = "date" }
"""
COLOURS = "-AMNORY"


@pytest.fixture
def records():
    animal, day = np.nonzero(np.random.default_rng(4).random((300, 5)) < 0.3)
    rows = pd.DataFrame({"tag": [f"K{1100 + n}" for n in animal], "date": [f"2024-06-1{n}" for n in day]})
    return rows.assign(animal=animal).sort_values("date", ignore_index=True)


def outcome(site, rows, settings=""):
    season = only_season(site.write("a.csv", rows.to_csv(index=False)).write("markrecap.toml", PROJECT + settings))
    return season.headlines[0]["status"], season.rules


@pytest.mark.parametrize(
    ("retyped", "rule"),
    [
        (lambda tag: f"{tag}?", "tag_spelling"),
        (lambda tag: f"{tag} (R)", "tag_spelling"),
        (lambda tag: f"{tag} recap", "tag_spelling"),
        (lambda tag: tag[1:], "tag_spelling"),
        (lambda tag: f"Kl{tag[2:]}", "tag_spelling"),
        (lambda tag: f"\N{CYRILLIC CAPITAL LETTER KA}{tag[1:]}", "tag_spelling"),
        (lambda tag: "".join(chr(ord(sign) + 0xFEE0) for sign in tag), "tag_spelling"),
        (lambda tag: f"{tag[:-1]}?", "placeholder_tag"),
        (lambda tag: f"no tag {tag[2:]}", "no_tag_as_tag"),
    ],
)
def test_recaptures_that_are_written_otherwise(site, records, retyped, rule):
    recaptures = records[records.duplicated("tag")].sample(35, random_state=1).index
    records.loc[recaptures, "tag"] = records["tag"][recaptures].map(retyped)
    status, rules = outcome(site, records)
    assert status == "suspect_data"
    assert rule in rules


@pytest.mark.parametrize(
    "tag_of",
    [
        lambda n: "{}{}/{}{}".format(*(COLOURS[(11 * n + 60) // 7**place % 7] for place in range(4))),
        lambda n: ["Scar", "Stumpy", "Notch", "Blanca", "Nick", "Zorro"][n] if n < 6 else f"D{n:03}",
        lambda n: f"K{1100 + n}" if n < 220 else str(880 + n),
    ],
    ids=["colour rings", "a few names", "two series that share their numbers"],
)
def test_other_ways_of_naming_animals_are_no_slips(site, records, tag_of):
    assert outcome(site, records.assign(tag=records["animal"].map(tag_of))) == ("ok", set())


@pytest.mark.parametrize("date", ["2023-06-12", "1899-12-30"])
def test_a_whole_day_in_the_wrong_year(site, records, date):
    assert "stray_date" in outcome(site, records.replace("2024-06-12", date))[1]


def with_deaths(records, code):
    last = records[~records.duplicated("tag", keep="last") & (records["date"] < "2024-06-13")]
    return records.assign(fate=np.where(records.index.isin(last.index[:40]), code, "ok"))


def test_a_word_for_death_in_any_language(site, records):
    records = with_deaths(records, "погиб")
    records.loc[len(records) - 1, "fate"] = "dead"
    assert outcome(site, records, 'lost = { fate = ["dead"] }') == ("suspect_data", {"unlisted_loss"})


@pytest.mark.parametrize("heading", ["Bemerkung", None])
def test_a_column_of_losses_under_another_name(site, records, heading):
    records = with_deaths(records, "D")
    first = records["date"] == "2024-06-10"
    others = records[first].rename(columns={"fate": heading or "note"})
    site.write("b.csv", (others if heading else others.assign(note="windy")).to_csv(index=False))
    if heading is None:
        assert outcome(site, records[~first], 'lost = { fate = ["D"] }')[1] == set()
        return
    with pytest.raises(InputError, match=r"b\.csv has nothing under 'fate', but has its codes under 'Bemerkung'"):
        outcome(site, records[~first], 'lost = { fate = ["D"] }')


def test_months_are_taken_as_the_rows_have_them(site, records):
    months = ["Jan", "Feb", "Mar", "Jul", "Oct"]
    site.write("a.csv", records.assign(month=[months[int(day[-1])] for day in records["date"]]).to_csv(index=False))
    project = 'design = "open"\nmethods = ["cjs"]\nsource = "a.csv"\ncolumns = { tag = "tag", occasion = "month" }'
    season = only_season(site.write("markrecap.toml", f"[studies.s]\n{project}"))
    assert [row["occasion"] for row in season.tables["occasions"]] == months
