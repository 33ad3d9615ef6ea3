"""An FMU as a filter's model: many points at once through Model Exchange, called from compiled code."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

from hxcosim.arrays import Matrix, Vector
from hxcosim.fmi.archive import Fmu
from hxcosim.fmi.instance import Instance
from hxcosim.fmi.signals import Signal
from hxcosim.jit import jit

# ROS34PW2 of Rang and Angermann (2005). As a W-method it has order 3 with any Jacobian, so all points share one.
_GAMMA = 0.435866521508459
_A = np.array([[0, 0, 0], [0.87173304301691801, 0, 0], [0.84457060015369423, -0.11299064236484185, 0], [0, 0, 1]])
_G = np.array(
    [
        [0, 0, 0],
        [-0.87173304301691801, 0, 0],
        [-0.90338057013044082, 0.054180672388095326, 0],
        [0.24212380706095346, -1.2232505839045147, 0.54526025533510214],
    ]
)
_B = np.array([0.24212380706095346, -1.2232505839045147, 1.5452602553351020, _GAMMA])
_EMBEDDED = np.array([0.37810903145369372, -0.096042292212423178, 0.5, 0.2179332607542295])
_TOLERANCE = 2e-6

_POINTER, _SIZE = ctypes.c_void_p, ctypes.c_size_t
# FMI 2 has no count of values after the values. A C function ignores an argument too many.
_ACCESS = ctypes.CFUNCTYPE(ctypes.c_int, _POINTER, _POINTER, _SIZE, _POINTER, _SIZE)
_VECTOR = ctypes.CFUNCTYPE(ctypes.c_int, _POINTER, _POINTER, _SIZE)
_TIME = ctypes.CFUNCTYPE(ctypes.c_int, _POINTER, ctypes.c_double)
_NAMES = {
    2: ("fmi2SetReal", "fmi2GetReal", "fmi2SetContinuousStates", "fmi2GetDerivatives", "fmi2SetTime"),
    3: (
        "fmi3SetFloat64",
        "fmi3GetFloat64",
        "fmi3SetContinuousStates",
        "fmi3GetContinuousStateDerivatives",
        "fmi3SetTime",
    ),
}


@jit
def _evaluate(
    set_real: Any,
    get_real: Any,
    set_states: Any,
    get_rates: Any,
    handle: int,
    parameters: Any,
    outputs: Any,
    points: Matrix,
    result: Matrix,
) -> bool:
    """Fill each point's row with the outputs, or with the derivatives if there are none. False on any failure."""
    n = points.shape[1] - len(parameters)
    for i in range(len(points)):
        point, row = points[i], result[i]
        status = set_real(handle, parameters.ctypes.data, len(parameters), point[n:].ctypes.data, len(parameters))
        status = max(status, set_states(handle, point.ctypes.data, n))
        if len(outputs):
            status = max(status, get_real(handle, outputs.ctypes.data, len(outputs), row.ctypes.data, len(outputs)))
        else:
            status = max(status, get_rates(handle, row.ctypes.data, n))
        if status > 1:
            return False
    return bool(np.isfinite(result).all())


class ExchangeModel:
    """Moves and observes points. A point is the states and then the estimated parameters, in SI units."""

    def __init__(
        self,
        fmu: Fmu,
        states: Sequence[Signal],
        parameters: Sequence[Signal],
        inputs: Sequence[Signal],
        outputs: Sequence[Signal],
    ) -> None:
        self._instance = Instance(fmu, model_exchange=True)
        self._states, self._inputs, self._outputs = states, inputs, outputs
        functions = [
            ctypes.cast(getattr(self._instance.raw.dll, name), _POINTER).value or 0 for name in _NAMES[fmu.version]
        ]
        *self._functions, self._set_time = (
            kind(address) for kind, address in zip((_ACCESS, _ACCESS, _VECTOR, _VECTOR, _TIME), functions, strict=True)
        )
        self._parameter_references = np.array([signal.reference for signal in parameters], dtype=np.uint32)
        self._output_references = np.array([signal.reference for signal in outputs], dtype=np.uint32)
        self._factor = np.array([signal.factor for signal in (*states, *parameters)])
        self._offset = np.array([signal.offset for signal in (*states, *parameters)])
        self._nominal = np.array([(signal.nominal or signal.factor) / signal.factor for signal in states])
        self._held = np.zeros(len(inputs))
        self._send = self._instance.transfer("set", inputs, self._held)
        self._level = 0

    def start(self, settings: Sequence[tuple[Signal, float]], inputs: Vector, time: float) -> Vector:
        """Initialize the model, and return the states in which it starts."""
        instance = self._instance
        instance.initialize([*settings, *zip(self._inputs, inputs, strict=True)], time)
        with instance.calls("to start"):
            instance.raw.newDiscreteStates() if instance.fmu.version == 2 else instance.raw.updateDiscreteStates()
            instance.raw.enterContinuousTimeMode()
            return np.array([instance.get(state) * state.factor + state.offset for state in self._states])

    def hold(self, inputs: Vector) -> None:
        self._held[:] = [(value - s.offset) / s.factor for s, value in zip(self._inputs, inputs, strict=True)]
        with self._instance.calls("to take its inputs"):
            self._send()

    def _call(self, points: Matrix, time: float, outputs: Any) -> Matrix | None:
        result = np.empty((len(points), len(outputs) or len(self._states)))
        handle, points = self._instance.raw.component, np.ascontiguousarray(points)
        self._set_time(handle, time)
        return (
            result if _evaluate(*self._functions, handle, self._parameter_references, outputs, points, result) else None
        )

    def observe(self, points: Matrix, time: float) -> Matrix:
        result = self._call((points - self._offset) / self._factor, time, self._output_references)
        if result is None:
            raise self._instance.failure(f"to give its outputs at {time:g} s", "They are not finite.")
        return result * [signal.factor for signal in self._outputs] + [signal.offset for signal in self._outputs]

    def _step(self, points: Matrix, time: float, step: float, jacobian: Matrix) -> tuple[Matrix, float]:
        n = len(self._states)
        inverse = np.linalg.inv(np.eye(n) - step * _GAMMA * jacobian)
        stages, moved = np.zeros((4, len(points), n)), points.copy()
        for k in range(4):
            moved[:, :n] = points[:, :n] + np.tensordot(_A[k], stages[:3], 1)
            rates = self._call(moved, time + step * _A[k].sum(), self._output_references[:0])
            if rates is None:
                return points, np.inf
            stages[k] = step * (rates + np.tensordot(_G[k], stages[:3], 1) @ jacobian.T) @ inverse.T
        moved[:, :n] = points[:, :n] + np.tensordot(_B, stages, 1)
        error = (_B - _EMBEDDED) @ stages[:, 0] / np.maximum(np.abs(points[0, :n]), self._nominal)
        return moved, float(np.abs(error).max(initial=0)) / _TOLERANCE

    def propagate(self, points: Matrix, time: float, span: float) -> Matrix:
        """Move all points through the span. The first one sets the Jacobian and the step size."""
        n, points = len(self._states), (points - self._offset) / self._factor
        nudges = 1e-7 * np.maximum(np.abs(points[0, :n]), self._nominal)
        around = np.repeat(points[:1], n + 1, axis=0)
        around[1:, :n] += np.diag(nudges)
        rates = self._call(around, time, self._output_references[:0])
        jacobian = np.zeros((n, n)) if rates is None else (rates[1:] - rates[0]).T / nudges
        done = 0.0
        while done < 1:
            share = 0.5**self._level
            moved, error = self._step(points, time + done * span, share * span, jacobian)
            if error <= 1:
                points, done = moved, done + share
                self._level -= bool(self._level and error < 0.1 and done % (2 * share) == 0)
            elif (level := self._level + 1) > 24:
                raise self._instance.failure(f"to move the filter's points from {time:g} s", "No step is small enough.")
            else:
                self._level = level
        return points * self._factor + self._offset

    def close(self) -> None:
        self._instance.close()
