"""What the usual command loads, which is most of its time."""

import subprocess
import sys

from tests.support.outside import SAMPLE

PROGRAM = """
import sys
from ndacc_lidar import process
process(*sys.argv[1:])
print(*{"scipy.linalg", "scipy.sparse", "scipy.special", "xarray", "matplotlib"} & set(sys.modules))
"""


def test_a_night_is_retrieved_without_the_heavy_libraries():
    command = [sys.executable, "-c", PROGRAM, SAMPLE / "station.toml", SAMPLE / "raw"]

    def loaded():
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()

    # The first run may have to compile, for which numba does need scipy.
    assert not loaded() or not loaded()
