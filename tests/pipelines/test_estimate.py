import csv
import io
import json
import os

import pytest

from markrecap_estimators import InputError, methods
from markrecap_pipelines.commands.estimate import estimate
from markrecap_pipelines.commands.set_option import split_settings
from markrecap_pipelines.read_settings import ReadSettings
from tests.support import SHARED, markrecap, needs_shared, reference_cases

ESTIMATES = (
    "subgroup method parameter occasion from_stratum to_stratum estimate se ci_lower ci_upper status note category"
)
TWO_SAMPLES = "ch,freq\n11,20\n10,80\n01,60\n"
THREE_SAMPLES = "ch,freq\n111,20\n110,30\n101,25\n011,28\n100,50\n010,45\n001,55\n"


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *names, assignments=(), format="json", layout=None):
        if isinstance(content, str):
            (path := tmp_path / "data.csv").write_text(content, "utf-8")
        estimate(path if isinstance(content, str) else content, layout, list(names), list(assignments), format)
        printed = capsys.readouterr()
        return json.loads(printed.out) if format == "json" else printed

    return run


@needs_shared
@pytest.mark.parametrize("case", reference_cases(), ids=lambda case: f"{case['file']}-{case['method']}")
def test_reference_values(run, case):
    assignments = [f"{option}={json.dumps(value)}" for option, value in case["options"].items()]
    found = run(SHARED / "data" / case["file"], case["method"], assignments=assignments, layout=case["layout"])
    for expected in case["estimates"]:
        rows = [
            row
            for row in found["estimates"]
            if all(
                row[label] == expected.get(label) for label in ("parameter", "occasion", "from_stratum", "to_stratum")
            )
            and row["subgroup"] == expected.get("subgroup", row["subgroup"])
        ]
        assert rows, expected
        for row in rows:
            for figure, tolerance in [("estimate", case["tolerance"]), ("se", 0.02), ("status", None)]:
                if figure in expected:
                    assert row[figure] == pytest.approx(expected[figure], rel=tolerance), expected
    for expected in case.get("tests", ()):
        (test,) = [test for test in found["tests"] if test["test"] == expected["test"]]
        assert (test["statistic"], test["df"]) == pytest.approx((expected["statistic"], expected["df"]), rel=1e-5)


def test_json_and_csv_have_the_contracts_columns(run):
    found = run(THREE_SAMPLES, "jolly_seber")
    assert list(found) == ["estimates", "tests", "advice", "columns"]
    assert list(found["estimates"][0]) == ESTIMATES.split()
    assert list(found["tests"][0]) == ["subgroup", "method", "test", "statistic", "df", "p_value"]
    assert None in [row["estimate"] for row in found["estimates"]]
    rows = list(csv.DictReader(io.StringIO(run(THREE_SAMPLES, "jolly_seber", format="csv").out)))
    assert rows == [{key: "" if cell is None else str(cell) for key, cell in row.items()} for row in found["estimates"]]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (TWO_SAMPLES, ["chapman"]),
        (THREE_SAMPLES, ["darroch_closed", "jolly_seber"]),
        ("ch,freq\nAAB,20\nAB0,30\nB0A,25\n0BB,28\nA00,50\nB00,40\nBAA,9\n", ["multistate"]),
        ("40,10,200\n5,50,300\n900,800,0\n", ["chapman_junge", "chapman"]),
        ("catch,recaptures\n50,0\n60,12\n55,20\n", ["darroch_closed", "schnabel"]),
    ],
)
def test_default_methods_say_what_they_assume(run, content, expected):
    printed = run(content, format="table")
    for name in expected:
        assert f"{name}: {methods()[name].title}" in printed.out
        assert f"{name} assumes: " in printed.err
    assert "Advice: " in printed.out


def test_an_option_goes_to_each_method_that_has_it(run):
    def totals(*assignments):
        found = run(THREE_SAMPLES, "darroch_closed", "m0", assignments=assignments)["estimates"]
        return [(row["estimate"], row["se"]) for row in found if row["parameter"] == "abundance"]

    plain, effort, one, both = totals(), totals("effort=[1,2,4]"), totals("m0.bootstrap=50"), totals("bootstrap=50")
    assert plain[0] != effort[0] and plain[1] == effort[1]  # noqa: PT018
    assert plain[0] == one[0] != both[0] and plain[1] != one[1] == both[1]  # noqa: PT018


def test_values_survive_a_shell_that_removes_quotes():
    settings, options = split_settings(["groups=[male, female]", "sheet=2024", "survival=~time", 'pool="auto"', "n=3"])
    assert settings == ReadSettings(groups=("male", "female"), sheet="2024")
    assert options == {"survival": "~time", "pool": "auto", "n": 3}


def test_no_setting_of_the_reader_hides_an_option():
    assert not {option for method in methods().values() for option in method.options} & set(ReadSettings.model_fields)


@pytest.mark.parametrize(
    ("name", "assignment", "message"),
    [
        ("chapmann", "seed=1", "Did you mean 'chapman'"),
        ("chapman", "bootsrap=9", "Did you mean 'bootstrap'"),
        ("chapman", "delimeter=;", "Did you mean 'delimiter'"),
        ("chapman", "bootstrap=true", "should be a valid integer"),
        ("chapman", "bootstrap", "OPTION=VALUE"),
        ("chapman", "encoding=utf-99", "not a text encoding"),
        ("darroch_closed", "effort=[1,2", "not a TOML value"),
        ("chapman_junge", "seed=1", "needs a stratified table"),
    ],
)
def test_wrong_calls(run, name, assignment, message):
    with pytest.raises(InputError, match=message):
        run(TWO_SAMPLES, name, assignments=[assignment])


def test_labels_stay_text(run):
    content = "=1+1,[bold]b\x1b[2J,never\n40,10,200\n5,50,300\n900,800,0\n"
    assert ",'=1+1," in run(content, "chapman_junge", format="csv").out
    table = run(content, "chapman_junge", format="table").out
    assert "[bold]b" in table
    assert "\x1b" not in table


def test_the_command_imports_no_framework_and_exits_2_on_bad_input(tmp_path):
    (tmp_path / "pond.csv").write_text(TWO_SAMPLES)
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}}
    done = markrecap("estimate", "pond.csv", "--layout", "histories", "--method", "chapman", **options)
    assert " 389 " in done.stdout  # 101 × 81 / 21 − 1
    failed = markrecap("estimate", "ponds.csv", status=2, **options)
    assert "Did you mean 'pond.csv'" in failed.stderr
    assert not failed.stdout
    imported = {line.rpartition("|")[2].strip() for line in (done.stderr + failed.stderr).splitlines()}
    assert "numpy" in imported
    assert not imported & {"dagster", "great_expectations", "scipy.stats"}


def test_counts_by_occasion_are_not_read_as_histories(site):
    site.write("counts.csv", "occasion,catch,recaptures\n1,1,0\n2,1,1\n3,1,0\n")
    assert "--layout summary" in site.call("estimate", "counts.csv", "--layout", "histories", status=2).stderr


def test_roles_that_are_no_table_are_refused_beside_a_mapped_column(site):
    told = site.call("estimate", "pond.csv", "--set", "roles=catch", "--set", "columns.catch=n", status=2).stderr
    assert "--set roles cannot be 'catch'" in told
