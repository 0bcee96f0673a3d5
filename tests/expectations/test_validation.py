"""Running the suites: plugins, failures, and side effects."""

import os
import subprocess
import sys
from importlib.metadata import EntryPoint, entry_points

import pandas as pd
import pytest

from markrecap_expectations import Rule, RuleError, StudyFacts, expect, rules
from markrecap_expectations.validation import validate
from tests.expectations.frames import check, listed, records
from tests.support import ROOT

WEIGHED = records("occasion,tag\n1,8.00E+43\n1,A1\n1,A1\n1,A2").assign(**{"covariate:weight": [900, 800, 40, None]})


@pytest.fixture
def install(monkeypatch):
    """Register rules through an entry point, as another package would."""

    def install(*added):
        monkeypatch.setattr(rules, "ADDED", added, raising=False)
        entry = EntryPoint("agency", "markrecap_expectations.rules:ADDED", "markrecap.rules")
        monkeypatch.setattr(rules, "entry_points", lambda group: [entry, *entry_points(group=group)])
        rules.rules.cache_clear()

    yield install
    rules.rules.cache_clear()


def rule(kind, name="weight", severity="quarantined", **arguments):
    return Rule(
        name=name,
        severity=severity,
        description="A weight is plausible.",
        advice="Weigh it again.",
        expectation=lambda facts: expect(kind, **arguments),
    )


def test_a_plugin_adds_rules_from_a_stock_expectation(install):
    limit = {"column": "covariate:weight", "max_value": 500}
    install(rule("column_values_to_be_between", **limit), rule("column_values_to_be_between", "w", "warning", **limit))
    validation = validate("records", WEIGHED.set_axis([9, 3, 3, 0]), StudyFacts("open"))
    assert listed(validation.findings, "rule", "value") == [
        (0, "mangled_tag", "8.00E+43"),
        (0, "w", "900.0"),
        (1, "weight", "800.0"),
        (1, "w", "800.0"),
    ]
    assert validation.findings["advice"][2] == "Weigh it again."
    assert "weight" in validation.rules
    assert "never_released" not in validation.rules


def test_stock_expectations_of_several_columns_name_rows_too(install):
    install(
        rule("compound_columns_to_be_unique", "twice", "warning", column_list=["tag", "occasion"]),
        rule("column_pair_values_to_be_equal", "same", "warning", column_A="file", column_B="file"),
        rule("column_values_to_not_be_null", "weighed", "warning", column="covariate:weight"),
    )
    findings = validate("records", WEIGHED, StudyFacts("open")).findings
    assert listed(findings.query("severity == 'warning'")) == [(1, "twice"), (2, "twice"), (3, "weighed")]


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (rule("column_values_to_be_between", column="length", max_value=5), "could not be evaluated.*length"),
        (rule("column_values_to_match_regex", column="tag", regex="("), "could not be evaluated"),
        (rule("codes_to_be_strata", column="reach", strata=["a"]), "could not be evaluated.*reach"),
        (rule("column_mean_to_be_between", column="line", max_value=1), "does not say which rows"),
        (rule("column_values_to_be_nice", column="tag"), "could not be built"),
        (rule("column_values_to_be_null", name="repeat", column="tag"), "Two installed rules are named 'repeat'"),
    ],
)
def test_a_rule_that_cannot_run_is_an_error_and_never_a_pass(install, broken, message):
    install(broken)
    with pytest.raises(RuleError, match=message):
        validate("records", WEIGHED, StudyFacts("open"))


def test_a_missing_column_or_a_misspelt_severity_is_an_error():
    with pytest.raises(RuleError, match="lack the columns lost"):
        validate("records", WEIGHED.drop(columns="lost"), StudyFacts("open"))
    with pytest.raises(RuleError, match="Choose from: quarantined"):
        rule("column_values_to_be_null", severity="quarantine")


@pytest.mark.parametrize("rows", ["", "\n,,,,,,,,,", "\n2020,DM,1,a,,,1,2020-05-01,F,DM"])
def test_no_rows_or_none_to_compare_give_findings_of_the_usual_types(rows):
    findings = check("season,subgroup,occasion,stratum,mark,tag,count,date,sex,species" + rows, "stratified")
    assert len(findings) == (",,,," in rows)
    assert findings.dtypes.astype(str).tolist() == ["int64"] + ["str"] * 9


def test_the_frame_is_left_as_it_was():
    before = WEIGHED.copy(deep=True)
    validate("records", WEIGHED, StudyFacts("open"))
    pd.testing.assert_frame_equal(WEIGHED, before)


def test_listing_is_light_and_validating_is_silent_offline_and_writes_nothing(tmp_path):
    script = """
import sys
from markrecap_expectations.rules import rules
assert rules() and not {"pandas", "great_expectations"} & set(sys.modules)
events = []
sys.addaudithook(lambda event, _: event in ("socket.connect", "socket.getaddrinfo") and events.append(event))
from tests.expectations.frames import check
assert len(check("occasion,tag\\n1,A1\\n1,A1")) == 1 and not events
"""
    folders = dict.fromkeys(["HOME", "TMPDIR"], str(tmp_path))
    environment = os.environ | folders | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert not list(tmp_path.iterdir())
