"""Each public function's help has an example, and it gives what it shows."""

import contextlib
import doctest
import inspect

import pytest

import markrecap_estimators
import markrecap_pipelines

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
