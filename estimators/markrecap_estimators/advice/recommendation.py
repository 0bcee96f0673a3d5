"""`advise`: sets a study's results against what its tests conclude, and puts that in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..registry import estimate
from ..remedies import Change
from ..results import HypothesisTest, Result
from ..subgroups import AnyData
from .conclusion import Conclusion
from .designs import conclude
from .headlines import headline, poorly_fitting_headline, precision_grade

_STATUS_WORDS = {"poor_fit": "a poor fit", "suspect_data": "in doubt"}


@dataclass(frozen=True)
class Advice:
    """What `advise` returns. `text` says it all in sentences.

    `supported_method` is None where the tests support none, or could not be made. `grade` is the precision of the
    supported estimate, or else of the headline; None unless that estimate is `ok`. `tests` are those that the advice
    made and the results do not already hold.
    """

    supported_method: str | None
    grade: str | None
    text: str
    tests: tuple[HypothesisTest, ...]


def advise(data: AnyData, results: Sequence[Result]) -> Advice:
    """Judge one subgroup's `results`, of which the first is the study's headline, by tests on its `data`.

    If the tests support a method that is not among the results, it is run, to be graded. One whose headline is
    `poor_fit` is never supported.

    >>> from markrecap_estimators import Histories, darroch_closed
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> voles = Histories.from_strings(seen, [58, 60, 57, 26, 25, 27, 11])
    >>> advise(voles, [darroch_closed(voles)]).supported_method
    'darroch_closed'
    """
    conclusion = conclude(data, results)
    sentences = [conclusion.text, *_poor_fits(results)]

    suited = [each for each in results if each.method in conclusion.suited and not poorly_fitting_headline(each)]
    supported: Result | None
    if suited:
        supported = next(filter(_grade, suited), suited[0])
        sentences += [f"The tests support {supported.method}.", _precision(supported)]
    elif supported := _untried(data, conclusion, results):
        options = f", with {Change(None, conclusion.options)}" if conclusion.options else ""
        addition = f'add "{supported.method}" to the study\'s methods{options}'
        sentences += [f"The tests support {supported.method}; to publish it, {addition}.", _precision(supported)]

    first = results[0] if results else None
    if first and first is not supported:
        also = ", which the tests support too" if suited and suited[0] is first else ""
        sentences.append(f"The headline remains {first.method}{also}. {_precision_beside(first, supported)}")

    graded = supported or first
    return Advice(
        supported_method=supported.method if supported else None,
        grade=_grade(graded) if graded else None,
        text=" ".join(sentences),
        tests=_not_held(conclusion.tests, results),
    )


def _poor_fits(results: Sequence[Result]) -> Iterator[str]:
    """A note's remedy knows nothing of the study's other methods, so only the headline's notes are quoted."""
    for result in results:
        row = poorly_fitting_headline(result)
        if row is None:
            continue
        if result is not results[0]:
            yield f"As run here, {result.method} does not fit the data; its note says why."
            continue
        yield f"As run here, {result.method} does not fit the data."
        # The note of the first row is quoted with its precision.
        if row.note and row != headline(result)[0]:
            yield row.note


def _untried(data: AnyData, conclusion: Conclusion, results: Sequence[Result]) -> Result | None:
    """The first suited method that the study lacks, unless it does not fit either."""
    # With other options, a method of the study is another model.
    fitted = [] if conclusion.options else [result.method for result in results]
    lacking = [name for name in conclusion.suited if name not in fitted]
    if not lacking:
        return None
    try:
        result = estimate(lacking[0], data, **conclusion.options)
    except InputError:
        # It needs a choice that only the user can make. The conclusion's text still names it.
        return None
    return None if poorly_fitting_headline(result) else result


def _not_held(tests: Sequence[HypothesisTest], results: Sequence[Result]) -> tuple[HypothesisTest, ...]:
    held = {(test.test, test.statistic, test.df) for result in results for test in result.tests}
    by_name = {test.test: test for test in tests if (test.test, test.statistic, test.df) not in held}
    return tuple(by_name.values())


def _grade(result: Result) -> str | None:
    rows = headline(result)
    if not rows or rows[0].status != "ok":
        return None
    return precision_grade(rows[0].estimate, rows[0].ci_lower, rows[0].ci_upper)


def _precision(result: Result) -> str:
    rows, grade = headline(result), _grade(result)
    if grade:
        return f"The 95% interval of its {rows[0].parameter.replace('_', ' ')} is {grade} of the estimate."
    if not rows or rows[0].status == "ok":
        return "It has no overall figure with an interval to grade."
    status = _STATUS_WORDS.get(rows[0].status, rows[0].status.replace("_", " "))
    return f"Its estimate is {status}, and has no grade of precision. {rows[0].note or ''}".strip()


def _precision_beside(first: Result, supported: Result | None) -> str:
    """The precision of the headline, once that of the supported estimate has been told."""
    if supported is None or not (_grade(first) and _grade(supported)):
        return _precision(first)
    if headline(first)[0].parameter != headline(supported)[0].parameter:
        return _precision(first)
    likewise = "likewise " if _grade(first) == _grade(supported) else ""
    return f"Its own interval is {likewise}{_grade(first)}."
