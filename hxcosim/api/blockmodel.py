"""``hxcosim.BlockModel``."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from hxcosim.api.logs import read_log
from hxcosim.api.result import summary_text
from hxcosim.arrays import Matrix
from hxcosim.errors import InputError
from hxcosim.estimators.rls import saved
from hxcosim.estimators.rls.fitted import Fitted
from hxcosim.estimators.rls.recursion import free_run, one_step
from hxcosim.files import read_text, write_files
from hxcosim.logs.log import Log
from hxcosim.units import Unit, known_unit

Data: TypeAlias = str | Path | pd.DataFrame | Log
Columns = str | int | Sequence[str | int]

_LARGEST_FILE = 4 * 2**20
_START = 40  # rows of readings, beyond its lags, that a model may settle on before a free run


def input_names(log: Log, columns: Columns) -> list[str]:
    names = log.columns(columns if isinstance(columns, str | Sequence) else [columns])
    if not names:
        raise InputError("--input: name at least one column.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{log.name}: --input names {twice[0]} twice.")
    return names


@dataclass(frozen=True)
class Applied:
    """A log as a model takes it: at the model's step, with its signals in the model's units and order."""

    log: Log
    rows: Matrix
    first: int  # the row from which a free run sees no reading
    warnings: list[str]


def _unit(text: str) -> Unit | None:
    return known_unit(f"deg{text}" if text in ("C", "F") else text)


def apply(fitted: Fitted, data: Data, inputs: Columns | None, output: str | int | None) -> Applied:
    """Return new data for a model. Columns go by the model's names unless others are given."""
    log, orders, warnings = read_log(data), fitted.model.orders, []
    names = input_names(log, fitted.names[:-1] if inputs is None else inputs)
    if len(names) != len(fitted.names) - 1:
        raise InputError(f"--input names {len(names)} columns, and the model needs {', '.join(fitted.names[:-1])}.")
    differs = abs(log.step / fitted.step - 1) > 0.01
    if differs and log.time_column is None:
        warnings.append(f"{log.name} has no times, so its rows are taken to be the model's {fitted.step:g} s apart.")
    log = log.even(fitted.step if differs and log.time_column else None, held=names)
    if output is not None or fitted.names[-1] in log:
        names.append(log.column(fitted.names[-1] if output is None else output))
    rows = np.full((len(log), len(fitted.names)), np.nan)
    for column, name, unit in zip(rows.T, names, fitted.units, strict=False):
        column[:] = log[name]
        if unit and log.units[name] and log.units[name] != unit:
            own = _unit(unit)
            if own is None or _unit(log.units[name]) is None:
                warnings.append(f"{name} is in {log.units[name]} and the model has {unit}. They are taken as equal.")
            else:
                column[:] = (log.si(name, own) - own.offset) / own.factor
    readings = np.flatnonzero(~np.isnan(rows[:, -1]))
    start = orders.na + orders.nb + orders.delay + min(_START, len(rows) // 10)
    return Applied(log, rows, int(readings[0]) + start if len(readings) else 0, warnings)


class BlockModel:
    """An identified ARX, Hammerstein or Wiener model, which can be saved, loaded and run on new data.

    Get one from ``hxcosim.rls(...).model`` or from ``BlockModel.load``. Data are anything that ``hxcosim.read_log``
    takes. Their columns go by the names in the fit, unless ``input`` and ``output`` give others.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    def __repr__(self) -> str:
        *inputs, output = self._fitted.names
        return f"<BlockModel {self._fitted.model.orders.structure}: {', '.join(inputs)} -> {output}>"

    @classmethod
    def load(cls, source: str | Path | Mapping[str, Any]) -> Self:
        """Read a model.json, or take the ``model`` field of an RLS estimator in a run's summary."""
        name = "The mapping" if isinstance(source, Mapping) else f"{source}:"
        try:
            data = dict(source) if isinstance(source, Mapping) else json.loads(read_text(Path(source), _LARGEST_FILE))
        except (json.JSONDecodeError, RecursionError):
            data = None
        try:
            return cls(saved.from_data(data))
        except InputError as error:
            raise InputError(f"{name} {error}") from None

    def save(self, path: str | Path) -> None:
        """Write the model as JSON. Loading it gives the same predictions to the last digit."""
        write_files({Path(path): summary_text(saved.as_data(self._fitted))})

    @property
    def summary(self) -> dict[str, Any]:
        """The structure, the orders and the coefficients, as in the summary of ``hxcosim rls``."""
        return self._fitted.description()

    def _series(self, applied: Applied, scaled: np.ndarray) -> pd.Series:
        time = pd.Index(applied.log.time + applied.log.origin, name="time")
        return pd.Series(self._fitted.scaling.output(scaled), time, name=self._fitted.names[-1])

    def simulate(self, data: Data, *, input: Columns | None = None) -> pd.Series:
        """Return the output from the inputs alone, starting at rest. No reading of the output is used."""
        applied = apply(self._fitted, data, input, None)
        return self._series(applied, free_run(self._fitted.model, self._fitted.scaling.apply(applied.rows), 0))

    def predict(self, data: Data, *, input: Columns | None = None, output: str | int | None = None) -> pd.Series:
        """Return each row's output one step ahead, from the inputs and the readings before that row."""
        applied = apply(self._fitted, data, input, self._fitted.names[-1] if output is None else output)
        return self._series(applied, one_step(self._fitted.model, self._fitted.scaling.apply(applied.rows)))
