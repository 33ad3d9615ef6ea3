"""Heat-exchanger co-simulation: Modelica plants as FMUs, scenarios, and estimators scored against the truth.

The names in ``__all__`` are the public API, and later releases keep them. Submodules are internal.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that the command line starts without NumPy.
_HOMES = {
    "Estimator": "estimators.base",
    "InputError": "errors",
    "Result": "api.result",
    "SimulationError": "errors",
    "build": "api.build",
    "catalogue": "api.catalogue",
    "run": "api.run",
    "new": "api.new",
    "regression": "api.regression",
    "tune": "api.tune",
    "identifiability": "api.identifiability",
    "montecarlo": "api.montecarlo",
    "papers": "api.papers",
    "read_log": "api.logs",
    "rls": "api.rls",
    "BlockModel": "api.rls",
    "ace": "api.ace",
    "ACE": "api.ace",
    "inspect": "api.inspect",
    "validate": "api.validate",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hxcosim' has no attribute {name!r}")
    return getattr(import_module(f"hxcosim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
