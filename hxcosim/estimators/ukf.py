"""The joint state and parameter unscented Kalman filter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hxcosim.arrays import Matrix, Vector, hold_last
from hxcosim.estimators.base import Estimator

_ALPHA, _BETA = 0.1, 2.0  # points close to the mean, and the weight that suits a Gaussian


class Model(Protocol):
    """A system whose points are its states and then its estimated parameters."""

    def hold(self, inputs: Vector) -> None: ...
    def propagate(self, points: Matrix, time: float, span: float) -> Matrix: ...
    def observe(self, points: Matrix, time: float) -> Matrix: ...


@dataclass(frozen=True)
class Prior:
    """What the filter believes before its first reading, for each entry of a point."""

    mean: Vector
    std: Vector
    walk: Vector  # standard deviation of a random walk per root second
    lower: Vector
    upper: Vector


class UnscentedFilter(Estimator):
    """Estimates the model's observed signals. ``noise`` has the standard deviation of those that are measured.

    ``prior`` is called with the first row's inputs and time.
    """

    def __init__(
        self,
        model: Model,
        inputs: Mapping[str, float],
        observed: Sequence[str],
        noise: Mapping[str, float],
        prior: Callable[[Vector, float], Prior],
    ) -> None:
        self._model, self._observed, self._noise, self._make_prior = model, observed, noise, prior
        self._inputs = dict(inputs)  # the last known value of each
        self._measured = np.array([observed.index(name) for name in noise], dtype=int)
        self._time: float | None = None
        self._mean: Vector = np.empty(0)
        self._covariance: Matrix = np.empty((0, 0))

    def _points(self) -> Matrix:
        scale = np.sqrt(np.diag(self._covariance))
        values, vectors = np.linalg.eigh(self._covariance / np.outer(scale, scale))
        root = (scale[:, np.newaxis] * vectors * np.sqrt(np.maximum(values, 1e-14))).T
        spread = _ALPHA * np.sqrt(len(scale)) * root
        return np.vstack([self._mean, self._mean + spread, self._mean - spread])

    def _moments(self, points: Matrix) -> tuple[Vector, Matrix]:
        """Return the mean and the covariance, taken about the central point so that no weight is negative."""
        deviations = points[1:] - points[0]
        weight = 1 / (_ALPHA**2 * len(deviations))
        shift = weight * deviations.sum(axis=0)
        return points[0] + shift, weight * deviations.T @ deviations + (_BETA - _ALPHA**2) * np.outer(shift, shift)

    def _correct(self, time: float, readings: Vector) -> tuple[Vector, Vector]:
        n, points = len(self._mean), self._points()
        mean, covariance = self._moments(np.hstack([points, self._model.observe(points, time)]))
        present = ~np.isnan(readings)
        rows = n + self._measured[present]
        noise = np.maximum(np.array(list(self._noise.values()))[present], 1e-7 * np.abs(readings[present]) + 1e-12)
        gain = np.linalg.solve(covariance[np.ix_(rows, rows)] + np.diag(noise**2), covariance[rows]).T
        mean, covariance = mean + gain @ (readings[present] - mean[rows]), covariance - gain @ covariance[rows]
        self._mean, self._covariance = np.clip(mean[:n], self._prior.lower, self._prior.upper), covariance[:n, :n]
        return mean[n:], np.sqrt(np.maximum(np.diag(covariance)[n:], 0))

    def update_rows(self, times: Vector, signals: Mapping[str, Vector]) -> Mapping[str, Vector]:
        inputs = (
            np.array([hold_last(signals[name], last) for name, last in self._inputs.items()]).reshape(-1, len(times)).T
        )
        self._inputs = dict(zip(self._inputs, inputs[-1], strict=True))
        readings = np.array([signals[name] for name in self._noise]).T
        results = np.empty((len(times), 2, len(self._observed)))
        for k, time in enumerate(times):
            if self._time is None:
                self._prior = self._make_prior(inputs[k], time)
                self._mean, self._covariance = self._prior.mean, np.diag(self._prior.std**2)
            else:
                span = time - self._time
                self._mean, self._covariance = self._moments(self._model.propagate(self._points(), self._time, span))
                self._covariance += np.diag(self._prior.walk**2 * span)
            results[k] = self._correct(time, readings[k])
            self._model.hold(inputs[k])
            self._time = time
        return {
            name + suffix: results[:, j, i]
            for i, name in enumerate(self._observed)
            for j, suffix in enumerate(("", ".std"))
        }
