"""What a strategy is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .terms import Costs, CostTerms, Execution

if TYPE_CHECKING:
    from ..datafeeds.feed import Feed
    from ..datafeeds.instruments import Instrument
    from .book import Book
    from .market import Market


@dataclass(frozen=True)
class Setup:
    """What a strategy may know before the first bar. It holds no prices."""

    instruments: Mapping[str, Instrument]
    legs: tuple[str, ...]
    """The names of the futures that hedge ``spot``."""
    returns: str
    """``log``, ``simple`` or ``change``."""
    warmup: int
    """The number of the first bar, counted from zero, at which targets are acted on."""
    execution: Execution = Execution()
    horizon: int | None = None
    """The bars over which the risk is carried, if the user has said."""
    costs: CostTerms = Costs()
    chains: tuple[str, ...] = ()
    """The instruments on which options are quoted."""


class Strategy(ABC):
    """Write ``on_bar``. Everything else is optional."""

    name: str = ""
    """The label of its runs; the class's name when empty."""
    history_bars: int = 2500
    """How far back ``market.history`` reaches."""
    hindsight: bool = False
    """True to be shown the whole feed in ``foresee``. Such a run is labelled, and never ranked."""

    @abstractmethod
    def on_bar(self, market: Market, book: Book) -> None:
        """Look at the past and the present in ``market``, and state targets in ``book``."""

    def on_start(self, setup: Setup) -> None:  # noqa: B027
        """Called before the first bar of each run: the place to reset state."""

    def default_warmup(self, returns: int) -> int:
        """The returns to see before trading, of the ``returns`` there are, unless the user says."""
        return 0

    def foresee(self, feed: Feed) -> None:  # noqa: B027
        """Called after ``on_start``, and only when ``hindsight`` is true."""
