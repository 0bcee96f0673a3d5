"""One trap with individual tags: a fish is part of the catch, is tagged and taken upstream, and may be caught again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from markrecap_estimators.registry import find_method
from markrecap_pipelines.interface.kind import Built, Captures, Prepared
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.settings.sources import IMPLIED_OCCASIONS, has_role, sources_of
from markrecap_pipelines.settings.study import Study

from .stratified import StratifiedRecords


class OneTrapRecords(StratifiedRecords):
    title = "records of one trap"
    keys = (*(key for key in StratifiedRecords.keys if key not in ("occasions", "occasion_by")), "one_trap", "same_day")

    def takes(self, study: Study) -> bool:
        return study.layout == self.layout and study.one_trap

    def default_methods(self, study: Study) -> list[str]:
        return ["run_size"]

    def problems(self, study: Study) -> Iterator[str]:
        if not (has_role(study, "tag") and study.stratum_by):
            yield "`one_trap` needs `tag` under `columns`, and `stratum_by`. Batch marks need no `one_trap`."
        if study.columns.occasion or any(
            source.constants["occasion"] != IMPLIED_OCCASIONS[1] for source in sources_of(study)
        ):
            yield "With `one_trap`, a tag's first record is its release, and the next its recapture. Remove `occasion`."
        for name in study.methods:
            if not find_method(name).uses_periods:
                yield f"{name} would count each tagged fish of `one_trap` twice, as catch and as release. Use run_size."
            if study.options.get(name, {}).get("marks") == "separate":
                yield 'With `one_trap` the tagged fish are in the catch already. Remove marks = "separate".'
        yield from super().problems(study)

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
        season = super().prepare(rows, study.model_copy(update={"occasions": list(IMPLIED_OCCASIONS)}), entry)
        kept = season.kept.copy()
        is_first = (kept["animal"] >= 0) & (kept["date"] == kept.groupby("animal")["date"].transform("min"))
        # A second record at the same time of day is a repeat. With only a date, it may as well be a recapture.
        kept["same_day"] = is_first & kept["animal"].where(is_first).duplicated() & _has_no_time(kept["date"])
        if study.same_day == "recapture":
            is_first &= ~kept["same_day"]
        elif "as_recapture" in kept:
            is_first &= ~kept["as_recapture"].eq("yes")
        # A fish that dies at its first capture is never released, and counts once as unmarked catch.
        died = is_first & kept["lost"].groupby([kept["animal"], is_first]).transform("any")
        only_caught = died & ~kept["animal"].where(died).duplicated()
        released = is_first & ~only_caught & (kept["occasion_order"] >= 0)
        kept.loc[released, ["occasion", "occasion_order"]] = IMPLIED_OCCASIONS[0], 0
        kept.loc[only_caught, ["animal", "untagged", "count"]] = -1, True, 1.0
        facts = season.facts if study.same_day else replace(season.facts, mapped=season.facts.mapped | {"same_day"})
        return replace(season, study=study, kept=kept, facts=facts)

    def build(self, captures: Captures) -> Built:
        used = captures.used
        as_catch = used[used["occasion_order"] == 0].assign(occasion_order=1, animal=-1, count=1.0)
        return super().build(replace(captures, used=pd.concat([used, as_catch], ignore_index=True)))


def _has_no_time(dates: pd.Series[pd.Timestamp]) -> pd.Series[bool]:
    return dates == dates.dt.normalize()
