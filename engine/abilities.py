"""What a strategy may offer beyond ``on_bar``. Each ability is a base class to add."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Generic, TypeGuard, TypeVar

if TYPE_CHECKING:
    from ..datafeeds.block import Block
    from ..datafeeds.feed import Feed
    from .block_book import BlockBook
    from .strategy import Setup

_Ability = TypeVar("_Ability")
_Entry = TypeVar("_Entry")


def declares(strategy: object, ability: type[_Ability]) -> TypeGuard[_Ability]:
    """Whether the strategy's own class names ``ability`` among its bases.

    A subclass may trade in a way that its parent's short cuts do not, so it must name them again.
    """
    return ability in type(strategy).__bases__


class ChecksFirst(ABC):
    """Refuses what it cannot run before any strategy's work is done. It must keep nothing."""

    @abstractmethod
    def check_feed(self, feed: Feed, bars: range) -> None:
        """Refuse a feed in which nothing could be held from any of ``bars``."""

    @abstractmethod
    def check_setup(self, setup: Setup) -> None:
        """Refuse instruments or a warm-up that will not do."""


class SharesFits(Generic[_Entry]):
    """Lets runs that differ only in how they trade make their fits once."""

    @abstractmethod
    def fit_settings(self) -> Mapping[str, object] | None:
        """All that the fits depend on beside the feed and the set-up; None if they are cheap."""

    @abstractmethod
    def share_fits(self, tape: list[_Entry]) -> None:
        """Write the fits to an empty ``tape``, or replay one from a whole run."""


class Rebuildable:
    """Lets a sweep make copies with other settings, its model's included."""

    @abstractmethod
    def arguments(self) -> dict[str, object]:
        """The constructor's arguments, by name. The model, if there is one, is ``model``."""

    @abstractmethod
    def ignores(self, name: str) -> bool:
        """Whether the argument ``name`` is kept though it changes nothing."""


class Protects:
    """Hedges ``spot`` with options. All runs beside it are scored only where there are quotes."""


class WalksBlocks:
    """States a block of bars' targets at once. They must be those that ``on_bar`` would state."""

    @abstractmethod
    def block_bars(self) -> int:
        """The longest block. Progress is reported between blocks, so slow work wants short ones."""

    @abstractmethod
    def on_block(self, block: Block, book: BlockBook) -> None:
        """What is stated for a row may depend on that row and earlier ones alone."""


def walks_blocks(strategy: object) -> bool:
    """Whether ``on_block`` still stands for ``on_bar``: not once that has been overridden."""
    owner = next(each for each in (strategy, *type(strategy).__mro__) if "on_bar" in vars(each))
    return isinstance(strategy, WalksBlocks) and "on_block" in vars(owner)
