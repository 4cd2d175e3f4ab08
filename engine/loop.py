"""The one event loop."""

from __future__ import annotations

import time
from collections.abc import Callable
from itertools import islice
from typing import Any

from ..datafeeds.feed import Feed
from .book import Book
from .broker import Broker
from .ledger import Ledger
from .market import Market
from .record import Record
from .recorder import Recorder
from .rolling import RollingDesk
from .strategy import Setup, Strategy
from .terms import Terms

_STRIDE = 200
"""Bars between reports of progress."""


def run_loop(
    feed: Feed, strategy: Strategy, terms: Terms, progress: Callable[[int], None] | None = None
) -> Record:
    """Stream ``feed`` through ``strategy``. ``progress`` is told how many bars are done.

    The warm-up and the kind of returns in ``terms`` must be settled: not None and not ``auto``.
    """
    started = time.perf_counter()
    market, broker = _open(feed, strategy, terms)
    book, recorder, targets = Book(broker, market), broker.ledger.recorder, broker.targets
    past, ledger, desk, on_bar = market._past, broker.ledger, broker.desk, strategy.on_bar
    bars = enumerate(feed.bars())
    bar, done = -1, None
    while bar != done:
        done = bar
        for bar, (ts, prices, listed) in islice(bars, _STRIDE):
            context: Any = listed.contracts or next(iter(listed.chains.values()), None)
            market._bar, market._ts, market._prices = bar, ts, prices
            market._context = context
            past.append(prices)
            if context is None:
                ledger.mark(ts, prices)
            else:
                desk.mark(ts, prices, context)
            if broker.orders or broker.delayed or broker.holds:
                broker.fill_due(bar, prices)
            on_bar(market, book)
            if bar >= broker.direct_from:
                broker.fill(targets, prices)
            elif targets:
                broker.place(bar, prices)
        if recorder.is_full():
            recorder.flush()
        if progress:
            progress(bar + 1)
    record = recorder.finish()
    record.ends_off_calendar = bool(targets) and bar >= (terms.warmup or 0)
    record.seconds = time.perf_counter() - started
    return record


def setup_for(feed: Feed, terms: Terms) -> Setup:
    assert terms.warmup is not None and terms.returns != "auto"
    assert not isinstance(terms.horizon, str)
    return Setup(
        dict(feed.instruments),
        feed.legs,
        terms.returns,
        terms.warmup,
        terms.execution,
        terms.horizon,
    )


def _open(feed: Feed, strategy: Strategy, terms: Terms) -> tuple[Market, Broker]:
    setup, instruments = setup_for(feed, terms), dict(feed.instruments)
    by_change = terms.returns == "change"
    recorder = Recorder(by_change, ratio_by_units=by_change or bool(feed.chains))
    ledger = Ledger(recorder, terms.costs, terms.margin, feed.underlying)
    market = Market(instruments, strategy.history_bars)
    if feed.chains:
        from .option_desk import OptionDesk  # it loads Numba

        desk = OptionDesk(instruments, ledger)
        broker = desk.broker = Broker(desk, terms.execution, setup.warmup, by_change)
    else:
        rolling = RollingDesk(instruments, ledger, market._note_roll)
        broker = Broker(rolling, terms.execution, setup.warmup, by_change)
    strategy.on_start(setup)
    if strategy.hindsight:
        strategy.foresee(feed)
    return market, broker
