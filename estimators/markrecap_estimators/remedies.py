"""What to do about a flagged number: changes of settings as values, and their wording."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeAlias

_HEADLINE: ContextVar[str | None] = ContextVar("headline", default=None)


@dataclass(frozen=True)
class Change:
    """Set these `options`, of another `method` if one is named. A formula among them adds to the user's own terms.

    `purpose` opens its sentence. In a result, `parameters` are those whose flags it answers.
    """

    method: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    purpose: str = field(default="", compare=False)
    parameters: tuple[str, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        options = " and ".join(f"{name} = {_as_toml(value)}" for name, value in self.options.items())
        return ", with ".join(filter(None, [self.method and f'methods = ["{self.method}"]', options]))


@dataclass(frozen=True)
class ByHand:
    """A step that takes the user's knowledge of the animals, or more work in the field, so that it cannot be tried."""

    sentence: str


# Alternatives, the likeliest to help first.
Remedy: TypeAlias = tuple[Change | ByHand, ...]


def use(method: str, purpose: str = "", /, **options: Any) -> Remedy:
    return (Change(method, options, purpose),)


def setting(**options: Any) -> Remedy:
    return (Change(None, options),)


def by_hand(sentence: str) -> Remedy:
    return (ByHand(sentence),)


@contextmanager
def beside(headline: str | None) -> Iterator[None]:
    """Word remedies for a study whose `headline` is this method, so that no note asks for what it has already."""
    token = _HEADLINE.set(headline)
    try:
        yield
    finally:
        _HEADLINE.reset(token)


def worded(remedy: Remedy) -> str:
    if Change(_HEADLINE.get()) in remedy:
        return f"See the study's headline, {_HEADLINE.get()}."
    sentences: list[str] = []
    for step in remedy:
        text = step.sentence if isinstance(step, ByHand) else f"{step.purpose}, set {step}.".removeprefix(", ")
        sentences.append(f"Or {text[0].lower()}{text[1:]}" if sentences else text[0].upper() + text[1:])
    return " ".join(sentences)


def _as_toml(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{name} = {_as_toml(each)}' for name, each in value.items())} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)
