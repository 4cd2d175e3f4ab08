"""The report's section on the Greeks."""

import pytest

import hedgerow as hr
from hedgerow.analytics.report.chapters import Chapter
from hedgerow.analytics.report.greeks import greeks
from hedgerow.app.results import runs_of
from support import protection
from support.chains import futures_for, market, run, sold_call


def test_the_greeks_are_drawn_before_and_after_the_hedge_and_add_up_to_the_trading():
    feed = hr.read_options(market(), futures=futures_for(market()), futures_multiplier=5)
    hedges = [hr.BookHedge(sold_call(), name) for name in ("none", "smile-delta")]
    result = hr.backtest(feed, hedges, margin=hr.Margin(fraction=0.1))
    grid, table, margin = greeks(Chapter(runs_of(result))).blocks
    before, after = grid.charts[0].traces
    assert before["y"] == pytest.approx(result.bars("none")["delta"].tolist(), rel=1e-5)
    assert after["y"] == pytest.approx([0] * 19, abs=1e-9)
    figures = result.summary().loc["smile-delta"]
    name, *parts, total, _ = table.rows[0]
    assert name == "smile-delta"
    assert [sum(parts), total] == pytest.approx(
        [figures["exposure_pnl"] + figures["hedge_pnl"]] * 2
    )
    assert [trace["name"] for trace in margin.traces] == ["smile-delta"]


def test_a_hedge_at_the_markets_volatility_is_not_drawn_as_a_forecast():
    for model, drawn in (("smile-delta", False), ("cv-delta", True)):
        page = run(model).report("page.html").read_text(encoding="utf-8")
        assert (f"{model} forecast" in page) == drawn


def test_beside_a_spot_only_the_hedges_with_options_are_explained():
    feed = protection.market([100, 98, 101, 97, 99, 96, 100, 95], [30])
    result = hr.backtest(feed, ["none", "naive", hr.Put()], warmup=0)
    table = greeks(Chapter(runs_of(result))).blocks[1]
    assert len(table.rows) == 1
