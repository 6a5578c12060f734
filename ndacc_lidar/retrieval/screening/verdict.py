"""Judging a night's records from their summaries."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.sun import solar_zenith_deg
from ndacc_lidar.retrieval.screening.checks import CHECKS, Findings, Objection
from ndacc_lidar.retrieval.screening.misfits import MISFITS
from ndacc_lidar.retrieval.screening.series import Series
from ndacc_lidar.retrieval.screening.summary import RecordSummary


@dataclass(frozen=True, kw_only=True, eq=False)
class Acceptance:
    """A night's records in time order, and by their index why some are left out."""

    records: Sequence[RecordSummary]
    sun_elevation_deg: Floats
    findings: dict[int, Objection]

    @property
    def accepted(self) -> list[int]:
        """Indices of the records that are kept."""
        return [index for index in range(len(self.records)) if index not in self.findings]

    def series(self, indices: Sequence[int], channel: int, name: str) -> Series:
        """One channel of these records, none of which may be unusable."""
        records = [self.records[index] for index in indices]
        return Series.of(records, channel, name, self.sun_elevation_deg[list(indices)])


def screen(settings: Settings, records: Sequence[RecordSummary]) -> Acceptance:
    """Judge records, given in time order. A fault in any channel leaves out the whole record."""
    station, limits = settings.station, settings.screening
    middles_s = [record.middle_s for record in records]
    elevation_deg = 90 - solar_zenith_deg(middles_s, station.latitude_deg, station.longitude_deg)
    verdict = Acceptance(records=records, sun_elevation_deg=elevation_deg, findings={})

    for misfit in MISFITS:
        if kept := verdict.accepted:
            _note(verdict, kept, misfit([records[index] for index in kept]))
    if not limits.enabled:
        return verdict
    if limits.max_sun_elevation_deg is not None:
        for index in np.flatnonzero(elevation_deg > limits.max_sun_elevation_deg):
            detail = f"the sun is at {elevation_deg[index]:.0f} degrees"
            verdict.findings.setdefault(int(index), Objection("twilight", detail))
    for check in (check for name, check in CHECKS.items() if name not in limits.skip):
        for number, channel in enumerate(settings.channels):
            if kept := verdict.accepted:
                findings = check(verdict.series(kept, number, channel.name), limits)
                _note(verdict, kept, findings, f"channel {channel.name!r} ")
    return verdict


def _note(
    verdict: Acceptance, judged: Sequence[int], findings: Findings, subject: str = ""
) -> None:
    for position, (cause, detail) in findings:
        verdict.findings.setdefault(judged[position], Objection(cause, subject + detail))
