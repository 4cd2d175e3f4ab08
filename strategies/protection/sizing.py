"""The ratio of a cross hedge, from a model of the spot against the options' underlying."""

from __future__ import annotations

import copy

import numpy as np

from ...datafeeds.errors import InputError
from ...engine.book import Book
from ...engine.market import Market
from ...engine.strategy import Setup
from ..futures.ratios import LiveRatios, Observer
from ..models.base import HedgeModel
from ..models.schedule import Walk, WindowSize

_FEWEST_RETURNS = 20
"""A ratio is held for an option's whole life, so it may not rest on fewer."""


class Sizer:
    def __init__(
        self, model: HedgeModel, setup: Setup, window: WindowSize, refit_every: int | None
    ) -> None:
        # Price changes will not do: a chain's underlying may be futures linked by their returns.
        returns = "log" if setup.returns == "change" else setup.returns
        aimed = model.for_horizon(setup.horizon) if setup.horizon else None
        self._ratios = LiveRatios(Walk(copy.deepcopy(aimed or model), 1, window, refit_every))
        self._observer, self._setup = Observer(setup.chains, returns), setup
        self._fewest = model.min_observations and max(model.min_observations, _FEWEST_RETURNS)
        self._returns, self._holders, self._buyers = 0, 0.0, 0.0

    def ratio(self, market: Market, book: Book, buyer: bool) -> float:
        """Take in this bar, and give the ratio from it on; zero until the model has one."""
        prices = [market.prices.get(name) for name in ("spot", *self._setup.chains)]
        if len(known := [price for price in prices if price and price > 0]) == len(prices):
            self._learn(known, market.bar < self._setup.warmup, book)
        return self._buyers if buyer else self._holders

    def _learn(self, prices: list[float], idle: bool, book: Book) -> None:
        window = self._observer.of_bar(prices, [None])
        self._returns += len(window)
        if not idle and self._returns < self._fewest:
            raise InputError(
                f"`sized_by` needs {self._fewest} returns of the spot and the options' underlying, "
                f"and the warm-up has {self._returns}. Give the underlying's earlier prices with "
                "`underlying`, or a longer `warmup`."
            )
        for steps, step_of in self._ratios.next(window, np.array([len(window) > 0]), int(idle)):
            buyers = steps.ratios if steps.buyers is None else steps.buyers
            self._holders, self._buyers = (float(r[step_of[-1], 0]) for r in (steps.ratios, buyers))
            for fit in map(steps.refits.fit, range(len(steps.refits.rows))):
                book.record_fit(fit.converged, fit.loglik, fit.params, fit.message)
