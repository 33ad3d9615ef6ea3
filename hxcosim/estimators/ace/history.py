"""Inputs that remember: a signal as it was some time ago, or as a first-order lag has followed it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hxcosim.arrays import Vector
from hxcosim.errors import InputError


@dataclass(frozen=True)
class Feature:
    """One input of the model. Times are in seconds."""

    signal: str
    lag: float = 0.0
    filter: float = 0.0

    @property
    def name(self) -> str:
        suffix = f"_lag{self.lag:.10g}" if self.lag else f"_filter{self.filter:.10g}" if self.filter else ""
        return self.signal + suffix.replace(".", "_")


def features(
    signals: Sequence[str], output: str, lags: Sequence[float], filters: Sequence[float] = ()
) -> list[Feature]:
    """Return every signal at every lag and through every filter. Refuse a choice that names anything twice."""
    if output in signals:
        raise InputError(f"{output} is the output, so it cannot be an input too.")
    if twice := [signal for i, signal in enumerate(signals) if signal in signals[:i]]:
        raise InputError(f"{twice[0]} is named twice among the inputs. Remove the duplicate.")
    forms = dict.fromkeys([*((lag, 0.0) for lag in lags), *((0.0, time) for time in filters)])
    found = [Feature(signal, *form) for signal in signals for form in forms]
    names = [output, *(feature.name for feature in found)]
    if clashes := [name for i, name in enumerate(names) if name in names[:i]]:
        raise InputError(f"{clashes[0]} names both a signal and a lag of another. Rename the signal.")
    if not found:
        raise InputError("ACE needs at least one input, and one lag or filter.")
    return found


def rows_at(times: Vector, moments: Vector) -> np.ndarray:
    """Return the last row at or before each moment, or -1. Rounding in the times makes no difference."""
    return np.searchsorted(times, moments + 1e-12 * (np.abs(moments) + 1), "right") - 1


def earlier(times: Vector, values: Vector, moments: Vector) -> Vector:
    """Return the values that stood at the moments, and NaN before the first."""
    rows = rows_at(times, moments)
    return np.where(rows >= 0, values[rows], np.nan)
