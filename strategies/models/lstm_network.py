"""A one-layer LSTM with a linear output at its last step, trained by Adam a sample at a time.

The weights are one array of shape (inputs + hidden + 2, 4 hidden). Its rows are those of the
inputs, of the hidden state and of the bias, with the columns in the order input gate, forget
gate, candidate, output gate; the last row starts with the output's weights and its bias.
A sample is ``lags`` consecutive rows of the inputs, and its loss is ``(target - output x
futures)^2``: the square of a hedged return.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .base import Array

# Adam's constants, as Kingma and Ba recommend.
_MEAN_DECAY, _SQUARE_DECAY, _EPSILON = 0.9, 0.999, 1e-8
# Rows of the tape, each as long as the four gates: what a step leaves for the backward pass.
_GATES, _CELL, _SQUASHED_CELL, _INPUT = range(4)

_compiled = njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc", "arcp"})


def initial_weights(inputs: int, hidden: int, random: np.random.Generator) -> Array:
    """Small random gates that start by remembering, and an output of zero."""
    weights = random.uniform(-1, 1, (inputs + hidden + 2, 4 * hidden)) / math.sqrt(hidden)
    weights[-2, hidden : 2 * hidden] += 1
    weights[-1] = 0
    return weights


@_compiled
def outputs(weights: Array, inputs: Array, lags: int) -> Array:
    """The output for each run of ``lags`` rows of ``inputs``."""
    tape = new_tape(weights, lags)
    values = np.empty(len(inputs) - lags + 1)
    for sample in range(len(values)):
        values[sample] = _forward(weights, inputs, sample, tape)
    return values


@_compiled
def train(
    weights: Array,
    moments: Array,
    steps_before: int,
    learning_rate: float,
    inputs: Array,
    lags: int,
    targets: Array,
    futures: Array,
    order: NDArray[np.int64],
) -> None:
    """One Adam step on each sample in ``order``, in place. ``moments`` is (2, weights.size)."""
    tape, gradient = new_tape(weights, lags), np.empty(weights.shape)
    flat, slopes = weights.reshape(weights.size), gradient.reshape(weights.size)
    means, squares = moments[0], moments[1]
    mean_bias, square_bias = _MEAN_DECAY**steps_before, _SQUARE_DECAY**steps_before
    for sample in order:
        loss_gradient(weights, inputs, sample, targets[sample], futures[sample], tape, gradient)
        # The floors keep these products out of the subnormal range, where arithmetic crawls.
        mean_bias = max(mean_bias * _MEAN_DECAY, 1e-100)
        square_bias = max(square_bias * _SQUARE_DECAY, 1e-100)
        rate, unbias = learning_rate / (1 - mean_bias), 1 / (1 - square_bias)
        for i in range(len(flat)):
            means[i] += (1 - _MEAN_DECAY) * (slopes[i] - means[i])
            squares[i] += (1 - _SQUARE_DECAY) * (slopes[i] * slopes[i] - squares[i])
            flat[i] -= rate * means[i] / (math.sqrt(squares[i] * unbias) + _EPSILON)


@_compiled
def new_tape(weights: Array, lags: int) -> Array:
    """Room for each step of a sample, and one more for the state that the last step leaves."""
    return np.zeros((lags + 1, 4, max(weights.shape[0], weights.shape[1])))


@_compiled
def loss_gradient(
    weights: Array,
    inputs: Array,
    sample: int,
    target: float,
    futures: float,
    tape: Array,
    gradient: Array,
) -> float:
    """A sample's loss. ``gradient`` receives its derivatives, by backpropagation through time."""
    rows, width = weights.shape
    lags, hidden, features = len(tape) - 1, width // 4, inputs.shape[1]
    error = target - _forward(weights, inputs, sample, tape) * futures
    d_output = -2 * error * futures
    for row in range(rows):
        for column in range(width):
            gradient[row, column] = 0.0
    # The last page of the tape has no gates or cell of its own, so it lends those rows.
    d_gates, d_hidden, d_cell = tape[lags, 0], tape[lags, 1], tape[lags, 2]
    gradient[rows - 1, hidden] = d_output
    for unit in range(hidden):
        gradient[rows - 1, unit] = d_output * tape[lags, _INPUT, features + unit]
        d_hidden[unit], d_cell[unit] = d_output * weights[rows - 1, unit], 0.0
    for step in range(lags - 1, -1, -1):
        for unit in range(hidden):
            enter, keep = tape[step, _GATES, unit], tape[step, _GATES, hidden + unit]
            new, show = tape[step, _GATES, 2 * hidden + unit], tape[step, _GATES, 3 * hidden + unit]
            squashed = tape[step, _SQUASHED_CELL, unit]
            cell_before = tape[step - 1, _CELL, unit] if step else 0.0
            d_now = d_cell[unit] + d_hidden[unit] * show * (1 - squashed * squashed)
            d_gates[unit] = d_now * new * enter * (1 - enter)
            d_gates[hidden + unit] = d_now * cell_before * keep * (1 - keep)
            d_gates[2 * hidden + unit] = d_now * enter * (1 - new * new)
            d_gates[3 * hidden + unit] = d_hidden[unit] * squashed * show * (1 - show)
            d_cell[unit] = d_now * keep
        for row in range(rows - 1):
            value = tape[step, _INPUT, row]
            for column in range(width):
                gradient[row, column] += value * d_gates[column]
        for unit in range(hidden if step else 0):
            total = 0.0
            for column in range(width):
                total += weights[features + unit, column] * d_gates[column]
            d_hidden[unit] = total
    return error * error


@_compiled
def _forward(weights: Array, inputs: Array, sample: int, tape: Array) -> float:
    rows, width = weights.shape
    lags, hidden, features = len(tape) - 1, width // 4, inputs.shape[1]
    for step in range(lags):
        gates = tape[step, _GATES]
        for feature in range(features):
            tape[step, _INPUT, feature] = inputs[sample + step, feature]
        tape[step, _INPUT, rows - 2] = 1.0
        for column in range(width):
            gates[column] = 0.0
        for row in range(rows - 1):
            value = tape[step, _INPUT, row]
            for column in range(width):
                gates[column] += value * weights[row, column]
        for unit in range(hidden):
            enter, keep = _logistic(gates[unit]), _logistic(gates[hidden + unit])
            new, show = _tanh(gates[2 * hidden + unit]), _logistic(gates[3 * hidden + unit])
            gates[unit], gates[hidden + unit] = enter, keep
            gates[2 * hidden + unit], gates[3 * hidden + unit] = new, show
            cell = enter * new + (keep * tape[step - 1, _CELL, unit] if step else 0.0)
            squashed = _tanh(cell)
            tape[step, _CELL, unit], tape[step, _SQUASHED_CELL, unit] = cell, squashed
            tape[step + 1, _INPUT, features + unit] = show * squashed
    output = weights[rows - 1, hidden]
    for unit in range(hidden):
        output += weights[rows - 1, unit] * tape[lags, _INPUT, features + unit]
    return output


@_compiled
def _logistic(value: float) -> float:
    return 1 / (1 + math.exp(-value))


@_compiled
def _tanh(value: float) -> float:
    return 2 * _logistic(2 * value) - 1  # Quicker than the library's.
