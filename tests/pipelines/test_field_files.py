"""Habits of real field files, on invented data."""

import json

import pandas as pd
import pytest

from markrecap_pipelines import read_sample
from markrecap_pipelines.cells.tags import plain_tags
from tests.pipelines.projects import Site


@pytest.mark.parametrize(("first", "other", "changes"), [("0", "2", 0), ("2", "2", 1), ("0", "0", 1)])
def test_zero_is_no_sex_only_where_the_sexes_are_one_and_two(tmp_path, first, other, changes):
    site = Site(tmp_path).write("hares.csv", f"tag,night,sex\nA1,1,{first}\nA2,1,{other}\nA1,2,1\nA2,2,{other}\n")
    site.write(
        "markrecap.toml",
        """
        [studies.hares]
        design = "closed"
        source = "hares.csv"
        columns = { tag = "tag", occasion = "night", sex = "sex" }
        """,
    )
    findings = json.loads(site.call("check", "--format", "json").stdout)["findings"]
    assert [finding["rule"] for finding in findings] == ["sex_changed"] * changes


@pytest.mark.parametrize(
    ("column", "counts", "losses"), [("retmarks", (48, 59, 55), [2, 1, 0]), ("newmarks", (50, 48, 35), [0, 0, 0])]
)
def test_marks_returned_or_newly_given_in_counts_by_occasion(tmp_path, column, counts, losses):
    rows = [
        f"{at + 1},{caught},{again},{counts[at]}\n" for at, (caught, again) in enumerate([(50, 0), (60, 12), (55, 20)])
    ]
    (tmp_path / "pond.csv").write_text(f"t,caught,recaps,{column}\n" + "".join(rows))
    assert read_sample(tmp_path / "pond.csv", None).losses.tolist() == losses


@pytest.mark.parametrize(("copies", "is_flagged"), [((1, 4, 1), False), ((4, 4, 1), True), ((1, 9, 1), True)])
def test_a_record_copied_on_one_occasion_is_no_placeholder(tmp_path, copies, is_flagged):
    rows = [f"{200 + animal},{night}\n" for night in (1, 2, 3) for animal in range(night, night + 12)]
    rows += [f"231,{night}\n" for night, times in enumerate(copies, 1) for _ in range(times)]
    site = Site(tmp_path).write("fish.csv", "tag,night\n" + "".join(rows))
    site.write(
        "markrecap.toml",
        """
        [studies.fish]
        design = "closed"
        source = "fish.csv"
        columns = { tag = "tag", occasion = "night" }
        """,
    )
    findings = json.loads(site.call("check", "--format", "json").stdout)["findings"]
    assert any(finding["rule"] == "placeholder_tag" for finding in findings) == is_flagged


def test_a_pit_tag_is_one_however_its_digits_are_grouped():
    typed = pd.Index(["9000 43000 162152", "9000 43000162152", "900043000162152", "1 23", "12 3"])
    assert list(plain_tags(typed, case_sensitive=False)) == [*["900043000162152"] * 3, "1 23", "12 3"]
