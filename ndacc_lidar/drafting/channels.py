"""The ``[retrieval]``, ``[[channel]]`` and ``[[merge]]`` tables of a draft."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from ndacc_lidar.drafting.datasets import recorder_entries
from ndacc_lidar.drafting.headers import Counting
from ndacc_lidar.drafting.marks import CONFIRM, FILL_IN, GUESSED
from ndacc_lidar.drafting.plan import AEROSOL_TOP_KM, ChannelChoice, ChannelEnd
from ndacc_lidar.drafting.resolution import channel_entries, merge_entries, retrieval_entries
from ndacc_lidar.model.draft import DraftEntry, DraftTable

_WAVELENGTHS_WANTED = (
    f"{FILL_IN} the laser's wavelength and that received; "
    "the files name no usual Rayleigh or nitrogen Raman line (--wavelength-nm)."
)


def planned_tables(
    plan: Sequence[ChannelChoice],
    recorders: Mapping[str, Sequence[DraftEntry]],
    ceiling: ChannelEnd | None,
) -> list[DraftTable]:
    """The plan as tables. ``recorders`` hold each dataset's dead time and range offset."""
    named = list(zip(_names(plan), plan, strict=True))
    channels = []
    for name, choice in named:
        own = recorders[choice.echo.channel.dataset]
        entries = [*_channel(name, choice, own), *_top_entries(choice is plan[-1], ceiling)]
        channels.append(DraftTable("[[channel]]", entries))
    merges = [
        DraftTable(
            "[[merge]]",
            [DraftEntry("low", low), DraftEntry("high", high), *merge_entries(choice.merge_km)],
        )
        for (low, choice), (high, _) in pairwise(named)
        if choice.merge_km
    ]
    retrieval = DraftTable("[retrieval]", retrieval_entries([choice.echo for choice in plan]))
    return [retrieval, *channels, *merges]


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


def _channel(name: str, choice: ChannelChoice, recorder: Sequence[DraftEntry]) -> list[DraftEntry]:
    echo, channel = choice.echo, choice.echo.channel
    bottom = f"{GUESSED} {choice.bottom.reason}"
    if not channel.is_raman and choice.bottom.altitude_km < AEROSOL_TOP_KM:
        bottom = (
            f"{CONFIRM} the signal is too weak to start at the usual {AEROSOL_TOP_KM} km. "
            "Below that, aerosol can bias a Rayleigh channel by some kelvin."
        )
    fit = {"model": echo.background_model, "range_km": echo.background_km}
    background = f"{GUESSED} the signal is lost in noise at about {echo.top_m / 1e3:.0f} km."
    return [
        DraftEntry("name", name),
        DraftEntry("dataset", channel.dataset),
        DraftEntry("emitted_nm", channel.emitted_nm),
        DraftEntry("received_nm", channel.received_nm),
        *recorder,
        DraftEntry("bottom_km", choice.bottom.altitude_km, bottom),
        DraftEntry("background", fit, background),
    ]


def _top_entries(highest: bool, ceiling: ChannelEnd | None) -> list[DraftEntry]:
    if ceiling is None:
        return channel_entries(highest=highest)
    return [
        entry._replace(comment=f"{GUESSED} {ceiling.reason} {entry.comment}".rstrip())
        if entry.key == "tie_on" and highest
        else entry
        for entry in channel_entries(highest=highest, highest_km=ceiling.altitude_km)
    ]
