"""A public function's help explains each of its parameters, and the examples of the classes run."""

import doctest
import inspect
import re

import pytest

import markrecap_estimators

PUBLIC = {name: getattr(markrecap_estimators, name) for name in markrecap_estimators.__all__}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]
CLASSES = [name for name, value in PUBLIC.items() if inspect.isclass(value) and ">>>" in value.__doc__]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_parameter_is_explained(name):
    """The class of `data` explains it."""
    explained = {"data", *re.findall(r"`(\w+)", inspect.getdoc(PUBLIC[name]))}
    assert set(inspect.signature(PUBLIC[name]).parameters) <= explained


@pytest.mark.parametrize("name", CLASSES)
def test_the_example_of_a_class(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {name: PUBLIC[name]}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
