"""How figures are written for people, on the screen and in the report alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..datafeeds.times import PERIODS
from .figures.summary import Figures
from .run import Run
from .significance.loss import loss_of, overflowed
from .significance.standings import in_price_changes

Format = Callable[[float], str]
MISSING = "-"
_OF_OPTIONS = ("premium", "payoffs", "cash_needed")


@dataclass(frozen=True)
class Column:
    header: str
    format: Format | None = None
    """None for text."""
    help: str = ""

    @property
    def title(self) -> str:
        """The header on one line."""
        return self.header.replace("-\n", "").replace("\n", " ")

    def show(self, value: str | float | None) -> str:
        if self.format is None or isinstance(value, str):
            return "" if value is None else str(value)
        return MISSING if value is None or value != value else self.format(value)


def percent(value: float) -> str:
    return f"{value:z.2%}" if abs(value) < 10 else f"{value:z,.0%}" if abs(value) < 1e3 else "huge"


def share(value: float) -> str:
    """With a second decimal where one would round it to nothing or to everything."""
    plain = 0.001 <= abs(value) < 0.999 or 1.001 <= abs(value) < 10
    return f"{value:z.1%}" if plain else percent(value)


def probability(value: float) -> str:
    return "<.001" if value < 0.001 else f"{value:.3f}"


def whole(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) < 1e15 else "huge"


def fixed(decimals: int) -> Format:
    return lambda value: f"{value:z,.{decimals}f}" if abs(value) < 1e15 else "huge"


def significant(value: float) -> str:
    return whole(value) if 1e3 <= abs(value) < 1e15 else f"{value:z#.3g}".rstrip(".")


def alike(values: Iterable[float | None], digits: int, *, short: bool = False) -> Format:
    """One format for a column, giving its largest value ``digits``. ``short`` allows 12.35M."""
    largest = max((abs(value or 0.0) for value in values), default=0.0)
    if not largest:
        return whole
    if not 1e-5 <= largest < 1e15:
        return lambda value: f"{value:.1e}" if value else "0"
    if short and largest >= 1e6:
        return _abbreviated
    return fixed(max(0, digits - 1 - math.floor(math.log10(largest))))


def _abbreviated(value: float) -> str:
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1e15:
            return f"{value / size:.{2 if abs(value) < 100 * size else 1}f}{letter}"
    return whole(value)


def flattened(settings: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Nested settings as dotted names with their values."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _bar_word(per_year: float) -> str:
    for word, low, high in (("month", 11, 13), ("week", 48, 54), ("day", 180, 370)):
        if low <= per_year <= high:
            return word
    return "hour" if 8000 <= per_year <= 8800 else "bar"


class Style:
    """The units of some runs on the same data, and the formats that suit their sizes."""

    def __init__(self, runs: Sequence[Run], *, short: bool = False) -> None:
        self._runs, self._short = [run for run in runs if not overflowed(run)], short
        self.loss = loss_of(runs[0])
        horizon = self.loss.horizon
        self.bar = _bar_word(runs[0].metrics["bars_per_year"] or 0)
        """What to call a bar in a sentence."""
        self.span = f"one {self.bar}" if horizon == 1 else f"{horizon:,} {self.bar}s"
        """The horizon, in words."""
        self.options = runs[0].kind == "options"
        self.changes = in_price_changes(runs[0])
        self.scale = 1.0 if self.changes else 100.0
        """From a hedged return to the figure that is shown."""
        self.sign = "" if self.changes or self.options else "%"
        self.unit = (
            "per unit held"
            if self.changes
            else "per 100 of premium"
            if self.options
            else "of the position's value"
        )
        self.units = f"in % {self.unit}" if self.sign else self.unit
        digits = 3 if self.options else 4
        self.risk = self.format_for("std", "unhedged_std", digits=digits)
        self.span_risk = self.format_for(
            *map(self.loss.name, ("std", "unhedged_std")), digits=digits
        )

    def format_for(self, *names: str, digits: int = 3) -> Format:
        """Writes a hedged return in the runs' units, to a precision that suits these figures."""
        sizes = (self.scale * (run.metrics[name] or 0.0) for run in self._runs for name in names)
        show = alike(sizes, digits, short=self._short)
        return lambda value: show(self.scale * value) + self.sign * (abs(value) < 1e13)

    def money(self, name: str) -> Format:
        return alike((run.metrics.get(name) for run in self._runs), 4, short=self._short)

    def columns_of(self, figures: Sequence[Figures]) -> dict[str, Column]:
        """The leaderboard's columns, less the optional ones that no run has."""
        optional = (self.loss.name("gain_over_ols"), "variance_reduction_", *_OF_OPTIONS)
        return {
            name: column
            for name, column in self.columns().items()
            if not name.startswith(optional) or any(each.get(name) is not None for each in figures)
        }

    def columns(self) -> dict[str, Column]:
        """The leaderboard's columns, by the name of the figure."""
        money = {
            "pnl": Column(
                "P&L", self.money("pnl"), "Money made by position and hedge, after costs"
            ),
            "costs": Column("costs", self.money("costs"), "Money paid to trade and to roll"),
            "turnover": Column(
                "turn-\nover", _turnover, "Hedge traded in a year over the position, rolls aside"
            ),
        }
        if self.loss.rank == "variance":
            return self._of_variance() | money
        return self._of_losses() | money

    def _of_losses(self) -> dict[str, Column]:
        loss, over = self.loss, f"over {self.span}, after costs"
        meanings = {
            "shortfall": "Mean loss of the worst twentieth of the spans",
            "downside": "Root mean square loss, a gain counting as none,",
        }
        texts = {
            "premium": ("net\npremium", "Paid less received for options, at the mid"),
            "payoffs": ("net\npayoffs", "Received less paid as options expired or were closed"),
            "cash_needed": ("cash\nneeded", "The most that the hedge ever tied up"),
        }
        return {
            loss.reduction: Column(
                f"{loss.rank}\nremoved",
                percent,
                f"Share of the unhedged {loss.word} removed {over}",
            ),
            loss.rank: Column(loss.rank, self.span_risk, f"{meanings[loss.rank]} {over}"),
            "worst_span": Column("worst\nspan", self.span_risk, f"Largest loss {over}"),
            "gain_given_up": Column(
                "gain\ngiven up", percent, f"Share of the unhedged gains {over} that was lost"
            ),
            **{name: Column(head, self.money(name), text) for name, (head, text) in texts.items()},
        }

    def _of_variance(self) -> dict[str, Column]:
        name, risk = self.loss.name, self.span_risk
        over = f"over {self.span}, before costs"
        loss, removed = f"{over}, {self.units}", "Share of the unhedged variance removed over"
        spans = {
            f"variance_reduction_{each}": Column(f"over a\n{each}", percent, f"{removed} a {each}")
            for each in PERIODS
            if each != self.bar
        }
        iqr = {"iqr": Column("IQR", self.risk, f"Range of the middle half of the results {loss}")}
        depends = "If low, a bar's result still depends on the market's move"
        factor = {"factor_pvalue": Column("factor\np", probability, depends)}
        if self.loss.horizon > 1:  # a ratio that is right for the horizon fails a test of one bar
            single = Column(f"over one\n{self.bar}", percent, f"{removed} one {self.bar}")
            spans, iqr, factor = {"variance_reduction": single}, {}, {}
        return {
            name("variance_reduction"): Column(
                "variance\nremoved", percent, f"{removed} {self.span}, before costs"
            ),
            **spans,
            name("gain_over_ols"): Column(
                "gain\non OLS", percent, f"Share of the OLS hedge's variance removed {over}"
            ),
            name("std"): Column("std", risk, f"Standard deviation of the result {loss}"),
            **iqr,
            name("var_95"): Column("VaR\n95%", risk, f"Loss reached one time in twenty {loss}"),
            name("es_95"): Column("ES\n95%", risk, f"Mean of the worst loss in twenty {loss}"),
            **factor,
        }


def _turnover(value: float) -> str:
    return f"{value:.1f}" if value < 1e3 else whole(value) if value < 1e6 else _abbreviated(value)
