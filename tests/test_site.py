"""The manual builds as a site, and its equations stand beside the code that cites them."""

import inspect
import re
import subprocess
import sys
from functools import reduce
from importlib import import_module

import numpy as np

import ndacc_lidar
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.retrieval.integration import integrate
from tests.support.outside import ROOT


def test_the_site_builds_without_a_warning_and_loads_nothing_from_outside(tmp_path):
    # The notebook has a test of its own.
    options = ["-W", "--keep-going", "-q", "-D", "nb_execution_mode=off"]
    command = [sys.executable, "-m", "sphinx", *options, ROOT / "docs", tmp_path / "site"]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    pages = {path.stem: path.read_text(encoding="utf-8") for path in tmp_path.glob("site/*.html")}
    for name in set(ndacc_lidar.__all__) - {"methods"}:
        assert f'id="ndacc_lidar.{name}"' in pages["reference"]
    assert "load_per_count" in pages["model"]
    for name, page in pages.items():
        assert not re.findall(r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//', page), name


def cited_equations(path, name):
    module = import_module(path.replace("/", "."))
    item = reduce(getattr, name.split("."), module)
    source = inspect.getsource(getattr(item, "fget", getattr(item, "py_func", item)))
    for citation in re.findall(r"Eqs?\. (\d+(?:(?:, | and |-)\d+)*)", source):
        for first, last in re.findall(r"(\d+)(?:-(\d+))?", citation):
            yield from range(int(first), int(last or first) + 1)


def test_each_equation_is_cited_by_a_function_that_stands_below_it():
    page = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
    parts = re.split(r"^(In the code: .*(?:\n.+)*)", page, flags=re.MULTILINE)
    seen = set()
    for text, code in zip(parts[::2], parts[1::2], strict=False):
        links = re.findall(r"\[`([\w.]+)`\]\(\.\./([\w/]+)\.py\)", code)
        cited = {number for name, path in links for number in cited_equations(path, name)}
        tags = re.findall(r"\\tag\{(.*?)\}", text)
        written = {int(number) for tag in tags for number in tag.split(",")}
        assert written <= cited, code
        seen |= written
    assert seen >= set(range(11, 22))


def test_the_pages_derivative_of_the_integration_is_a_finite_difference_of_the_code():
    levels, top_k = range(40), 200.0
    density, weights = np.exp(-np.arange(40) / 23), np.linspace(10.0, 9.8, 39)
    error = 1e-7 * np.random.default_rng(0).standard_normal(40)

    def temperature(density):
        factor, tie_on = (Uncertain(levels, np.full(40, value)) for value in (1.0, top_k))
        return integrate(Uncertain(levels, np.log(density)), weights, factor, tie_on)[0].values

    layer = np.append(weights * np.sqrt(density[:-1] * density[1:]), 0.0)
    for k in range(39):
        above = sum((layer[i - 1] + layer[i]) / 2 * error[i] for i in range(k + 1, 40))
        above += density[-1] * top_k * error[-1]
        own = temperature(density)[k] - layer[k] / (2 * density[k])
        change = (temperature(density * (1 + error)) - temperature(density))[k]
        assert abs(-own * error[k] + above / density[k] - change) < 1e-10
