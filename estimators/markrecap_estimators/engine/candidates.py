"""The models to rank: those that the option `models` lists, or the automatic set."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypeAlias

from ..errors import InputError, suggest
from ..formula import Formula
from .design import Design
from .grid import Grid
from .richer_models import extended
from .workload import TooLargeError

Models: TypeAlias = Sequence[Mapping[str, str]] | Literal["auto"]
Candidate: TypeAlias = Mapping[str, Formula]


def listed(formulas: Mapping[str, str], models: Models) -> list[Candidate]:
    """Each entry's formulas replace the stated ones. The automatic set starts from those alone."""
    if models != "auto" and (isinstance(models, str | Mapping) or not all(isinstance(m, Mapping) for m in models)):
        raise InputError(f'models must be "auto", or a list such as [{{ capture = "~time" }}], not {models!r}.')
    candidates: dict[object, Candidate] = {}
    for number, model in enumerate([{}] if isinstance(models, str) or not models else models, 1):
        if unknown := sorted(model.keys() - formulas.keys()):
            raise InputError(
                f"Entry {number} of models has a formula for '{unknown[0]}'. {suggest(unknown[0], formulas)}"
            )
        candidate = {name: Formula.parse(name, text) for name, text in {**formulas, **model}.items()}
        if candidates.setdefault(key_of(candidate), candidate) is not candidate:
            raise InputError(f"Entry {number} of models repeats an earlier one, and would count twice. Remove it.")
    return list(candidates.values())


def key_of(candidate: Candidate) -> object:
    return tuple(formula.key for formula in candidate.values())


def with_and_without(
    candidates: Sequence[Candidate], terms: Iterable[tuple[str, str]], subgroups: int, *, crossed: bool = False
) -> list[Candidate]:
    """Every candidate with every mix of these terms, each of which names its parameter."""
    found = list(candidates)
    for parameter, term in terms:
        found += [{**each, parameter: extended(each[parameter], term, subgroups, crossed=crossed)} for each in found]
    return list({key_of(each): each for each in reversed(found)}.values())[::-1]


def telling(
    stated: Candidate, terms: Iterable[tuple[str, str]], grids: Mapping[str, Grid], subgroups: int
) -> list[tuple[str, str]]:
    """The terms that add a coefficient to the stated formulas. Any other would make one model count twice."""

    def adds(parameter: str, term: str) -> bool:
        formulas = (stated[parameter], extended(stated[parameter], term, subgroups))
        try:
            simple, larger = (len(Design(formula, grids[parameter]).names) for formula in formulas)
        except TooLargeError:
            return True
        return larger > simple

    return [(parameter, term) for parameter, term in terms if adds(parameter, term)]
