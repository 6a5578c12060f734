"""Real files and other people's programs. A test that needs a missing one is skipped."""

import importlib
import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SAMPLE = ROOT / "sample_data"
REAL_DATA = Path(os.environ.get("NDACC_LIDAR_TEST_DATA", ROOT.parent / "shared" / "data"))


def real_file(name):
    """A real measurement, which the project may not redistribute."""
    path = REAL_DATA / name
    if not path.exists():
        pytest.skip(f"needs the real file {name}; set NDACC_LIDAR_TEST_DATA")
    return path


def program(name):
    """The path of a peer's command."""
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return shutil.which(name, path=search) or pytest.skip(f"needs the program {name}")


def peer(module):
    """A peer's Python module. Call it inside the test, not at the top of the file."""
    try:
        return importlib.import_module(module)
    except ImportError:
        pytest.skip(f"needs the package {module}; install the extra 'peers'")
