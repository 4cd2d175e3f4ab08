"""What differs between a study of futures hedges and one of straddles."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ...datafeeds.errors import InputError, check_choice, check_number
from ...strategies.registry import DEFAULT_MODELS, MODELS, parameters, resolve

_LONGEST = 50_000


@dataclass(frozen=True, kw_only=True)
class Kind:
    job: type
    data_groups: tuple[str, ...]
    """The job's fields that its feed depends on."""
    default_models: Sequence[str]
    all_models: Sequence[str]
    beside_options: tuple[Sequence[str], Sequence[str]] | None = None
    """Those two lists, for a study in which a market has options."""
    keywords: Callable[[str], list[str]]
    """The settings that the model with a given name takes."""
    simulate: Callable[..., object]
    """Simulated data, from ``seed`` and the keyword ``length``."""
    length: str

    def simulated(self, given: object) -> tuple[object, str]:
        """The data that the key ``simulated`` asks for, and a name that says so."""
        if given is not True and not isinstance(given, Mapping):
            raise InputError(f"Write simulated = true, or simulated = {{ {self.length} = 900 }}.")
        options = {"seed": 0, **({} if given is True else given)}
        for name, value in options.items():
            check_choice("setting of simulated", name, (self.length, "seed"))
            least, most = (0, None) if name == "seed" else (10, _LONGEST)
            check_number(f"simulated.{name}", value, at_least=least, at_most=most, whole=True)
        return self.simulate(**options), f"simulated market (seed {options['seed']})"


def _futures() -> Kind:
    from ...datafeeds.futures.simulated import simulate_prices
    from ...strategies.protection.kinds import BESIDE_OPTIONS
    from ...strategies.protection.kinds import KINDS as OPTION_HEDGES
    from ..jobs.futures import FuturesJob

    def keywords(name: str) -> list[str]:
        if name.lower() in OPTION_HEDGES:
            others = ("quantity", "name")
            return [n for n in parameters(OPTION_HEDGES[name.lower()]) or () if n not in others]
        return parameters(resolve(name)[0]) or []

    return Kind(
        job=FuturesJob,
        data_groups=("files", "period", "prices", "reading", "quotes", "chain"),
        default_models=DEFAULT_MODELS,
        all_models=list(MODELS),
        beside_options=(BESIDE_OPTIONS, [*MODELS, *OPTION_HEDGES]),
        keywords=keywords,
        simulate=simulate_prices,
        length="bars",
    )


def _straddles() -> Kind:
    from ...datafeeds.options.simulated import simulate_options
    from ...strategies.options.names import ALL, DEFAULT, WITHOUT_MODEL, make_volatility_model
    from ..jobs.straddles import StraddlesJob

    def keywords(name: str) -> list[str]:
        if name.lower() in WITHOUT_MODEL:
            return ["days"] if name.lower() == "trailing-mv" else []
        return parameters(type(make_volatility_model(name)[0])) or []

    return Kind(
        job=StraddlesJob,
        data_groups=("files", "period", "chain", "reading"),
        default_models=DEFAULT,
        all_models=ALL,
        keywords=keywords,
        simulate=simulate_options,
        length="days",
    )


KINDS: dict[str, Callable[[], Kind]] = {"futures": _futures, "straddles": _straddles}
