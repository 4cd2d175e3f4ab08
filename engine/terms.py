"""The terms of trade: costs, execution and margin. Each field is also a flag and a study key."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..datafeeds.errors import InputError, check_choice, check_number, check_period, check_rate
from ..datafeeds.instruments import Instrument
from ..datafeeds.times import PERIODS

RETURNS = ("auto", "log", "simple", "change")
RANKS = ("variance", "shortfall", "downside")
LONGEST_HORIZON, LONGEST_WAIT = 100_000, 1_000_000
"""In bars. A wait is a delay, or the time between trades."""
CALENDARS = ("daily", "weekly", "monthly", "quarterly")


def setting(default: Any, text: str, **more: Any) -> Any:
    """A dataclass field with the help that the command line shows for it."""
    return field(default=default, metadata={"help": text, **more})


class CostModel(Protocol):
    """Anything with this method can stand in for ``Costs``."""

    def cost(self, instrument: Instrument, quantity: float, price: float) -> float:
        """The money paid, never negative, to trade ``quantity`` (negative to sell)."""


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What a fill costs. The three parts add up."""

    bps: float = setting(0.0, "Commission in basis points of the value traded.")
    per_contract: float = setting(0.0, "Fee for each contract, on each side.")
    spread: float = setting(0.0, "Bid-ask spread in price units; each fill pays half.")

    def __post_init__(self) -> None:
        check_number("`bps`", self.bps, at_least=0)
        check_number("`per_contract`", self.per_contract, at_least=0)
        check_number("`spread`", self.spread, at_least=0)

    def rates(self, instrument: Instrument) -> tuple[float, float]:
        """What one contract pays: for each unit of its price, and besides."""
        fee = self.per_contract if instrument.kind != "asset" else 0.0
        return (
            instrument.multiplier * self.bps * 1e-4,
            instrument.multiplier * self.spread / 2 + fee,
        )

    def cost(self, instrument: Instrument, quantity: float, price: float) -> float:
        by_price, besides = self.rates(instrument)
        return abs(quantity) * (abs(price) * by_price + besides)


CostTerms = CostModel | Mapping[str, CostModel]
"""One model for all, or one for each instrument by its name, or as ``futures`` or ``options``."""


def cost_model_for(costs: CostTerms, instrument: Instrument) -> CostModel:
    if not isinstance(costs, Mapping):
        return costs
    kind = {"futures": "futures", "option": "options"}.get(instrument.kind, instrument.name)
    if (model := costs.get(instrument.name, costs.get(kind))) is None:
        raise InputError(
            f"{instrument.name} is traded, and costs has no entry for it. Add one for {kind!r}: "
            "hedgerow.Costs() if it trades free."
        )
    return model


@dataclass(frozen=True, kw_only=True)
class Execution:
    """How targets become fills."""

    fill: str = setting("close", "Fill at the close that was just seen, or the next: close|next.")
    lag: int = setting(0, "Further bars between a decision and its fill.")
    whole_contracts: bool = setting(False, "Hold whole contracts only.")
    band: float = setting(0.0, "Trade only when the ratio held is this far off: 0.05 is 5 points.")
    band_to: str = setting("edge", "Trade back to the band's edge or to the target: edge|target.")
    rebalance: int | str = setting(
        1, "Trade every N bars, or daily|weekly|monthly|quarterly.", metavar="N|PERIOD"
    )

    def __post_init__(self) -> None:
        check_choice("`fill`", self.fill, ("close", "next"))
        check_number("`lag`", self.lag, at_least=0, at_most=LONGEST_WAIT, whole=True)
        check_number("`band`", self.band, at_least=0)
        check_choice("`band_to`", self.band_to, ("edge", "target"))
        if isinstance(self.rebalance, str):
            check_choice("`rebalance`", self.rebalance, CALENDARS)
        else:
            check_number(
                "`rebalance`", self.rebalance, at_least=1, at_most=LONGEST_WAIT, whole=True
            )

    @property
    def delay(self) -> int:
        """Bars from a decision to its fill."""
        return self.lag + (self.fill == "next")


@dataclass(frozen=True, kw_only=True)
class Margin:
    """The cash that futures tie up, and the interest on the hedge's cash account."""

    per_contract: float = setting(0.0, "Initial margin for each futures contract.")
    fraction: float = setting(0.0, "Initial margin as a share of the futures' value: 0.1 is 10%.")
    interest_rate: float = setting(0.0, "Yearly interest on the hedge's cash: 0.05 is 5%.")

    def __post_init__(self) -> None:
        check_number("`per_contract`", self.per_contract, at_least=0)
        check_number("`fraction`", self.fraction, at_least=0)
        check_rate("`interest_rate`", self.interest_rate)
        if self.fraction > 1:
            raise InputError(
                f"`fraction` is {self.fraction:g}, more than the futures' whole value. "
                f"Write {self.fraction / 100:g} for {self.fraction:g}%."
            )


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Everything about a run but its data and its strategy."""

    costs: CostTerms = Costs()
    execution: Execution = Execution()
    margin: Margin = Margin()
    warmup: int | None = None
    """Returns seen before the first trade; None for what the strategies ask."""
    returns: str = "auto"
    horizon: int | str | None = None
    """The span over which the risk is carried: bars, or a word for them until it is settled."""
    rank: str | None = None
    """The loss that orders the runs. None is the variance or, with option hedges, the shortfall."""

    def __post_init__(self) -> None:
        if isinstance(self.horizon, str):
            check_period("`horizon`", self.horizon, PERIODS, "bars")
        elif self.horizon is not None:
            check_number("`horizon`", self.horizon, at_least=1, at_most=LONGEST_HORIZON, whole=True)
        if self.rank is not None:
            check_choice("`rank`", self.rank, RANKS)
        check_choice("`returns`", self.returns, RETURNS)
        if self.warmup is not None:
            check_number("`warmup`", self.warmup, at_least=0, whole=True)
        models = self.costs.values() if isinstance(self.costs, Mapping) else [self.costs]
        if not all(callable(getattr(model, "cost", None)) for model in models):
            raise InputError(f"costs is {self.costs!r}. Give hedgerow.Costs(bps=1), or the like.")
