"""Ordinary studies in shapes other than the plainest, each read with no edit to its data."""

import json

import pandas as pd
import pytest

from tests.pipelines.rehearsed import CASES, copy_case, edit_project, estimated, only_season, total


def shape(site, name):
    return copy_case(site, f"shapes/{name}")


def figures(rows, parameter, **labels):
    return next((r["estimate"], r["se"]) for r in rows if r["parameter"] == parameter and labels.items() <= r.items())


def sets(*assignments):
    return [part for assignment in assignments for part in ("--set", assignment)]


def study(site, text):
    return only_season(site.write("markrecap.toml", f"[studies.field]\n{text}"))


def counted(season):
    return {(count["outcome"], count["reason"]): count["rows"] for count in season.tables["row_counts"]}


def test_every_shape_has_a_test():
    tests = (CASES.parent / "pipelines/test_shapes.py").read_text("utf-8")
    assert [case.name for case in (CASES / "shapes").iterdir() if f'"{case.name}"' not in tests] == []


@pytest.mark.parametrize("given", [["header_row=0"], []])
def test_a_recovery_array_with_no_headings(site, given):
    shape(site, "bare_recovery_array")
    rows = estimated(site, "array.csv", "--layout", "recovery_matrix", *sets(*given))
    assert rows == estimated(site, "clean/array.csv")
    assert figures(rows, "mean_survival") == pytest.approx((0.608, 0.033), abs=5e-4)


def test_a_recovery_array_whose_last_column_is_named_or_stated(site):
    clean = estimated(shape(site, "bare_recovery_array"), "clean/array.csv")
    site.write("named.csv", "1,2,3,4,never recovered\n" + (site.folder / "array.csv").read_text())
    assert estimated(site, "named.csv", "--layout", "recovery_matrix", *sets("header_row=1")) == clean
    site.write("totals.csv", "70,44,26,15,900\n0,81,47,30,1000\n0,0,73,45,950\n0,0,0,85,1100\n")
    assert estimated(site, "totals.csv", "--layout", "recovery_matrix", *sets("last_column=released")) == clean
    site.write("trailing.csv", (site.folder / "array.csv").read_text().replace("\n", ",\n"))
    assert estimated(site, "trailing.csv", "--layout", "recovery_matrix") == clean
    site.write("bare.csv", "70,44,26,15\n0,81,47,30\n0,0,73,45\n")
    assert "may be a year" in site.call("estimate", "bare.csv", "--layout", "recovery_matrix", status=2).stderr


@pytest.mark.parametrize(
    ("case", "file", "cells", "survival"),
    [
        ("blanks_and_zeros_in_table", "photos.csv", '{ "" = "not_caught" }', (0.809, 0.047)),
        ("sighting_counts_in_cells", "sightings.csv", '{ "*" = "caught" }', (0.802, 0.043)),
    ],
)
def test_cells_of_histories_mean_what_the_user_says(site, case, file, cells, survival):
    options = ["--layout", "histories", "--method", "cjs"]
    assert "cells = {" in shape(site, case).call("estimate", file, *options, status=2).stderr
    rows = estimated(site, file, *options, *sets(f"read.cells={cells}"))
    assert rows == estimated(site, f"clean/{file}", *options)
    assert figures(rows, "mean_survival") == pytest.approx(survival, abs=5e-4)
    season = study(
        site, f'design = "open"\nlayout = "histories"\nsource = "{file}"\nmethods = ["cjs"]\nread.cells = {cells}'
    )
    assert season.row("mean_survival")["estimate"] == pytest.approx(survival[0], abs=5e-4)


def test_an_animal_that_is_seen_after_its_loss_is_refused(site):
    site.write("h.csv", "ch\n120\n121\n")
    assert (
        "h.csv, line 3: the animal is seen after"
        in site.call("estimate", "h.csv", *sets("cells.2=lost"), status=2).stderr
    )


@pytest.mark.parametrize("chops", [None, "survey,chopped\n1,32\n2,72\n3,97\n4,129\n5,88\n6,57\n"])
def test_carcasses_chopped_at_first_sight(site, chops):
    shape(site, "carcass_chop_code")
    if chops:
        site.write("chops.csv", chops)
    options = ["--method", "popan", *sets("entry=~time")]
    rows = estimated(site, "histories.csv", *options, *sets("cells.2=lost", "tables.removed=chops.csv"))
    clean = estimated(site, "clean/histories.csv", *options)
    assert figures(rows, "gross_superpopulation") == pytest.approx(figures(clean, "gross_superpopulation"), rel=1e-5)
    season = study(
        site,
        'design = "open"\nlayout = "histories"\nsource = "histories.csv"\nmethods = ["popan"]\n'
        'options.popan.entry = "~time"\nread.cells = { "2" = "lost" }\ntables = { removed = "chops.csv" }',
    )
    escapement = season.row("gross_superpopulation")
    assert (round(escapement["estimate"]), round(escapement["se"]), escapement["status"]) == (1756, 89, "ok")
    assert [source["file"] for source in season.tables["sources"]] == ["histories.csv", "chops.csv"]


def test_chops_must_cover_the_occasions(site):
    shape(site, "carcass_chop_code").write("chops.csv", "survey,1,2,3,4,5\nchopped,32,72,97,129,88\n")
    told = site.call("estimate", "histories.csv", *sets("cells.2=lost", "tables.removed=chops.csv"), status=2).stderr
    assert "chops.csv needs one column for each of" in told


def test_a_header_of_numbers_above_codes(site):
    histories = (shape(site, "carcass_chop_code").folder / "histories.csv").read_text()
    site.write("numbered.csv", histories.replace("week_", ""))
    options = ["--layout", "histories", "--method", "cjs", *sets("cells.2=lost")]
    assert estimated(site, "numbered.csv", *options) == estimated(site, "histories.csv", *options)


def test_keep_chooses_among_collars(site):
    season = only_season(shape(site, "keep_refused_for_collars"))
    assert season.detail("Animals watched")[0][:3] == [40, 40, 10]
    survival = season.row("overall_survival")
    assert (survival["estimate"], survival["se"]) == pytest.approx((0.75, 0.068), abs=5e-4)
    assert counted(season) == {("used", None): 40, ("filtered", "not kept by sex"): 20}


def test_landings_that_include_the_tagged_fish(site):
    edit_project(shape(site, "landings_include_tags"), '"landings.csv",', '"landings.csv", includes_tagged = true,')
    assert only_season(site).row("abundance", "chapman_junge")["estimate"] == pytest.approx(1500)
    site.write("landings.csv", "week,total_landed\n1,275\n2,30\n")
    assert "In 2, 65 tagged animals are listed, but the catch that includes them is 30" in only_season(site).reason


@pytest.mark.parametrize(("in_landings", "unmarked"), [(False, [275, 327]), (True, [220, 260])])
def test_a_tag_that_was_never_released_can_count_as_unmarked(site, in_landings, unmarked):
    returns = (shape(site, "landings_include_tags").folder / "returns.csv").read_text()
    site.write("returns.csv", f"{returns}OTHER71,2\nOTHER95,2\n")
    assert "never_released" in only_season(site).rules
    edit_project(site, "occasions", 'foreign_tags = "unmarked"\noccasions')
    edit_project(site, '"landings.csv",', f'"landings.csv", includes_tagged = {json.dumps(in_landings)},')
    season = only_season(site)
    assert season.detail("Recapture table")[-1][1:3] == unmarked
    assert (season.rules, season.headlines[0]["status"]) == ({"foreign_tag"}, "ok")


def test_sites_of_two_methods_in_one_table(site):
    shape(site, "mixed_methods_as_passes")
    removal = estimated(site, "data.csv", *sets("keep.method=depletion"))
    assert {row["subgroup"]: row["estimate"] for row in removal if row["parameter"] == "abundance"} == {
        "Ash": 141,
        "Fir": 91,
    }
    roles = sets("keep.method=mark recapture", "columns={marked='pass_1', caught='pass_2', recaptured='pass_3'}")
    marked = estimated(site, "data.csv", "--layout", "two_sample", *roles)
    assert total(marked, subgroup="Oak") == pytest.approx(91 * 61 / 21 - 1)
    assert total(marked, subgroup="Elm") == pytest.approx(121 * 101 / 26 - 1)


def test_collars_at_risk_and_deaths_by_month(site):
    shape(site, "monthly_collar_counts")
    assert figures(estimated(site, "collars.csv"), "overall_survival") == pytest.approx((0.8, 0.073), abs=5e-4)
    season = study(site, 'design = "open"\nlayout = "at_risk"\nsource = "collars.csv"')
    assert (season.headlines[0]["estimate"], counted(season)) == (pytest.approx(0.8), {("used", None): 12})
    monthly = estimated(site, "collars.csv", "--layout", "live_dead", "--method", "known_fate")
    assert total(monthly, "mean_survival") == pytest.approx(1 - 6 / 329)


def test_counts_at_risk_with_animals_added_and_lost_and_a_month_missing(site):
    months = "month,at risk,deaths\nNov,20,2\nDec,30,3\nJan,12,0\nFeb,16,4\n"
    assert total(estimated(site.write("c.csv", months), "c.csv"), "overall_survival") == pytest.approx(0.9 * 0.9 * 0.75)
    told = site.write("c.csv", months.replace("Jan,12,0\n", "")).call("estimate", "c.csv", status=2).stderr
    assert "an interval may be missing" in told


@pytest.mark.parametrize(
    "setting", ['tag_unknown = ["shed"]', 'untagged = ["", "shed"]\ncolumns.recapture = "finclip"']
)
def test_a_marked_fish_whose_tag_is_gone_is_a_recapture(site, setting):
    shape(site, "recapture_without_tag")
    columns = 'columns.tag = "tag"\ncolumns.occasion = "sample"'
    season = study(site, f'design = "closed"\nsource = "catch.csv"\nmethods = ["chapman"]\n{columns}\n{setting}')
    assert (season.headlines[0]["estimate"], season.headlines[0]["status"]) == (pytest.approx(201**2 / 31 - 1), "ok")
    assert season.rules == set()


@pytest.mark.parametrize("untagged", ['["", "shed"]', '[""]'])
def test_a_word_for_a_lost_tag_points_to_tag_unknown(site, untagged):
    season = only_season(edit_project(shape(site, "recapture_without_tag"), '["", "shed"]', untagged))
    assert season.headlines[0]["status"] == "suspect_data"
    assert "the value is 1,302" in season.headlines[0]["note"]
    assert "`tag_unknown`" in season.tables["findings"][0]["advice"]


def test_recaptures_beside_their_releases(site):
    season = study(
        shape(site, "recaptures_side_by_side"),
        'design = "closed"\nsource = "data.csv"\nmethods = ["tag_loss"]\noptions.tag_loss.retention_model = "equal"\n'
        'columns = { tag = "tag_1", second_tag = "tag_2", date = "date_tagged" }\n'
        'beside = { date = "recapture_date", tags_left = "tags_at_recapture" }',
    )
    assert season.detail("Catch by occasion") == [["mark", 120, 0], ["recover", 40, 40]]
    retention = next(row for row in season.tables["estimates"] if "retention" in row["parameter"])
    assert retention["estimate"] == pytest.approx(60 / 70, rel=1e-4)


def test_ringings_by_year_and_recoveries_by_date(site):
    survival = only_season(shape(site, "ringing_years_recovery_dates")).row("mean_survival")
    assert [survival[name] for name in ("estimate", "ci_lower", "ci_upper")] == pytest.approx(
        [0.616, 0.469, 0.743], abs=5e-4
    )


def test_a_replaced_ring_is_one_bird(site):
    clean = only_season(shape(site, "ringing_years_recovery_dates")).row("mean_survival")
    ringed = (site.folder / "ringed.csv").read_text().replace("\n", ",\n").replace("year,", "year,old ring")
    site.write("ringed.csv", ringed + "NEW2,2019,K002\n")
    site.write("dead.csv", (site.folder / "dead.csv").read_text().replace("K002", "NEW2"))
    season = only_season(edit_project(site, 'occasion = "year"', 'occasion = "year", second_tag = "old ring"'))
    assert (season.row("mean_survival")["estimate"], season.rules) == (pytest.approx(clean["estimate"]), set())
    assert counted(season)["repeat", "its ring was replaced"] == 1


def test_a_count_beside_lengths(site):
    season = study(
        shape(site, "init_length_as_count"),
        'design = "stratified"\noccasions = ["mark", "recover"]\nstratum_by = "week"\nsource = [\n'
        '{ path = "releases.csv", constants = { occasion = "mark" }, '
        'columns = { mark = "trial", date = "release_date", count = "number_released" } },\n'
        '{ path = "recaptures.csv", constants = { occasion = "recover" }, '
        'columns = { mark = "trial", date = "recapture_date", count = "total_recaptured" } },\n'
        '{ path = "catch.csv", constants = { occasion = "recover" }, columns = { date = "date", count = "count" } }]',
    )
    assert sum(sum(row[1:-1]) for row in season.detail("Recapture table")[:-1]) == 82


def test_spells_under_local_headings(site):
    season = study(
        shape(site, "init_misses_collar_spells"),
        'design = "open"\nlayout = "telemetry"\nsource = "collars.csv"\naliases.fate = { censored = ["LOST"] }\n'
        'columns = { start = "on_air", end = "off_air", fate = "mort_cause" }',
    )
    assert season.detail("Animals watched")[0][:3] == [60, 60, 20]


def test_passes_that_are_named_in_words(site):
    aliases = 'aliases.pass={ 1 = "Pass 1", 2 = "Pass 2", 3 = "Pass 3" }'
    shape(site, "init_misses_passes").write("plain.csv", "site,pass_1,pass_2,pass_3\nAsh,40,17,8\nElm,30,14,5\n")
    rows = estimated(
        site, "data.csv", "--layout", "passes", *sets("columns.pass=method", aliases, 'columns.subgroup=""')
    )
    assert rows == estimated(site, "plain.csv")


def test_toe_clips_beside_a_running_number(site):
    season = study(
        shape(site, "number_column_taken_as_count"),
        'design = "closed"\nsource = "captures.csv"\noccasion_by = "day"\nuntagged = ["", "none", "unmarked"]\n'
        'columns = { tag = "Toes", date = "Date", id = "Number" }',
    )
    caught, again = map(sum, list(zip(*season.detail("Catch by occasion"), strict=True))[1:])
    assert (caught - again, again, counted(season)["untagged", "no tag, so no history"]) == (60, 64, 2)


def test_a_recapture_beside_its_release_counts_without_its_date(site):
    rows = pd.read_csv(shape(site, "recaptures_side_by_side").folder / "data.csv", dtype=str)
    rows.loc[rows["recapture_date"].dropna().index[:8], "recapture_date"] = ""
    season = study(
        site.write("data.csv", rows.to_csv(index=False)),
        'design = "closed"\nsource = "data.csv"\nmethods = ["tag_loss"]\noptions.tag_loss.retention_model = "equal"\n'
        'columns = { tag = "tag_1", second_tag = "tag_2", date = "date_tagged" }\n'
        'beside = { date = "recapture_date", tags_left = "tags_at_recapture" }',
    )
    assert season.detail("Catch by occasion") == [["mark", 120, 0], ["recover", 40, 40]]


def test_a_log_of_fates_with_checks_late_deaths_and_strangers(site):
    deployed = "animal,start,end\n" + "".join(f"D{n},2023-06-01,\n" for n in range(20))
    fates = "animal,date,fate\nD0,2023-09-01,alive\n" + "".join(f"D{n},2023-12-01,dead\n" for n in range(5))
    options = ["d.csv", *sets("tables.fates=f.csv", "closing_date=2024-05-31")]

    def survival():
        return next(
            (r["estimate"], r["status"]) for r in estimated(site, *options) if r["parameter"] == "overall_survival"
        )

    site.write("d.csv", deployed + "D20,,\n").write("f.csv", fates)
    assert survival() == (pytest.approx(0.75), "ok")
    site.write("d.csv", deployed.replace("-01,\n", "-01,2023-10-01\n", 3))
    assert survival() == (pytest.approx(0.75), "suspect_data")
    site.write("f.csv", fates.replace("D4", "O4"))
    assert "f.csv, line 7: the animal 'O4' has no deployment" in site.call("estimate", *options, status=2).stderr


def test_chops_with_a_total_and_chops_that_keep_cannot_choose_among(site):
    options = ["histories.csv", "--method", "popan", *sets("cells.2=lost", "tables.removed=chops.csv")]
    clean = estimated(shape(site, "carcass_chop_code"), *options)
    site.write("chops.csv", "survey,chopped\n1,32\n2,72\n3,97\n4,129\n5,88\n6,57\nTotal,475\n")
    assert figures(estimated(site, *options), "superpopulation") == pytest.approx(figures(clean, "superpopulation"))
    rows = pd.read_csv(site.folder / "histories.csv", dtype=str)
    site.write(
        "histories.csv", rows.assign(sex=["F", "M"] * (len(rows) // 2) + ["F"] * (len(rows) % 2)).to_csv(index=False)
    )
    assert "chops.csv has no such column" in site.call("estimate", *options, *sets("keep.sex=F"), status=2).stderr


def test_a_sum_of_sightings_is_no_frequency(site):
    rows = pd.read_csv(shape(site, "sighting_counts_in_cells").folder / "sightings.csv")
    site.write("summed.csv", rows.assign(n=rows.sum(axis=1, numeric_only=True)).to_csv(index=False))
    options = ["--layout", "histories", "--method", "cjs", *sets('cells={ "*" = "caught" }')]
    assert estimated(site, "summed.csv", *options) == estimated(site, "sightings.csv", *options)


def test_a_pass_that_caught_only_other_species_was_made(site):
    site.write("fish.csv", "species,pass,count\ndace,1,12\ndace,2,6\ntrout,1,30\ntrout,2,12\ntrout,3,5\n")
    kept = estimated(site, "fish.csv", *sets("keep.species=dace"))
    assert figures(kept, "abundance") == figures(estimated(site, "fish.csv"), "abundance", subgroup="dace")


def test_a_studys_keep_chooses_among_the_ringings(site):
    clean = only_season(shape(site, "ringing_years_recovery_dates")).row("mean_survival")["estimate"]
    ringed = pd.read_csv(site.folder / "ringed.csv").assign(species="teal")
    others = ringed.assign(ring="X" + ringed["ring"], species="wigeon")[:50]
    site.write("ringed.csv", pd.concat([ringed, others]).to_csv(index=False))
    season = only_season(edit_project(site, "design", 'keep.species = ["teal"]\ndesign'))
    assert season.row("mean_survival")["estimate"] == pytest.approx(clean)
