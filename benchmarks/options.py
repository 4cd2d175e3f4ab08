"""Implied volatility on arrays, against QuantLib called for each option."""

from collections.abc import Callable
from typing import Any

import numpy as np
from common import Row, best_in_turns, seconds, show

import hedgerow as hr

OPTIONS = 50_000
RATE, YIELD = 0.05, 0.02


def simulated_quotes() -> tuple[np.ndarray, ...]:
    """Calls and puts of a week to two years, up to three standard deviations from the money."""
    generator = np.random.default_rng(0)
    years = generator.uniform(1 / 52, 2, OPTIONS)
    volatility = generator.uniform(0.05, 1.0, OPTIONS)
    strike = 100 * np.exp(volatility * np.sqrt(years) * generator.uniform(-3, 3, OPTIONS))
    right = generator.choice(["C", "P"], OPTIONS)
    price = hr.black_scholes(100.0, strike, years, volatility, right).price
    return price, strike, years, right, volatility


def european() -> list[Row]:
    import QuantLib as ql

    price, strike, years, right, truth = simulated_quotes()
    sides = np.where(right == "C", ql.Option.Call, ql.Option.Put)
    quotes = list(zip(sides.tolist(), strike.tolist(), price.tolist(), strict=True))
    solve, no_guess = ql.blackFormulaImpliedStdDev, ql.nullDouble()

    def theirs() -> np.ndarray:
        found = [solve(s, k, 100.0, p, 1.0, 0.0, no_guess, 1e-12, 200) for s, k, p in quotes]
        return np.array(found) / np.sqrt(years)

    def ours() -> np.ndarray:
        return hr.implied_volatility(price, 100.0, strike, years, right).volatility

    gap, error = np.abs(ours() - theirs()).max(), np.abs(ours() - truth).max()
    own, peer = seconds(ours, repeats=5), seconds(theirs, repeats=5)
    each = f"{1e6 * own / OPTIONS:.2f} us an option against {1e6 * peer / OPTIONS:.2f} us"
    return [
        Row("Implied volatility: times as fast as QuantLib", peer / own, at_least=1, detail=each),
        Row("Implied volatility: largest gap from QuantLib", gap, at_most=1e-10),
        Row("Implied volatility: largest error on a round trip", error, at_most=1e-10),
    ]


def american_chain() -> tuple[np.ndarray, ...]:
    """Simulated: eight expiries of a week to two years, 25 strikes, and a skew."""
    days, distance, right = (
        each.ravel()
        for each in np.meshgrid(
            [7, 14, 30, 61, 91, 182, 365, 730], np.linspace(-2, 2, 25), ["C", "P"]
        )
    )
    volatility = 0.28 - 0.02 * distance
    strike = 100 * np.exp(0.28 * np.sqrt(days / 365) * distance)
    return strike, days, right, volatility


def american() -> list[Row]:
    """QuantLib's own ``impliedVolatility`` runs finite differences on an American option, whatever
    its engine. So each engine is put in QuantLib's Brent solver.
    """
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(4, 3, 2024)
    count, quote = ql.Actual365Fixed(), ql.SimpleQuote(0.3)
    surface = ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(quote), count)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, r, count)) for r in (YIELD, RATE)),
        ql.BlackVolTermStructureHandle(surface),
    )

    def build(strike: float, days: int, right: str, engine: Any) -> Any:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if right == "C" else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
        option.setPricingEngine(engine)
        return option

    strike, days, right, truth = american_chain()
    terms = list(zip(strike.tolist(), days.tolist(), right.tolist(), strict=True))
    exact = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
    price = np.empty(len(terms))
    for i, each in enumerate(terms):
        quote.setValue(truth[i])
        price[i] = build(*each, exact).NPV()
    kept = price - np.maximum(np.where(right == "C", 1, -1) * (100 - strike), 0) > 0.01
    strike, days, right, truth, price = (a[kept] for a in (strike, days, right, truth, price))
    terms = [each for each, keep in zip(terms, kept, strict=True) if keep]

    def solver(engine: Any) -> Callable[[], np.ndarray]:
        def solve(each: tuple[float, int, str], wanted: float) -> float:
            option = build(*each, engine)

            def miss(volatility: float) -> float:
                quote.setValue(volatility)
                return option.NPV() - wanted

            return ql.Brent().solve(miss, 1e-6, 0.3, 0.05, 1.0)

        return lambda: np.array([solve(*pair) for pair in zip(terms, price.tolist(), strict=True)])

    def ours() -> np.ndarray:
        carry = {"rate": RATE, "dividend_yield": YIELD, "exercise": "american"}
        return hr.implied_volatility(price, 100.0, strike, days / 365, right, **carry).volatility

    peers = {
        "Barone-Adesi-Whaley": solver(ql.BaroneAdesiWhaleyApproximationEngine(process)),
        "Bjerksund-Stensland": solver(ql.BjerksundStenslandApproximationEngine(process)),
        "Ju": solver(ql.JuQuadraticApproximationEngine(process)),
        "QD+": solver(ql.QdPlusAmericanEngine(process)),
        "QD fixed point": solver(
            ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.fastScheme())
        ),
    }
    error = np.abs(ours() - truth).max()
    own, *times = best_in_turns(ours, *peers.values(), turns=5)
    peer, name = min(zip(times, peers, strict=True))
    each = f"{1e6 * own / len(price):.1f} us an option against {1e6 * peer / len(price):.1f} us"
    theirs = f"{np.abs(peers[name]() - truth).max():.2g} for {name}"
    return [
        Row(
            "American volatility: times as fast as QuantLib's quickest",
            peer / own,
            at_least=1,
            detail=f"{each} for {name}",
        ),
        Row("American volatility: largest error", error, detail=theirs),
    ]


def run() -> list[Row]:
    return european() + american()


if __name__ == "__main__":
    show(run())
