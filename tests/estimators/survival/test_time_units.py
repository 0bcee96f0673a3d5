"""A mean survival from collars says its unit of time, in the note that every output carries."""

import numpy as np
import pytest

from markrecap_estimators import Telemetry, kaplan_meier, known_fate

ENDS = np.r_[np.linspace(40, 700, 30), np.full(30, 731)]
SPELLS = Telemetry(np.zeros(60), ENDS, ENDS < 731, dated=True, season_start="01-01")


@pytest.mark.parametrize(("fit", "note"), [(known_fate, "Per month."), (kaplan_meier, "Per year.")])
def test_the_unit_is_in_the_note(fit, note):
    assert note in fit(SPELLS).get("mean_survival").note
