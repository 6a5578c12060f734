"""The index of a batch: one row for each night."""

from collections import Counter
from pathlib import Path
from typing import Any

from ndacc_lidar.model.batch import BatchSummary, NightSummary
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.report.page import Link, PageSection, PageTable, write_page

_MOST_SKIPPED_FILES = 1000


def index_columns(summary: BatchSummary) -> dict[str, list[Any]]:
    """The index as columns of plain values."""
    nights = summary.nights
    usable_m = [row.usable_range_m or (None, None) for row in nights]
    return {
        "night": [row.night for row in nights],
        "hours": [_scaled(row.integration_time_s, 3600) for row in nights],
        "top_altitude_km": [_scaled(row.top_altitude_m, 1e3) for row in nights],
        "rejected_records": [row.rejected_records for row in nights],
        "status": [row.status for row in nights],
        "link": [link.path if (link := _link(row)) else "" for row in nights],
        "reason": [row.reason for row in nights],
        "warnings": [" | ".join(row.notes) for row in nights],
        "usable_bottom_km": [_scaled(bottom_m, 1e3) for bottom_m, _ in usable_m],
        "usable_top_km": [_scaled(top_m, 1e3) for _, top_m in usable_m],
        "findings": [" | ".join(row.findings) for row in nights],
    }


def tally(summary: BatchSummary) -> str:
    """How many nights have each status."""
    counts = Counter(row.status for row in summary.nights)
    parts = ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))
    return f"Nights: {parts}; {len(summary.processed)} processed in this run."


def write_index_page(path: Path, settings: Settings, summary: BatchSummary) -> None:
    """What needs attention first, then every night."""
    sections = []
    if troubled := [row for row in summary.nights if row.status != "done"]:
        rows = [(str(row.night), row.status, row.reason) for row in troubled]
        table = PageTable(("Night", "Status", "Reason"), rows)
        sections.append(PageSection("Nights that need attention", table=table))
    header = ["Night", "Hours", "Top (km)", "Usable (km)", "Rejected records", "Status"]
    header += ["Found", "Warnings", "Link"]
    text = f"{tally(summary)} A night runs from local solar noon to noon, dated by its evening."
    table = PageTable(header, [_cells(row) for row in summary.nights])
    sections.append(PageSection("All nights", text, table=table))
    if summary.skipped:
        shown = [(item.source, item.reason) for item in summary.skipped[:_MOST_SKIPPED_FILES]]
        text = (
            "These cannot be read, in whole or in part, so nights may be missing "
            f"({len(shown)} of {len(summary.skipped)} shown)."
        )
        sections.append(
            PageSection("Skipped files", text, table=PageTable(("File", "Reason"), shown))
        )
    label = " (simulated)" if settings.simulation else ""
    write_page(path, f"Nights at {settings.station.name}{label}", sections)


def _cells(row: NightSummary) -> list[str | Link]:
    hours, top_km = _scaled(row.integration_time_s, 3600), _scaled(row.top_altitude_m, 1e3)
    figures = ["", "", "", ""]
    if hours is not None:
        usable = "none" if row.findings else ""
        if row.usable_range_m:
            usable = " to ".join(f"{end_m / 1e3:.1f}" for end_m in row.usable_range_m)
        figures = [f"{hours:.2f}", f"{top_km:.1f}", usable, str(row.rejected_records)]
    remarks = [", ".join(row.findings), str(len(row.notes) or "")]
    return [str(row.night), *figures, row.status, *remarks, _link(row) or ""]


def _scaled(value: float | None, unit: float) -> float | None:
    return None if value is None else round(value / unit, 3)


def _link(row: NightSummary) -> Link | None:
    """To the night's report, or else to its first product."""
    if not row.files:
        return None
    name = next((name for name in row.files if name.endswith(".html")), row.files[0])
    return Link(name, f"{row.night}/{name}")
