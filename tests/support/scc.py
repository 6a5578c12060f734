"""Simulated records as an SCC file."""

import netCDF4
import numpy as np


def write_scc(path, records, *, wrap=False, late_s=None, **by_channel):
    """Channels numbered from 7, each on a time scale of its own that is ``late_s`` behind.

    With ``wrap`` the time offsets fall by a day at midnight, as PollyXT's converter has had them.
    """
    origin, late_s = records[0].start, late_s or {"BC0": 0}
    counts = np.array([[record.datasets[name].counts for name in late_s] for record in records])
    with netCDF4.Dataset(path, "w") as root:
        root.RawData_Start_Date, root.RawData_Start_Time_UT = f"{origin:%Y%m%d %H%M%S}".split()
        root.RawData_Stop_Time_UT = f"{records[-1].stop:%H%M%S}"
        for name, size in zip(("time", "channels", "points"), counts.shape, strict=True):
            root.createDimension(name, size)
        root.createDimension("nb_of_time_scales", len(late_s))
        root.createVariable("Raw_Lidar_Data", "f8", ("time", "channels", "points"))[:] = counts
        shots = root.createVariable("Laser_Shots", "i4", ("time", "channels"))
        shots[:] = records[0].datasets["BC0"].shots
        for edge in ("Start", "Stop"):
            offsets_s = [
                (time - origin).total_seconds() - 86_400 * (wrap and time.day != origin.day)
                for time in (getattr(record, edge.lower()) for record in records)
            ]
            times = root.createVariable(
                f"Raw_Data_{edge}_Time", "i4", ("time", "nb_of_time_scales")
            )
            times[:] = np.add.outer(offsets_s, list(late_s.values()))
        scales = np.arange(len(late_s))
        for name, value in {"channel_ID": 7 + scales, "id_timescale": scales, **by_channel}.items():
            root.createVariable(name, "f8", ("channels",))[:] = value
    return path
