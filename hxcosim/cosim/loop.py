"""The loop: step the plant, measure, estimate and log, one block of rows at a time."""

import time
from collections.abc import Mapping

import numpy as np

from hxcosim.arrays import Vector
from hxcosim.cosim.estimators.context import Member
from hxcosim.cosim.experiment import Experiment
from hxcosim.cosim.models import Progress
from hxcosim.errors import InputError, SimulationError
from hxcosim.files import held_interrupts

BLOCK = 256  # rows; fixed, so that not even rounding depends on how fast the machine is


def _estimate(member: Member, times: Vector, first: int, last: int, visible: Mapping[str, Vector]) -> None:
    # Copies, because a view would let an estimator reach the array behind it, with the truth or the future in it.
    rows = {name: values[first:last].copy() for name, values in visible.items()}
    began = time.perf_counter()
    try:
        for name, values in member.estimator.update_rows(times[first:last].copy(), rows).items():
            if name not in member.columns:
                member.columns[name] = np.full(len(times), np.nan)
            member.columns[name][first:last] = values
    except InputError:
        raise
    except Exception as error:
        cause = error if isinstance(error, SimulationError) else f"{type(error).__name__}: {error}"
        raise SimulationError(
            f"The estimator {member.name} failed between {times[first]:g} and {times[last - 1]:g} s. {cause}"
        ) from error
    finally:
        member.seconds += time.perf_counter() - began


def _advance(experiment: Experiment, interrupts: list[int]) -> None:
    """Add one block of rows to the log. If the plant fails in it, the rows before that are logged first."""
    times, first = experiment.times, experiment.rows
    stepped = max(first, 1)  # the first row comes from the initialization
    last = min(first + BLOCK, len(times))
    held = experiment.drive.values[stepped - 1 : last - 1]
    reached, failure = experiment.plant.advance(times[stepped - 1 : last], held, interrupts)
    last = stepped + len(reached)
    for i, signal in enumerate(experiment.observed):
        experiment.truth[signal.name][stepped:last] = reached[:, i]
    for name, instrument in experiment.instruments.items():
        experiment.measured[name][first:last] = instrument.read(experiment.truth[name], first, last)
    experiment.rows = last
    inputs = {s.name: experiment.truth[s.name] for s in experiment.drive.signals if s.causality == "input"}
    for member in experiment.members if last > first else []:
        try:
            _estimate(member, times, first, last, inputs | experiment.measured)
        except SimulationError as error:
            failure = failure or error
    if failure:
        raise failure


def simulate(experiment: Experiment, progress: Progress) -> None:
    """Run to the end, to a failure or to Ctrl-C. The experiment keeps the rows so far and the cause."""
    began = time.perf_counter()
    try:
        with held_interrupts() as interrupts:
            while experiment.failure is None and experiment.rows < len(experiment.times):
                if interrupts:
                    raise KeyboardInterrupt
                _advance(experiment, interrupts)
                progress("Running", experiment.rows / len(experiment.times))
        for member in experiment.members if experiment.failure is None else []:
            member.columns |= member.finish()
    except (SimulationError, KeyboardInterrupt) as error:
        experiment.failure = error
    experiment.seconds = time.perf_counter() - began - sum(member.seconds for member in experiment.members)
