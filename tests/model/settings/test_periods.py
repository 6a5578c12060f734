import tomllib
from datetime import date

import pytest

from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings import Settings
from tests.support.nights import tables

INSIDE = date(2010, 6, 1)
DATED = "[[period]]\nstart = 2010-01-01\nstop = 2010-12-31\n"


def with_periods(text):
    high = {
        "background": {"model": "linear", "range_km": [130, 160]},
        "signal_smoothing": {"points": 7},
    }
    base = tables(("raman", "high"), high=high, station={"zenith_deg": 5})
    del base["simulation"]
    return Settings.from_tables(base | tomllib.loads(text))


def high_channel(text):
    return (
        with_periods(f'{DATED}[[period.channel]]\nname = "high"\n{text}')
        .for_night(INSIDE)
        .channels[1]
    )


def test_a_period_holds_on_both_of_its_dates_and_no_others():
    settings = with_periods(DATED + "station.utc_offset_h = 2")
    nights = [date(2009, 12, 31), date(2010, 1, 1), date(2010, 12, 31), date(2011, 1, 1)]
    assert [settings.for_night(night).station.utc_offset_h for night in nights] == [0, 2, 2, 0]
    assert settings.for_night(nights[0]) == with_periods("")


def test_later_periods_go_over_earlier_ones():
    later = "[[period]]\nstart = 2010-05-01\nretrieval.bin_width_m = 150"
    own = with_periods(f"{DATED}retrieval.bin_width_m = 600\nstation.zenith_deg = 9\n{later}")
    assert own.for_night(INSIDE).retrieval.bin_width_m == 150
    assert own.for_night(INSIDE).station.zenith_deg == 9


def test_what_a_period_does_not_name_stays_at_any_depth():
    channel = high_channel('counter = "B"\nbackground = { range_km = [140, 170] }')
    assert (channel.counter, channel.dead_time_ns) == ("B", 4)
    assert (channel.background.model, channel.background.range_km) == ("linear", (140, 170))


@pytest.mark.parametrize(
    ("text", "counter"),
    [
        ("dead_time_ns = 3.2", "high at 3.2 ns"),
        ('dead_time_ns = 3.2\ncounter = "A"', "A"),
        ("dead_time_ns = 4", None),
        ("dead_time_uncertainty_ns = 1", None),
    ],
)
def test_another_dead_time_is_another_counter_unless_one_is_named(text, counter):
    assert high_channel(text).counter == counter


def test_a_smoothing_is_replaced_whole():
    smoothing = high_channel("signal_smoothing = { coefficients = [1, 2, 1] }").signal_smoothing
    assert (smoothing.points, smoothing.coefficients) == (None, (1, 2, 1))


def test_reset_returns_keys_to_their_defaults():
    channel = high_channel('reset = ["signal_smoothing"]\nbackground.reset = ["range_km"]')
    assert channel.signal_smoothing is None
    assert (channel.background.model, channel.background.range_km) == ("linear", None)
    own = with_periods(DATED + 'station.reset = ["zenith_deg"]').for_night(INSIDE)
    assert own.station.zenith_deg is None


def test_a_removed_channel_takes_its_merges_along():
    own = with_periods(DATED + 'remove_channels = ["raman"]').for_night(INSIDE)
    assert ([channel.name for channel in own.channels], own.merges) == (["high"], ())


def test_a_channel_can_be_put_between_two_others():
    text = """
        [[period.channel]]
        name = "low"
        dataset = "BC1"
        emitted_nm = 355
        received_nm = 355
        dead_time_ns = 3
        bottom_km = 24
        [[period.merge]]
        low = "raman"
        high = "low"
        range_km = [27, 30]
        [[period.merge]]
        low = "low"
        high = "high"
        range_km = [37, 40]
    """
    merges = with_periods(DATED + text).for_night(INSIDE).merges
    assert [(merge.low, merge.high) for merge in merges] == [("raman", "low"), ("low", "high")]


def test_a_merge_is_changed_by_naming_its_channels():
    text = '[[period.merge]]\nlow = "raman"\nhigh = "high"\non = "density"'
    (merge,) = with_periods(DATED + text).for_night(INSIDE).merges
    assert (merge.on, merge.range_km) == ("density", (33, 35))


def test_periods_survive_being_stored():
    settings = with_periods(DATED + "station.utc_offset_h = 2")
    assert Settings.from_tables(settings.to_tables()).for_night(INSIDE).station.utc_offset_h == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[period]]\nstation.zenith_deg = 1", "give start, stop or both"),
        ("[[period]]\nstart = 2011-01-01\nstop = 2010-01-01", "swap them"),
        ("[[period]]\nstart = 2010", "write it as 2009-03-13"),
        ("[[period]]\nstart = 2010-01-01\nend = 2011-01-01", "unknown key 'end'"),
        (DATED + "station.zenit_deg = 1", "nearest known key is 'zenith_deg'"),
        (DATED + 'remove_channels = ["blue"]', "no channel 'blue'"),
        (DATED + '[period.channel]\nname = "high"', "double brackets"),
        (DATED + "[[period.channel]]\ndead_time_ns = 2", "needs its name"),
        (DATED + '[[period.channel]]\nname = "hihg"\ndead_time_ns = 2', "is missing"),
        (DATED + 'station.reset = ["zenith"]', "'zenith' is not set"),
        (DATED + 'station.reset = "zenith_deg"', "reset is a list"),
        (DATED + "[[period.period]]\nstart = 2010-02-01", "cannot hold periods"),
    ],
)
def test_a_fault_in_a_period_shows_when_the_file_is_read(text, message):
    with pytest.raises(SettingsError, match=message):
        with_periods(text)
