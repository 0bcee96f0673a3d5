import json

import pandas as pd
import pytest

from tests.pipelines.projects import Site, pond_records
from tests.pipelines.rehearsed import only_season

HEADER = "action,match,column,old,new,reason,author,date\n"
SIGNED = "misread,A. Ranger,2026-01-05\n"


def test_corrections_give_what_editing_the_source_gives(site, tmp_path_factory):
    records = pond_records()
    first, second, replaced = records.loc[0], records.loc[1], records["tag"].iloc[-1]
    site.pond(records).call("run")
    before = site.runs()
    site.write(
        "corrections.csv",
        HEADER
        + f"change,ID=1,tag,{first.tag},X1,{SIGNED}"
        + f"change,id=1,tag,X1,X2,{SIGNED}"
        + f"drop,tag={second.tag}; year=2021; night={second.night},,,,{SIGNED}"
        + f"add,,,,year=2021; night=3; tag=X\\;3,{SIGNED}"
        + f"same_animal,year=2023,,{replaced},{first.tag},{SIGNED}",
    )
    site.call("run")
    assert site.runs()["2022"] == before["2022"]
    assert site.sql("SELECT season, line FROM corrections ORDER BY 2") == [
        *(("2021", n) for n in range(2, 6)),
        ("2023", 6),
    ]
    assert site.sql("SELECT rows FROM current_row_counts WHERE outcome = 'dropped'") == [(1,)]

    edited = records.drop(1)
    edited.loc[0, "tag"] = "X2"
    edited.loc[(edited["year"] == "2023") & (edited["tag"] == replaced), "tag"] = first.tag
    edited = pd.concat([edited, pd.DataFrame([{"year": "2021", "night": "3", "tag": "X;3"}])])
    by_hand = Site(tmp_path_factory.mktemp("edited")).pond(edited)
    by_hand.call("run")
    assert site.totals("darroch_closed") == by_hand.totals("darroch_closed")


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("change,id=99999,tag,A,B,", "no record matches 'id=99999'"),
        ("change,id=1,tag,WRONG,B,", "not 'WRONG'"),
        ("drop,year=2021,,,,", "records (pond.csv line 2, pond.csv line 3"),
        ("drop,_line=2,,,,", "lines move"),
        ("change,id=1,tagg,A,B,", "Did you mean 'tag'?"),
        ("chnage,id=1,tag,A,B,", "Did you mean 'change'?"),
        ("drop,17,,,,", "column=value"),
        ("drop,id=1; id=2,,,,", "gives id two values"),
        ("same_animal,,,GONE,B,", "no record has the tag GONE"),
    ],
)
def test_a_correction_that_does_not_fit_is_named(site, line, told):
    message = site.pond().write("corrections.csv", HEADER + line + SIGNED).call("check", status=2).stderr
    assert "corrections.csv, line 2" in message
    assert told in message


def test_a_correction_needs_its_author_and_its_study(site):
    site.pond().write("corrections.csv", HEADER).call("check")
    site.write("corrections.csv", HEADER + "drop,id=1,,,,misread,,2026-01-05")
    assert "`author` is empty" in site.call("check", status=2).stderr
    site.write("corrections.csv", f"study,{HEADER}pund,drop,id=1,,,,{SIGNED}")
    assert "Did you mean 'pond'?" in site.call("check", status=2).stderr


@pytest.mark.parametrize("columns", ["", 'id = "id"'])
def test_the_offered_lines_mend_what_check_found(site, columns):
    records = pond_records([2021])
    records["tag"] = records["tag"].str.extract(r"(\d+)", expand=False).str.zfill(5)
    spoilt = records.copy()
    repeated = records.index[records["tag"].duplicated()][:2]
    spoilt.loc[repeated[0], "tag"] = "O" + records["tag"][repeated[0]][1:]
    spoilt.loc[repeated[1], "tag"] = records["tag"][repeated[1]].lstrip("0")
    findings = json.loads(site.pond(spoilt, columns=columns).call("check", "--format", "json").stdout)["findings"]
    assert {(f["rule"], f["line"]) for f in findings} == {
        ("letter_o_for_zero", repeated[0] + 2),
        ("lost_leading_zeros", repeated[1] + 2),
    }
    assert {path.name for path in site.files()} == {"pond.csv", "markrecap.toml"}
    lines = [finding["correction"].removesuffix(",,") + ",me,2026-01-05\n" for finding in findings]
    site.write("corrections.csv", "study," + HEADER + "".join(lines))
    assert "0 quarantined, 0 warnings" in site.call("check").stdout


def test_check_lists_the_worst_first(site):
    records = pond_records()
    records.loc[:9, "tag"] = "1.00E+10"
    records.loc[len(records) - 1, "tag"] = "no tag"
    output = site.pond(records).call("check", status=1).stdout
    places = [
        output.index(part) for part in ("2021, cannot be", "mangled_tag: 10", "pond.csv, line 2 ", "no_tag_as_tag: 1")
    ]
    assert places == sorted(places)


def test_a_census_loaded_twice_and_its_subtotal_are_dropped_by_the_offered_lines(site):
    records = pond_records([2021])
    total = pd.DataFrame(
        [{"year": "2021", "night": "Total", "tag": ""}, {"year": "Grand total", "night": "1", "tag": ""}]
    )
    site.pond(pd.concat([records, records[records["night"] == "2"], total]))
    findings = json.loads(site.call("check", "--format", "json").stdout)["findings"]
    warnings = [finding for finding in findings if finding["severity"] == "warning"]
    assert [finding["rule"] for finding in warnings] == ["loaded_twice", "subtotal_row", "subtotal_row"]
    lines = [finding["correction"].removesuffix(",,") + ",me,2026-01-05\n" for finding in warnings]
    site.write("corrections.csv", "study," + HEADER + "".join(lines))
    season, _ = json.loads(site.call("check", "--format", "json").stdout)["seasons"]
    assert season["row_counts"][0]["rows"] == len(records)
    assert [row["outcome"] for row in season["row_counts"]] == ["used", "dropped"]
    assert (
        "`old` says"
        in site.pond(pd.concat([records, records[records["night"] == "2"][:5], total])).call("check", status=2).stderr
    )


@pytest.mark.parametrize("sheets", ['"*"', '["1", "11"]'])
def test_a_record_is_added_to_the_sheet_that_is_named(site, sheets):
    with pd.ExcelWriter(site.folder / "pond.xlsx", engine="xlsxwriter") as book:
        for night in ("1", "11"):
            pd.DataFrame({"tag": ["A1", "A2"], "sex": "f"}).to_excel(book, sheet_name=night, index=False)
    study = '[studies.pond]\ndesign = "closed"\nsource = "pond.xlsx"\ncolumns = { tag = "tag", occasion = "_sheet" }\n'
    site.write("markrecap.toml", f"{study}occasions = [1, 11]\nread.sheet = {sheets}")
    site.write("corrections.csv", f"{HEADER}add,_sheet=11,,,tag=A3,{SIGNED}")
    assert only_season(site).catches() == [2, 3]
