"""What a batch run reports about each night and about the archive."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from ndacc_lidar.model.presentation import Result
from ndacc_lidar.model.records import Rejection


@dataclass(frozen=True, kw_only=True)
class NightSummary:
    """One row of the index. The figures are None for a night that failed."""

    #: The date of the evening, in local solar time.
    night: date
    #: "no input": an earlier run's products, whose raw files this run was not given.
    status: Literal["done", "failed", "no input"]
    reason: str = ""
    integration_time_s: float | None = None
    top_altitude_m: float | None = None
    rejected_records: int | None = None
    #: The products' warnings.
    notes: tuple[str, ...] = ()
    #: Names of the files in the night's folder, which is named after its date.
    files: tuple[str, ...] = ()
    #: Free of flags in all of the night's profiles; None if no level is.
    usable_range_m: tuple[float, float] | None = None
    #: The kinds of finding, those that flag levels first.
    findings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class BatchSummary(Result):
    """The state of the output folder after a run.

    Attributes
    ----------
    nights
        A row for each: its ``night``, ``status`` ("done", "failed" or "no input") and ``reason``,
        ``integration_time_s``, ``top_altitude_m``, ``usable_range_m``, ``rejected_records``,
        ``findings``, ``notes`` and ``files``.
    processed
        The dates of the nights that this run worked on; the others were up to date.
    skipped
        Files, and parts of files, that cannot be read and so belong to no night.
    unread
        Those of them that the system failed to deliver. The next run tries them again.

    Examples
    --------
    >>> night = "example/station.toml", "example/raw"
    >>> summary = ndacc_lidar.batch(*night, "all", workers=1, report=False)
    >>> summary.nights[0].status
    'done'
    """

    nights: tuple[NightSummary, ...]
    processed: tuple[date, ...]
    skipped: tuple[Rejection, ...]
    unread: tuple[Rejection, ...] = ()

    @property
    def failed(self) -> tuple[NightSummary, ...]:
        """The nights that failed, in this run or in an earlier one on the same input."""
        return tuple(night for night in self.nights if night.status == "failed")
