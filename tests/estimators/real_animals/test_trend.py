"""The trend over seasons, on simulated series."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from benchmarks.scenarios._animals import series
from markrecap_estimators import Estimate, InputError, SeasonValue, trend, trend_direction


def seasons_of(values, error=0.05):
    return [
        SeasonValue(str(year), year, value, value * np.exp(-1.96 * error), value * np.exp(1.96 * error))
        for year, value in enumerate(values, 2000)
    ]


def rising(length=12):
    return seasons_of(100 * 1.05 ** np.arange(length) * np.exp(np.random.default_rng(1).normal(0, 0.05, length)))


def test_its_intervals_cover_the_truth():
    rng, hits = np.random.default_rng(1), {"trend": [], "smoothed": []}
    for _ in range(60):
        study = series(rng, 15, 0.5)
        result = trend("mean_abundance", study.data)
        for true in study.truth.estimates:
            row = result.get(true.parameter, occasion=true.occasion)
            hits.get(true.parameter, []).append(row.ci_lower < true.estimate < row.ci_upper)
    assert np.mean(hits["trend"]) > 0.85
    assert 0.9 < np.mean(hits["smoothed"]) < 0.98


@pytest.mark.parametrize(("rate", "direction"), [(0.05, "rising"), (-0.05, "falling"), (0, None)])
def test_the_direction(rate, direction):
    row = trend("mean_abundance", seasons_of(100 * (1 + rate) ** np.arange(8))).get("trend")
    assert row.estimate == pytest.approx(rate)
    assert (row.category, trend_direction(row)) == ("mean_abundance", direction)
    assert trend_direction(replace(row, status="poor_fit")) is None


def test_seasons_without_a_usable_interval_are_listed_and_get_a_level():
    seasons = rising()
    stalled = Estimate(parameter="x", estimate=9, ci_lower=8, ci_upper=10, note="The fit did not converge. Try again.")
    seasons[2:5] = SeasonValue("2002", 2002), SeasonValue.of("2003", 2003, stalled), replace(seasons[4], ci_upper=None)
    seasons[5] = replace(seasons[5], status="unstable")
    seasons[-1] = replace(seasons[-1], provisional=True)
    result = trend("mean_abundance", [SeasonValue(**json.loads(json.dumps(asdict(each)))) for each in seasons[::-1]])
    row = result.get("trend")
    assert row.status == "ok"
    assert "from 2000 to 2010" in row.note
    assert "missing: 2002, 2003, 2004. Provisional: 2011." in row.note
    level = result.get("smoothed", occasion="2003")
    assert level.ci_lower < 100 * 1.05**3 < level.ci_upper


def test_five_seasons_are_needed():
    assert [trend("mean_abundance", rising(length)).get("trend").status for length in (0, 4, 5)] == [
        "not_estimable",
        "not_estimable",
        "ok",
    ]


def test_a_covariate_takes_a_change_of_tags_out_of_the_underlying_trend():
    changed = np.arange(16) >= 8
    seasons = seasons_of(100 * np.exp(0.5 * changed + np.random.default_rng(2).normal(0, 0.05, 16)))
    tags = {each.season: float(is_new) for each, is_new in zip(seasons, changed, strict=True)}
    result = trend("mean_abundance", seasons, covariates={"new_tags": tags})
    effect, drift = result.get("effect", category="mean_abundance, new_tags"), result.get("underlying_trend")
    assert effect.ci_lower < 0.5 < effect.ci_upper < 0.8
    assert drift.ci_lower < 0 < drift.ci_upper
    by_year = {each.season: 2 * each.year for each in seasons}
    assert trend("mean_abundance", seasons, covariates={"twice": by_year}).get("trend").status == "not_estimable"


def test_a_flagged_season_passes_on_its_status_only_if_the_trend_rests_on_it():
    def status(**changes):
        seasons = rising()
        for at, fields in changes.items():
            seasons[int(at[1:])] = replace(seasons[int(at[1:])], **fields)
        return trend("mean_abundance", seasons).get("trend").status

    assert status(_6={"status": "poor_fit"}) == "ok"
    assert status(_11={"status": "suspect_data", "estimate": 300, "ci_lower": 270, "ci_upper": 330}) == "suspect_data"
    assert status(**{f"_{at}": {"status": "poor_fit"} for at in range(3, 10)}) == "poor_fit"


def test_input_that_cannot_be_meant():
    with pytest.raises(InputError, match="year 2000 comes twice"):
        trend("mean_abundance", [*rising(), SeasonValue("again", 2000)])
    with pytest.raises(InputError, match="no number for season 2001"):
        trend("mean_abundance", rising(), covariates={"rain": {"2000": 1}})
    with pytest.raises(InputError, match="needs a number for its year"):
        SeasonValue("wet", "2000")
    with pytest.raises(InputError, match="list of SeasonValue"):
        trend("mean_abundance", [{"season": "2000"}])
