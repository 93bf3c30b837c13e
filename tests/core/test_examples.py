"""Each public function and class has an example in its docstring, and the example is true."""

import doctest

import numpy as np
import pytest

import stcomplete

NAMES = [name for name in stcomplete.__all__ if "Error" not in name and name != "__version__"]


@pytest.mark.parametrize("name", NAMES)
def test_the_example(name):
    thing = getattr(stcomplete, name)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(
        thing, name, globs={name: thing, "np": np, "stcomplete": stcomplete}
    ):
        runner.run(test)
    failed, attempted = runner.summarize(verbose=False)
    assert attempted and not failed
