"""The reading in which every record of an unknown animal is a recapture."""

import pandas as pd

from markrecap_pipelines.kinds.records.unknown_animals import _as_recaptures


def test_a_loss_goes_only_to_an_animal_that_was_never_seen_again():
    # Animals 0 and 1 are missed on the second occasion, and 0 is seen on the third.
    kept = pd.DataFrame({"animal": [0, 1, 0, 7, 8], "occasion_order": [0, 0, 2, 1, 1]})
    kept = kept.assign(lost=kept["animal"] == 7, subgroup="", untagged=False, mark="")
    assert _as_recaptures(kept, (kept["animal"] > 1).to_numpy())["animal"].tolist() == [0, 1, 0, 1, 0]
