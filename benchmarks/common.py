"""What the benchmarks share: a result row, timers, and the yardstick of one arch fit."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np


@dataclass(frozen=True)
class Row:
    """One ratio between hedgerow and a peer, both measured in this run."""

    name: str
    ratio: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def verdict(self) -> str:
        if self.at_least is not None:
            return f">= {self.at_least:g} {'met' if self.ratio >= self.at_least else 'MISSED'}"
        if self.at_most is not None:
            return f"<= {self.at_most:g} {'met' if self.ratio <= self.at_most else 'MISSED'}"
        return ""


def show(rows: list[Row]) -> None:
    for row in rows:
        print(f"{row.name:<62} {row.ratio:>9.4g}  {row.verdict:<16} {row.detail}", flush=True)


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median wall time of ``work``."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def best_in_turns(*works: Callable[[], object], turns: int) -> list[float]:
    """Each one's least wall time. Taking turns gives all the same share of a machine's moods."""
    return np.min([[seconds(work) for work in works] for _ in range(turns)], axis=0).tolist()


@cache
def index_returns() -> np.ndarray:
    """100 x daily log returns of the NASDAQ and the S&P 500, 1999-2018, as arch ships them."""
    from arch.data import nasdaq, sp500

    prices = np.column_stack([index.load()["Adj Close"] for index in (nasdaq, sp500)])
    return 100 * np.diff(np.log(prices), axis=0)


def cold_arch_fit() -> float:
    """Seconds for one cold GARCH(1,1) fit by arch on 2,500 returns, averaged over windows.

    It is the best of three rounds, since a yardstick that is slow by chance flatters hedgerow.
    Measure it next to whatever it is compared with.
    """
    from arch import arch_model

    windows = [index_returns()[start : start + 2500, 0] for start in range(0, 2500, 125)]

    def fit_all() -> None:
        for window in windows:
            arch_model(window).fit(disp="off")

    return best_in_turns(fit_all, turns=3)[0] / len(windows)
