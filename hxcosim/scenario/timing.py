"""The rows of a run, the spans of time in them, and their random numbers."""

import hashlib
import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from hxcosim.arrays import Flags, Vector
from hxcosim.errors import InputError
from hxcosim.scenario.document import KeyMistake
from hxcosim.scenario.quantities import Period, Seconds
from hxcosim.scenario.section import Section

MAX_STEPS = 10_000_000
_SLACK = 1 + 1e-12  # so that 3 steps of 0.1 s reach 0.3 s


class Time(Section):
    """How long a run is, and how often it has a row. A replay takes from its log what is left out."""

    stop: Period | None = Field(None, description="The last row is at this time, or less than a step before it.")
    step: Period = Field(1.0, description="Time between rows. Inputs are held for this long.")

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.stop is None:
            return self
        if self.step > self.stop * _SLACK:
            raise KeyMistake("step", f"a step of {self.step:g} s is longer than the run of {self.stop:g} s.")
        if self.stop / self.step > MAX_STEPS:
            raise KeyMistake("stop", f"the run would have more than {MAX_STEPS:,} steps. Lengthen time.step.")
        return self

    def grid(self) -> Vector:
        if self.stop is None:
            raise InputError("This needs time.stop in the scenario.")
        times = np.arange(int(self.stop / self.step * _SLACK) + 1) * self.step
        return np.round(times, 9 - math.floor(math.log10(self.step))) if self.step < 1 else times


def reached(times: Vector, moment: float | Vector) -> Flags:
    return times * _SLACK >= moment


def periods(times: Vector, start: float, period: float) -> np.ndarray:
    """Return how many whole periods have passed since ``start``."""
    return np.floor((times * _SLACK - start) / period).astype(np.int64)


class Window(Section):
    """Something that starts at a time and may end."""

    at: Seconds = Field(0.0, description="When it starts.")
    over: Period | None = Field(None, description="How long it lasts. Without this, to the end.")

    def active(self, times: Vector) -> Flags:
        return reached(times, self.at) & ~reached(times, self.at + (self.over or math.inf))

    def check_seen(self, times: Vector) -> None:
        """Refuse a window that would do nothing because it lies between two rows."""
        if self.over and self.at + self.over <= times[-1] and not self.active(times).any():
            raise KeyMistake("over", "this lies between two rows, so it would have no effect. Shorten time.step.")


def random_stream(seed: int, *identity: str | int) -> np.random.Generator:
    """Return random numbers that depend on the seed and on who asks, and on nothing else in the scenario."""
    digest = hashlib.sha256(repr(identity).encode()).digest()
    return np.random.Generator(np.random.PCG64([seed, int.from_bytes(digest[:16])]))
