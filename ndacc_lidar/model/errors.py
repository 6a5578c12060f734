"""The errors we raise. Each message is one line that names the cause and the remedy."""


class LidarError(Exception):
    """Base of every error this package raises on purpose."""

    exit_status = 1


class DataError(LidarError):
    """The data cannot be read, or cannot give the result asked for."""


class MachineError(DataError):
    """The computer failed, as with a disk, a network or memory. The data may well be sound.

    Code that leaves out faulty data and goes on must let this one through.
    """


class SettingsError(LidarError):
    """The station file or the arguments are wrong, whatever the data."""

    exit_status = 2
