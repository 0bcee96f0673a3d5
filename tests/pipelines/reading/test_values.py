import datetime
import random

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from markrecap_estimators import InputError
from markrecap_pipelines.cells.dates import dates_from_parts, parse_dates
from markrecap_pipelines.cells.labels import natural_key
from markrecap_pipelines.cells.numbers import parse_numbers
from markrecap_pipelines.read_settings import ReadSettings


def numbers(*texts, **settings):
    return parse_numbers(pa.array(texts, pa.string()), ReadSettings(**settings), "here").to_pylist()


def dates(*texts, **settings):
    parsed = parse_dates(pa.array(texts, pa.string()), ReadSettings(**settings), "here")
    assert parsed.type == pa.timestamp("s")
    return [value and str(value).removesuffix(" 00:00:00") for value in parsed.to_pylist()]


def test_numbers():
    assert numbers("1", "-2.5", "", "NA", "inf", "1e999", "+.5", "1e3") == [1, -2.5, None, None, None, None, 0.5, 1000]
    assert numbers("2,5", "1.234,5", "1 200", "−3") == [2.5, 1234.5, 1200, -3]
    assert numbers("1,234", "1,234,567") == [1234, 1234567]
    assert numbers("1.234", "2.345") == [1.234, 2.345]
    assert numbers("1.234", "56", decimal=",") == numbers("1,234", "56", decimal=".") == [1234, 56]
    assert numbers() == []


@pytest.mark.parametrize("texts", [("1,234", "5"), ("1.234", "56"), ("1.5", "2,5")])
def test_an_ambiguous_number_names_the_setting(texts):
    with pytest.raises(InputError, match=r"^here.*`decimal`"):
        numbers(*texts)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *[
            (written, "2024-03-14")
            for written in [
                "2024-03-14",
                "2024/3/14",
                "20240314",
                "14.03.2024",
                "3/14/2024",
                "14/3/24",
                "45365",
                "14-Mar-24",
                "14MAR2024",
                "March 14th, 2024",
                "Thu, 14 March 2024",
                "14. März 2024",
                "14 de marzo de 2024",
            ]
        ],
        *[
            (written, "2024-03-14 23:30:00")
            for written in [
                "2024-03-14T23:30",
                "2024-03-14T23:30:00.25-08:00",
                "2024-03-14 23:30:00Z",
                "3/14/2024 11:30:00 PM",
                "14.3.2024 23:30 PST",
                "45365.9791666667",
                "45365,9791666667",
            ]
        ],
        *[
            (f"{day} {time}", "2024-03-14 21:30:00")
            for day in ["2024-03-14", "14.03.2024", "14 Mar 2024"]
            for time in ["2130", "21.30", "21h30", "21:30 MESZ", "9.30 pm", "21:30 Uhr"]
        ],
        ("14MAR2024:21:30:00", "2024-03-14 21:30:00"),
        ("2024-03-14 9PM", "2024-03-14 21:00:00"),
        ("2024-03-14 24:00", "2024-03-15"),
        ("14 3 2024", "2024-03-14"),
        ("3/14/2024 12:05 a.m.", "2024-03-14 00:05:00"),
        ("45365.9999999", "2024-03-14 23:59:59"),
        ("14/3/65", "1965-03-14"),
        ("5/5/2024", "2024-05-05"),
        *[(written, None) for written in ["", "2023-02-29", "31/4/2024", "2024", "soon", "2024-03-14 25:00", "99999"]],
    ],
)
def test_dates(written, meant):
    assert dates(written) == [meant]


def test_day_and_month_are_never_guessed():
    assert dates("01/02/2024", "13/02/2024") == ["2024-02-01", "2024-02-13"]
    assert dates("01/02/2024", "02/13/2024") == ["2024-01-02", "2024-02-13"]
    assert dates("01/02/2024", "13/02/2024", date_order="mdy") == ["2024-01-02", None]
    assert dates("24-03-14", date_order="ymd") == ["2024-03-14"]
    for texts in (["01/02/2024", "2024-02-13"], ["13/02/2024", "02/13/2024"], ["24-03-14"]):
        with pytest.raises(InputError, match=r"^here.*`date_order`"):
            dates(*texts)


@given(
    st.lists(st.datetimes(datetime.datetime(1950, 1, 1), datetime.datetime(2030, 1, 1))),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d %b %Y %H:%M:%S"]),
)
def test_dates_read_back(moments, form):
    moments = [moment.replace(microsecond=0) for moment in [datetime.datetime(2020, 1, 25), *moments]]
    assert (
        parse_dates(pa.array([moment.strftime(form) for moment in moments]), ReadSettings(), "").to_pylist() == moments
    )


@given(st.lists(st.text("0123456789-/.:, TZpMar٣²\n", max_size=22), max_size=4))
def test_any_text_gives_values_or_a_clear_error(texts):
    for parse in (dates, numbers):
        try:
            assert len(parse(*texts)) == len(texts)
        except InputError as error:
            assert "`" in str(error)  # noqa: PT017


def test_dates_from_parts():
    parts = zip(["2000", "4", "31"], ["2000", "Feb", "29"], ["1977.0", "07", "16"], ["", "1", "1"], strict=True)
    days = dates_from_parts(*map(pa.array, parts)).to_pylist()
    assert days == [None, datetime.datetime(2000, 2, 29), datetime.datetime(1977, 7, 16), None]


@pytest.mark.parametrize(
    "labels",
    [
        ["Week 1", "week 2", "week 10"],
        ["-10", "-2", "0.25", "0.5", "2", "10", "a"],
        ["January", "Feb", "April", "dec"],
        ["Nov 2023", "Dec 2023", "Jan 2024"],
        ["30 May", "2 June", "10 June"],
        ["2023-12-31", "2024-01-02", "2024-01-10"],
        ["2023-W52", "2024-W01"],
    ],
)
def test_labels_sort_naturally(labels):
    assert sorted(random.Random(1).sample(labels, len(labels)), key=natural_key) == labels
