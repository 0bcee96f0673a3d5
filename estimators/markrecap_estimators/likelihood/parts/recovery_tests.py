"""The test of fit of dead recoveries: are animals marked in different years recovered in the same later years?"""

import numpy as np

from ...checks.contingency import independence
from ...checks.goodness_of_fit import Components, pooled
from ...data import Floats, Histories
from ...live_dead_data import NOT_REPORTED
from .deaths import YOUNG, Ends

TEST = "recovery_years"
TESTS = {
    TEST: "Of the animals alive in a year, are those marked then recovered as late as those marked before? A small p "
    "suggests that survival or recovery depends on age or on the time since marking.",
}
# With no recaptures, that test is the whole test of fit.
ALONE = {
    "goodness_of_fit": TESTS[TEST],
    "deviance": "Not a test: −2 log L of the best model, less that of a model which fits every count exactly.",
}


def recovery_components(data: Histories) -> Components:
    """The young are left out where the formulas give them a first year of their own."""
    first, _, died = Ends.of(data)
    counted = died != NOT_REPORTED
    for label in data.occasions:
        if YOUNG + label in data.covariates:
            counted &= data.covariates[YOUNG + label] != YOUNG
    length = len(data.occasions) - 1
    matrix = np.zeros((length, length))
    np.add.at(matrix, (first[counted], died[counted]), data.frequency[counted])
    earlier = matrix.cumsum(axis=0)
    tables = [[earlier[at - 1, at:].tolist(), matrix[at, at:].tolist()] for at in range(1, length - 1)]
    total: Floats = np.reshape([independence(pooled(table)) for table in tables], (-1, 2)).sum(axis=0)
    return {TEST: total}
