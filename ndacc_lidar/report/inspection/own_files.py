"""Our own files: products, station files and screening rules."""

from ndacc_lidar.model.product import Product
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Merge
from ndacc_lidar.model.settings.rules import Rules
from ndacc_lidar.model.wording import counted
from ndacc_lidar.report.inspection.description import Description
from ndacc_lidar.report.night import tables

_MOST_REJECTIONS = 10


def describe_product(source: str, product: Product) -> Description:
    """What ``process`` showed when it made the product, and what it left out."""
    first, rejections = product.profiles[0], product.rejections
    notes = dict.fromkeys(note for profile in product.profiles for note in profile.notes)
    facts = [
        ("night", tables.headline(product)),
        ("made by", f"ndacc-lidar {product.software_version}"),
        ("profiles", str(len(product.profiles))),
        ("channels", ", ".join(channel.name for channel in first.channels)),
        ("ancillary", ", ".join(dict.fromkeys(first.ancillary_source))),
        ("budget", ", ".join(first.temperature_budget.components)),
        *(("note", note) for note in notes),
        *(("left out", f"{item.source}: {item.reason}") for item in rejections[:_MOST_REJECTIONS]),
    ]
    if len(rejections) > _MOST_REJECTIONS:
        facts.append(("left out", f"and {len(rejections) - _MOST_REJECTIONS} more"))
    if len(product.profiles) > 1:
        shown = {"Profiles": tables.windows(product)}
    else:
        shown = {"Channels": tables.channels(first), "Profile": tables.levels(first)}
    return Description(f"{source}: product of ndacc-lidar", facts, shown)


def describe_settings(source: str, settings: Settings) -> Description:
    """The station and its channels, with defaults filled in."""
    station, archive = settings.station, settings.archive
    zenith = "from the raw files" if station.zenith_deg is None else f"{station.zenith_deg:g}"
    facts = [
        ("station", station.name + (" (simulated)" if settings.simulation else "")),
        (
            "position",
            f"latitude {station.latitude_deg:g}, longitude {station.longitude_deg:g}, "
            f"altitude {station.altitude_m:g} m",
        ),
        ("zenith angle", zenith),
        ("clock", f"UTC{station.utc_offset_h:+g} h"),
        ("layers", f"{settings.retrieval.bin_width_m:g} m"),
        ("ancillary", ", ".join([*settings.ancillary.profiles, "MSIS"])),
        *(("merge", _merge(merge)) for merge in settings.merges),
        *(
            ("period", f"{item.start or 'the beginning'} to {item.stop or 'the end'}")
            for item in settings.periods
        ),
        ("archive", f"{archive.location}, {archive.source}" if archive else "none"),
    ]
    header = [
        "channel",
        "dataset",
        "emitted (nm)",
        "received (nm)",
        "dead time (ns)",
        "bottom (km)",
    ]
    rows = []
    for item in settings.channels:
        numbers = (item.emitted_nm, item.received_nm, item.dead_time_ns, item.bottom_m / 1e3)
        rows.append([item.name, item.dataset, *(f"{number:g}" for number in numbers)])
    return Description(f"{source}: station file", facts, {"Channels": (header, rows)})


def _merge(merge: Merge) -> str:
    bottom, top = merge.range_km
    return f"{merge.low} to {merge.high} over {bottom:g} to {top:g} km, on {merge.on}"


def describe_rules(source: str, rules: Rules) -> Description:
    """Every rule that the file sets."""
    given = rules.model_dump(exclude_unset=True)
    facts = [
        ("limit", ", ".join(f"{key} {value}" for key, value in limit.items()))
        for limit in given.pop("limits", ())
    ]
    facts += [(key, str(value).lower()) for key, value in given.items()]
    return Description(
        f"{source}: screening rules, with {counted(len(rules.limits), 'limit')}", facts
    )
