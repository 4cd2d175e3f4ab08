"""How the advice on a futures hedge is printed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ...datafeeds.errors import counted
from ..printed import Printed, Table


class FuturesAdvice(Printed):
    def parts(self) -> Iterator[str | Table]:
        exposure = side(self["quantity"], "long", "short")
        aim = counted(self["horizon"], "bar") if self["horizon"] else "one bar"
        yield f"{self['model']} as of {self['as_of']}, for a risk over {aim}; spot: {exposure}"
        for roll in self["rolls"]:
            close, reopen = (side(sign * roll["contracts"], "buy", "sell") for sign in (-1, 1))
            yield f"Roll first: {close} of {roll['from']}, and {reopen} of {roll['to']}."
        headers = ["", "hedge ratio", "held now", "to hold", "trade"]
        yield Table(headers, [self._trade(leg) for leg in _by_leg(self["hedge_ratio"])])
        if self["cost"]:
            what = "The roll and the trade cost" if self["rolls"] else "The trade costs"
            yield f"{what} {amount(self['cost'])}."
        yield self._risks("one bar", "")
        if (self["horizon"] or 1) > 1:
            yield self._risks(aim, "horizon_")
        if len(spans := self["by_horizon"]) > 1:
            headers = ["risk carried for a", "bars", f"{spans[0]['model']}'s ratio", "likely range"]
            yield Table([*headers, "to hold"], [row for each in spans for row in _span_rows(each)])

    def _trade(self, leg: str) -> list[str]:
        names = "hedge_ratio", "position", "contracts", "trade"
        ratio, now, after, trade = (_by_leg(self[name])[leg] for name in names)
        held = (side(contracts, "long", "short") for contracts in (now, after))
        return [leg, f"{ratio:.4f}", *held, side(trade, "buy", "sell")]

    def _risks(self, span: str, prefix: str) -> Table:
        rows = [
            [label, amount(self[f"unhedged_{prefix}{name}"]), amount(self[prefix + name])]
            for name, label in (("std", "standard deviation"), ("var_95", "95% VaR"))
        ]
        return Table([f"risk over {span}", "unhedged", "hedged"], rows)


def _span_rows(span: Mapping[str, float]) -> Iterator[list[str]]:
    names = "hedge_ratio", "ratio_low", "ratio_high", "contracts"
    legs = _by_leg(span["hedge_ratio"])
    for leg in legs:
        ratio, low, high, contracts = (_by_leg(span[name])[leg] for name in names)
        label = f"{span['span']}, {leg}" if len(legs) > 1 else str(span["span"])
        figures = f"{span['bars']:,}", f"{ratio:.3f}", f"{low:.3f} to {high:.3f}"
        yield [label, *figures, side(contracts, "long", "short")]


def _by_leg(value: float | Mapping[str, float]) -> Mapping[str, float]:
    return value if isinstance(value, Mapping) else {"futures": value}


def side(quantity: float, positive: str, negative: str) -> str:
    return (
        f"{positive if quantity > 0 else negative} {amount(abs(quantity))}" if quantity else "none"
    )


def amount(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 10 else f"{value:.4g}"
