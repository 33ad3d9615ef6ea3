"""How one key varies between the runs of a study."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from hxcosim.errors import InputError
from hxcosim.scenario.document import KeyMistake
from hxcosim.scenario.quantities import Positive, Quantity, difference, is_percent, level, split
from hxcosim.scenario.section import Section
from hxcosim.units import parse_unit

_KINDS = ("values", "normal", "lognormal", "uniform", "loguniform")


def _in_unit(quantity: float | str, unit: str, spread: bool = False) -> float:
    """Return a quantity's number in the unit of another one. Without a unit, that counts in SI."""
    number, own = split(quantity)
    if own == unit:
        return number
    if "%" in (own, unit):
        raise InputError("give both numbers in percent, or neither.")
    target = parse_unit(unit or own)
    value = (difference if spread else level)(quantity, target)
    return (value - (0 if spread else target.offset)) / target.factor if unit else value


class Variant(Section):
    """A list of values, each of which is run, or a distribution from which every run draws. A list alone is values."""

    values: list[Any] | None = Field(None, min_length=1, description="Every combination with other lists is run.")
    normal: Quantity | None = Field(None, description="The mean of a normal distribution.")
    lognormal: Positive | None = Field(None, description="The mean of a log-normal distribution.")
    std: Positive | None = Field(None, description="Its standard deviation. A percentage is one of the mean.")
    uniform: tuple[Quantity, Quantity] | None = Field(None, description="The lowest and the highest value.")
    loguniform: tuple[Positive, Positive] | None = Field(None, description="The same, with each decade as likely.")

    @classmethod
    def expand(cls, data: Any) -> Any:
        if not isinstance(data, dict | list | Variant):
            raise InputError("give a list of values, or a distribution such as {normal: 298, std: 5 %}.")
        return {"values": data} if isinstance(data, list) else data

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise InputError(f"this needs exactly one of {', '.join(_KINDS)}.")
        if kinds[0].endswith("normal") != (self.std is not None):
            raise KeyMistake("std", "this is missing." if self.std is None else f"{kinds[0]} takes no std.")
        if self.values is None:
            self._numbers()
        return self

    def _numbers(self) -> tuple[float, float, str]:
        """Return the two numbers of a distribution, and the unit of the first, in which both count."""
        if ends := self.uniform or self.loguniform:
            low, unit = split(ends[0])
            if (high := _in_unit(ends[1], unit)) <= low:
                raise InputError("give the lowest value first, and then a higher one.")
            return low, high, unit
        assert self.std is not None
        mean, unit = split(self.normal if self.lognormal is None else self.lognormal)  # type: ignore[arg-type]
        if not is_percent(self.std) or unit == "%":
            return mean, _in_unit(self.std, unit, spread=True), unit
        size = mean + (parse_unit(unit).offset / parse_unit(unit).factor if unit else 0)
        return mean, difference(self.std, None, abs(size)), unit

    def draw(self, random: np.random.Generator) -> float | str:
        """Return one value of a distribution as a scenario would give it, short enough to be typed."""
        first, second, unit = self._numbers()
        if self.uniform:
            number = random.uniform(first, second)
        elif self.loguniform:
            number = np.exp(random.uniform(np.log(first), np.log(second)))
        elif self.lognormal is not None:
            variance = np.log1p((second / first) ** 2)
            number = random.lognormal(np.log(first) - variance / 2, np.sqrt(variance))
        else:
            number = random.normal(first, second)
        return f"{number:.10g} {unit}" if unit else float(f"{number:.10g}")
