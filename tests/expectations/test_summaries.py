"""The rules for histories, tables and totals."""

import numpy as np
import pandas as pd

from markrecap_expectations import StudyFacts
from markrecap_expectations.validation import validate
from tests.expectations.frames import listed


def findings(level, rows, columns, **constants):
    frame = pd.DataFrame(rows, columns=columns).assign(season="2020", **constants)
    return validate(level, frame, StudyFacts("open")).findings


def test_histories():
    good = [("0101", 3, "01"), ("1.01", -2, "01"), ("0000", 0, "01"), ("A0B]", 0.5, "0AB]^")]
    bad = [
        ("101", 1, "01", "history_length", "0101"),
        ("010", 1, "01", "history_length", ""),
        ("10101", 1, "01", "history_length", ""),
        ("", 1, "01", "history_length", ""),
        ("0A01", 1, "01", "history_alphabet", ""),
        ("1O01", 1, "01", "history_alphabet", "1001"),
        ("0101", np.nan, "01", "history_frequency", ""),
        ("00.0", 2, "01", "empty_history", ""),
    ]
    found = findings("histories", good + [row[:3] for row in bad], ["ch", "frequency", "alphabet"], length=4)
    assert listed(found, "rule", "fix_value") == [(len(good) + at, *row[3:]) for at, row in enumerate(bad)]
    assert "leading zeros of 0101" in found["advice"][0]


def test_more_recaptures_than_releases_block_the_season():
    rows = [("a", 10, 10), ("b", 0.3, 0.1 + 0.2), ("c", 0, 0), ("d", 10, 11), ("e", np.nan, 1), ("f", 5, -1)]
    found = findings("table", rows, ["label", "released", "recaptured"])
    assert listed(found, "severity") == [(3, "blocked"), (4, "blocked"), (5, "blocked")]
    assert found["advice"][0].startswith("'d' has 11 recaptures of 10 animals released.")


def test_one_animal_in_ten_million_does_not_reconcile():
    rows = [("a", 0.3, 0.1 + 0.2), ("captures", 10**7, 10**7 - 1), ("c", np.nan, np.nan)]
    found = findings("totals", rows, ["label", "expected", "actual"])
    assert listed(found, "severity") == [(1, "blocked"), (2, "blocked")]
    assert found["advice"][0].startswith("The total 'captures' is 9999999, where the records give 10000000.")
