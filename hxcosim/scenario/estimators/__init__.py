"""The settings of each kind of estimator, one module a kind."""

from typing import Any

from hxcosim.scenario.estimators.ace import Ace
from hxcosim.scenario.estimators.python import Python
from hxcosim.scenario.estimators.rls import Rls
from hxcosim.scenario.estimators.ukf import Ukf
from hxcosim.scenario.section import one_of

EstimatorSettings: Any = one_of({"ukf": Ukf, "ekf": Ukf, "rls": Rls, "ace": Ace, "python": Python}, key="kind")
