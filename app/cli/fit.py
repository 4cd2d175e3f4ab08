"""``hedgerow fit``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from . import flags

_MODEL = "A hedge, such as dcc, bekk or ols; or garch, gjr or gcomp for one series."
_LABELS = {
    "jarque_bera": "Jarque-Bera",
    "ljung_box": "Ljung-Box",
    "ljung_box_squares": "Ljung-Box, squares",
    "arch_lm": "ARCH LM",
    "df_gls_levels": "DF-GLS, prices",
    "df_gls_returns": "DF-GLS, returns",
    "engle_granger": "Engle-Granger: no cointegration",
    "engle_sheppard": "Engle-Sheppard: constant correlation",
    "lr_ccc_dcc": "Likelihood ratio: CCC against DCC",
    "lr_ccc_adcc": "Likelihood ratio: CCC against ADCC",
    "lr_dcc_adcc": "Likelihood ratio: DCC against ADCC",
}
_SHOWN_APART = ("model", "n", "params", "std_errors", "returns", "diagnostics", "notes")


def fit(
    files: flags.Files,
    *,
    model: Annotated[str, typer.Option(help=_MODEL, metavar="NAME")] = "dcc",
    window: Annotated[str, typer.Option(help="Use the last N returns.", metavar="N|all")] = "all",
    period: flags.PeriodFlags,
    prices: flags.PriceFlags,
    options: flags.ModelFlags,
    output: flags.FormatFlags,
    reading: flags.PriceReadingFlags,
) -> None:
    """Fit one model on all the rows, with standard errors and diagnostics."""
    from ...strategies.registry import parse_value
    from .. import fitting
    from ..compiling import announcing
    from ..jobs.futures import FuturesJob
    from .output import print_data, say, say_notes

    job = FuturesJob(files=files, period=period, prices=prices, reading=reading, options=options)
    made = job.model(model)
    feed = job.spot_feed() if hasattr(made, "next_variance") else job.feed()
    with announcing(say):
        result = fitting.fit(feed, made, returns=options.returns, window=parse_value(window))
    say_notes([*result["notes"], *job.unused_options([made])])
    if output.format == "table":
        _show(result, feed.name)
    else:
        print_data(result, output.format)


def _show(result: Mapping[str, Any], data: str) -> None:
    from .output import console, plain_table

    kind = result["returns"]
    units = "price changes" if kind == "change" else f"{kind} returns x 100"
    summary = plain_table("fit", "value")
    for name, value in result.items():
        for part, each in value.items() if isinstance(value, Mapping) else [("", value)]:
            if name not in _SHOWN_APART and each is not None:
                summary.add_row(f"{name} {part}".replace("_", " "), _cell(each))
    parameters = plain_table("parameter", "estimate", "std error", "t")
    for name, value in result["params"].items():
        error = result["std_errors"].get(name)
        error = error if error is not None and error > 0 else None
        parameters.add_row(
            name, _cell(value), _cell(error), f"{value / error:.2f}" if error else "-"
        )
    series = {name: tests for name, tests in result["diagnostics"].items() if name != "joint"}
    checks = plain_table("statistic (p)", *(name.replace("_", "\n") for name in series))
    for test in series["spot"]:
        checks.add_row(
            _LABELS.get(test, test), *(_cell(each.get(test)) for each in series.values())
        )
    joint = plain_table("null hypothesis", "statistic (p)")
    for test, outcome in result["diagnostics"].get("joint", {}).items():
        joint.add_row(_LABELS[test], _cell(outcome))
    screen = console()
    screen.print(f"{result['model']} on {data}: {result['n']:,} {units}", style="bold")
    for table in (summary, parameters, checks, joint):
        if table.row_count:
            screen.print("", table)


def _cell(value: Any) -> str:
    if isinstance(value, Mapping):
        known = value.get("statistic") is not None and value.get("pvalue") is not None
        return f"{value['statistic']:,.2f} ({value['pvalue']:.3f})" if known else "-"
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.6g}"
    return "-" if value is None else str(value)
