"""Walking a model forward: when to refit, on which window, and what to do when a refit fails."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from .base import Array, Fit, HedgeModel, Window
from .running_moments import centred_moments, slopes
from .steps import BlockModel, Refits, Steps, carried, columns, joined

WindowSize = int | Literal["all"] | None
"""Returns in a refit: a number, all so far, or None for the model's own choice."""
_ROUNDING = 1e-12


class History:
    """The latest observations. Rows are never overwritten, so a window stays as it was given."""

    def __init__(self, series: int, limit: int | None) -> None:
        self.limit = limit
        self._arrays = [np.empty((0, series)), np.empty((0, series)), np.empty(0)]
        self._view = Window(*self._arrays)
        self._end = 0

    def extend(self, rows: Window) -> None:
        rows = rows[-self.limit :] if self.limit and len(rows) > self.limit else rows
        count = len(rows)
        if self._end + count > len(self._arrays[2]):
            self._make_room(count)
        new, (returns, levels, days) = slice(self._end, self._end + count), self._arrays
        returns[new], levels[new], days[new] = rows.returns, rows.levels, rows.days_to_expiry
        self._end += count

    def _make_room(self, rows: int) -> None:
        kept = min(self._end, self.limit or self._end)
        fresh = [np.zeros((2 * kept + rows + 256, *array.shape[1:])) for array in self._arrays]
        views = [array.view() for array in fresh]
        for new, old, view in zip(fresh, self._arrays, views, strict=True):
            new[:kept] = old[self._end - kept : self._end]
            view.flags.writeable = False
        self._arrays, self._view, self._end = fresh, Window(*views), kept

    def window(self) -> Window:
        return self._view[max(0, self._end - (self.limit or self._end)) : self._end]

    def latest(self) -> Window:
        return self._view[self._end - 1 : self._end]


class Walk:
    """Feeds a model one observation at a time, and refits it every ``refit_every`` of them.

    A refit that fails keeps the last good parameters. Until a first one succeeds, it is tried on
    every bar and the least-squares slope stands in, or no hedge where there is none. A
    ``BlockModel`` makes the same steps a block at a time.
    """

    def __init__(
        self, model: HedgeModel, legs: int, window: WindowSize, refit_every: int | None
    ) -> None:
        self.model = model
        self._history = History(1 + legs, window_size(model, window))
        self.ratios = [0.0] * legs
        self.fitted = False
        self._every = model.default_refit_every if refit_every is None else refit_every
        self._since_refit = 0
        self._blocks = _block_walker(model)

    def learn(self, rows: Window) -> None:
        """Keep ``rows`` for the first fit, and make no step."""
        self._history.extend(without_rounding(rows))

    def start(self, rows: Window) -> Steps:
        """Learn ``rows``, of which there may be none, and make the first step."""
        return self._steps([without_rounding(rows)])

    def advance(self, rows: Window) -> Steps:
        """A step for each of ``rows``. No step depends on a later row."""
        rows, parts = without_rounding(rows), []
        if self._blocks is None or not len(rows):
            return self._steps([rows[row : row + 1] for row in range(len(rows))])
        while count := len(rows):
            if not self.fitted:
                count = 0
            elif self._every and not self._blocks.refits_in_block:
                count = min(count, self._every - self._since_refit - 1)
            parts.append(
                self._block(self._blocks, rows[:count]) if count else self._steps([rows[:1]])
            )
            rows = rows[count or 1 :]
        return joined(parts)

    def _block(self, model: BlockModel, rows: Window) -> Steps:
        count = len(rows)
        first = self._every - self._since_refit - 1 if self._every else count
        due = np.arange(min(first, count), count, min(self._every, count) or 1, dtype=np.int64)
        self._since_refit = count - 1 - due.item(-1) if len(due) else self._since_refit + count
        if not model.refits_in_block:
            self._history.extend(rows)
        steps = model.walk_block(rows, due)
        if not math.isfinite(steps.ratios.sum()):
            steps = _mended(steps, np.array(self.ratios))
        self.ratios = steps.ratios[-1].tolist()
        return steps

    def _steps(self, pieces: Sequence[Window]) -> Steps:
        ratios, buyers, details, fits = [], [], [], {}
        for row, piece in enumerate(pieces):
            self._history.extend(piece)
            if fit := self._step():
                fits[row] = fit
            buyer = self.model.for_buyer() if self.fitted else None
            ratios.append(self.ratios)
            buyers.append(self.ratios if buyer is None else np.ravel(buyer.next_ratio()).tolist())
            details.append(dict(self.model.details()) if self.fitted else {})
        held = np.reshape(ratios, (len(pieces), len(self.ratios)))
        other = None if buyers == ratios else np.array(buyers)
        return Steps(held, Refits.gathered(fits), columns(details), other)

    def _step(self) -> Fit | None:
        """Take in the newest row and set ``ratios``. Returns the refit, if one was due."""
        fit = None
        self._since_refit += 1
        if not self.fitted:
            fit = self._first_fit()
        elif not self._every or self._since_refit < self._every:
            self.model.update(self._history.latest())
        elif self.model.incremental:
            self.model.update(self._history.latest())
            fit = self._attempt(self.model.refresh)
        else:
            fit = self._attempt(lambda: self.model.refit(self._history.window()))
            if not fit.converged:
                self.model.update(self._history.latest())
        return (self._read_ratios() or fit) if self.fitted else fit

    def _first_fit(self) -> Fit:
        window = self._history.window()
        if len(window) < self.model.min_observations:
            fit = Fit(converged=False, message=f"Only {len(window)} returns so far.")
        else:
            fit = self._attempt(lambda: self.model.refit(window))
        self.fitted = fit.converged
        if self.fitted and (self.model.incremental or not self._every):
            self._history.limit = 1
        if not self.fitted and len(window) > 2:
            ratios = slopes(centred_moments(window.returns)[1][None])
            self.ratios = carried(np.array(self.ratios), ratios)[0].tolist()
        return fit

    def _attempt(self, refit: Callable[[], Fit | None]) -> Fit:
        self._since_refit = 0
        return attempt(refit)

    def _read_ratios(self) -> Fit | None:
        ratio = self.model.next_ratio()
        ratios = [ratio] if type(ratio) is float else np.ravel(ratio).astype(float).tolist()
        if len(ratios) != len(self.ratios):
            raise ValueError(f"The model gave {len(ratios)} ratios for {len(self.ratios)} legs.")
        if not math.isfinite(sum(ratios)):
            return _not_finite(ratio)
        self.ratios = ratios
        return None


def without_rounding(rows: Window) -> Window:
    """``rows`` with zero for each move in the last digits of its level: it is not a move."""
    noise = np.abs(rows.returns) < _ROUNDING * np.abs(rows.levels)
    returns = np.ascontiguousarray(np.where(noise, 0.0, rows.returns))
    returns.flags.writeable = False
    return Window(returns, rows.levels, rows.days_to_expiry)


def _block_walker(model: HedgeModel) -> BlockModel | None:
    """``model``, if its own class walks blocks and none of its methods has been replaced."""
    own = vars(type(model)).get("walks_blocks") and not any(map(callable, vars(model).values()))
    return model if own and isinstance(model, BlockModel) else None


def _not_finite(ratio: float | Array) -> Fit:
    return Fit(converged=False, message=f"The ratio was {ratio}; the last good one is held.")


def _mended(steps: Steps, before: Array) -> Steps:
    """``steps`` with a failure, and the last good ratios, wherever a ratio is not finite."""
    fits = {row: steps.refits.fit(place) for place, row in enumerate(steps.refits.rows.tolist())}
    for row in np.flatnonzero(~np.isfinite(steps.ratios).all(axis=1)).tolist():
        fits[row] = _not_finite(steps.ratios[row].squeeze())
    refits = Refits.gathered(dict(sorted(fits.items())))
    return Steps(carried(before, steps.ratios), refits, steps.details)


def attempt(refit: Callable[[], Fit | None]) -> Fit:
    """The outcome of a refit, which may fail by raising."""
    try:
        return refit() or Fit()
    except (ArithmeticError, ValueError, RuntimeError) as error:  # others are bugs: show them
        return Fit(converged=False, message=f"{type(error).__name__}: {error}")


def window_size(model: HedgeModel, window: WindowSize) -> int | None:
    """The returns in each refit of ``model``; None for all so far."""
    if window is None or not model.follows_window:
        return model.default_window
    return None if window == "all" else window
