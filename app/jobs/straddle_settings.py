"""The settings of an options job. Each field is a flag on the command line and a key in a study.

Nothing heavy is imported here: ``--help`` reads this file.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...datafeeds.errors import InputError, prefixed
from ...engine.terms import Costs, CostTerms, setting


@dataclass(frozen=True, kw_only=True)
class ChainTerms:
    """The keywords of ``read_options`` that every command with a chain takes."""

    underlying: str | None = setting(
        None, "Prices of the underlying; its earlier history is used to fit.", metavar="FILE"
    )
    rate: float | str = setting(0.0, "Yearly interest rate: 0.05 is 5%.", metavar="X|FILE")
    dividend_yield: float | str = setting(0.0, "Yearly dividend yield.", metavar="X|FILE")
    rate_unit: str | None = setting(None, "Units of a file of rates or yields: percent|fraction.")
    dividends: str | None = setting(None, "Cash dividends: date, dividend.", metavar="FILE")
    splits: str | None = setting(None, "Splits: date, and new shares for one.", metavar="FILE")
    exercise: str | None = setting(None, "european|american. European unless given.")
    underlying_kind: str | None = setting(
        None, "spot|futures, where each expiry has its own. Worked out unless given."
    )
    premium_unit: str | None = setting(None, "money|coin. Worked out unless given.")
    forward: str = setting(
        "carry", "Forward from rate and yield, or from the quotes: carry|parity."
    )
    calendar: str = setting("weekdays", "Trading days: weekdays, or an exchange such as XNYS.")


@dataclass(frozen=True, kw_only=True)
class ChainChoice(ChainTerms):
    """All the keywords of ``read_options``."""

    multiplier: float | None = setting(None, "Units in a contract: the file's, or 1.")
    futures: str | None = setting(
        None, "Hedge the delta with these futures; the chain's own file can serve.", metavar="FILE"
    )
    futures_column: str | None = setting(None, "Their column of prices.")
    futures_multiplier: float | None = setting(None, "Their money for a point: 50 for the E-mini.")
    roll: str | None = setting(None, "Roll them by labels|expiry|volume.")
    roll_days: int | None = setting(None, "Roll them this many weekdays before the last trade.")
    roll_months: tuple[str, ...] | None = setting(
        None, "Hold only these delivery months: HMUZ, or 3,6,9,12.", metavar="MONTHS"
    )
    trust_prices: bool = setting(False, "Go on though they look misread beside the underlying.")


@dataclass(frozen=True, kw_only=True)
class StraddleChoice:
    short_days: int = setting(5, "Trading days that the short expiry has left, at least.")
    gap_days: int = setting(15, "Trading days from the short expiry to the medium, at least.")
    moneyness: float = setting(0.01, "Furthest that a strike may be from spot: 0.01 is 1%.")


@dataclass(frozen=True, kw_only=True)
class OptionHolding:
    """The exposure: the paper's straddle, or a book of the user's own."""

    quantity: float = setting(100.0, "Premium sold each day; negative to buy.")
    book: str | None = setting(
        None, "Hedge your own options and shares: positions or trades.", metavar="FILE"
    )
    trade_prices: bool = setting(False, "Enter the book at the prices it states, not at the mid.")
    hedge_with: tuple[str, ...] | None = setting(
        None, "Options that hedge the book, as 2019-06-21:2900:C,...", metavar="A,B"
    )


@dataclass(frozen=True, kw_only=True)
class DeltaBand:
    delta_band: float | str = setting(
        0.0,
        "Trade the delta hedge only when it is this many units of the underlying off.",
        metavar="X|whalley-wilmott",
    )
    risk_aversion: float | None = setting(
        None, "For Whalley-Wilmott, per unit of money: 1 over the options' value."
    )


@dataclass(frozen=True, kw_only=True)
class OptionCosts:
    """Each takes the place of that part of ``Costs``, for the options."""

    option_cost_bps: float | None = setting(
        None, "Commission on options, in place of the shared one."
    )
    option_cost_per_contract: float | None = setting(None, "Likewise, the fee for an option.")
    option_cost_spread: float | None = setting(None, "Likewise, a spread beyond the quotes' own.")

    def over(self, shared: CostTerms) -> CostTerms:
        given = {name: value for name, value in vars(self).items() if value is not None}
        if not given:
            return shared
        if not isinstance(shared, Costs):
            raise InputError(f"costs is an object of your own, so `{min(given)}` cannot be set.")

        def costs(prefix: str) -> Costs:
            own = {n.removeprefix(prefix): v for n, v in given.items() if n.startswith(prefix)}
            with prefixed(prefix):
                return replace(shared, **own)

        delta = costs("delta_cost_")
        return {"options": costs("option_cost_"), "underlying": delta, "futures": delta}


@dataclass(frozen=True, kw_only=True)
class OwnCosts(OptionCosts):
    """And likewise for the delta hedge."""

    delta_cost_bps: float | None = setting(None, "Commission on the delta hedge alone.")
    delta_cost_per_contract: float | None = setting(None, "Likewise, the fee for a future.")
    delta_cost_spread: float | None = setting(None, "Likewise, the delta hedge's spread.")


@dataclass(frozen=True, kw_only=True)
class VolatilityOptions:
    weights: str | None = setting(None, "Weights in the fit, by date; others 1.", metavar="FILE")
    greeks: str | None = setting(
        None, "approximate|simulated|auto. A book is simulated away from the money."
    )
    paths: int = setting(5000, "Paths behind simulated Greeks.")
    seed: int = setting(0, "Seed of the simulation.")
    horizon: int | str | None = setting(
        None, "How long you carry the risk: days, or week|month|quarter.", metavar="N|PERIOD"
    )

    def for_models(self) -> dict[str, object]:
        """Those that were given and that a model's constructor can take."""
        return {n: v for n, v in vars(self).items() if v is not None and n != "horizon"}
