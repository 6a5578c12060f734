"""``python -m ndacc_lidar`` is the ``ndacc-lidar`` command."""

from ndacc_lidar.cli.main import main

if __name__ == "__main__":
    main()
