"""Rerun Engle and Rosenberg's test of volatility term structures by option hedging.

    python examples/engle_rosenberg.py                       # a simulated market
    python examples/engle_rosenberg.py --underlying sp500.csv --start 1986-01 --end 1992-02
    python examples/engle_rosenberg.py CHAIN --underlying FILE --rate FILE

An underlying alone gives Tables 2.2 and 3 and the first part of 2.1. A chain adds the rest of it,
and Tables 4 to 7.
"""

import argparse
import math
from itertools import pairwise

import numpy as np
import pandas as pd
import statsmodels.api as sm

import hedgerow as hr
from hedgerow.engine.pricing.greeks import implied, value
from hedgerow.strategies.models.garch.component import ComponentGARCH
from hedgerow.strategies.models.garch.univariate import GARCH, GJR
from hedgerow.strategies.options.approximation import straddle_ratio
from hedgerow.strategies.options.garch import GARCHVolatility
from hedgerow.strategies.options.selection import Selection
from hedgerow.strategies.options.volatility import ARIV, ConstantVolatility, VolatilityWindow

TERMS = ("short", "medium")
CRASH_WEEK = pd.bdate_range("1987-10-19", "1987-10-23")
PUBLISHED = {
    "garch": {"mu": 6e-4, "omega": 2.67e-6, "alpha": 0.0151, "beta": 0.9538},
    "gjr": {"mu": 6e-4, "omega": 3.04e-6, "alpha": 1e-8, "gamma": 0.0273, "beta": 0.9501},
    "gcomp": {"mu": 4e-4, "omega": 1.08e-6, "alpha": 1e-8, "gamma": 0.0843, "beta": 0.7824}
    | {"rho": 0.9854, "phi": 0.0045},
}
MODELS = ["cv-vega", "ariv-vega", "garch-gamma", "gjr-gamma", "gcomp-gamma"]
BENCHMARKS = [
    *("none", "cv-delta", "ariv-delta", "garch-delta", "gjr-delta", "gcomp-delta", "trailing-vega"),
    *("implied-vega", "cv-gamma", "trailing-gamma", "expost-mv", "trailing-mv"),
]


def show(title, table, digits="{:.2f}"):
    print(f"\n{title}\n{table.to_string(float_format=digits.format, na_rep='')}")


def constant_volatility(prices):
    """The first part of Table 2.1. Every return counts in full, as it does in the paper."""
    returns = np.log(prices).diff().dropna()
    figures = {"days": len(returns), "daily": returns.std(), "yearly": returns.std() * 252**0.5}
    return pd.DataFrame({"deviation": figures}).T


def implied_variances(chains):
    """Of each day's two straddles, a day's variance; NaN where there is none."""
    pairs = map(Selection().pair, chains)
    rows = [[one.implied**2 if one else math.nan for one in (p.short, p.medium)] for p in pairs]
    return pd.DataFrame(rows, columns=TERMS)


def autoregression(variances):
    """Equation 6 by least squares, on consecutive days. None if there are under ten pairs."""
    days = pd.DataFrame({"next": variances, "alpha": 1.0, "rho": variances.shift()}).dropna()
    if len(days) < 10:
        return None
    fit = sm.OLS(days["next"], days[["alpha", "rho"]]).fit()
    table = pd.DataFrame({"estimate": fit.params, "t": fit.tvalues, "p": fit.pvalues})
    box = sm.stats.acorr_ljungbox(fit.resid, [6]).iloc[0]
    table.loc["RMSE", "estimate"] = fit.mse_resid**0.5
    table.loc["autocorrelation", "estimate"] = fit.resid.autocorr()
    table.loc["Ljung-Box, 6 lags", ["estimate", "p"]] = box.to_numpy()
    return table


def variance_statistics(variances):
    """The last part of Table 2.1."""
    both = variances.join(variances.diff().add_prefix("change in "))
    figures = both.agg(["count", "mean", "std", "skew", "kurt", "autocorr"]).T
    return figures.rename(columns={"kurt": "excess kurtosis"})


def implied_tables(chains):
    variances = implied_variances(chains)
    if (fit := autoregression(variances["short"])) is not None:
        show("Table 2.1: autoregressive implied variance", fit, "{:.4g}")
        show("Table 2.1: implied variances", variance_statistics(variances), "{:.4g}")


def table_2(prices, weights):
    """The paper fits excess returns with dividends. These are the plain log returns."""
    returns = np.log(prices).diff().dropna()
    weights = weights.reindex(returns.index, fill_value=1.0)
    columns = {}
    for model in (GARCH(), GJR(), ComponentGARCH()):
        fit = model.refit(returns, weights)
        if not fit.converged:
            raise hr.InputError(fit.message)
        columns[model.name] = fit.params
        columns[f"{model.name} error"] = model.inference(returns).std_errors
        columns[f"{model.name} paper"] = PUBLISHED[model.name]
    title = f"Table 2.2: fits on {len(returns):,} returns, {(weights != 1).sum()} down-weighted"
    show(title, pd.DataFrame(columns), "{:.4g}")


def table_3():
    """With the published parameters, and omega set for a daily volatility of 0.01."""
    ariv = ARIV(rho=0.8829)
    ariv.update(VolatilityWindow(*np.empty((3, 0)), curve=((20, 0.01),)))
    hedges = {"cv-vega": ConstantVolatility(0.01), "ariv-vega": ariv}
    for kind, params in PUBLISHED.items():
        slowest = params.get("rho", params["alpha"] + params.get("gamma", 0) / 2 + params["beta"])
        params = params | {"omega": 1e-4 * (1 - slowest)}
        hedges[f"{kind}-gamma"] = GARCHVolatility(kind, params=params)
    hedges["cv-gamma"] = ConstantVolatility(0.01)
    ratios = {
        f"{medium} / {short}": {
            name: straddle_ratio(model, name.partition("-")[2], medium, short)
            for name, model in hedges.items()
        }
        for medium, short in ((30, 10), (35.3, 12.7), (40, 20))
    }
    show("Table 3: hedge ratios by medium / short days", pd.DataFrame(ratios), "{:.4f}")


def held_options(chains):
    """The four options of each day on which the two straddles can be traded and priced next day."""
    rows = []
    for today, tomorrow in pairwise(chains):
        pair = Selection().pair(today)
        if pair.obstacle:
            continue
        straddles = pair.short, pair.medium
        if math.isnan(sum(straddle.price_in(tomorrow) for straddle in straddles)):
            continue
        for term, straddle in zip(TERMS, straddles, strict=True):
            for right, option in zip(("call", "put"), straddle.legs, strict=True):
                price, volatility = today.mid(option), implied(today, option)
                delta = value(today, option, volatility).delta if volatility > 0 else math.nan
                rows.append(
                    {
                        "option": f"{term} {right}",
                        "year": today.date.year,
                        "price": price,
                        "price change": tomorrow.mid(option) - price,
                        "return": tomorrow.mid(option) / price - 1,
                        "beta": delta * today.underlying / price,
                        "days left": straddle.days,
                        "moneyness": today.underlying / option.strike,
                    }
                )
    return pd.DataFrame(rows)


def option_statistics(options):
    """Table 4. For the paper's expected return it has the beta to the underlying that gives it."""
    shape, spread = ["mean", "std", "skew", pd.Series.kurt], ["mean", "std"]
    wanted = {"price": ["count", *spread], "price change": shape, "return": shape, "beta": ["mean"]}
    table = options.groupby("option").agg(wanted | {"days left": spread, "moneyness": spread}).T
    table.index = [": ".join(row).replace("kurt", "excess kurtosis") for row in table.index]
    return table[["short call", "medium call", "short put", "medium put"]].rename_axis(columns=None)


def table_4(chains):
    options = held_options(chains)
    if len(options):
        show("Table 4: the options held", option_statistics(options), "{:.4f}")
        show("Table 4: days by year", pd.DataFrame({"days": options.groupby("year").size() // 4}).T)


def risk(summary, prefix=""):
    """Per 100 of premium. The paper's 5th percentile is minus the VaR."""
    figures = summary[[f"{prefix}{name}" for name in ("std", "iqr", "var_95")]].astype(float)
    return (figures * [100, 100, -100]).set_axis(["std", "IQR", "5th percentile"], axis=1)


def hedging_tables(feed, weights):
    def run(names, **settings):
        hedges = [hr.StraddleHedge(name, weights=weights, **settings) for name in names]
        return hr.backtest(feed, hedges).summary()

    in_sample = run([*MODELS, "cv-gamma"], in_sample=True)
    summaries = {
        "Table 5: fitted on the whole sample": in_sample.iloc[:-1],
        "Table 5: out of sample, refitted daily": run(MODELS, window="all"),
        "Table 6: benchmarks, out of sample but for expost-mv": run(BENCHMARKS, window="all"),
    }
    for title, summary in summaries.items():
        table = risk(summary).assign(F_prob=summary["factor_pvalue"])
        show(f"{title} ({summary['bars'].iloc[0]:,} days)", table)
    for move in ("move", "fall", "rise"):
        days = in_sample[f"large_{move}_bars"].iloc[0]
        show(f"Table 7: the {days} largest {move}s", risk(in_sample.iloc[-2:], f"large_{move}_"))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("chain", nargs="?", help="option quotes")
    parser.add_argument("--underlying", help="daily prices of the underlying")
    parser.add_argument("--rate", default=0.0, help="a yearly rate, or a file of them")
    parser.add_argument("--start")
    parser.add_argument("--end")
    parser.add_argument(
        "--crash-weight",
        type=float,
        default=0.0,
        help="of 19 to 23 October 1987; the paper does not give its own",
    )
    given = parser.parse_args()
    period, feed = {"start": given.start, "end": given.end}, None
    if given.chain:
        feed = hr.read_options(given.chain, given.underlying, rate=given.rate, **period)
    elif not given.underlying:
        feed = hr.simulate_options(120)
    if feed is None:
        prices = hr.read_prices(given.underlying, **period).to_pandas().iloc[:, 0]
    else:
        prices = feed.underlying_prices()
    print(f"Data: {feed.name if feed else given.underlying}")
    weights = pd.Series(given.crash_weight, CRASH_WEEK, name="weight")
    show("Table 2.1: constant volatility", constant_volatility(prices), "{:.4g}")
    if feed is not None:
        chains = [bar.chain for bar in feed.bars() if bar.chain is not None]
        implied_tables(chains)
    table_2(prices, weights)
    table_3()
    if feed is not None:
        table_4(chains)
        hedging_tables(feed, weights)


if __name__ == "__main__":
    try:
        main()
    except hr.InputError as error:
        raise SystemExit(f"Error: {error}") from None
