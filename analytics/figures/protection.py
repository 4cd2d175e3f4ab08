"""What a hedge protected, cost and gave up. Variance would count a put's gains against it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...engine.record import Record
from ..columns import Array, Batches, column, stacked
from .horizons import span_sums
from .paths import Funding
from .quantiles import tail_figures
from .summary import Figures

LEVEL = 0.95
_ROUNDING = 1e-9


def span_results(bars: Batches, horizon: int) -> Iterator[Array]:
    """In chunks, a row of each span's result after costs, and a row of the unhedged."""
    return span_sums(stacked(bars, ("net_return", "unhedged_return")), horizon)


def outcome_figures(bars: Batches, horizon: int) -> Figures:
    """Of the overlapping spans, after costs; a loss is positive. ``bars`` is read several times."""
    count, sums = 0, np.zeros((4, 2))
    worst = np.full(2, np.inf)
    with np.errstate(all="ignore"):
        for spans in span_results(bars, horizon):
            parts = spans, np.minimum(spans, 0) ** 2, spans * (spans[1] > 0), spans * (spans[1] < 0)
            sums += np.sum(parts, axis=2)
            count, worst = count + spans.shape[1], np.minimum(worst, spans.min(axis=1))
        total, squares, in_gains, in_losses = sums

        def results(row: int) -> Iterator[Array]:
            return (spans[row] for spans in span_results(bars, horizon))

        tails = [tail_figures(partial(results, row), count, [LEVEL])["es_95"] for row in (0, 1)]
        pairs = {
            "shortfall": np.array(tails, float),
            "downside": np.sqrt(squares / count),
            "worst_span": 0.0 - worst,
            "mean_span": total / count,
        }
        for pair in pairs.values():  # what a perfect hedge leaves is rounding
            pair[np.abs(pair) < _ROUNDING * np.abs(pair[1])] = 0.0
        found = {"gain_given_up": _removed(in_gains), "loss_avoided": _removed(-in_losses)}
        found |= {f"{name}_reduction": _removed(pairs[name]) for name in ("shortfall", "downside")}
    for name, (own, unhedged) in pairs.items():
        found |= {name: own, f"unhedged_{name}": unhedged}
    return {name: float(value) if math.isfinite(value) else None for name, value in found.items()}


def _removed(pair: Array) -> float:
    return float(1 - pair[0] / pair[1]) if pair[1] > 0 else math.nan


def option_figures(record: Record) -> Figures:
    """The money that options moved, at the mid, and the most cash that the hedge needed.

    A fill that opens a position is a premium, and one that closes it a payoff, whether at the
    expiry or by a trade.
    """
    names = "premium_paid", "premium_received", "payoffs_received", "payoffs_paid"
    flows, held = dict.fromkeys(names, 0.0), defaultdict[str, float](float)
    for batch in record.tables["fills"] if record.option_sizes else ():
        columns = (batch[name].to_pylist() for name in ("instrument", "quantity", "price"))
        for name, change, price in zip(*columns, strict=True):
            if name in record.option_sizes:
                before, value = held[name], price * record.option_sizes[name]
                closed = min(abs(change), abs(before)) * (before * change < 0)
                flows[names[change < 0]] += (abs(change) - closed) * value
                flows[names[2 + (before < 0)]] += closed * value
                held[name] = (before + change) * (abs(before + change) > _ROUNDING * abs(change))
    paid, received, won, lost = flows.values()
    cash, peak = CashNeed(), 0.0
    for batch in record.tables["bars"]:
        peak = max(peak, float(cash.need({n: column(batch, n) for n in cash.COLUMNS}).max()))
    return {**flows, "premium": paid - received, "payoffs": won - lost, "cash_needed": peak}


class CashNeed:
    """As ``Funding``, but a bought option is paid for at once, and gives no cash until it is sold.

    A sold one is backed by cash at its market value.
    """

    COLUMNS = (*Funding.COLUMNS, "options_bought")

    def __init__(self) -> None:
        self._cash = 0.0

    def need(self, bars: dict[str, Array]) -> Array:
        bought, gains = np.nan_to_num(bars["options_bought"]), bars["hedge_pnl"]
        steps = gains - bars["costs"] + bars["financing"]
        after = self._cash + steps.cumsum()
        # A fall in a bought option's value calls for no cash, so it is taken at the bar's start.
        lowest = np.where(bought > 0, after - gains, np.minimum(after, after - steps))
        self._cash = float(after[-1])
        return bars["margin"] + bought - lowest
