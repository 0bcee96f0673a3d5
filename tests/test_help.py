"""Each public function's help has an example, and it gives what it shows."""

import contextlib
import doctest
import inspect

import pytest

import markrecap_estimators
import markrecap_pipelines
from markrecap_estimators.registry import methods

# Its example is a deployment's, which the manual gives and the tests of embedding run.
WITHOUT = {"build_definitions"}
PUBLIC = {
    name: value
    for package in (markrecap_estimators, markrecap_pipelines)
    for name in package.__all__
    if name not in WITHOUT and inspect.isfunction(inspect.unwrap(value := getattr(package, name)))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_in_the_help(name, tmp_path):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {name: PUBLIC[name]}, name, None, 0)
    with contextlib.chdir(tmp_path):
        failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize("name", methods())
def test_the_help_of_a_method_names_each_of_its_options(name):
    method = methods()[name]
    text = inspect.getdoc(method.function)
    assert [option for option in method.options if f"`{option}" not in text] == []


def test_only_a_method_that_can_estimate_c_hat_offers_to():
    assert '"estimate"' in inspect.getdoc(markrecap_estimators.cjs)
    assert '"estimate"' not in inspect.getdoc(markrecap_estimators.huggins)
