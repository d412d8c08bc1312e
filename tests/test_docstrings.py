"""Every public name has See Also, and an example that runs and shows what it says."""

import doctest
import inspect
import pkgutil

import pytest
from numpydoc.docscrape import NumpyDocString

import intersample as isa
from intersample import derive
from intersample.pipeline.export.writing import Export
from intersample.pipeline.store.accessor import SweepAccessor

NAMES = {name: getattr(isa, name) for name in isa.__all__}
NAMES |= {f"derive.{name}": x for name in derive.__all__ if callable(x := getattr(derive, name))}
NAMES |= {"Export": Export, "Dataset.intersample": SweepAccessor}


def what_is_missing(docstring):
    sections = NumpyDocString(inspect.cleandoc(docstring or ""))
    examples = doctest.DocTestParser().get_examples("\n".join(sections["Examples"]))
    missing = [] if any(x.want for x in examples) else ["an example with its output"]
    if not sections["See Also"]:
        missing.append("See Also")
    for names, _ in sections["See Also"]:
        missing += [name for name, _ in names if not exists(name)]
    return missing


def exists(name):
    for prefix in ("intersample.", "intersample.derive.", ""):
        try:
            return bool(pkgutil.resolve_name(prefix + name))
        except (ImportError, AttributeError):
            continue
    return False


@pytest.mark.parametrize("name", NAMES)
def test_it_has_an_example_and_points_to_names_that_exist(name):
    assert what_is_missing(NAMES[name].__doc__) == []


def test_a_docstring_without_them_is_found_out():
    assert what_is_missing("Do it.") == ["an example with its output", "See Also"]
    text = "Do it.\n\nSee Also\n--------\ndesign, gone : Others.\n\nExamples\n--------\n>>> 1\n1"
    assert what_is_missing(text) == ["gone"]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_its_examples_run_as_they_stand(name, in_tmp_path):
    """Those of its methods too. Each starts with no names, as it does for a reader."""
    tests = [x for x in doctest.DocTestFinder().find(NAMES[name], globs={}) if x.examples]
    assert tests
    for test in tests:
        report = []
        assert doctest.DocTestRunner().run(test, out=report.append).failed == 0, "".join(report)
