"""From a scenario's choice of model to an open FMU with checked parameter values."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from hxcosim.errors import InputError, suggest
from hxcosim.export.cache import build_fmu, declared_parameters
from hxcosim.export.sources import find_source
from hxcosim.fmi.archive import Fmu
from hxcosim.fmi.plant import FmuPlant
from hxcosim.fmi.signals import Signal, SignalTable
from hxcosim.scenario.document import Document, Key
from hxcosim.scenario.models import ModelChoice
from hxcosim.scenario.quantities import level
from hxcosim.units import known_unit

Progress = Callable[[str, float | None], None]  # what is being done, and the share of it that is done


@dataclass(frozen=True)
class Model:
    """An FMU, its signals, and the parameter values to set before it starts."""

    fmu: Fmu
    signals: SignalTable
    parameters: list[tuple[Signal, float]]

    def plant(self, driven: list[Signal]) -> FmuPlant:
        """Return a new instance to step as a plant. The caller closes it."""
        return FmuPlant(self.fmu, driven)


def checked_range(signal: Signal, lowest: float, highest: float, when: Callable[[bool], str] = lambda _: "") -> None:
    """Refuse values outside the bounds that the model declares. ``when`` tells where the low or high one occurs."""
    slack = 1e-12 * max(abs(lowest), abs(highest))
    for low, value, bound in ((True, lowest, signal.minimum), (False, highest, signal.maximum)):
        if (bound - value if low else value - bound) > slack:
            side = "below the model's minimum" if low else "above the model's maximum"
            raise InputError(f"{value:g} {signal.si_unit}".strip() + f"{when(low)} is {side} of {bound:g}.")


def value_for(signal: Signal, setting: Any) -> float:
    """Return a scenario's value for a signal in SI units. A percentage is one of the model's own value."""
    if isinstance(setting, bool) and signal.type != "Boolean":
        raise InputError("this must be a number.")
    value = level(setting, signal.unit, signal.start if signal.unit and any(signal.unit.exponents) else None)
    if not signal.is_real and value % 1:
        raise InputError("this must be a whole number.")
    checked_range(signal, value, value)
    return value


def parameter(signals: SignalTable, name: str, others: Mapping[str, Any] | None = None) -> Signal:
    """Return a parameter that can be set, or say why it cannot."""
    if name not in signals:
        names = [signal.name for signal in signals.with_causality("parameter")] + list(others or {})
        raise InputError(f"{signals.fmu.name} has no such parameter.{suggest(name, names)}")
    signal = signals[name]
    if signal.causality == "input":
        raise InputError("this is an input, not a parameter. Give its value under inputs.")
    if signal.variability == "constant":
        raise InputError(f"{signals.fmu.name} fixed this when it was built.")
    if signal.causality != "parameter":
        raise InputError(f"{signals.fmu.name} calculates this, so it cannot be set.")
    return signal


def modifier_for(setting: Any, declared: Mapping[str, Any]) -> Any:
    """Return a scenario's value for a parameter as the Modelica source would give it."""
    if declared["type"] == "Enumeration":
        return str(setting)
    if isinstance(setting, bool) != (declared["type"] == "Boolean"):
        raise InputError("this must be true or false." if declared["type"] == "Boolean" else "this must be a number.")
    if isinstance(setting, bool):
        return setting
    unit = known_unit(declared["unit"])
    value = (level(setting, unit) - unit.offset) / unit.factor if unit else level(setting, None)
    if declared["type"] == "Integer" and value % 1:
        raise InputError("this must be a whole number.")
    if declared["minimum"] is not None and value < declared["minimum"]:
        raise InputError(f"{value:g} is below the model's minimum of {declared['minimum']:g}.")
    return int(value) if declared["type"] == "Integer" else value


def open_model(
    document: Document, key: Key, choice: ModelChoice, settings: Mapping[str, Any], stack: ExitStack, progress: Progress
) -> Model:
    """Build the model if need be, and open it until ``stack`` closes. A setting that shapes it makes a new build."""
    at_build: Mapping[str, Any] = {}
    if choice.fmu:
        with document.at(*key, "fmu"):
            fmu = Fmu(document.path(choice.fmu))
    else:
        with document.at(*key, "file" if choice.file else "model"):
            source = find_source(choice.model, document.path(choice.file) if choice.file else None)
            progress(f"Building {source.short_name}", None)
            declared = declared_parameters(source) if settings else {}
            at_build = {name: entry for name, entry in declared.items() if not entry["tunable"]}
            modifiers = {}
            for name in settings.keys() & at_build.keys():
                with document.at(*key, "parameters", name):
                    modifiers[name] = modifier_for(settings[name], at_build[name])
            fmu = Fmu(build_fmu(source, modifiers, choice.fmi), source.short_name, foreign=False)
    stack.callback(fmu.close)
    signals = SignalTable(fmu)
    for name, link in choice.signals.items():
        with document.at(*key, "signals", name):
            signals.link(name, link.variable or name, link.unit)
    parameters = []
    for name, setting in settings.items():
        if name not in at_build:
            with document.at(*key, "parameters", name):
                signal = parameter(signals, name, at_build)
                parameters.append((signal, value_for(signal, setting)))
    return Model(fmu, signals, parameters)
