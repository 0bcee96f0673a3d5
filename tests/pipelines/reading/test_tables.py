"""Tables of every layout: their groups, their totals, and columns that could mean two things."""

import io

import numpy as np
import pytest

from markrecap_estimators import InputError
from markrecap_pipelines import ReadSettings, read_sample, read_samples
from markrecap_pipelines.reading.records import read_records
from tests.pipelines.rehearsed import estimated, rehearsed

TABLES = {
    "summary": ("closed", "day,catch,recaptures", ["1,50,0", "2,60,12", "3,55,20"], ["1,80,0", "2,70,9"]),
    "two_sample": ("closed", "marked,caught,recaptured", ["80,60,20"], ["150,90,15"]),
    "trap": (
        "stratified",
        "week,released,recaptured_0,recaptured_1,unmarked",
        ["1,200,20,5,500", "2,300,35,0,900"],
        ["7,90,30,0,400"],
    ),
    "table": (
        "stratified",
        ",a,b,never",
        ["x,40,10,200", "y,5,50,300", "unmarked,900,800,"],
        ["x,30,4,100", "y,2,40,90", "unmarked,500,300,"],
    ),
    "histories": ("closed", "ch,freq", ["110,30", "011,28", "100,50", "001,55"], ["11,20", "10,80", "01,60"]),
}


def read(saved, content, layout=None, **given):
    return read_sample(saved(content), layout, ReadSettings(**given))


def counts(data):
    return np.array([data.catch, data.recaptures, data.losses]).tolist()


@pytest.mark.parametrize("role", ["season", "site", "subgroup"])
@pytest.mark.parametrize("layout", TABLES)
def test_a_table_of_several_groups_gives_what_each_gives_alone(site, layout, role):
    design, header, *groups = TABLES[layout]
    if (layout, role) == ("histories", "subgroup"):
        groups = [groups[0], groups[0][::-1][:3]]
    method = "chapman" if layout != "summary" and layout != "histories" else "schnabel"
    alone = {}
    for label, rows in zip("AB", groups, strict=True):
        site.write("one.csv", "\n".join([header, *rows]))
        alone[label] = estimated(site, "one.csv", "--layout", layout, "--method", method)[0]["estimate"]
    together = [f"{label},{row}" for label, rows in zip("AB", groups, strict=True) for row in rows]
    site.write("all.csv", "\n".join([f"{role},{header}", *together]))
    key = "season" if role == "season" else "subgroup"
    rows = estimated(site, "all.csv", "--layout", layout, "--method", method)
    assert {row[key]: row["estimate"] for row in rows if row["parameter"] == "abundance"} == alone

    project = f'[studies.s]\ndesign = "{design}"\nlayout = "{layout}"\nsource = "all.csv"\nmethods = ["{method}"]'
    seasons = rehearsed(site.write("markrecap.toml", project))
    assert {row["subgroup"] or name: row["estimate"] for name, s in seasons.items() for row in s.headlines} == alone


def test_one_sample_is_refused_where_there_are_several(saved):
    path = saved("year,lake,marked,caught,recaptured\n2020,A,80,60,20\n2021,A,150,90,15\n")
    assert list(read_samples(path)) == [("2020", "A"), ("2021", "A")]
    with pytest.raises(InputError, match="read_samples"):
        read_sample(path, None)


def test_a_site_that_a_formula_names_stays_a_covariate(site):
    site.write("h.csv", "ch,freq,site\n110,30,A\n011,28,A\n100,50,A\n111,9,B\n101,20,B\n100,40,B\n")
    assert read_sample(site.folder / "h.csv", None).covariates["site"].tolist() == list("AAABBB")
    assert {row["subgroup"] for row in estimated(site, "h.csv", "--method=cjs", "--set=survival=~site")} == {None}


def test_sites_in_a_wide_table_have_their_own_occasions(saved):
    found = read_samples(saved("site,t1,t2,t3\nA,1,0,1\nA,0,1,0\nB,1,,1\nB,0,,1\n"), "histories")
    assert [data.occasions for data in found.values()] == [("t1", "t2", "t3"), ("t1", "t3")]


@pytest.mark.parametrize(
    "content",
    [
        "day,catch,recaps,morts\n1,1200,,10\n2,900,30,\n3,800,45,NA\n",
        'day,catch,recaps,morts\n1,"1,200",-,10\n2,900,30,0\n3,800,45,0\n',
        "i,n,m,R,r,z\n1,1200,0,1190,50,\n2,900,30,900,25,20\n3,800,45,NA,,\n",
        "Catch,R,M,deaths\n1200,0,0,10\n900,30,1190,0\n800,45,2060,0\n",
        "day,unmarked,marked,dead\n1,1200,0,10\n2,870,30,0\n3,755,45,0\n",
        "date,catch,recaps,morts,note\n2024-05-03,800,45,0,total rain\n2024-05-02,900,30,0,\n2024-05-01,1200,0,10,\n",
        "day,catch,recaps,morts\nAll days,2900,75,10\n1,1200,0,10\n2,900,30,0\n3,800,45,0\n",
        "day,catch,recaps,morts\n1,1200,0,10\n2,900,30,0\nfirst half,2100,30,10\n3,800,45,0\nYhteensä,2900,75,10\n",
        "day,pot,catch,recaps,morts\n1,a,700,0,10\n1,b,500,0,0\n1,Total,1200,0,10\n2,a,900,30,0\n3,a,800,45,0\n",
        "day,net,catch,recaps,morts\n1,a,700,0,10\n1,b,500,0,0\n1,Σ,1200,0,10\n2,a,900,30,0\n3,a,300,5,0\n3,b,500,40,0\n"
        "3,Σ,800,45,0\n",
        "day,catch,recap_red,recap_blue,recap_all,morts\n1,1200,0,0,0,10\n2,900,30,0,30,0\n3,800,25,20,45,0\n",
        "day,catch,recap_a,recap_b,recap_ges,morts\n1,1200,0,0,0,10\n2,900,30,0,30,0\n3,800,25,20,45,0\n",
        "catch,recaps,morts\n1200,0,10\n900,30,0\n800,45,0\n2900,75,10\n",
    ],
)
def test_counts_by_occasion_as_people_write_them(saved, content):
    assert counts(read(saved, content, "summary")) == [[1200, 900, 800], [0, 30, 45], [10, 0, 0]]


def test_an_occasion_that_happens_to_be_the_sum_of_the_others_is_kept(saved):
    assert counts(read(saved, "day,catch,recaps\n1,10,0\n2,20,4\n3,30,4\n"))[0] == [10, 20, 30]


@pytest.mark.parametrize(
    ("content", "told", "roles", "losses"),
    [
        ("catch,recaps,released\n60,0,60\n50,9,41\n", "only those newly marked", {"marked": "released"}, [0, 0]),
        ("n,m,M\n60,0,0\n50,9,55\n", "'M' may count animals", {"at_large": "M"}, [5, 0]),
        ("Fang,Wiederfang\n60,0\n50,9\n", "columns.catch", {"catch": "Fang", "recaptures": "Wiederfang"}, [0, 0]),
    ],
)
def test_a_column_that_could_mean_two_things_is_asked_about(saved, content, told, roles, losses):
    with pytest.raises(InputError, match=told):
        read(saved, content, "summary")
    assert counts(read(saved, content, "summary", roles=roles)) == [[60, 50], [0, 9], losses]


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("catch,recaps,Verluste\n60,0,5\n50,9,2\n", 'columns.losses = "Verluste"'),
        ("day,catch,recaps,recap_pct\n1,200,0,0\n2,150,20,13\n", "'recap_pct' has no role, but"),
    ],
)
def test_a_column_that_may_count_animals_is_named(saved, caplog, content, told):
    read(saved, content, "summary")
    assert told in caplog.text


def test_losses_under_any_name(saved):
    read_so = read(saved, "catch,recaps,Verluste\n60,0,5\n50,9,2\n", "summary", roles={"losses": "Verluste"})
    assert counts(read_so) == [[60, 50], [0, 9], [5, 2]]


@pytest.mark.parametrize(
    ("layout", "content", "told"),
    [
        ("summary", "day,catch,recaps\n1,60,0\n2,50,NA\n3,40,9\n", "line 3: recaps is 'NA'"),
        ("summary", "day,catch,recaps\n1,60,0\n2,50,9\n2,50,9\n", "line 4: the occasion 2 is there twice"),
        ("summary", "day,catch,recaps\n1,60,0\n3,50,9\n2,50,9\n4,9,1\n", "not in the order of their names"),
        ("summary", "day,catch,recaps\n1,6,0\n2,50,9\n", "line 3: more recaptures than marks at large"),
        ("summary", "day;catch;recaps\n1;1.200;0\n2;500;9\n", "`decimal`"),
        ("summary", "day,catch,recaps\n8,60,0\n9,50,9\n10,40,12\nMean,50,7\n", "'Mean' is unlike the labels"),
        ("summary", "day,Art,catch,recaps\n1,Aal,60,0\n1,Hecht,20,0\n2,Aal,50,9\n2,Hecht,9,2\n", "differ in 'Art'"),
        ("trap", "week,n1,m2,u2\n1,20,2,500\n2,20,3,9999\n3,20,2,700\n", "line 3: u2 is '9999', which may mean"),
        ("histories", "May,Jun,Jul,Anzahl\n1,0,0,8\n0,1,1,1\n1,1,0,3\n", 'columns.count="Anzahl"'),
        ("histories", "Ringnummer,t1,t2\n" + "".join(f"A{n % 11},1,0\n" for n in range(12)), "columns.tag"),
        ("histories", "tag,maj,czerwiec,lipiec,samiec\nA,1,0,1,1\nB,0,1,1,0\n", "'samiec' may be an occasion"),
        ("trap", "week,n1,m2,u2\n1,20,21,500\n", "line 2: more recaptures than releases"),
        ("trap", "week,n1,m2,u2\n1,20,2,?\n", r"line 2: u2 is '\?'"),
        ("trap", "week,n1,m2,u2,sampled\n1,20,2,0,0\n", "line 2: a recapture when the trap was shut"),
        (
            "trap",
            "week,released,recaptured_0,recaptured_1,unmarked\n1,20,2,1,50\n",
            "line 2: recaptures 1 strata later",
        ),
        (
            "trap",
            "week,released,recaptured_0,recaptured_1,unmarked\n1,20,2,1,50\n2,9,1,1,9\n4,9,1,0,9\n",
            "line 3: recaptures 1 strata later",
        ),
        ("two_sample", "lake,marked,caught,recaptured\nA,8,6,2\nA,8,6,2\n", "line 3: a second row"),
        ("two_sample", "lake,marked,caught,recaptured\nA,8,6,7\n", "line 2: more recaptures than the catch"),
        ("table", ",a,b,n1\nx,10,2,42\ny,0,14,64\nu,100,200,\n", "`last_column`"),
        ("table", ",a,b,never\nx,10,2,30\ny,0,14,50\nmarked + unmarked,110,216,\n", "`last_row`"),
        ("histories", "ch,Anzahl\n11,20\n10,80\n01,60\n", "'Anzahl' may count animals"),
        ("histories", "tag,t1,t2\nA1,1,0\nA2,1,1\nA1,0,1\n", "lines 2 and 4.*columns.tag"),
        ("histories", "tag,Dec,Feb,Jan,Nov\nA1,1,0,0,1\nA2,1,1,0,1\n", "`occasion_columns`"),
        ("histories", "tag,t1,t2,t3\nA1,1,0,1\nA2,1,#N/A,0\n", "line 3.*stray sign"),
    ],
)
def test_faults_are_refused_with_their_place(saved, layout, content, told):
    with pytest.raises(InputError, match=told):
        read(saved, content, layout)


def test_an_animal_on_several_rows_is_joined_when_the_user_says_so(saved):
    content = "tag,t1,t2\nA1,1,0\nA2,1,1\nA1,0,1\n"
    assert read(saved, content, roles={"tag": "tag"}).captures.tolist() == [[1, 1], [1, 1]]
    assert len(read(saved, content, roles={"tag": ""}).captures) == 3


@pytest.mark.parametrize(
    ("header", "occasions", "times"),
    [
        ("2019,2020,2023", ("2019", "2020", "2023"), [0, 1, 4]),
        ("2019,2020,2021", ("2019", "2020", "2021"), None),
        ("10/15/2025,8/15/2025,9/15/2025", ("8/15/2025", "9/15/2025", "10/15/2025"), None),
        ("wk51,wk52,wk3", ("wk51", "wk52", "wk3"), [0, 1, 4]),
        ("202411,202412,202503", ("202411", "202412", "202503"), [0, 1, 4]),
        ("1月,2月,5月", ("1月", "2月", "5月"), [0, 1, 4]),
        ("Nov,Dec,Mar", ("Nov", "Dec", "Mar"), [0, 1, 4]),
    ],
)
def test_the_names_of_occasions_give_their_order_and_spacing(saved, header, occasions, times):
    found = read(saved, f"{header}\n1,0,1\n0,1,1\n1,1,0\n", "histories")
    assert (found.occasions, None if found.times is None else found.times.tolist()) == (occasions, times)


@pytest.mark.parametrize(
    "content",
    [
        "id,t1,t2,t3,t4\nA,1,0,1,2\nB,0,1,1,2\nC,1,1,1,3\n",
        "id,t1,t2,t3\nA,1,0,1\nB,0,1,1\nC,1,1,1\n,2,2,3\n",
        "Row Labels,t1,t2,t3,Grand Total\nA,1,,1,2\nB,,1,1,2\nC,1,1,1,3\nGrand Total,2,2,3,7\n",
        "ch,freq\n101,1\n011,1\n111,1\n,3\n",
    ],
)
def test_totals_are_left_out_of_histories(saved, content):
    assert read(saved, content, "histories").captures.tolist() == [[1, 0, 1], [0, 1, 1], [1, 1, 1]]


@pytest.mark.parametrize(
    "content",
    [
        ",a,b,all recaptures,never\nx,10,2,12,30\ny,0,14,14,50\nsubtotal,10,16,26,80\nunmarked,100,200,300,\n",
        ",a,b,never,remarks\nx,10,2,30,flood\ny,NA,14,50,\nunmarked,100,200,,\n",
    ],
)
def test_totals_and_remarks_are_left_out_of_a_stratified_table(saved, content):
    table = read(saved, content, "table")
    assert (table.recaptures.tolist(), table.tags_released.tolist()) == ([[10, 2], [0, 14]], [42, 64])


def test_a_trap_table_places_recaptures_by_their_lag(saved):
    table = read(saved, "day,released,recaptured_0,recaptured_1,unmarked,flow\n9,20,2,1,50,3\n10,30,4,,60,7\n")
    assert (table.recaptures.tolist(), table.unmarked_catch.tolist()) == ([[2, 1], [0, 4]], [50, 60])


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1250", "Łódź;żółw;jeż"),
        ("cp1250", "Třeboň;čolek;šťika"),
        ("cp1250", "Győr;fűzike;szürke"),
        ("cp1254", "Kızılırmak;şahin;doğan"),
        ("cp1257", "Šiauliai;žvirblis;ūdra;gervė"),
        ("cp1257", "Rīga;līdaka;ķīvīte"),
        ("cp1252", "Århus;ørred;Genève"),
        ("cp1252", "Þingvallavatn;urriði;álft;Mývatn;Ölfusá"),
    ],
)
def test_code_pages_are_told_by_their_letters(saved, encoding, words):
    content = "\n".join(["tag,place", *(f"1,{word}" for word in words.split(";")), ""]).encode(encoding)
    (batch,) = read_records(saved(content), "f.csv", ReadSettings())
    assert batch["place"].to_pylist() == words.split(";")


def test_a_wanted_column_settles_the_code_page(saved):
    (batch,) = read_records(saved("čip,den\nA1,1\n".encode("cp1250")), "f.csv", ReadSettings(), ["čip"])
    assert batch["čip"].to_pylist() == ["A1"]


def cells_of(saved, write):
    file = io.BytesIO()
    write(file)
    (batch,) = read_records(saved(file.getvalue()), "f", ReadSettings())
    return batch["tag"].to_pylist()


def test_a_formula_with_no_stored_result_is_not_empty(saved):
    import openpyxl
    import xlsxwriter

    def by_openpyxl(file):
        book = openpyxl.Workbook()
        for row in (["night", "tag"], [1, "A1"], [2, "=B2"]):
            book.active.append(row)
        book.save(file)

    def by_xlsxwriter(result):
        def write(file):
            with xlsxwriter.Workbook(file) as book:
                sheet = book.add_worksheet()
                sheet.write_column(2, 1, ["night", 1, 2])
                sheet.write_column(2, 2, ["tag", "A1"])
                sheet.write_formula(4, 2, "=C4", None, result)

        return write

    assert cells_of(saved, by_openpyxl) == cells_of(saved, by_xlsxwriter(0)) == ["A1", "#NO RESULT!"]
    assert cells_of(saved, by_xlsxwriter("A1")) == ["A1", "A1"]


def test_error_cells_in_xls_and_ods(saved):
    import xlwt
    from odf import opendocument, table, text

    def as_xls(file):
        book = xlwt.Workbook()
        sheet = book.add_sheet("a")
        for at, row in enumerate([["night", "tag"], [1, "A1"], [2]]):
            for column, value in enumerate(row):
                sheet.write(at, column, value)
        sheet.row(2).set_cell_error(1, "#REF!")
        book.save(file)

    def as_ods(file):
        book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="a")
        for row in (["night", "tag"], ["1", "A1"], ["2", "#REF!"]):
            sheet.addElement(cells := table.TableRow())
            for value in row:
                error = {"formula": "of:=#REF!", "stringvalue": ""} if value[0] == "#" else {}
                cells.addElement(cell := table.TableCell(valuetype="string", **error))
                cell.addElement(text.P(text=value))
        book.spreadsheet.addElement(sheet)
        book.write(file)

    assert cells_of(saved, as_xls) == cells_of(saved, as_ods) == ["A1", "#REF!"]
