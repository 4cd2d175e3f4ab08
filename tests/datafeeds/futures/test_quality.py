"""Each fault planted in simulated prices is named, and clean prices draw no note."""

import numpy as np
import pytest

from hedgerow.datafeeds.futures.quality import pair_notes, series_notes

TIMES = np.busday_offset("2015-01-01", np.arange(1500)).astype("datetime64[us]")


def market(seed=0, bars=1500):
    """Heavy-tailed returns of changing volatility, and a small basis."""
    random = np.random.default_rng(seed)
    volatility = 0.008 * np.exp(0.6 * np.sin(np.arange(bars) / 40))
    spot = 100 * np.exp(np.cumsum(volatility * random.standard_t(5, bars)))
    return spot.round(2), (spot * np.exp(random.normal(0, 0.001, bars))).round(2)


@pytest.mark.parametrize("bars", [0, 1, 3, 25, 120, 1500])
def test_clean_prices_draw_no_note(bars):
    assert [
        note for seed in range(30) for note in pair_notes(TIMES[:bars], *market(seed, bars))
    ] == []


def test_a_stale_run():
    spot, futures = market()
    spot[100:108] = spot[100]
    (note,) = pair_notes(TIMES, spot, futures)
    assert "spot price is stale" in note
    assert "8 bars from 2015-05-21" in note


@pytest.mark.parametrize("factor", [10, 1.3, 0.1, 0])
def test_a_spike_in_one_leg(factor):
    spot, futures = market()
    futures[100] *= factor
    (note,) = pair_notes(TIMES, spot, futures)
    assert f"futures price spikes to {futures[100]:g} on 2015-05-21" in note


def test_a_spike_of_both_legs_is_the_markets():
    spot, futures = market()
    spot[100], futures[100] = 0.7 * spot[100], 0.7 * futures[100]
    assert pair_notes(TIMES, spot, futures) == []
    assert "spikes" in series_notes("The price", TIMES, spot)[0]


def test_units():
    spot, futures = market()
    (note,) = pair_notes(TIMES, spot, 100 * futures)
    assert "futures price is about 100 times the spot" in note
    spot[100:] *= 100
    (note,) = series_notes("The price", TIMES, spot)
    assert "2015-05-21: its unit may have changed" in note


def test_an_inverted_quote():
    spot, futures = market()
    (note,) = pair_notes(TIMES, 1 / spot, futures)
    assert "inverted" in note


def test_a_leg_that_is_a_day_late():
    spot, futures = market()
    (note,) = pair_notes(TIMES[1:], spot[:-1], futures[1:])
    assert "not synchronous: the spot follows the futures" in note


def test_roll_jumps_are_named_unless_the_rolls_are_known():
    spot, futures = market()
    quarter = (TIMES - np.timedelta64(19, "D")).astype("datetime64[M]").astype(int) // 3
    expiry = ((quarter + 1) * 3).astype("datetime64[M]") + np.timedelta64(19, "D")
    futures *= np.exp(0.08 * (expiry - TIMES) / np.timedelta64(365, "D"))
    (note,) = pair_notes(TIMES, spot, futures)
    assert "every third month" in note
    assert pair_notes(TIMES, spot, futures, np.diff(quarter, prepend=quarter[0]) > 0) == []


def test_missing_and_constant_prices():
    spot, futures = market()
    spot[::7] = np.nan
    assert pair_notes(TIMES, spot, futures) == []
    (note,) = pair_notes(TIMES, spot, np.full(len(spot), 100.0))
    assert "futures price" in note
    assert "stale" in note


@pytest.mark.parametrize(("missing", "notes"), [(7, 0), (60, 1)])
def test_a_gap_longer_than_any_holiday(missing, notes):
    spot, futures = market()
    futures[100 : 100 + missing] = np.nan
    found = [note for note in pair_notes(TIMES, spot, futures) if "no price between" in note]
    assert len(found) == notes
    assert all("2015-05-20 and 2015-08-13" in note for note in found)
