"""The plant seen as an exchanger: which of its signals play which role, and what flows through it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hxcosim.analysis.validation.checks import NotMade
from hxcosim.cosim.models import Model
from hxcosim.paths import LIBRARY
from hxcosim.scenario.validation import Stream, Validation

SIDES = ("hot", "cold")
# Each role of a stream, by the name to which a scenario maps a signal.
_NAMES = {
    "T_in": "T_{}_in",
    "T_out": "T_{}_out",
    "p_in": "p_{}_in",
    "p_out": "p_{}_out",
    "m_flow": "m_flow_{}",
    "m_flow_in": "m_flow_{}_in",
    "Q_flow": "Q_flow_{}",
}
# What the bundled plants call them.
_OTHER_NAMES = {
    "m_flow_hot_in": ("hot.m_flow_in", "m_flow_steam"),
    "m_flow_cold_in": ("cold.m_flow_in",),
    "m_flow_hot": ("m_flow_condensate",),
    "p_hot_in": ("p_supply",),
    "p_hot_out": ("p_steam",),
    "T_hot_out": ("T_steam",),
    "m_flow_cold": ("m_flow_liquid",),
    "T_cold_in": ("T_liquid_in",),
    "T_cold_out": ("T_liquid_out",),
    "Q_flow_cold": ("Q_flow",),
}
_NITROGEN: dict[str, Any] = {"hot": Stream(fluid="Nitrogen"), "cold": Stream(fluid="Nitrogen")}
_BUNDLED: dict[str, dict[str, Any]] = {
    **dict.fromkeys(("Lumped", "CounterFlow", "VendorExchanger"), _NITROGEN | {"arrangement": "counterflow"}),
    "ParallelFlow": _NITROGEN | {"arrangement": "parallel"},
    "SteamHeated": {
        "hot": Stream(fluid="Water", condensing=True),
        "cold": Stream(fluid="Water"),
        "directions": {"valve": {"T_liquid_out": "rises", "T_steam": "rises", "m_flow_steam": "rises"}},
    },
}


@dataclass(frozen=True)
class Exchanger:
    """``roles`` holds, for each side, the plant's signal for each role that it has one for."""

    settings: Validation
    roles: dict[str, dict[str, str]]
    assumptions: list[str]

    @property
    def names(self) -> list[str]:
        return [name for side in SIDES for name in self.roles[side].values()]

    @property
    def condensing(self) -> bool:
        return bool(self.settings.hot and self.settings.hot.condensing)

    def has(self, role: str) -> bool:
        return all(role in self.roles[side] for side in SIDES)

    def require(self, *roles: str) -> None:
        """Give up a check for which a side lacks one of these roles. Vapour's inlet temperature is not needed."""
        missing = [
            _NAMES[role].format(side)
            for side in SIDES
            for role in roles
            if role not in self.roles[side] and (side, role, self.condensing) != ("hot", "T_in", True)
        ]
        if missing:
            raise NotMade(f"It needs {', '.join(missing)} under plant.signals.")

    def stream(self, side: str) -> Stream:
        if (stream := getattr(self.settings, side)) is None:
            raise NotMade("It needs the fluids: name them as validation.hot and validation.cold.")
        return stream

    def read(self, side: str, values: Mapping[str, float]) -> dict[str, float]:
        """Return one side's values by role."""
        return {role: values[name] for role, name in self.roles[side].items()}

    def inlets(self, values: Mapping[str, float]) -> tuple[float, float]:
        """Return the temperatures between which heat passes. Vapour gives its heat where it condenses."""
        hot = self.roles["hot"]["T_out" if self.condensing else "T_in"]
        return values[hot], values[self.roles["cold"]["T_in"]]

    def span(self, values: Mapping[str, float]) -> float | None:
        """Return the hot less the cold inlet temperature, if the plant has both."""
        try:
            hot, cold = self.inlets(values)
        except KeyError:
            return None
        return hot - cold


def _known(model: Model, named: str | None, replaced: str | None) -> tuple[dict[str, Any], str]:
    """Return what is known of a bundled plant, and where that comes from."""
    own = model.fmu.description.modelName
    own = own.removeprefix(f"{LIBRARY.name}.") if own.startswith(f"{LIBRARY.name}.") else None
    for name in (named, own, replaced):
        if name and (short := name.removeprefix(f"{LIBRARY.name}.")) in _BUNDLED:
            return _BUNDLED[short], f"the bundled {short}"
    if all(f"{side}.inlet.dh_dp" in model.signals for side in SIDES):  # made of the library's gas sides
        return _NITROGEN, "the bundled gas exchangers"
    return {}, ""


def describe(model: Model, stated: Validation, named: str | None, replaced: str | None) -> Exchanger:
    """Return the exchanger. ``named`` is the plant's bundled model, and ``replaced`` one that an FMU stands in for."""
    roles: dict[str, dict[str, str]] = {side: {} for side in SIDES}
    for side in SIDES:
        for role, pattern in _NAMES.items():
            name = pattern.format(side)
            if found := next((each for each in (name, *_OTHER_NAMES.get(name, ())) if each in model.signals), None):
                roles[side][role] = found
    known, origin = _known(model, named, replaced)
    taken = {key: value for key, value in known.items() if key != "directions" and getattr(stated, key) is None}
    directions = {
        cause: {effect: way for effect, way in effects.items() if effect in model.signals}
        for cause, effects in known.get("directions", {}).items()
        if cause in model.signals
    }
    settings = stated.model_copy(update=taken | {"directions": directions | stated.directions})
    words = ", ".join(f"{key}: {getattr(value, 'fluid', value)}" for key, value in taken.items())
    assumptions = [f"Taken from {origin}, as the section validation does not say: {words}."] if taken else []
    for side in SIDES:
        stream = getattr(settings, side)
        if stream and not (stream.pressure or stream.condensing or roles[side].keys() & {"p_in", "p_out"}):
            assumptions.append(
                f"The {side} stream's pressure is not known, so it is taken as one atmosphere, "
                f"or as enough to keep a liquid from boiling. validation.{side}.pressure sets it."
            )
    return Exchanger(settings, roles, assumptions)
