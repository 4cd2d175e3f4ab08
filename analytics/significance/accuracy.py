"""Forecast accuracy: the modified Diebold-Mariano test, and errors against hindsight."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..columns import Array, aligned, returns_of
from ..figures.moments import Moments
from ..figures.summary import Figures, error_figures
from ..run import HINDSIGHT, Run

LOSSES = {"squared": 2, "absolute": 1}


def diebold_mariano(
    errors: Callable[[], Iterable[Array]], power: int = 2, horizon: int = 1
) -> tuple[Array, Array]:
    """The statistic and two-sided p-value for each pair of rows in the chunks of ``errors()``.

    With d the row's loss ``|e| ** power`` less the column's, the statistic is the mean of d over
    its standard error, from ``horizon - 1`` autocovariances, times the correction of Harvey,
    Leybourne and Newbold (1997). It is negative where the row is better, and is referred to
    Student's t with n - 1 degrees of freedom. Equal losses give 0 and 1. A variance that is not
    positive falls back to a horizon of one, as in R's ``forecast::dm.test``. There must be more
    errors than ``horizon``.
    """
    from scipy.special import stdtr

    count, total = 0, np.zeros(1)
    for chunk in errors():
        count, total = count + chunk.shape[1], total + (np.abs(chunk) ** power).sum(axis=1)
    means = total / count
    centred = (np.abs(chunk) ** power - means[:, None] for chunk in errors())
    products, lagged = _autocovariances(centred, len(means), horizon)
    sizes = products.diagonal() + count * means**2
    noise = 1e-13 * np.add.outer(sizes, sizes)
    short, long = _of_differences(products), _of_differences(products + lagged + lagged.T)
    steps = np.where(long > noise, horizon, 1)
    variance = np.where(long > noise, long, short) / count**2
    gaps = np.subtract.outer(means, means)
    correction = np.sqrt((count + 1 - 2 * steps + steps * (steps - 1) / count) / count)
    # Where the difference never varies, its standard error is taken as the rounding error.
    error = np.sqrt(np.maximum(variance, noise / count**2))
    differ = (short > noise) | (count * gaps**2 > noise)
    statistic = np.divide(gaps * correction, error, out=np.zeros_like(gaps), where=differ)
    return statistic, 2 * stdtr(count - 1, -np.abs(statistic))


def _autocovariances(chunks: Iterable[Array], rows: int, horizon: int) -> tuple[Array, Array]:
    """Sums of cross-products at lag 0, and at lags 1 to ``horizon - 1`` together."""
    products, lagged = np.zeros((2, rows, rows))
    tail = np.zeros((rows, horizon - 1))
    for chunk in chunks:
        products += chunk @ chunk.T
        joined = np.hstack([tail, chunk])
        for lag in range(1, horizon):
            lagged += chunk @ joined[:, horizon - 1 - lag : -lag].T
        tail = joined[:, chunk.shape[1] :]
    return products, lagged


def _of_differences(products: Array) -> Array:
    return np.add.outer(products.diagonal(), products.diagonal()) - 2 * products


def compare_pairs(
    runs: Sequence[Run], loss: str, horizon: int = 1, prefix: str = ""
) -> tuple[Array, Array]:
    """``diebold_mariano`` on the hedged returns of runs that share their bars."""
    tables = [run.record.tables["bars"] for run in runs]
    name = returns_of(prefix)
    # What a perfect hedge leaves is rounding error, which must not decide a test.
    real = [
        [(run.metrics[prefix + "rmse"] or 0.0) > 1e-11 * (run.metrics["unhedged_std"] or 0.0)]
        for run in runs
    ]
    return diebold_mariano(
        lambda: (chunk * real for chunk in aligned(tables, name)), LOSSES[loss], horizon
    )


def hindsight_pairs(runs: Sequence[Run]) -> list[tuple[Run, Run]]:
    """Each run beside its own model fitted afterwards or, failing that, the only such run."""
    afterwards = {run.strategy: run for run in runs if run.hindsight}
    only = next(iter(afterwards.values())) if len(afterwards) == 1 else None
    pairs = ((r, afterwards.get(r.strategy + HINDSIGHT, only)) for r in runs if not r.hindsight)
    return [(run, actual) for run, actual in pairs if actual is not None]


def forecast_errors(run: Run, actual: Run) -> Figures:
    """Choudhry and Hasan's: the return under a ratio estimated afterwards, less ``run``'s."""
    moments, absolute = Moments(2), 0.0
    tables = [actual.record.tables["bars"], run.record.tables["bars"]]
    for realised, forecast in aligned(tables, "hedged_return"):
        moments.add(np.array([realised - forecast, realised]))
        absolute += float(np.abs(realised - forecast).sum())
    return error_figures(moments, 0, 1, absolute)
