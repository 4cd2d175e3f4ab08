"""From a futures job's settings to the options beside its prices."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

from ...datafeeds.errors import InputError
from ...datafeeds.feed import Feed
from ...datafeeds.futures.prices import as_spot
from ...datafeeds.merging import merge
from ...datafeeds.options.quoted_span import QuotedSpan
from ...datafeeds.tables.hints import ReadOptions
from .futures_settings import Period
from .protection_settings import Quotes
from .straddle_settings import ChainTerms

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_FILES = ("options", "volatility", "underlying", "rate", "dividend_yield", "dividends", "splits")
_OF_BOTH = ("underlying_kind", "rate", "dividend_yield", "rate_unit", "option_multiplier")
_OF_A_MODEL = ("volatility", "volatility_premium", "skew", "option_spread")


def given(*groups: DataclassInstance) -> dict[str, Any]:
    """The settings that are not at their defaults."""
    pairs = ((field, vars(group)[field.name]) for group in groups for field in fields(group))
    return {
        field.name: value
        for field, value in pairs
        if type(value) is not type(field.default) or value != field.default
    }


def quote_sources(quotes: Quotes, chain: ChainTerms) -> list[tuple[object, str]]:
    """The files behind the options, with their roles."""
    settings = given(quotes, chain)
    roles = {name: "chain" if name == "options" else name for name in _FILES if name in settings}
    return [(settings[name], role) for name, role in roles.items()]


def with_options(
    prices: Feed, quotes: Quotes, chain: ChainTerms, period: Period, reading: ReadOptions
) -> Feed:
    """``prices``, and the options that the settings ask for, if any."""
    settings = given(quotes, chain)
    if not settings:
        return prices
    if "options" in settings and "volatility" in settings:
        raise InputError("`options` and `volatility` both give the options' prices. Keep one.")
    for name in settings:
        if "options" not in settings and "volatility" not in settings:
            raise InputError(
                f"`{name}` is for options. Give `options` or `volatility`, or drop it."
            )
        if name not in _OF_BOTH and (name in _OF_A_MODEL) != ("volatility" in settings):
            whose = "`options`" if "volatility" in settings else "`volatility`"
            raise InputError(f"`{name}` goes with {whose}, which was not given. Drop it.")
    prices = prices if "spot" in prices.instruments else as_spot(prices.plain())
    reading = reading.among(quote_sources(quotes, chain))
    if "volatility" in settings:
        from ..modelling import model_options

        return model_options(prices, **settings, reading=reading)
    source, settings["multiplier"] = (
        settings.pop("options"),
        settings.pop("option_multiplier", None),
    )
    return QuotedSpan(
        merge(prices, _read(source, prices, settings | asdict(period) | asdict(reading)))
    )


def _read(source: object, prices: Feed, settings: dict[str, Any]) -> Feed:
    """Options with no price of their underlying are taken to be on the spot, if parity agrees."""
    from ...datafeeds.options.chain_feed import read_options

    try:
        return read_options(source, **settings)
    except InputError as error:
        if "underlying" in settings or "no price of the underlying" not in str(error):
            raise
    on_futures = settings.get("underlying_kind") == "futures" and prices.legs
    name = prices.legs[0] if on_futures else "spot"
    feed = read_options(source, prices.to_pandas()[name].dropna().rename("close"), **settings)
    feed.notes += (
        f"{feed.name} has no price of its underlying, which is taken to be the {name}. If it is "
        "not, give its prices with `underlying`.",
    )
    return feed
