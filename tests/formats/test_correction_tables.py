import pytest

from ndacc_lidar.formats.correction_tables import read_aerosol, read_overlap
from ndacc_lidar.model.errors import DataError


def test_overlap_in_per_cent(tmp_path):
    path = tmp_path / "overlap.csv"
    path.write_text("range_km,overlap (%),overlap uncertainty (%)\n2,100,0\n1,50,2\n")
    table = read_overlap(path)
    assert (table.overlap.tolist(), table.overlap_uncertainty.tolist()) == ([0.5, 1], [0.02, 0])


def test_an_uncertainty_that_may_be_relative_is_not_taken_as_absolute(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("range_km,overlap,overlap_uncertainty_percent\n1,0.5,2\n")
    with pytest.raises(DataError, match="relative or absolute"):
        read_overlap(path)
    path.write_text(
        "altitude_km,backscatter_ratio,backscatter_ratio_uncertainty_percent,"
        "extinction_per_km,extinction_uncertainty_per_km\n20,2,5,0,0\n"
    )
    with pytest.raises(DataError, match="no unit that is known for the backscatter_ratio_unc"):
        read_aerosol(path)
