"""hedgerow: event-driven backtests of futures and option hedges.

The names in ``__all__`` are the public interface. Each is imported on first use, so that the
command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hedgerow.advising import advise
    from hedgerow.backtesting import backtest
    from hedgerow.datafeeds.errors import InputError
    from hedgerow.datafeeds.feed import merge
    from hedgerow.datafeeds.option_chain import Option
    from hedgerow.datafeeds.option_feed import read_options
    from hedgerow.datafeeds.option_simulation import simulate_options
    from hedgerow.datafeeds.prices import read_prices
    from hedgerow.datafeeds.simulated import simulate_prices
    from hedgerow.engine.black_scholes import black_scholes, implied_volatility
    from hedgerow.engine.book import Book
    from hedgerow.engine.market import Market
    from hedgerow.engine.strategy import Strategy
    from hedgerow.engine.terms import Costs, Execution, Margin
    from hedgerow.fitting import fit
    from hedgerow.results import Result, load
    from hedgerow.strategies.futures import FuturesHedge
    from hedgerow.strategies.models.auto import Auto
    from hedgerow.strategies.models.base import Fit, HedgeModel, Window
    from hedgerow.strategies.models.conformance import check_model
    from hedgerow.strategies.models.garch.bekk import BEKK
    from hedgerow.strategies.models.garch.correlation import ADCC, CCC, DCC
    from hedgerow.strategies.models.garch.vech import VECH
    from hedgerow.strategies.models.kalman import Kalman
    from hedgerow.strategies.models.lstm import LSTM
    from hedgerow.strategies.models.regimes.model import MSGARCH
    from hedgerow.strategies.models.simple import EWMA, OLS, Fixed, RollingOLS
    from hedgerow.strategies.options.own_book import BookHedge
    from hedgerow.strategies.options.straddles import StraddleHedge
    from hedgerow.strategies.options.volatility import VolatilityModel
    from hedgerow.studies.sweeping import sweep

__version__ = "0.1.0"

__all__ = [
    "ADCC",
    "BEKK",
    "CCC",
    "DCC",
    "EWMA",
    "LSTM",
    "MSGARCH",
    "OLS",
    "VECH",
    "Auto",
    "Book",
    "BookHedge",
    "Costs",
    "Execution",
    "Fit",
    "Fixed",
    "FuturesHedge",
    "HedgeModel",
    "InputError",
    "Kalman",
    "Margin",
    "Market",
    "Option",
    "Result",
    "RollingOLS",
    "StraddleHedge",
    "Strategy",
    "VolatilityModel",
    "Window",
    "advise",
    "backtest",
    "black_scholes",
    "check_model",
    "fit",
    "implied_volatility",
    "load",
    "merge",
    "read_options",
    "read_prices",
    "simulate_options",
    "simulate_prices",
    "sweep",
]

_MODULES = {
    "advising": ["advise"],
    "backtesting": ["backtest"],
    "fitting": ["fit"],
    "results": ["Result", "load"],
    "studies.sweeping": ["sweep"],
    "datafeeds.errors": ["InputError"],
    "datafeeds.feed": ["merge"],
    "datafeeds.option_chain": ["Option"],
    "datafeeds.option_feed": ["read_options"],
    "datafeeds.option_simulation": ["simulate_options"],
    "datafeeds.prices": ["read_prices"],
    "datafeeds.simulated": ["simulate_prices"],
    "engine.black_scholes": ["black_scholes", "implied_volatility"],
    "engine.book": ["Book"],
    "engine.market": ["Market"],
    "engine.strategy": ["Strategy"],
    "engine.terms": ["Costs", "Execution", "Margin"],
    "strategies.futures": ["FuturesHedge"],
    "strategies.models.auto": ["Auto"],
    "strategies.models.base": ["Fit", "HedgeModel", "Window"],
    "strategies.models.conformance": ["check_model"],
    "strategies.models.garch.bekk": ["BEKK"],
    "strategies.models.garch.correlation": ["ADCC", "CCC", "DCC"],
    "strategies.models.garch.vech": ["VECH"],
    "strategies.models.kalman": ["Kalman"],
    "strategies.models.lstm": ["LSTM"],
    "strategies.models.regimes.model": ["MSGARCH"],
    "strategies.models.simple": ["EWMA", "Fixed", "OLS", "RollingOLS"],
    "strategies.options.own_book": ["BookHedge"],
    "strategies.options.straddles": ["StraddleHedge"],
    "strategies.options.volatility": ["VolatilityModel"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hedgerow' has no attribute {name!r}")
    import_module("hedgerow.compiling").prepare_cache()
    value = globals()[name] = getattr(import_module(f"hedgerow.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
