"""What a run leaves behind: batches of bars, fills, fits and recorded values."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import pyarrow as pa

from ..datafeeds.canonical import TIME
from ..datafeeds.spool import Spool

_NUMBER = pa.float64()

GREEKS = ("delta", "gamma", "vega", "theta")
NET_GREEKS = (*GREEKS, *(f"hedged_{greek}" for greek in GREEKS))
"""At a bar's start, of the exposure and then with its hedges. ``NetGreeks`` gives the units."""
EXPLAINED = (*(f"pnl_{greek}" for greek in GREEKS), "pnl_unexplained")
"""They add up to exposure_pnl + hedge_pnl."""
OPTION_COLUMNS = ("dividends", *NET_GREEKS, *EXPLAINED, "options_bought")
"""Null in a market without options. The last is the value of bought hedges at a bar's start."""

BARS = pa.schema(
    [
        ("ts", TIME),
        ("hedge_ratio", _NUMBER),  # held over the bar that ends at ts
        ("hedged_return", _NUMBER),  # P&L before costs, over the exposure
        ("pnl", _NUMBER),  # exposure_pnl + hedge_pnl - costs + financing + any dividends
        ("costs", _NUMBER),  # trading and rolls
        ("unhedged_return", _NUMBER),
        ("net_return", _NUMBER),  # pnl over the exposure
        ("exposure", _NUMBER),  # at the bar's start: value, or units under price changes
        ("exposure_pnl", _NUMBER),
        ("hedge_pnl", _NUMBER),
        ("roll_costs", _NUMBER),
        ("financing", _NUMBER),  # interest earned
        ("margin", _NUMBER),  # initial margin posted over the bar
        ("turnover", _NUMBER),  # hedge traded, rolls aside, over the exposure
        ("underlying_return", _NUMBER),
        ("hedge_instrument_return", _NUMBER),  # the first leg's; null without one
        *((name, _NUMBER) for name in OPTION_COLUMNS),
    ]
)
FILLS = pa.schema(
    [
        ("ts", TIME),
        ("instrument", pa.string()),
        ("quantity", _NUMBER),
        ("price", _NUMBER),
        ("cost", _NUMBER),
        ("reason", pa.string()),
    ]
)
FITS = pa.schema(
    [
        ("ts", TIME),
        ("converged", pa.bool_()),
        ("loglik", _NUMBER),
        ("params", pa.string()),  # a JSON object
        ("message", pa.string()),
    ]
)
SERIES = pa.schema([("ts", TIME), ("name", pa.string()), ("value", _NUMBER)])  # as known at ts

SCHEMAS = {"bars": BARS, "fills": FILLS, "fits": FITS, "series": SERIES}


@dataclass
class Record:
    """The output of one pass of the loop. It can be pickled, and its tables read many times."""

    tables: dict[str, Spool] = field(
        default_factory=lambda: {name: Spool(schema) for name, schema in SCHEMAS.items()}
    )
    notes: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    """How often things happened, such as ``failed_refits``."""
    option_sizes: dict[str, float] = field(default_factory=dict)
    """The multiplier of each option that was held as a hedge, by its name in the fills."""
    kind: str = "futures"
    """``options`` where they were the exposure. It decides how the run is measured and reported."""
    ends_off_calendar: bool = False
    """Whether the rebalancing calendar held back the last bar's targets."""
    seconds: float = 0.0
