"""What ``init`` and ``inspect`` judge from the raw data of an unknown lidar."""
