"""What the scripts that rerun the futures papers share: their arguments, and their tables."""

import argparse
import sys
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

import hedgerow as hr


class Prices:
    """The prices named on the command line, or simulated ones."""

    def __init__(self, files: list[str], start: str | None, end: str | None) -> None:
        self.simulated = not files
        self._sources, self._start = files or [hr.simulate_prices(800)], start
        self.feed = self.until(end)
        self.dates = self.feed.to_pandas().index

    def until(self, end: Any) -> Any:
        """A feed that stops at ``end``, so that a fit on it cannot see what came after."""
        return hr.read_prices(*self._sources, start=self._start, end=end)

    def before_last(self, days: int) -> int:
        """The number of returns left to fit on when the last ``days`` are kept for the test."""
        returns = len(self.dates) - 1
        if not 2 < days < returns:
            raise hr.InputError(
                f"Cannot test on {days} of {returns} returns. Change --test-days or add rows."
            )
        return returns - days


def run(experiment: Callable[..., None], description: str | None, **flags: dict[str, Any]) -> None:
    """Call ``experiment`` with the prices, and with each of the script's own ``flags`` by name."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "files", nargs="*", help="spot and futures prices, in one file or two; simulated if none"
    )
    parser.add_argument("--start", help="the first date to use")
    parser.add_argument("--end", help="the last date to use")
    for name, settings in flags.items():
        parser.add_argument(f"--{name.replace('_', '-')}", **settings)
    given = vars(parser.parse_args())
    try:
        prices = Prices(given.pop("files"), given.pop("start"), given.pop("end"))
        for note in prices.feed.notes:
            print(f"Note: {note}", file=sys.stderr)
        print(
            f"{'Simulated prices' if prices.simulated else prices.feed.name}: {span(prices.dates)}"
        )
        experiment(prices, **given)
    except ValueError as error:  # InputError, or a model that refuses a setting
        parser.exit(2, f"Error: {error}\n")


def span(dates: pd.Index) -> str:
    return f"{len(dates):,} bars, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"


def show(title: str, table: pd.DataFrame) -> None:
    plain = table.rename_axis(index=None, columns=None)
    print(f"\n{title}\n{plain.to_string(float_format='{:z.4f}'.format, na_rep='-')}")


def fit(feed: Any, model: hr.HedgeModel) -> dict[str, Any]:
    """``hr.fit``, for an experiment that cannot go on without it."""
    found = hr.fit(feed, model)
    if not found["converged"]:
        raise hr.InputError(f"{found['model']} cannot be fitted. {' '.join(found['notes'])}")
    for note in found["notes"]:
        if note not in feed.notes:
            print(f"Note on {found['model']}: {note}", file=sys.stderr)
    return found


def estimates(fits: Mapping[str, dict[str, Any]]) -> pd.DataFrame:
    """A column for each fit: its estimates, with their standard errors in brackets."""
    columns: dict[str, dict[str, str]] = {name: {} for name in fits}
    for name, found in fits.items():
        for parameter, value in found["params"].items():
            error = found["std_errors"].get(parameter)
            columns[name][parameter] = f"{value:.4f}" + (
                "" if pd.isna(error) else f" ({error:.4f})"
            )
    table = pd.DataFrame(columns)
    table.loc["log-likelihood"] = [
        f"{found['loglik'] or float('nan'):.2f}" for found in fits.values()
    ]
    return table


def describe(found: dict[str, Any]) -> pd.DataFrame:
    """The moments of the returns that a model was fitted on, and the statistics of their tests."""
    figures = {series: found["diagnostics"][series] for series in ("spot", "futures")}
    return pd.DataFrame(figures).map(lambda x: x["statistic"] if isinstance(x, dict) else x)


def scores(result: hr.Result, against: str = "ols") -> pd.DataFrame:
    """Each hedge's variance, and the Diebold-Mariano p-value of its difference from ``against``."""
    summary = result.summary()
    pvalues = result.diebold_mariano()["pvalue"].xs(against, level="against")
    return pd.DataFrame(
        {
            "variance reduction": summary["variance_reduction"],
            f"variance / {against}": (summary["std"] / summary.loc[against, "std"]) ** 2,
            "p-value": pvalues.reindex(summary.index),
            "turnover": summary["turnover"],
            "failed refits": summary["failed_refits"],
        }
    )
