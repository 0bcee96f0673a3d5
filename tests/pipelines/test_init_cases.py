"""From `init` to the right result, on each of the shared cases that starts with it."""

import shutil
from pathlib import Path

import pytest

from markrecap_pipelines.audit.rehearsal import rehearse, scratch_store
from markrecap_pipelines.ingest.fingerprints import index_seasons
from markrecap_pipelines.ingest.raw import snapshot
from markrecap_pipelines.project.loading import load_project
from tests.pipelines.projects import Site
from tests.pipelines.proposals import Proposal

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture
def init(tmp_path):
    def propose(case, *files):
        for file in files:
            shutil.copy2(CASES / case / file, tmp_path)
        return Proposal(Site(tmp_path), *files)

    return propose


def headlines(proposal, method):
    """The method's main estimates, by season and subgroup."""
    project = load_project(proposal.site.folder)
    with scratch_store() as store:
        seasons = index_seasons(store, snapshot(project, next(iter(project.studies)), store)).seasons
        return {
            (manifest.season, row["subgroup"]): row["estimate"]
            for manifest in rehearse(store, seasons, estimate=True)
            for row in manifest.tables(store)["estimates"]
            if row["method"] == method
            and row["parameter"] in ("abundance", "mean_abundance")
            and not (row["occasion"] or row["from_stratum"] or row["to_stratum"])
        }


def test_a_column_of_mark_and_recapture_is_no_occasion(init):
    proposal = init("misread/event_type_taken_as_occasion", "fish.csv")
    assert "75 animals, 20 recaptures, 4 occasions, 2024-06-01 to 2024-06-04" in proposal.said
    assert [caught for caught, _ in proposal.catch] == [27, 23, 21, 24]
    assert not proposal.edits
    proposal.site.call("run")
    assert proposal.site.totals("darroch_closed") == {"all": pytest.approx(151.9, abs=0.05)}


def test_deaths_under_any_name(init):
    proposal = init("misread/init_misses_dead_column", "toads.csv")
    assert "lost" in proposal.edits
    assert proposal.study.lost == {"animal_state": ["dead"]}
    assert headlines(proposal, "jolly_seber") == {("all", None): pytest.approx(79.56, abs=0.005)}


def test_the_cells_n_and_m_are_no_header(init):
    proposal = init("misread/init_takes_data_row_as_header", "wrens.csv")
    assert proposal.columns == {"tag": "Band", "date": "Date", "sex": "Sex"}
    assert proposal.catch == [(2, 0), (2, 1), (2, 2)]


def test_nights_across_midnight(init):
    proposal = init("misread/night_split_at_midnight", "records.csv")
    assert proposal.study.day_starts == "12:00"
    assert headlines(proposal, "darroch_closed") == {("all", None): pytest.approx(36.436, abs=0.001)}


def test_blank_cells_that_mean_the_same_as_above(init):
    (file,) = (path.name for path in (CASES / "misread/blank_means_same_as_above").glob("*.csv"))
    proposal = init("misread/blank_means_same_as_above", file)
    assert "fill_down" in proposal.edits
    assert "quarantined" not in proposal.said


def test_a_column_of_counts_for_each_colour(init):
    proposal = init("programmes/batch_counts_in_columns", "pots.csv")
    assert proposal.catch == [(200, 0), (150, 20), (115, 25)]
    assert headlines(proposal, "darroch_closed") == {("all", None): pytest.approx(1510.4, abs=0.05)}


def test_the_date_of_recapture_outranks_that_of_ringing(init):
    proposal = init("programmes/retraps_in_second_file", "retraps.csv")
    assert proposal.columns["date"] == "Recapture Date"
    assert "Ringing Date" in proposal.edits["date"]
    assert "recaptures alone" in proposal.edits["source"]


def test_rings_and_retraps(init):
    proposal = init("programmes/retraps_in_second_file", "ringed.csv", "retraps.csv")
    assert proposal.catch == [(17, 0), (15, 5), (17, 10), (22, 13)]
    assert headlines(proposal, "jolly_seber") == {("all", None): pytest.approx(30.72, abs=0.005)}


def test_sheets_that_differ_beside_a_summary(init):
    proposal = init("programmes/sheets_differ", "snails.xlsx")
    assert "Summary" in proposal.edits["source"]
    assert "42 animals, 20 recaptures, 3 not released" in proposal.said
    assert headlines(proposal, "jolly_seber") == {("all", "Helix prima"): pytest.approx(45.72, abs=0.005)}


def test_a_trap_in_three_files_in_any_order(init):
    proposal = init("programmes/screw_trap_three_files", "catch.csv", "release.csv", "recapture.csv")
    assert "900 released, 65 recaptured, 2,500 unmarked" in proposal.said
    assert headlines(proposal, "chapman") == {("all", None): pytest.approx(35_028.8, abs=0.05)}


def test_a_list_of_surveys_gives_the_seasons(init):
    proposal = init("programmes/calendar_gives_season", "captures.csv", "surveys.csv")
    expected = {("1", None): 22.32, ("2", None): 26.79}
    assert headlines(proposal, "darroch_closed") == pytest.approx(expected, abs=0.005)
    assert 'robust_design = { models = "auto" }' in proposal.text


def test_streams_fished_on_other_days(init):
    proposal = init("programmes/subgroups_surveyed_on_other_days", "fish.csv")
    assert "different days" in proposal.edits["site"]
    expected = {("all", "north"): 39.55, ("all", "south"): 36.60}
    assert headlines(proposal, "jolly_seber") == pytest.approx(expected, abs=0.005)


def test_plots_and_species(init):
    proposal = init("programmes/subgroup_of_two_columns", "mice.csv")
    assert all(f"{group}: 1 animal, 1 recapture" in proposal.said for group in ("A PM", "A RM", "B PM"))


def test_a_row_for_each_lake(init):
    proposal = init("programmes/two_sample_row_per_lake", "lakes.csv")
    expected = {("lakes", "Alder"): 234.3, ("lakes", "Birch"): 857.8}
    assert headlines(proposal, "chapman") == pytest.approx(expected, abs=0.05)


def test_a_row_for_each_week_at_a_trap(init):
    proposal = init("programmes/weekly_trap_table", "weeks.csv")
    assert (proposal.study.layout, proposal.study.design) == ("trap", "stratified")
    assert "850 released, 95 recaptured, 2,400 unmarked" in proposal.said
