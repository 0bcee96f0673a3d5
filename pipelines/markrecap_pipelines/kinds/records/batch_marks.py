"""Tallies of batch-marked animals in a closed study. They become counts by occasion."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from markrecap_estimators.data import CatchSummary, Floats
from markrecap_pipelines.interface.covariates import occasion_covariates
from markrecap_pipelines.interface.groups import by_subgroup
from markrecap_pipelines.interface.kind import Built, Captures, Samples
from markrecap_pipelines.interface.rule_frames import releases_frame, totals_frame
from markrecap_pipelines.settings.sources import has_role
from markrecap_pipelines.settings.study import Study

from .captures import CaptureRecords


class _Counts(NamedTuple):
    catch: Floats
    recaptures: Floats
    losses: Floats


class BatchMarks(CaptureRecords):
    title = "records of batch marks"
    designs = ("closed", "open")
    data_type = CatchSummary

    def takes(self, study: Study) -> bool:
        return super().takes(study) and has_role(study, "mark")

    def problems(self, study: Study) -> Iterator[str]:
        yield from super().problems(study)
        if study.design == "open":
            yield "An open study needs individual tags: batch marks cannot tell which animals were seen again."

    def build(self, captures: Captures) -> Built:
        parts = dict(by_subgroup(captures))
        counts = {subgroup: _counts(part) for subgroup, part in parts.items()}
        labels = {subgroup: [occasion.label for occasion in part.occasions] for subgroup, part in parts.items()}

        def samples() -> Samples:
            return {
                subgroup: CatchSummary(
                    catch,
                    recaptures,
                    losses=losses,
                    occasions=labels[subgroup],
                    occasion_covariates=occasion_covariates(parts[subgroup].occasions, captures.study),
                )
                for subgroup, (catch, recaptures, losses) in counts.items()
            }

        releases, totals = [], []
        for subgroup, (catch, recaptures, losses) in counts.items():
            newly_marked = catch - recaptures - losses
            releases.append(
                releases_frame(subgroup, labels[subgroup], newly_marked.cumsum() - newly_marked, recaptures)
            )
            totals.append(totals_frame(parts[subgroup], catch))
        return Built(samples, {"table": pd.concat(releases), "totals": pd.concat(totals)})


def _counts(captures: Captures) -> _Counts:
    """On the first occasion, a mark is the one just given."""
    used, length = captures.used, len(captures.occasions)
    animals, order = used["count"].to_numpy(), used["occasion_order"].to_numpy()
    recaptured = ((used["mark"] != "") | (used.get("tag_unknown", "") != "")) & (order > 0)

    def by_occasion(counts: np.ndarray) -> Floats:
        return np.bincount(order, counts, length).astype(float)

    return _Counts(by_occasion(animals), by_occasion(animals * recaptured), by_occasion(animals * used["lost"]))
