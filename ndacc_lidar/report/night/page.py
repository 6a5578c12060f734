"""The sections of the report, in the order in which one checks a night."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.report.budget import profile_budget_figure
from ndacc_lidar.report.drawing import Drawing
from ndacc_lidar.report.margins import fix_margins
from ndacc_lidar.report.night import tables
from ndacc_lidar.report.night.aerosol import aerosol_sections
from ndacc_lidar.report.night.evidence import evidence_figure
from ndacc_lidar.report.night.profile_figures import signal_figure, temperature_figure
from ndacc_lidar.report.night.time_height import screening_figure, series_figure
from ndacc_lidar.report.page import PageSection, PageTable, write_page
from ndacc_lidar.retrieval.screening.verdict import Acceptance


def write_night_report(path: Path, products: Sequence[Product], verdict: Acceptance) -> None:
    """The page for a night's product, or for its two halves."""
    first = products[0]
    sections = [
        PageSection(
            "Verdict",
            tables.verdict([profile for product in products for profile in product.profiles])
            + "".join(f" {tables.headline(product)}." for product in products),
            warnings=tables.notes(products),
        ),
        *product_sections(products),
        _screening(products, verdict),
    ]
    simulated = ", simulated" if first.simulated else ""
    title = f"{first.settings.station.name}, {first.profiles[0].start:%Y-%m-%d}{simulated}"
    write_page(path, f"Lidar temperature: {title}", sections, fix_margins)


def product_sections(products: Sequence[Product]) -> Iterator[PageSection]:
    """All that can be shown without the raw records."""
    yield from (_series(product) for product in products if len(product.profiles) > 1)
    yield from _one_profile(products)


def _series(product: Product) -> PageSection:
    return PageSection(
        f"Windows of the {product.half} records" if product.half else "Windows",
        "Grey marks times without a profile, and levels that are flagged.",
        figure=Drawing("windows", series_figure, product),
        table=PageTable(*tables.windows(product)),
    )


def fullest_profile(product: Product) -> Profile:
    """The only profile, or the window with most records."""
    return max(product.profiles, key=lambda item: item.record_count)


def _one_profile(products: Sequence[Product]) -> Iterator[PageSection]:
    """The fullest profile in detail; of halves, that of the first."""
    first = products[0]
    profile = fullest_profile(first)
    scope = ""
    if len(first.profiles) > 1:
        scope += (
            f" From here on, the window from {profile.start:%H:%M} to {profile.stop:%H:%M} UTC."
        )
    if first.half:
        scope += f" All but the first panel show the {first.half} records."
    named = [
        (f"{item.half} records".capitalize() if item.half else "Lidar", _nearest(item, profile))
        for item in products
    ]
    yield from profile_sections(named, scope)


def profile_sections(
    named: Sequence[tuple[str, Profile]], scope: str = ""
) -> Iterator[PageSection]:
    """One profile in detail. Any other, such as the night's other half, joins its first panel."""
    profile = named[0][1]
    yield PageSection(
        "Temperature and resolution",
        "The band is the combined standard uncertainty, and flagged levels are shaded. The "
        "ancillary profile is from "
        f"{', '.join(dict.fromkeys(profile.ancillary_source))}.{scope}",
        figure=Drawing("temperature", temperature_figure, named),
        table=PageTable(*tables.levels(profile)),
    )
    if profile.evidence:
        yield PageSection(
            "Evidence",
            "Clear air is the ancillary atmosphere, so weather moves all signals alike by some "
            "percent. A ratio is free of weather, and flat within its band of noise if both "
            "channels are sound. Shading marks where a fault was seen.",
            figure=Drawing("evidence", evidence_figure, profile),
            table=PageTable(*tables.merges(profile)) if profile.merges else None,
        )
    yield from aerosol_sections(profile)
    yield PageSection(
        "Uncertainty budget",
        "One standard deviation of each component that passes 0.001 K. Detection noise is the "
        "random part, and all others are systematic.",
        figure=Drawing("budget", profile_budget_figure, profile),
    )
    yield PageSection(
        "Signals and background",
        "Counts are corrected for dead time. The normalised chi-squared is near 1 if the "
        "background's model fits. A variance well above Poisson's means that the stated noise is "
        "too small, unless the channel's variance_factor allows for it.",
        figure=Drawing("signals", signal_figure, profile),
        table=PageTable(*tables.channels(profile)),
    )


def _nearest(product: Product, other: Profile) -> Profile:
    return min(product.profiles, key=lambda profile: abs(profile.time - other.time))


def _screening(products: Sequence[Product], verdict: Acceptance) -> PageSection:
    settings = products[0].settings
    rejections = dict.fromkeys(item for product in products for item in product.rejections)
    rows = [[item.source, item.reason] for item in rejections]
    table = PageTable(["left out", "reason"], rows) if rows else None
    state = "" if settings.screening.enabled else "Screening is turned off. "
    if not verdict.findings and not any(item.findings for item in products[0].profiles):
        text = f"{state}All {len(verdict.accepted)} records that could be read were kept."
        return PageSection("Screening", text, table=table)
    return PageSection(
        "Screening",
        f"{state}Each column is one record, set against the mean of those that screening kept.",
        figure=Drawing(
            "screening", screening_figure, verdict, [channel.name for channel in settings.channels]
        ),
        table=table,
    )
