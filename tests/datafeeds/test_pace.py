"""The bars in a week, a month and a quarter, by counting."""

import pandas as pd
import pytest

from hedgerow.datafeeds.pace import pace_of


@pytest.mark.parametrize(
    ("frequency", "bars"),
    [
        ("B", [5, 21, 63]),
        ("D", [7, 30, 91]),
        ("W", [1, 4, 13]),
        ("ME", [None, 1, 3]),
        ("h", [168, 730, 2192]),
    ],
)
def test_the_words_follow_the_frequency_whatever_the_gaps(frequency, bars):
    times = pd.date_range("2001-01-03", periods=2000, freq=frequency, unit="us")
    times = times.delete([*range(300, 400), 17, 600]).asi8
    pace = pace_of([times[:1000], times[1000:]])
    assert [pace.bars_in(period) for period in ("week", "month", "quarter")] == bars
