"""First settings for an unknown lidar, judged from one night's summed counts."""
