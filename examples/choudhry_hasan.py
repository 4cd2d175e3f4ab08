"""Rerun Choudhry and Hasan, "Forecasting the Daily Dynamic Hedge Ratios in Emerging Stock Futures
Markets".

Five bivariate GARCH models are fitted once and then forecast the ratio, for the last two years and
for the year before those. The paper's forecast error is the hedged return under a ratio estimated
afterwards less that under the forecast. The risk that each hedge left is shown beside it.
"""

from itertools import combinations

import pandas as pd
from replication import Prices, describe, estimates, fit, run, scores, show, span
from scipy.stats import ttest_rel

import hedgerow as hr

MODELS = {
    "vech": hr.VECH(),
    "vech-ecm": hr.VECH(mean="ecm"),
    "vech-x": hr.VECH(squared_basis=True),
    "bekk": hr.BEKK(),
    "vech-gjr": hr.VECH(asymmetric=True),
}
LEVEL = 0.10


def experiment(prices: Prices) -> None:
    fits = {name: fit(prices.feed, model) for name, model in MODELS.items()}
    show("Table 1. Returns in percent", describe(fits["vech"]))
    show("Table 2. Estimates (standard errors) on the whole sample", estimates(fits))

    dates = prices.dates
    year = min(pd.Timedelta(days=365.25), (dates[-1] - dates[0]) / 5)  # less, in a short file
    for first, last in ((2, 0), (3, 2)):
        fitted = dates[dates <= dates[-1] - first * year]
        tested = dates[dates <= dates[-1] - last * year]
        forecast(prices.until(tested[-1]), warmup=len(fitted) - 1)


def forecast(feed: object, warmup: int) -> None:
    hedges = [hr.FuturesHedge("ols", refit_every=0)]
    for name, model in MODELS.items():
        hedges.append(hr.FuturesHedge(model, window="all", refit_every=0, name=name))
        hedges.append(hr.FuturesHedge(model, in_sample=True, name=name))
    result = hr.backtest(feed, hedges, warmup=warmup)
    period = span(result.bars("ols").index)

    errors = result.forecast_errors().droplevel("against")
    in_basis_points = (1e4 * errors[["me", "mae", "rmse"]]).join(errors["theil_u"])
    show(f"Table 3. Forecast errors in basis points (hindsight): {period}", in_basis_points)
    show(f"Risk left, out of sample: {period}", scores(result).loc[["ols", *MODELS]])
    better = winners(result)
    show(f"Tables 4 to 7. The better model by Diebold-Mariano at {LEVEL:.0%}: {period}", better)
    show("Pairs won, of 4", pd.DataFrame({name: (better == name).sum() for name in MODELS}).T)


def winners(result: hr.Result) -> pd.DataFrame:
    """One step ahead, the modified Diebold-Mariano test is the paired t test of the losses."""
    returns = result.bars().pivot(columns="strategy", values="hedged_return")
    errors = {name: returns[f"{name} (hindsight)"] - returns[name] for name in MODELS}
    rows: dict[str, dict[str, str]] = {}
    for one, other in combinations(MODELS, 2):
        row = rows[f"{one} v {other}"] = {}
        for kind, series in (("error", errors), ("return", returns)):
            for loss, power in (("mse", 2), ("mae", 1)):
                test = ttest_rel(series[one].abs() ** power, series[other].abs() ** power)
                better = one if test.statistic < 0 else other
                row[f"{kind} {loss}"] = better if test.pvalue / 2 < LEVEL else "="
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    run(experiment, __doc__)
