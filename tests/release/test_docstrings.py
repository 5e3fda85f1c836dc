"""Each public function explains its parameters and result, and its examples run."""

import doctest
import inspect
import re
import shutil

import pytest
from oracles import EXAMPLES

import tightness

pytestmark = pytest.mark.filterwarnings("ignore::tightness.InputWarning")
FUNCTIONS = [name for name in tightness.__all__ if inspect.isfunction(getattr(tightness, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_and_result_and_has_an_example(name):
    function = getattr(tightness, name)
    text, signature = inspect.getdoc(function), inspect.signature(function)
    sections = set(re.findall(r"^(\w+)\n-+$", text, re.MULTILINE))
    assert "Examples" in sections and ">>>" in text
    assert "Returns" in sections or signature.return_annotation in (None, "None")
    described = " ".join(re.findall(r"^\S.*", text.partition("Parameters\n")[2], re.MULTILINE))
    assert [p for p in signature.parameters if not re.search(rf"\b{p}\b", described)] == []


@pytest.mark.parametrize("name", tightness.__all__)
def test_the_examples_in_a_docstring_run(name, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    finder = doctest.DocTestFinder()
    for example in finder.find(getattr(tightness, name), name, module=False, globs={}):
        runner.run(example)
    assert runner.failures == 0
