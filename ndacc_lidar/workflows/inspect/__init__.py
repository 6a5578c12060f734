"""Saying what files hold, whichever of our formats they are in."""

import logging
from pathlib import Path

from ndacc_lidar.drafting.inventory import Inventory
from ndacc_lidar.formats.paths import Paths, find_files
from ndacc_lidar.formats.raw import scan
from ndacc_lidar.formats.raw.contract import ForeignFileError
from ndacc_lidar.formats.raw.names import contradicting_date
from ndacc_lidar.model.errors import DataError, LidarError, MachineError
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.model.records import Record
from ndacc_lidar.report.inspection.description import Description, Inspection
from ndacc_lidar.report.inspection.raw import describe_raw
from ndacc_lidar.workflows.inspect.other_files import describe_file

logger = logging.getLogger(__name__)


def inspect(inputs: Paths, *, progress: Progress = no_progress) -> Inspection:
    """Say what raw files, products, results, profiles, tables or station files hold.

    Raw files are described together, by site and pointing, and every other file by itself. A
    damaged or foreign file gets a warning, and is an error only if all are.

    Parameters
    ----------
    inputs
        Files, folders and patterns.
    progress
        Called with a task's name, the steps done and their total.

    Returns
    -------
    Inspection
        A tuple of descriptions, which prints as a summary.

    Examples
    --------
    >>> [night] = ndacc_lidar.inspect("example/raw")
    >>> dict(night.facts)["gaps"]
    'none'
    """
    files, raw = find_files(inputs), _RawFiles()
    others: list[Description] = []
    faults: list[LidarError] = []
    for number, path in enumerate(files, 1):
        try:
            held_records, refusals = raw.add(path)
            if not held_records and (description := describe_file(path)):
                others.append(description)
            else:
                faults += refusals
        except MachineError:
            raise
        except LidarError as error:
            faults.append(error)
        progress("reading", number, len(files))
    descriptions = raw.descriptions() + others
    failure = None if descriptions else faults.pop()
    for fault in faults:
        logger.warning("%s", fault)
    if failure:
        raise failure
    return Inspection(descriptions)


class _RawFiles:
    """An inventory for each series of records that can be summed, and the files that it is from."""

    def __init__(self) -> None:
        self._series: dict[tuple[object, ...], tuple[str, dict[str, None], Inventory]] = {}

    def add(self, path: Path) -> tuple[bool, list[DataError]]:
        """Whether the file held a record, and what is wrong with it as a raw file."""
        held_records, refusals = False, []
        for label, found in scan(path, None):
            if isinstance(found, Record):
                held_records = True
                self._add_record(label, path, found)
            elif isinstance(found, ForeignFileError) and label == str(path):
                refusals.append(
                    DataError(f"{path}: is in no format that is read here; check the name")
                )
            else:
                refusals.append(DataError(f"{label}: {found}"))
        return held_records, refusals

    def _add_record(self, format_name: str, path: Path, record: Record) -> None:
        key = (format_name, record.site, record.zenith_deg, record.start.tzinfo is None)
        if key not in self._series:
            self._series[key] = format_name, {}, Inventory(record)
        _, files, inventory = self._series[key]
        files[str(path)] = None
        inventory.add(record, contradicting_date(record.source, record.stop))

    def descriptions(self) -> list[Description]:
        """In the order in which each series began in the input."""
        return [
            describe_raw(format_name, list(files), inventory)
            for format_name, files, inventory in self._series.values()
        ]
