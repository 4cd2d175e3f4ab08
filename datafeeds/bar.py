"""The bar: everything that a market shows at one time."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

from .instruments import Contract

if TYPE_CHECKING:
    from .options.chain import Chain


class Roll(NamedTuple):
    """A futures leg leaves one contract at ``closing``, and takes up ``label`` at ``price``."""

    leg: str
    closing: float
    label: str
    price: float
    planned: bool
    """False for a leg's first contract, and where the old one had no price at this bar: it is then
    closed at its last."""


class Listings(NamedTuple):
    """What a bar holds beside plain prices."""

    contracts: Mapping[str, Contract] = MappingProxyType({})
    """The contract behind each futures leg that rolls."""
    chains: Mapping[str, Chain] = MappingProxyType({})
    """Option quotes, by the name of their underlying."""
    rolls: tuple[Roll, ...] = ()


NO_LISTINGS = Listings()


class Bar(NamedTuple):
    ts: int
    """Microseconds since 1970."""
    prices: dict[str, float]
    """Of the instruments that have one at this time. After a roll, the new contract's."""
    listings: Listings = NO_LISTINGS

    @property
    def chain(self) -> Chain | None:
        """The first chain: most markets have one at most."""
        return next(iter(self.listings.chains.values()), None)
