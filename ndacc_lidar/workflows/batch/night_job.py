"""One night's work: described by the directing process, done by a worker."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from ndacc_lidar.formats.atomic import filling, new_folder
from ndacc_lidar.formats.batch.catalogue import RawFile
from ndacc_lidar.formats.batch.state import Fingerprint
from ndacc_lidar.model.batch import NightSummary
from ndacc_lidar.model.errors import LidarError, MachineError
from ndacc_lidar.model.machine import OUT_OF_MEMORY, cannot_write, is_out_of_memory
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.usability import common_usable_range_m, kinds_found
from ndacc_lidar.physics.sun import night_bounds
from ndacc_lidar.workflows.ancillary import ancillary_files
from ndacc_lidar.workflows.batch.fingerprint import digest, input_signature, software_digest
from ndacc_lidar.workflows.process import Processed, process_to_folder
from ndacc_lidar.workflows.retrieve import correction_files


@dataclass(frozen=True, kw_only=True)
class JobOptions:
    """The arguments of ``process_to_folder`` that hold for every night."""

    formats: tuple[str, ...] | None
    window: timedelta | None
    split: bool
    report: bool


@dataclass(frozen=True, kw_only=True)
class NightJob:
    """All that decides a night's products. Paths are absolute."""

    night: date
    #: As they hold on this night.
    settings: Settings
    raw: Sequence[RawFile]
    options: JobOptions

    @property
    def bounds(self) -> tuple[datetime, datetime]:
        """The local solar noons before and after."""
        return night_bounds(self.night, self.settings.station.longitude_deg)

    def fingerprint(self, times_s: Sequence[float]) -> Fingerprint:
        """With the ancillary files that serve these times, as they are now."""
        files = set(correction_files(self.settings))
        for time_s in times_s:
            files.update(ancillary_files(self.settings, datetime.fromtimestamp(time_s, UTC)))
        # By real paths, so that it does not matter how, or from where, the files are named.
        inputs = (
            sorted((file.real_path, file.signature, file.shared) for file in self.raw),
            {os.path.realpath(path): input_signature(path) for path in files},
        )
        recipe = software_digest(), self.settings.to_tables(), asdict(self.options)
        return Fingerprint(digest(inputs, recipe), tuple(times_s))


@dataclass(frozen=True)
class JobOutcome:
    """What a worker sends back."""

    summary: NightSummary
    #: None after a failure that may lie with the machines, and not with the night.
    fingerprint: Fingerprint | None = None
    #: Where the finished files wait to be published.
    folder: Path | None = None


def failure(night: date, reason: str, fingerprint: Fingerprint | None = None) -> JobOutcome:
    """The outcome of a night that gave no product."""
    return JobOutcome(NightSummary(night=night, status="failed", reason=reason), fingerprint)


def run_night(workshop: Path, job: NightJob) -> JobOutcome:
    """Write the night's files in a new folder under ``workshop``. No failure is raised."""
    for path in [str(workshop), *(file.path for file in job.raw)]:
        if not os.access(path, os.R_OK):
            reason = (
                f"a worker cannot read {path}; check its rights and its disk, "
                "and that all machines see the files at one path"
            )
            return failure(job.night, reason)
    try:
        with _own_folder(workshop) as folder:
            return _attempt(job, folder)
    except LidarError as error:
        return failure(job.night, str(error))
    except Exception as error:
        unforeseen = f"{type(error).__name__}: {error}"
        return failure(job.night, OUT_OF_MEMORY if is_out_of_memory(error) else unforeseen)


@contextmanager
def _own_folder(workshop: Path) -> Iterator[Path]:
    """One for each attempt, since a cluster may run a job twice."""
    try:
        folder = new_folder(workshop)
        try:
            with filling(folder):
                yield folder
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
    except OSError as error:
        raise cannot_write(workshop, error) from error


def _attempt(job: NightJob, folder: Path) -> JobOutcome:
    paths = [file.path for file in job.raw]
    start, stop = job.bounds if any(file.shared for file in job.raw) else (None, None)
    try:
        processed = process_to_folder(
            job.settings, paths, folder, start=start, stop=stop, **asdict(job.options)
        )
    except MachineError:
        raise
    except LidarError as error:
        # Without a profile there is no knowing which ancillary file was at fault, if any.
        hours_s = [job.bounds[0].timestamp() + 3600 * hour for hour in range(25)]
        return failure(job.night, str(error), job.fingerprint(hours_s))
    profiles = [profile for product in processed.products for profile in product.profiles]
    fingerprint = job.fingerprint([profile.time.timestamp() for profile in profiles])
    return JobOutcome(_summary(job.night, processed), fingerprint, folder)


def _summary(night: date, processed: Processed) -> NightSummary:
    profiles = [profile for product in processed.products for profile in product.profiles]
    rejected = {item.source for product in processed.products for item in product.rejections}
    return NightSummary(
        night=night,
        status="done",
        integration_time_s=sum(float(profile.integration_time_s) for profile in profiles),
        top_altitude_m=max(float(profile.altitude_m[-1]) for profile in profiles),
        rejected_records=len(rejected),
        notes=tuple(dict.fromkeys(note for profile in profiles for note in profile.notes)),
        files=tuple(path.name for path in processed.files),
        usable_range_m=common_usable_range_m(profiles),
        findings=kinds_found(profiles),
    )
