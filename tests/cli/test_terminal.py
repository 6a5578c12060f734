import warnings

import pytest

from ndacc_lidar.cli.terminal import warnings_on_terminal
from ndacc_lidar.formats.profiles.content import own_errors


@pytest.mark.filterwarnings("default")
def test_a_librarys_warning_is_shown_as_ours_and_names_the_file(capsys, tmp_path):
    with warnings_on_terminal():
        warnings.warn("an odd axis", stacklevel=1)
        with own_errors(tmp_path / "a.nc"):
            warnings.warn("an odd attribute", stacklevel=1)
    first, second = capsys.readouterr().err.splitlines()
    assert first == "warning: an odd axis"
    assert second.endswith("a.nc: the library that reads it says: an odd attribute")
