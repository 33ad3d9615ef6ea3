"""A finished experiment's columns as one table, with their units."""

import numpy as np
import pandas as pd

from hxcosim.cosim.experiment import Experiment


def _constant_parameters(experiment: Experiment) -> dict[str, float]:
    """Return the true value of each undisturbed parameter that an estimator turned out to estimate."""
    table = experiment.model.signals
    given = {signal.name: value for signal, value in experiment.model.parameters}
    names = [name for member in experiment.members for name in member.columns if name not in experiment.truth]
    signals = [table[name] for name in names if name in table and table[name].causality == "parameter"]
    return {signal.name: given.get(signal.name, signal.start or 0.0) for signal in signals}


def timeseries(experiment: Experiment) -> pd.DataFrame:
    """Return the rows so far: time, then the true, the measured and the estimated signals."""
    columns = {"time": experiment.times}
    columns |= {f"true.{name}": values for name, values in experiment.truth.items()}
    columns |= {f"true.{name}": np.full(experiment.rows, v) for name, v in _constant_parameters(experiment).items()}
    columns |= {f"measured.{name}": values for name, values in experiment.measured.items()}
    for member in experiment.members:
        columns |= {f"{member.name}.{name}": values for name, values in member.columns.items()}
    return pd.DataFrame({name: values[: experiment.rows] for name, values in columns.items()})


def units(experiment: Experiment) -> dict[str, str]:
    """Return the SI unit of each logged signal. It is empty where no model declares one."""
    plant = experiment.model.signals
    found = {"time": "s"} | {name: plant[name].si_unit for name in experiment.truth}
    for member in experiment.members:
        for name in member.columns:
            if name not in found and name.removesuffix(".std") not in found:
                table = next((table for table in (member.signals, plant) if table and name in table), None)
                found[name] = table[name].si_unit if table else ""
    return found
