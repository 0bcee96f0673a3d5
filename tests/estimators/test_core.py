import numpy as np
import pytest
import scipy

from markrecap_estimators import count_row
from markrecap_estimators.bootstrap import with_bootstrap
from markrecap_estimators.results import chi_square_test


@pytest.mark.parametrize("df", [1, 2, 3, 10, 57, 479, 5000])
def test_chi_square_p_values_match_scipy(df):
    for statistic in [0, 1e-9, 0.3, df / 2, df, 1.2 * df, df + 300, 1e9]:
        wanted = scipy.special.chdtrc(df, statistic)
        assert chi_square_test("fit", statistic, df).p_value == pytest.approx(wanted, rel=1e-9, abs=1e-300)


def bootstrapped(value, **limits):
    """A row with this estimate, whose replicates are Poisson about 100."""
    row = count_row("abundance", value, 100)
    return with_bootstrap([row], lambda counts: counts, np.array([100.0]), replicates=500, seed=0, **limits)[0]


def test_a_bootstrap_interval_stops_at_what_is_certain_and_keeps_its_error():
    whole, cut = bootstrapped(100, floors=0), bootstrapped(100, floors=95, ceilings=110)
    assert whole.ci_lower < 95 < 110 < whole.ci_upper
    assert (cut.ci_lower, cut.ci_upper, cut.interval) == (95, 110, "bootstrap percentile, possible part")
    assert cut.se == whole.se


def test_a_bootstrap_interval_that_misses_its_estimate_is_not_ok():
    row = bootstrapped(150, floors=0)
    assert row.status == "unstable"
    assert "both sides" in row.note


def test_an_interval_with_no_possible_value_is_withheld():
    row = count_row("abundance", 50, 25, seen=100)
    assert (row.estimate, row.se, row.ci_lower, row.ci_upper, row.status) == (50, 5, None, None, "out_of_range")
