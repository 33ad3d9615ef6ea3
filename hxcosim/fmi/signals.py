"""An FMU's variables under the scenario's names and in SI units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from hxcosim.errors import InputError, suggest
from hxcosim.fmi.archive import Fmu
from hxcosim.units import BASE_UNITS, Unit, known_unit, unit_for

_REAL_TYPES = ("Real", "Float64", "Float32")


@dataclass(frozen=True)
class Signal:
    """One scalar of an FMU. ``start``, the bounds and ``nominal`` are in SI units."""

    name: str
    variable: str
    reference: int
    type: str  # as the FMU's version of the standard calls it
    causality: str
    variability: str
    unit: Unit | None  # the one in which the FMU counts
    description: str
    start: float | None
    minimum: float
    maximum: float
    nominal: float | None

    @property
    def is_real(self) -> bool:
        return self.type in _REAL_TYPES

    @property
    def factor(self) -> float:
        return self.unit.factor if self.unit else 1.0

    @property
    def offset(self) -> float:
        return self.unit.offset if self.unit else 0.0

    @property
    def si_unit(self) -> str:
        return self.unit.si_name if self.unit else ""


def _attribute(variable: Any, name: str) -> Any:
    """Return an attribute, which can stand on the variable or on its declared type."""
    own = getattr(variable, name, None)
    return own if own is not None else getattr(variable.declaredType, name, None)


class SignalTable:
    """Finds an FMU's signals by name. The scenario's links come before the FMU's own names."""

    def __init__(self, fmu: Fmu) -> None:
        self.fmu = fmu
        numeric = (v for v in fmu.description.modelVariables if v.type not in ("String", "Binary", "Clock"))
        self._variables = {variable.name: variable for variable in numeric}
        self._units = {unit.name: unit.baseUnit for unit in fmu.description.unitDefinitions}
        self._linked: dict[str, Signal] = {}

    def _declared_unit(self, variable: Any) -> Unit | None:
        text = _attribute(variable, "unit")
        base = self._units.get(text)
        if base is not None and any(exponents := tuple(float(getattr(base, name)) for name in BASE_UNITS)):
            return Unit(float(base.factor), float(base.offset), exponents)
        return known_unit(text)

    def _signal(self, name: str, variable: Any, unit: Unit | None) -> Signal:
        factor, offset = (unit.factor, unit.offset) if unit else (1.0, 0.0)
        if _attribute(variable, "relativeQuantity") in (True, "true") and unit:
            unit, offset = Unit(factor, 0.0, unit.exponents), 0.0

        def number(attribute: str, default: Any, shift: float = offset) -> Any:
            text = _attribute(variable, attribute)
            return default if text is None else float({"true": 1, "false": 0}.get(text, text)) * factor + shift

        return Signal(
            name,
            variable.name,
            variable.valueReference,
            variable.type,
            variable.causality,
            variable.variability,
            unit,
            variable.description or "",
            number("start", None),
            number("min", -math.inf),
            number("max", math.inf),
            number("nominal", None, 0.0),
        )

    def link(self, name: str, variable_name: str, unit: str | None) -> None:
        """Let a variable go by another name, and replace its declared unit if one is given."""
        variable = self._variables.get(variable_name)
        if variable is None:
            raise InputError(
                f"{self.fmu.name} has no variable {variable_name}.{suggest(variable_name, self._variables)}"
            )
        declared = self._declared_unit(variable)
        dimensioned = declared if declared and any(declared.exponents) else None
        self._linked[name] = self._signal(name, variable, unit_for(unit, dimensioned) if unit else declared)

    def __contains__(self, name: str) -> bool:
        return name in self._linked or name in self._variables

    def __getitem__(self, name: str) -> Signal:
        if name in self._linked:
            return self._linked[name]
        if name not in self._variables:
            raise InputError(f"{self.fmu.name} has no such variable.{suggest(name, [*self._linked, *self._variables])}")
        return self._signal(name, self._variables[name], self._declared_unit(self._variables[name]))

    def _named(self, variables: Iterable[Any]) -> list[Signal]:
        names = {signal.variable: name for name, signal in self._linked.items()}
        return [self[names.get(v.name, v.name)] for v in variables if v.name in names or v.name not in self._linked]

    def with_causality(self, causality: str) -> list[Signal]:
        return self._named(variable for variable in self._variables.values() if variable.causality == causality)

    def states(self) -> list[Signal]:
        """Return the continuous states, in the order of the state vector."""
        return self._named(unknown.variable.derivative for unknown in self.fmu.description.derivatives)

    def array_size(self, name: str) -> int:
        """Return how many variables differ from this one in their subscripts alone."""
        head = name.partition("[")[0] + "["
        return sum(other.startswith(head) for other in self._variables) if "[" in name else 1
