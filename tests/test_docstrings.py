"""`help()` on any public name says what it takes and gives, with an example that runs."""

import doctest
import inspect
import pydoc
import sys

import pytest

import ammocoete as am
from ammocoete import assessment, validation

PUBLIC = {
    name: getattr(module, name)
    for module in (am, assessment, validation)
    for name in module.__all__
    if name != "__version__"
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_explained(name):
    thing = PUBLIC[name]
    text = inspect.getdoc(thing)
    if inspect.isfunction(thing) or "Args:" in text:
        signature = inspect.signature(thing.__init__ if name == "InputError" else thing)
        assert [n for n in signature.parameters if n != "self" and f"{n}: " not in text] == []
    else:
        assert "Attributes:" in text or name == "ModelWarning"
    if inspect.isfunction(thing) and signature.return_annotation not in (None, "None"):
        assert "Returns:" in text
    assert ">>>" in text
    if name == "validate":  # it takes a minute, and the test of its command makes the same check
        return
    runner, namespace = doctest.DocTestRunner(), vars(sys.modules[thing.__module__])
    for example in doctest.DocTestFinder().find(thing, globs=dict(namespace)):
        assert runner.run(example).failed == 0


def test_the_package_opens_with_an_example_that_runs():
    assert doctest.testmod(am) == (0, 3)


def test_help_on_the_parameters_is_about_the_parameters():
    text = pydoc.render_doc(am.Parameters, renderer=pydoc.plaintext)
    assert "base_mortality: Natural mortality when uncrowded. Unit: 1/year. Default: 0.2." in text
    assert "model_dump" not in text
