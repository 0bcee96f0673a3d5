"""What the advice says of a trap's table, of removals, and of two samples with lengths or double tags."""

from collections.abc import Sequence

import numpy as np

from ..assumptions import cite, is_rejected
from ..checks.selectivity import Selection, selections
from ..data import CatchSummary, Data, Histories, StratifiedTable
from ..method import Method
from ..registry import methods
from ..results import Result
from ..shared_fits.trap_strata import FEW_TRIALS, counted_span
from ..tag_fates import has_fates
from .conclusion import Conclusion

# A stratified estimate needs about this many recaptures in every stratum.
_FEW_IN_A_STRATUM = 7
# With fewer recaptures, the selectivity tests miss even strong selection.
_FEW_FOR_SELECTIVITY = 30


def fisheries_conclusion(data: Data, results: Sequence[Result]) -> Conclusion | None:
    """None where the general advice applies."""
    used = [methods()[result.method] for result in results if result.method in methods()]
    if isinstance(data, StratifiedTable):
        return _of_trap(data, [method.name for method in used if method.uses_periods])
    if used and used[0].uses_removals:
        return _of_removals(results[0])
    if isinstance(data, CatchSummary) and data.catch.any() and (data.losses == data.catch).all():
        text = "No animal was released, so only the fall in the catches can tell the size of the population."
        return Conclusion(text, [method.name for method in used if method.uses_removals] or ["removal"])
    return _of_two_samples(data, used, results) if isinstance(data, Histories) else None


def _of_trap(table: StratifiedTable, in_use: Sequence[str]) -> Conclusion | None:
    trials = np.count_nonzero(table.tags_released)
    by_release = table.recaptures.sum(axis=1)[table.tags_released > 0]
    by_catch = table.recaptures.sum(axis=0)[table.total_catch > 0]
    thin = max(np.count_nonzero(counts < _FEW_IN_A_STRATUM) for counts in (by_release, by_catch))
    gaps = np.count_nonzero(((table.sampled < 1) | table.uncounted) & counted_span(table.sampled))
    causes = []
    if thin:
        causes.append(f"{thin} of its strata {'has' if thin == 1 else 'have'} under {_FEW_IN_A_STRATUM} recaptures")
    if gaps:
        causes.append(f"the catch is incomplete in {gaps} of its strata")
    if causes and table.periods and trials >= FEW_TRIALS:
        text = (
            f"The table is too sparse for a stratified estimate without pooling: {', and '.join(causes)}. The strata "
            "are spans of time, so run_size can let them share what they tell of the trap's efficiency."
        )
        return Conclusion(text, in_use or ["run_size"])
    if in_use and trials >= FEW_TRIALS:
        return Conclusion("The trap's efficiency is free to differ between strata, so none need be pooled.", in_use)
    return None


def _of_removals(result: Result) -> Conclusion:
    closure = "That no animal entered or left cannot be tested, and is only assumed."
    made = [test for test in result.tests if test.p_value is not None]
    if not made:
        return Conclusion(f"Whether the animals stayed equally easy to catch was not tested. {closure}")
    if any(map(is_rejected, made)):
        return Conclusion(f"The catches do not fall by an even share ({cite(*made)}).")
    text = f"The catches fall by much the same share on each pass ({cite(*made)}), though the test is weak."
    return Conclusion(f"{text} {closure}", [result.method])


def _of_two_samples(data: Histories, used: Sequence[Method], results: Sequence[Result]) -> Conclusion | None:
    found = [each for each in selections(data) if each.first.p_value is not None or each.second.p_value is not None]
    allowing = [method.name for method in used if method.allows_tag_loss] if has_fates(data) else []
    if not (found or allowing):
        return None
    by_size = {result.method for result in results if _has_size_classes(result)}
    sentences = [_selection_sentence(selection, bool(by_size)) for selection in found]
    tests = [test for selection in found for test in selection.tests]
    if allowing:
        sentences.append("Lost tags are measured by the animals with two, which are taken to lose them independently.")
    if any(selection.in_both for selection in found):
        suited = [method.name for method in used if method.takes_models or method.name in by_size]
        return Conclusion(" ".join(sentences), suited, tests)
    if found:
        few = data.frequency @ data.caught.all(axis=1) < _FEW_FOR_SELECTIVITY
        sentences.append("So few recaptures pass almost any test." if few else "A test that passes is no proof.")
    if any(selection.by == "size" and is_rejected(selection.first) for selection in found):
        sentences.append("Growth between the samples looks the same as selection in the first.")
    suited = allowing
    if not suited and all(None not in (each.first.p_value, each.second.p_value) for each in found):
        pooled = [method.name for method in used if not method.uses_removals and method.designs[0] == "closed"]
        suited = pooled or ["chapman"]
    return Conclusion(" ".join(sentences), suited, tests)


def _has_size_classes(result: Result) -> bool:
    takes_breaks = result.method in methods() and "length_breaks" in methods()[result.method].options
    return takes_breaks and any(row.parameter == "abundance" and row.category for row in result.estimates)


def _selection_sentence(selection: Selection, has_size_classes: bool) -> str:
    made = [test for test in (selection.first, selection.second) if test.p_value is not None]
    evidence = f"by {selection.by} ({cite(*made)})"
    if len(made) < 2:
        return f"Only one of the samples could be tested for selection {evidence}."
    if selection.in_both and selection.by == "size" and has_size_classes:
        return f"Both samples selected {evidence}, so size classes are estimated apart and summed."
    if selection.in_both:
        apart = "Sum size classes with `length_breaks`" if selection.by == "size" else "Make sex the subgroup"
        return (
            f"Both samples selected {evidence}, so a pooled estimate is biased. {apart}, or use huggins with "
            f"{selection.covariate} in `capture`."
        )
    for test, which, other in (selection.first, "first", "second"), (selection.second, "second", "first"):
        if is_rejected(test):
            return (
                f"Only the {which} sample seems to have selected {evidence}, so a pooled estimate holds. Take the "
                f"classes' shares from the {other} sample."
            )
    return (
        f"Neither sample was found to select {evidence}, so a pooled estimate holds, and both give the classes' shares."
    )
