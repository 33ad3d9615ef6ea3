"""The scenario's plant."""

from hxcosim.scenario.models import ModelChoice, Setting


class Plant(ModelChoice):
    """The plant, whose true values the estimators never see."""

    parameters: dict[str, Setting] = {}
