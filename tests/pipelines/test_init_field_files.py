"""`init` on one simulated study, kept in the many ways that programmes keep theirs."""

import numpy as np
import pandas as pd
import pytest

from tests.pipelines.projects import Site
from tests.pipelines.proposals import Proposal
from tests.pipelines.reading.forms import xlsx


def simulated(seed=1, occasions=4, every=1, prefix="A", start="2024-06-14"):
    caught = np.random.default_rng(seed).random((occasions, 70)) < 0.4
    night, animal = np.nonzero(caught)
    dates = pd.Timestamp(start) + pd.to_timedelta(night * every, "D")
    return pd.DataFrame({"date": dates.strftime("%Y-%m-%d"), "tag": [f"{prefix}{101 + n}" for n in animal]})


def catch(records, by="date"):
    again = records.duplicated("tag")
    return [(len(rows), int(rows.sum())) for _, rows in again.groupby(records[by])]


RECORDS = simulated()
CATCH = catch(RECORDS)
AGAIN = RECORDS.duplicated("tag")
NIGHT = RECORDS["date"].rank(method="dense").astype(int)
IS_LAST = ~RECORDS.duplicated("tag", keep="last")


@pytest.fixture
def init(tmp_path):
    def propose(*options, **files):
        site = Site(tmp_path)
        for name, content in files.items():
            if isinstance(content, bytes):
                (tmp_path / f"{name}.xlsx").write_bytes(content)
            else:
                site.write(f"{name}.csv", content)
        names = [f"{name}.{'xlsx' if isinstance(content, bytes) else 'csv'}" for name, content in files.items()]
        return Proposal(site, *names, *options)

    return propose


def sheet(records):
    return [list(records), *records.to_numpy().tolist()]


def test_plain_records_need_no_edit(init):
    proposal = init(mice=RECORDS)
    assert (proposal.catch, proposal.edits) == (CATCH, {})
    assert (proposal.study.design, proposal.study.on_loss) == ("closed", "stop")
    assert '# options = { huggins = { models = "auto" } }' in proposal.text


@pytest.mark.parametrize(
    ("name", "codes"), [("Sample", ("N", "R")), ("Event", ("1", "2")), ("Visit", ("new", "retrap"))]
)
def test_new_or_recaptured_is_no_occasion(init, name, codes):
    assert init(mice=RECORDS.assign(**{name: np.where(AGAIN, codes[1], codes[0])})).catch == CATCH


def test_two_true_samples_called_mark_and_recapture(init):
    two = RECORDS[NIGHT <= 2].assign(event=NIGHT.map({1: "Mark", 2: "Recapture"})).drop(columns="date")
    assert init(pike=two).catch == CATCH[:2]


def test_a_second_sample_of_recaptures_alone_is_asked_about(init):
    proposal = init(marked=RECORDS.loc[NIGHT == 1, ["tag"]], recaptured=RECORDS.loc[AGAIN & (NIGHT == 2), ["tag"]])
    assert "unmarked catch" in proposal.edits["source"]


@pytest.mark.parametrize(
    ("every", "design", "is_asked"), [(2, "closed", False), (4, "closed", True), (8, "open", True), (31, "open", False)]
)
def test_the_design_follows_the_length_of_the_season(init, every, design, is_asked):
    proposal = init(butterflies=simulated(every=every))
    assert (proposal.study.design, "design" in proposal.edits) == (design, is_asked)


def test_a_tag_under_an_unknown_name_beside_a_measurement(init):
    proposal = init(falter=RECORDS.rename(columns={"tag": "Kennung"}).assign(Gewicht=np.arange(len(RECORDS)) % 23))
    assert (proposal.columns["tag"], "tag" in proposal.edits, proposal.catch) == ("Kennung", True, CATCH)


def test_individual_marks_are_tags(init):
    proposal = init(butterflies=RECORDS.assign(tag=RECORDS["tag"].str[1:]).rename(columns={"tag": "Mark"}))
    assert (proposal.columns["tag"], proposal.catch) == ("Mark", CATCH)


def test_the_date_of_ringing_beside_that_of_capture(init):
    ringed = RECORDS.groupby("tag")["date"].transform("min")
    proposal = init(birds=RECORDS.rename(columns={"date": "Seen"}).assign(Date=ringed))
    assert (proposal.columns["date"], proposal.catch) == ("Seen", CATCH)


def test_a_second_tag(init):
    lost_its_pit = AGAIN & (RECORDS.index % 5 == 0)
    doubled = RECORDS.assign(tag=RECORDS["tag"].mask(lost_its_pit, ""), floy_no="F" + RECORDS["tag"].str[1:])
    proposal = init(trout=doubled)
    assert {proposal.columns["tag"], proposal.columns["second_tag"]} == {"tag", "floy_no"}
    assert proposal.catch == CATCH


def test_a_local_word_for_no_tag(init):
    escaped = pd.DataFrame({"date": RECORDS["date"].unique(), "tag": "entwischt"})
    proposal = init(mice=pd.concat([RECORDS, escaped]))
    assert (proposal.study.untagged, proposal.catch) == (["", "entwischt"], CATCH)


@pytest.mark.parametrize(
    ("column", "alive", "dead"),
    [("obs", "", "found dead"), ("Mort", "0", "1"), ("Released", "yes", "no"), ("q", "3", "7")],
)
def test_deaths_by_their_words_or_by_never_being_seen_again(init, column, alive, dead):
    records = simulated(occasions=7)
    is_last = ~records.duplicated("tag", keep="last") & (records["date"] < "2024-06-20")
    proposal = init(mice=records.assign(**{column: np.where(is_last, dead, alive)}))
    assert (proposal.study.lost, "lost" in proposal.edits) == ({column: [dead]}, True)


def test_a_removed_tick_is_no_death(init):
    assert init(mice=RECORDS.assign(note=np.where(RECORDS.index % 4, "", "parasite removed"))).study.lost == {}


def test_captures_and_removals(init):
    removed = IS_LAST & (NIGHT == 2)
    proposal = init(captures=RECORDS[~removed], removals=RECORDS[removed].rename(columns={"date": "taken_on"}))
    assert proposal.sources["removals.csv"].constants == {"lost": "true"}
    assert f"{removed.sum()} not released" in proposal.said
    assert proposal.catch == CATCH


@pytest.mark.parametrize("later", ["date", "survey"])
def test_a_known_release_is_the_first_occasion(init, later):
    surveys = RECORDS.assign(survey=NIGHT - 1).loc[NIGHT > 1, ["tag", later]]
    proposal = init(surveys=surveys, translocated=RECORDS.loc[NIGHT == 1, ["tag"]])
    assert proposal.sources["translocated.csv"].constants == {"occasion": "release"}
    assert proposal.catch == CATCH


def test_a_file_for_each_night(init):
    proposal = init(**{f"night{night}": rows[["tag"]] for night, rows in RECORDS.groupby(NIGHT)})
    assert (proposal.columns["occasion"], proposal.catch) == ("_file", CATCH)


def test_a_file_for_each_year_whose_nights_start_again(init):
    nights = RECORDS.assign(night=NIGHT).drop(columns="date")
    proposal = init(mice2023=nights, mice2024=nights)
    assert (proposal.columns["season"], proposal.catch) == ("_file", CATCH)


def test_a_sheet_that_lists_all_animals_again(init):
    sheets = {f"Visit {night}": sheet(rows[["tag"]]) for night, rows in RECORDS.groupby(NIGHT)}
    animals = sheet(RECORDS.groupby("tag").size().reset_index(name="times"))
    proposal = init(snails=xlsx(Individuals=animals, **sheets))
    assert ("Individuals" in proposal.edits["source"], proposal.catch) == (True, CATCH)


def test_tables_side_by_side_are_refused(tmp_path):
    site = Site(tmp_path).write("mussels.csv", "Tag,Length,Tag,Length\nA1,10,A2,11\nA2,11,A3,12\nA4,9,A1,10\n")
    assert "side by side" in site.call("init", "mussels.csv", status=2).stderr


@pytest.mark.parametrize("name", ["pond", "Gewässer"])
def test_sites_on_other_days_under_any_name(init, name):
    north = simulated(every=2).assign(**{name: "north"})
    south = simulated(2, every=2, prefix="B", start="2024-06-15").assign(**{name: "south"})
    proposal = init(newts=pd.concat([north, south]))
    assert (proposal.columns["site"], "site" in proposal.edits) == (name, True)
    assert proposal.said.count("4 occasions") == 2


def test_places_between_which_animals_move_are_pooled_with_a_word(init):
    proposal = init(mice=RECORDS.assign(station=np.random.default_rng(0).integers(1, 9, len(RECORDS))))
    assert ("pooled" in proposal.edits["site"], proposal.catch) == (True, CATCH)


def test_species_that_one_file_lacks_are_pooled_with_a_word(init):
    ringed = RECORDS[~AGAIN].assign(species=np.where(RECORDS["tag"][~AGAIN] < "A130", "wren", "robin"))
    proposal = init(ringed=ringed, retraps=RECORDS[AGAIN])
    assert ("pooled" in proposal.edits["subgroup"], proposal.catch) == (True, CATCH)


def test_only_spellings_of_one_species_are_joined(init):
    names = np.where(RECORDS["tag"] < "A120", "Myodes rutilus", np.where(NIGHT > 2, "M. glareolus", "Myodes glareolus"))
    proposal = init(voles=RECORDS.assign(animal_kind=names))
    assert proposal.study.aliases == {"subgroup": {"Myodes glareolus": ["M. glareolus"]}}


@pytest.mark.parametrize("dated_by_the_evening", [False, True])
def test_times_after_midnight_in_a_column_of_their_own(init, dated_by_the_evening):
    hours = pd.Series(np.random.default_rng(0).integers(21, 28, len(RECORDS)))
    moments = pd.to_datetime(RECORDS["date"]) + pd.to_timedelta(hours, "h")
    dates = RECORDS["date"] if dated_by_the_evening else moments.dt.strftime("%Y-%m-%d")
    proposal = init(bats=RECORDS.assign(date=dates, time=moments.dt.strftime("%H:%M")))
    assert ("day_starts" in proposal.edits, proposal.catch) == (True, CATCH)


def test_a_date_written_once_for_each_night(init):
    proposal = init(mice=RECORDS.assign(date=RECORDS["date"].mask(RECORDS.duplicated("date"), "")))
    assert (proposal.study.read.fill_down, proposal.catch) == (("date",), CATCH)


def test_sessions_of_several_nights(init):
    sessions = [RECORDS.assign(session=session, night=NIGHT).drop(columns="date") for session in (1, 2, 3)]
    proposal = init(voles=pd.concat(sessions))
    assert (proposal.columns["season"], proposal.study.design, proposal.catch) == ("session", "closed", CATCH)


def test_a_survey_that_caught_nothing_is_an_occasion(init):
    surveys = pd.DataFrame({"date": [*RECORDS["date"].unique(), "2024-06-18"], "trap nights": 50})
    proposal = init(captures=RECORDS, effort=surveys)
    assert (proposal.study.calendar.columns.effort, proposal.catch) == ("trap nights", [*CATCH, (0, 0)])


def test_winters_are_not_cut_at_the_new_year(init):
    winters = [simulated(year, every=20, start=f"{year}-11-25") for year in (2021, 2022)]
    proposal = init(ducks=pd.concat(winters))
    assert "season 2021/22" in proposal.said
    assert proposal.said.count("4 occasions") == 2


def test_tagged_releases_and_recaptures_with_a_tally_of_the_catch(init):
    released = pd.DataFrame({"pit": [f"P{n}" for n in range(40)], "date": ["2024-04-15", "2024-04-22"] * 20})
    recaptured = released[:10].assign(date=["2024-04-16", "2024-04-23"] * 5)
    unmarked = pd.DataFrame({"date": ["2024-04-16", "2024-04-23"], "count": [300, 500]})
    proposal = init(releases=released, recaptures=recaptured, catch=unmarked)
    assert "40 released, 10 recaptured, 800 unmarked, in 2 by 2 strata" in proposal.said


def test_tallies_of_a_batch_mark(init):
    proposal = init(crabs="visit,clipped,count\n1,N,50\n2,N,30\n2,Y,10\n3,N,20\n3,Y,15\n")
    assert proposal.catch == [(50, 0), (40, 10), (35, 15)]


def test_a_table_that_is_refused_with_a_question(init):
    proposal = init(pond="occasion,catch,recaptures,M\n1,50,0,0\n2,60,12,48\n3,55,20,93\n")
    assert (proposal.study.layout, "'M' may count animals" in proposal.edits["read"]) == ("summary", True)
    assert "# EDIT: As proposed, the files cannot be read." in proposal.text


def test_a_column_without_a_role_is_listed_with_what_it_may_be(init):
    said = " ".join(init(pond="occasion,catch,recaptures,extra\n1,50,0,2\n2,60,12,3\n3,55,20,1\n").said.split())
    assert "unexplained: extra" in said
    assert 'columns.losses = "extra"' in said


def test_species_in_a_table_of_histories_are_not_pooled(init):
    rows = "".join(f"{n},{'vole' if n % 2 else 'mouse'},{n % 3 // 2},1,{n % 5 // 3}\n" for n in range(20))
    proposal = init(grid="tag,species,night1,night2,night3\n" + rows)
    assert (proposal.columns["subgroup"], "vole: 10 animals" in proposal.said) == ("species", True)


def test_histories_with_strata_get_the_method_for_them(init):
    proposal = init(geese="ch,freq\nAAB,5\nA0B,7\nBB0,6\n0AA,4\n")
    assert (proposal.study.methods, proposal.study.options) == (["multistate"], {"multistate": {"models": "auto"}})


def test_grids_whose_tags_start_from_one_again(init):
    grids = [simulated(seed).assign(grid=seed) for seed in (1, 2)]
    nights = pd.concat([grid.assign(night=grid["date"].str[-2:]).drop(columns="date") for grid in grids])
    assert init(voles=nights).columns["site"] == "grid"


def test_releases_and_a_catch_with_its_recaptures_beside_it(init):
    proposal = init(releases="week,released\n1,400\n2,500\n", trap="week,unmarked,recaptured\n1,1000,40\n2,1500,25\n")
    assert proposal.catch == [(900, 0), (2565, 65)]


def test_releases_by_colour_and_a_catch_with_a_column_for_each(init):
    proposal = init(
        releases="week,dye,released\n1,red,400\n2,blue,500\n",
        catch="week,unmarked,red,blue\n1,1000,40,0\n2,1500,3,25\n",
    )
    assert "900 released, 68 recaptured, 2,500 unmarked, in 2 by 2 strata" in proposal.said


def test_a_recapture_date_beside_the_date_of_tagging_is_not_passed_over(init):
    recaptures = RECORDS[AGAIN].drop_duplicates("tag").rename(columns={"date": "recapture_date"})
    proposal = init(fish=RECORDS[~AGAIN].merge(recaptures, how="left"))
    assert "'recapture_date' are not read" in proposal.edits["date"]
    assert "no animal is ever recaptured" in proposal.edits["source"]


def lake(first="Mark", second="Recapture", newcomer=""):
    """60 fish are tagged over two days. Of 50 caught over two later days, 20 have a tag."""
    tags = [f"Y{n}" for n in (*range(60), *range(0, 60, 3))] + [newcomer and f"{newcomer}{n}" for n in range(30)]
    dates = ["2024-05-01", "2024-05-02"] * 30 + ["2024-05-05", "2024-05-06"] * 25
    return pd.DataFrame({"date": dates, "run": [first] * 60 + [second] * 50, "floy": tags})


@pytest.mark.parametrize(
    ("fish", "is_asked"),
    [
        (lake(), False),
        (lake("M", "R"), False),
        (lake().drop(columns="date")[::-1], False),
        (lake("fyke", "boat"), True),
        (lake(newcomer="Z"), True),
    ],
)
def test_two_samples_of_several_days_under_any_name(init, fish, is_asked):
    proposal = init(lake=fish)
    assert (proposal.columns["occasion"], proposal.catch) == ("run", [(60, 0), (50, 20)])
    assert list(proposal.edits) == ["occasion"] * is_asked


def test_two_samples_in_each_year(init):
    later = lake().assign(date=lake()["date"].str.replace("2024", "2025"))
    proposal = init(lake=pd.concat([lake(), later]))
    assert proposal.said.count("90 animals, 20 recaptures, 2 occasions") == 2


def test_a_change_of_crew_makes_no_two_samples(init):
    assert init(mice=RECORDS.assign(crew=np.where(NIGHT <= 2, "Ann", "Bo"))).catch == CATCH


@pytest.mark.parametrize(("untagged", "is_asked"), [(2, False), (30, True)])
def test_many_untagged_rows_are_not_left_out_without_a_word(init, untagged, is_asked):
    proposal = init(mice=pd.concat([RECORDS, RECORDS[-untagged:].assign(tag="")]))
    assert ("untagged" in proposal.edits, "untagged rows are left out" in proposal.said) == (is_asked, is_asked)


@pytest.mark.parametrize(
    ("own", "other"), [("Mark Group", "Mark Group"), ("Tag code", "Tag code"), ("Los", "Herkunft")]
)
def test_the_codes_of_counted_releases_are_marks_under_any_name(init, own, other):
    mondays = pd.date_range("2024-04-01", periods=6, freq="7D")
    batches = [f"B{n}" for n in range(6)]
    tuesdays = (mondays + pd.Timedelta(days=1)).strftime("%Y-%m-%d")
    proposal = init(
        releases=pd.DataFrame({"date": mondays.strftime("%Y-%m-%d"), own: batches, "count": 400}),
        recaptures=pd.DataFrame({"date": tuesdays, other: batches, "count": 30}),
        catch=pd.DataFrame({"date": tuesdays, "unmarked": 500}),
    )
    assert "2,400 released, 180 recaptured, 3,000 unmarked, in 6 by 6 strata" in proposal.said


@pytest.mark.parametrize(("count", "is_asked"), [(1, False), (25, True)])
def test_counts_beside_tags_are_not_dropped_without_a_word(init, count, is_asked):
    assert ("count" in init(fish=RECORDS.assign(count=count)).edits) == is_asked


@pytest.mark.parametrize(("column", "code"), [("Fate", "DIT"), ("Fate", "K"), ("Disposition", "3"), ("x", "DIT")])
def test_a_few_deaths_under_a_short_code(init, column, code):
    died = RECORDS.index.isin(RECORDS.index[IS_LAST & (NIGHT == 2)][:4])
    proposal = init(voles=RECORDS.assign(**{column: np.where(died, code, "REL")}))
    assert (proposal.study.lost, "lost" in proposal.edits) == ({column: [code]}, True)


def test_a_fate_after_which_animals_return_is_no_loss(init):
    assert init(voles=RECORDS.assign(fate=np.where(RECORDS.index % 5, "REL", "ESC"))).study.lost == {}


@pytest.mark.parametrize(("column", "new", "again"), [("Recap", "N", "Y"), ("Status", "N", "R"), ("q", "1", "2")])
def test_a_code_for_recaptures_is_no_loss(init, column, new, again):
    records = simulated(occasions=8).groupby("tag").head(2)
    proposal = init(smolts=records.assign(**{column: np.where(records.duplicated("tag"), again, new)}))
    assert "lost" not in proposal.edits


@pytest.mark.parametrize("name", ["Summary", "Sheet1"])
def test_counts_by_night_beside_the_nights_own_sheets(init, name):
    sheets = {f"Night {night}": sheet(rows[["tag"]]) for night, rows in RECORDS.groupby(NIGHT)}
    counts = [["Night", "Caught", "Recaptures"], *([night + 1, *pair] for night, pair in enumerate(CATCH))]
    proposal = init(voles=xlsx(**{name: counts}, **sheets))
    assert (proposal.columns["occasion"], name in proposal.edits["source"], proposal.catch) == ("_sheet", True, CATCH)


def collars(headings, fates=("dead", "alive", "alive")):
    rows = [(f"D{n}", f"2020-01-{n + 1:02}", f"2021-03-{n + 1:02}", fates[n % 3]) for n in range(24)]
    return pd.DataFrame(rows, columns=headings.split(","))


@pytest.mark.parametrize("headings", ["Animal ID,Deploy date,End date,Fate", "Tag,Fitted,Last fix,Result"])
def test_two_dates_and_a_fate_are_a_collars_spell(init, headings):
    proposal = init(deer=collars(headings))
    assert (proposal.study.layout, "aliases" in proposal.edits) == ("telemetry", False)
    assert "24 animals, 8 deaths" in proposal.said


@pytest.mark.parametrize("headings", ["animal,start,end,fate", "Tag,Fitted,Last fix,Fate"])
def test_fates_that_are_not_known_are_listed(init, headings):
    question = init(deer=collars(headings, ("dead", "lynx", "off air"))).edits["aliases"]
    assert ("'lynx', 'off air'" in question, "`aliases.fate`" in question) == (True, True)


def test_animals_held_overnight_wear_no_collars(init):
    let_go = (pd.to_datetime(RECORDS["date"]) + pd.Timedelta(days=1)).dt.strftime("%Y-%m-%d")
    assert init(mice=RECORDS.assign(let_go=let_go, fate="alive")[NIGHT <= 2]).study.layout == "records"


@pytest.mark.parametrize(
    ("histories", "method", "is_asked"),
    [
        ("110000,30\n100100,20\n100000,400\n001001,25\n001000,400\n", "dead_recovery", False),
        ("110000,30\n101001,20\n100000,400\n001010,25\n001000,400\n", "live_dead", False),
        ("110000,30\n101100,20\n101010,400\n", "known_fate", True),
    ],
)
def test_histories_in_pairs_are_live_and_dead(init, histories, method, is_asked):
    proposal = init(ducks="ch,freq\n" + histories)
    assert (proposal.study.layout, proposal.study.methods) == ("live_dead", [method])
    assert set(proposal.edits) == {"layout", *["methods"] * is_asked}
    assert "reported dead" in proposal.said


def test_pairs_that_are_said_to_be_live_captures(init):
    assert init("--set", "live_only=true", ducks="ch,freq\n110000,30\n101010,400\n").study.layout == "histories"


def test_ringings_are_asked_for_their_finished_years(init):
    ringed = pd.DataFrame({"ring": [f"R{n}" for n in range(40)], "date": ["2020-06-15", "2021-06-15"] * 20})
    proposal = init(ringed=ringed, recovered=ringed[:10].assign(date="2022-11-20"))
    assert "finished years in `occasions`" in proposal.edits["season_start"]
