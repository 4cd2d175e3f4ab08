import shutil

import duckdb
import pytest

import hedgerow as hr
from support.pages import Page
from support.runs import comparison

NAMES = [
    "</script><img src=x onerror=console.error(1)>",
    "<a href='http://127.0.0.1:9/'>\"q\"</a> &amp; %{y} $x$",
    "='); DROP TABLE runs; --",
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright to drive a browser")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs a browser: there is no chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a report. When the test ends, it must have logged no error and asked for nothing."""
    page, errors, requests = browser.new_page(), [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url))

    def open_report(path, width=1200):
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.absolute().as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        return page

    yield open_report
    assert errors == [] and requests == [page.url]
    page.close()


def every_chart_is_drawn(page):
    marks = "charts => charts.map(c => c.querySelectorAll('.js-line, .point').length)"
    counts = page.eval_on_selector_all(".chart", marks)
    return len(counts) >= 5 and all(counts)


def sorted_by(page, header):
    board = page.locator("table").first
    board.get_by_role("button", name=header, exact=True).click()
    return board.locator("tbody td:nth-child(2)").all_inner_texts()


def test_the_futures_report_draws_sorts_and_toggles(visit):
    result = comparison(["none", "naive", "ols", "ewma", "auto"], costs=hr.Costs(bps=5))
    page = visit(result.report())
    assert every_chart_is_drawn(page)
    by_pnl = result.summary()["pnl"].sort_values().index.tolist()
    assert sorted_by(page, "P&L") == by_pnl
    assert sorted_by(page, "P&L") == by_pnl[::-1]
    assert sorted_by(page, "strategy") == sorted(by_pnl)
    lines = page.get_by_role("img", name="Cumulative P&L").locator(".scatterlayer .trace")
    before = lines.count()
    page.get_by_role("button", name="unhedged").first.click()
    assert lines.count() == before - 1
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") <= 700


def test_the_straddle_report_fits_a_phone_and_keeps_hindsight_last(visit):
    names = ["none", "cv-delta", "cv-gamma", "cv-vega", "expost-mv"]
    result = hr.backtest(hr.simulate_options(80), [hr.StraddleHedge(name) for name in names])
    path = result.report()
    page = visit(path, width=380)
    assert every_chart_is_drawn(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert [sorted_by(page, "std")[-1] for _ in range(2)] == ["expost-mv (hindsight)"] * 2
    read, figures = Page(path), result.summary().loc["cv-vega"]
    (row,) = read.tables["Hedges from a model of the term structure"]
    assert float(row["standard deviation"]) == pytest.approx(100 * figures["std"], abs=0.051)
    assert float(row["5th percentile"]) == pytest.approx(-100 * figures["var_95"], abs=0.051)
    assert len(read.charts["Short and medium volatility"]) == 4


class Named(hr.Strategy):
    """Puts its name wherever a user's text can go."""

    def __init__(self, name, ratio):
        self.name, self.ratio = name, ratio

    def on_bar(self, market, book):
        book.hold("spot", 1)
        book.target("futures", -self.ratio)
        book.record(self.name, market.bar)
        book.record_fit(market.bar != 5, None, {self.name: market.bar}, self.name)
        book.note(self.name)
        book.count(self.name)


def test_names_stay_text_in_sql_on_the_page_and_in_the_charts(visit):
    strategies = [Named(name, 0.5 + place / 10) for place, name in enumerate(NAMES)]
    hr.backtest(hr.read_prices(hr.simulate_prices(60)), strategies, db="runs.duckdb")
    with duckdb.connect("runs.duckdb") as connection:
        assert connection.sql("SELECT list(strategy) FROM runs").fetchall() == [(NAMES,)]
    page = visit(hr.load("runs.duckdb").report())
    assert set(sorted_by(page, "strategy")) == set(NAMES)
    assert set(page.locator(".legend").first.locator("button").all_inner_texts()) == set(NAMES)
    hover = """chart => {
        Plotly.Fx.hover(chart, chart.data.map((_, curveNumber) => ({curveNumber, pointNumber: 0})));
        return chart.querySelector('.hoverlayer').textContent }"""
    assert NAMES[1] in page.get_by_role("img", name="Hedge ratios").evaluate(hover)
    assert page.locator("img, a[href^=http], .chart a").count() == 0
