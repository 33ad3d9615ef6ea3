"""Alternating conditional expectations (Breiman and Friedman, 1985) as a soft sensor."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import BSpline

from hxcosim.arrays import Matrix, Vector
from hxcosim.estimators.base import Estimator

_MIN_ROWS = 30


class _Smoother:
    """A penalised cubic spline over one column, which goes on in a straight line outside its range."""

    def __init__(self, x: Vector) -> None:
        self._low, self._high = x.min(), x.max()
        self._knots = self._low + (self._high - self._low) * np.arange(-3, 10) / 6
        self._basis = BSpline.design_matrix(x, self._knots, 3, extrapolate=True).toarray()
        bends = np.diff(np.eye(self._basis.shape[1]), 2, axis=0)
        self._projection = np.linalg.solve(self._basis.T @ self._basis + bends.T @ bends, self._basis.T)

    def fit(self, target: Vector) -> Vector:
        self._coefficients = self._projection @ target
        return self._basis @ self._coefficients

    def __call__(self, x: Vector) -> Vector:
        spline, inside = BSpline(self._knots, self._coefficients, 3), np.clip(x, self._low, self._high)
        return spline(inside) + spline(inside, 1) * (x - inside)


class SoftSensor(Estimator):
    """Collects rows until ``train_until``, fits ACE to them, and from then on predicts without the output's sensor."""

    def __init__(self, inputs: Sequence[str], output: str, train_until: float) -> None:
        self._inputs, self._output, self._train_until = list(inputs), output, train_until
        self._rows: list[Matrix] = []
        self._transforms: dict[int, _Smoother] | None = None
        self._warnings: list[str] = []

    def _fit(self, rows: Matrix) -> dict[int, _Smoother]:
        rows = rows[~np.isnan(rows).any(axis=1)]
        varies = np.ptp(rows, axis=0) > 0 if len(rows) >= _MIN_ROWS else np.zeros(rows.shape[1], dtype=bool)
        if not varies[-1] or not varies[:-1].any():
            self._warnings.append(f"It predicts nothing: it needs {_MIN_ROWS} training rows in which its signals vary.")
            return {}
        self._warnings += [
            f"{n} is constant in the training rows." for n, v in zip(self._inputs, varies, strict=False) if not v
        ]
        transforms = {int(j): _Smoother(rows[:, j]) for j in np.flatnonzero(varies[:-1])}
        of_output, theta = _Smoother(rows[:, -1]), rows[:, -1]
        parts, before = np.zeros((rows.shape[1], len(rows))), np.inf
        for _ in range(500):
            theta = (theta - theta.mean()) / theta.std()
            for j, smoother in transforms.items():
                parts[j] = smoother.fit(theta - parts.sum(axis=0) + parts[j])
            error = np.mean((theta - parts.sum(axis=0)) ** 2)
            if abs(before - error) < 1e-8:
                break
            theta, before = of_output.fit(parts.sum(axis=0)), error
        self._inverse = _Smoother(parts.sum(axis=0))
        self._inverse.fit(rows[:, -1])
        return transforms

    def update_rows(self, times: Vector, signals: Mapping[str, Vector]) -> Mapping[str, Vector]:
        rows = np.column_stack([signals[name] for name in (*self._inputs, self._output)])
        later, prediction = times > self._train_until, np.full(len(times), np.nan)
        self._rows.append(rows[~later])
        if later.any() and self._transforms is None:
            self._transforms = self._fit(np.vstack(self._rows))
        if self._transforms:
            prediction[later] = self._inverse(np.sum([f(rows[later, j]) for j, f in self._transforms.items()], axis=0))
        return {self._output: prediction}

    def summary(self) -> Mapping[str, Any]:
        return {"warnings": self._warnings}
