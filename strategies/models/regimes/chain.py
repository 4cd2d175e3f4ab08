"""One Markov chain of the Gibbs sampler: its data, its prior and its sweeps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base import Array
from ..training import standardised
from .metropolis import (
    draw_coefficients,
    information,
    proposal_factor,
)
from .paths import count_moves, draw_path

INTERCEPT, SLOPE, CONSTANT, ARCH, GARCH = range(5)
SPOT, FUTURES = range(2)

# Dirichlet counts: a regime is expected to last five bars, on the evidence of ten.
_PRIOR_STAYS, _PRIOR_MOVES = 8.0, 2.0
_STEPS = 10
_BATCH = 20
_STEP_ACCEPTANCE, _BLOCK_ACCEPTANCE = 0.25, 0.75


@dataclass(frozen=True)
class Problem:
    """The equations that switch, on returns divided by their standard deviations."""

    series: Array
    """(equations, bars): the spot and, in the full model, the futures."""
    regressors: Array
    """The futures for the spot equation, and zeros for the futures equation."""
    start: Array
    """Each equation's variance and squared shock before the first bar: those of OLS."""
    bounds: Array
    """(equations, 2, 5): the ends of each coefficient's uniform prior."""
    scales: Array
    """The standard deviations of the spot's and the futures' returns."""

    @classmethod
    def of(cls, returns: Array, full: bool) -> Problem:
        """Standardise the (bars, 2) returns of spot and futures, both of which must vary."""
        scales = returns.std(axis=0)
        spot, futures = standardised(returns, scales).T
        slope = np.mean(spot * futures) - spot.mean() * futures.mean()
        noise = max(1 - slope**2, 1e-8)
        bounds = [
            _bounds(spot.mean() - slope * futures.mean(), slope, 3.0, noise),
            _bounds(futures.mean(), 0.0, 0.0, 1.0),
        ]
        count = 2 if full else 1
        series, regressors = [spot, futures], [futures, np.zeros(len(returns))]
        arrays = (np.array(rows[:count]) for rows in (series, regressors, [noise, 1.0], bounds))
        return cls(*arrays, scales=scales)  # type: ignore[misc]

    def equation(self, index: int) -> tuple[Array, Array, float]:
        """One equation's series, regressor and start."""
        return self.series[index], self.regressors[index], self.start[index]

    def units(self) -> Array:
        """(equations, 1, 5): what turns coefficients into the units of the caller's returns."""
        rows = [[scale, scale / self.scales[FUTURES], scale**2, 1, 1] for scale in self.scales]
        return np.array(rows)[: len(self.series), None, :]


def _bounds(intercept: float, slope: float, slope_reach: float, variance: float) -> Array:
    # The floor on the constant keeps a regime from collapsing on to repeated prices.
    reach = 3 * np.sqrt(variance)
    return np.array(
        [
            [intercept - reach, slope - slope_reach, 1e-4 * variance, 0, 0],
            [intercept + reach, slope + slope_reach, 30 * variance, 1, 1],
        ]
    )


@dataclass
class Draws:
    """What a chain kept, in the caller's units, with the regimes ordered by the spot's constant."""

    coefficients: Array
    """(draws, equations, regimes, 5)."""
    transitions: Array
    """(draws, regimes, regimes)."""
    path_acceptance: float
    coefficient_acceptance: float

    def followed_by(self, more: Draws) -> Draws:
        """These draws and the same chain's next ones."""
        share = len(more.transitions) / (len(self.transitions) + len(more.transitions))
        return Draws(
            np.concatenate([self.coefficients, more.coefficients]),
            np.concatenate([self.transitions, more.transitions]),
            (1 - share) * self.path_acceptance + share * more.path_acceptance,
            (1 - share) * self.coefficient_acceptance + share * more.coefficient_acceptance,
        )


@dataclass(frozen=True)
class Position:
    """Where a chain stands, in the caller's units: all that a warm start needs."""

    coefficients: Array
    transition: Array
    block: float = 20.0
    """Bars in a block of the path."""

    @classmethod
    def dispersed(cls, problem: Problem, regimes: int, random: np.random.Generator) -> Position:
        """A random start about OLS, so that chains which agree have found the same answer."""
        shape = (len(problem.series), regimes)
        rows = np.repeat(problem.bounds.mean(axis=1)[:, None, :], regimes, axis=1)
        noise = problem.start[:, None]
        rows[SPOT, :, SLOPE] += np.sqrt(noise[SPOT]) * random.normal(0, 0.2, regimes)
        rows[..., CONSTANT] = (
            noise * np.geomspace(0.05, 0.5, regimes) * random.lognormal(size=shape)
        )
        rows[..., ARCH] = random.uniform(0.03, 0.3, shape)
        rows[..., GARCH] = random.uniform(0.1, 0.9, shape)
        prior = transition_prior(regimes)
        return cls(rows * problem.units(), prior / prior.sum(axis=1, keepdims=True))


class Chain:
    """The Gibbs sampler on one problem: ``adapt``, then ``sample``."""

    def __init__(self, problem: Problem, position: Position, random: np.random.Generator) -> None:
        self.problem, self.random = problem, random
        low, high = problem.bounds[:, :1], problem.bounds[:, 1:]
        # Rounded like the data, so that a warm chain too is the same in any units.
        rows = (position.coefficients / problem.units()).astype(np.float32).astype(float)
        margin = 1e-6 * (high - low)
        self.rows = np.clip(rows, low + margin, high - margin)
        self.transition, self.block = position.transition, position.block
        self._prior = transition_prior(len(self.transition))
        self.path = np.zeros(problem.series.shape[1], np.uint8)
        self._draw_path(force=True)
        self.strides = np.full(len(rows), 2.4 / np.sqrt(rows[0].size))
        self._centre, self._information = self.rows.copy(), self._measure()
        self._factors = self._shape_proposals()

    def position(self) -> Position:
        """Where the chain stands now."""
        return Position(self.rows * self.problem.units(), self.transition, self.block)

    def adapt(self, sweeps: int) -> None:
        """Burn in, tuning the blocks' length and the random walks' shape and stride."""
        for batch in range(-(-sweeps // _BATCH)):
            rows, _, rates = self._sweeps(_BATCH)
            # The later batches count for most, as the first are far from the posterior.
            gain = 3 / (batch + 3)
            self._centre += gain * (rows.mean(axis=0) - self._centre)
            self._information += gain * (self._measure() - self._information)
            self._factors = self._shape_proposals()
            self.strides *= np.exp(2 * gain**0.5 * (rates[1:] - _STEP_ACCEPTANCE))
            block = self.block * np.exp(2 * gain**0.5 * (rates[0] - _BLOCK_ACCEPTANCE))
            self.block = float(np.clip(block, 4, 100))

    def sample(self, draws: int) -> Draws:
        """Keep ``draws`` sweeps, with the proposals fixed so that the posterior is exact."""
        rows, transitions, rates = self._sweeps(draws)
        kept = ordered(rows * self.problem.units(), transitions)
        return Draws(*kept, float(rates[0]), float(rates[1:].mean()))

    def _sweeps(self, count: int) -> tuple[Array, Array, Array]:
        """Each sweep's draws, and the mean acceptance of the path and then of each equation."""
        rows = np.empty((count, *self.rows.shape))
        transitions = np.empty((count, *self.transition.shape))
        rates = np.zeros(1 + len(self.rows))
        for sweep in range(count):
            self._draw_transition()
            for equation in range(len(self.rows)):
                rates[1 + equation] += self._draw_coefficients(equation)
            rates[0] += self._draw_path()
            rows[sweep], transitions[sweep] = self.rows, self.transition
        return rows, transitions, rates / count

    def _draw_transition(self) -> None:
        """Each row is Dirichlet given the path, the first bar's regime being taken as uniform."""
        counts = self._prior + count_moves(self.path, len(self._prior))
        gammas = np.array([[self.random.standard_gamma(n) for n in row] for row in counts.tolist()])
        self.transition = gammas / gammas.sum(axis=1, keepdims=True)

    def _draw_coefficients(self, equation: int) -> float:
        rows, bounds = self.rows[equation], self.problem.bounds[equation]
        normals = self.random.normal(0, self.strides[equation], (_STEPS, rows.size))
        steps = (normals @ self._factors[equation].T).reshape(_STEPS, *rows.shape)
        data = self.problem.equation(equation)
        uniforms = self.random.random(_STEPS)
        return draw_coefficients(rows, bounds, self.path, *data, steps, uniforms) / _STEPS

    def _draw_path(self, force: bool = False) -> float:
        # Short blocks free a stretch that the approximation gets wrong, long ones move whole
        # spells, and with shifting edges no bar is always held by its neighbour.
        problem, bars = self.problem, len(self.path)
        block = round(self.block * 3 ** (2 * self.random.random() - 1))
        edges = np.arange(-int(self.random.random() * block), bars + block, block)
        edges[0], edges[-1] = 0, bars
        uniforms = self.random.random(bars + len(edges))
        if force:
            uniforms[bars:] = 0
        data = problem.series, problem.regressors, self.rows, tuple(problem.start.tolist())
        transition = tuple(map(tuple, self.transition.tolist()))
        return draw_path(self.path, *data, transition, edges, uniforms) / (len(edges) - 1)

    def _measure(self) -> Array:
        equation = self.problem.equation
        return np.array([information(r, self.path, *equation(e)) for e, r in enumerate(self.rows)])

    def _shape_proposals(self) -> list[Array]:
        return list(map(proposal_factor, self._information, self._centre, self.problem.bounds))


def transition_prior(regimes: int) -> Array:
    """The Dirichlet prior's counts, a row for each regime that is left."""
    return np.where(np.eye(regimes, dtype=bool), _PRIOR_STAYS, _PRIOR_MOVES / (regimes - 1))


def ordered(coefficients: Array, transitions: Array) -> tuple[Array, Array]:
    """Relabel each draw so that the spot's variance constants rise.

    The prior treats all labels alike, so this gives the posterior under that restriction,
    and the chain never has to squeeze past it.
    """
    order = np.argsort(coefficients[:, SPOT, :, CONSTANT], axis=1)
    draws = np.arange(len(order))[:, None, None]
    return (
        np.take_along_axis(coefficients, order[:, None, :, None], axis=2),
        transitions[draws, order[:, :, None], order[:, None, :]],
    )
