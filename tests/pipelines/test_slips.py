"""Seeded slips in simulated studies of every layout: the result is the clean one, or it is not `ok`.

A slip that moves a number by less than half its error may leave it `ok`, so "the clean one" allows that much.
"""

import numpy as np
import pandas as pd
import pytest

from markrecap_estimators import InputError, estimate
from markrecap_estimators.advice import headline
from markrecap_estimators.simulate import simulate_closed, simulate_open, simulate_stratified
from markrecap_pipelines import read_samples
from tests.pipelines.rehearsed import rehearsed
from tests.pipelines.simulated_field import clean_study

SEEDS = range(3)
NO_TAG = ["NA", "?", "-", '"', "#N/A", "#WERT!", "ohne", "sans bague", "9999"]
STUDIES = {
    "closed": 'design = "closed"\noccasion_by = "day"\nmethods = ["darroch_closed"]\ncolumns.tag = "tag"',
    "open": 'design = "open"\noccasion_by = "day"\nmethods = ["jolly_seber"]\ncolumns.tag = "tag"',
    "stratified": 'design = "stratified"\nmethods = ["chapman_junge"]\noccasions = ["mark", "recover"]\n'
    'columns.tag = "tag"\ncolumns.occasion = "occasion"\ncolumns.stratum = "stratum"\ncolumns.count = "count"',
    "batch": 'design = "closed"\noccasion_by = "day"\nmethods = ["schnabel"]\n'
    'columns.mark = "tag"\ncolumns.count = "count"',
}


def records_of(kind, seed):
    if kind == "stratified":
        strata = {"tagging_strata": ["up", "down"], "recovery_strata": ["up", "down"]}
        rows = simulate_stratified(
            [[500, 100], [150, 450]], tagging=[0.2, 0.3], recovery=[0.4, 0.3], seed=seed, **strata
        )
        rows = rows.records()
        days = (rows["occasion"] == "recover") * 60
    else:
        closed = simulate_closed(120, [0.35] * 4, seed=seed)
        rows = (
            simulate_open(120, [0.5] * 5, survival=0.8, recruitment=25, seed=seed) if kind == "open" else closed
        ).records()
        days = rows["occasion"].astype(int) * (30 if kind == "open" else 1)
    number = pd.factorize(rows["tag"])[0]
    rows = rows.assign(tag=rows["tag"].where(rows["tag"] == "", [f"K{n:04}" for n in number]), sex="F", fate="alive")
    rows["date"] = (pd.Timestamp("2024-04-01 21:00") + pd.to_timedelta(days, "D")).dt.strftime("%Y-%m-%d %H:%M")
    rows = rows.sort_values("date", kind="stable", ignore_index=True)
    if kind == "batch":
        rows["tag"] = np.where(rows["tag"].duplicated(), "clip", "")
        return rows.groupby(["date", "tag", "sex", "fate"]).size().reset_index(name="count")
    last = ~rows["tag"].duplicated(keep="last") & (rows["tag"] != "") & (rows["date"] < rows["date"].max())
    rows.loc[rows.index[last][::4], "fate"] = "dead"
    return rows


def some(rows, rng, share, among=True):
    return (rng.random(len(rows)) < share) & among


def recaptures(rows):
    return (rows["tag"] != "") & (rows["tag"].duplicated() | (rows["tag"] == "clip"))


def placeholder_for_untagged(rows, rng):
    """The clean study has these cells empty."""
    if not (rows["tag"] == "").any():
        rows.loc[some(rows, rng, 0.08), "tag"] = ""
    return rows.assign(
        tag=rows["tag"].replace("", rng.choice([word for word in NO_TAG if word != "9999" or len(rows) > 50]))
    )


def lost_look_up(rows, rng):
    return rows.assign(
        tag=rows["tag"].mask(
            some(rows, rng, 0.12, recaptures(rows)), rng.choice(["#N/A", "#REF!", "8.00E+43"][: 2 + (len(rows) > 50)])
        )
    )


def second_spelling(rows, rng):
    spelt = rows["tag"].str.replace("^K0", str(rng.choice(["K-0", "k 0", "K", "K.0", "'K0"])), regex=True)
    return rows.assign(tag=rows["tag"].mask(rows["date"] == rows["date"].max(), spelt))


def mistyped_year(rows, rng):
    at = rng.choice(rows.index[rows["tag"] != ""])
    rows.loc[at, "date"] = rng.choice(["2004", "2023", "2042"]) + rows.loc[at, "date"][4:]
    return rows


def past_midnight(rows, rng):
    later = pd.to_datetime(rows["date"]) + pd.to_timedelta(rng.integers(0, 6, len(rows)), "h")
    return rows.assign(date=later.dt.strftime("%Y-%m-%d %H:%M"))


def blank_where_kept(rows, rng):
    return rows.assign(sex=rows["sex"].mask(some(rows, rng, 0.5, recaptures(rows)), rng.choice(["", "?", "female"])))


def other_word_for_dead(rows, rng):
    return rows.assign(fate=rows["fate"].replace("dead", rng.choice(["died", "Dead in net", "verendet"])))


def ditto_marks(rows, rng):
    return rows.assign(date=rows["date"].mask(some(rows, rng, 0.04, rows["date"].duplicated()), '"'))


def total_row(rows, rng):
    total = {"count": rows["count"].sum()} if "count" in rows else {}
    return pd.concat([rows, rows.tail(1).assign(tag="Total", **total)])


def loaded_twice(rows, rng):
    return pd.concat([rows, rows[rows["date"] == rows["date"].max()]])


SLIPS = [
    *(placeholder_for_untagged, lost_look_up, second_spelling, mistyped_year, past_midnight),
    *(blank_where_kept, other_word_for_dead, ditto_marks, total_row, loaded_twice),
]


def misleads(row, clean):
    return row["status"] == "ok" and abs(row["estimate"] - clean["estimate"]) > 0.55 * clean["se"]


@pytest.mark.parametrize("kind", STUDIES)
def test_slips_in_records(site, kind):
    """Each slip is a season of its own, beside its clean twin."""
    seasons = {}
    for number, slip in enumerate(SLIPS):
        for seed in SEEDS:
            clean = records_of(kind, seed)
            slipped = slip(
                clean if slip is placeholder_for_untagged else clean.copy(), np.random.default_rng([number, seed])
            )
            twin = f"clean {slip.__name__} {seed}" if slip is placeholder_for_untagged else f"clean {seed}"
            seasons[twin], seasons[f"{slip.__name__.replace('total', 'sum')} {seed}"] = clean, slipped.assign(twin=twin)
    records = pd.concat([rows.assign(season=name) for name, rows in seasons.items()])
    shared = 'source = "a.csv"\nkeep.sex = "F"\nlost.fate = "dead"\ncolumns.season = "season"\ncolumns.date = "date"'
    site.write("markrecap.toml", f"[studies.s]\n{STUDIES[kind]}\n{shared}")
    # A word is judged by the whole study, in which some seasons do have "dead".
    found = rehearsed(site.write("a.csv", records))
    pairs = [
        (name, row, clean)
        for name, rows in seasons.items()
        if "twin" in rows
        for row, clean in zip(found[name].headlines, found[rows["twin"].iloc[0]].headlines, strict=False)
    ]
    assert [name for name, row, clean in pairs if misleads(row, clean)] == []
    assert sum(row["status"] == "suspect_data" for _, row, _ in pairs) >= 3
    assert [name for name in found if name.startswith("clean") and found[name].rules - {"unmatched_code"}] == []


def table_of(layout, rng):
    """A header and rows, with the method for them."""
    if layout == "histories":
        data = simulate_open(150, [0.5] * 4, survival=0.8, recruitment=30, seed=rng).data
        return [
            ["tag", "Apr", "May", "Jun", "Jul"],
            *([f"K{n}", *row] for n, row in enumerate(data.captures.tolist())),
        ], "cjs"
    released, rates = rng.integers(1100, 3000, 4), rng.uniform(0.05, 0.1, 4)
    caught, unmarked = rng.binomial(released, rates), rng.integers(1000, 4000, 4)
    if layout == "trap":
        return [
            ["week", "n1", "m2", "u2"],
            *zip([9, 10, 11, 12], released, caught, unmarked, strict=True),
        ], "chapman_junge"
    if layout == "two_sample":
        return [
            ["lake", "marked", "caught", "recaptured"],
            *zip(["Ash", "Elm", "Fir", "Oak"], released, unmarked, caught, strict=True),
        ], "chapman"
    if layout == "summary":
        return [
            ["day", "catch", "recaptures"],
            *zip([9, 10, 11, 12], unmarked, [0, *caught[1:]], strict=True),
        ], "schnabel"
    rows = [[name, *(np.eye(4, dtype=int)[at] * caught[at] + 2), released[at]] for at, name in enumerate("pqrs")]
    return [["", *"pqrs", "never seen"], *rows, ["unmarked", *unmarked, ""]], "chapman_junge"


def with_total_row(table, rng):
    sums = table.iloc[:, 1:].apply(pd.to_numeric, errors="coerce").sum().astype(int)
    table.loc[len(table)] = [rng.choice(["", "Total", "All", "Gesamt", "whole season"]), *sums]
    return table


def with_total_column(table, rng):
    sums = table.iloc[:, 1:].apply(pd.to_numeric, errors="coerce").sum(axis=1).astype(int)
    return table.assign(**{rng.choice(["Total", "Grand Total", "Sum"]): sums})


def with_remarks(table, rng):
    return table.assign(remarks=rng.choice(["", "", "rain, then sun", "net torn"], len(table)))


def with_placeholder(table, rng):
    table.iloc[rng.integers(1, 4), rng.integers(1, 3)] = rng.choice(["?", "#REF!", '"', "#NO RESULT!", "k.A."])
    return table


def with_thousands(table, rng):
    return table.map(lambda cell: f"{cell:,}" if isinstance(cell, int | np.integer) else cell)


def with_na_for_zero(table, rng):
    return table.mask(table == 0, rng.choice(["NA", ""]))


def with_rows_sorted_as_text(table, rng):
    return table.sort_values(table.columns[0], key=lambda labels: labels.astype(str))


def with_columns_sorted_as_text(table, rng):
    return table[[table.columns[0], *sorted(table.columns[1:])]]


def with_a_row_twice(table, rng):
    return pd.concat([table[:2], table[1:]])


TABLE_SLIPS = [
    *(with_total_row, with_total_column, with_remarks, with_placeholder, with_thousands, with_na_for_zero),
    *(with_rows_sorted_as_text, with_columns_sorted_as_text, with_a_row_twice),
]


@pytest.mark.parametrize("layout", ["histories", "summary", "table", "trap", "two_sample"])
@pytest.mark.parametrize("slip", TABLE_SLIPS, ids=lambda slip: slip.__name__)
def test_slips_in_tables(tmp_path, layout, slip):
    def results(table, method):
        table.to_csv(tmp_path / "table.csv", index=False)
        samples = read_samples(tmp_path / "table.csv", layout)
        return {key: headline(estimate(method, data))[0] for key, data in samples.items()}

    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        (header, *rows), method = table_of(layout, rng)
        clean = results(pd.DataFrame(rows, columns=header, dtype=object), method)
        try:
            found = results(slip(pd.DataFrame(rows, columns=header, dtype=object), rng), method)
        except InputError:
            assert slip not in (with_total_row, with_remarks, with_thousands, with_na_for_zero), "an ordinary file"
            continue
        assert {key: row.estimate for key, row in found.items() if row.status == "ok" or key in clean} == {
            key: pytest.approx(row.estimate) for key, row in clean.items()
        }


@pytest.mark.parametrize("design", ["closed", "open"])
def test_clean_seasons_are_not_flagged(site, design):
    seasons = rehearsed(site.write("records.csv", clean_study(site, 50, design, seed=12)))
    assert len(seasons) == 50
    assert {season.state for season in seasons.values()} == {"published"}
    assert [
        name for name, s in seasons.items() if any(row["status"] == "suspect_data" for row in s.tables["estimates"])
    ] == []
