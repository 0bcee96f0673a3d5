import csv
import datetime
import gzip
import io
import zipfile

import openpyxl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from markrecap_estimators import InputError
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.reading import formats, limits, text
from markrecap_pipelines.reading.headers import find_column
from markrecap_pipelines.reading.records import read_records
from tests.pipelines.reading.forms import FORMS, delimited, ods, parquet, xlsx

ROWS = [
    ["tag", "species", "site"],
    ["007", "NA", "Rivière"],
    ["3D9.1C2D3E4F50", "DM", "a, b; c"],
    ["985.121000000010", "PP", '5" net'],
    ["4719E5", "", "x"],
]


def read(path, wanted=(), name="field.csv", **settings):
    return pa.Table.from_batches(read_records(path, name, ReadSettings(**settings), wanted)).to_pydict()


@pytest.mark.parametrize("wanted", [(), ["TAG ", "site"]])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_text(saved, form, wanted):
    found = read(saved(FORMS[form](ROWS)), wanted)
    assert {name: cells for name, cells in found.items() if name[0] != "_"} == {
        name: cells for name, *cells in zip(*ROWS, strict=True)
    }


@pytest.mark.parametrize(
    ("content", "tags", "lines"),
    [
        ('Title\n\ntag,note\n1,"two\nlines"\n\n2,x\n,\n3,y\n', "123", [4, 7, 9]),
        ('tag,note\n1, "a, b"\n  \n2, "c\nd"\n3,e\n', "123", [2, 4, 6]),
        ("tag,note\n1,a,\n2,b,\n", "12", [2, 3]),
        ("tag,note,,\n1,a\n2,b\n", "12", [2, 3]),
        ("tag,note\n1,a\n\ufefftag,note\n2,b\n", "12", [2, 4]),
        ('tag,note\n1,5" net\n2,"Big" creek\n3,6" net\n', "123", [2, 3, 4]),
        ('tag,note\n="1",a\n"=""2""",b\n\x1a', "12", [2, 3]),
        ("Tag,PIT\nCrew,two\ntag,day,site\n1,2,3\n", "1", [4]),
        ("tag   day\n1     2\n 2    3\n", "12", [2, 3]),
        ("tag\n1\n\n2\n", "12", [2, 4]),
    ],
)
def test_lines_are_physical(saved, content, tags, lines):
    found = read(saved(content), ["tag"])
    assert (found["tag"], found["_line"]) == (list(tags), lines)


@given(
    rows=st.lists(st.lists(st.text('ab é,;"\n', max_size=6).map("x{}y".format), min_size=2, max_size=2), min_size=1),
    block=st.integers(1, 40),
    quoting=st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-16"]),
)
def test_where_blocks_end_does_not_matter(tmp_path_factory, rows, block, quoting, end, encoding):
    path = tmp_path_factory.getbasetemp() / "blocks"
    path.write_bytes(delimited([["tag", "note"], *rows], ",", end, quoting).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "FIRST_BLOCK_BYTES", block + 4)
        patch.setattr(text, "BLOCK_BYTES", block)
        found = read(path, ["tag", "note"])
    assert list(map(list, zip(found["tag"], found["note"], strict=True))) == rows
    assert found["_line"] == [2 + at + "".join(map("".join, rows[:at])).count("\n") for at in range(len(rows))]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n ,\n", "is empty"),
        ("tag,site\n\n", "no records"),
        ("tags,site\n1,a\n", "no column 'tag'. Did you mean 'tags'"),
        ("tag,tag\n1,2\n", "more than one column"),
        ("tag,site\n1,a\n\n2\n3,c\n", "line 4: 1 cell where 2"),
        ("tag,site,note\n1,a,\n2,b, c,\n3,c,\n", "line 3: 4 cells where 3"),
        ("tag,site\n1,a,x\n2,b,y\n", "line 2: 3 cells where 2"),
        ('tag,site\n1,a\n2,"b\n3,c\n', "line 3: a quote"),
        ('tag,site\n1,"a\n2,"b"\n3,c\n', "line 2: a quote"),
        ('tag,site,day\n1,a,1\n2,",1\n3,",2\n', "line 3: a cell holds a lone quote"),
        ('tag,site,day\n1,a,1\n \n2,",1\n3,",2\n', "line 4: a cell holds a lone quote"),
        ("tag,site\n1,éé\n".encode() + b"2,\xe9\n", "line 3: the text is not valid utf-8.*`encoding`"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (gzip.compress(b"tag,site\n" + b"1,a\n" * 100)[:-12], "cut short"),
        (xlsx(data=ROWS)[:900], "damaged"),
        (parquet({"tag": [1]})[:-9], "not a Parquet file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_faults_are_placed(saved, content, message):
    with pytest.raises(InputError, match=f"^field.csv.*{message}"):
        read(saved(content), ["tag"])


def test_the_first_batch_does_not_read_the_whole_file(saved):
    batches = read_records(saved("tag,site\n" + "1234567,a\n" * 100_000 + "cut\n"), "big.csv", ReadSettings())
    assert len(next(batches)) < 100_000
    with pytest.raises(InputError, match="line 100002"):
        list(batches)


@pytest.mark.parametrize(
    ("site", "encoding"), [("Åsele älv", "cp1252"), ("Верхнее озеро у старой мельницы", "cp1251"), ("Pré", "mac_roman")]
)
def test_a_code_page_is_found_late_and_announced(saved, caplog, site, encoding):
    found = read(saved(("tag,site\n" + "1234567,a\n" * 40_000 + f"2,{site}\n").encode(encoding)))
    assert found["site"][-1] == site
    assert f"read as {encoding}" in caplog.text


def test_settings_override_detection(saved):
    path = saved("a:b\ntag:site\n1:Łódź\n".encode("cp1250"))
    assert read(path, encoding="cp1250", delimiter=":", header_row=2) == {"tag": ["1"], "site": ["Łódź"], "_line": [3]}


def test_columns_match_whatever_their_case_and_spaces():
    assert find_column("tag  code", ["Site", "Tag Code"], "f") == "Tag Code"
    assert find_column("n", ["N", "n"], "f") == "n"


@pytest.mark.parametrize("write", [lambda rows: xlsx(data=rows), ods], ids=["xlsx", "ods"])
def test_workbook_cells_keep_their_digits_and_days(saved, write):
    late = datetime.datetime(2024, 3, 31, 23, 59, 59)
    cells = [[985121000000001, late], [985.121000000001, late.date()], [], [8e43, 1.5], [9851210000000010.0, "x"]]
    found = read(saved(write([["Smolt trap"], *[[]] * 7, ["tag", "date"], *cells])), ["tag"])
    assert found["tag"] == ["985121000000001", "985.121000000001", "8.00000000000000E+43", "9.85121000000001E+15"]
    assert found["date"] == ["2024-03-31 23:59:59", "2024-03-31", "1.5", "x"]
    assert found["_line"] == [10, 11, 13, 14]


def test_a_sheet_for_each_occasion(saved):
    path = saved(xlsx(May=[["tag", "site"], [1, "a"]], June=[["Title"], ["Site", "TAG", "sex"], ["b", 2, "F"]], Nil=[]))
    expected = {"tag": ["1", "2"], "site": ["a", "b"], "sex": ["", "F"], "_sheet": ["May", "June"], "_line": [2, 3]}
    assert read(path, ["tag"], sheet="*") == read(path, ["tag", "_sheet"]) == expected
    assert read(path, sheet="june")["TAG"] == read(path, ["tag", "sex"])["TAG"] == ["2"]
    with pytest.raises(InputError, match=r"several sheets: May, June.*`sheet`"):
        read(path, ["tag"])
    with pytest.raises(InputError, match="Did you mean 'June'"):
        read(path, sheet=["May", "Jun"])
    with pytest.raises(InputError, match="sheet 'May' has no column 'sex'"):
        read(path, ["tag", "sex"], sheet="*")


def test_a_merged_cell_holds_for_each_of_its_rows(saved):
    book = openpyxl.load_workbook(io.BytesIO(xlsx(data=[[], [None, "day", "tag"], *([None, 1, n] for n in "abc")])))
    book.active.merge_cells("B3:B4")
    book.active["B5"] = None
    book.save(path := saved(""))
    assert read(path, ["tag"])["day"] == ["1", "1", ""]


def test_parquet_becomes_text_in_local_time(saved):
    evening = pa.array([datetime.datetime(2024, 6, 2, 6, 30), None], pa.timestamp("ms", "-07:00"))
    columns = {"tag": [985121000000001.0, None], "when": evening, "site": pa.array([" a", "b"]).dictionary_encode()}
    assert read(saved(parquet(columns)), ["Tag"]) == {
        "tag": ["985121000000001", ""],
        "when": ["2024-06-01 23:30:00", ""],
        "site": ["a", "b"],
        "_line": [1, 2],
    }


def test_a_plugin_reader_gets_the_same_treatment(saved, monkeypatch):
    plugin = formats.Reader("logger", (".log",), lambda *_: [pa.record_batch({" Tag ": [7, None, 8]})] * 2)
    monkeypatch.setitem(formats.readers(), "logger", plugin)
    assert read(saved(""), ["tag"], "antenna.LOG") == {"Tag": ["7", "8", "7", "8"], "_line": [1, 3, 4, 6]}


@pytest.mark.parametrize("corner", ["XFD1048576", "Z900000"])
def test_a_sparse_huge_sheet_is_refused(saved, corner):
    book = openpyxl.Workbook()
    book.active["A1"], book.active[corner] = "tag", "stray"
    book.save(path := saved(""))
    with pytest.raises(InputError, match=r"limit.*stray cells"):
        read(path)


def test_sizes_are_limited(saved, monkeypatch):
    assert read(saved(delimited([[cell] + [""] * 16_383 for cell in ("tag", "1")]))) == {"tag": ["1"], "_line": [2]}
    with pytest.raises(InputError, match="2,501 columns"):
        read(saved(delimited([range(2501)] * 2)))
    with pytest.raises(InputError, match=r"line 2.*limit of 4 MiB"):
        read(saved("tag\n" + "x" * 5 * limits.MIB))
    monkeypatch.setattr(limits, "MAX_SAMPLE_BYTES", limits.MIB)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(saved(gzip.compress(b"tag\n" + b"1\n" * 2 * limits.MIB)))
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", limits.MIB)
    with zipfile.ZipFile(path := saved(xlsx(data=ROWS)), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", " " * 2 * limits.MIB)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read(path)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", limits.MIB)
    with pytest.raises(InputError, match="holds more than the limit of 1 MiB"):
        read(saved("tag\n" + "1\n" * limits.MIB))
