"""Sets a remedy's options among the user's own, so that no formula loses a term."""

from collections.abc import Mapping
from typing import Any, TypeGuard

from .formula import Atom, Formula


def is_formula(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and value.lstrip().startswith("~")


def with_terms(own: object, wanted: str) -> str:
    """The formula with the terms of both.

    >>> with_terms("~subgroup + weight", "~min(age, 1)")
    '~subgroup + weight + min(age, 1)'
    """
    if not isinstance(own, str):
        return wanted
    first, second = (Formula.parse("formula", text, limited=False) for text in (own, wanted))
    lacking = [":".join(map(_as_written, term)) for term in second.terms if term and frozenset(term) not in first.key]
    return wanted if lacking and first.key <= second.key else " + ".join([own, *lacking])


def _as_written(atom: Atom) -> str:
    return str(atom if atom.name.isidentifier() else atom._replace(name=f"`{atom.name}`"))


def in_each_subgroup(formula: str) -> str:
    """For a change from a method that fits subgroups apart. Without this term, they would all get one value."""
    return f"~subgroup*({formula[1:]})" if " + " in formula else f"~subgroup*{formula[1:]}"


def with_options(own: Mapping[str, Any], wanted: Mapping[str, Any]) -> dict[str, Any]:
    """A listed model with a formula of its own would override the new terms, so it gains them too."""
    formulas = {name: value for name, value in wanted.items() if is_formula(value)}
    options = {**own, **wanted, **{name: with_terms(own.get(name), text) for name, text in formulas.items()}}
    if formulas and isinstance(own.get("models"), list | tuple) and own["models"]:
        stated = {name: text for name, text in options.items() if is_formula(text)}
        distinct: dict[object, dict[str, str]] = {}
        for model in own["models"]:
            richer = {
                name: with_terms(text, formulas[name]) if name in formulas else text for name, text in model.items()
            }
            terms = {name: Formula.parse(name, text, limited=False).key for name, text in (stated | richer).items()}
            distinct.setdefault(frozenset(terms.items()), richer)
        options["models"] = list(distinct.values())
    return options
