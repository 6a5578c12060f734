"""Temperature profiles from lidar photon counts, with the full NDACC uncertainty budget."""
