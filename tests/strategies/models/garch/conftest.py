import numpy as np
import pytest

from support.garch import as_window, index_pair


@pytest.fixture(scope="session")
def indices():
    return index_pair()


@pytest.fixture(scope="session")
def pair(indices):
    """400 bars in unlike units, so that a mix-up of scales shows."""
    return as_window(indices.returns[2200:2600] * [0.02, 3.0])


@pytest.fixture(scope="session")
def triple(pair):
    """The pair with a simulated second leg that is related to both."""
    noise = np.random.default_rng(0).standard_normal(len(pair))
    return as_window(np.column_stack([pair.returns, pair.returns @ [20, 0.1] + noise]))
