"""Formulas such as `~time + weight`. They are parsed as data, and nothing in them is ever run."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, suggest

_ARITHMETIC: dict[str, Callable[[NDArray[Any]], NDArray[Any]]] = {"log": np.log, "sqrt": np.sqrt, "square": np.square}
_TRANSFORMS = (*_ARITHMETIC, "factor", "min")
_TOKEN = re.compile(r"`[^`]+`|\d+(?:\.\d+)?(?![\w.])|[\w.]+|\S")
_MAX_TOKENS = 200
_MAX_TERMS = 256
_MAX_QUOTED = 200


class Variable(NamedTuple):
    """Numbers, or for a factor positions in `levels`, shaped to broadcast over a parameter's cells."""

    values: NDArray[Any]
    levels: tuple[str, ...] | None = None

    @classmethod
    def of(cls, values: NDArray[Any], as_factor: bool = False) -> Variable:
        """Text becomes a factor. A missing value becomes NaN."""
        if values.dtype.kind in "biuf" and not as_factor:
            return cls(values.astype(float))
        known = np.isfinite(values) if as_factor else values.astype(str) != ""
        levels, codes = np.unique(values[known] if as_factor else values[known].astype(str), return_inverse=True)
        positions = np.full(values.shape, np.nan)
        positions[known] = codes
        return cls(positions, tuple(f"{level:.15g}" if as_factor else str(level) for level in levels))


class Atom(NamedTuple):
    """A variable, perhaps transformed. `limit` is that of min, or the exponent of a power.

    Several transforms, as in factor(min(age, 2)), are "nested", and have their `steps` from the inside out.
    """

    name: str
    transform: str = ""
    limit: float = math.inf
    steps: tuple[tuple[str, float], ...] = ()

    def __str__(self) -> str:
        if self.steps:
            return str(self._unnested()[-1])
        if self.transform == "power":
            return f"I({self.name}^{self.limit:g})"
        limit = f", {self.limit:g}" if self.transform == "min" else ""
        return f"{self.transform}({self.name}{limit})" if self.transform else self.name

    @property
    def innermost(self) -> Atom:
        """The variable with its first transform alone. No later one can part the values that this has joined."""
        return Atom(self.name, *self.steps[0]) if self.steps else self

    def within(self, transform: str, limit: float = math.inf) -> Atom:
        if not self.transform:
            return Atom(self.name, transform, limit)
        return Atom(self.name, "nested", steps=(*(self.steps or [(self.transform, self.limit)]), (transform, limit)))

    def _unnested(self) -> list[Atom]:
        """Each step, as a transform of a variable that is named after the step before."""
        atoms: list[Atom] = []
        for step in self.steps:
            atoms.append(Atom(str(atoms[-1]) if atoms else self.name, *step))
        return atoms

    def evaluate(self, variable: Variable) -> Variable:
        if self.steps:
            for step in self._unnested():
                variable = step.evaluate(variable)
            return variable
        values, levels = variable
        if self.transform == "factor":
            return variable if levels else Variable.of(values, as_factor=True)
        if self.transform and levels is not None and (self.name, self.transform) != ("age", "min"):
            raise InputError(f"{self} needs numbers, but '{self.name}' is a factor. Name it on its own.")
        if self.transform == "power":
            return Variable(values**self.limit)
        if self.transform == "min":
            return Variable(np.minimum(values, self.limit if levels is None else int(self.limit)), levels)
        return Variable(_ARITHMETIC[self.transform](values)) if self.transform else variable


Term: TypeAlias = tuple[Atom, ...]


@dataclass(frozen=True)
class Formula:
    """Terms in order of their size; the intercept is the empty one."""

    parameter: str
    place: str
    text: str
    terms: tuple[Term, ...]

    @classmethod
    def parse(cls, parameter: str, text: str, *, limited: bool = True) -> Formula:
        """Unless it is `limited`, it may pass the limits, as a user's formula with a term added to test it may."""
        quoted = str(text) if len(str(text)) <= _MAX_QUOTED else f"{str(text)[:_MAX_QUOTED]}…"
        place = f"The {parameter} formula '{quoted}'"
        if not isinstance(text, str):
            raise InputError(f"{place} must be text, such as '~time'.")
        return cls(parameter, place, text, tuple(sorted(_Parser(place, text, limited).formula(), key=len)))

    @property
    def key(self) -> frozenset[frozenset[Atom]]:
        """The same for every way of writing these terms."""
        return frozenset(map(frozenset, self.terms))

    @property
    def atoms(self) -> set[Atom]:
        return {atom for term in self.terms for atom in term}

    @property
    def names(self) -> set[str]:
        return {atom.name for term in self.terms for atom in term}

    def evaluate(self, variables: Mapping[str, Variable]) -> dict[Atom, Variable]:
        if unknown := self.names - variables.keys():
            name = min(unknown)
            raise InputError(f"{self.place} names '{name}', which it cannot use here. {suggest(name, variables)}")
        return {atom: atom.evaluate(variables[atom.name]) for term in self.terms for atom in term}

    def columns(self, atoms: Mapping[Atom, Variable], used: NDArray[np.bool_]) -> Iterator[tuple[str, NDArray[Any]]]:
        """A column for every level of every term. The first level in use comes last, to be dropped as the reference."""
        for term in self.terms:
            for parts in itertools.product(*(_indicators(atom, atoms[atom], used) for atom in term)):
                name = ":".join(label for label, _ in parts) or "intercept"
                yield name, math.prod((values for _, values in parts), start=np.ones(()))


def _indicators(atom: Atom, variable: Variable, used: NDArray[np.bool_]) -> list[tuple[str, NDArray[Any]]]:
    values, levels = variable
    if levels is None:
        return [(str(atom), values)]
    present = np.unique(values[np.isfinite(values)]).astype(int).tolist()
    reference = np.where(used, values, np.inf).min()
    return [(f"{atom}={levels[code]}", values == code) for code in sorted(present, key=lambda code: code == reference)]


class _Parser:
    """Recursive descent. From loosest to tightest the operators are + and -, then *, then the colon."""

    def __init__(self, place: str, text: str, limited: bool) -> None:
        self.place, self.limited = place, limited
        self.tokens: list[str] = _TOKEN.findall(text)
        if limited and len(self.tokens) > _MAX_TOKENS:
            raise InputError(f"{place} is too long. The limit is {_MAX_TOKENS} names and signs. Leave some terms out.")

    def fail(self, problem: str) -> NoReturn:
        raise InputError(
            f"{self.place} {problem}. Write it as in '~time + weight', with names, the signs + - * : and "
            f"the transforms {', '.join(_TRANSFORMS)} and I(x^2)."
        )

    def accept(self, token: str) -> bool:
        found = self.tokens[:1] == [token]
        del self.tokens[: int(found)]
        return found

    def take(self, pattern: str) -> str:
        if not self.tokens:
            self.fail("ends too early")
        if not re.fullmatch(pattern, self.tokens[0]):
            self.fail(f"has an unexpected '{self.tokens[0]}'")
        return self.tokens.pop(0)

    def formula(self) -> list[Term]:
        self.accept("~")
        terms = self.sum([()])
        if self.tokens:
            self.fail(f"has an unexpected '{self.tokens[0]}'")
        return terms or self.fail("has no term left")

    def sum(self, terms: list[Term]) -> list[Term]:
        adding = not self.accept("-")
        while True:
            if self.accept("0"):
                terms = [term for term in terms if term]
            elif adding:
                terms = self.tidy(terms + self.product())
            else:
                removed = list(map(set, self.product()))
                terms = [term for term in terms if set(term) not in removed]
            adding = self.accept("+")
            if not adding and not self.accept("-"):
                return terms

    def product(self) -> list[Term]:
        terms = self.interaction()
        while self.accept("*"):
            others = self.interaction()
            terms = self.tidy(terms + others + [term + other for term in terms for other in others])
        return terms

    def interaction(self) -> list[Term]:
        terms = self.atom()
        while self.accept(":"):
            terms = self.tidy([term + other for other in self.atom() for term in terms])
        return terms

    def atom(self) -> list[Term]:
        if self.accept("1"):
            return [()]
        if self.accept("("):
            terms = self.sum([])
            self.take(r"\)")
            return terms
        return [(self.variable(),)]

    def variable(self) -> Atom:
        """A name, within any number of transforms."""
        name = self.name()
        if not self.accept("("):
            return Atom(name)
        if name == "I":
            argument, _, exponent, _ = self.variable(), self.take(r"\^"), self.take(r"\d(\.\d+)?"), self.take(r"\)")
            return argument.within("power", float(exponent))
        if name not in _TRANSFORMS:
            self.fail(f"uses '{name}', which is not a transform")
        argument, limit = self.variable(), math.inf
        if name == "min":
            self.take(",")
            limit = float(self.take(r"\d+(\.\d+)?"))
        self.take(r"\)")
        return argument.within(name, limit)

    def name(self) -> str:
        return self.take(r"`[^`]+`|[^\W\d][\w.]*").strip("`")

    def tidy(self, terms: list[Term]) -> list[Term]:
        """Each term once, and each of its atoms once."""
        unique = {frozenset(term): tuple(dict.fromkeys(term)) for term in terms}
        if self.limited and len(unique) > _MAX_TERMS:
            raise InputError(f"{self.place} has too many terms. The limit is {_MAX_TERMS}. Cross fewer names with *.")
        return list(unique.values())
