"""Every public name documents all that it takes or holds, and its example runs."""

import dataclasses
import doctest
import inspect
import re

import pytest

import ndacc_lidar
from ndacc_lidar import methods

NAMES = {name: getattr(ndacc_lidar, name) for name in ndacc_lidar.__all__ if "Error" not in name}
NAMES |= {f"methods.{name}": getattr(methods, name) for name in methods.__all__}
NAMES |= {f"Product.{name}": getattr(ndacc_lidar.Product, name) for name in ("plot", "to_xarray")}
for listed_in_the_source in ("methods", "methods.Flag", "methods.Verdict"):
    del NAMES[listed_in_the_source]


def run_example(item, names):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(item), names, item.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(test, clear_globs=False)
    assert tried and not failed
    return test.globs


@pytest.fixture(scope="module")
def opening(tmp_path_factory):
    """The folder and the names that the examples of the two modules leave."""
    folder = tmp_path_factory.mktemp("examples")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return folder, run_example(ndacc_lidar, {}) | run_example(methods, {})


@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name, opening, monkeypatch):
    monkeypatch.chdir(opening[0])
    run_example(NAMES[name], opening[1])


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_and_attribute_is_described(name):
    item = NAMES[name]
    if dataclasses.is_dataclass(item):
        wanted = {field.name for field in dataclasses.fields(item)}
    elif inspect.isclass(item):
        wanted = set(getattr(item, "model_fields", ()))
    else:
        wanted = set(inspect.signature(item).parameters) - {"self"}
    entries = re.findall(r"^([\w, ]+)\n    \S", inspect.getdoc(item), re.MULTILINE)
    assert wanted <= {word for entry in entries for word in entry.split(", ")}
