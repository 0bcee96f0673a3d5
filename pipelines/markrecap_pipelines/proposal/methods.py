"""Proposes the methods for the data as a trial read them."""

from collections.abc import Sequence

import numpy as np

from markrecap_estimators.data import CatchSummary, Histories, StratifiedTable
from markrecap_estimators.fisheries.bonner_schwarz import FLOW
from markrecap_estimators.registry import find_method, methods
from markrecap_estimators.shared_fits.trap_strata import FEW_TRIALS
from markrecap_estimators.tag_fates import count_fates, has_fates

from ..interface.draft import Draft
from ..kinds.registry import kind_of, table_kinds
from ..settings.study import Study

_RUN_SIZE = "options.run_size"


def propose_fisheries_methods(draft: Draft, samples: Sequence[object]) -> bool:
    """The methods for the data as they were read. Says whether these are of a kind that has its own."""
    tables = [data for data in samples if isinstance(data, StratifiedTable) and data.periods]
    if any(np.count_nonzero(table.tags_released) >= FEW_TRIALS for table in tables):
        _propose_run_size(draft, tables)
        return True
    counts = [data for data in samples if isinstance(data, CatchSummary)]
    if counts and draft.value("layout") and all((data.losses == data.catch).all() for data in counts):
        draft.add("methods", table_kinds()[draft.value("layout")].usual_methods(counts), "No animal was released.")
        return True
    fates = {fate for data in samples if isinstance(data, Histories) and has_fates(data) for fate in count_fates(data)}
    released = {tags for tags, _ in fates}
    if "ab" in released or (draft.value("layout") and {"a", "b"} <= released):
        draft.add(
            "methods", ["tag_loss", "chapman"], "The second tags measure the loss of tags, which chapman ignores."
        )
        reason = 'The tags may be kept with "equal" or "separate" chances, or b may be "permanent", as a reward tag is.'
        draft.add(
            "retention_model", "equal" if "ab" in released else "permanent", reason, "options.tag_loss", edit=True
        )
        return True
    return False


def _propose_run_size(draft: Draft, tables: Sequence[StratifiedTable]) -> None:
    methods = ["run_size"] if draft.value("one_trap") else ["run_size", "chapman"]
    draft.add("methods", methods, "run_size lets the strata share what they tell of the trap's efficiency.")
    if any(((table.sampled > 0) & (table.sampled < 1)).any() for table in tables):
        reason = (
            'Some strata were only partly fished. Choose "unmarked" if the trials were run while the trap fished, or '
            '"all" if marked fish also passed while it was out.'
        )
        draft.offer("fraction_applies_to", "unmarked", reason, _RUN_SIZE, edit=True)
    flow = next((name for name in tables[0].covariates if FLOW.search(name)), None)
    if flow:
        term = flow if flow.isidentifier() else f"`{flow}`"
        draft.offer("capture", f"~{term}", "To let the efficiency, and the run, depend on the flow:", _RUN_SIZE)


def offer_methods(draft: Draft, study: Study) -> None:
    """The likelihood methods among the study's choose their models. If there is none, one is offered."""
    kind = kind_of(study)
    defaults = study.methods
    if fitted := [name for name in defaults if find_method(name).takes_models]:
        options = {name: {"models": "auto"} for name in fitted}
        draft.add("options", options, "Ranks and averages the usual models.")
        return
    suited = [
        method.name
        for method in methods().values()
        if method.takes_models
        and study.design in method.designs
        and issubclass(kind.data_type, method.accepts)
        and not (method.uses_strata or method.uses_seasons)
    ]
    if suited:
        reason = "The first method gives the headline. To add models fitted by likelihood, use both these lines:"
        draft.offer("methods", [*defaults, *suited], reason)
        draft.offer("options", {name: {"models": "auto"} for name in suited}, "")
