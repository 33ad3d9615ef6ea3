"""One running instance of an FMU, with the differences between FMI versions hidden."""

import contextlib
import ctypes
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from fmpy import calloc, fmi2, fmi3, free
from fmpy.fmi1 import FMICallException

from hxcosim.arrays import Vector
from hxcosim.errors import InputError, SimulationError
from hxcosim.fmi.archive import Fmu
from hxcosim.fmi.signals import Signal


class Instance:
    """An instance for co-simulation or for model exchange. Values go in and out in the FMU's own units."""

    def __init__(self, fmu: Fmu, model_exchange: bool = False) -> None:
        self.fmu = fmu
        self.messages: deque[tuple[int, str]] = deque(maxlen=200)  # status and text
        interface = fmu.description.modelExchange if model_exchange else fmu.description.coSimulation
        if fmu.version not in (2, 3) or interface is None:
            needed = "Model Exchange" if model_exchange else "Co-Simulation"
            raise InputError(f"{fmu.name} does not offer {needed} in FMI 2 or 3. Export it with that.")
        classes = {2: (fmi2.FMU2Slave, fmi2.FMU2Model), 3: (fmi3.FMU3Slave, fmi3.FMU3Model)}
        try:
            self.raw: Any = classes[fmu.version][model_exchange](
                guid=fmu.description.guid, modelIdentifier=interface.modelIdentifier, unzipDirectory=str(fmu.folder)
            )
            self._instantiate()
        except Exception as error:  # FMPy raises bare exceptions
            raise InputError(f"{fmu.name} cannot be loaded: {self.last_words() or error}") from error

    def _instantiate(self) -> None:
        def log(status: int, text: bytes | None) -> None:
            self.messages.append((status, (text or b"").decode(errors="replace").strip()))

        if self.fmu.version == 3:
            self.raw.instantiate(logMessage=lambda _environment, status, _category, text: log(status, text))
            return
        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(lambda _e, _name, status, _category, text: log(status, text))
        callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(calloc)
        callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(free)
        # ctypes cannot take the logger's variable arguments, so a native proxy formats them first.
        from fmpy.logging import addLoggerProxy

        addLoggerProxy(ctypes.byref(callbacks))
        self.raw.instantiate(callbacks=callbacks)

    def last_words(self) -> str:
        """Return the FMU's last few messages of failure."""
        return " ".join(list(dict.fromkeys(text for status, text in self.messages if status >= 2))[-3:])

    def failure(self, doing: str, error: object) -> SimulationError:
        """Return the error for a failed call, in the FMU's own words if it logged any."""
        return SimulationError(f"{self.fmu.name} failed {doing}. {self.last_words() or error}")

    @contextlib.contextmanager
    def calls(self, doing: str) -> Iterator[None]:
        try:
            yield
        except FMICallException as error:
            raise self.failure(doing, error) from error

    def _accessor(self, verb: str, signal: Signal) -> Any:
        kind = {"Enumeration": "Integer" if self.fmu.version == 2 else "Int64"}.get(signal.type, signal.type)
        return getattr(self.raw, verb + kind)

    def set(self, signal: Signal, value: float) -> None:
        self._accessor("set", signal)([signal.reference], [value if signal.is_real else round(value)])

    def get(self, signal: Signal) -> float:
        return float(self._accessor("get", signal)([signal.reference])[0])

    def transfer(self, verb: str, signals: Sequence[Signal], buffer: Vector) -> Callable[[], None]:
        """Return a quick call that sets the signals from the buffer, or gets them into it."""
        if not all(signal.type in ("Real", "Float64") for signal in signals):

            def one_by_one() -> None:
                for i, signal in enumerate(signals):
                    if verb == "set":
                        self.set(signal, buffer[i])
                    else:
                        buffer[i] = self.get(signal)

            return one_by_one
        count = len(signals)
        references = (ctypes.c_uint * count)(*(signal.reference for signal in signals))
        arguments = (self.raw.component, references, count, np.ctypeslib.as_ctypes(buffer) if count else None)
        if self.fmu.version == 2:
            function = getattr(self.raw, f"fmi2{verb.capitalize()}Real")
            return lambda: function(*arguments)
        function = getattr(self.raw, f"fmi3{verb.capitalize()}Float64")
        return lambda: function(*arguments, count)

    def initialize(self, values: Sequence[tuple[Signal, float]], start: float = 0.0) -> None:
        """Set parameters and inputs, which are given in SI units, and run the initialization."""
        with self.calls("to start"):
            for signal, value in values:
                if signal.causality != "input":
                    self.set(signal, (value - signal.offset) / signal.factor)
            if self.fmu.version == 2:
                self.raw.setupExperiment(startTime=start)
                self.raw.enterInitializationMode()
            else:
                self.raw.enterInitializationMode(startTime=start)
            for signal, value in values:
                if signal.causality == "input":
                    self.set(signal, (value - signal.offset) / signal.factor)
            self.raw.exitInitializationMode()

    def close(self) -> None:
        if self.raw is not None:
            with contextlib.suppress(FMICallException):
                self.raw.terminate()
            self.raw.freeInstance()
            self.raw = None
