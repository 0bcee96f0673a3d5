"""Records of individually tagged animals, in a closed or an open study. They become capture histories."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from markrecap_estimators.data import Histories
from markrecap_expectations.frames import first_rows
from markrecap_pipelines.interface.covariates import COVARIATE, covariate, occasion_covariates
from markrecap_pipelines.interface.groups import by_site, strata_among
from markrecap_pipelines.interface.kind import Built, Captures, Prepared, Samples
from markrecap_pipelines.interface.rule_frames import animal_counts, totals_frame
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.settings.sources import sources_of
from markrecap_pipelines.settings.study import Study

from .captures import CaptureRecords
from .occasions import occasion_times
from .origins import with_unknown_tags_placed

# One sign for each stratum, however many there are.
_SIGNS = np.array([*"0123456789", *map(chr, range(0x4E00, 0x4F00)), "."])


class TaggedRecords(CaptureRecords):
    title = "records of tagged animals"
    designs = ("closed", "open")
    data_type = Histories
    keys = (*CaptureRecords.keys, "between_seasons", "untagged_losses", "foreign_tags")

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
        """An untagged animal that is lost needs no tag for its history: it was seen this once."""
        season = super().prepare(rows, study, entry)
        kept, facts = season.kept, season.facts
        counted = kept.get("seen_once", False)
        if study.untagged_losses == "count":
            return replace(season, kept=kept.assign(seen_once=counted | (kept["untagged"] & kept["lost"])))
        if "as_new" in kept:
            return replace(season, kept=kept.assign(seen_once=counted | kept["as_new"].eq("yes")))
        has_losses = any(source.lost or "lost" in source.constants for source in sources_of(study))
        if has_losses and study.untagged_losses is None and not facts.two_sample:
            unsettled = {"untagged_losses", "superpopulation"} if "popan" in study.methods else {"untagged_losses"}
            return replace(season, facts=replace(facts, mapped=facts.mapped | unsettled))
        return season

    def unusable(self, season: Prepared) -> Iterator[tuple[pd.Series[bool], str, str]]:
        kept = season.kept
        unmarked_catch = kept["of_two_samples"] & (kept["occasion_order"] == 1)
        counted = unmarked_catch | kept.get("seen_once", False)
        yield kept["untagged"] & ~counted, "untagged", "no tag, so no history"

    def with_origins(self, used: pd.DataFrame) -> pd.DataFrame:
        return with_unknown_tags_placed(used) if "tag_unknown" in used else used

    def build(self, captures: Captures) -> Built:
        sites = dict(by_site(captures))
        samples = {site: _histories(part) for site, part in sites.items()}
        totals = [totals_frame(sites[site], data.frequency @ data.caught) for site, data in samples.items()]
        frames = [_history_frame(data) for data in samples.values()]
        return Built(lambda: samples, {"histories": pd.concat(frames), "totals": pd.concat(totals)})

    def unchecked_samples(self, captures: Captures) -> Samples:
        return {site: _histories(part) for site, part in by_site(captures)}


def _histories(captures: Captures) -> Histories:
    """An untagged tally becomes one history with its count. An animal's covariates are the first that it had."""
    study, occasions = captures.study, captures.occasions
    used = captures.used
    if not used["occasion_order"].is_monotonic_increasing:
        used = used.sort_values("occasion_order", kind="stable")
    animal = used["animal"].to_numpy()
    # Each untagged row is a history of its own.
    history = pd.factorize(np.where(animal >= 0, animal, -1 - np.arange(len(used))))[0]
    first = first_rows(history)
    strata = strata_among(study, used["stratum"]) if study.uses_strata else None
    cells = np.zeros((len(first), len(occasions)), np.int16)
    cells[history, used["occasion_order"]] = (
        pd.Index(strata).get_indexer(pd.Index(used["stratum"])) + 1 if strata else 1
    )
    covariates = {}
    for column in used.columns.tolist():
        if column.startswith(COVARIATE):
            name = column.removeprefix(COVARIATE)
            covariates[name] = covariate(name, used[column], study, first_of=history)
    times, unit = occasion_times(occasions, study) if study.design == "open" else (None, "interval")
    codes, labels = pd.factorize(used["subgroup"])
    histories = Histories(
        cells,
        animal_counts(used)[first],
        lost=np.bincount(history, used["lost"], len(first)) > 0,
        occasions=[occasion.label for occasion in occasions],
        strata=strata or None,
        subgroup=np.asarray(labels, str)[codes[first]] if captures.subgroups else None,
        covariates=covariates,
        occasion_covariates=occasion_covariates(occasions, study),
        times=times,
        time_unit=unit,
        seasons=[occasion.season for occasion in occasions],
    ).distinct()
    absent = sorted(set(captures.subgroups) - set(labels))
    return _with_empty_subgroups(histories, absent) if absent else histories


def _with_empty_subgroups(histories: Histories, absent: Sequence[str]) -> Histories:
    """A subgroup with no tagged animal still gets its rows of results, from a history that no animal has."""

    def padded(values: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate([values, np.zeros((len(absent), *values.shape[1:]), values.dtype)])

    assert histories.subgroup is not None
    return histories.replace(
        captures=padded(histories.captures),
        frequency=padded(histories.frequency),
        lost=padded(histories.lost),
        subgroup=[*histories.subgroup, *absent],
        covariates={name: padded(values) for name, values in histories.covariates.items()},
    )


def _history_frame(histories: Histories) -> pd.DataFrame:
    rows, length = histories.captures.shape
    signs = np.ascontiguousarray(_SIGNS[histories.captures]).view(f"U{length}").ravel() if length else [""] * rows
    alphabet = "".join(_SIGNS[: len(histories.strata) + 1])
    texts = pd.array(signs, dtype="str")
    return pd.DataFrame({"ch": texts, "frequency": histories.frequency, "length": length, "alphabet": alphabet})
