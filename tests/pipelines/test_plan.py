import json

import pytest

from tests.support import markrecap


def test_json_gives_the_catch_that_petersens_variance_needs():
    done = markrecap("plan", "two-sample", "--population", 10_000, "--tags", 500, "--cv", 0.1, "--format", "json")
    plan = json.loads(done.stdout)
    # (1 − 0.05)(1 − n/10,000)/(0.05 n) = 0.01 at n = 1,596.6.
    assert (plan["design"], plan["tags"], plan["catch"]) == ("two-sample", 500, 1597)


def test_the_table_shows_the_effort_and_both_gains():
    options = "--population 1000 --occasions 6 --survival 0.8 --catch 200 --catchability 0.001"
    table = markrecap("plan", "open", *options.split()).stdout
    lines = dict(line.strip().rsplit(None, 1) for line in table.splitlines()[2:])
    assert lines["Effort on each occasion"] == "223.1"
    cv = {label: float(text.rstrip("%")) for label, text in lines.items()}
    assert max(cv["with one more occasion"], cv["with effort recorded"]) < cv["Coefficient of variation"]


def test_a_pilot_table_is_scaled(tmp_path):
    (tmp_path / "pilot.csv").write_text("120,30,850\n20,90,890\n1200,900,0\n")
    done = markrecap("plan", "stratified", "--pilot", tmp_path / "pilot.csv", "--precision", 0.1, "--format", "json")
    plan = json.loads(done.stdout)
    assert plan["precision"] == pytest.approx(0.1, abs=1e-3)
    assert plan["catch"] / plan["tags"] == pytest.approx(2360 / 2000, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("closed --population 500 --cv 0.1", "needs --occasions"),
        ("two-sample --population 500 --cv 0.1 --survival 0.8", "--survival does not apply"),
        ("two-sample --population 500 --cv 0.1 --precision 0.25", "Give one of them"),
        ("stratified --pilot absent.csv --cv 0.1", "absent.csv"),
    ],
)
def test_a_wrong_call_says_what_to_change(arguments, message):
    assert message in markrecap("plan", *arguments.split(), status=2).stderr
