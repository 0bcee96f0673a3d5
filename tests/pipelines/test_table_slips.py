"""A slip in a table of passes, double tags, recoveries, pairs or collars changes nothing, or is named."""

import numpy as np
import pandas as pd
import pytest

from markrecap_estimators import InputError
from markrecap_estimators.tag_fates import count_fates
from markrecap_pipelines.notices import forget_notices
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.samples import read_samples

from .rehearsed import only_season

PASSES = pd.DataFrame({"site": list("ABC"), "pass_1": [69, 55, 80], "pass_2": [33, 19, 31], "pass_3": [13, 8, 12]})
TALLIES = pd.DataFrame({"species": list("xxxyyy"), "pass": [1, 2, 3] * 2, "count": [69, 33, 13, 55, 19, 8]})
FISH = pd.DataFrame({"pass": [1] * 9 + [2] * 4 + [3], "length": [90, 104, 97, 120, 88, 131, 95] * 2})
FATES = pd.DataFrame(
    {
        "released_with": ["ab", "ab", "ab", "ab", "unknown"],
        "seen_with": ["ab", "a", "b", "never", "none"],
        "count": [80, 20, 15, 385, 600],
    }
)
MATRIX = pd.DataFrame(
    [(2001, 1000, 100, 60, 36), (2002, 1100, 0, 110, 66), (2003, 1200, 0, 0, 120)],
    columns=["marked_in", "released", "2001", "2002", "2003"],
)
PAIRS = pd.DataFrame(
    {"ch": ["110000", "100100", "100001", "100000", "001100", "001000"], "freq": [100, 60, 36, 804, 90, 840]}
)
SIGNS = pd.DataFrame(map(list, PAIRS["ch"]), columns=["L1", "D1", "L2", "D2", "L3", "D3"]).assign(freq=PAIRS["freq"])
SPELLS = pd.DataFrame(
    {"animal": [f"D{n}" for n in range(30)], "start": range(30), "end": range(40, 340, 10), "fate": "dead"}
)
DATED = SPELLS.assign(**{end: np.datetime64("2020-01-01") + SPELLS[end].to_numpy() for end in ("start", "end")})

# By name: the layout, the table, and a column of its numbers.
TABLES = {
    "passes": ("passes", PASSES, "pass_2"),
    "tallies": ("passes", TALLIES, "count"),
    "fates": ("double_tags", FATES, "count"),
    "matrix": ("recovery_matrix", MATRIX, "2003"),
    "pairs": ("live_dead", PAIRS, "freq"),
    "spells": ("telemetry", SPELLS, "end"),
}


def content(data):
    """A sample's numbers, whatever the order of its rows."""
    if hasattr(data, "catch"):
        return data.catch.tolist()
    if hasattr(data, "died"):
        return sorted(zip(data.live.captures.tolist(), data.died, data.live.frequency, strict=True))
    return sorted(zip(data.start, data.end, data.dead, strict=True)) if hasattr(data, "dead") else count_fates(data)


@pytest.fixture
def read(site):
    def contents(table, layout, **settings):
        forget_notices()
        samples = read_samples(site.write("table.csv", table).folder / "table.csv", layout, ReadSettings(**settings))
        return {label: content(data) for (_, label), data in samples.items()}

    return contents


def with_cell(table, column, cell):
    changed = table.astype(str)
    changed.loc[1, column] = cell
    return changed


@pytest.mark.parametrize("cell", ["", "NA", "?", "#REF!", "9999"])
@pytest.mark.parametrize("name", TABLES)
def test_a_placeholder_or_an_error_is_no_number(read, name, cell):
    layout, table, column = TABLES[name]
    with pytest.raises(InputError, match="line 3"):
        read(with_cell(table, column, cell), layout)


@pytest.mark.parametrize("name", TABLES)
def test_the_order_of_the_rows_does_not_matter(read, name):
    layout, table, _ = TABLES[name]
    assert read(table[::-1], layout) == read(table, layout)


@pytest.mark.parametrize("label", ["Total", ""])
@pytest.mark.parametrize("name", ["passes", "tallies", "fates", "matrix", "pairs"])
def test_a_row_of_totals_is_left_out(read, name, label):
    layout, table, _ = TABLES[name]
    sums = table.iloc[:, 1:].select_dtypes("number").drop(columns="pass", errors="ignore").sum()
    totals = pd.DataFrame([{table.columns[0]: label, **sums}])
    assert read(pd.concat([table.astype(object), totals.astype(object)]), layout) == read(table, layout)


@pytest.mark.parametrize("name", ["passes", "matrix"])
def test_a_column_of_totals_is_left_out(read, name):
    layout, table, _ = TABLES[name]
    assert read(table.assign(Total=table.iloc[:, -3:].sum(axis=1)), layout) == read(table, layout)


@pytest.mark.parametrize("name", ["passes", "tallies", "fates", "matrix", "spells"])
def test_a_repeated_row_is_refused(read, name):
    layout, table, _ = TABLES[name]
    with pytest.raises(InputError, match=f"line {len(table) + 2}"):
        read(pd.concat([table, table[:1]]), layout)


def test_a_repeated_history_with_its_frequency_is_named(read, caplog):
    read(PAIRS, "live_dead")
    assert not caplog.text
    read(pd.concat([PAIRS, PAIRS[:1]]), "live_dead")
    assert "line 8: This row repeats line 2" in caplog.text


def test_tallies_in_parts_are_added_up(read):
    repeated = pd.concat([TALLIES, TALLIES[:1]])
    assert read(repeated, "passes", roles={"pass": "pass"})["x"] == [138, 33, 13]
    assert read(pd.concat([repeated, TALLIES[:1].assign(count=2)]), "passes")["x"] == [140, 33, 13]
    assert read(FISH.assign(count=1, length=90), "passes") == {None: [9, 4, 1]}


@pytest.mark.parametrize(("layout", "table"), [("passes", FISH), ("telemetry", SPELLS.drop(columns="animal"))])
def test_nameless_animals_that_are_all_there_twice_are_refused(read, layout, table):
    with pytest.raises(InputError, match=f"from line {len(table) + 2} on"):
        read(pd.concat([table, table]), layout)


@pytest.mark.parametrize("name", ["fish", "number", "n"])
def test_a_column_that_numbers_the_rows_counts_no_animals(read, name):
    assert read(FISH.assign(**{name: FISH.index + 1}), "passes") == {None: [9, 4, 1]}
    assert read(FISH.assign(**{name: FISH.groupby("pass").cumcount() + 1}), "passes") == {None: [9, 4, 1]}
    assert read(FISH.assign(**{name: FISH.index + 1}), "passes", roles={"count": name}) == {None: [45, 46, 14]}
    assert read(FATES.assign(**{name: FATES.index + 1}).iloc[:, ::-1], "double_tags") == read(FATES, "double_tags")


@pytest.mark.parametrize("name", TABLES)
def test_two_columns_of_one_name_are_refused(read, name):
    layout, table, column = TABLES[name]
    with pytest.raises(InputError, match=column):
        read(pd.concat([table, table[column] + 1], axis=1), layout)


@pytest.mark.parametrize("heading", ["pas_3", "pass 3 (final)", "psas 3"])
def test_a_misnamed_last_pass_is_asked_about(read, heading):
    table = PASSES.rename(columns={"pass_3": heading})
    with pytest.raises(InputError, match="may be pass 3"):
        read(table, "passes")
    assert read(table, "passes", roles={"passes": tuple(table.columns[1:])}) == read(PASSES, "passes")
    assert read(PASSES.assign(**{"pass 3 volts": 300, "depth 4": 2}), "passes") == read(PASSES, "passes")


@pytest.mark.parametrize("label", ["2003+", "2003-2010", "2003-10", "2003 and later"])
def test_pooled_years_of_a_matrix_are_refused(read, label):
    for table in MATRIX.rename(columns={"2003": label}), MATRIX.assign(marked_in=[2001, 2002, label]):
        with pytest.raises(InputError, match="pool several years"):
            read(table, "recovery_matrix")


@pytest.mark.parametrize("labels", ["2001/02 2002/03 2003/04", "1999-2000 2000-2001 2001-2002", "99/00 00/01 01/02"])
def test_a_year_of_a_matrix_may_run_into_the_next(read, labels):
    table = MATRIX.assign(marked_in=labels.split()).set_axis(["marked_in", "released", *labels.split()], axis=1)
    assert read(table, "recovery_matrix") == read(MATRIX, "recovery_matrix")


def test_columns_of_signs_are_paired_by_their_numbers(read):
    centuries = SIGNS.set_axis(["L98", "D98", "L99", "D99", "L00", "D00", "freq"], axis=1)
    titled = "Mallard,,,,,,\n\n" + SIGNS.to_csv(index=False)
    for table in SIGNS, SIGNS.iloc[:, ::-1], SIGNS[sorted(SIGNS)], centuries, titled:
        assert read(table, "live_dead") == read(PAIRS, "live_dead")
    with pytest.raises(InputError, match="an occasion may be missing"):
        read(SIGNS.rename(columns={"L3": "L5", "D3": "D5"}), "live_dead")


def test_an_abbreviation_may_have_its_point(site):
    site.write("matrix.csv", MATRIX.assign(age=["juv.", "ad.", "ad."]))
    (data,) = read_samples(site.folder / "matrix.csv").values()
    assert data.live.frequency @ (data.live.covariates["marked_as"] == "young") == 1000


@pytest.mark.parametrize(
    ("table", "column", "cell"),
    [
        (SPELLS, "start", "-99"),
        (SPELLS, "end", "999"),
        (DATED, "start", "1900-01-01"),
        (DATED, "start", "1970-01-01"),
        (DATED, "end", "2099-12-31"),
    ],
)
def test_a_time_that_stands_for_none_is_refused(read, table, column, cell):
    with pytest.raises(InputError, match=f"line 3: the {column} is '{cell}'"):
        read(with_cell(table, column, cell), "telemetry")


def test_such_a_time_is_read_where_others_lie_near_it(read):
    long_study = with_cell(SPELLS.assign(start=SPELLS["start"] - 20, end=SPELLS["end"] * 2), "end", "999")
    assert (-99, 999, True) in read(with_cell(long_study, "start", "-99"), "telemetry")[None]
    from_1970 = SPELLS.assign(**{end: np.datetime64("1970-01-01") + SPELLS[end].to_numpy() for end in ("start", "end")})
    assert read(from_1970, "telemetry") == read(SPELLS, "telemetry")


def test_a_study_sets_aside_a_spell_that_is_put_off_for_ever(site):
    site.write("deer.csv", with_cell(DATED, "end", "2099-12-31"))
    site.write("markrecap.toml", '[studies.deer]\ndesign = "open"\nlayout = "telemetry"\nsource = "deer.csv"')
    findings = only_season(site).tables["findings"]
    assert [(finding["rule"], finding["line"]) for finding in findings] == [("spell_cells", 3)]


def test_a_date_years_from_all_others_is_named(read, caplog):
    read(DATED, "telemetry")
    assert not caplog.text
    read(with_cell(DATED, "start", "2002-01-02"), "telemetry")
    assert "line 3: The start '2002-01-02' is years from every other date" in caplog.text
