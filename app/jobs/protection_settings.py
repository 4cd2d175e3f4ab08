"""The settings of puts, calls and collars. Each field is a flag, and a key in a study.

Nothing heavy is imported here: ``--help`` reads this file.
"""

from __future__ import annotations

from dataclasses import dataclass

from ...engine.terms import setting


@dataclass(frozen=True, kw_only=True)
class Quotes:
    """Where the options' prices come from. But for ``options``, keywords of ``model_options``."""

    options: str | None = setting(
        None, "Option quotes, on the spot or the futures: a file or a folder.", metavar="FILE"
    )
    volatility: float | str | None = setting(
        None,
        "Model the options' prices from an index such as the VIX, a constant (0.2), or a forecast: "
        "garch|gjr|gcomp|trailing.",
        metavar="FILE|X|MODEL",
    )
    volatility_premium: float | None = setting(
        None, "Share added to that volatility: 0.1 for a forecast, and otherwise 0."
    )
    skew: float | None = setting(
        None, "Its rise for each deviation that a strike is lower: 0. About 0.25 for the S&P 500."
    )
    option_spread: float | None = setting(
        None, "From a modelled bid to its ask, as a share of time value: 0.05."
    )
    option_multiplier: float | None = setting(
        None, "Units in an option contract: the file's, or 1."
    )


@dataclass(frozen=True, kw_only=True)
class Protection:
    """The keywords of ``Put``, ``Call`` and ``Collar``."""

    strike: float | None = setting(
        None, "Strike to buy, as a share of the price: 0.95 for a holder, 1.05 for a buyer."
    )
    delta: float | None = setting(None, "Choose it by delta: 0.25.")
    sold_strike: float | None = setting(
        None, "Strike that a collar sells: the one that pays for it."
    )
    sold_delta: float | None = setting(None, "Choose that by delta.")
    tenor: int | str | None = setting(
        None, "Trading days to expiry, or week|month|quarter|year: month.", metavar="N|PERIOD"
    )
    roll_before: int | None = setting(None, "Renew this many trading days before expiry: 0.")
    cover: float | None = setting(None, "Share of the exposure to protect: 1.")
    sized_by: str | None = setting(
        None, "Size a cross hedge by a model, such as ols.", metavar="MODEL"
    )
