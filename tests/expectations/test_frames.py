"""The quick steps on frames give what pandas' own give, on either side of each shortcut."""

import numpy as np
import pandas as pd
import pytest

from markrecap_expectations.frames import first_rows, group_numbers, is_shared, matches, select
from markrecap_expectations.patterns import MANGLED_TAG, NO_TAG, TOTAL_LABEL


def frame(size):
    rng = np.random.default_rng(size)
    half = pd.DataFrame(
        {
            "blank": pd.array([""] * size, dtype="str"),
            "gaps": pd.array(rng.choice(["", None], size), dtype="str"),
            "code": pd.array(rng.choice(["", "a", "b"], size), dtype="str"),
            "animal": rng.integers(-1, size + 1, size),
            "sparse": rng.integers(0, 10 * size + 1, size),
            "vast": rng.integers(0, 3, size) * 2**60,
            "day": rng.integers(0, 9, size).astype("datetime64[D]"),
        }
    )
    return pd.concat([half, half[::-1]], ignore_index=True)


@pytest.mark.parametrize("size", [0, 50, 12_000])
@pytest.mark.parametrize("share", [0, 0.9, 1])
def test_select_is_a_mask(size, share):
    rows = frame(size)
    chosen = np.random.default_rng(1).random(len(rows)) < share
    pd.testing.assert_frame_equal(select(rows, chosen), rows[chosen], check_index_type=False)


@pytest.mark.parametrize("size", [0, 1, 500])
@pytest.mark.parametrize(
    "columns", [["blank"], ["code", "day"], ["sparse"], ["animal", "code"], ["animal", "sparse", "vast"]]
)
def test_group_numbers_are_the_groups_of_pandas(size, columns):
    rows = frame(size)
    numbers = group_numbers(rows, *columns)
    assert pd.factorize(numbers)[0].tolist() == rows.groupby(columns, sort=False).ngroup().tolist()
    assert ((numbers >= 0) & (numbers < len(rows))).all()
    assert is_shared(numbers).tolist() == rows.duplicated(columns, keep=False).tolist()
    assert sorted(set(first_rows(numbers)[numbers])) == rows.drop_duplicates(columns).index.tolist()


@pytest.mark.parametrize("pattern", [MANGLED_TAG, NO_TAG, TOTAL_LABEL])
@pytest.mark.parametrize("odd", ["8.00E+43", "no tag", "Summe", "sub total", "x\nSumme", "", "A1"])
@pytest.mark.parametrize("at", [0, 2, 5])
def test_a_pattern_is_found_wherever_its_cell_is(pattern, odd, at):
    texts = ["A100"] * 6
    texts[at] = odd
    cells = pd.concat([pd.Series(part, dtype="str") for part in (texts[:3], [], texts[3:])])
    assert matches(cells, pattern).tolist() == cells.str.contains(pattern).tolist()
