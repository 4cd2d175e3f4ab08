"""The error for bad input, and help with wording it."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real


class InputError(ValueError):
    """A file, setting or database cannot be used. The message gives the cause and the remedy."""


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Name settings as flags and study keys do: `bps` of ``Costs`` is `cost_bps` there."""
    try:
        yield
    except InputError as error:
        raise InputError(re.sub(r"`(?=[a-z]\w*[`=])", f"`{prefix}", str(error))) from error


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (count != 1)}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of ``choices`` to a mistyped word, or lists them."""
    options = [str(choice) for choice in choices]
    lowered = {option.lower(): option for option in options}
    nearest = get_close_matches(str(word).lower(), lowered, n=1)
    if nearest:
        return f"Did you mean {lowered[nearest[0]]!r}?"
    more = ", ..." if len(options) > 30 else "."
    return f"Choose from {', '.join(options[:30])}{more}"


def check_choice(setting: str, value: str, choices: Iterable[str]) -> None:
    """Refuse a ``value`` that is not one of ``choices``."""
    options = list(choices)
    if value not in options:
        raise InputError(f"Unknown {setting} {value!r}. {suggest(value, options)}")


def check_period(setting: str, value: str, periods: Iterable[str], unit: str) -> None:
    """As ``check_choice``, for a span that may also be a number of ``unit``."""
    if value not in (options := list(periods)):
        raise InputError(
            f"Unknown {setting} {value!r}. {suggest(value, options)} Or give a number of {unit}."
        )


def check_number(
    setting: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
) -> None:
    """Refuse a ``value`` that is not a finite number within the bounds."""
    if isinstance(value, Integral if whole else Real) and not isinstance(value, bool):
        number = float(value)
        low = (above is not None and number <= above) or (
            at_least is not None and number < at_least
        )
        if at_most is not None and number > at_most:
            raise InputError(f"{setting} can be at most {at_most:,}, not {value:,}.")
        if math.isfinite(number) and not low:
            return
    bound = f" above {above:g}" if above is not None else ""
    bound += f" of {at_least:g} or more" if at_least is not None else ""
    raise InputError(f"{setting} must be a {'whole ' * whole}number{bound}, not {value!r}.")


def check_rate(setting: str, value: float) -> None:
    """Refuse a yearly rate that looks like a percentage."""
    check_number(setting, value)
    if not -0.2 <= value < 1:
        raise InputError(
            f"{setting} is {value:g}, which means {value:.0%} a year. Its units are a fraction: "
            f"write {value / 100:g} for {value:g}%."
        )
