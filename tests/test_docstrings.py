"""Every public object has a docstring with an example that runs."""

import doctest
import importlib
import inspect

import pytest

PACKAGES = [
    "",
    ".base",
    ".datasets",
    ".inference",
    ".model_selection",
    ".plot",
    ".terms",
]
PUBLIC = [
    getattr(module, name)
    for module in (
        importlib.import_module(f"skthreeway{package}") for package in PACKAGES
    )
    for name in module.__all__
]


@pytest.fixture(autouse=True)
def _figures():
    import matplotlib

    matplotlib.use("Agg")
    yield
    importlib.import_module("matplotlib.pyplot").close("all")


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_examples_run(item):
    runner = doctest.DocTestRunner(
        optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    )
    for test in doctest.DocTestFinder().find(item, module=False):
        runner.run(test)
    assert runner.tries
    assert not runner.failures


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_parameters_are_documented(item):
    if item.__name__ not in ("ResamplingResult", "InputWarning"):  # users build none
        for name in inspect.signature(item).parameters:
            assert name in item.__doc__
