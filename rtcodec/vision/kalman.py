"""Follows a region's motion parameters, each on its own, at constant acceleration."""

from __future__ import annotations

import numpy as np

from rtcodec.format.regions.partition import Numbers

TRANSITION = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]])  # of a value, its rate and its acceleration
JOLT = np.array([1 / 6, 1 / 2, 1])  # what a unit of jerk does to them in a frame
# Variances, in units of a measurement's. Only their ratio matters, so all parameters share one covariance.
JERK_VARIANCE = 0.1
FIRST_VARIANCES = (1.0, 1.0, 0.1)


class KalmanFilter:
    def __init__(self, first: Numbers) -> None:
        self._shape = first.shape
        self._state = np.outer([1, 0, 0], first)
        self._covariance = np.diag(FIRST_VARIANCES)

    @property
    def filtered(self) -> Numbers:
        """The parameters at the last measurement."""
        return self._state[0].reshape(self._shape)

    @property
    def predicted(self) -> Numbers:
        """The parameters at the next one."""
        return (TRANSITION[0] @ self._state).reshape(self._shape)

    def update(self, measured: Numbers) -> None:
        covariance = TRANSITION @ self._covariance @ TRANSITION.T + JERK_VARIANCE * np.outer(JOLT, JOLT)
        gain = covariance[:, 0] / (covariance[0, 0] + 1)
        self._state = TRANSITION @ self._state + np.outer(gain, measured - self.predicted)
        self._covariance = covariance - np.outer(gain, covariance[0])
