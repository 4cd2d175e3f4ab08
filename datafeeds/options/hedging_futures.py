"""The futures that hedge a chain's delta, read on the chain's own days."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pyarrow as pa

from ..errors import InputError, check_number
from ..feed import PriceFeed
from ..futures.prices import read_prices
from ..spool import Spool
from ..tables.hints import ReadOptions

_SHARED = ("date_column", "date_format", "decimal", "encoding", "symbol", "duplicates")


@dataclass(frozen=True)
class FuturesChoice:
    """The keywords of ``read_options`` that are about its futures."""

    futures: object = None
    futures_column: str | None = None
    futures_multiplier: float | None = None
    roll: str | None = None
    roll_days: int | None = None
    roll_months: str | Sequence[int | str] | None = None
    trust_prices: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if self.futures is None and value is not None and value is not False:
                raise InputError(f"`{name}` is about `futures`. Give their file, or drop it.")
        if self.futures_multiplier is not None:
            check_number("`futures_multiplier`", self.futures_multiplier, above=0)


def read_futures(
    choice: FuturesChoice, underlying: Mapping[int, float], shared: ReadOptions, own_file: bool
) -> PriceFeed:
    """The leg ``futures`` on the days of ``underlying``. It is rolled on those, so none is lost.

    The chain's settings hold for its ``own_file``, and for another that cannot be read without.
    """
    spot = pa.table({"date": np.array(list(underlying), "M8[D]"), "close": [*underlying.values()]})
    own = shared.among([(choice.futures, "futures")])
    lent = [f"futures:{name}={value}" for name in _SHARED if (value := asdict(shared)[name])]

    def read(entries: list[str]) -> PriceFeed:
        return read_prices(
            spot,
            choice.futures,
            futures_column=choice.futures_column,
            multiplier=choice.futures_multiplier,
            roll=choice.roll,
            roll_days=choice.roll_days,
            roll_months=choice.roll_months,
            trust_prices=choice.trust_prices,
            timezone=shared.timezone,
            for_file=(*entries, *(own.for_file or ())),
        )

    try:
        pair = read(lent if own_file else [])
    except InputError as error:
        if "is an option chain" in str(error):
            raise InputError("The file in `futures` lists options alone. Give another.") from None
        if own_file or not lent:
            raise
        pair = read(lent)
    return _alone(pair)


def _alone(pair: PriceFeed) -> PriceFeed:
    schema = pair.data.schema.remove(pair.data.schema.get_field_index("spot"))
    data = Spool(schema, (batch.drop_columns("spot") for batch in pair.data))
    legs = [pair.instruments[leg] for leg in pair.legs]
    notes = [note.replace("no spot price", "no option quotes") for note in pair.notes]
    if not legs[0].multiplier_stated:
        notes.append("With no `futures_multiplier`, a futures contract gains 1 for each point.")
    return PriceFeed(pair.name.partition(" + ")[2], data, legs, pair.legs, notes)
