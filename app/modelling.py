"""``model_options``: a market of prices, with options that are priced from a volatility."""

from __future__ import annotations

import copy
import re
from dataclasses import replace
from functools import partial
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..datafeeds.canonical import BATCH_ROWS
from ..datafeeds.errors import InputError, check_choice, check_number, counted
from ..datafeeds.feed import Feed, PriceFeed
from ..datafeeds.futures.price_table import price_table
from ..datafeeds.futures.prices import as_spot
from ..datafeeds.joining import outer_join, times_of
from ..datafeeds.merging import MixedFeed
from ..datafeeds.options.carry import yearly_rates
from ..datafeeds.options.modelled import KNOTS, MOST_SKEW, ModelledOptions, Surface, assumptions
from ..datafeeds.options.quoted_span import QuotedSpan
from ..datafeeds.tables.hints import AUTOMATIC, ReadOptions
from ..datafeeds.tables.opening import open_beside
from ..datafeeds.times import DAY, to_text
from ..strategies.models.base import Array
from ..strategies.models.schedule import attempt
from ..strategies.options.names import make_volatility_model
from ..strategies.options.volatility import VolatilityModel, VolatilityWindow
from ..strategies.registry import parse_spec
from .inputs import as_feed

if TYPE_CHECKING:
    import pandas as pd

Dated: TypeAlias = "float | str | PathLike[str] | pd.Series"
Times = NDArray[np.int64]

SPREAD, MODEL_PREMIUM = 0.05, 0.1
_MODELS = ("garch", "gjr", "gcomp", "trailing", "cv")
_FIRST_FIT = 250
_LARGEST_FRACTION = 3.0
_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*(%?)\s*")


def model_options(
    prices: Feed | pd.DataFrame | pd.Series | str | PathLike[str],
    volatility: Dated | VolatilityModel,
    *,
    volatility_premium: float | None = None,
    skew: float = 0.0,
    option_spread: float = SPREAD,
    option_multiplier: float | None = None,
    underlying_kind: str | None = None,
    rate: Dated = 0.0,
    dividend_yield: Dated = 0.0,
    rate_unit: str | None = None,
    reading: ReadOptions = AUTOMATIC,
) -> Feed:
    """``prices`` with modelled European options. Runs that trade them are labelled as modelled.

    Args:
        volatility: Yearly, at the money: a number such as 0.2; a file or Series of an index such
            as the VIX; or a forecast by ``garch``, ``gjr``, ``gcomp``, ``trailing``, ``cv`` or a
            ``VolatilityModel``, refitted each quarter on the past.
        volatility_premium: The share that is added to it: 0.1 makes 20% into 22%. By default 0.1
            for a forecast, and otherwise 0.
        skew: The share by which volatility rises for each standard deviation that a strike is
            below the forward. Negative where calls are the dearer.
        option_spread: From bid to ask, as a share of an option's time value.
        option_multiplier: Units of the underlying in a contract.
        underlying_kind: What the options are written on: ``spot``, or the first ``futures``.
        rate, dividend_yield, rate_unit: As in ``read_options``.
    """
    _check(volatility_premium, skew, option_spread, option_multiplier)
    feed = as_feed(prices)
    if feed.chains:
        raise InputError(f"{feed.name} has option quotes already. Leave out `volatility`.")
    plain = feed.plain() if "spot" in feed.instruments else as_spot(feed.plain())
    times, levels, quoted, notes = _underlying(plain, underlying_kind or "spot")
    curves, source, usual = _curves(volatility, times, levels, plain, reading, notes)
    premium = usual if volatility_premium is None else volatility_premium
    known = np.isfinite(curves[:, 0])
    if not known.any():
        raise InputError(
            f"There is no volatility from {source} between {to_text(times[0])} and "
            f"{to_text(times[-1])}, the dates of {plain.name}. Give more prices, or another "
            "`volatility`."
        )
    rows = np.column_stack([levels, np.zeros((len(times), 2)), quoted, curves * (1 + premium)])
    days = (times[known] // DAY).tolist()
    for column, name, given in ((1, "rate", rate), (2, "dividend_yield", dividend_yield)):
        rows[known, column], remarks = yearly_rates(name, given, days, rate_unit, reading)
        notes += remarks
    if underlying_kind == "futures":
        rows[:, 2] = rows[:, 1]  # a future is its own forward
    assumed = {"volatility": source, "volatility_premium": premium, "skew": skew}
    assumed |= {"option_spread": option_spread, "underlying_kind": underlying_kind or "spot"}
    notes.append(assumptions(assumed))
    surface = Surface(skew, option_spread)
    options = ModelledOptions(times, rows, surface, option_multiplier, assumed)
    joined = PriceFeed(
        f"{plain.name} + {options.name}",
        outer_join([plain.data, options.plain().data]),
        [*plain.instruments.values(), *options.instruments.values()],
        plain.legs,
        [*plain.notes, *notes],
    )
    return QuotedSpan(MixedFeed(joined, [options]))


def _check(premium: float | None, skew: float, spread: float, multiplier: float | None) -> None:
    if premium is not None:
        check_number("`volatility_premium`, a share,", premium, above=-1, at_most=2)
    check_number("`skew`, a share,", skew, at_least=-MOST_SKEW, at_most=MOST_SKEW)
    check_number("`option_spread`, a share,", spread, at_least=0, at_most=1)
    if multiplier is not None:
        check_number("`option_multiplier`", multiplier, above=0)


def _underlying(feed: PriceFeed, kind: str) -> tuple[Times, Array, Array, list[str]]:
    """The times at which it is above zero, its prices without and with roll gaps, and notes."""
    check_choice("`underlying_kind`", kind, ("spot", "futures"))
    if kind == "futures" and not feed.legs:
        raise InputError(f"{feed.name} has no futures to write options on. Give their prices.")
    name, pieces = feed.legs[0] if kind == "futures" else "spot", []
    for block in feed.blocks(BATCH_ROWS):
        gaps = np.ones(len(block))
        for row, rolls in block.rolls.items():
            for roll in rolls:
                if roll.leg == name and min(roll.closing, roll.price) > 0:
                    gaps[row] *= roll.closing / roll.price
        pieces.append((block.times, block.prices[name], gaps))
    times, prices, gaps = map(np.concatenate, zip(*pieces, strict=True))
    notes, usable = [], prices > 0
    if low := times[prices <= 0].tolist():
        notes.append(
            f"No option can be priced on {counted(len(low), 'bar')} with a price of zero or less, "
            f"first {to_text(low[0])}. Options keep their last value there."
        )
    if not usable.any():
        raise InputError(f"{feed.name} has no {name} price above zero to write options on.")
    return times[usable], (prices * gaps.cumprod())[usable], prices[usable], notes


def _curves(
    given: Dated | VolatilityModel,
    times: Times,
    levels: Array,
    feed: Feed,
    reading: ReadOptions,
    notes: list[str],
) -> tuple[Array, str, float]:
    """Yearly volatility by bar and knot, what to call its source, and its usual premium."""
    if isinstance(given, str):
        name = parse_spec(given)[0]
        if written := _NUMBER.fullmatch(given):
            given = float(written[1]) / (100 if written[2] else 1)
        elif name.lower() in _MODELS or ".py:" in name:
            given = make_volatility_model(given)[0]
    if isinstance(given, VolatilityModel):
        curves = _forecasts(given, levels, 12 * feed.profile.pace.month)
        return curves, f"a {given.name or type(given).__name__} forecast", MODEL_PREMIUM
    if isinstance(given, Real):
        check_number("`volatility`", given, above=0)
        if (level := float(given)) >= _LARGEST_FRACTION:
            raise InputError(f"`volatility` is a fraction: write {level / 100:g} for {level:g}%.")
        return np.full((len(times), len(KNOTS)), level), f"a constant {100 * level:g}% a year", 0.0
    values, name = _index(given, times, reading, notes)
    return np.repeat(values[:, None], len(KNOTS), axis=1), name, 0.0


def _index(
    source: object, times: Times, reading: ReadOptions, notes: list[str]
) -> tuple[Array, str]:
    """The latest value that is known at each of ``times``; NaN where that is stale."""
    try:
        table = price_table(source, *open_beside(source, reading, "volatility"), "underlying")
    except InputError as error:
        raise InputError(
            f"{error} `volatility` takes a file with one series, a number such as 0.2, or one of "
            f"{', '.join(_MODELS)}."
        ) from None
    named = None if isinstance(source, str | PathLike) else getattr(source, "name", None)
    table = replace(table, name=named) if isinstance(named, str) else table
    known = np.concatenate([times_of(batch) for batch in table.data])
    values = np.concatenate([batch["price"].to_numpy(zero_copy_only=False) for batch in table.data])
    if (values <= 0).any():
        row = int((values <= 0).argmax())
        raise InputError(
            f"{table.name} has a volatility of {values[row]:g} on {to_text(known[row])}. Correct "
            "the row, or delete it."
        )
    if (unit := 100 if np.median(values) > _LARGEST_FRACTION else 1) * 4 < np.median(values):
        raise InputError(
            f"{table.name} is usually near {np.median(values):g}, which is no yearly volatility. "
            "Give `volatility` an index such as the VIX, in percent or as a fraction."
        )
    if not (times % DAY).any():
        known = known - known % DAY
    elif not (known % DAY).any() and (np.diff(times // DAY) == 0).any():
        known = known + DAY  # a day's close is not known during that day
    rows = known.searchsorted(times, "right") - 1
    oldest = max(6 * DAY, 2 * int(np.median(np.diff(known))) if len(known) > 1 else 0)
    fresh = (rows >= 0) & (times - known[rows] <= oldest)
    notes += [f"{table.name}: {note}" for note in table.notes]
    notes.append(
        f"{table.name} is read as yearly volatility, in {'percent' if unit > 1 else 'fractions'}: "
        f"{values[-1] / unit:.1%} on its last day."
    )
    return np.where(fresh, values[rows] / unit, np.nan), table.name


def _forecasts(model: VolatilityModel, levels: Array, bars_a_year: float) -> Array:
    """Each bar's forecasts from the returns up to it. A failed refit keeps the last parameters."""
    model, returns = copy.deepcopy(model), np.diff(np.log(levels))
    returns.flags.writeable = False
    weights, implied = np.ones(len(returns)), np.full(len(returns), np.nan)
    curves = np.full((len(levels), len(KNOTS)), np.nan)
    spans = [max(days * bars_a_year / 365, 1.0) for days in KNOTS]
    first = max(model.min_observations, _FIRST_FIT if model.follows_window else 2)
    every, fitted = max(round(bars_a_year / 4), 1), False
    for bar in range(first, len(levels)):
        seen = slice(max(bar - (model.default_window or bar), 0), bar)
        window = VolatilityWindow(returns[seen], weights[seen], implied[seen])
        if not (bar - first) % every and attempt(partial(model.refit, window)).converged:
            fitted = True
        elif fitted:
            model.update(window)
        if fitted:
            curves[bar] = [model.average_volatility(span) for span in spans]
    return np.where(curves > 0, curves, np.nan) * np.sqrt(bars_a_year)
