"""Each public function and method explains its parameters and result, and its examples run."""

import doctest
import inspect
import re
import shutil

import pytest
from oracles import EXAMPLES

import tightness
from tightness.jobs.resources.comparison import ResourceComparison
from tightness.jobs.resources.live import LiveResourceRule
from tightness.views.display import Result

pytestmark = pytest.mark.filterwarnings("ignore::tightness.InputWarning")
PUBLIC = {name: getattr(tightness, name) for name in tightness.__all__}
PUBLIC |= {kind.__name__: kind for kind in (Result, LiveResourceRule, ResourceComparison)}
FUNCTIONS = {name: item for name, item in PUBLIC.items() if inspect.isfunction(item)}
FUNCTIONS |= {
    f"{name}.{member}": method
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind) and issubclass(kind, Result | tightness.Instance)
    for member, method in inspect.getmembers(kind, inspect.isfunction)
    if not member.startswith("_") and method.__module__ != "collections.abc"
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_and_result_and_has_an_example(name):
    function = FUNCTIONS[name]
    text, signature = inspect.getdoc(function), inspect.signature(function)
    sections = set(re.findall(r"^(\w+)\n-+$", text, re.MULTILINE))
    assert "Examples" in sections and ">>>" in text
    assert "Returns" in sections or signature.return_annotation in (None, "None")
    described = " ".join(re.findall(r"^\S.*", text.partition("Parameters\n")[2], re.MULTILINE))
    assert [
        p for p in signature.parameters.keys() - {"self"} if not re.search(rf"\b{p}\b", described)
    ] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_in_a_docstring_run(name, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    finder = doctest.DocTestFinder()
    for example in finder.find(PUBLIC[name], name, module=False, globs={}):
        runner.run(example)
    assert runner.failures == 0
