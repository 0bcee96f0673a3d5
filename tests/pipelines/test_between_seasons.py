import numpy as np
import pandas as pd
import pytest

from markrecap_estimators import estimate
from markrecap_estimators.simulate import simulate_open

PROJECT = """
    [studies.s]
    design = "closed"
    source = "records.csv"
    methods = ["darroch_closed"]
    columns = {{ tag = "tag", season = "year", occasion = "night", stratum = "stratum" }}
    between_seasons = {{ methods = {methods} }}
"""


def between(site, parameter, method):
    return site.sql(
        "SELECT occasion, from_stratum, to_stratum, estimate FROM current_estimates WHERE season = 'between seasons' "
        "AND parameter = ? AND method = ? AND estimate IS NOT NULL",
        parameter,
        method,
    )


def test_seasons_as_occasions_allow_for_a_year_left_out_and_follow_every_season(site):
    movement = [[0.8, 0.2], [0.3, 0.7]]
    simulation = simulate_open([300, 300], [0.6] * 4, survival=0.7, recruitment=80, movement=movement, seed=3)
    years = {"1": "2018", "2": "2019", "3": "2021", "4": "2022"}
    records = simulation.records().assign(year=lambda rows: rows["occasion"].map(years), night=1)
    records = pd.concat([records, records[::3].assign(night=2)], ignore_index=True)
    site.write("markrecap.toml", PROJECT.format(methods=["multistate"])).write("records.csv", records).call("run")
    expected = estimate("multistate", simulation.data.replace(occasions=years.values(), times=[0, 1, 3, 4]))
    found = between(site, "migration", "multistate")
    assert len(found) >= 8
    for occasion, origin, destination, value in found:
        row = expected.get("migration", occasion=occasion, from_stratum=origin, to_stratum=destination)
        assert value == pytest.approx(row.estimate, rel=1e-4)

    before = site.runs()
    site.write("records.csv", records.drop(0)).call("run")
    assert {season for season, run in site.runs().items() if run != before[season]} == {"2018", "between seasons"}

    records.loc[records.index[records["year"] == "2021"][:100], "tag"] = "1.00E+10"
    assert "of season 2021" in site.write("records.csv", records).call("run", status=1).stderr
    assert site.runs().keys() == {"2018", "2019", "2022"}


def test_the_robust_design_recovers_survival_between_seasons(site):
    survival = np.tile([1, 1, 0.65], 4)[:-1]
    records = simulate_open(900, [0.35] * 12, survival=survival, seed=5).records()
    at = records["occasion"].astype(int) - 1
    site.write("records.csv", records.assign(year=2020 + at // 3, night=at % 3 + 1))
    site.write("markrecap.toml", PROJECT.format(methods=["robust_design"])).call("run")
    found = between(site, "survival", "robust_design")
    assert [row[0] for row in found] == ["2020", "2021", "2022"]
    assert [row[3] for row in found] == pytest.approx([0.65] * 3, abs=0.05)
