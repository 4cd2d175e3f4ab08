"""The draws of several chains, by name, with the verdict on whether to trust them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base import Array
from .chain import Draws
from .diagnostics import convergence

_NAMES = (
    ("intercept", "slope", "omega", "alpha", "beta"),
    ("futures_mean", None, "futures_omega", "futures_alpha", "futures_beta"),
)
_MOST_R_HAT, _FEWEST_SAMPLES, _LEAST_ACCEPTANCE = 1.05, 100, 0.1


@dataclass(frozen=True)
class Summary:
    """One parameter's posterior."""

    mean: float
    deviation: float
    low: float
    high: float
    """With ``low``, the central 95% interval."""
    r_hat: float
    effective_samples: float

    @classmethod
    def of(cls, draws: Array) -> Summary:
        """From draws of shape (chains, draws)."""
        low, high = np.quantile(draws, [0.025, 0.975]).tolist()
        return cls(float(draws.mean()), float(draws.std()), low, high, *convergence(draws))


@dataclass(frozen=True)
class Posterior:
    """What a fit reports of its draws."""

    parameters: dict[str, Summary]
    draws: int
    path_acceptance: float
    coefficient_acceptance: float

    @classmethod
    def of(cls, chains: list[Draws]) -> Posterior:
        """Summarise chains of equal length."""
        coefficients = np.array([chain.coefficients for chain in chains])
        transitions = np.array([chain.transitions for chain in chains])
        count, length, equations, regimes, _ = coefficients.shape
        parameters = {
            f"{name}_{regime + 1}": Summary.of(coefficients[:, :, equation, regime, column])
            for equation in range(equations)
            for regime in range(regimes)
            for column, name in enumerate(_NAMES[equation])
            if name
        }
        for i, j in np.ndindex(regimes, regimes):
            parameters[f"transition_{i + 1}_{j + 1}"] = Summary.of(transitions[:, :, i, j])
        paths = min(chain.path_acceptance for chain in chains)
        steps = min(chain.coefficient_acceptance for chain in chains)
        return cls(parameters, count * length, paths, steps)

    def statistics(self) -> dict[str, float]:
        """The diagnostics by name: the worst of each kind, then each slope's."""
        summaries = self.parameters.values()
        figures = {
            "draws": self.draws,
            "path_acceptance": self.path_acceptance,
            "coefficient_acceptance": self.coefficient_acceptance,
            "max_r_hat": max(summary.r_hat for summary in summaries),
            "min_effective_samples": min(summary.effective_samples for summary in summaries),
        }
        for name, summary in self.parameters.items():
            if name.startswith("slope"):
                figures[f"r_hat_{name}"] = summary.r_hat
                figures[f"effective_samples_{name}"] = summary.effective_samples
        return figures

    def warnings(self, slopes: bool) -> list[str]:
        """What is poor about acceptance and the slopes, or else about the other parameters."""
        chosen = {n: s for n, s in self.parameters.items() if n.startswith("slope") == slopes}
        found = []
        name, worst = max(chosen.items(), key=lambda item: item[1].r_hat)
        if worst.r_hat > _MOST_R_HAT:
            found.append(
                f"The chains disagree on {name}: R-hat is {worst.r_hat:.3f}, above {_MOST_R_HAT}. "
                "Take more draws, or fewer regimes."
            )
        name, worst = min(chosen.items(), key=lambda item: item[1].effective_samples)
        if worst.effective_samples < _FEWEST_SAMPLES:
            found.append(
                f"The draws of {name} are worth {worst.effective_samples:.0f} independent ones, "
                f"under {_FEWEST_SAMPLES}. Take more draws."
            )
        rates = ("paths", self.path_acceptance), ("coefficients", self.coefficient_acceptance)
        return found + [
            f"A chain accepted only {rate:.1%} of proposed {what}. Lengthen the burn-in."
            for what, rate in rates
            if slopes and rate < _LEAST_ACCEPTANCE
        ]
