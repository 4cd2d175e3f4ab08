"""What all three models owe their caller."""

from functools import partial

import numpy as np
import pytest

from hedgerow.strategies.models.auto import Auto
from hedgerow.strategies.models.base import Window
from hedgerow.strategies.models.conformance import check_model
from hedgerow.strategies.models.lstm import LSTM
from hedgerow.strategies.models.regimes.model import MSGARCH

QUICK = partial(MSGARCH, draws=200, refit_draws=100, burn_in=100)
MAKERS = {"auto": Auto, "lstm": LSTM, "ms-garch": QUICK, "full": partial(QUICK, full=True)}
each_model = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
FUTURES, NOISE = 0.01 * np.random.default_rng(0).standard_t(6, size=(2, 500))
SPOT = 0.8 * FUTURES + 0.2 * NOISE


def ratio_after(model, spot, futures):
    assert model.refit(Window.from_returns(spot, futures)).converged
    return model.next_ratio()


@each_model
def test_it_keeps_the_contract(make):
    check_model(make())


@each_model
def test_awkward_windows_give_a_sound_ratio(make):
    traded = np.arange(500) % 5 == 0
    assert ratio_after(make(), SPOT * traded, FUTURES * traded) == pytest.approx(0.8, abs=0.1)
    assert ratio_after(make(), FUTURES, FUTURES) == pytest.approx(1, abs=0.01)
    assert ratio_after(make(), SPOT[:30], FUTURES[:30]) == pytest.approx(0.8, abs=0.25)


@each_model
def test_a_crash_between_refits_leaves_a_finite_ratio(make):
    model = make()
    ratio_after(model, SPOT, FUTURES)
    for spot, futures in (-50.0, -0.01), (50.0, 40.0), (0.01, 0.01):
        model.update(Window.from_returns([spot], [futures]))
        assert np.isfinite([model.next_ratio(), *model.details().values()]).all()


@pytest.mark.parametrize("make", [LSTM, QUICK])
def test_frozen_futures_fail_the_refit_and_keep_the_last_fit(make):
    model = make()
    before = ratio_after(model, SPOT, FUTURES)
    fit = model.refit(Window.from_returns(SPOT, 0 * FUTURES))
    assert not fit.converged
    assert "futures returns hardly vary" in fit.message
    assert model.next_ratio() == before


@pytest.mark.parametrize("make", [LSTM, QUICK])
def test_cold_and_warm_fits_follow_the_futures_units(make):
    in_dollars, in_cents = make(), make()
    for end in 400, 450, 500:
        expected = ratio_after(in_dollars, SPOT[:end], FUTURES[:end]) / 100
        assert ratio_after(in_cents, SPOT[:end], 100 * FUTURES[:end]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        (MSGARCH, "regimes", 1),
        (MSGARCH, "draws", 0),
        (MSGARCH, "seed", -1),
        (LSTM, "hidden", 2.5),
        (LSTM, "validation", 1.0),
    ],
)
def test_bad_settings_are_refused_by_name(make, name, value):
    with pytest.raises(ValueError, match=f"{name} is {value}. Give"):
        make(**{name: value})
