"""Numbers as people read them: temperatures in °C, pressures in bar, and no more digits than they need."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Display:
    """How the levels and the differences of one SI unit are shown."""

    unit: str
    factor: float
    offset: float
    difference_unit: str
    difference_factor: float

    def levels(self, values: Any) -> Any:
        return values * self.factor + self.offset

    def differences(self, values: Any) -> Any:
        return values * self.difference_factor

    def level(self, value: float | None, digits: int = 5) -> str:
        return _with_unit(None if value is None else self.levels(value), self.unit, digits)

    def difference(self, value: float | None, digits: int = 3) -> str:
        return _with_unit(None if value is None else self.differences(value), self.difference_unit, digits)


_DISPLAYS = {
    "K": Display("°C", 1, -273.15, "K", 1),
    "Pa": Display("bar", 1e-5, 0, "mbar", 1e-2),
    "W": Display("kW", 1e-3, 0, "kW", 1e-3),
    "J/kg": Display("kJ/kg", 1e-3, 0, "kJ/kg", 1e-3),
}


def display_for(si_unit: str) -> Display:
    text = "" if si_unit == "1" else si_unit.translate(str.maketrans({"2": "²", "3": "³", ".": " "}))
    return _DISPLAYS.get(si_unit, Display(text, 1, 0, text, 1))


def number(value: float | None, digits: int = 3) -> str:
    """Return a number to so many significant digits, or a dash for none."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e7 else f"{value:.{digits}g}"


def _with_unit(value: float | None, unit: str, digits: int) -> str:
    return number(value, digits) + (f" {unit}" if unit and value is not None else "")
