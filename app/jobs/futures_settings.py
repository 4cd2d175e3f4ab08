"""The settings of a futures job. Each field is a flag on the command line and a key in a study.

Nothing heavy is imported here: ``--help`` reads this file.
"""

from __future__ import annotations

from dataclasses import dataclass

from ...engine.terms import setting


@dataclass(frozen=True, kw_only=True)
class Period:
    start: str | None = setting(None, "First date to use.", metavar="DATE")
    end: str | None = setting(None, "Last date to use.", metavar="DATE")


@dataclass(frozen=True, kw_only=True)
class PriceChoice:
    """The keywords of ``read_prices``."""

    spot_column: str | None = setting(None, "Column of spot prices.")
    futures_column: tuple[str, ...] | None = setting(None, "Column of futures prices; a,b for two.")
    multiplier: tuple[float, ...] | None = setting(None, "Units in a contract; a,b for two legs.")
    futures_scale: tuple[float, ...] | None = setting(
        None, "Divide futures prices by this to match the spot's units: 100 for cents."
    )
    legs: int = setting(1, "Contracts of each market to hedge with: 2 adds the second month.")
    roll: str | None = setting(None, "Roll a chain by labels|expiry|volume.")
    roll_days: int | None = setting(None, "Roll this many weekdays before the last trade.")
    roll_months: tuple[str, ...] | None = setting(
        None, "Hold only these delivery months: GJMQZ, or 2,4,6,8,12.", metavar="MONTHS"
    )
    period_prices: str | None = setting(
        None, "What weekly or monthly prices are: end (of the period)|average|dated (as stated)."
    )
    shift_spot: int = setting(0, "Move the spot this many bars later, if it is dated out of step.")
    trust_prices: bool = setting(False, "Go on though spot and futures look misread.")


@dataclass(frozen=True, kw_only=True)
class Refitting:
    warmup: int | None = setting(
        None, "Returns seen before the first hedge: 500, or a third of a short file."
    )
    window: int | str | None = setting(
        None, "Returns in a likelihood model's refit: 2500.", metavar="N|all"
    )
    refit_every: int | None = setting(
        None, "Bars between refits: 1, slower for ms-garch and lstm. 0 fits once."
    )


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """Given to each model that has such a setting."""

    returns: str = setting("auto", "What the models see: auto|log|simple|change.")
    mean: str | None = setting(None, "Mean of a GARCH model: constant|ecm|basis|vecm.")
    lags: int | str | None = setting(None, "Lags of a vecm mean.", metavar="N|aic|bic|hq")
    errors: str | None = setting(None, "Errors of a GARCH model: gaussian|t.")
    margins: str | None = setting(None, "Margins of a correlation model: garch|gjr.")
    risk_aversion: float | None = setting(None, "Maximise mean - this x variance, not least risk.")
    horizon: int | str | None = setting(
        None, "How long you carry the risk: bars, or week|month|quarter.", metavar="N|PERIOD"
    )
    rank: str | None = setting(
        None, "Order by variance|shortfall|downside: variance or, with options, shortfall."
    )
    seed: int | None = setting(None, "Seed of ms-garch and lstm.")

    def for_models(self) -> dict[str, object]:
        """Those that were given and that a model's constructor can take."""
        of_the_run = ["returns", "rank", *["horizon"] * isinstance(self.horizon, str)]
        return {n: v for n, v in vars(self).items() if v is not None and n not in of_the_run}


@dataclass(frozen=True, kw_only=True)
class Holding:
    """The exposure, and the limits on its hedge."""

    quantity: float = setting(1.0, "Units of spot held; negative for a buyer's hedge.")
    exposure: str | None = setting(
        None, "File of units by date, instead of one quantity.", metavar="FILE"
    )
    min_ratio: float | None = setting(None, "Lowest hedge ratio to hold.")
    max_ratio: float | None = setting(None, "Highest hedge ratio to hold.")
    tail_rate: float = setting(0.0, "Tail the hedge at this yearly rate: 0.05 is 5%.")
    tail_to: str | None = setting(None, "Tail to this date, not the last trade.", metavar="DATE")
