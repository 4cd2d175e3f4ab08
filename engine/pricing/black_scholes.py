"""Prices, Greeks and implied volatility of European and American options, on arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...datafeeds.errors import InputError, check_choice, check_rate
from . import american, european
from .european import Array

AsGiven = Any
"""A number or an array, as the caller's own arguments were."""
_REASONS = (
    "",
    "an input is missing",
    "no time is left",
    "the price is not above the intrinsic value",
    "the price is not below the most that the option can be worth",
)


@dataclass(frozen=True)
class Valuation:
    """For one unit of the underlying. Each field is a number or an array, as the inputs were."""

    price: AsGiven
    delta: AsGiven
    gamma: AsGiven
    vega: AsGiven
    """Per unit of volatility: divide by 100 for a point, as from 20% to 21%."""
    theta: AsGiven
    """Per year that passes."""
    rho: AsGiven
    """Per unit of the rate."""


@dataclass(frozen=True)
class ImpliedVolatility:
    volatility: AsGiven
    """Yearly, as a fraction; NaN where no volatility gives the price."""
    _codes: AsGiven

    @property
    def reason(self) -> AsGiven:
        """Why there is none, as text; empty where there is one."""
        return np.array(_REASONS, dtype=object)[self._codes]

    def __repr__(self) -> str:
        return f"ImpliedVolatility(volatility={self.volatility!r}, reason={self.reason!r})"


def black_scholes(
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    volatility: ArrayLike,
    right: ArrayLike = "C",
    *,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    dividends: Sequence[tuple[float, float]] = (),
    exercise: str = "european",
) -> Valuation:
    """The price and Greeks of options. The arguments broadcast against each other.

    ``right`` is C or P. Volatility, rate and yield are yearly fractions, the last two compounded
    continuously. For an option on futures, give their price as ``spot`` and the rate as the yield.
    ``dividends`` are pairs of the years to an ex-date and the cash paid, the same for all options.
    ``exercise`` is ``european`` or ``american``.
    """
    given = {"spot": spot, "strike": strike, "years": years, "volatility": volatility}
    shape, arrays = _inputs(given, right, rate, dividend_yield)
    paid, values = _dividends(dividends), np.empty((6, len(arrays[0])))
    worth, by_rate = _present_value(paid, arrays)
    european.value_all(arrays[0] - worth, *arrays[1:], values)  # type: ignore[call-arg]
    if len(paid):
        values[4] -= values[1] * arrays[4] * worth
        values[5] -= values[1] * by_rate
    rows, terms = _early(exercise, arrays, paid)
    if len(rows):
        early = np.empty((6, len(rows)))
        american.value_all(terms, paid, early)
        values[:, rows] = early
    return Valuation(*(_shaped(row, shape) for row in values))


def implied_volatility(
    price: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    right: ArrayLike = "C",
    *,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    dividends: Sequence[tuple[float, float]] = (),
    exercise: str = "european",
) -> ImpliedVolatility:
    """The volatility at which ``black_scholes`` gives ``price``, or the reason there is none."""
    given = {"spot": spot, "strike": strike, "years": years, "price": price}
    shape, arrays = _inputs(given, right, rate, dividend_yield)
    volatility, codes = np.empty(len(arrays[0])), np.empty(len(arrays[0]), np.int8)
    paid = _dividends(dividends)
    net = arrays[0] - _present_value(paid, arrays)[0]
    european.imply_all(net, *arrays[1:], volatility, codes)  # type: ignore[call-arg, arg-type]
    rows, terms = _early(exercise, arrays, paid)
    if len(rows):
        found = np.empty(len(rows))
        american.imply_all(terms, volatility[rows], paid, found)
        spots, strikes, _, prices, _, _, signs = terms.T
        least, most = np.maximum(signs * (spots - strikes), 0), np.where(signs > 0, spots, strikes)
        volatility[rows] = found
        codes[rows] = np.isnan(found) * np.where(prices < (least + most) / 2, 3, 4)
    return ImpliedVolatility(_shaped(volatility, shape), _shaped(codes, shape))


def _inputs(
    given: dict[str, ArrayLike], right: ArrayLike, rate: ArrayLike, dividend_yield: ArrayLike
) -> tuple[tuple[int, ...], list[Array]]:
    try:
        arrays = [np.asarray(value, float) for value in (*given.values(), rate, dividend_yield)]
        shape = np.broadcast_shapes(np.shape(right), *(array.shape for array in arrays))
    except (TypeError, ValueError) as error:
        raise InputError(f"Give numbers, or arrays of one shape: {error}") from None
    for name, array in zip(given, arrays, strict=False):
        positive = name in ("spot", "strike")
        wrong = (array <= 0 if positive else array < 0) | np.isinf(array)
        if name != "price" and wrong.any():
            bound = "above zero" if positive else "zero or more"
            raise InputError(f"{name} must be finite and {bound}, not {array[wrong][0]:g}.")
    for name, array in zip(("rate", "dividend_yield"), arrays[-2:], strict=True):
        known = array[~np.isnan(array)]
        for extreme in (known.min(initial=0.0), known.max(initial=0.0)):
            check_rate(name, float(extreme))
    return shape, [np.broadcast_to(each, shape).flatten() for each in (*arrays, _signs(right))]


def _dividends(given: Sequence[tuple[float, float]]) -> Array:
    """Those that are still to come, in order of time."""
    try:
        paid = np.array([(years, cash) for years, cash in given], float).reshape(-1, 2)
    except (TypeError, ValueError):
        paid = np.full((1, 2), math.nan)
    if not np.isfinite(paid).all() or (paid[:, 1] < 0).any():
        raise InputError(
            f"`dividends` is {given!r}. Give pairs of the years to an ex-date and cash of zero or "
            "more, as in [(0.25, 1.5)]."
        )
    paid = paid[(paid > 0).all(axis=1)]
    return paid[paid[:, 0].argsort()]


def _present_value(paid: Array, arrays: list[Array]) -> tuple[Array | float, Array | float]:
    """Of the dividends up to each option's expiry, and its derivative by the rate."""
    if not len(paid):
        return 0.0, 0.0
    spot, _, years, _, rate, *_ = arrays
    times, cash = paid.T
    each = (times <= years[:, None]) * cash * np.exp(-rate[:, None] * times)
    if ((worth := each.sum(axis=1)) >= spot).any():
        raise InputError("`dividends` are worth more than the spot. Give the cash for one unit.")
    return worth, -each @ times


def _early(exercise: str, arrays: list[Array], paid: Array) -> tuple[NDArray[np.intp], Array]:
    """The places of the options that might be exercised early, and a row of terms for each."""
    check_choice("`exercise`", exercise, ("european", "american"))
    if exercise == "european":
        return np.empty(0, np.intp), np.empty(0)
    terms = np.column_stack(arrays)
    _, _, years, _, rate, dividend_yield, sign = arrays
    first = paid[0, 0] if len(paid) else math.inf
    early = american.may_exercise_early(years, rate, dividend_yield, sign, first)
    rows = np.flatnonzero(early & ~np.isnan(terms).any(axis=1))
    return rows, terms[rows]


def _signs(right: ArrayLike) -> Array:
    rights = np.asarray(right).astype(str)
    calls = rights == "C"
    if not (calls | (rights == "P")).all():
        lower = np.char.lower(rights)
        calls = np.isin(lower, ("c", "call"))
        if (wrong := ~calls & ~np.isin(lower, ("p", "put"))).any():
            raise InputError(f"right must be C or P, not {str(rights[wrong][0])!r}.")
    return np.where(calls, 1.0, -1.0)


def _shaped(values: NDArray[np.generic], shape: tuple[int, ...]) -> AsGiven:
    return values.reshape(shape) if shape else values.item()
