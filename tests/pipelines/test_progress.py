"""Long work says how far it is, and work that would take hours is refused."""

import io
import sys

import pytest

from markrecap_estimators import CatchSummary, InputError, pathak
from markrecap_pipelines.commands import progress_bars

BOOTSTRAP = ["estimate", "birds.csv", "--method", "cjs", "--set", "bootstrap=50"]


def test_a_bootstrap_gives_plain_lines_only_when_it_is_slow(site, monkeypatch):
    site.write("birds.csv", "ch,freq\n111,30\n110,40\n101,20\n100,90\n011,50\n010,80\n")
    monkeypatch.setattr(progress_bars, "SECONDS_BETWEEN_LINES", 3600)
    assert "bootstrap replicates" not in site.call(*BOOTSTRAP).stderr
    monkeypatch.setattr(progress_bars, "SECONDS_BETWEEN_LINES", 0)
    told = site.call(*BOOTSTRAP).stderr
    assert "\n25 of 50 bootstrap replicates\n" in told
    assert "\r" not in told


def test_a_terminal_gets_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress_bars, "SECONDS_BEFORE_A_BAR", 0)
    assert list(progress_bars.with_progress("abc", 3, "models")) == ["a", "b", "c"]
    assert "\r0 of 3 models" in sys.stderr.getvalue()


@pytest.mark.parametrize(
    ("scale", "options", "remedy"),
    [
        (10**10, {}, "darroch_closed"),
        (10**10, {"approximation": "with_replacement"}, "darroch_closed"),
        (10**4, {"bootstrap": 10_000}, "With these data the limit is 1,070"),
    ],
)
def test_exact_arithmetic_on_vast_counts_is_refused(scale, options, remedy):
    with pytest.raises(InputError, match=remedy):
        pathak(CatchSummary([100 * scale] * 3, [0, 20 * scale, 36 * scale]), **options)
