import subprocess
import sys

import pytest

from tests.support.outside import SAMPLE

# pymsis reads its parameters once, so this needs a process of its own.
PROGRAM = """
import datetime, sys, numpy, pymsis, ndacc_lidar
from ndacc_lidar.physics.msis import msis_column
pymsis.msis._MSIS_PARAMETER_PATH = sys.argv[2]
settings, time = ndacc_lidar.read_settings(sys.argv[1]), datetime.datetime(2009, 3, 1)
print(msis_column(settings, time, numpy.array([50e3])).temperature_k[0])
"""


@pytest.mark.parametrize("name", ["Łódź", "long" * 40], ids=["not ASCII", "long"])
def test_msis_works_wherever_it_is_installed(tmp_path, name):
    import pymsis

    assert f"{pymsis.__path__[0]}/" == pymsis.msis._MSIS_PARAMETER_PATH
    (tmp_path / name).symlink_to(pymsis.__path__[0])
    command = [sys.executable, "-c", PROGRAM, SAMPLE / "station.toml", f"{tmp_path / name}/"]
    assert 250 < float(subprocess.check_output(command)) < 280
