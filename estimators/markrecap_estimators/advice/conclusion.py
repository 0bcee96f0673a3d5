"""What the tests of a study lead to: some sentences, and the methods that suit the population."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..assumptions import Situation
from ..data import Data
from ..registry import methods
from ..results import HypothesisTest


class Conclusion(NamedTuple):
    """Of the `suited` methods, the first is the one to add if the study has none. It then needs these `options`."""

    text: str
    suited: Sequence[str] = ()
    tests: Sequence[HypothesisTest] = ()
    options: Mapping[str, Any] = {}


def methods_for(situation: Situation, data: Data) -> list[str]:
    """First choices lead, and among them the method that assumes most, since it is the most precise."""
    suited = [method for method in methods().values() if situation in method.suits and isinstance(data, method.accepts)]
    suited.sort(key=lambda method: (not method.first_choice, -len(method.assumes)))
    return [method.name for method in suited]
