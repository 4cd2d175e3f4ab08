"""The mean cost of a daily refit on 2,500 returns, restarts included, beside other libraries.

Every window is of the NASDAQ and the S&P 500. A hedge's refit includes asking for its ratio.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from common import Row, best_in_turns, cold_arch_fit, index_returns, seconds, show

from hedgerow.strategies.models.base import Window
from hedgerow.strategies.models.garch.bekk import BEKK
from hedgerow.strategies.models.garch.component import ComponentGARCH
from hedgerow.strategies.models.garch.correlation import ADCC, CCC, DCC
from hedgerow.strategies.models.garch.margins import forget_margins
from hedgerow.strategies.models.garch.univariate import GARCH, GJR
from hedgerow.strategies.models.garch.vech import VECH
from hedgerow.strategies.models.kalman import Kalman

WINDOW, DAYS = 2500, 2500
HEDGES = [
    CCC,
    ADCC,
    VECH,
    partial(VECH, mean="ecm"),
    partial(VECH, squared_basis=True),
    partial(VECH, asymmetric=True),
    partial(BEKK, diagonal=True),
    BEKK,
    Kalman,
]


def per_day(refit: Callable[[slice], object], every: int = 1) -> float:
    """Mean seconds of ``refit`` as the window rolls, after a first fit that may compile."""
    windows = [slice(day, day + WINDOW) for day in range(0, DAYS + 1, every)]
    refit(windows[0])
    return seconds(lambda: [refit(rows) for rows in windows[1:]]) / (len(windows) - 1)


def variance_refit(model) -> float:
    returns = index_returns()[:, 0].copy()

    def refit(rows: slice) -> None:
        assert model.refit(returns[rows]).converged

    return per_day(refit)


def hedge_refit(model) -> float:
    data = Window.from_returns(*index_returns().T)
    forget_margins()  # so that a correlation model is timed with its own first step

    def refit(rows: slice) -> None:
        assert model.refit(data[rows]).converged
        model.next_ratio()

    return per_day(refit)


def warm_arch_refit(asymmetry: int) -> float:
    """arch's fit from the day before's optimum, on days spread over the same years."""
    from arch import arch_model

    def fit(day: int, start: np.ndarray | None = None) -> np.ndarray:
        model = arch_model(index_returns()[day : day + WINDOW, 0], o=asymmetry)
        return model.fit(disp="off", starting_values=start).params.to_numpy()

    # arch ignores a start that rounding has put just outside its bounds.
    starts = {day: np.maximum(fit(day - 1), 1e-9) for day in range(50, DAYS, 50)}
    (took,) = best_in_turns(lambda: [fit(*item) for item in starts.items()], turns=3)
    return took / len(starts)


def faster(name: str, ours: float, theirs: float, at_least: float | None, note: str = "") -> Row:
    detail = f"{1e3 * ours:.3f} ms against {1e3 * theirs:.1f} ms{note}"
    return Row(name, theirs / ours, at_least=at_least, detail=detail)


def variance_rows() -> list[Row]:
    plain, asymmetric = warm_arch_refit(0), warm_arch_refit(1)
    return [
        faster(
            f"{model.name} refit, times as fast as arch's warm {peer}",
            variance_refit(model),
            theirs,
            least,
        )
        for model, peer, theirs, least in [
            (GARCH(), "GARCH", plain, 100),
            (GJR(), "GJR", asymmetric, 50),
            (ComponentGARCH(), "GJR", asymmetric, 50),
        ]
    ]


def dcc_rows() -> list[Row]:
    import multigarch
    import pymgarch

    ours, returns = hedge_refit(DCC()), index_returns()
    first = per_day(lambda rows: pymgarch.DCC().fit(returns[rows], compute_se=False), every=500)
    second = per_day(
        lambda rows: multigarch.DCC(n_jobs=1, mean="constant").fit(returns[rows]), every=500
    )
    return [
        faster("dcc refit, times as fast as pymgarch", ours, first, 100, ", no standard errors"),
        faster("dcc refit, times as fast as multigarch", ours, second, None),
    ]


def run() -> list[Row]:
    rows = variance_rows() + dcc_rows()
    for model in (make() for make in HEDGES):
        name = f"{model.name} refit, times as fast as one cold arch fit"
        rows.append(faster(name, hedge_refit(model), cold_arch_fit(), 8))
    return rows


if __name__ == "__main__":
    show(run())
