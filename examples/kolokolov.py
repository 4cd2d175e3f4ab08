"""Rerun Kolokolov (2011), "Futures hedging: Multivariate GARCH with dynamic conditional
correlations".

CCC, DCC and ADCC with a VECM mean are fitted on all but the last 60 days, tested against each
other, and scored in and out of sample by u, the unhedged variance over the hedged.
"""

import pandas as pd
from replication import Prices, describe, estimates, fit, run, scores, show, span

import hedgerow as hr

TESTS = {
    "engle_granger": "No cointegration (Engle-Granger)",
    "lr_ccc_dcc": "CCC against DCC (likelihood ratio)",
    "lr_dcc_adcc": "DCC against ADCC (likelihood ratio)",
    "engle_sheppard_2": "Constant correlation, two lags (Engle-Sheppard)",
    "engle_sheppard": "Constant correlation, five lags (Engle-Sheppard)",
    "engle_sheppard_10": "Constant correlation, ten lags (Engle-Sheppard)",
}


def experiment(prices: Prices, test_days: int, lags: int | None, refit_every: int) -> None:
    mean = {"mean": "vecm", "lags": "aic" if lags is None else lags}
    models = {"ccc": hr.CCC(**mean), "dcc": hr.DCC(**mean), "adcc": hr.ADCC(**mean, nbar="moment")}
    warmup = prices.before_last(test_days)
    sample = prices.until(prices.dates[warmup])

    fits = {name: fit(sample, model) for name, model in models.items()}
    show("Table 1. Returns in percent, before the test", describe(fits["ccc"]))
    show("Tables 2 and 3. Estimates (standard errors)", estimates(fits))
    joint = fits["adcc"]["diagnostics"]["joint"]
    tests = {title: joint[key] for key, title in TESTS.items() if key in joint}
    show("Tables 4 and 5. Tests", pd.DataFrame(tests).T)

    compared = [hr.Fixed(1), hr.OLS(), *models.values()]
    hedges = [hr.FuturesHedge(model, in_sample=True) for model in compared]
    show("Table 6. In sample (hindsight)", effectiveness(hr.backtest(sample, hedges, warmup=0)))

    hedges = [hr.FuturesHedge(model, window="all", refit_every=refit_every) for model in compared]
    result = hr.backtest(prices.feed, hedges, warmup=warmup)
    table = effectiveness(result).join(scores(result, against="ccc").iloc[:, 1:])
    show(f"Table 6. Out of sample: {span(result.bars('ols').index)}", table)


def effectiveness(result: hr.Result) -> pd.DataFrame:
    summary = result.summary()
    ratios = result.bars().groupby("strategy")["hedge_ratio"].mean()
    table = summary[["kolokolov_u", "variance_reduction"]].join(ratios)
    return table.set_axis(["u", "variance reduction", "mean ratio"], axis="columns")


if __name__ == "__main__":
    run(
        experiment,
        __doc__,
        test_days={"type": int, "default": 60, "help": "the last bars, kept for the test (60)"},
        lags={"type": int, "help": "of the VECM; by default Akaike's criterion chooses"},
        refit_every={"type": int, "default": 0, "help": "bars between refits in the test (never)"},
    )
