"""The one event loop."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from itertools import islice

from ..datafeeds.bar import NO_LISTINGS
from ..datafeeds.feed import Feed
from .abilities import WalksBlocks, walks_blocks
from .block_book import BlockBook
from .book import Book
from .broker import Broker
from .desk import Desk
from .market import Market
from .record import Record
from .recorder import Recorder
from .strategy import Setup, Strategy
from .terms import Terms

_STRIDE = 500
"""Bars between reports of progress, at which the books catch up too."""


def run_loop(
    feed: Feed, strategy: Strategy, terms: Terms, progress: Callable[[int], None] | None = None
) -> Record:
    """Stream ``feed`` through ``strategy``. ``progress`` is told how many bars are done.

    The warm-up, the horizon and the kind of returns in ``terms`` must be settled.
    """
    started, setup = time.perf_counter(), setup_for(feed, terms)
    broker = Broker(feed, terms, Recorder(terms.returns == "change", bool(feed.chains)))
    desk = Desk(feed, broker, Market(setup.instruments, strategy.history_bars))
    strategy.on_start(setup)
    if strategy.hindsight:
        strategy.foresee(feed)
    for done in (_by_blocks if walks_blocks(strategy) else _by_bars)(feed, strategy, desk):
        if progress:
            progress(done)
    record = desk.finish()
    record.seconds = time.perf_counter() - started
    return record


def _by_bars(feed: Feed, strategy: Strategy, desk: Desk) -> Iterator[int]:
    market, book, broker, on_bar = desk.market, Book(desk), desk.broker, strategy.on_bar
    remember, enter, listed = market._past.append, broker.bars.append, False
    bars, done = enumerate(feed.bars()), None
    while market.bar != done:
        done = market.bar
        for number, bar in islice(bars, _STRIDE):
            if listed := listed or bar.listings is not NO_LISTINGS:  # options may be held from then
                desk.arrive(number, bar)
            market._bar, market._now = number, bar
            remember(bar.prices)
            enter(bar)
            on_bar(market, book)
        broker.catch_up(closing=True)
        yield market.bar + 1


def _by_blocks(feed: Feed, strategy: Strategy, desk: Desk) -> Iterator[int]:
    assert isinstance(strategy, WalksBlocks)
    for block in feed.plain().blocks(strategy.block_bars()):
        book = BlockBook(desk, block)
        strategy.on_block(block, book)
        book.close()
        yield block.first + len(block)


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
        terms.costs,
        feed.chains,
    )
