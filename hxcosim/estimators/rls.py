"""Recursive least squares for ARX and Hammerstein models."""

from collections.abc import Mapping, Sequence

import numpy as np

from hxcosim.estimators.base import Estimator

_FIRST_COVARIANCE = 1e6


class RecursiveLeastSquares(Estimator):
    """Predicts the output one step ahead from its own past and from powers of the inputs' past.

    Each prediction is made before its reading is used, so it is scored on a row that it has not seen. Where a reading
    is missing, the prediction stands in for it.
    """

    def __init__(
        self, inputs: Sequence[str], output: str, na: int, nb: int, delay: int, degree: int, forgetting: float
    ) -> None:
        self._inputs, self._output, self._delay, self._forgetting = inputs, output, delay, forgetting
        self._powers = np.arange(1, degree + 1)[:, np.newaxis, np.newaxis]
        self._past_outputs, self._past_inputs = np.zeros(na), np.zeros((nb + delay, len(inputs)))
        self._coefficients = np.zeros(na + nb * degree * len(inputs) + 1)
        self._coefficients[: min(na, 1)] = 1  # until it knows better, the output stays as it is
        self._covariance = _FIRST_COVARIANCE * np.eye(len(self._coefficients))
        self._origin: np.ndarray | None = None

    def update(self, time: float, signals: Mapping[str, float]) -> Mapping[str, float]:
        row = np.array([signals[name] for name in (self._output, *self._inputs)])
        if self._origin is None:
            self._origin = None if np.isnan(row).any() else row
            return {}
        scale = np.where(self._origin == 0, 1, 0.1 * np.abs(self._origin))
        reading, *inputs = (row - self._origin) / scale
        self._past_inputs = np.vstack(
            [np.where(np.isnan(inputs), self._past_inputs[0], inputs), self._past_inputs[:-1]]
        )
        regressors = np.concatenate(
            [self._past_outputs, (self._past_inputs[self._delay :] ** self._powers).ravel(), [1]]
        )
        prediction = regressors @ self._coefficients
        if np.isnan(reading):
            reading = prediction
        else:
            direction = self._covariance @ regressors
            denominator = self._forgetting + regressors @ direction
            self._coefficients += direction * (reading - prediction) / denominator
            self._covariance -= np.outer(direction, direction) / denominator
            # Forgetting stops where it would wind the covariance up beyond its first value.
            if self._covariance.diagonal().max() < _FIRST_COVARIANCE:
                self._covariance /= self._forgetting
        self._past_outputs = np.concatenate([[reading], self._past_outputs])[:-1]
        return {self._output: self._origin[0] + scale[0] * prediction}
