"""Jing's LSTM hedge: past returns in, the ratio out, trained on the squared hedged return."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .base import Array, Fit, HedgeModel, Inference, Window
from .checks import check_count
from .lstm_network import initial_weights, outputs, train
from .training import standardised, unusable


@dataclass(frozen=True)
class _Scaling:
    """A training window's OLS hedge and standard deviations.

    The network sees each bar as that hedge's error and the futures return, each over its
    deviation, and gives a departure from that hedge. The first layer and the output are linear,
    so this is the paper's network and loss in coordinates where one learning rate suits all.
    """

    slope: float
    deviations: Array

    @classmethod
    def of(cls, window: Window) -> _Scaling:
        covariance = np.cov(window.returns.T)
        slope = float(covariance[0, 1] / covariance[1, 1])
        noise = max(np.std(window.spot - slope * window.futures), 1e-6 * window.spot.std())
        return cls(slope, np.array([noise, window.futures.std()]))

    def inputs(self, returns: Array) -> Array:
        errors = returns[:, 0] - self.slope * returns[:, 1]
        return standardised(np.column_stack([errors, returns[:, 1]]), self.deviations)

    def ratios(self, departures: Array) -> Array:
        return self.slope + departures * self.deviations[0] / self.deviations[1]


@dataclass(frozen=True)
class _Network:
    weights: Array
    epochs: int
    """Epochs of the last refit that went into these weights."""
    validation_loss: float
    """On the held-out bars, over that of OLS."""


class LSTM(HedgeModel):
    """The mean ratio of ``networks`` LSTMs that read the last ``lags`` returns of both series.

    Each has ``hidden`` units and minimises ``(spot - ratio x futures)^2`` by Adam, a bar at a
    time (Jing, 2017, "Dynamic Hedge Using LSTM"). The newest ``validation`` share of the window
    is held out: training stops after ``patience`` epochs with no gain on it, or ``epochs`` in
    all, and keeps the best weights. A network that never beats OLS there gives the OLS ratio.
    A refit starts from the last weights.
    """

    name = "lstm"
    default_refit_every = 250
    min_observations = 30

    def __init__(
        self,
        hidden: int = 10,
        *,
        lags: int = 4,
        networks: int = 3,
        epochs: int = 100,
        patience: int = 5,
        learning_rate: float = 0.001,
        validation: float = 0.2,
        seed: int = 0,
    ) -> None:
        self.hidden = check_count("hidden", hidden, 1, 500)
        self.lags = check_count("lags", lags, 1, 1_000)
        self.networks = check_count("networks", networks, 1, 100)
        self.epochs = check_count("epochs", epochs, 1, 100_000)
        self.patience = check_count("patience", patience, 1, 100_000)
        self.seed = check_count("seed", seed, 0)
        for name, value in ("learning_rate", learning_rate), ("validation", validation):
            if not 0 < value < 1:
                raise ValueError(f"{name} is {value!r}. Give a number between 0 and 1.")
        self.learning_rate, self.validation = learning_rate, validation
        self._scaling: _Scaling | None = None
        self._networks: list[_Network] = []
        self._recent = np.zeros((lags, 2))
        self._refits = 0

    def refit(self, window: Window) -> Fit:
        if reason := unusable(window):
            return Fit(converged=False, message=reason)
        scaling = _Scaling.of(window)
        inputs = scaling.inputs(self._padded(window))
        self._networks = [self._trained(inputs, index) for index in range(self.networks)]
        self._scaling, self._recent = scaling, self._padded(window)[-self.lags :]
        self._refits += 1
        params = {
            "ols_ratio": scaling.slope,
            "epochs": float(np.mean([network.epochs for network in self._networks])),
            "validation_loss": float(np.mean([n.validation_loss for n in self._networks])),
        }
        return Fit(params=params)

    def update(self, latest: Window) -> None:
        self._recent = np.concatenate([self._recent, latest.returns])[-self.lags :]

    def next_ratio(self) -> float:
        return float(self._ratios(self._recent)[0])

    def filter(self, window: Window) -> Array:
        return self._ratios(self._padded(window))[:-1, None]

    def inference(self, window: Window) -> Inference:
        statistics = {}
        for number, network in enumerate(self._networks, 1):
            statistics[f"epochs_{number}"] = float(network.epochs)
            statistics[f"validation_loss_{number}"] = network.validation_loss
        note = (
            "A network has no likelihood or standard errors. validation_loss is its squared hedged "
            "return on the held-out bars over that of OLS; training stopped on it, so it flatters."
        )
        weights = 4 * self.hidden * (self.hidden + 3) + self.hidden + 1
        return Inference({}, self.networks * weights, statistics, notes=[note])

    def _padded(self, window: Window) -> Array:
        """The returns after ``lags`` rows of zeros, so that sample t is the bars before bar t."""
        return np.concatenate([np.zeros((self.lags, 2)), window.returns])

    def _ratios(self, returns: Array) -> Array:
        """The ratio after each run of ``lags`` returns."""
        if self._scaling is None:
            raise ValueError("lstm has no good fit yet. Call refit first.")
        inputs = self._scaling.inputs(returns)
        total = sum(outputs(network.weights, inputs, self.lags) for network in self._networks)
        return self._scaling.ratios(np.asarray(total) / self.networks)

    def _trained(self, inputs: Array, index: int) -> _Network:
        random = np.random.default_rng([self.seed, self._refits, index])
        errors, futures = inputs[self.lags :].T.copy()
        split = max(1, int(len(errors) * (1 - self.validation)))

        def judged(weights: Array, epochs: int) -> _Network:
            departures = outputs(weights, inputs[split:-1], self.lags)
            hedged = errors[split:] - departures * futures[split:]
            loss = (np.sum(hedged**2) + 1e-12) / (np.sum(errors[split:] ** 2) + 1e-12)
            return _Network(weights.copy(), epochs, float(loss))

        warm = self._networks[index].weights.copy() if self._networks else None
        weights = initial_weights(2, self.hidden, random) if warm is None else warm
        silent = weights.copy()
        silent[-1] = 0
        best = min(judged(silent, 0), judged(weights, 0), key=lambda n: n.validation_loss)
        moments = np.zeros((2, weights.size))
        for epoch in range(self.epochs):
            samples = inputs, self.lags, errors, futures, random.permutation(split)
            train(weights, moments, epoch * split, self.learning_rate, *samples)
            latest = judged(weights, epoch + 1)
            if latest.validation_loss < best.validation_loss:
                best = latest
            elif latest.epochs - best.epochs >= self.patience:
                break
        return best
