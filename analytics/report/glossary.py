"""What the built-in strategies' names mean, for a reader who has not met them."""

from __future__ import annotations

import re

from ..run import Run

_GARCH = "a ratio that follows changing volatility"
_FUTURES = {
    "none": "no hedge",
    "naive": "futures held one for one against the position",
    "put": "a floor under the price, from puts that are bought and renewed",
    "call": "a cap on the price, from calls that are bought and renewed",
    "collar": "a limit on losses from a bought option, paid for by a sold one that limits gains",
    "fixed": "a ratio that never changes",
    "ols": "the regression ratio on all the prices so far",
    "rolling-ols": "the regression ratio on recent prices",
    "ewma": "a ratio that gives the latest prices most weight",
    "kalman": "a regression ratio that is allowed to drift (a Kalman filter)",
    "ccc": f"{_GARCH}, with a fixed correlation (GARCH)",
    "dcc": f"{_GARCH} and correlation (GARCH)",
    "adcc": f"{_GARCH} and correlation, which falls move more (GARCH)",
    "vech": f"{_GARCH} and covariance (diagonal VECH GARCH)",
    "vech-ecm": f"{_GARCH} and covariance, with prices drawn back together (GARCH)",
    "vech-x": f"{_GARCH} and covariance, which a wide basis raises (GARCH)",
    "vech-gjr": f"{_GARCH} and covariance, which falls move more (GARCH)",
    "bekk": f"{_GARCH} and its spillover between the two markets (GARCH)",
    "diagonal-bekk": f"{_GARCH} and covariance (diagonal BEKK GARCH)",
    "ms-garch": "a ratio that moves between calm and volatile regimes",
    "lstm": "a ratio from a small neural network",
    "auto": "a blend of simple ratios, weighted by how well each has done so far",
}
_VOLATILITIES = {
    "cv": "a constant volatility",
    "trailing": "recent volatility",
    "implied": "implied volatility",
    "ariv": "implied volatility that reverts to its mean",
    "garch": "a GARCH forecast of volatility",
    "gjr": "a GARCH forecast in which falls raise volatility more",
    "gcomp": "a GARCH forecast with a short-run and a long-run part",
}
_HEDGES = {
    "delta": "a hedge with the underlying alone",
    "vega": "a hedge of vega with other options and of delta with the underlying",
    "gamma": "a hedge of gamma with other options and of delta with the underlying",
}
_OPTIONS = {
    "none": "no hedge",
    "trailing-mv": "the hedge that would have left least variance over recent days",
    "calendar-fly": "a hedge with a shorter and a longer straddle, sized to cancel gamma and vega "
    "over the root of the days left, at implied volatilities and with nothing fitted",
    "expost-mv": "the hedge that left least variance, found afterwards",
} | {
    f"{model}-{greek}": f"{hedge}, sized by {volatility}"
    for model, volatility in _VOLATILITIES.items()
    for greek, hedge in _HEDGES.items()
}


def meaning(run: Run) -> str:
    """Empty for a user's own name."""
    return (_FUTURES if run.kind == "futures" else _OPTIONS).get(
        re.split("[ :]", run.strategy)[0], ""
    )
