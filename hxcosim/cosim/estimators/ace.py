"""The ACE soft sensor in a scenario."""

from hxcosim.cosim.estimators.context import Context, Member
from hxcosim.estimators.ace import SoftSensor
from hxcosim.scenario.estimators.ace import Ace


def make(name: str, settings: Ace, context: Context) -> Member:
    context.require(("estimators", name, "inputs"), settings.inputs)
    context.require(("estimators", name, "output"), [settings.output])
    return Member(name, "ace", SoftSensor(settings.inputs, settings.output, settings.train * context.times[-1]))
