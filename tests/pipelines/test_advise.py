"""`markrecap advise`, from a flagged headline to the project file and the run after it."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.scenarios._animals import steady
from markrecap_estimators import InputError, simulate_closed
from markrecap_estimators.remedies import Change
from markrecap_pipelines.advising.project_file import replace_file, with_change

CASES = Path(__file__).parents[1] / "cases" / "dead_ends"
BIRDS = """
# Resightings of the colony.
[studies.birds]
design = "open"
layout = "histories"
source = "birds.csv"  # from the ringing office
methods = ["cjs"]

[studies.birds.options.cjs]
models = "auto"  # as last year
"""


def advised(site, *arguments):
    return json.loads(site.call("advise", "--format", "json", *arguments).stdout)


def published(site):
    return site.sql("SELECT estimate, se, status FROM current_headlines")


def test_size_classes_end_at_their_sum(site):
    shutil.copytree(CASES / "size_classes_summed", site.folder, dirs_exist_ok=True)
    before = site.files()
    assert "--apply" in site.call("advise").stdout
    assert site.files() == before
    assert "`markrecap advise`" in site.call("run").stdout
    site.call("advise", "--apply")
    assert "markrecap advise" not in site.call("run").stdout
    ((total, _, status),) = published(site)
    assert (total, status) == (pytest.approx(926.4 + 299.0, abs=0.5), "ok")
    assert advised(site, "--apply")["applied"] is False


def test_unequal_resighting_ends_at_the_true_survival(site):
    shutil.copy(CASES / "unequal_resighting_dead_end" / "birds.csv", site.folder)
    site.write("markrecap.toml", BIRDS)
    (study,) = advised(site, "--apply")["studies"]
    (before,), (after,) = (study["trials"][at]["estimates"] for at in (0, study["best"]))
    assert (before["estimate"], before["status"]) == (pytest.approx(0.673, abs=0.001), "poor_fit")
    assert (after["estimate"], after["status"]) == (pytest.approx(0.75, abs=0.01), "ok")
    assert (site.folder / "markrecap.toml").read_text().startswith(BIRDS.lstrip())
    site.call("run")
    assert published(site) == [(pytest.approx(after["estimate"]), pytest.approx(after["se"]), "ok")]


def test_one_choice_serves_all_seasons(site):
    seasons = [
        simulate_closed(500, [0.4, 0.25, 0.45, 0.3, 0.4, 0.35], recapture=np.full(6, 0.1), seed=year)
        .records()
        .assign(year=year)
        for year in (2021, 2022)
    ]
    site.pond(pd.concat(seasons).rename(columns={"occasion": "night"})[["year", "night", "tag"]])
    (study,) = advised(site, "--apply")["studies"]
    assert (study["trials"][0]["ok"], study["trials"][study["best"]]["ok"]) == (0, 2)
    written = tomllib.loads((site.folder / "markrecap.toml").read_text())["studies"]["pond"]
    assert written["methods"] == ["huggins", "darroch_closed", "schnabel"]
    assert "recapture" in written["options"]["huggins"]["capture"]


def two_nights(first, second):
    return pd.DataFrame(
        [(2021, night, f"T{tag}") for night, tags in ((1, first), (2, second)) for tag in tags],
        columns=["year", "night", "tag"],
    )


def test_where_nothing_helps_it_gives_the_minimum_and_the_sampling_needed(site):
    site.pond(two_nights(range(30), range(28, 58)))
    before = site.files()
    printed = " ".join(site.call("advise", "--apply").stdout.split())
    assert "No change of settings is known to help." in printed
    assert "as a minimum and no estimate: 58." in printed
    assert "About 5 times the data" in printed
    assert site.files() == before


def test_suspect_records_are_sent_to_the_findings(site):
    records = two_nights(range(1000, 1100), range(1050, 1150))
    records.loc[100:114, "tag"] += "?"
    records.loc[115:122, "night"] = None
    site.pond(records.astype({"night": "Int64"}), settings="max_quarantined = 0.5")
    (study,) = advised(site)["studies"]
    assert [row["status"] for row in study["remaining"]] == ["suspect_data"]
    assert len(study["trials"]) == 1
    assert "`markrecap check` lists the findings" in " ".join(site.call("advise").stdout.split())


def test_an_unknown_study_is_named(site):
    assert "has no study 'pnod'" in site.pond().call("advise", "--study", "pnod", status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "study",
    [
        '[studies.a]  # één\nmethods = [\n  "m0",  # usual\n]\n\n# The next.\n[studies.b]\nx = 1\n',
        '[studies.a]  # één\nmethods = "m0"  # usual\noptions = { m0 = { seed = 1 } }\n',
        "[studies.a]  # één\n[studies.b]\nx = 1\n[studies.a.options.m0]  # usual\nseed = 1\n",
        "[studies.a]  # één\noptions.m0.seed = 1  # usual\n[studies.a.columns]\ntag = 't'\n",
    ],
)
def test_the_file_keeps_its_comments_encoding_and_line_ends(study, encoding):
    change = Change("huggins", {"capture": "~time", "models": [{"capture": "~1"}]})
    text = with_change(study.replace("\n", "\r\n").encode(encoding), ["studies", "a"], ["m0"], change).decode(encoding)
    written = tomllib.loads(text)["studies"]["a"]
    assert (written["methods"], written["options"]["huggins"]) == (["huggins", "m0"], change.options)
    assert "# één" in text
    assert "# usual" in text
    assert text.count("\n") == text.count("\r\n")


def test_a_file_that_was_edited_meanwhile_is_left_alone(site):
    site.write("markrecap.toml", "# edited")
    with pytest.raises(InputError, match="changed while"):
        replace_file(site.folder, b"# first", b"# advised")
    assert (site.folder / "markrecap.toml").read_text() == "# edited"


def test_estimates_between_seasons_have_their_own_choice(site):
    histories = steady(np.random.default_rng(3), 500, 6, capture=0.7, transients=0.6).data
    animals, years = np.nonzero(histories.caught)
    records = pd.DataFrame({"year": 2015 + years, "night": 1 + animals % 2, "tag": [f"T{each}" for each in animals]})
    site.pond(records, settings='between_seasons = { methods = ["cjs"] }')
    _, between = advised(site, "--apply")["studies"]
    assert (between["between_seasons"], between["trials"][0]["ok"], between["remaining"]) == (True, 0, [])
    written = tomllib.loads((site.folder / "markrecap.toml").read_text())["studies"]["pond"]
    best = between["trials"][between["best"]]
    assert best["estimates"][-1]["ci_lower"] < 0.8 < best["estimates"][-1]["ci_upper"]
    assert written["between_seasons"]["options"] == {"cjs": best["options"]}
    assert "options" not in written
