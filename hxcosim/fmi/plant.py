"""An FMU as the plant: blocks of held inputs in, blocks of true values out."""

from collections.abc import Sequence

import numpy as np
from fmpy.fmi1 import FMICallException

from hxcosim.arrays import Matrix, Vector
from hxcosim.errors import SimulationError
from hxcosim.fmi.archive import Fmu
from hxcosim.fmi.instance import Instance
from hxcosim.fmi.signals import Signal


class FmuPlant:
    """Steps an FMU by co-simulation. All values are in SI units.

    ``driven`` are the inputs and tunable parameters that can change from row to row.
    """

    def __init__(self, fmu: Fmu, driven: Sequence[Signal]) -> None:
        self._instance = Instance(fmu)
        self._driven, self._sent = driven, np.zeros(len(driven))
        self._send = self._instance.transfer("set", driven, self._sent)
        self._to_fmu = np.array([[s.factor for s in driven], [s.offset for s in driven]])

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for status, text in self._instance.messages if status == 1))[:20]

    def start(self, parameters: Sequence[tuple[Signal, float]], driven: Vector) -> None:
        """Initialize under the first row's inputs."""
        self._instance.initialize([*parameters, *zip(self._driven, driven, strict=True)])
        self._sent[:] = (driven - self._to_fmu[1]) / self._to_fmu[0]

    def watch(self, observed: Sequence[Signal]) -> Vector:
        """Choose the signals to read after each step, and return their values at the start."""
        self._observed, self._received = observed, np.zeros(len(observed))
        self._receive = self._instance.transfer("get", observed, self._received)
        self._to_si = np.array([[s.factor for s in observed], [s.offset for s in observed]])
        with self._instance.calls("to start"):
            self._receive()
        rows, failure = self._checked(self._received[np.newaxis], np.zeros(1))
        if failure:
            raise failure
        return rows[0]

    def _checked(self, rows: Matrix, times: Vector) -> tuple[Matrix, SimulationError | None]:
        rows = rows * self._to_si[0] + self._to_si[1]
        if not np.isnan(rows).any():
            return rows, None
        row, column = np.argwhere(np.isnan(rows))[0]
        name = self._instance.fmu.name
        return rows[:row], SimulationError(f"{name} gave NaN for {self._observed[column].name} at {times[row]:g} s.")

    def advance(
        self, times: Vector, driven: Matrix, interrupts: Sequence[int] = ()
    ) -> tuple[Matrix, SimulationError | None]:
        """Hold row k of ``driven`` from ``times[k]`` to ``times[k + 1]``, and read the observed values after each.

        Returns the rows that were reached, and the failure if there was one. It stops early once ``interrupts``
        is not empty.
        """
        values = (driven - self._to_fmu[1]) / self._to_fmu[0]
        changed = (values != np.vstack([self._sent, values[:-1]])).any(axis=1).tolist()
        rows, moments = np.empty((len(values), len(self._observed))), times.tolist()
        do_step, done, failure = self._instance.raw.doStep, 0, None
        try:
            while done < len(rows) and not interrupts:
                if changed[done]:
                    self._sent[:] = values[done]
                    self._send()
                do_step(moments[done], moments[done + 1] - moments[done])
                self._receive()
                rows[done] = self._received
                done += 1
        except FMICallException as error:
            failure = self._instance.failure(f"in the step from {moments[done]:g} s", error)
        reached, not_a_number = self._checked(rows[:done], times[1:])
        return reached, not_a_number or failure

    def close(self) -> None:
        self._instance.close()
