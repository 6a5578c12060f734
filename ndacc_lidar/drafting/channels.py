"""The ``[retrieval]``, ``[[channel]]`` and ``[[merge]]`` tables of a draft."""

from collections.abc import Sequence
from itertools import pairwise

from ndacc_lidar.drafting.datasets import recorder_entries
from ndacc_lidar.drafting.echo import LINEAR_RATE_HZ
from ndacc_lidar.drafting.headers import Counting
from ndacc_lidar.drafting.marks import CONFIRM, FILL_IN, GUESSED
from ndacc_lidar.drafting.plan import AEROSOL_TOP_KM, ChannelChoice, Plan
from ndacc_lidar.model.draft import DraftEntry, DraftTable

_WAVELENGTHS_WANTED = (
    f"{FILL_IN} the laser's wavelength and that received; "
    "the files name no usual Rayleigh or nitrogen Raman line (--wavelength-nm)."
)
_BOTTOMS = {
    "usual": "the usual bottom; no saturation, gating or cloud is seen above it.",
    "saturation": f"below this the count rate passes {LINEAR_RATE_HZ / 1e6:g} MHz.",
    "obstacle": "below this the signal is not that of clear air: gating, overlap or cloud.",
}


def planned_tables(plan: Plan, datasets: Sequence[Counting]) -> list[DraftTable]:
    """Everything that the data could tell."""
    width = DraftEntry(
        "bin_width_m",
        plan.bin_width_m,
        f"{GUESSED} the finest of 300 to 1500 m that keeps the noise near 2 K, "
        "10 km above the top channel's bottom.",
    )
    named = list(zip(_names(plan.choices), plan.choices, strict=True))
    merges = [
        DraftTable(
            "[[merge]]",
            [
                DraftEntry("low", low),
                DraftEntry("high", high),
                DraftEntry(
                    "range_km", choice.merge_km, f"{GUESSED} the lowest range that both can use."
                ),
                DraftEntry("on", "density"),
            ],
        )
        for (low, choice), (high, _) in pairwise(named)
    ]
    by_name = {dataset.name: dataset for dataset in datasets}
    channels = (_channel(name, item, by_name[item.echo.channel.dataset]) for name, item in named)
    return [DraftTable("[retrieval]", [width]), *channels, *merges]


def bare_channel(datasets: Sequence[Counting]) -> DraftTable:
    """One channel from the headers alone, for data that allow no more."""
    dataset = min(
        datasets, key=lambda item: (not item.emitted_nm, item.emitted_nm != item.wavelength_nm)
    )
    known = dataset.emitted_nm is not None
    entries = [
        DraftEntry("name", "main"),
        DraftEntry("dataset", dataset.name, f"{CONFIRM} that this dataset is the one to use."),
        DraftEntry(
            "emitted_nm",
            dataset.emitted_nm,
            "" if known else _WAVELENGTHS_WANTED,
        ),
        DraftEntry("received_nm", dataset.wavelength_nm if known else None),
        *recorder_entries(dataset),
    ]
    return DraftTable("[[channel]]", entries)


def _names(choices: Sequence[ChannelChoice]) -> list[str]:
    kinds = ["raman" if choice.echo.channel.is_raman else "rayleigh" for choice in choices]
    return [
        kind if kinds.count(kind) == 1 else f"{kind}_{choice.echo.channel.dataset}"
        for kind, choice in zip(kinds, choices, strict=True)
    ]


def _channel(name: str, choice: ChannelChoice, dataset: Counting) -> DraftTable:
    echo, channel = choice.echo, choice.echo.channel
    bottom = f"{GUESSED} {_BOTTOMS[choice.bottom.limit]}"
    if not channel.is_raman and choice.bottom.altitude_km < AEROSOL_TOP_KM:
        bottom = (
            f"{CONFIRM} the signal is too weak to start at the usual {AEROSOL_TOP_KM} km. "
            "Below that, aerosol can bias a Rayleigh channel by some kelvin."
        )
    background = f"{GUESSED} the signal is lost in noise at about {echo.top_m / 1e3:.0f} km."
    if not echo.fades_before_background:
        background = (
            f"{CONFIRM} the record ends soon above the signal, so the background range may hold "
            "laser light, which biases the top of the profile."
        )
    fit = {"model": echo.background_model, "range_km": echo.background_km}
    entries = [
        DraftEntry("name", name),
        DraftEntry("dataset", channel.dataset),
        DraftEntry("emitted_nm", channel.emitted_nm),
        DraftEntry("received_nm", channel.received_nm),
        *recorder_entries(dataset),
        DraftEntry("bottom_km", choice.bottom.altitude_km, bottom),
        DraftEntry("background", fit, background),
    ]
    return DraftTable("[[channel]]", entries)
