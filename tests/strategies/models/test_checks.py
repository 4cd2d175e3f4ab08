import pytest

import hedgerow as hr

SIZES = {
    hr.OLS: ["horizon"],
    hr.RollingOLS: ["window", "horizon"],
    hr.EWMA: ["horizon"],
    hr.Kalman: ["horizon"],
    hr.Auto: ["horizon"],
    hr.LSTM: ["hidden", "lags", "networks", "epochs", "patience"],
    hr.MSGARCH: ["regimes", "draws", "refit_draws", "burn_in", "chains"],
}


@pytest.mark.parametrize(("make", "name"), [(m, n) for m, names in SIZES.items() for n in names])
def test_every_size_is_a_whole_number_within_stated_limits(make, name):
    for value in 10**9, 0, 25.5, True, "many":
        with pytest.raises(ValueError, match=rf"{name} is {value!r}. Give a whole number from \d"):
            make(**{name: value})


@pytest.mark.parametrize("ratio", [1e308, -1e10, float("nan"), 10**400])
def test_an_absurd_fixed_ratio_is_refused(ratio):
    with pytest.raises(ValueError, match="to 1,000,000,000"):
        hr.Fixed(ratio)
