"""Which records `diff` lists."""

from datetime import datetime

import pyarrow as pa

from markrecap_pipelines.audit.record_changes import record_changes


def records(tags, typed, days):
    dates = pa.array([day and datetime(2022, 6, day) for day in days], pa.timestamp("s"))
    return pa.table({"file": ["a.csv"] * 3, "line": [2, 3, 4], "tag": tags, "date_text": typed, "date": dates})


def test_dates_written_another_way_do_not_hide_the_edits():
    before = records(["A", "B", "C"], ["2022-06-13", "2022-06-14", "June"], [13, 14, None])
    after = records(["A", "X", "C"], ["13/06/2022", "14/06/2022", "15/06/2022"], [13, 14, 15])
    changes = [(change["line"], change["old"], change["new"]) for change in record_changes(before, after)]
    assert changes == [(3, {"tag": "B"}, {"tag": "X"}), (4, {"date": "June"}, {"date": "15/06/2022"})]


def test_a_first_version_has_only_added_records():
    after = records(["A", "B", "C"], ["13/06/2022", "14/06/2022", ""], [13, 14, None])
    assert [change["change"] for change in record_changes(None, after)] == ["added"] * 3
