"""What each kind of result says of itself. Loads no plotting library."""

from collections.abc import Sequence

import numpy as np

from ndacc_lidar.averaging.archive_mean import Average
from ndacc_lidar.model.batch import BatchSummary
from ndacc_lidar.model.calibration import Calibration
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import ChannelProfile, Profile
from ndacc_lidar.model.uncertainty import Budget
from ndacc_lidar.model.verification import Verification
from ndacc_lidar.model.wording import counted
from ndacc_lidar.report import calibration_summary, verification_summary
from ndacc_lidar.report.average import tables as average_tables
from ndacc_lidar.report.batch_index import tally
from ndacc_lidar.report.comparison import summary as comparison_tables
from ndacc_lidar.report.inspection.description import Description
from ndacc_lidar.report.night import tables as night_tables
from ndacc_lidar.report.summary import Block, Summary
from ndacc_lidar.report.validation import summary as validation_tables
from ndacc_lidar.validation.comparison import Comparison
from ndacc_lidar.validation.findings import Validation
from ndacc_lidar.validation.methods.estimate import Estimate

_LEVELS_SHOWN = 8


def of_product(product: Product) -> Summary:
    """The verdict, and the levels or the windows."""
    profiles = product.profiles
    if not profiles:
        return Summary("Product without a profile")
    table = night_tables.windows(product) if profiles[1:] else night_tables.levels(profiles[0])
    title = f"Product of {night_tables.headline(product)}"
    return Summary(title, [night_tables.verdict(profiles), table], night_tables.notes([product]))


def of_profile(profile: Profile) -> Summary:
    """The verdict and a dozen levels."""
    low_km, high_km = profile.altitude_m[[0, -1]] / 1e3
    title = (
        f"Profile of {profile.start:%Y-%m-%d %H:%M} to {profile.stop:%H:%M} UTC: "
        f"{counted(profile.altitude_m.size, 'level')} from {low_km:.1f} to {high_km:.1f} km"
    )
    blocks: list[Block] = [night_tables.verdict([profile]), night_tables.levels(profile)]
    return Summary(title, blocks, profile.notes)


def of_channel(channel: ChannelProfile) -> Summary:
    """Its range and its tie-on."""
    low_km, high_km = channel.altitude_m[[0, -1]] / 1e3
    return Summary(
        f"Channel {channel.name}: {low_km:.1f} to {high_km:.1f} km, tied on to "
        f"{channel.tie_on.temperature_k:.1f} K from {channel.tie_on.source}"
    )


def of_budget(budget: Budget) -> Summary:
    """The components, the largest first."""
    parts = sorted(budget.components.items(), key=lambda item: -np.median(item[1]))
    rows = [[name, f"{np.median(values):.3g}", f"{values.max():.3g}"] for name, values in parts]
    title = (
        f"Standard uncertainties at {counted(budget.random.size, 'level')}, in the profile's unit"
    )
    return Summary(title, [(["component", "median", "largest"], rows)])


def of_comparison(comparison: Comparison) -> Summary:
    """The statistics at a few levels."""
    blocks: list[Block] = [
        comparison_tables.by_altitude(comparison, _LEVELS_SHOWN),
        comparison_tables.by_layer(comparison),
        comparison_tables.offset_sentence(comparison),
        comparison_tables.few_pairs_sentence(comparison, _LEVELS_SHOWN),
        *(f"Also {comparison_tables.headline(item)}" for item in comparison.also),
    ]
    title = f"Comparison of {comparison_tables.headline(comparison)}"
    return Summary(title, blocks, comparison.notes)


def of_average(average: Average) -> Summary:
    """The fullest mean and the trend."""
    blocks: list[Block] = [
        average_tables.levels(average),
        *([average_tables.layers(average)] if average.layers else []),
        *average_tables.legend(average),
    ]
    return Summary(f"Average of {average_tables.headline(average)}", blocks, average.notes)


def of_validation(validation: Validation) -> Summary:
    """How many levels got each verdict from each method."""
    findings, quantity = validation.findings, validation.quantity.replace("_", " ")
    return Summary(
        f"Validation of {quantity}: stated random uncertainties, and levels with each verdict",
        [validation_tables.overview(findings), *validation_tables.pooled_lines(findings)],
        validation.notes,
    )


def of_estimate(estimate: Estimate) -> Summary:
    """Each data set at a few levels."""
    data_sets, levels = estimate.count.shape
    shown = np.unique(np.linspace(0, levels - 1, min(levels, 5)).round().astype(int))
    rows = [
        [str(row + 1), str(level), *validation_tables.cells(estimate, row, level)]
        for row in range(data_sets)
        for level in shown
    ]
    header = ["data set", "level", "sample", "stated", "real", "variance", "verdict"]
    size = f"{counted(data_sets, 'data set')} at {counted(levels, 'level')}"
    return Summary(f"{type(estimate).__name__}: {size}", [(header, rows)], estimate.notes)


def of_verification(verification: Verification) -> Summary:
    """The verdict and a row for each check."""
    method = verification_summary.TITLES[verification.method]
    return Summary(
        f"Verification ({method}). {verification_summary.verdict(verification)}.",
        [verification_summary.summary_table(verification), *verification.findings],
        verification.failures,
    )


def of_calibration(calibration: Calibration) -> Summary:
    """Each value as stated and as fitted."""
    *remarks, outcome = calibration_summary.remarks(calibration)
    return Summary(
        f"Calibration of {calibration.station} from {counted(len(calibration.nights), 'night')}",
        [calibration_summary.summary_table(calibration), outcome],
        [*calibration.notes, *remarks],
    )


def of_batch(batch: BatchSummary) -> Summary:
    """The tally, and the nights that need attention."""
    nights = [row.night for row in batch.nights]
    troubled = [[str(x.night), x.status, x.reason] for x in batch.nights if x.status != "done"]
    return Summary(
        f"Batch from {min(nights)} to {max(nights)}" if nights else "Batch without a night",
        [tally(batch), (["night", "status", "reason"], troubled)],
        [f"skipped {item.source}: {item.reason}" for item in batch.skipped],
    )


def of_descriptions(descriptions: Sequence[Description]) -> Summary:
    """One in full; of several, the titles."""
    first, *others = descriptions
    if others:
        rows = [[str(place), item.title] for place, item in enumerate(descriptions)]
        return Summary(f"{len(rows):,} descriptions", [(["index", "title"], rows)])
    blocks: list[Block] = [f"{label}: {fact}" for label, fact in first.facts]
    for caption, cells in first.tables.items():
        blocks += [caption, cells]
    return Summary(first.title, blocks)
