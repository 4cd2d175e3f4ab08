"""Whether chains have converged: rank-normalised split R-hat and effective sample size.

Both follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and take the draws of one
quantity as an array of shape (chains, draws).
"""

from __future__ import annotations

import numpy as np

from ..base import Array


def convergence(draws: Array) -> tuple[float, float]:
    """R-hat, which is 1 when all half-chains agree, and the bulk effective sample size."""
    halves = _normal_scores(draws)
    count, length = halves.shape
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    within = covariances[0] * length / (length - 1)
    if within < 1e-12:
        return np.inf, 1.0
    pooled = covariances[0] + halves.mean(axis=1).var(ddof=1)
    correlations = 1 - (within - covariances) / pooled
    # Geyer's rule: sums of neighbouring lags are positive and falling; what is not is noise.
    pairs = correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(min=0).sum() - 1
    return float(np.sqrt(pooled / within)), float(count * length / max(time, 1.0))


def _normal_scores(draws: Array) -> Array:
    """Each chain cut in two, and each draw replaced by the normal quantile of its rank."""
    from scipy.special import ndtri

    length = draws.shape[1] // 2
    halves = draws[:, : 2 * length].reshape(-1, length)
    _, places, ties = np.unique(halves.ravel(), return_inverse=True, return_counts=True)
    ranks = (ties.cumsum() - (ties - 1) / 2)[places].reshape(halves.shape)
    return ndtri((ranks - 3 / 8) / (halves.size + 1 / 4))
