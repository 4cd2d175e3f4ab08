"""The Bayesian Markov-switching GARCH hedge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base import Array, Fit, HedgeModel, Inference, Window
from ..checks import check_count
from ..training import unusable
from . import forward
from .chain import Chain, Draws, Position, Problem
from .forward import Forward, hedge_ratio
from .posterior import Posterior, Summary

_FILTERED_DRAWS = 200
_COLD_STARTS = 4
_ROUND_DRAWS, _MOST_ROUNDS = 15_000, 4
_MOST_DRAWS = 2_000_000


@dataclass(frozen=True)
class _Fitted:
    posterior: Posterior
    filters: Forward
    positions: list[Position]
    count: int
    """Good refits so far. It numbers the next one's random stream."""


class MSGARCH(HedgeModel):
    """A regression of spot on futures whose slope and GARCH errors switch between regimes.

    ``spot = intercept + slope futures + e``, and e has the variance
    ``omega + alpha e[t-1]^2 + beta variance[t-1]``, with the coefficients of the bar's regime in
    a hidden Markov chain. With ``full``, the futures' mean and GARCH switch too. The ratio is
    E[covariance] / E[futures variance] over the posterior, given the bars before; without
    ``full``, that is the mean of the slopes under the predicted regime probabilities.

    The first fit keeps ``draws`` Gibbs draws in all, from ``chains`` chains that each burn in
    for ``burn_in`` sweeps. By default that is the paper's 15,000, and up to three times as many
    again while the slopes' diagnostics are poor. Later fits continue those chains, and keep
    ``refit_draws``.
    """

    name = "ms-garch"
    default_refit_every = 250
    min_observations = 30

    def __init__(
        self,
        regimes: int = 2,
        *,
        full: bool = False,
        draws: int | None = None,
        refit_draws: int = 2_000,
        burn_in: int = 500,
        chains: int = 2,
        seed: int = 0,
    ) -> None:
        self.regimes, self.full = check_count("regimes", regimes, 2, 6), full
        self.chains = check_count("chains", chains, 1, 100)
        fewest = 10 * chains
        self.draws = None if draws is None else check_count("draws", draws, fewest, _MOST_DRAWS)
        self.refit_draws = check_count("refit_draws", refit_draws, fewest, _MOST_DRAWS)
        self.burn_in = check_count("burn_in", burn_in, 1, _MOST_DRAWS)
        self.seed = check_count("seed", seed, 0)
        self._last: _Fitted | None = None

    def refit(self, window: Window) -> Fit:
        if reason := unusable(window):
            return Fit(converged=False, message=reason)
        # Filled-in holidays would get a regime of their own, with no variance and any slope.
        problem = Problem.of(window.returns[window.returns.any(axis=1)], self.full)
        chains = [self._burnt_in(problem, window, index) for index in range(self.chains)]
        kept, posterior = self._sample(chains)
        coefficients = np.concatenate([draw.coefficients for draw in kept])
        transitions = np.concatenate([draw.transitions for draw in kept])
        spread = slice(None, None, max(1, len(transitions) // _FILTERED_DRAWS))
        filters = _filters(problem, coefficients[spread], transitions[spread])
        filters.advance(window.returns)
        loglik = _loglik(problem, window, coefficients.mean(axis=0), transitions.mean(axis=0))
        if not np.isfinite([loglik, hedge_ratio(filters.forecast())]).all():
            return Fit(converged=False, message="The posterior gives no finite ratio.")
        positions = [chain.position() for chain in chains]
        self._last = _Fitted(posterior, filters, positions, self._fit_count + 1)
        params = {name: summary.mean for name, summary in posterior.parameters.items()}
        return Fit(True, loglik, params, " ".join(posterior.warnings(slopes=True)))

    def update(self, latest: Window) -> None:
        if self._last:
            self._last.filters.advance(latest.returns)

    def next_ratio(self) -> float:
        return hedge_ratio(self._fitted.filters.forecast())

    def details(self) -> dict[str, float]:
        """The 95% credible band of the next ratio, and each regime's predicted probability."""
        forecast = self._fitted.filters.forecast()
        ratios = forecast[:, forward.COVARIANCE] / forecast[:, forward.FUTURES_VARIANCE]
        low, high = np.quantile(ratios, [0.025, 0.975]).tolist()
        chances = forecast[:, forward.FIRST_REGIME :].mean(axis=0).tolist()
        regimes = {f"regime_{index}": chance for index, chance in enumerate(chances, 1)}
        return {"ratio_low": low, "ratio_high": high} | regimes

    def filter(self, window: Window) -> Array:
        moments = self._mean_forecasts(window)
        return moments[:, [forward.COVARIANCE]] / moments[:, [forward.FUTURES_VARIANCE]]

    def inference(self, window: Window) -> Inference:
        posterior, moments = self._fitted.posterior, self._mean_forecasts(window)
        means = moments[:, [forward.SPOT_MEAN, forward.FUTURES_MEAN]]
        variances = moments[:, [forward.SPOT_VARIANCE, forward.FUTURES_VARIANCE]]
        notes = [
            "Estimates are posterior means and standard errors posterior standard deviations. "
            "The log-likelihood is the filter's, of both series, at the posterior mean."
        ]
        if still := int((~window.returns.any(axis=1)).sum()):
            notes.append(f"Bars left out because neither price moved: {still}.")
        return Inference(
            std_errors={name: summary.deviation for name, summary in posterior.parameters.items()},
            # Each row of transitions sums to one; unswitched futures have a mean and a variance.
            free_parameters=len(posterior.parameters) - self.regimes + (0 if self.full else 2),
            statistics=posterior.statistics(),
            standardized_residuals=(window.returns - means) / np.sqrt(variances),
            notes=notes + posterior.warnings(slopes=False),
        )

    def posterior(self) -> dict[str, Summary]:
        """Each parameter's posterior at the last refit, with its 95% interval and diagnostics."""
        return dict(self._fitted.posterior.parameters)

    @property
    def _fitted(self) -> _Fitted:
        if self._last is None:
            raise ValueError("ms-garch has no good fit yet. Call refit first.")
        return self._last

    @property
    def _fit_count(self) -> int:
        return self._last.count if self._last else 0

    def _burnt_in(self, problem: Problem, window: Window, index: int) -> Chain:
        """The best of a few short trial runs, since the posterior can have several peaks.

        A warm chain meets one fresh rival, or it could stay on a poor peak for years.
        """
        random = np.random.default_rng([self.seed, self._fit_count, index])
        starts = [self._last.positions[index]] if self._last else []
        for _ in range(1 if self._last else _COLD_STARTS):
            starts.append(Position.dispersed(problem, self.regimes, random))
        trials, scores = [Chain(problem, start, random) for start in starts], []
        for trial in trials:
            trial.adapt(self.burn_in // 5)
            reached = trial.position()
            scores.append(_loglik(problem, window, reached.coefficients, reached.transition))
        chain = trials[int(np.argmax(scores))]
        chain.adapt(self.burn_in // 5 if self._last else self.burn_in - self.burn_in // 5)
        return chain

    def _sample(self, chains: list[Chain]) -> tuple[list[Draws], Posterior]:
        draws = self.draws or _ROUND_DRAWS
        each = -(-(min(draws, self.refit_draws) if self._last else draws) // self.chains)
        kept = [chain.sample(each) for chain in chains]
        posterior = Posterior.of(kept)
        for _ in range(0 if self._last or self.draws else _MOST_ROUNDS - 1):
            if not posterior.warnings(slopes=True):
                break
            kept = [old.followed_by(c.sample(each)) for old, c in zip(kept, chains, strict=True)]
            posterior = Posterior.of(kept)
        return kept, posterior

    def _mean_forecasts(self, window: Window) -> Array:
        """The posterior mean of the forecast for each row, made from the rows before it."""
        filters = self._fitted.filters.restarted()
        moments = np.empty((len(window), forward.FIRST_REGIME + self.regimes))
        for row in range(len(window)):
            moments[row] = filters.forecast().mean(axis=0)
            filters.advance(window.returns[row : row + 1])
        return moments


def _filters(problem: Problem, coefficients: Array, transitions: Array) -> Forward:
    """Filters for these draws. Futures that do not switch get their sample mean and variance."""
    if coefficients.shape[1] == 1:
        futures = np.zeros_like(coefficients)
        futures[..., 0] = problem.regressors[0].mean() * problem.scales[1]
        futures[..., 2] = problem.scales[1] ** 2
        coefficients = np.concatenate([coefficients, futures], axis=1)
    return Forward(coefficients, transitions, np.array([problem.start[0], 1]) * problem.scales**2)


def _loglik(problem: Problem, window: Window, coefficients: Array, transition: Array) -> float:
    return float(_filters(problem, coefficients[None], transition[None]).advance(window.returns)[0])
