"""The result of ``fit``, and how it is laid out for reading."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from .printed import Printed, Table

_LABELS = {
    "jarque_bera": "Jarque-Bera",
    "ljung_box": "Ljung-Box",
    "ljung_box_squares": "Ljung-Box, squares",
    "arch_lm": "ARCH LM",
    "df_gls_levels": "DF-GLS, prices",
    "df_gls_levels_trend": "  with a trend",
    "df_gls_returns": "DF-GLS, returns",
    "df_gls_returns_trend": "  with a trend",
    "engle_granger": "Engle-Granger: no cointegration",
    "engle_sheppard_2": "Engle-Sheppard, 2 lags: constant correlation",
    "engle_sheppard": "Engle-Sheppard, 5 lags: constant correlation",
    "engle_sheppard_10": "Engle-Sheppard, 10 lags: constant correlation",
    "lr_ccc_dcc": "Likelihood ratio: CCC against DCC",
    "lr_ccc_adcc": "Likelihood ratio: CCC against ADCC",
    "lr_dcc_adcc": "Likelihood ratio: DCC against ADCC",
}
_SHOWN_APART = ("model", "n", "params", "std_errors", "returns", "diagnostics", "notes")


class FitResult(Printed):
    """One fit, with the keys of ``hedgerow fit --format json``."""

    data = "prices"
    """The name of the feed."""

    def parts(self) -> Iterator[str | Table]:
        kind = self["returns"]
        units = "price changes" if kind == "change" else f"{kind} returns x 100"
        yield f"{self['model']} on {self.data}: {self['n']:,} {units}"
        tables = self._summary(), self._parameters(), self._series_tests(), self._joint_tests()
        yield from (table for table in tables if table.rows)

    def _summary(self) -> Table:
        rows = [
            [f"{name} {part}".replace("_", " ").strip(), _cell(each)]
            for name, value in self.items()
            if name not in _SHOWN_APART
            for part, each in (value.items() if isinstance(value, Mapping) else [("", value)])
            if each is not None
        ]
        return Table(["fit", "value"], rows)

    def _parameters(self) -> Table:
        rows = []
        for name, value in self["params"].items():
            error = self["std_errors"].get(name) or 0.0
            precision = [_cell(error), f"{value / error:.2f}"] if error > 0 else ["-", "-"]
            rows.append([name, _cell(value), *precision])
        return Table(["parameter", "estimate", "std error", "t"], rows)

    def _series_tests(self) -> Table:
        series = {name: tests for name, tests in self["diagnostics"].items() if name != "joint"}
        rows = [
            [_LABELS.get(test, test), *(_cell(each.get(test)) for each in series.values())]
            for test in series["spot"]
        ]
        return Table(["statistic (p)", *(name.replace("_", " ") for name in series)], rows)

    def _joint_tests(self) -> Table:
        tests = self["diagnostics"].get("joint", {})
        rows = [[_LABELS[test], _cell(outcome)] for test, outcome in tests.items()]
        return Table(["null hypothesis", "statistic (p)"], rows)


def _cell(value: object) -> str:
    if isinstance(value, Mapping):
        known = value.get("statistic") is not None and value.get("pvalue") is not None
        return f"{value['statistic']:z,.2f} ({value['pvalue']:.3f})" if known else "-"
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.6g}"
    return "-" if value is None else str(value)
