import subprocess
import sys

import pytest

import ndacc_lidar


def test_every_public_name_loads_and_no_other():
    assert all(getattr(ndacc_lidar, name).__doc__ for name in ndacc_lidar.__all__)
    with pytest.raises(AttributeError, match="no attribute 'proces'"):
        _ = ndacc_lidar.proces


def test_the_package_and_its_help_load_nothing_heavy():
    code = """
import sys, ndacc_lidar.cli.main
ndacc_lidar.cli.main.application()
print(*sorted({"numpy", "pydantic", "numba", "matplotlib"} & set(sys.modules)))
"""
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert loaded.stdout.split() == []
