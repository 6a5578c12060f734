"""Times of day are UTC, and are ordered within the station's own night."""

from datetime import datetime

import pytest

from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.workflows.times import Interval


# Local mean noon is at 00:40 UTC in New Zealand, and at 22:20 UTC on Hawaii.
@pytest.mark.parametrize(
    ("longitude_deg", "before_noon", "after_noon"),
    [(170, "00:35", "00:45"), (-155, "22:15", "22:25"), (30, "09:55", "10:05")],
)
def test_a_night_runs_from_local_noon_to_local_noon(longitude_deg, before_noon, after_noon):
    late_s, early_s = (
        datetime.fromisoformat(f"2020-01-10T{clock}Z").timestamp()
        for clock in (before_noon, after_noon)
    )
    later_part = Interval.between("14:00", None, longitude_deg)
    assert (later_part.holds(early_s), later_part.holds(late_s)) == (False, True)
    with pytest.raises(SettingsError, match="is not before"):
        Interval.between(before_noon, after_noon, longitude_deg)
