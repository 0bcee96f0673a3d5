import json

import pytest

from markrecap_estimators.checks.selectivity import LENGTHS
from markrecap_estimators.fisheries.catch_line import CATCH_LINE
from markrecap_estimators.fisheries.run_rows import PASSAGE, PASSAGE_COLUMNS
from markrecap_pipelines.reports.content import Detail
from markrecap_pipelines.reports.fisheries_plots import fisheries_plots
from markrecap_pipelines.reports.numbers import EstimateRow
from markrecap_pipelines.reports.survival_curves import survival_curves


def plots(title, method, columns, rows, estimates=()):
    detail = Detail(title=title, method=method, content=json.dumps({"columns": columns, "rows": rows}))
    return list(fisheries_plots([detail], estimates, so_far=False))


def row(parameter, value, upper, method="run_size", **labels):
    numbers = {"estimate": value, "se": value / 4, "ci_lower": value / 2, "ci_upper": upper}
    return EstimateRow(method=method, parameter=parameter, status="ok", **numbers, **labels)


@pytest.mark.parametrize(("upper", "runs_off"), [(290, False), (300, False), (400, True), (4000, True)])
def test_the_run_says_so_whenever_its_band_is_cut_off(upper, runs_off):
    passage = [["w1", "used", 50, 5, 10, 1, 100, 0.1], ["total", None, 50, 5, 10, None, 100, None]]
    estimates = [
        row("unmarked_abundance", 100, upper, to_stratum="w1"),
        row("capture_probability", 0.1, 0.2, to_stratum="w1"),
    ]
    run, _ = plots(PASSAGE, "run_size", PASSAGE_COLUMNS, passage, estimates)
    assert run.y.high == 300
    assert ("The band runs off the scale." in run.key) == runs_off


@pytest.mark.parametrize(("last_fit", "end"), [(25, (200, 0)), (95, (150, 95))])
def test_a_depletion_line_goes_on_to_the_axis_unless_it_is_nearly_level(last_fit, end):
    rows = [["1", 0, 100, 100], ["2", 150, 25, last_fit]]
    (plot,) = plots(CATCH_LINE, "removal", ["occasion", "earlier_catch", "catch", "fitted"], rows)
    assert plot.lines[0].places == [(0, 100), end]
    assert ("It meets the axis" in plot.key) == (end[1] == 0)


def test_lengths_are_cumulative_shares_of_each_group_that_has_animals():
    columns = ["length from", "to below", "Marked", "Caught", "Recaptured"]
    (plot,) = plots(LENGTHS, None, columns, [[10, 20, 1, 5, 0], [20, 30, 3, 5, 0]])
    assert {line.name: line.places for line in plot.lines} == {
        "Marked (4)": [(10, 0), (20, 0.25), (30, 1)],
        "Caught (10)": [(10, 0), (20, 0.5), (30, 1)],
    }


@pytest.mark.parametrize(("days", "drawn"), [(120, 120), (121, 61), (122, 61), (1000, 112)])
def test_a_long_survival_curve_is_thinned_and_keeps_its_last_point(days, drawn):
    rows = [
        row("cumulative_survival", 0.5, 0.6, "kaplan_meier", occasion=str(day), category=None)
        for day in range(1, days + 1)
    ]
    (curve,) = survival_curves(rows)
    assert (len(curve.slots), curve.slots[-1].label) == (drawn, str(days))
