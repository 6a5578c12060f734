"""A reused output folder holds one run's result, and loses nothing else."""

import numpy as np
import pytest

from ndacc_lidar import average, compare, validate
from tests.support.series import write_table


@pytest.fixture
def tables(tmp_path):
    time_s, levels_m = 1.2e9 + 86400.0 * np.arange(12), np.array([30e3, 40e3, 50e3])
    values = np.random.default_rng(0).normal(240, 1, (2, 12, 3))
    return [write_table(tmp_path / f"{i}.csv", time_s, levels_m, values[i], 1.0) for i in (0, 1)]


def contents(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("job", "extras"),
    [
        (compare, {"layers_km": ["30-40"]}),
        (lambda one, _, **more: average(one, **more), {"layers_km": ["30-40"]}),
        (lambda *two, **more: validate(two, method="fioletov", **more), {}),
    ],
    ids=["compare", "average", "validate"],
)
def test_a_plainer_run_leaves_what_it_would_in_a_new_folder(tables, tmp_path, job, extras):
    reused, new = tmp_path / "reused", tmp_path / "new"
    job(*tables, output=reused, **extras)
    job(*tables, output=new, report=False)
    assert contents(reused) > contents(new)
    job(*tables, output=reused, report=False)
    assert contents(reused) == contents(new)


def test_files_of_users_and_of_other_commands_stay(tables, tmp_path):
    output = tmp_path / "out"
    compare(*tables, also=[tables[1]] * 2, output=output, report=False)
    (output / "also-old").mkdir()
    own = ["layers.csv", "report.html", "also-1/notes.txt", "also-old/pairs.csv"]
    for name in own:
        (output / name).write_text("<title>Lidar temperature: 2009-03-13</title>")
    (output / "also-2/report.html").touch()
    compare(*tables, output=output, report=False)
    assert contents(output) >= set(own)
    assert contents(output / "also-1") == {"notes.txt"}
    assert not (output / "also-2").exists()
