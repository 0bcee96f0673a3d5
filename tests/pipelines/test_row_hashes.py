"""A season's hash follows its values, and the order of its rows only where that can change an estimate."""

import datetime

import numpy as np
import pyarrow as pa

from markrecap_pipelines.ingest.row_hashes import hash_rows
from markrecap_pipelines.settings.study import Study

DAY = datetime.datetime(2024, 5, 1)


def study(**columns):
    return Study(design="closed", source="a.csv", methods=["schnabel"], columns={"tag": "t", "occasion": "o"} | columns)


def rows(*changes):
    """Each change is a row, a column and its new value. The first two rows are one animal on one occasion."""
    cells = {
        "line": [2, 3, 4, 5],
        "tag": ["A", "A", "B", "C"],
        "occasion": ["1", "1", "1", "2"],
        "covariate:weight": ["10", "11", "12", "12"],
        "date": [DAY, DAY, None, DAY],
        "date_text": ["2024-05-01", "2024-05-01", "May", "2024-05-01"],
        "untagged": [False] * 4,
        "excluded": [""] * 4,
    }
    for row, column, value in changes:
        cells[column][row] = value
    return pa.table(cells)


def test_every_changed_value_changes_the_hash():
    changed = [
        rows(),
        rows((3, "tag", "D")),
        rows((3, "tag", "B")),
        rows((2, "occasion", "2"), (3, "occasion", "1")),
        rows((2, "date_text", "June")),
        rows((2, "date", DAY)),
        rows((0, "excluded", "species")),
        rows().slice(1),
        pa.concat_tables([rows(), rows().slice(3)]),
    ]
    assert len({hash_rows(table, study()) for table in changed}) == len(changed)


def test_lines_and_the_spelling_of_a_readable_date_do_not():
    assert hash_rows(rows((0, "line", 9), (1, "date_text", "1 May 2024")), study()) == hash_rows(rows(), study())


def test_order_counts_only_among_repeats_that_give_a_covariate():
    moved, swapped = rows().take([3, 0, 2, 1]), rows().take([1, 0, 2, 3])
    assert hash_rows(moved, study()) == hash_rows(swapped, study()) == hash_rows(rows(), study())
    weighed = study(covariates=["weight"])
    assert hash_rows(moved, weighed) == hash_rows(rows(), weighed) != hash_rows(swapped, weighed)


def test_more_combinations_than_an_integer_can_number():
    rng = np.random.default_rng(1)
    wide = pa.table({f"column {at}": rng.integers(0, 200, 300) for at in range(30)})
    wide = wide.set_column(0, "column 0", pa.array([0] * 300))
    assert hash_rows(wide.take(rng.permutation(300)), study()) == hash_rows(wide, study())
    assert hash_rows(wide.set_column(29, "column 29", wide["column 29"][::-1]), study()) != hash_rows(wide, study())
