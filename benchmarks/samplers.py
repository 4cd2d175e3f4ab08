"""The MS-GARCH sampler against statsmodels, and LSTM training against PyTorch."""

import warnings

import numpy as np
from common import Row, index_returns, seconds, show

from hedgerow.strategies.models.base import Window
from hedgerow.strategies.models.lstm_network import initial_weights, train
from hedgerow.strategies.models.regimes.model import MSGARCH

BARS, DRAWS = 2500, 15_000
HIDDEN, LAGS, LEARNING_RATE = 10, 4, 0.001


def sampler() -> Row:
    """A whole cold fit (burn-in, draws, diagnostics and filter) over one maximum-likelihood fit."""
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    window = Window.from_returns(*index_returns()[:BARS].T)

    def peer() -> None:
        with warnings.catch_warnings(action="ignore"):
            MarkovRegression(window.spot, 2, exog=window.futures, switching_variance=True).fit()

    MSGARCH(draws=20, burn_in=5).refit(window)
    peer()
    model = MSGARCH(draws=DRAWS)
    ours, theirs = seconds(lambda: model.refit(window)), seconds(peer, repeats=5)
    figures = model.inference(window).statistics
    slopes = min(figures[f"effective_samples_slope_{regime}"] for regime in (1, 2))
    return Row(
        f"ms-garch, {DRAWS:,} draws, in MarkovRegression fits",
        ours / theirs,
        at_most=10,
        detail=f"{ours:.1f} s against {theirs:.2f} s; effective samples a second: "
        f"{slopes / ours:.0f} (worst slope), "
        f"{figures['min_effective_samples'] / ours:.0f} (worst parameter)",
    )


def network() -> Row:
    """One epoch at batch size 1: the same network, loss, samples and optimiser on one thread."""
    import torch

    torch.set_num_threads(1)
    returns = np.ascontiguousarray(index_returns()[: BARS + LAGS])
    spot, futures = returns[LAGS:].T.copy()
    random = np.random.default_rng(0)
    order, weights = random.permutation(BARS), initial_weights(2, HIDDEN, random)
    moments = np.zeros((2, weights.size))

    def epoch() -> None:
        train(weights, moments, 0, LEARNING_RATE, returns, LAGS, spot, futures, order)

    cell, head = torch.nn.LSTM(2, HIDDEN), torch.nn.Linear(HIDDEN, 1)
    adam = torch.optim.Adam([*cell.parameters(), *head.parameters()], LEARNING_RATE, fused=True)
    inputs = torch.tensor(returns, dtype=torch.float32)

    def peer_epoch(samples: np.ndarray = order) -> None:
        for sample in samples.tolist():
            adam.zero_grad()
            ratio = head(cell(inputs[sample : sample + LAGS])[0][-1])
            ((float(spot[sample]) - ratio * float(futures[sample])) ** 2).backward()
            adam.step()

    epoch()
    peer_epoch(order[:100])
    ours, theirs = seconds(epoch, repeats=21), seconds(peer_epoch, repeats=3)
    return Row(
        "lstm training at batch size 1, times as fast as PyTorch",
        theirs / ours,
        at_least=50,
        detail=f"{1e6 * ours / BARS:.1f} against {1e6 * theirs / BARS:.0f} microseconds a sample",
    )


def run() -> list[Row]:
    return [sampler(), network()]


if __name__ == "__main__":
    show(run())
