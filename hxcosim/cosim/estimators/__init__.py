"""From an estimator's settings to the estimator, one module a kind."""

from importlib import import_module
from typing import Any

from hxcosim.cosim.estimators.context import Context, Member


def make_member(name: str, settings: Any, context: Context) -> Member:
    """Return the estimator that the settings describe. Each kind loads its libraries only if it is used."""
    module = import_module(f"{__name__}.{type(settings).__module__.rpartition('.')[2]}")
    with context.document.at("estimators", name):
        return module.make(name, settings, context)
