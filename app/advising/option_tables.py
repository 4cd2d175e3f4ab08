"""How the advice on an option hedge is printed."""

from __future__ import annotations

from collections.abc import Iterator

from ..printed import Printed, Table
from .futures_tables import amount, side

_GREEKS = {
    "delta": "delta, in units of the underlying",
    "gamma": "gamma, delta gained on a rise of 1",
    "vega": "vega, money for a point of volatility",
    "theta": "theta, money by the next trading day",
}


class OptionAdvice(Printed):
    def parts(self) -> Iterator[str | Table]:
        level = f", with the underlying at {amount(self['underlying'])}" * bool(self["underlying"])
        yield f"{self['model']} as of {self['as_of']}{level}"
        if trades := self["trades"]:
            rows = [
                [
                    _label(each["instrument"]) + " (roll)" * (each["reason"] == "roll"),
                    *(side(each[name], "long", "short") for name in ("held", "to_hold")),
                    side(each["quantity"], "buy", "sell"),
                    *(amount(each[name]) for name in ("price", "cost")),
                ]
                for each in trades
            ]
            yield Table(["", "held now", "to hold", "trade", "mid", "cost"], rows)
            yield f"The trades cost {amount(self['cost'])} in spreads and fees."
        else:
            yield "There is no trade to make."
        rows = [
            [label, *_alike(self["greeks"][name], self["hedged_greeks"][name])]
            for name, label in _GREEKS.items()
        ]
        yield Table(["at the market's implied volatilities", "book", "hedged"], rows)
        yield "P&L before costs, if the underlying and implied volatility moved at once:"
        yield self._grid()

    def _grid(self) -> Table:
        cells = self["scenarios"]
        moves = list(dict.fromkeys(each["move"] for each in cells))
        shown = iter(_alike(*(each[name] for name in ("pnl", "hedged_pnl") for each in cells)))
        rows = [
            [f"{label}, volatility {f'{points:+g}' if points else 'same'}"]
            + [next(shown) for _ in moves]
            for label in ("book", "hedged")
            for points in dict.fromkeys(each["volatility_points"] for each in cells)
        ]
        return Table(["", *(f"{move:+.0%}" if move else "0%" for move in moves)], rows)


def _label(instrument: str) -> str:
    """A contract may be known by its date alone."""
    return instrument if any(map(str.isalpha, instrument)) else f"futures {instrument}"


def _alike(*values: float) -> list[str]:
    """With the decimals that give the largest four digits, so that dust shows as zero."""
    largest = max(map(abs, values)) or 1000.0
    decimals = min(max(3 - int(f"{largest:e}".partition("e")[2]), 0), 9)
    return [f"{value:z,.{decimals}f}" for value in values]
