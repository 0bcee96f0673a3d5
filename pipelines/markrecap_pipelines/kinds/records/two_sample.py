"""Records of a closed study with second tags or lengths. In two samples, these tell of tag loss and of selection."""

from __future__ import annotations

import numpy as np
import pandas as pd

from markrecap_estimators.checks.selectivity import AT_MARKING, AT_RECAPTURE, is_length
from markrecap_estimators.tag_fates import RELEASED_WITH, SEEN_WITH
from markrecap_pipelines.cells.tags import plain_tags
from markrecap_pipelines.interface.covariates import COVARIATE
from markrecap_pipelines.settings.sources import has_role, sources_of
from markrecap_pipelines.settings.study import Study

from .tagged import TaggedRecords


class TwoSampleRecords(TaggedRecords):
    def takes(self, study: Study) -> bool:
        has_length = any(is_length(name) for source in sources_of(study) for name in source.columns.covariates)
        has_length |= has_role(study, "length")
        return super().takes(study) and study.design == "closed" and (has_length or has_role(study, "second_tag"))

    def used_rows(self, used: pd.DataFrame, repeats: pd.DataFrame) -> pd.DataFrame:
        return super().used_rows(_with_both_samples(used), repeats)

    def unchecked_rows_in_use(self, rows: pd.DataFrame) -> pd.DataFrame:
        return super().unchecked_rows_in_use(_with_both_samples(rows))


def _with_both_samples(rows: pd.DataFrame) -> pd.DataFrame:
    """What each sample saw of an animal becomes a covariate of its own. Rows cut down to build have it already."""
    if "of_two_samples" not in rows or not rows["of_two_samples"].any():
        return rows
    first, second = (rows["of_two_samples"] & (rows["occasion_order"] == order) for order in (0, 1))
    added = {}
    for column in rows.columns:
        if column.startswith(COVARIATE) and is_length(column.removeprefix(COVARIATE)):
            added[column + AT_MARKING] = rows[column].where(first, "")
            added[column + AT_RECAPTURE] = rows[column].where(second, "")
    if "only_second_tag" in rows:
        released_with, seen_with = _tag_states(rows, first)
        added[COVARIATE + RELEASED_WITH] = released_with.where(first, "")
        added[COVARIATE + SEEN_WITH] = seen_with.where(second, "")
    return rows.assign(**added)


def _tag_states(used: pd.DataFrame, first: pd.Series[bool]) -> tuple[pd.Series[str], pd.Series[str]]:
    """For each record, the tags that its animal was released with, and those that it shows in either column."""
    tag, other = (np.asarray(plain_tags(pd.Index(used[role]), case_sensitive=False)) for role in ("tag", "second_tag"))
    alone = used["only_second_tag"].to_numpy(bool)
    given = pd.DataFrame({"a": np.where(alone, "", tag), "b": np.where(alone, tag, other)}, used["animal"])
    given = given[(first & (used["animal"] >= 0)).to_numpy()]
    at_release = given[~given.index.duplicated()].reindex(used["animal"], fill_value="")
    released = pd.Series("", used.index, dtype="str")
    seen = released.copy()
    for name in ("a", "b"):
        own = at_release[name].to_numpy()
        released += np.where(own != "", name, "")
        seen += np.where((own != "") & ((own == tag) | (own == other)), name, "")
    # In a mended reading an animal may be known by no tag of its own, which tells of no loss.
    released = released.mask(released == "", "a")
    if "tags_left" in used:
        seen = seen.mask((released == "ab") & (used["tags_left"] == "1"), "one")
    return released, seen.mask(seen == "", released)
