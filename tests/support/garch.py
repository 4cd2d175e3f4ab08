"""Plain versions of the GARCH family, written from the equations with matrices and loops.

Each takes parameters by the names that a fit reports, in the caller's units. A generator yields
the next bar's covariance and is sent that bar's residuals, so it serves to filter and to simulate.
"""

from functools import partial

import numpy as np
from scipy import stats

from hedgerow.strategies.models.base import Window
from hedgerow.strategies.models.garch.bekk import BEKK
from hedgerow.strategies.models.garch.correlation import ADCC, CCC, DCC
from hedgerow.strategies.models.garch.vech import VECH
from hedgerow.strategies.models.kalman import Kalman

COVARIANCE_MODELS = {
    "ccc": CCC,
    "dcc": DCC,
    "adcc": ADCC,
    "vech": VECH,
    "vech-ecm": partial(VECH, mean="ecm"),
    "vech-x": partial(VECH, squared_basis=True),
    "vech-gjr": partial(VECH, asymmetric=True),
    "diagonal-bekk": partial(BEKK, diagonal=True),
    "bekk": BEKK,
}
HEDGES = {**COVARIANCE_MODELS, "kalman": Kalman}
NAMES = ["spot", "futures", "futures2"]


def garch(p, before):
    gamma = p.get("gamma", 0)
    h = p["omega"] + (p["alpha"] + gamma / 2 + p["beta"]) * before
    while True:
        e = yield h
        h = p["omega"] + (p["alpha"] + gamma * (e < 0)) * e**2 + p["beta"] * h


def component(p, before):
    gamma, q = p.get("gamma", 0), p["omega"] / (1 - p["rho"])
    h = q + (p["alpha"] + gamma / 2 + p["beta"]) * (before - q)
    while True:
        e = yield h
        short = p["alpha"] * (e**2 - q) + gamma * (min(e, 0) ** 2 - q / 2) + p["beta"] * (h - q)
        q = p["omega"] + p["rho"] * q + p["phi"] * (e**2 - h)
        h = q + short


def margin(p, name):
    """One series' parameters, without its name."""
    return {key.removesuffix(f"_{name}"): p[key] for key in p if key.endswith(f"_{name}")}


def dcc(p, before, qbar, nbar):
    a, b, g = (p.get(f"dcc_{name}", 0) for name in ("alpha", "beta", "gamma"))
    margins = [garch(margin(p, name), start) for name, start in zip(NAMES, before, strict=False)]
    h, q = np.array([next(each) for each in margins]), qbar
    while True:
        scale = np.sqrt(h / np.diag(q))
        e = yield q * np.outer(scale, scale)
        z = e / np.sqrt(h)
        n = np.minimum(z, 0)
        q = (1 - a - b) * qbar - g * nbar + a * np.outer(z, z) + g * np.outer(n, n) + b * q
        h = np.array([each.send(shock) for each, shock in zip(margins, e, strict=True)])


def matrix(p, letter):
    return np.array([[p.get(f"{letter}{i}{j}", 0.0) for j in (1, 2)] for i in (1, 2)])


def bekk(p, h):
    c, a, b = (matrix(p, letter) for letter in "cab")
    while True:
        e = yield h
        h = c @ c.T + a.T @ np.outer(e, e) @ a + b.T @ h @ b


def vech(p, h, disequilibrium):
    """``disequilibrium()`` gives u at the end of the bar just sent."""
    c, a, b, g, d = (m + np.triu(m, 1).T for m in (matrix(p, letter) for letter in "cabgd"))
    while True:
        e = yield h
        n = np.minimum(e, 0)
        h = c + a * np.outer(e, e) + b * h + g * np.outer(n, n) + d * disequilibrium() ** 2


def run(recursion, residuals):
    """The covariance of each bar and of the one after the last."""
    return np.array([next(recursion), *map(recursion.send, residuals)])


def disequilibria(p, window):
    """u before the first bar, and at the end of each."""
    levels = np.vstack([window.levels[0] - window.returns[0], window.levels])
    slopes = [p.get(f"cointegration_{name}", 0) for name in NAMES[1 : levels.shape[1]]]
    return levels[:, 0] - levels[:, 1:] @ slopes - p.get("cointegration_constant", 0)


def means(p, window):
    """The expected returns of each bar and of the one after the last."""
    names, u = NAMES[: 1 + window.legs], disequilibria(p, window)
    expected = np.array([p[f"mu_{n}"] + p.get(f"correction_{n}", 0) * u for n in names]).T
    for lag in range(1, 9):
        slopes = np.array([[p.get(f"lag{lag}_{i}_on_{j}", 0) for j in names] for i in names])
        expected[lag:] += window.returns[: len(u) - lag] @ slopes.T
    return expected


def covariances(model, p, window):
    """A covariance model's residuals, and their covariances with the next bar's."""
    e = window.returns - means(p, window)[:-1]
    if "bekk" in model.name:
        return e, run(bekk(p, np.cov(window.returns.T, ddof=0)), e)
    if "vech" in model.name:
        u = iter(disequilibria(p, window)[1:])
        return e, run(vech(p, np.cov(window.returns.T, ddof=0), u.__next__), e)
    before = (e**2).mean(axis=0)
    h = [run(garch(margin(p, NAMES[i]), before[i]), e[:, i])[:-1] for i in range(e.shape[1])]
    z = e.T / np.sqrt(h)
    n = np.minimum(z, 0)
    share = p["dcc_kappa"] / p["dcc_gamma"] if p.get("dcc_kappa") else 0
    share = 1 if getattr(model, "nbar", "") == "covariance" else share
    nbar = (1 - share) * n @ n.T / len(e) + share * np.cov(n, ddof=0)
    return e, run(dcc(p, before, np.cov(z, ddof=0), nbar), e)


def logliks(e, h, nu=None):
    """Each bar's log density, by SciPy, from residuals made uncorrelated."""
    e, h = e.reshape(len(e), -1), h[: len(e)].reshape(len(e), e[0].size, -1)
    root, size = np.linalg.cholesky(h), e.shape[1]
    z = np.linalg.solve(root, e[..., None])[..., 0]
    if nu is None:
        density = stats.multivariate_normal(np.zeros(size))
    else:
        density = stats.multivariate_t(np.zeros(size), np.eye(size) * (nu - 2) / nu, df=nu)
    return density.logpdf(z) - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)


def simulate(recursion, bars, seed, nu=None, mean=lambda e: e):
    """Simulated returns: ``mean`` turns each bar's residuals into its returns."""
    random, h, returns = np.random.default_rng(seed), next(recursion), []
    for _ in range(bars):
        z = random.standard_normal(np.shape(h)[:1])
        z = z if nu is None else z * np.sqrt((nu - 2) / random.chisquare(nu))
        e = np.linalg.cholesky(h) @ z if np.ndim(h) else np.sqrt(h) * z
        returns.append(mean(e))
        h = recursion.send(e)
    return np.array(returns)


def as_window(returns):
    return Window.from_returns(returns[:, 0], returns[:, 1:])


def index_pair():
    """100 x log returns of the NASDAQ and the S&P 500, as arch ships them."""
    from arch.data import nasdaq, sp500

    closes = [index.load()["Adj Close"].to_numpy() for index in (nasdaq, sp500)]
    return as_window(100 * np.diff(np.log(closes)).T)


def real_pair(reference, name, start=None, end=None):
    """100 x log returns of a real pair; price changes if a price is not positive."""
    import pandas as pd

    prices = pd.read_csv(reference / "data" / "futures" / f"{name}.csv", index_col=0)
    prices = prices.loc[start:end, ["spot", "futures"]].dropna().to_numpy()
    levels = 100 * np.log(prices) if (prices > 0).all() else prices
    return Window.from_returns(*np.diff(levels, axis=0).T, levels[1:])
