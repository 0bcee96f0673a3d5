import pandas as pd
import pytest

from tests.pipelines.projects import Site
from tests.support import markrecap


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "new"
    markrecap("demo", folder)
    return Site(folder)


def test_the_sockeye_study_reproduces_darrochs_analysis(demo):
    total = "SELECT estimate, se FROM current_estimates WHERE parameter = 'unmarked_abundance' AND study = 'sockeye'"
    assert demo.sql(f"{total} AND to_stratum IS NULL") == [pytest.approx((50583.17, 4566.7), rel=1e-5)]


@pytest.mark.parametrize(
    ("method", "parameter", "rows"),
    [("chapman_junge", "migration", 45), ("darroch_closed", "abundance", 5), ("jolly_seber", "abundance", 25)],
)
def test_the_true_values_lie_within_the_errors(demo, method, parameter, rows):
    keys = ["study", "season", "parameter", "occasion", "from_stratum", "to_stratum"]
    truth = pd.read_csv(demo.folder / "simulated/true_values.csv", dtype=dict.fromkeys(keys, str))
    query = (
        f"SELECT {', '.join(keys)}, estimate, se FROM current_estimates WHERE method = ? AND parameter = ? AND se > 0"
    )
    found = pd.DataFrame(demo.sql(query, method, parameter), columns=[*keys, "estimate", "se"])
    both = found.fillna("").merge(truth.fillna(""), on=keys)
    errors = ((both["estimate"] - both["true_value"]) / both["se"]).abs()
    assert len(errors) == rows
    assert errors.max() < 3.5
    assert (errors < 1.96).mean() >= 0.8


def test_the_smolt_trap_runs_from_its_three_files_to_the_report(demo):
    truth = pd.read_csv(demo.folder / "simulated/true_values.csv", dtype={"season": str})
    truth = truth.query("study == 'smolts' and parameter == 'abundance'")
    totals = demo.sql(
        "SELECT season, estimate, se FROM current_estimates WHERE study = 'smolts' AND method = 'run_size' "
        "AND parameter = 'abundance' AND from_stratum IS NULL AND to_stratum IS NULL ORDER BY season"
    )
    assert [season for season, _, _ in totals] == list(truth["season"])
    for (_, estimate, error), true_value in zip(totals, truth["true_value"], strict=True):
        assert abs(estimate - true_value) < 3 * error < 0.25 * true_value
    assert demo.sql("SELECT count(DISTINCT file) FROM sources WHERE study = 'smolts'") == [(4,)]
    page = (demo.folder / "reports/smolts/seasons/2025.html").read_text(encoding="utf-8")
    assert "2025-W20: 0% counted" in page
    assert "Trap efficiency against flow" in page


def test_the_planted_faults_and_no_others_are_quarantined(demo):
    planted = pd.read_csv(demo.folder / "simulated/planted_faults.csv", dtype=str).query("rule != 'repeat'")
    assert sorted(demo.sql("SELECT study, season, rule FROM quarantine")) == sorted(
        planted[["study", "season", "rule"]].itertuples(index=False, name=None)
    )


def test_the_demo_overwrites_nothing(demo, site):
    assert "Nothing changed" in demo.call("demo", ".").stdout
    assert "already holds" in site.pond().call("demo", ".", status=2).stderr
