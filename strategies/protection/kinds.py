"""``Put``, ``Call`` and ``Collar``, and their names."""

from __future__ import annotations

from collections.abc import Mapping

from ...datafeeds.errors import InputError, check_number
from ..models.base import HedgeModel
from ..models.schedule import WindowSize
from ..registry import make_model, parse_spec
from .choice import Aim, Structure
from .hedge import OptionHedge
from .unhedged import Quantity

_OUT_OF_THE_MONEY = 0.05


def _aim(strike: float | None, delta: float | None, prefix: str = "") -> Aim | None:
    if strike is not None and delta is not None:
        raise InputError(f"`{prefix}strike` and `{prefix}delta` both choose a strike. Keep one.")
    if strike is not None:
        check_number(f"`{prefix}strike`", strike)
        if not 0.25 <= strike <= 1.75:
            raise InputError(
                f"`{prefix}strike` is {strike:g}. It is a share of the underlying's price, from "
                "0.25 to 1.75: 0.95 is 5% below it, and 1.05 is 5% above."
            )
        return Aim(strike)
    if delta is not None:
        check_number(f"`{prefix}delta`", delta)
        if not 0 < abs(delta) < 1:
            raise InputError(f"`{prefix}delta` is {delta:g}. Write 0.25 for a 25-delta option.")
        return Aim(delta=abs(delta))
    return None


class _Bought(OptionHedge):
    def __init__(
        self,
        quantity: Quantity | None = None,
        *,
        strike: float | None = None,
        delta: float | None = None,
        tenor: int | str = "month",
        roll_before: int = 0,
        cover: float = 1.0,
        sized_by: HedgeModel | str | None = None,
        window: WindowSize = None,
        refit_every: int | None = None,
        name: str | None = None,
    ) -> None:
        self.strike, self.delta, self.name = strike, delta, name or self.name
        self._aim = _aim(strike, delta)
        quantity = (self._side or 1.0) if quantity is None else quantity
        super().__init__(quantity, tenor, roll_before, cover, sized_by, window, refit_every)
        if self._side and not any(
            each * self._side > 0 for each in self.quantities or [self._side]
        ):
            who, other = ("a buyer", "call") if self._side > 0 else ("a holder", "put")
            raise InputError(
                f"The exposure is that of {who}, whom this option does not protect. Use {other} or "
                "collar. `quantity` is positive for a holder, and negative for a buyer."
            )

    _side = 0.0
    """The sign of the exposure that it is for; 0 for that with which the exposure starts."""

    def structure(self) -> Structure:
        holder = (self._side or next(iter(self.quantities), 1.0)) > 0
        usual = Aim(1 - _OUT_OF_THE_MONEY if holder else 1 + _OUT_OF_THE_MONEY)
        return Structure("P" if holder else "C", self._aim or usual)


class Put(_Bought):
    """A floor under a holding of spot: buys puts, and new ones as they expire.

    Args:
        quantity: Units of spot, or a schedule of them by date, as a Series or a file.
        strike: As a share of the option's own underlying. By default 5% out of the money.
        delta: Chooses the strike in place of that: 0.25 is the 25-delta option.
        tenor: Trading days to expiry, or ``week``, ``month``, ``quarter`` or ``year``.
        roll_before: Renew so many trading days before the expiry; 0 holds to it.
        cover: The share of the exposure to protect.
        sized_by: For a cross hedge, a ratio model or its name. By default the options'
            underlying is worth as much as the exposure.
        window, refit_every: That model's schedule, as in ``FuturesHedge``.
    """

    name, _side = "put", 1.0


class Call(_Bought):
    """A cap on a buyer's price: buys calls. It takes ``Put``'s settings; quantity is negative."""

    name, _side = "call", -1.0


class Collar(_Bought):
    """Buys a holder's put or a buyer's call, and pays for it by selling the other.

    It takes the settings of ``Put``, and ``sold_strike`` or ``sold_delta``. Without either, it
    sells the strike whose bid is nearest the bought option's ask.
    """

    name = "collar"

    def __init__(
        self,
        quantity: Quantity | None = None,
        *,
        strike: float | None = None,
        delta: float | None = None,
        sold_strike: float | None = None,
        sold_delta: float | None = None,
        tenor: int | str = "month",
        roll_before: int = 0,
        cover: float = 1.0,
        sized_by: HedgeModel | str | None = None,
        window: WindowSize = None,
        refit_every: int | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(
            quantity,
            strike=strike,
            delta=delta,
            tenor=tenor,
            roll_before=roll_before,
            cover=cover,
            sized_by=sized_by,
            window=window,
            refit_every=refit_every,
            name=name,
        )
        self.sold_strike, self.sold_delta = sold_strike, sold_delta
        self._sold = _aim(sold_strike, sold_delta, "sold_")
        made = self.structure()
        bought, holder = made.bought.moneyness, made.right == "P"
        if bought and sold_strike and (sold_strike < bought if holder else sold_strike > bought):
            sells = (
                "holder's collar sells a call at or above"
                if holder
                else "buyer's collar sells a put at or below"
            )
            raise InputError(
                f"`sold_strike` is {sold_strike:g}, and a {sells} the strike that it buys, "
                f"{bought:g}. Change one of them, or the sign of `quantity`."
            )

    def structure(self) -> Structure:
        bought = super().structure()
        return Structure(bought.right, bought.bought, True, self._sold)


KINDS: dict[str, type[_Bought]] = {"put": Put, "call": Call, "collar": Collar}
BESIDE_OPTIONS = ("none", "naive", "ols", "auto", *KINDS)
"""The hedges that are compared by default in a market with options."""
_RIVALS = {"strike": "delta", "sold_strike": "sold_delta"}


def is_option_hedge(spec: str) -> bool:
    return parse_spec(spec)[0].lower() in KINDS


def make_option_hedge(spec: str, shared: Mapping[str, object] | None = None) -> OptionHedge:
    """From a name such as ``put:strike=0.9``, whose own settings come before the ``shared``."""
    name, own = parse_spec(spec)
    shared = dict(shared or {})
    for pair in _RIVALS.items():
        if own.keys() & pair:
            shared = {key: value for key, value in shared.items() if key not in pair}
    return make_model(spec, shared, find=lambda _: (KINDS[name.lower()], {}))
