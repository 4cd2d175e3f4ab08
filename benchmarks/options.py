"""Implied volatility on arrays, against QuantLib's solver called for each option."""

import numpy as np
from common import Row, seconds, show

import hedgerow as hr

OPTIONS = 50_000


def simulated_quotes() -> tuple[np.ndarray, ...]:
    """Calls and puts of a week to two years, up to three standard deviations from the money."""
    generator = np.random.default_rng(0)
    years = generator.uniform(1 / 52, 2, OPTIONS)
    volatility = generator.uniform(0.05, 1.0, OPTIONS)
    strike = 100 * np.exp(volatility * np.sqrt(years) * generator.uniform(-3, 3, OPTIONS))
    right = generator.choice(["C", "P"], OPTIONS)
    price = hr.black_scholes(100.0, strike, years, volatility, right).price
    return price, strike, years, right, volatility


def run() -> list[Row]:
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


if __name__ == "__main__":
    show(run())
