"""`diff` gives the cause of every change, and `reproduce` tells newer code from anything else."""

import json
from dataclasses import replace

import pytest

from markrecap_estimators import methods
from markrecap_expectations import Rule, expect
from markrecap_expectations.rules import rules
from tests.pipelines.operations.outcomes import edit_settings
from tests.pipelines.projects import pond_records

CALENDAR = (
    'calendar = { source = "nights.csv", every_season = true, columns = { occasion = "night", effort = "traps" } }'
)


@pytest.fixture
def install_rule(monkeypatch):
    """Installs a rule that sets aside the pond's first record, or with `tag`, whatever has that."""

    def install(tag=None):
        regex = f"^{tag or pond_records()['tag'][0]}$"
        rule = Rule(
            name="newer",
            description="A newer rule.",
            advice="None.",
            expectation=lambda facts: expect("column_values_to_not_match_regex", column="tag", regex=regex),
        )
        monkeypatch.setattr("markrecap_expectations.rules.RULES", (*rules(), rule))
        rules.cache_clear()

    yield install
    rules.cache_clear()


def causes(site):
    site.call("run", "--season", "2021")
    (difference,) = json.loads(site.call("diff", "--format", "json").stdout)
    return difference["causes"]


def test_diff_gives_each_cause_and_no_other(finished, install_rule, monkeypatch):
    finished.pond(settings=CALENDAR).write("nights.csv", "night,traps\n1,10\n2,10\n3,10\n")
    assert causes(finished) == ["3 occasions were added in the calendar.", "The setting calendar changed."]
    finished.write("nights.csv", "night,traps\n1,10\n2,10\n3,20\n")
    assert causes(finished) == ["1 occasion was changed in the calendar."]
    assert "effort=20" in finished.call("diff").stdout

    install_rule()
    was = methods()["schnabel"].version
    monkeypatch.setitem(methods(), "schnabel", replace(methods()["schnabel"], version=99))
    edit_settings(finished, '"darroch_closed", "schnabel"', '"schnabel", "darroch_closed"')
    assert causes(finished) == [
        "The setting methods changed.",
        "The headline's method went from darroch_closed to schnabel.",
        f"The method schnabel went from version {was} to 99.",
        "The rule newer is new.",
    ]
    (headline,) = json.loads(finished.call("diff", "--format", "json").stdout)[0]["headlines"]
    assert (headline["before"]["method"], headline["after"]["method"]) == ("darroch_closed", "schnabel")
    assert "darroch_closed -> schnabel" in finished.call("diff").stdout


def test_reproduce_tells_a_newer_method_or_rule_from_any_other_cause(finished, install_rule, monkeypatch):
    finished.call("release", "first")
    schnabel, other_formula = methods()["schnabel"], methods()["schumacher_eschmeyer"].function

    def reproduced(**changes):
        monkeypatch.setitem(methods(), "schnabel", replace(schnabel, **changes))
        return finished.call("reproduce", "first", status=1).stdout

    said = reproduced(function=other_formula, version=99)
    assert f"Cause: The method schnabel went from version {schnabel.version} to 99." in said
    assert "Every difference follows from a newer" in said

    # A newer rule that finds nothing is no excuse.
    install_rule("no such tag")
    said = reproduced(function=other_formula)
    assert "Not explained by any change of version: schnabel" in said
    assert "Cause" not in said

    monkeypatch.undo()
    rules.cache_clear()
    install_rule()
    said = reproduced()
    assert "Cause: The rule newer is new." in said
    assert "Every difference follows from a newer" in said
