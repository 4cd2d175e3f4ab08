"""The model that own_model.toml sweeps."""

import numpy as np

import hedgerow as hr


class ShrunkSlope(hr.HedgeModel):
    """The least-squares slope over the window, moved the share ``weight`` of the way to one."""

    def __init__(self, weight: float = 0.25) -> None:
        self.weight = weight

    def refit(self, window: hr.Window) -> None:
        covariance = np.cov(window.spot, window.futures)
        if not covariance[1, 1]:
            raise ValueError("The futures price did not move in the window.")
        self._slope = float(covariance[0, 1] / covariance[1, 1])

    def update(self, latest: hr.Window) -> None:
        """The slope stays as it is between refits."""

    def next_ratio(self) -> float:
        return self.weight + (1 - self.weight) * self._slope
