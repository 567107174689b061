"""Every public function has an example that runs, and cites only what exists."""

import doctest
import functools
import inspect

import matplotlib
import pytest
from numpydoc.docscrape import NumpyDocString

import megmi
from megmi._methods.references import WORKS
from tests.support import api

FUNCTIONS = {
    f"{module}.{name}".lstrip("."): function
    for module in api.MODULES
    for name, function in api.public_functions(module).items()
}


def sections(name):
    return NumpyDocString(inspect.getdoc(FUNCTIONS[name]))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_calls_the_function_and_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    text = "\n".join(sections(name)["Examples"])
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert any(f"{name.rpartition('.')[2]}(" in each.source for each in example.examples)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example, out=report.append).failed == 0, "".join(report)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_see_also_and_references_name_what_exists(name):
    for targets, _ in sections(name)["See Also"]:
        for target, _ in targets:
            package, *path = target.split(".")
            assert package == "megmi"
            assert callable(functools.reduce(getattr, path, megmi))
    known = {work.formatted() for work in WORKS.values()}
    for entry in filter(str.strip, "\n".join(sections(name)["References"]).split("\n\n")):
        assert " ".join(entry.split()) in known
