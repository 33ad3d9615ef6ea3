"""Units as people, Modelica and FMUs spell them, reduced to a factor, an offset and SI base exponents."""

import functools
import re
from dataclasses import dataclass
from typing import Any

from hxcosim.errors import InputError

BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd")
_DIMENSIONS = ("[mass]", "[length]", "[time]", "[current]", "[temperature]", "[substance]", "[luminosity]")
_SI_NAMES = (
    *("1", "K", "Pa", "s", "kg", "kg/s", "W", "J", "J/kg", "W/K", "J/K", "J/(kg.K)", "W/(m2.K)", "W/m2", "kg/m3"),
    *("m", "m2", "m3", "m3/s", "m/s", "m/s2", "N", "N/m", "1/s", "mol", "mol/s", "J/mol", "A", "V", "Ohm"),
)
_SPELLINGS = {"Ohm": "ohm", "barg": "bar_gauge", "bara": "bar", "psig": "psi_gauge", "psia": "psi", "rev": "turn"}
# In a process plant these are temperatures, but Modelica and SI know them as coulomb and farad.
_BARE_DEGREES = {"C": "degC", "F": "degF"}


@dataclass(frozen=True)
class Unit:
    """A unit, with ``SI value = factor * value + offset``."""

    factor: float
    offset: float
    exponents: tuple[float, ...]

    @property
    def is_si(self) -> bool:
        return abs(self.factor - 1) < 1e-12 and self.offset == 0

    @property
    def si_name(self) -> str:
        """The SI unit of the same dimension, in Modelica's spelling."""
        for name in _SI_NAMES:
            if parse_unit(name).exponents == self.exponents:
                return name
        powers = zip(BASE_UNITS, self.exponents, strict=True)
        return ".".join(base + (f"{power:g}" if power != 1 else "") for base, power in powers if power)


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("bar_gauge = 1e5 * pascal; offset: 101325")
    registry.define("psi_gauge = 6894.757293168361 * pascal; offset: 101325")
    return registry


def _pint_spelling(text: str) -> str:
    text = text.replace("℃", "degC").replace("℉", "degF").replace("²", "2").replace("³", "3").replace("·", "*")
    text = re.sub(r"(?:[°º]|\bdeg)\s*([CF])\b", r"deg\1", text, flags=re.IGNORECASE)
    text = re.sub(r"(?:[°º]|\bdeg)\s*K\b", "K", text).replace("degc", "degC").replace("degf", "degF")
    text = re.sub(r"(?<=[A-Za-z])(-?\d)(?![A-Za-z0-9])", r"**\1", text)
    text = re.sub(r"\.(?=[A-Za-z(])", "*", text)
    return re.sub(r"[A-Za-z]+", lambda word: _SPELLINGS.get(word[0], word[0]), text)


@functools.lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    """Return the unit that a text such as ``W/(m2.K)``, ``kg/h`` or ``°C`` names."""
    spelt = _pint_spelling(text.strip())
    unknown = InputError(f"{text!r} is not a known unit. Write it like kg/s, degC, bar or W/(m2.K).")
    # pint evaluates arithmetic, so a tower of powers would never return.
    if len(spelt) > 80 or re.search(r"[\d)]\s*(\*\*|\^)[\s(+-]*[\d.]+[\s)]*(\*\*|\^)|\d{3}", spelt):
        raise unknown
    try:
        registry = _registry()
        unit = registry.parse_units(spelt)
        zero = registry.Quantity(0.0, unit)
        offset = float(zero.to_base_units().magnitude)
        factor = float((registry.Quantity(1.0, unit) - zero).to_base_units().magnitude)
        dimensions = dict(unit.dimensionality)
    except Exception as error:  # pint raises whatever its tokenizer and evaluator do
        raise unknown from error
    if not set(dimensions) <= set(_DIMENSIONS):
        raise unknown
    return Unit(float(f"{factor:.15g}"), offset, tuple(float(dimensions.get(name, 0)) for name in _DIMENSIONS))


def unit_for(text: str, target: Unit | None) -> Unit:
    """Return the unit that a user wrote, after checking that it measures the same thing as ``target``."""
    if target is not None and target.exponents == parse_unit("K").exponents:
        text = _BARE_DEGREES.get(text.strip(), text)
    unit = parse_unit(text)
    if target is not None and unit.exponents != target.exponents:
        raise InputError(f"the unit {text} does not convert to {target.si_name}.")
    return unit


def known_unit(text: str | None) -> Unit | None:
    """Return a model's declared unit, or None where it has none or one that is not understood."""
    try:
        return parse_unit(text) if text else None
    except InputError:
        return None
