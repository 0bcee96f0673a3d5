from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from markrecap_estimators import Histories, InputError, StratifiedTable, estimate
from markrecap_pipelines.exports.mark import write_ch, write_inp
from markrecap_pipelines.ingest.layouts import likeliest_kind
from markrecap_pipelines.kinds.histories.kind import HistoryFiles
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.samples import read_sample
from markrecap_pipelines.tables.table_file import open_table
from tests.pipelines.reading.forms import FORMS, delimited, parquet


def read(path, layout="histories", **given):
    return read_sample(path, layout, ReadSettings(**given))


def history_rows(path, **given):
    with open_table(path, path.name, ReadSettings(**given)) as file:
        return HistoryFiles().peek(file).frame


def strings(histories):
    return ["".join(["0", *histories.strata, "."][code] for code in row) for row in histories.captures]


def figures(method, data):
    return [figure for row in estimate(method, data).estimates for figure in (row.estimate, row.se)]


def simulated(seed):
    random = np.random.default_rng(seed)
    captures = random.random((60, 4)) < 0.45
    captures = captures[captures.any(axis=1)]
    size = len(captures)
    return Histories(captures, random.integers(1, 9, size) / 2, lost=random.random(size) < 0.1)


@pytest.mark.parametrize(("seed", "form"), list(enumerate(FORMS)))
def test_histories_give_the_same_estimates_in_every_form(saved, seed, form):
    truth = simulated(seed)
    signed = np.where(truth.lost, -truth.frequency, truth.frequency).tolist()
    narrow = [["ch", "freq"], *zip(strings(truth), signed, strict=True)]
    wide = [["id", "y1", "y2", "y3", "y4", "freq"]]
    wide += [[at, *row, signed[at]] for at, row in enumerate(truth.captures.tolist())]
    for rows in (narrow, wide):
        found = read(saved(FORMS[form](rows)), None)
        assert figures("jolly_seber", found) == pytest.approx(figures("jolly_seber", truth))
    assert found.occasions == ("y1", "y2", "y3", "y4")


@pytest.mark.parametrize(("seed", "form"), list(enumerate(FORMS)))
def test_a_table_gives_the_same_estimates_in_every_form(saved, seed, form):
    counts = np.random.default_rng(seed).integers(10, 30, (4, 4)) + 90 * np.eye(4, dtype=int)
    counts[-1, -1] = 0
    truth = StratifiedTable(
        recaptures=counts[:-1, :-1], tags_released=counts[:-1].sum(axis=1), unmarked_catch=counts[-1, :-1]
    )
    labelled = [["", "a", "b", "c", "never recovered"]]
    labelled += [[label, *row] for label, row in zip(["x", "y", "z", "unmarked"], counts.tolist(), strict=True)]
    for rows in (counts.tolist(), labelled):
        found = read(saved(FORMS[form](rows)), None)
        assert figures("chapman_junge", found) == figures("chapman_junge", truth)
    assert (found.tagging_strata, found.recovery_strata) == (("x", "y", "z"), ("a", "b", "c"))


@given(
    st.lists(
        st.tuples(
            st.text("0AB.", min_size=4, max_size=4).filter(lambda ch: ch.strip("0.")),
            st.integers(1, 2000).map(lambda n: n / 8),
            st.booleans(),
            st.sampled_from(["=male*/", "f, é"]),
            st.floats(-1e3, 1e3).map(lambda weight: round(weight, 3) + 0.0),
        ),
        min_size=1,
    )
)
def test_exports_read_back(tmp_path_factory, animals):
    ch, frequency, lost, subgroup, weight = zip(*animals, strict=True)
    truth = Histories.from_strings(ch, frequency, lost=lost, subgroup=subgroup, covariates={"weight": weight})
    folder = tmp_path_factory.getbasetemp()
    write_inp(truth, folder / "out.inp")
    write_ch(truth, folder / "out.csv")
    assert ",=" not in (folder / "out.csv").read_text("utf-8")
    for found in (
        read(folder / "out.inp", groups=sorted(set(subgroup)), covariates="weight"),
        read(folder / "out.csv"),
    ):
        got, expected = found.distinct(), truth.distinct()
        for part in ("captures", "frequency", "lost", "subgroup"):
            assert getattr(got, part).tolist() == getattr(expected, part).tolist()
        assert got.covariates["weight"].tolist() == expected.covariates["weight"].tolist()


def test_exports_give_the_same_estimates(saved):
    truth = simulated(0)
    for write, path in [(write_inp, saved("", "out.inp")), (write_ch, saved("", "out.csv"))]:
        write(truth, path)
        assert figures("jolly_seber", read(path)) == pytest.approx(figures("jolly_seber", truth))


INP = """/* two groups; one
covariate; */
/* 007 */ A0.B 1 0 12.5;  0B0A 2 -3 9;
A00A /* mid; record */ 0
   1 -0.5 ;  // seen twice
AAAA 0 0 1;
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_inp(saved, encoding):
    path = saved(INP.encode(encoding), "birds.INP")
    found = read(path, groups=["m", "f"], covariates=["weight"])
    assert strings(found) == ["A0.B", "0B0A", "0B0A", "A00A"]
    assert found.frequency.tolist() == [1, 2, 3, 1]
    assert found.lost.tolist() == [False, False, True, False]
    assert found.subgroup.tolist() == ["m", "m", "f", "f"]
    assert found.covariates["weight"].tolist() == [12.5, 9, 9, -0.5]
    assert history_rows(path, groups="m,f")["line"].tolist() == [3, 3, 3, 4, 6]
    assert read(saved("101 2 7.5;\n011 1 8;\n", "plain.txt"), None, covariates="weight").subgroup is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (INP, "3 numbers after each history.*`groups`.*`covariates`"),
        ("/* only a comment */", "no histories"),
        ("101 1;\n/* open\n011 1;", "line 2: a comment is opened"),
        ("101 1;\n011", "line 2: '011' does not end with a semicolon"),
        ("101 1;\n011 1\n110 1;\n111 1;", "line 2: '011 1' may lack its semicolon"),
        ("101 1;\n011;\n110 1;", "line 2: '011' has 0 values"),
        ("101 1;\n01 1;\n110 1;", "line 2: the history '01' does not have 3"),
        ("101 1;\n011 x;", "line 2.*frequency"),
        ("110000 5;\n100100 3;\n001001 2;\n101000 9;\n", "LDLD.*`live_only"),
        ("101 1;\n000 2;", "line 2.*no capture"),
        ("101 1;\n1O1 2;", "line 2.*letter O"),
        ("Nest Survival Group=1;\n1 10 10 0 1;", "nest survival"),
        ("recovery matrix group=1;\n7 4 1;\n8 5;", "recovery matrix"),
    ],
)
def test_inp_faults(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content, "birds.inp"))


@pytest.mark.parametrize(
    ("content", "layout", "notice"),
    [
        ("110000 2;\n100100 1;\n001001 2;\n101000 1;\n", None, "LDLD"),
        ("101 1;\n011 1", None, "line 2: '011 1' has no semicolon"),
        ("a,b,never,total\n10,2,30,42\n0,14,50,64\n100,200,,\n", "table", "'total' is a total, and is left out"),
        ("ch,fish\n01,30\n10,20\n11,5\n", None, "'fish' is read as the number of animals"),
        ("ch,weight\n01,3.5\n10,2g\n11,5\n", None, "'2g' is not a number"),
        ("10,2,1\n0,14,5\n0,3,12\n", "table", "the corner, 12, is not used"),
    ],
)
def test_what_may_be_a_misreading_is_pointed_out(saved, caplog, content, layout, notice):
    read(saved(content), layout)
    assert notice in caplog.text


def edited(original):
    pieces = st.text('01AB.;,/*-e9"\n\t \0é²', max_size=3) | st.sampled_from(["9" * 400, "1e400", "total", "ch"])
    edits = st.lists(st.tuples(st.integers(0, len(original)), st.integers(0, 30), pieces), max_size=4)

    def apply(changes):
        text = original
        for at, length, piece in changes:
            text = text[:at] + piece + text[at + length :]
        return text.encode()

    return edits.map(apply) | st.binary(max_size=40)


@settings(max_examples=200)
@given(edited(INP), st.sampled_from([None, ["m"], ["m", "f"]]))
@example(b";", None)
def test_a_damaged_inp_gives_only_clear_errors(tmp_path_factory, content, groups):
    path = tmp_path_factory.getbasetemp() / "fuzz.inp"
    path.write_bytes(content)
    with suppress(InputError):
        assert np.isfinite(read(path, groups=groups).frequency).all()


@settings(max_examples=150)
@given(
    edited("ch,freq,sex\n0101,2,M\n1100,-1,F\n")
    | edited("id,y1,y2,y3\na,0,1,1\nb,1,0,1\n")
    | edited(",a,b,never\nx,10,2,30\ny,3,14,50\nunmarked,100,200,\n")
    | edited("day,catch,recaptures\n1,20,0\n2,30,5\n"),
    st.sampled_from([None, "histories", "table", "summary"]),
)
def test_a_damaged_table_gives_only_clear_errors(tmp_path_factory, content, layout):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_bytes(content)
    with suppress(InputError):
        assert read(path, layout) is not None


@pytest.mark.parametrize(
    ("content", "given", "expected"),
    [
        ("Hares, 1989\nch\n011\n101\n", {}, ["011", "101"]),
        ("011\n101\n", {}, ["011", "101"]),
        ("A0B\n0BB\n", {}, ["A0B", "0BB"]),
        ('"","ch","sex"\n"1","011","M"\n"2","101","F"\n', {}, ["011", "101"]),
        ("ch  sex\n011 M\n101 F\n", {}, ["011", "101"]),
        ("Capture History\n'011\n'101\n", {}, ["011", "101"]),
        ("ch\n11\n101\n", {"history_length": 4}, ["0011", "0101"]),
        ("0,1,1\n1,0,1\n", {}, ["011", "101"]),
        ("A,B,A\n0,B,B\nA,0,0\n", {}, ["ABA", "0BB", "A00"]),
        ("ABA\n0BB\n", {}, ["ABA", "0BB"]),
        ("011,3\n101,1\n", {"frequency_column": "2"}, ["011", "101"]),
        ("t1,t10,t2\n0,1,0\n1,0,1\n", {}, ["001", "110"]),
        ("2001,1999,2000\n0,1,0\n1,0,1\n", {}, ["100", "011"]),
        ("wk51,wk52,wk1\n0,1,0\n1,0,1\n", {}, ["010", "101"]),
        ("1,2,3\n0,1,1\n1,0,1\n", {}, ["011", "101"]),
        ("id,1998,1999\n1,0,1\n2,1,0\n3,1,1\nTotal,2,2\n", {}, ["01", "10", "11"]),
        ("tag,May,June,July,sex\na,,x,,1\nb,x,,,0\n", {}, ["010", "100"]),
        ("spring,summer,autumn\nFALSE,TRUE,NA\nTRUE,FALSE,TRUE\n", {}, ["01.", "101"]),
        ("t1,t2,t3\nA,0,B\n0,B,B\nA,A,0\n", {}, ["A0B", "0BB", "AA0"]),
        ("t1,t2,t3\nA,0,B\n0,B,B\n", {}, ["A0B", "0BB"]),
        ("t1,t2,banded\n0,1,1\n1,0,0\n", {"covariates": ["banded"]}, ["01", "10"]),
        ("t1,t2,banded\n0,1,1\n1,0,0\n", {"occasion_columns": ["T2", "t1"]}, ["10", "01"]),
        (parquet({"t1": [False, True], "t2": [1.0, 0.0]}), {}, ["01", "10"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_tables_of_histories(saved, content, given, expected):
    assert strings(read(saved(content), **given)) == expected


def test_a_wide_table_with_other_columns_is_detected(saved):
    assert strings(read(saved("tag,May,June,July,sex\nA1,1,0,1,F\nA2,0,1,0,M\n"), None)) == ["101", "010"]


def test_other_columns_of_a_table_of_histories(saved):
    path = saved("tag;ch;count;Sex;weight;lost\na;011;7;M;1,5;\nb;101;2;F;NA;yes\n")
    found = read(path, groups="sex")
    assert (found.frequency.tolist(), found.lost.tolist(), found.subgroup.tolist()) == ([7, 2], [0, 1], ["M", "F"])
    np.testing.assert_equal(found.covariates, {"weight": [1.5, np.nan]})
    assert read(path).covariates["Sex"].tolist() == ["M", "F"]
    assert read(saved("ch,n\n011,2\n111,3\n")).frequency.tolist() == [1, 1]
    assert read(saved("0,1,12\n1,1,30\n"), frequency_column="3").frequency.tolist() == [12, 30]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ch\n1011\n11\n", "line 3.*leading zeros.*`history_length`"),
        ("ch\n1.01E+11\n101\n", "line 2.*spreadsheet"),
        ("ch,freq\n011,2\n101,\n", "line 3.*frequency"),
        ("t1,t2,t3\n0,1,1\n1,,0\n1,1,0\n", "line 3.*blank"),
        ("t1,t2,banded\n0,1,1\n1,0,0\n", "'banded' may be an occasion.*`covariates`"),
        ("0,1,12\n1,1,30\n", "`frequency_column`"),
        ("0,1,2\n1,1,3\n1,0,1\n", "`frequency_column`"),
        ("tag,date\nA1,2024-01-01\n", "markrecap init"),
    ],
)
def test_faults_in_tables_of_histories(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_faulty_rows_can_be_read_for_quarantine(saved):
    frame = history_rows(saved("ch,freq\n011,-2\n\n1?,many\n"))
    expected = {"line": [2, 4], "ch": ["011", "1?"], "frequency": ["2", ""], "lost": ["true", "false"]}
    assert frame[list(expected)].to_dict("list") == expected


@pytest.mark.parametrize(
    ("content", "given", "labels"),
    [
        ("10,2,30\n0,14,50\n100,200\n", {}, "1212"),
        ("Smolts,,\n1992\n10,2,30\n,14,50\n100,200,NA\n", {}, "1212"),
        ("10,2,,30\n0,14,,50\n100,200,,\n", {}, "1212"),
        ("a,b,never seen\n10,2,30\n0,14,50\n100,200,0\n", {}, "12ab"),
        ("x,10,2,30\ny,-,14,50\nunmarked,100,200,\n", {}, "xy12"),
        ("week,5,6,not recovered\n3,10,2,30\n4,0,14,50\nuntagged,100,200,\n", {}, "3456"),
        (",5,6,\n3,10,2,30\n4,0,14,50\n,100,200,\n", {}, "3456"),
        (",0,1,2\n0,10,2,30\n1,0,14,50\n2,100,200,0\n", {}, "0101"),
        ("a,b,released\n10,2,42\n0,14,64\n110,216,\n", {"last_column": "released", "last_row": "whole_catch"}, "12ab"),
    ],
)
def test_stratified_tables(saved, content, given, labels):
    table = read(saved(content), "table", **given)
    assert table.recaptures.tolist() == [[10, 2], [0, 14]]
    assert (table.tags_released.tolist(), table.unmarked_catch.tolist()) == ([42, 64], [100, 200])
    assert "".join(table.tagging_strata + table.recovery_strata) == labels


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b,released\n10,2,42\n0,14,64\n100,200,\n", "`last_column`"),
        ("x,10,2,30\ny,0,14,50\ntotal catch,110,216,\n", "`last_row`"),
        ("10,2,30\n0,14,50\n10,16,80\n", "sum of the others"),
        ("a,b,never,total\n10,2,30,42\n0,14,50,65\n100,200,,\n", "'never' is not a stratum"),
        ("10,2,30\n0,1O,50\n100,200,0\n", "line 2: '1O' is not a count"),
        ("10,2,3O\n0,14,50\n100,200,0\n", "line 1: '3O' is not a count"),
        ("10,2,\n0,14,50\n100,200,0\n", "line 1: '' is not a count"),
        ("10,2,30\n0,-4,50\n100,200,0\n", "line 2: '-4' is not a count"),
        ("10,2,30\n0,14\n100,200,0\n", "line 2: the row is shorter"),
        ("10;2;1.300\n0;14;50\n100;200;0\n", "`decimal`"),
        ("1,2,3,4\n10,2,1,30\n100,200,50,0\n", "`header_row`"),
        (delimited([[1] * 300] * 2), "limit of 250 strata"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_in_stratified_tables(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content), "table")


@pytest.mark.parametrize(
    "content",
    [
        "Pond 4\nDay,Caught,Recaptures,Deaths,Effort\nMon,20,0,1,2\nTue,30,5,0,3\nTotal,50,5,1,5\n",
        "occasion,n,m,R,effort\nMon,20,0,19,2\nTue,30,5,30,3\n",
    ],
)
def test_summary(saved, content):
    found = read(saved(content), None)
    assert np.array([found.catch, found.recaptures, found.losses]).tolist() == [[20, 30], [0, 5], [1, 0]]
    assert (found.occasions, found.occasion_covariates["effort"].tolist()) == (("Mon", "Tue"), [2, 3])


@pytest.mark.parametrize(
    "content", ["tag,day\nA1,1\nA2,2\nA3,2\n", "1,2,0\n0,2,2\n2,1,0\n", "0,1,12\n1,2,30\n2,2,14\n"]
)
def test_a_doubtful_layout_is_not_detected(saved, content):
    with open_table(saved(content), "f.csv", ReadSettings()) as file:
        assert likeliest_kind(file) is None
