"""Settings as plain data, for the store."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping
from datetime import date
from numbers import Integral, Real
from os import PathLike
from typing import Any

from ..datafeeds.described import Described
from ..strategies.registry import parameters

_DEPTH = 6


def describe(value: Any, depth: int = _DEPTH) -> Any:
    """``value`` as JSON data. An object gives its class and the constructor arguments it keeps."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, date | PathLike):
        return str(value)
    if not depth or inspect.isroutine(value) or inspect.isclass(value):
        return getattr(value, "__qualname__", type(value).__name__)
    if isinstance(value, Mapping):
        return {str(key): describe(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item, depth - 1) for item in value]
    return {"class": type(value).__name__, **describe(_arguments(value), depth)}


def _arguments(value: Any) -> dict[str, Any]:
    if type(value).__module__.partition(".")[0] in ("numpy", "pandas", "pyarrow", "polars"):
        return {}
    if isinstance(value, Described):
        return dict(value.settings())
    try:
        names = parameters(type(value)) or inspect.signature(type(value)).parameters
    except (TypeError, ValueError):
        return {}
    return {name: getattr(value, name) for name in names if hasattr(value, name)}
