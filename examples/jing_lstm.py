"""Rerun Jing (2017), "Dynamic Hedge Using LSTM".

A network is trained once and hedges the last 80 days, against no hedge, one for one, OLS, and
error-correction CCC and DCC refitted daily. So few days seldom separate the models: try a long
test too, such as --test-days 4000.
"""

from replication import Prices, run, scores, show, span

import hedgerow as hr

RETRAIN_EVERY = 250


def experiment(prices: Prices, test_days: int, hidden: int, seed: int) -> None:
    network = hr.LSTM(hidden=hidden, seed=seed)
    hedges = {
        "none": hr.FuturesHedge(hr.Fixed(0)),
        "naive": hr.FuturesHedge(hr.Fixed(1)),
        "ols": hr.FuturesHedge(hr.OLS()),
        "ccc": hr.FuturesHedge(hr.CCC(mean="basis"), window="all"),
        "dcc": hr.FuturesHedge(hr.DCC(mean="basis"), window="all"),
        "lstm": hr.FuturesHedge(network, window="all", refit_every=0),
    }
    if test_days > RETRAIN_EVERY:
        hedges["lstm retrained"] = hr.FuturesHedge(network, window="all", refit_every=RETRAIN_EVERY)
    result = hr.backtest(prices.feed, hedges, warmup=prices.before_last(test_days))

    table = scores(result)
    table["in 95% confidence set"] = result.summary()["in_confidence_set"]
    show(f"Out of sample: {span(result.bars('ols').index)}", table)
    print(f"\nLeast variance: {table['variance reduction'].idxmax()}")


if __name__ == "__main__":
    run(
        experiment,
        __doc__,
        test_days={"type": int, "default": 80, "help": "the last bars, kept for the test (80)"},
        hidden={"type": int, "default": 10, "help": "the network's units; the paper has 5 to 15"},
        seed={"type": int, "default": 0, "help": "of the networks' first weights"},
    )
