"""Rerun the paper on Bayesian Markov-switching GARCH hedging of energy futures.

It fits two regimes to the whole sample, and compares the hedge with OLS on that same sample. The
test out of sample, and a model whose futures switch too, are what it leaves to further work.
"""

import pandas as pd
from replication import Prices, estimates, fit, run, scores, show, span

import hedgerow as hr


def experiment(prices: Prices, draws: int | None, seed: int) -> None:
    if prices.simulated and draws is None:
        draws = 500
    model = hr.MSGARCH(draws=draws, seed=seed)
    posterior = fit(prices.feed, model)
    title = f"Posterior means (deviations) from {posterior['draws']:,} draws"
    show(title, estimates({"ms-garch": posterior}))

    hedges = [hr.FuturesHedge(each, in_sample=True) for each in ("ols", model)]
    result = hr.backtest(prices.feed, hedges, warmup=0)
    show("In sample (hindsight)", in_sample(result, posterior["params"]))

    full = hr.MSGARCH(full=True, draws=draws, seed=seed)
    hedges = [
        hr.FuturesHedge("ols"),
        hr.FuturesHedge(model),
        hr.FuturesHedge(full, name="ms-garch full"),
    ]
    result = hr.backtest(prices.feed, hedges, warmup=len(prices.dates) // 2)
    show(f"Out of sample: {span(result.bars('ols').index)}", scores(result))


def in_sample(result: hr.Result, params: dict[str, float]) -> pd.DataFrame:
    """The paper's equation (14), and the range that holds 95% of the ratios."""
    ols, switching = result.bars("ols (hindsight)"), result.bars("ms-garch (hindsight)")
    spot = ols["unhedged_return"]
    futures = (spot - ols["hedged_return"]) / ols["hedge_ratio"]
    ratios = pd.DataFrame({"ols": ols["hedge_ratio"], "ms-garch": switching["hedge_ratio"]})
    ratios["ms-garch, looking ahead"] = same_day(ratios["ms-garch"], params)
    variances = ratios.apply(lambda ratio: (spot - ratio * futures).var())
    return pd.DataFrame(
        {
            "variance reduction": 1 - variances / spot.var(),
            "variance / ols": variances / variances["ols"],
            "ratio 2.5%": ratios.quantile(0.025),
            "ratio 97.5%": ratios.quantile(0.975),
        }
    )


def same_day(ratios: pd.Series, params: dict[str, float]) -> pd.Series:
    """The ratio under regime probabilities that have seen the day's return: nobody could hold it.

    It shows what that mistake would gain. Tomorrow's ratio gives tomorrow's probability of regime
    1, and one step back along the chain, at the posterior means, gives today's.
    """
    base, gap = params["slope_2"], params["slope_1"] - params["slope_2"]
    enter, stay = params["transition_2_1"], params["transition_1_1"]
    tomorrow = (ratios.shift(-1) - base) / gap
    today = ((tomorrow - enter) / (stay - enter)).clip(0, 1)
    return (base + gap * today).fillna(ratios)


if __name__ == "__main__":
    run(
        experiment,
        __doc__,
        draws={"type": int, "help": "Gibbs draws; by default 15,000, or more if they mix poorly"},
        seed={"type": int, "default": 0, "help": "of the sampler"},
    )
