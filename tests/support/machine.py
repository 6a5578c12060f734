"""A computer that fails: disks that refuse to read, files held open, and full folders."""

import errno
import io
import os
import resource
import signal
from contextlib import contextmanager

import pytest


def system_error(number, *path):
    return OSError(number, os.strerror(number), *map(str, path))


@contextmanager
def failing_reads(paths, number=errno.EIO, *, from_byte=0, spared_openings=0):
    """Python's reads of these files fail if they reach ``from_byte``. Yields those that did."""
    openings, failed, real_open = dict.fromkeys(map(os.path.realpath, paths), 0), [], io.open

    class FailingFile(io.FileIO):
        def readinto(self, buffer):
            count = super().readinto(buffer)
            if self.tell() - count <= from_byte < self.tell() or not from_byte:
                failed.append(self.name)
                raise system_error(number)
            return count

        read, readall = io.RawIOBase.read, io.RawIOBase.readall

    def failing_open(file, mode="r", buffering=-1, *arguments, **options):
        path = None if isinstance(file, int) else os.path.realpath(file)
        if path in openings and mode == "rb":
            openings[path] += 1
            if openings[path] > spared_openings:
                return io.BufferedReader(FailingFile(path)) if buffering else FailingFile(path)
        return real_open(file, mode, buffering, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("io.open", failing_open)
        patch.setattr("builtins.open", failing_open)
        yield failed


@contextmanager
def held_open(path):
    """The file can be neither replaced nor moved, as on Windows while Excel shows it."""
    real_replace = os.replace

    def replace(source, target):
        if str(path) in (str(source), str(target)):
            raise system_error(errno.EACCES, source)
        real_replace(source, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("os.replace", replace)
        patch.setattr("ndacc_lidar.formats.atomic._RETRY_PAUSES_S", ())
        yield


@contextmanager
def disk_full_at(size):
    """A limit on the size of files makes the system refuse real writes, as a full disk does."""
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
