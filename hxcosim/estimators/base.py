"""The interface of every estimator, the bundled ones and a user's own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hxcosim.arrays import Vector


class Estimator:
    """An on-line estimator. Override ``update``, or for speed ``update_rows``.

    It is given the sensors' readings and the plant's inputs by name, in SI units, with NaN for a missing reading.
    A row holds the inputs that act from its time on, and the outputs reached under the row before.

    It returns estimates by signal name, and may add a standard deviation as ``"<signal>.std"``. An estimate is
    scored if it is named like an input, an output or a parameter of the plant, or like a sensed or recorded signal.
    """

    def update(self, time: float, signals: Mapping[str, float]) -> Mapping[str, float]:
        """Take one row, and return the estimates for it. Leave out what cannot be estimated yet."""
        if type(self).update_rows is Estimator.update_rows:
            raise NotImplementedError(f"{type(self).__name__} overrides neither update nor update_rows.")
        rows = self.update_rows(np.array([time]), {name: np.array([value]) for name, value in signals.items()})
        return {name: float(values[0]) for name, values in rows.items()}

    def update_rows(self, times: Vector, signals: Mapping[str, Vector]) -> Mapping[str, Vector]:
        """Take the next rows, and return an array for each estimate. No estimate may use a later row."""
        estimates: dict[str, Vector] = {}
        for k, time in enumerate(times):
            row = self.update(float(time), {name: float(values[k]) for name, values in signals.items()})
            for name, value in row.items():
                if name not in estimates:
                    estimates[name] = np.full(len(times), np.nan)
                estimates[name][k] = value
        return estimates

    def summary(self) -> Mapping[str, Any]:
        """Return further fields for summary.json after the last row. ``warnings`` is a list of sentences."""
        return {}
