"""Files of profiles and gridded fields, in any format."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ndacc_lidar.model.profile_set import FieldFile, ProfileFile, ProfileSet
from ndacc_lidar.report.inspection.description import Description, span, time_span

#: Each vertical coordinate's field, and its name, unit and size of that unit as shown.
_COORDINATES = {
    "altitude_m": ("altitude", "km", 1e3),
    "geopotential_height_m": ("geopotential height", "km", 1e3),
    "pressure_pa": ("pressure", "hPa", 1e2),
}
_EXTRAS = (
    *("random_uncertainty", "systematic_uncertainty", "combined_uncertainty"),
    *("resolution_m", "averaging_kernel"),
)


def describe_field(field: FieldFile, quantities: Sequence[str]) -> Description:
    """A reanalysis, which has values only once it is sampled somewhere."""
    facts = [
        ("times", f"{field.time_s.size}, {time_span(field.time_s)}"),
        ("quantities", ", ".join(quantities)),
    ]
    return Description(f"{field.source}: gridded field ({field.format})", facts)


def describe_profiles(
    file: ProfileFile, samples: Sequence[ProfileSet], faults: Sequence[tuple[str, str]]
) -> Description:
    """``samples`` has some of the profiles of each quantity; ``faults`` why others have none."""
    title, positions = f"{file.source}: profiles ({file.format})", file.positions
    if not samples:
        return Description(title, [("profiles", "none; it accompanies the files that hold them")])
    facts = [
        ("data set", samples[0].name),
        *([("version", ".".join(map(str, file.version)))] if file.version else []),
        ("profiles", f"{positions.time_s.size:,}"),
        ("time", time_span(positions.time_s)),
        ("latitude", span(positions.latitude_deg, ".2f")),
        ("longitude", span(positions.longitude_deg, ".2f")),
    ]
    for sample in samples:
        screened = Counter(dict(sample.screened))
        if removed := ", ".join(f"{count:,} by {rule}" for rule, count in (+screened).items()):
            facts.append(("screened out", f"of {sample.quantity}, {removed}"))
    facts += [("warning", note) for note in dict.fromkeys(n for s in samples for n in s.notes)]
    caption = "Quantities"
    if (taken := len(samples[0].values)) < positions.time_s.size:
        caption += f", from {taken} profiles spread over the file"
    header = ["quantity", "values", "units", "levels", "reach", "with"]
    return Description(title, [*facts, *faults], {caption: (header, list(map(_row, samples)))})


def _row(sample: ProfileSet) -> list[str]:
    given = np.isfinite(sample.values)
    field = next(field for field in _COORDINATES if getattr(sample, field) is not None)
    name, unit, size = _COORDINATES[field]
    extras = [item.removesuffix("_m") for item in _EXTRAS if getattr(sample, item) is not None]
    return [
        sample.quantity,
        span(sample.values, ".4g"),
        sample.units,
        span(given.sum(axis=1), ".0f"),
        f"{name} {span(getattr(sample, field)[given] / size, '.4g')} {unit}",
        ", ".join(extras).replace("_", " ") or "-",
    ]
