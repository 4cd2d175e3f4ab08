"""What is done for speed changes no number: the sweeps, and the margins that are fitted once."""

import copy
import math

import numpy as np
import pytest

from hedgerow.strategies.models.garch import margins
from hedgerow.strategies.models.garch.bekk import BekkRecursion
from hedgerow.strategies.models.garch.correlation import ADCC, CCC, DCC
from hedgerow.strategies.models.garch.correlation_recursion import CorrelationRecursion, Targets
from hedgerow.strategies.models.garch.likelihood import Likelihood, Sample
from hedgerow.strategies.models.garch.univariate import ASYMMETRIC, SYMMETRIC
from support import garch as plain


def problem(name, bars):
    random = np.random.default_rng(bars)
    returns = [[1, 0], [0.8, 0.6]] @ random.standard_normal((2, bars))
    weights = random.choice([0, 0.5, 1, 1, 1], bars)
    regressors = np.vstack([np.ones(bars + 1), random.standard_normal(bars + 1)])
    sample = Sample(returns, regressors, weights, weights.sum(), np.zeros(bars))
    if "bekk" in name:
        return BekkRecursion(name, 0.8), sample
    if name in ("garch", "gjr"):
        return SYMMETRIC if name == "garch" else ASYMMETRIC, sample.series(1)
    targets = Targets.of(returns, weights, name == "between")
    return CorrelationRecursion(name, targets), sample.standardised(returns)


@pytest.mark.parametrize("bars", [30, 31, 32, 33, 201])
@pytest.mark.parametrize("name", ["bekk", "diagonal-bekk", "garch", "gjr", "ccc", "dcc", "between"])
def test_a_sweep_equals_the_steps_taken_one_by_one(name, bars):
    recursion, sample = problem(name, bars)
    stepwise = copy.copy(recursion)
    stepwise.sweeps = False
    fast, slow = Likelihood(recursion, sample), Likelihood(stepwise, sample)
    point = fast.starts()[0] + 0.002
    (loss, gradient), expected = fast(point), slow(point)
    assert recursion.sweeps
    assert loss == pytest.approx(expected[0], rel=1e-12)
    assert gradient == pytest.approx(expected[1], rel=1e-9)
    assert fast.fitted(point).first == pytest.approx(slow.fitted(point).first, rel=1e-12)
    assert fast.fitted(point).last == pytest.approx(slow.fitted(point).last, rel=1e-12)
    assert fast.up_to(point, -math.inf)[0] == loss


@pytest.fixture
def first_steps(monkeypatch):
    """A list that grows whenever margins are really fitted."""
    fit, made = margins._fit, []
    monkeypatch.setattr(margins, "_fit", lambda *given: made.append(1) or fit(*given))
    margins.forget_margins()
    return made


def walk(model, data, ends=range(300, 320)):
    return [(model.refit(data[end - 300 : end]), model.next_ratio()) for end in ends]


def alone(*arguments):
    margins.forget_margins()
    return walk(*arguments)


@pytest.mark.parametrize("mean", ["constant", "vecm"])
def test_margins_are_fitted_once_and_give_the_same_numbers(mean, pair, first_steps):
    expected = [alone(make(mean=mean), pair) for make in (DCC, ADCC)]
    first_steps.clear()
    alone(CCC(mean=mean), pair)
    assert [walk(make(mean=mean), pair) for make in (DCC, ADCC)] == expected
    assert len(first_steps) == 20


@pytest.mark.parametrize(
    "change", ["new row", "old row", "levels", "schedule", "margins", "errors"]
)
def test_a_run_that_parts_from_another_is_its_own_from_there(change, pair):
    returns, levels = pair.returns.copy(), pair.levels.copy()
    returns[310] *= 1 + (change == "new row")
    levels[310] *= 1 + (change == "levels")
    revised = returns * np.where((np.arange(400) == 100) & (change == "old row"), 2, 1)[:, None]
    options = {"margins": {"margins": "gjr"}, "errors": {"errors": "t"}}.get(change, {})

    def other_run():
        model = DCC(mean="ecm", **options)
        early, late = (type(pair).from_returns(*each.T, levels) for each in (returns, revised))
        ends = range(305, 320, 1 + (change == "schedule"))
        return walk(model, early, range(300, 305)) + walk(model, late, ends)

    margins.forget_margins()
    expected = other_run()
    assert alone(DCC(mean="ecm"), pair) != expected
    assert other_run() == expected


def test_only_so_many_margins_are_kept(pair, first_steps, monkeypatch):
    monkeypatch.setattr(margins, "_MOST_KEPT", 5)
    assert alone(DCC(), pair) == walk(DCC(), pair)
    assert len(first_steps) == 20 + 15
    walk(DCC(), plain.as_window(-pair.returns), [300])
    assert len(margins._kept) == 1
